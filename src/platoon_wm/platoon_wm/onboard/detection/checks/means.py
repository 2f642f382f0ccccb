"""The running means of an innovation y, and the score that they give.

    m_0 = LP(0.25 s) y,        m_k = LP(T_k) m_0,    T_k = 1, 3 and 12 s,

so that a large lie shows soon and a small one in time. With a variance sigma_k^2 for each mean, and a bound B
on what is systematic, the score is the largest of

    z^2 / 2,        z = max(|m_k| - B, 0) / sigma_k.

B passes through the same filters, since a bound holds for the past that it covered.
"""

import math

import numpy as np

from platoon_wm.compiled import Bools, Floats, in_place
from platoon_wm.model import spectra
from platoon_wm.model.clock import STEP

TIMES = (0.25, 1.0, 3.0, 12.0)
_MEANS = len(TIMES)

# The series lie side by side in blocks, in float32, so that the processor advances a block as a few vectors.
_LANES = 64
_BLOCK = np.dtype([(name, np.float32, (_MEANS, _LANES)) for name in ("mean", "bound", "kept")])
_CONSTANTS = np.dtype(
    [
        ("weight", np.float32, (_MEANS, _LANES)),
        ("cap", np.float32, (_LANES,)),
        ("start", np.float32, (_LANES,)),
    ]
)
_MEMORY = tuple(np.float32(np.exp(-STEP / time)) for time in TIMES)
_ZERO, _ONE, _NAN = np.float32(0), np.float32(1), np.float32(np.nan)
_TINY = np.float32(1e-12)  # Keeps a mean from fading into the slow subnormal numbers.


def mean_variances(spectrum: Floats, period: float) -> Floats:
    """Return the variance of each running mean, (..., 4), for an innovation that comes every `period` s."""
    first = spectra.running_mean(TIMES[0], period)
    gains = np.array([first, *(first * spectra.running_mean(time, period) for time in TIMES[1:])])
    return spectra.variance(np.expand_dims(spectrum, -2) * gains)


def step_responses(time: Floats) -> Floats:
    """Return each mean, (n, 4), after an innovation of 1 has lasted for `time`, (n, 1), in seconds."""
    fast, slow = TIMES[0], np.array(TIMES[1:])
    rest = (slow * np.exp(-time / slow) - fast * np.exp(-time / fast)) / (slow - fast)
    return 1 - np.hstack([np.exp(-time / fast), rest])


class RunningMeans:
    """For (trials, n) innovations. `variance` is (n, 4).

    An innovation counts up to `cap` beyond its bound, and for the steps since the last one, up to `oldest`.
    `start` is the first value of B. Both are (n,).
    """

    def __init__(self, trials: int, variance: Floats, cap: Floats, start: Floats, oldest: int):
        self._shape = (trials, len(variance))
        self._least_kept = np.array([memory ** np.float32(oldest) for memory in _MEMORY])
        blocks = self._blocks = np.zeros(-(-trials * len(variance) // _LANES), _BLOCK)
        blocks["kept"], blocks["bound"][:, 0] = 1.0, self._spread(start)
        # All trials have the same constants, so their blocks repeat. That spares memory traffic.
        period = min(math.lcm(len(variance), _LANES) // _LANES, len(blocks))
        constants = self._constants = np.zeros(period, _CONSTANTS)
        constants["weight"] = np.stack([self._spread(0.5 / column)[:period] for column in variance.T], axis=1)
        constants["cap"], constants["start"] = self._spread(cap)[:period], self._spread(start)[:period]

    def _spread(self, values: Floats | Bools) -> Floats:
        """Lay (trials, n) or (n,) out as (blocks, lanes)."""
        return np.resize(np.broadcast_to(values, self._shape), (len(self._blocks), _LANES))

    def advance(self, innovation: Floats, bound: Floats) -> Floats:
        """Return the scores. A NaN `innovation` is nothing new; at a NaN `bound` the test starts afresh."""
        scores = np.empty(self._shape, np.float32)
        _advance(self._blocks, self._constants, innovation, bound, self._least_kept, scores)
        return scores

    @property
    def excess(self) -> Floats:
        """(trials, n, 4): how far each mean is beyond its bound."""
        beyond = np.maximum(np.abs(self._blocks["mean"]) - self._blocks["bound"], 0.0)
        return np.resize(beyond.transpose(0, 2, 1), (*self._shape, _MEANS))

    def restart(self, where: Bools) -> None:
        """Forget the past, (trials, n)."""
        if where.any():
            self._blocks["mean"] *= self._spread(~where)[:, None]


@in_place
def _advance(
    blocks: np.ndarray,
    constants: np.ndarray,
    innovations: Floats,
    bounds: Floats,
    least: Floats,
    scores: Floats,
) -> None:
    """Every choice in the inner loop is between two values: a jump would keep it from being vectorised."""
    least_kept = (least[0], least[1], least[2], least[3])
    for number in range(len(blocks)):
        b, c, first = blocks[number], constants[number % len(constants)], np.uint64(number * _LANES)
        for lane in range(np.uint64(min(_LANES, scores.size - number * _LANES))):
            value, bound = innovations.flat[first + lane], bounds.flat[first + lane] + _TINY
            tested, new = bound == bound, value == value
            limit = bound + c.cap[lane]
            value = value + _TINY if value < limit else limit
            value, wide, highest = (value if value > -limit else -limit), bound, _ZERO
            for k in range(_MEANS):
                kept = b.kept[k, lane] * _MEMORY[k]
                kept = kept if kept > least_kept[k] else least_kept[k]
                rate = _ONE - kept if new else _ZERO
                mean = b.mean[k, lane] + rate * (value - b.mean[k, lane])
                past = b.bound[k, lane] + rate * (wide - b.bound[k, lane])
                if k == 0:
                    value, wide = mean, past
                b.mean[k, lane] = mean if tested else _ZERO
                b.bound[k, lane] = past if tested else (c.start[lane] if k == 0 else _ZERO)
                b.kept[k, lane] = kept if tested & ~new else _ONE
                beyond = abs(mean) - (past if past > bound else bound)
                beyond = beyond if beyond > _ZERO else _ZERO
                score = beyond * beyond * c.weight[k, lane]
                highest = score if score > highest else highest
            scores.flat[first + lane] = highest if tested else _NAN

"""The innovation of a distance x that should change at a known rate r:

    y = (x - x_last) / dt - (r + r_last) / 2,

between two steps in which both were heard. A sensor may also leap. A change beyond `gate` that does not go on
in the next reading is put down to that, as long as all such changes add up to no more than `leap`. The sum
fades, so an attacker gains from it at most `leap` in every ten seconds.
"""

import numpy as np

from platoon_wm.compiled import Floats, in_place
from platoon_wm.model.clock import STEP

_FADING = 10.0  # s
_LONGEST = 1.51  # Seconds of silence across which the rate can still be guessed.
_LANES = 64  # As in `means`. A position needs float64.
_BLOCK = np.dtype([(name, float, (_LANES,)) for name in ("value", "rate", "time", "leapt", "wild", "gate")])


class Drift:
    """For (trials, n) distances; `gate` is (n,). Fill `value` and `rate`, with NaN for what was not heard."""

    def __init__(self, trials: int, gate: Floats, leap: float):
        self.value, self.rate = np.zeros((2, trials, len(gate)))
        blocks = self._blocks = np.zeros(-(-self.value.size // _LANES), _BLOCK)
        blocks["time"], blocks["gate"], self._leap = np.inf, np.resize(gate, (len(blocks), _LANES)), leap

    def advance(self, y: Floats, bound: Floats) -> None:
        """Fill `y`; the first reading gives NaN. At a NaN `bound` it starts afresh."""
        _advance(self._blocks, self.value, self.rate, bound, self._leap, y)


@in_place
def _advance(
    blocks: np.ndarray, values: Floats, rates: Floats, bounds: Floats, leap: float, y: Floats
) -> None:
    for number in range(len(blocks)):
        b, first = blocks[number], np.uint64(number * _LANES)
        for lane in range(np.uint64(min(_LANES, y.size - number * _LANES))):
            value, rate, bound = (
                values.flat[first + lane],
                rates.flat[first + lane],
                bounds.flat[first + lane],
            )
            time = b.time[lane] + STEP if bound == bound else np.inf
            heard = not np.isnan(value + rate + bound)
            usable = heard & (time <= _LONGEST)
            change = value - b.value[lane] - time * (rate + b.rate[lane]) / 2
            wild = (1.0 if change > b.gate[lane] else 0.0) - (1.0 if change < -b.gate[lane] else 0.0)
            leapt = b.leapt[lane] * (1 - time * (1 / _FADING))
            total = leapt + change if (wild != 0) & (wild != b.wild[lane]) else leapt
            total = leap if total > leap else (-leap if total < -leap else total)
            y.flat[first + lane] = np.float32(change - total + leapt) / np.float32(time) if usable else np.nan
            b.leapt[lane], b.wild[lane] = (
                (total if usable else b.leapt[lane]),
                (wild if usable else b.wild[lane]),
            )
            b.value[lane], b.rate[lane] = (
                (value if heard else b.value[lane]),
                (rate if heard else b.rate[lane]),
            )
            b.time[lane] = 0.0 if heard else time

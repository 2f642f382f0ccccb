"""The innovation of a distance x that should change at a known rate r:

    y = (x - x_last) / dt - (r + r_last) / 2,

between two steps in which both were heard. A sensor may also leap, so a reading that is off by more than
`gate`, and no more than a leap, is set aside. If the readings come back, nothing is lost. If they stay away
for longer than a leap lasts, the step is forgiven, as long as all such steps add up to no more than a leap.
That sum fades, so an attacker gains from it at most one leap in every ten seconds.
"""

import numpy as np

from platoon_wm.compiled import Floats, in_place
from platoon_wm.model.clock import STEP
from platoon_wm.model.sensors import SensorErrors

_FADING = 10.0  # s
_LONGEST = 1.51  # Seconds of silence across which the rate can still be guessed.
_LANES = 64  # As in `means`. A position needs float64.
_FIELDS = ("expected", "rate", "silent", "since", "aside", "leapt", "gate")
_BLOCK = np.dtype([(name, float, (_LANES,)) for name in _FIELDS])


class Drift:
    """For (trials, n) distances; `gate` is (n,). Fill `value` and `rate`, with NaN for what was not heard."""

    def __init__(self, trials: int, gate: Floats, errors: SensorErrors):
        self.value, self.rate = np.zeros((2, trials, len(gate)))
        blocks = self._blocks = np.zeros(-(-self.value.size // _LANES), _BLOCK)
        blocks["silent"], blocks["gate"] = np.inf, np.resize(gate, (len(blocks), _LANES))
        self._leap, self._lasts = errors.leap, errors.leap_time + STEP / 2

    def advance(self, y: Floats, bound: Floats) -> None:
        """Fill `y`; the first reading gives NaN. At a NaN `bound` it starts afresh."""
        _advance(self._blocks, self.value, self.rate, bound, self._leap, self._lasts, y)


@in_place
def _advance(
    blocks: np.ndarray, values: Floats, rates: Floats, bounds: Floats, leap: float, lasts: float, y: Floats
) -> None:
    """Times count from the last reading (`silent`), the last one used (`since`) and the first set `aside`."""
    for number in range(len(blocks)):
        b, first = blocks[number], np.uint64(number * _LANES)
        for lane in range(np.uint64(min(_LANES, y.size - number * _LANES))):
            at = first + lane
            value, rate, bound = values.flat[at], rates.flat[at], bounds.flat[at]
            silent, since = b.silent[lane] + STEP if bound == bound else np.inf, b.since[lane] + STEP
            aside = b.aside[lane] + STEP if b.aside[lane] > 0 else 0.0
            heard = not np.isnan(value + rate + bound)
            expected = b.expected[lane] + silent * (rate + b.rate[lane]) / 2
            change, gate = value - expected, b.gate[lane] + bound * since
            joined = heard & (silent <= _LONGEST)
            wild = joined & (abs(change) > gate)
            waits = wild & (abs(change) <= leap + gate) & (aside <= lasts)
            used = joined & ~waits

            leapt = b.leapt[lane] * (1 - STEP / _FADING)
            total = leapt + change if wild & used else leapt
            total = leap if total > leap else (-leap if total < -leap else total)
            # A silence too long to bridge counts as y = 0. Else the next y would count for all of it.
            unused = np.float32(0) if heard & ~joined & (silent < np.inf) else np.float32(np.nan)
            y.flat[at] = np.float32(change - total + leapt) / np.float32(since) if used else unused
            bounds.flat[at] = bound if silent < np.inf else np.nan  # The test begins with the first reading.

            b.expected[lane] = expected if waits else (value if heard else b.expected[lane])
            b.rate[lane], b.silent[lane] = (rate if heard else b.rate[lane]), (0.0 if heard else silent)
            b.since[lane], b.leapt[lane] = (0.0 if heard & ~waits else since), total
            b.aside[lane] = (aside if aside > 0 else STEP) if waits else (0.0 if heard else aside)

"""The innovation of a quantity x that should change at a known rate r:

    y = (x - x_last) / dt - (r + r_last) / 2,

between two steps in which both were heard. A sensor may also leap. A change beyond `gate` that does not go on
in the next reading is put down to that, as long as all such changes add up to no more than `leap`. The sum
fades, so an attacker gains from it at most `leap` in every ten seconds.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, kernel
from platoon_wm.model.clock import STEP

_FADING = 10.0  # s
_LONGEST = 30  # Steps of silence across which the rate can still be guessed.
_VALUE, _RATE, _AGE, _LEAPT, _WILD = range(5)


class Drift:
    """For (trials, n) quantities; `gate` is (n,)."""

    def __init__(self, trials: int, gate: Floats, leap: float):
        self._gate, self._leap = gate, leap
        self._state = np.zeros((trials, len(gate), 5))
        self._state[..., _AGE] = np.inf

    def of(self, value: Floats, rate: Floats, tested: Bools) -> Floats:
        """Return y; NaN where `value` or `rate` is, and for the first reading."""
        return _drift(self._state, value, rate, tested, self._gate, self._leap)


@kernel
def _drift(states: Floats, values: Floats, rates: Floats, tested: Bools, gate: Floats, leap: float) -> Floats:
    out = np.full(values.shape, np.nan)
    for trial in range(values.shape[0]):
        for n in range(values.shape[1]):
            value, rate = values[trial, n], rates[trial, n]
            steps = states[trial, n, _AGE] = states[trial, n, _AGE] + 1 if tested[trial, n] else np.inf
            if np.isnan(value + rate) or not tested[trial, n]:
                continue
            if steps <= _LONGEST:
                time = STEP * steps
                change = value - states[trial, n, _VALUE] - time * (rate + states[trial, n, _RATE]) / 2
                leapt = states[trial, n, _LEAPT] * (1 - time / _FADING)
                wild = np.sign(change) * (abs(change) > gate[n])
                forgiven = 0.0
                if wild != 0 and wild != states[trial, n, _WILD]:
                    forgiven = min(max(leapt + change, -leap), leap) - leapt
                states[trial, n, _LEAPT], states[trial, n, _WILD] = leapt + forgiven, wild
                out[trial, n] = (change - forgiven) / time
            states[trial, n, _VALUE], states[trial, n, _RATE], states[trial, n, _AGE] = value, rate, 0.0
    return out

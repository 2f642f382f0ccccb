"""How noisy a series of readings is, from the readings alone."""

import numpy as np

from platoon_wm.compiled import Floats, kernel

_TRUST, _MEMORY = 8.0, 400.0  # In readings: the weight of the first guess, and the most that the past has.
_WILD = 4.0  # One reading counts up to so many deviations.


class NoiseMeter:
    """A second difference of three readings holds six times their variance, and next to no motion.

    The readings may be up to `interval` steps apart.
    """

    def __init__(self, trials: int, guess: Floats, interval: int = 1):
        self._interval = interval
        self.variance: Floats = np.tile(guess**2, (trials, 1))
        self._state = np.full((*self.variance.shape, 4), np.nan)
        self._state[..., 2:] = _TRUST, 0

    def add(self, readings: Floats) -> None:
        """Take in one reading of each series, or NaN."""
        _add(self.variance, self._state, readings, self._interval)


@kernel
def _add(variance: Floats, states: Floats, readings: Floats, interval: int) -> None:
    for trial in range(variance.shape[0]):
        for k in range(variance.shape[1]):
            reading, last = readings[trial, k], states[trial, k, 0]
            states[trial, k, 3] = states[trial, k, 3] + 1 if np.isnan(reading) else 0.0
            if 0 < states[trial, k, 3] < interval:
                continue
            bend = (reading - 2 * last + states[trial, k, 1]) ** 2 / 6
            states[trial, k, 0], states[trial, k, 1] = reading, last
            if not np.isnan(bend):
                weight = states[trial, k, 2] = min(states[trial, k, 2] + 1, _MEMORY)
                variance[trial, k] += (
                    min(bend, _WILD**2 * variance[trial, k] + 1e-8) - variance[trial, k]
                ) / weight

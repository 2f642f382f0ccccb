"""The likeliest gap and speed of the car ahead, from the range."""

import numpy as np

from platoon_wm.compiled import Floats, kernel
from platoon_wm.model.clock import STEP

_JERK = 0.5  # The root of the jerk's spectral density, in m/s^2.5, that the filter is made for.
_JUMP = 20.0  # A reading so many deviations off, beyond any motion, is another object.


class LeadTracker:
    """A fading-memory filter of gap, speed and acceleration, as quick as the range's `noise` allows."""

    def __init__(self, trials: int, noise: Floats, fastest: float):
        self._memory = np.exp(-STEP * (_JERK / (noise * STEP**0.5)) ** (1 / 3))
        self._jump = _JUMP * noise + STEP * fastest
        self._state = np.full((trials, len(noise), 3), np.nan)

    def observe(self, gap: Floats, speed: Floats, travel: Floats) -> tuple[Floats, Floats]:
        """Take in a step's range, own speed and own travel. Return the gap, and the speed ahead."""
        _observe(self._state, np.ascontiguousarray(gap), speed, travel, self._memory, self._jump)
        return self._state[..., 0], self._state[..., 1]


@kernel
def _observe(
    states: Floats, gaps: Floats, speeds: Floats, travels: Floats, memory: Floats, jump: Floats
) -> None:
    for trial in range(gaps.shape[0]):
        for car in range(gaps.shape[1]):
            gap, speed, push = states[trial, car, 0], states[trial, car, 1], states[trial, car, 2]
            gap += STEP * (speed + STEP * push / 2) - travels[trial, car]
            speed += STEP * push
            miss, kept = gaps[trial, car] - gap, memory[car]
            if np.isnan(gap + speed):
                gap, speed, push = gaps[trial, car], speeds[trial, car], 0.0
            elif np.isnan(miss):
                push *= kept
            elif abs(miss) > jump[car]:
                gap += miss
            else:
                gap += (1 - kept**3) * miss
                speed += 1.5 * (1 - kept) ** 2 * (1 + kept) / STEP * miss
                push += (1 - kept) ** 3 / STEP**2 * miss
            states[trial, car, 0], states[trial, car, 1], states[trial, car, 2] = gap, speed, push

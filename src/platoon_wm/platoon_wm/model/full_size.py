"""A full-size car, as in Plexe: its acceleration follows the command through a first-order lag."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP

ACCELERATION, BRAKING = 2.5, 9.0
"""The limits of its command, in m/s²."""
COMFORTABLE = 1.5
"""The most that a cruise control asks for, in m/s²."""
CONSTANTS = np.array([1.0, 0, 2.7, 0.002, 0, -100.0, 0, 0, 0, 0, ACCELERATION, BRAKING, 0.1])
"""The car in the terms of `model.plant`, without its lag: its steering, and its limits as a stiff drive."""


class DriveTrain:
    """The lag of some cars, (trials, rows). `acceleration` is that at the end of the last step."""

    def __init__(self, lag: float, shape: tuple[int, ...]):
        self._lag = np.array(lag)
        self.acceleration: Floats = np.zeros(shape)

    def advance(self, command: Floats, speed: Floats) -> Floats:
        """Hold `command` for a step, and return the change of `speed`. Brakes hold a car at rest."""
        mean, last = plant.follow(self._lag, self.acceleration, np.clip(command, -BRAKING, ACCELERATION))
        self.acceleration = np.where(speed + STEP * mean < 0, 0.0, last)
        return np.maximum(STEP * mean, -speed)

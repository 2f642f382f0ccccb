"""A full-size car, as in Plexe: its acceleration follows the command through a first-order lag."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from platoon_wm.compiled import Floats, Ints
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP

ACCELERATION, BRAKING = 2.5, 9.0
"""The limits of its command, in m/s²."""
COMFORTABLE = 1.5
"""The most that a cruise control asks for, in m/s²."""
CONSTANTS = np.array([1.0, 0, 2.7, 0.002, 0, -100.0, 0, 0, 0, 0, ACCELERATION, BRAKING, 0.1])
"""The car in the terms of `model.plant`, without its lag: its steering, and its limits as a stiff drive."""

BODY = (1500.0, 0.65, 0.01)
"""Its mass in kg, its drag area c_d A in m², and its coefficient of rolling resistance."""


class DriveTrain:
    """The lag and limits of some cars, (trials, rows). `acceleration` is that at the end of the last step."""

    def __init__(
        self,
        lag: float | Floats,
        shape: tuple[int, ...],
        least: float | Floats = -BRAKING,
        most: float | Floats = ACCELERATION,
    ):
        self._lag, self._least, self._most = np.array(lag), least, most
        self.acceleration: Floats = np.zeros(shape)

    @staticmethod
    def of(fleet: Any, cars: Sequence[int] | Ints, trials: int) -> "DriveTrain":
        """Make that of some `cars` of a fleet. For 1/10 cars it has no lag, and the default limits."""
        shape = (trials, len(cars))
        if not fleet.lag.any():
            return DriveTrain(fleet.lag[cars], shape)
        return DriveTrain(fleet.lag[cars], shape, -fleet.braking_max[cars], fleet.acceleration_max[cars])

    def advance(self, command: Floats, speed: Floats) -> Floats:
        """Hold `command` for a step, and return the change of `speed`. Brakes hold a car at rest."""
        mean, last = plant.follow(
            self._lag, self.acceleration, np.minimum(np.maximum(command, self._least), self._most)
        )
        self.acceleration = np.where(speed + STEP * mean < 0, 0.0, last)
        return np.maximum(STEP * mean, -speed)

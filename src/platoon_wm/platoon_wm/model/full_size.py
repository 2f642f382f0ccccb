"""A full-size car, as in Plexe: its acceleration follows the command through a first-order lag."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from platoon_wm.compiled import Floats, Ints, in_place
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
        # The lag is linear, so its answer to a unit of acceleration gives both of its shares.
        lags = np.array(lag, float, ndmin=1)
        shares = plant.follow(lags, np.ones(len(lags)), np.zeros(len(lags)))
        columns = (np.broadcast_to(column, shape or 1).ravel() for column in (*shares, least, most))
        self._constants = np.stack(list(columns))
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
        before, shape = self.acceleration, self.acceleration.shape
        after, change = np.empty(before.size), np.empty(before.size)
        if np.shape(command) != shape or np.shape(speed) != shape:
            command, speed = np.full(shape, command), np.full(shape, speed)
        _advance(self._constants, before.ravel(), command.ravel(), speed.ravel(), after, change)
        self.acceleration = after.reshape(shape)
        return change.reshape(shape)


@in_place
def _advance(
    c: Floats, before: Floats, command: Floats, speed: Floats, after: Floats, change: Floats
) -> None:
    for n in range(len(command)):
        wanted = np.minimum(np.maximum(command[n], c[2, n]), c[3, n])
        gain = STEP * (wanted + (before[n] - wanted) * c[0, n])
        stops = speed[n] + gain < 0
        after[n] = 0.0 if stops else wanted + (before[n] - wanted) * c[1, n]
        change[n] = -speed[n] if stops else gain

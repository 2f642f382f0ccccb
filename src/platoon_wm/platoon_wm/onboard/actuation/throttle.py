"""Between the controllers and a motor that is unlike the paper's.

The gains and the watermark are made for a car whose speed follows its command at one slow rate, up and down
alike. A car that has a `Fleet.response` of its own is made to behave so: each command becomes the change of
speed that such a car would show, and that becomes the command which gives it on this car. The gains and the
watermark that reach the motor are thus scaled by the car's own rate in each direction, and the watermark
leaves the mean speed alone. It works from the model's speed, so no sensor noise reaches the motor.
"""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon


class Throttle:
    """Converts the speed commands, (trials, rows), of some `cars`. The paper's kind pass unchanged."""

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        fleet, rows = platoon.fleet, list(cars)
        self._constants, self._shaped = fleet.constants[rows], fleet.shaped[rows]
        self._active = bool(self._shaped.any())
        self._share = -np.expm1(STEP * fleet.response[rows, 5])
        self._highest = platoon.scenario.command_max
        self._speed: Floats = np.full((trials, len(rows)), np.nan)

    def for_motor(self, command: Floats, measured_speed: Floats) -> Floats:
        """Return what the motor must be told, for the controllers' `command`."""
        if not self._active:
            return command
        if np.isnan(self._speed).any():
            self._speed = np.where(
                np.isnan(self._speed), np.clip(measured_speed, 0, self._highest), self._speed
            )
        speed = np.where(np.isnan(self._speed), command, self._speed)
        motor = plant.command_for_change(self._constants, speed, self._share * (command - speed))
        return np.where(self._shaped, np.clip(motor, 0, self._highest), command)

    def applied(self, motor: Floats) -> Floats:
        """Advance by the command that the `motor` really got, and return it in the controllers' terms."""
        if not self._active:
            return motor
        speed = self._speed
        change = plant.speed_change(self._constants, np.nan_to_num(speed), np.ascontiguousarray(motor))
        self._speed = speed + change
        return np.where(self._shaped & ~np.isnan(speed), speed + change / self._share, motor)

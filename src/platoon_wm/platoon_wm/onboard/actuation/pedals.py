"""From what a controller asks for, a speed or an acceleration, to what the motor is told."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model import full_size, plant
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.actuation.throttle import Throttle


class Pedal(Protocol):
    """Converts the commands, (trials, rows), of some cars."""

    stop: float
    """The motor's command that brings the car to rest."""

    def for_motor(self, command: Floats, measured_speed: Floats, moving: Bools) -> Floats:
        """Return what the motor must be told, within its limits. NaN stops a car."""

    def applied(self, motor: Floats) -> Floats:
        """Advance by the command that the `motor` really got, and return it in the controller's terms."""


class SpeedPedal:
    """A speed, for a 1/10 car."""

    stop = 0.0

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        self._throttle, self._highest = Throttle(platoon, trials, cars), platoon.scenario.command_max

    def for_motor(self, command: Floats, measured_speed: Floats, moving: Bools) -> Floats:
        """See `Pedal`."""
        command = np.minimum(np.fmax(command, 0.0), self._highest)
        return self._throttle.for_motor(command, measured_speed) * moving

    def applied(self, motor: Floats) -> Floats:
        """See `Pedal`."""
        return self._throttle.applied(motor)


class SmallPedal(SpeedPedal):
    """An acceleration, for a 1/10 car. It adds up to a speed, which the car's own speed loop then holds."""

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        super().__init__(platoon, trials, cars)
        self._response = platoon.fleet.response[list(cars)]
        self._speed: Floats = np.full((trials, len(cars)), np.nan)

    def limits(self, measured_speed: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most acceleration of this step."""
        self._speed = np.where(np.isnan(self._speed), np.clip(measured_speed, 0, self._highest), self._speed)
        return self._under(np.zeros(self._speed.shape)), self._under(
            np.full(self._speed.shape, self._highest)
        )

    def for_motor(self, command: Floats, measured_speed: Floats, moving: Bools) -> Floats:
        """See `Pedal`."""
        speed = plant.command_for_change(self._response, self._speed, STEP * command)
        return super().for_motor(speed * (self._speed + STEP * command > 1e-6), measured_speed, moving)

    def applied(self, motor: Floats) -> Floats:
        """See `Pedal`."""
        acceleration = self._under(super().applied(motor))
        self._speed = self._speed + STEP * acceleration
        return acceleration

    def _under(self, command: Floats) -> Floats:
        return plant.speed_change(self._response, np.nan_to_num(self._speed), command) / STEP


class FullSizePedal:
    """An acceleration, for a full-size car."""

    stop = -full_size.BRAKING

    def __init__(self, platoon: Platoon, cars: Sequence[int] | None = None):
        rows = slice(None) if cars is None else list(cars)
        self._least, self._most = -platoon.fleet.braking_max[rows], platoon.fleet.acceleration_max[rows]
        self._fastest = platoon.scenario.command_max

    def limits(self, measured_speed: Floats) -> tuple[Floats, Floats]:
        """Return the least and the most acceleration of this step."""
        most = np.minimum(np.maximum(self._fastest - measured_speed, -full_size.COMFORTABLE), self._most)
        return np.zeros(most.shape) + self._least, most

    def for_motor(self, command: Floats, measured_speed: Floats, moving: Bools) -> Floats:
        """See `Pedal`."""
        return np.where(moving, np.minimum(np.fmax(command, self._least), self._most), self._least)

    def applied(self, motor: Floats) -> Floats:
        """See `Pedal`."""
        return motor

"""Cars that are what they believe themselves to be, but for `drivetrain_spread`."""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.errors import InputError
from platoon_wm.model import plant
from platoon_wm.model.delay import Ramp
from platoon_wm.model.layout import STEERING, THROTTLE
from platoon_wm.model.platoon import Platoon
from platoon_wm.world.plants.base import Plant


class Paper(Plant):
    """The model of `model.plant`, with the paper's constants or those of the vehicle file."""

    def __init__(self, platoon: Platoon, trials: int):
        super().__init__(platoon, trials)
        scenario = platoon.scenario
        if scenario.vesc_ramp is not None or scenario.vesc_dead_band > 0:
            raise InputError("vesc_ramp and vesc_dead_band need plant:=f1tenth")
        self._constants = platoon.fleet.true_constants(scenario)
        self._lag = plant.extension(self._constants, plant.SERVO_LAG)
        self._servo: Floats = np.zeros((trials, scenario.cars))
        self._ramp = Ramp(platoon.fleet.command_ramp, trials)
        self._shaped = self._lag.any() or platoon.fleet.command_ramp.any()

    def settle(self, speed: Floats, curvature: Floats, trials: Bools) -> Floats:
        """See `Plant`."""
        steady = plant.invert_steering(self._constants, speed, curvature)
        self._servo = np.where(trials[:, None], steady[..., 0], self._servo)
        return steady[..., 1]

    def advance(self, state: Floats, command: Floats) -> None:
        """See `Plant`."""
        if self._shaped:
            command = command.copy()
            command[..., THROTTLE] = self._ramp.push(command[..., THROTTLE])
            command[..., STEERING], self._servo = plant.follow(self._lag, self._servo, command[..., STEERING])
        plant.integrate(self._constants, state, command)

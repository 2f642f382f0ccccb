"""From a controller's command to the motor: the limits, and the guard's last word."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.delay import DelayLine, Ramp
from platoon_wm.model.layout import REPORT_GAP, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.actuation.pedals import Pedal
from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.onboard.safety.guard import Guard

_TOUCHING = 0.05  # m


class CommandGate:
    """`added` is what the motor got beyond the controller's command in the last step, as it acted."""

    def __init__(
        self, platoon: Platoon, estimator: Estimator, pedal: Pedal, trials: int, cars: Sequence[int]
    ):
        self._estimator, self._pedal, self._leads = estimator, pedal, cars[0] == 0
        self.guard = Guard(platoon, estimator, trials, cars) if platoon.scenario.guard else None
        self._late = [DelayLine(platoon.fleet.command_delay[list(cars)]) for _ in range(3)]
        self._ramp = Ramp(platoon.fleet.command_ramp[list(cars)], trials)
        self.blocked: Bools = np.zeros((trials, len(cars)), bool)
        self.added: Floats = np.zeros((trials, len(cars)))

    def command(
        self,
        wanted: Floats,
        own: Floats,
        moving: Bools,
        warned: Bools,
        closeness: Floats,
        by_radio: Bools | bool = False,
        said: Floats | float = np.inf,
    ) -> tuple[Floats, Bools]:
        """Return the motor's command, and where the guard changed it."""
        motor = self._pedal.for_motor(wanted, own[..., REPORT_SPEED], moving)
        if self.guard is not None:
            motor, changed = self.guard.filter(motor, warned, closeness, by_radio & moving, said)
            self.blocked = changed
            return motor, changed
        if self._leads:  # Without a guard, only what is right at its bumper stops the leader.
            self.blocked = (own[..., REPORT_GAP] <= _TOUCHING) & (np.arange(own.shape[1]) == 0)
            motor[self.blocked] = self._pedal.stop
        return motor, np.zeros(motor.shape, bool)

    def issue(self, motor: Floats, plain: Floats, alpha: Floats) -> tuple[Floats, Floats]:
        """Note the `motor`'s command. Return it in the controller's terms, and the one that acts now."""
        given = self._pedal.applied(motor)
        self.added = self._late[0].push(given - plain)
        self._estimator.predict(self._ramp.push(self._late[1].push(motor)), alpha)
        if self.guard is not None:
            self.guard.issue(motor)
        return given, self._late[2].push(given)

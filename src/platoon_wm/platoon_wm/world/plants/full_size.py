"""Full-size cars that are what they believe themselves to be, but for `drivetrain_spread`."""

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.full_size import DriveTrain
from platoon_wm.model.layout import SPEED, THROTTLE
from platoon_wm.model.platoon import Platoon
from platoon_wm.world.plants.paper import Paper

_SLACK = 1e-9  # A speed loop this weak passes a far command on as a constant acceleration.


class FullSize(Paper):
    """The paper's steering, behind a drive train that is told an acceleration."""

    def __init__(self, platoon: Platoon, trials: int):
        super().__init__(platoon, trials)
        self._constants = self._constants[:, :9].copy()
        self._constants[:, 4:7] = 0, -_SLACK, 0
        self._strength = platoon.fleet.drive_factors(platoon.scenario)[:, 1]
        self._drive = DriveTrain(platoon.scenario.drive_lag, (trials, platoon.scenario.cars))

    def advance(self, state: Floats, command: Floats) -> None:
        """See `Plant`."""
        speed, command = state[..., SPEED], command.copy()
        change = self._strength * self._drive.advance(command[..., THROTTLE], speed / self._strength)
        command[..., THROTTLE] = speed + (change / STEP - 1e-6 * (speed + change < 1e-9)) / _SLACK
        super().advance(state, command)

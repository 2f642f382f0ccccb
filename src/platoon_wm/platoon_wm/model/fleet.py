"""Each car's constants, sensor noise and command delay."""

from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Floats, Ints, Shared
from platoon_wm.model.plant import PAPER_CONSTANTS
from platoon_wm.model.randomness import Purpose, generator
from platoon_wm.scenario import Scenario

MAX_COMMAND_DELAY = 10
"""In steps."""


@dataclass(frozen=True, eq=False)
class Fleet(Shared):
    """What the cars believe about themselves. Each array has a row per car; noises are deviations."""

    constants: Floats
    gap_noise: Floats
    speed_noise: Floats
    pose_noise: Floats
    heading_noise: Floats
    process_noise: Floats
    command_delay: Ints

    @staticmethod
    def of(scenario: Scenario) -> "Fleet":
        """Make a fleet of the paper's cars, with the scenario's noise."""
        noises = ("gap_noise", "speed_noise", "pose_noise", "heading_noise", "process_noise")
        return Fleet(
            constants=np.tile(PAPER_CONSTANTS, (scenario.cars, 1)),
            command_delay=np.zeros(scenario.cars, np.int64),
            **{name: np.full(scenario.cars, getattr(scenario, name)) for name in noises},
        )

    def true_constants(self, scenario: Scenario) -> Floats:
        """Return the constants that the simulator uses: c5 to c7 are off by up to `drivetrain_spread`."""
        shares = generator(scenario.fleet_seed, Purpose.FLEET).uniform(-1, 1, (scenario.cars, 3))
        constants = self.constants.copy()
        constants[:, 4:7] *= 1 + scenario.drivetrain_spread * shares
        return constants

"""Each car's constants, sensor noise, size and controller."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from platoon_wm.compiled import Bools, Floats, Ints, Shared
from platoon_wm.model import full_size, plant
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
    command_ramp: Floats
    """The most that the motor controller lets a command change, in m/s²; 0 for any."""
    lag: Floats
    """Seconds from a full-size car's command to its acceleration; 0 for a 1/10 car."""
    length: Floats
    body: Floats
    """(cars, 3): as `full_size.BODY`. Only the simulated truth and its energy depend on it."""
    gap: Floats
    """The gap that a car wants at rest; 0 for the scenario's."""
    headway: Floats
    controller: NDArray[np.str_]

    @staticmethod
    def of(scenario: Scenario) -> "Fleet":
        """Make a fleet of the scenario's `car_model`, with its noise."""
        noises = ("gap_noise", "speed_noise", "pose_noise", "heading_noise", "process_noise")
        return Fleet(
            constants=np.tile(
                full_size.CONSTANTS if scenario.full_size else PAPER_CONSTANTS, (scenario.cars, 1)
            ),
            command_delay=np.zeros(scenario.cars, np.int64),
            command_ramp=np.zeros(scenario.cars),
            lag=np.full(scenario.cars, scenario.drive_lag * scenario.full_size),
            length=np.full(scenario.cars, scenario.car_length),
            body=np.tile(full_size.BODY, (scenario.cars, 1)),
            gap=np.zeros(scenario.cars),
            headway=np.full(scenario.cars, scenario.time_gap),
            controller=np.full(scenario.cars, scenario.controller),
            **{name: np.full(scenario.cars, getattr(scenario, name)) for name in noises},
        )

    @cached_property
    def bodies_between(self) -> Floats:
        """(cars - 1,): what the distance between two neighbours' centres holds besides their gap."""
        return (self.length[:-1] + self.length[1:]) / 2

    @cached_property
    def acceleration_max(self) -> Floats:
        """Each car's limit; 0 for none."""
        return plant.extension(self.constants, plant.ACCELERATION_MAX)

    @cached_property
    def braking_max(self) -> Floats:
        """Each car's limit; 0 for none."""
        return plant.extension(self.constants, plant.BRAKING_MAX)

    @cached_property
    def weaker(self) -> Bools:
        """Which full-size cars cannot speed up as hard as one ahead of them, and so may be outrun."""
        return np.asarray(
            (self.acceleration_max < np.maximum.accumulate(self.acceleration_max)) & (self.lag > 0)
        )

    @cached_property
    def shaped(self) -> Bools:
        """Which cars have a drive train beyond the paper's form, and so a `response` of their own."""
        return np.asarray(self.constants[:, plant.BRAKE_RATIO : plant.SERVO_LAG].any(axis=1))

    @cached_property
    def response(self) -> Floats:
        """The constants of each car as its controllers see it, through `onboard.actuation.throttle`.

        A shaped car has one rate and no friction: the paper's rate, or its own if that is slower.
        """
        ratio = plant.extension(self.constants, plant.BRAKE_RATIO)
        own = self.constants[:, 5] * np.where(ratio > 0, np.minimum(ratio, 1), 1)
        response = self.constants[:, : len(PAPER_CONSTANTS)].copy()
        response[self.shaped, 4:7] = np.maximum(own, PAPER_CONSTANTS[5])[self.shaped, None] * [0, 1, 0]
        return response

    @staticmethod
    def drive_factors(scenario: Scenario) -> Floats:
        """Return three factors for each car's true drive train, within `drivetrain_spread` of 1."""
        shares = generator(scenario.fleet_seed, Purpose.FLEET).uniform(-1, 1, (scenario.cars, 3))
        return 1 + scenario.drivetrain_spread * shares

    def true_constants(self, scenario: Scenario) -> Floats:
        """Return the constants that the simulator uses: c5 to c7 and the limits are off by those factors."""
        factors, constants = self.drive_factors(scenario), self.constants.copy()
        constants[:, 4:7] *= factors
        constants[:, plant.ACCELERATION_MAX : plant.SERVO_LAG] *= factors[:, 1:2]
        return constants

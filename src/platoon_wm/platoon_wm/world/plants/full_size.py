"""Full-size cars on a real road. They are what they believe themselves to be, but for that and their spread.

A production car's drive train is told an acceleration, and has a loop of its own that finds the force for it.
Here that loop learns the road's resistance r with a lag of 1 s, and cannot make up for it at the limits:

    a = u / (tau s + 1) - (1 - 1 / (s + 1)) r,        -b_max - climbing <= u <= a_max - drag - climbing

So `acceleration_max` holds from rest on a level road, and `braking_max` at any speed on one.
"""

import numpy as np

from platoon_wm.compiled import Floats, in_place
from platoon_wm.model.clock import STEP
from platoon_wm.model.full_size import DriveTrain
from platoon_wm.model.layout import SPEED, THROTTLE
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.road import CLIMBING, DRAG, ROLLING
from platoon_wm.world.plants.paper import Paper

_SLACK = 1e-9  # A speed loop this weak passes a far command on as a constant acceleration.
_LEARNING = 1.0  # s


class FullSize(Paper):
    """The paper's steering, behind a drive train that is told an acceleration."""

    def __init__(self, platoon: Platoon, trials: int):
        super().__init__(platoon, trials)
        fleet, shape = platoon.fleet, (trials, platoon.scenario.cars)
        self._constants = self._constants[:, :9].copy()
        self._constants[:, 4:7] = 0, -_SLACK, 0
        self._cars = np.column_stack(
            [fleet.drive_factors(platoon.scenario)[:, 1], -fleet.braking_max, fleet.acceleration_max]
        )
        self._drive = DriveTrain(fleet.lag, shape, -np.inf, np.inf)
        self._position, self._learned = np.tile(platoon.marks, (trials, 1)), np.full(shape, np.nan)
        self._wanted = np.empty(shape)

    def advance(self, state: Floats, command: Floats) -> None:
        """See `Plant`."""
        speed, command = state[..., SPEED].copy(), command.copy()
        resistance = self.platoon.road.resistance(self.platoon.fleet.body, self._position, speed)
        _limit(self._wanted, command, resistance, self._cars)
        change = self._drive.advance(self._wanted, speed)
        _resist(command, self._position, self._learned, speed, change, resistance)
        super().advance(state, command)


@in_place
def _limit(wanted: Floats, command: Floats, resistance: Floats, cars: Floats) -> None:
    """Set the acceleration that each drive train aims for. `cars` holds its strength and two limits."""
    for trial in range(wanted.shape[0]):
        for car in range(wanted.shape[1]):
            strength, climbing = cars[car, 0], resistance[trial, car, CLIMBING]
            most = strength * cars[car, 2] - resistance[trial, car, DRAG] - climbing
            asked = strength * command[trial, car, THROTTLE]
            wanted[trial, car] = max(min(asked, most), strength * cars[car, 1] - climbing)


@in_place
def _resist(
    command: Floats, position: Floats, learned: Floats, speed: Floats, change: Floats, resistance: Floats
) -> None:
    """Take from the `change` of speed what the drive train has yet to learn, and command the rest."""
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            total = resistance[trial, car, DRAG] + resistance[trial, car, ROLLING]
            total += resistance[trial, car, CLIMBING]
            left = 0.0 if np.isnan(learned[trial, car]) else (total - learned[trial, car])
            learned[trial, car] = total - left * (1 - STEP / _LEARNING)
            now, gain = speed[trial, car], change[trial, car]
            if now + gain > 1e-9:  # Brakes hold a car at rest.
                gain = max(gain - STEP * left, -now)
            position[trial, car] += STEP * (now + gain / 2)
            command[trial, car, THROTTLE] = now + (gain / STEP - 1e-6 * (now + gain < 1e-9)) / _SLACK

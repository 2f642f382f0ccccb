"""The last word on the command. A car brakes unless it could still stop in time afterwards.

It rests on the car's own sensors. The radio can only add braking. docs/guard.md has the argument.
"""

from collections import deque
from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model import full_size, plant
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.estimation.estimator import Estimator

HARD_STEPS = 6
"""A follower says that it brakes hard from this many vetoes in a row; fewer only trim its gap."""


class Guard:
    """Filters the commands of some `cars`. `braking` is their word to the cars behind."""

    def __init__(self, platoon: Platoon, estimator: Estimator, trials: int, cars: Sequence[int]):
        fleet, rows = platoon.fleet, np.array(cars)
        self._ego, self._envelope = estimator.ego, estimator.envelope
        self._constants, self._delay = fleet.constants[rows], fleet.command_delay[rows]
        self._uncertainty = platoon.scenario.brake_uncertainty
        self._relief = platoon.safe_gap.relief
        self._issued: deque[Floats] = deque(maxlen=int(self._delay.max()))
        self._hard = np.where(rows > 0, HARD_STEPS, 1)
        self._vetoes = np.zeros((trials, len(rows)), np.int64)
        self._lag = platoon.scenario.drive_lag * platoon.scenario.full_size
        self._coasts = not self._envelope.braking.command.any()

    @property
    def braking(self) -> Bools:
        """Which cars brake hard on their own account."""
        return np.asarray(self._vetoes >= self._hard)

    def filter(self, throttle: Floats, warned: Bools, close: Floats) -> tuple[Floats, Bools]:
        """Return the command to give, and where that is the hardest braking in place of `throttle`.

        `warned` cars brake on the word of one ahead. `close` is 1 at the wanted gap, and 0 at level 1's.
        """
        speed, travel = self._after(throttle)
        left = self._envelope.left(speed, self._ego.deviation, travel, self._relief * close * speed)
        vetoed = ~(left >= 0)
        self._vetoes = (self._vetoes + 1) * vetoed
        brakes = vetoed | warned
        return np.where(brakes, self._hardest(), throttle) if brakes.any() else throttle, brakes

    def issue(self, throttle: Floats) -> None:
        """Note the command that is now on its way to the motor."""
        self._issued.appendleft(throttle)

    def _after(self, throttle: Floats) -> tuple[Floats, Floats]:
        """Return the most speed and travel, once the commands on their way and `throttle` have acted."""
        speed, travel = np.maximum(self._ego.speed, 0.0), np.zeros(throttle.shape)
        if self._lag:
            # The point `lag` seconds ahead of the car moves as a car without lag would, and stays ahead.
            pending = self._lag * self._ego.acceleration + STEP * throttle
            reached = np.maximum(speed + pending + self._uncertainty * np.abs(pending), 0.0)
            return reached, self._lag * speed + STEP * (reached + np.maximum(-STEP * throttle, 0))
        for age in range(self._issued.maxlen or 0, -1, -1):
            command = self._issued[min(age, len(self._issued)) - 1] if age and self._issued else throttle
            change = plant.speed_change(self._constants, speed, command)
            change += self._uncertainty * np.abs(change)
            acts = age <= self._delay if age else 1.0
            travel += STEP * acts * (speed + change / 2)
            speed = speed + acts * change
        return speed, travel

    def _hardest(self) -> Floats | float:
        if self._lag:
            return -full_size.BRAKING
        if self._coasts:
            return 0.0
        braking = self._envelope.braking
        row = np.minimum(np.fmax(self._ego.speed, 0.0) / braking.spacing, braking.command.shape[1] - 1)
        return np.asarray(braking.command[braking.pair, row.astype(int)])

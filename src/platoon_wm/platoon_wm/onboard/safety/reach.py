"""How far and how fast a car can get before full braking takes over, if it gives a command now."""

from collections import deque
from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats, Ints, kernel
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP
from platoon_wm.model.delay import Ramp
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.safety.braking_envelope import Reach


class LaggedReach:
    """A full-size car, whose acceleration a follows its command through the lag tau.

    The point z = x + tau v moves like a car without lag, at the settling speed v + tau a, and is never behind
    the car. So the guard holds z clear of the car ahead.
    """

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        self.lag, self._uncertainty = platoon.fleet.lag[list(cars)], platoon.scenario.brake_uncertainty
        self._time = np.full((trials, len(cars)), STEP)

    def of(self, command: Floats, speed: Floats, acceleration: Floats) -> Reach:
        """Return the reach of z."""
        return Reach(self._time, *_lagged(command, speed, acceleration, self.lag, self._uncertainty))

    def holding(self, speed: Floats) -> Floats:
        """Return the command that keeps a speed."""
        return np.zeros(speed.shape)

    def issue(self, command: Floats) -> None:
        """Note the command that is given."""


@kernel
def _lagged(
    command: Floats, speed: Floats, acceleration: Floats, lag: Floats, uncertainty: float
) -> tuple[Floats, Floats]:
    travel, reached = np.empty(speed.shape), np.empty(speed.shape)
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            change, now = STEP * command[trial, car], speed[trial, car]
            pending = lag[car] * acceleration[trial, car] + change
            then = reached[trial, car] = np.maximum(now + pending + uncertainty * abs(pending), 0.0)
            travel[trial, car] = lag[car] * now + STEP * (then + max(-change, 0.0))
    return travel, reached


class DelayedReach:
    """A 1/10 car, whose speed command is on its way for some steps, and may change at a limited rate r.

    Bringing a command c down to zero along that ramp takes the car no further than holding c for c / 2r.
    """

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        fleet, rows = platoon.fleet, list(cars)
        self._constants, self._delay = fleet.constants[rows], fleet.command_delay[rows]
        self._uncertainty, rates = platoon.scenario.brake_uncertainty, fleet.command_ramp[rows]
        self._ramp, self._ramps = Ramp(rates, trials), bool(rates.any())
        self._hold = np.divide(0.5, (1 - self._uncertainty) * rates, np.zeros(len(rows)), where=rates > 0)
        self._issued: deque[Floats] = deque(maxlen=int(self._delay.max()))
        self._time = np.tile(STEP * (self._delay + 1), (trials, 1))
        self.lag = np.zeros(len(rows))

    def of(self, command: Floats, speed: Floats, acceleration: Floats) -> Reach:
        """Return the reach, once the commands on their way and this one have acted."""
        (command, last), travel = self._ramp.peek(command), np.zeros(speed.shape)
        for age in range(self._issued.maxlen or 0, -1, -1):
            given = self._issued[min(age, len(self._issued)) - 1] if age and self._issued else command
            change = plant.speed_change(self._constants, speed, given)
            speed = _go_on(travel, speed, change, self._uncertainty, self._delay, age)
        if not self._ramps:
            return Reach(self._time, travel, speed)
        hold = self._hold * last
        change = plant.speed_change(self._constants, speed, last)
        most = change + self._uncertainty * np.abs(change)
        speed = speed + np.clip(most * hold / STEP, 0, np.maximum(last - speed, 0))
        return Reach(self._time + hold, travel + hold * speed, speed)

    def holding(self, speed: Floats) -> Floats:
        """Return the command that keeps a speed."""
        return plant.invert_drive(self._constants, speed, np.zeros(speed.shape))[0]

    def issue(self, command: Floats) -> None:
        """Note the command that is now on its way to the motor."""
        self._issued.appendleft(self._ramp.push(command))


@kernel
def _go_on(
    travel: Floats, speed: Floats, change: Floats, uncertainty: float, delay: Ints, age: int
) -> Floats:
    """Where a command of this `age` has yet to act, add a step to `travel`. Return the next speed."""
    after = speed.copy()
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            if age <= delay[car]:
                most = change[trial, car] + uncertainty * abs(change[trial, car])
                travel[trial, car] += STEP * (speed[trial, car] + most / 2)
                after[trial, car] += most
    return after


def reach_for(platoon: Platoon, trials: int, cars: Sequence[int]) -> LaggedReach | DelayedReach:
    """Return the model that suits the cars."""
    return (LaggedReach if platoon.scenario.full_size else DelayedReach)(platoon, trials, cars)

"""The last word on the command. It rests on the car's own sensors alone; docs/guard.md has the argument.

A command passes if the car could still stop in time afterwards. Under the safe gap a part of that is waived,
and the command must keep to the `Band` as well. A command that fails is lowered until it passes.
"""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.wander import DRIVE_RATE
from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.onboard.safety.band import Band
from platoon_wm.onboard.safety.braking_envelope import BrakingEnvelope, Reach
from platoon_wm.onboard.safety.reach import reach_for

HARD_STEPS = 6
"""A follower says that it brakes hard after so many steps of full braking; fewer only trim its gap."""

_SOON = 1 / DRIVE_RATE  # Seconds in which a car regains its speed.
_INSIDE = 1e-3  # A lowered command aims this far inside its limit, so that rounding does not fail it.


class Guard:
    """Filters the commands of some `cars`. `braking` is their word to the cars behind."""

    def __init__(self, platoon: Platoon, estimator: Estimator, trials: int, cars: Sequence[int]):
        self._platoon, self._ego, self._follows = platoon, estimator.ego, np.array(cars) > 0
        self._envelope, self._reach = (
            BrakingEnvelope(platoon, estimator.lead, cars),
            reach_for(platoon, trials, cars),
        )
        self._safe, self._cars = platoon.safe_gap, list(cars)
        self._waivers = self._safe.waivers[self._cars]
        self._band = Band(platoon, estimator, cars) if self._safe.relief > 0 else None
        self._lead = estimator.lead
        self._believed = np.maximum(platoon.gaps[self._cars], self._safe.gap) + self._safe.for_noise / 4
        self._hard = np.where(self._follows, HARD_STEPS, 1)
        self._zero, self._none = np.zeros((trials, len(cars))), np.zeros((trials, len(cars)), bool)
        self._full_steps = np.zeros((trials, len(cars)), np.int64)

    @property
    def braking(self) -> Bools:
        """Which cars brake hard on their own account."""
        return np.asarray(self._full_steps >= self._hard)

    def filter(
        self,
        throttle: Floats,
        warned: Bools,
        close: Floats,
        by_radio: Bools | bool = False,
        said: Floats | float = np.inf,
    ) -> tuple[Floats, Bools]:
        """Return the command to give, and where that is not `throttle`.

        `warned` cars brake on the word of one ahead. `close` is 1 at the wanted gap, and 0 at level 1's. The
        floor holds only for cars that steer `by_radio`.
        """
        speed, acceleration, wanted = np.maximum(self._ego.speed, 0.0), self._ego.acceleration, throttle
        if warned.any():
            # A car that brakes alone falls back, and so stops believing the word.
            soon = self._lead.gap + _SOON * (self._lead.speed - speed)
            throttle = np.where(warned & ~(soon > self._believed), self._hardest(speed), throttle)
        reach = self._reach.of(throttle, speed, acceleration)
        waived, most = self._zero, None
        if self._band is not None:
            least, most = self._band.limits(speed, said)
            waived = close * _waived(speed, self._safe.speeds, self._waivers)
            if (low := by_radio & (reach.speed < least)).any():
                throttle = self._raise(throttle, speed, reach, least, low)
                reach = self._reach.of(throttle, speed, acceleration)

        def room(reach: Reach, skip: Bools) -> Floats:
            left = self._envelope.room(reach, self._ego.deviation, waived, skip=skip)
            return left if most is None else np.minimum(left, most - reach.speed)

        left, full = room(reach, self._none), self._none
        if not (passes := left >= 0).all():
            hardest = self._hardest(speed)
            best = room(self._reach.of(hardest, speed, acceleration), passes)
            lowered = _between(throttle, hardest, left, best)
            full = ~(passes | (room(self._reach.of(lowered, speed, acceleration), passes) >= 0))
            throttle = np.where(passes, throttle, np.where(full, hardest, lowered))
        self._full_steps = (self._full_steps + 1) * full
        return throttle, (throttle != wanted) | full

    def issue(self, throttle: Floats) -> None:
        """Note the command that is now on its way to the motor."""
        self._reach.issue(throttle)

    def _raise(self, throttle: Floats, speed: Floats, reach: Reach, least: Floats, low: Bools) -> Floats:
        """Take as much braking out as the floor asks for. It never asks a car to speed up."""
        holding = np.maximum(self._reach.holding(speed), throttle)
        held = self._reach.of(holding, speed, self._ego.acceleration).speed
        return np.where(low, _between(throttle, holding, reach.speed - least, held - least), throttle)

    def _hardest(self, speed: Floats) -> Floats:
        if self._platoon.scenario.full_size:
            return np.zeros(speed.shape) - self._platoon.fleet.braking_max[self._cars]
        braking = self._envelope.braking
        return _tabled(braking.command, braking.pair, braking.spacing, speed)


@kernel
def _tabled(table: Floats, pair: Ints, spacing: float, speed: Floats) -> Floats:
    """Return each car's entry for the next lower speed."""
    out = np.empty(speed.shape)
    for trial, car in np.ndindex(speed.shape):
        out[trial, car] = table[
            pair[car], int(min(np.fmax(speed[trial, car], 0.0) / spacing, table.shape[1] - 1))
        ]
    return out


@kernel
def _waived(speed: Floats, speeds: Floats, waivers: Floats) -> Floats:
    """Interpolate each car's row of `waivers` at its `speed`."""
    out = np.empty(speed.shape)
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            own = min(max(speed[trial, car], speeds[0]), speeds[-1])
            upper = len(speeds) - 1
            while upper > 1 and speeds[upper - 1] >= own:  # Cars mostly drive near their top speed.
                upper -= 1
            share = (own - speeds[upper - 1]) / max(speeds[upper] - speeds[upper - 1], 1e-12)
            out[trial, car] = waivers[car, upper - 1] + share * (
                waivers[car, upper] - waivers[car, upper - 1]
            )
    return out


@kernel
def _between(first: Floats, second: Floats, at_first: Floats, at_second: Floats) -> Floats:
    """Return the command at which a margin that is linear between two commands turns positive."""
    share = (_INSIDE - at_first) / (at_second - at_first)
    return first + np.where((share >= 0) & (share < 1), share, 1.0) * (second - first)

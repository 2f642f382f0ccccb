"""A safety filter on the speed command, from the car's own range and speed alone.

A zero command is the hardest that a car brakes, and D(v) is its distance to rest. A car's stopping point,
position + D(v), then never moves back, and moves on at about the commanded speed. The barrier

    h = gap - max(0, D(own speed) - D(speed ahead)) - margin - reaction time x own speed

therefore stays positive if each command is at most h / STEP. docs/defence.md has the assumptions.
"""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats, inlined, kernel
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import REPORT_GAP, REPORT_SPEED
from platoon_wm.model.linear import discretise
from platoon_wm.model.plant import invert_drive, stopping_distances
from platoon_wm.model.platoon import Platoon

REACTION = 0.04
"""Seconds allowed for the range filter's lag when the car ahead brakes."""

AHEAD_ACCELERATION = 1.5
"""The deviation of the acceleration ahead, in m/s², that the range filter is tuned to."""

_OWN_SPEED_GAIN = 0.3
_SPEEDS = np.linspace(0, 8, 401)


class Guard:
    """Tracks the gap, the speed ahead and the own speed, and caps the command. The leader has no cap."""

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        fleet, rows = platoon.fleet, np.array(cars)
        self._margin = platoon.scenario.guard_margin
        self._reaction = REACTION + STEP * fleet.command_delay[rows]
        self._follows = rows > 0
        at_rest = np.zeros((1, len(rows)))
        self._idle = invert_drive(fleet.constants[rows], at_rest, at_rest)[
            0
        ]  # What friction takes of a command.
        self._stopping = np.array(
            [
                [stopping_distances(fleet.constants[who], _SPEEDS) for who in (car, max(car - 1, 0))]
                for car in cars
            ]
        )
        self._gains = np.stack(tracking_gains(AHEAD_ACCELERATION, fleet.gap_noise[rows]), axis=1)
        self._estimate = np.full((trials, len(cars), 3), np.nan)

    def ceiling(self, own: Floats) -> Floats:
        """Take in the car's `own` report, and return the highest safe command, (trials, cars)."""
        ceiling = _ceiling(self._estimate, own, self._gains, self._stopping, self._margin, self._reaction)
        ceiling[:, ~self._follows] = np.inf
        return ceiling

    def predict(self, command: Floats, alpha: Floats) -> None:
        """Advance one step under the `command` that reaches the motor."""
        _predict(self._estimate, command - self._idle, *discretise(alpha))


def tracking_gains(acceleration: float, noise: Floats) -> tuple[Floats, Floats]:
    """Return the steady Kalman gains on position and speed for white acceleration (Kalata's closed form)."""
    index = acceleration * STEP**2 / noise
    root = (4 + index - np.sqrt(8 * index + index**2)) / 4
    return 1 - root**2, 2 * (1 - root) ** 2 / STEP


@inlined
def _look_up(distances: Floats, speed: float) -> float:
    place = max(speed, 0.0) / _SPEEDS[1]
    row = int(min(place, len(distances) - 2))
    return distances[row] + (place - row) * (distances[row + 1] - distances[row])  # type: ignore[no-any-return]


@kernel
def _ceiling(
    estimate: Floats, own: Floats, gains: Floats, stopping: Floats, margin: float, reaction: Floats
) -> Floats:
    out = np.zeros(own.shape[:2])
    for trial in range(own.shape[0]):
        for car in range(own.shape[1]):
            gap, ahead, speed = estimate[trial, car, 0], estimate[trial, car, 1], estimate[trial, car, 2]
            seen_gap, seen_speed = own[trial, car, REPORT_GAP], own[trial, car, REPORT_SPEED]
            if np.isnan(gap + speed):
                gap, ahead, speed = seen_gap, seen_speed, seen_speed
                if np.isnan(gap + speed):
                    continue
            if not np.isnan(seen_speed):
                speed += _OWN_SPEED_GAIN * (seen_speed - speed)
            if np.isnan(seen_gap):
                ahead *= 1 - STEP * 1.5  # Blind: expect the car ahead to brake.
            else:
                miss = seen_gap - gap
                gap, ahead = gap + gains[car, 0] * miss, ahead + gains[car, 1] * miss
            estimate[trial, car, 0], estimate[trial, car, 1], estimate[trial, car, 2] = gap, ahead, speed
            overrun = _look_up(stopping[car, 0], speed) - _look_up(stopping[car, 1], ahead)
            barrier = gap - max(0.0, overrun) - margin - reaction[car] * max(speed, 0.0)
            out[trial, car] = max(barrier, 0.0) / STEP
    return out


@kernel
def _predict(estimate: Floats, steady_speed: Floats, beta: Floats, reach: Floats) -> None:
    for trial in range(estimate.shape[0]):
        for car in range(estimate.shape[1]):
            excess = estimate[trial, car, 2] - steady_speed[trial, car]
            travel = max(STEP * steady_speed[trial, car] + reach[trial, car] * excess, 0.0)
            estimate[trial, car, 0] += STEP * estimate[trial, car, 1] - travel
            estimate[trial, car, 2] = max(steady_speed[trial, car] + beta[trial, car] * excess, 0.0)

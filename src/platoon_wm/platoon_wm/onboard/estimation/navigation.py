"""Where each car is on the track, and what the reference asks of it there."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP
from platoon_wm.model.fleet import Fleet
from platoon_wm.model.layout import GAP, HEADING, REPORT_GAP, REPORT_POSITION, REPORT_SPEED, SPEED
from platoon_wm.model.plant import invert_drive
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.planning.run_up import RunUp
from platoon_wm.onboard.v2v.reading import LARGEST, sane
from platoon_wm.track.line import CURVATURE, LATERAL, POSITION

_STANDSTILL = 0.01  # m/s
_LOST = 1.0  # Metres from the track at which a car searches all of it for its place.


@dataclass(frozen=True)
class Target:
    """The reference at each car's own index, (trials, rows)."""

    index: Ints
    speed: Floats
    command: Floats
    """The feed-forward command."""
    alpha: Floats
    moving: Bools
    """False where the reference stands still."""
    at_pace: bool
    """False during the run-up and the controlled stop."""


class Course(NamedTuple):
    """What the steering must allow for."""

    lag: Floats
    """(rows,): see `steering_lag`."""
    curvature: Floats
    """(trials, rows): of the track where a command that is given now will act."""


def steering_lag(fleet: Fleet) -> Floats:
    """Return the seconds from each car's command to its wheels; 0 for a car that keeps the paper's gains."""
    servo = plant.extension(fleet.constants, plant.SERVO_LAG)
    return np.where(fleet.shaped | (servo > 0), np.maximum(servo + STEP * fleet.command_delay, 1e-3), 0.0)


class Navigator:
    """Follows some cars along the track by their own poses; without a pose, by their last speed."""

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        self._platoon = platoon
        self._constants = platoon.fleet.response[list(cars)]
        self._steering_lag = steering_lag(platoon.fleet)[list(cars)]
        self._lags, self._all_lag = bool(self._steering_lag.any()), bool(self._steering_lag.all())
        self._to_leader = platoon.behind_leader()[list(cars)]
        self.run_up = RunUp(platoon)
        self._position = np.tile(platoon.marks[list(cars)], (trials, 1))
        self._speed = np.zeros_like(self._position)
        self._fastest = max(10.0, 1.25 * platoon.scenario.command_max)
        # Map coordinates such as UTM's are far beyond what is sane for any other reading.
        origin = np.array([platoon.track.x[0], platoon.track.y[0], 0, 0, 0])
        self._origin = origin if np.abs(origin).max() > LARGEST / 2 else None
        self._step = -1
        self._sample: Floats = np.empty(0)
        self._projection: Floats = np.empty(0)

    @property
    def step(self) -> int:
        """The step of the last sample."""
        return self._step

    def locate(self, step: int, sample: Floats) -> Floats:
        """Take in a sample, in which anything absurd counts as missing, and return the cars' reports."""
        track = self._platoon.track
        sample = sane(sample) if self._origin is None else sane(sample - self._origin) + self._origin
        near = self._position + STEP * self._speed
        projection = track.project(sample, near)
        if step != self._step + 1 or step == 0:  # A car that starts late may be anywhere.
            lost = np.abs(projection[..., LATERAL]) > (_LOST if step == 0 else -1)
            for trial, row in zip(*np.nonzero(lost), strict=True):
                x, y, heading = sample[trial, row, : HEADING + 1]
                near[trial, row] = track.locate(x, y, heading, near[trial, row])
            projection = track.project(sample, near)
        self._step, self._sample, self._projection = step, sample, projection
        return _report(sample, projection, self._position, self._speed, self._fastest)

    @property
    def sample(self) -> Floats:
        """The last sample."""
        return self._sample

    def for_steering(self) -> tuple[Floats, Floats, Floats, Course]:
        """Return the last sample, its projection, the last speed that was measured, and what lies ahead."""
        lag, curvature = self._steering_lag, self._projection[..., CURVATURE]
        if self._lags:
            ahead = self._platoon.track.curvature_at(self._position + self._speed * (lag + STEP / 2))
            curvature = ahead if self._all_lag else np.where(lag > 0, ahead, curvature)
        return self._sample, self._projection, self._speed, Course(lag, np.ascontiguousarray(curvature))

    def target(self, step: int) -> Target:
        """Look up the reference at h_i(n), scaled by the run-up's factor."""
        reference = self._platoon.reference
        index = reference.index(step, self._position + self._to_leader)
        speed, acceleration = reference.speed.take(index), reference.acceleration.take(index)
        factor, rate = self.run_up.at(step)
        at_pace = factor == 1 and rate == 0
        if not at_pace:
            # A slower car also meets the changes of speed along the track more slowly.
            acceleration = acceleration * factor ** (1 if reference.timed else 2) + rate * speed
            speed = factor * speed
        command, alpha = invert_drive(self._constants, speed, acceleration)
        return Target(
            index, speed, command, alpha, (speed > _STANDSTILL) | (acceleration > _STANDSTILL), at_pace
        )


@kernel
def _report(sample: Floats, projection: Floats, position: Floats, speed: Floats, fastest: float) -> Floats:
    report = np.empty((sample.shape[0], sample.shape[1], 3))
    for trial in range(sample.shape[0]):
        for row in range(sample.shape[1]):
            position[trial, row] = report[trial, row, REPORT_POSITION] = projection[trial, row, POSITION]
            report[trial, row, REPORT_GAP] = sample[trial, row, GAP]
            report[trial, row, REPORT_SPEED] = sample[trial, row, SPEED]
            if not np.isnan(sample[trial, row, SPEED]):
                speed[trial, row] = min(max(sample[trial, row, SPEED], 0.0), fastest)
    return report

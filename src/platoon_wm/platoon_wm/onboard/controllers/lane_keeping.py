"""Lane keeping: feed-forward steering, plus feedback on an observed lateral and heading error."""

import numpy as np

from platoon_wm.compiled import Floats, inlined, kernel
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import HEADING
from platoon_wm.onboard.estimation.navigation import Course
from platoon_wm.track.line import CURVATURE, LATERAL, TANGENT

_ON_LATERAL, _ON_HEADING = -0.25, -1.0
_LATERAL_GAIN, _HEADING_GAIN = 0.3, 0.2

# A car with a known servo lag has gains of its own, and an observer that trusts the model less.
_PHASE = 0.6  # Radians that the lags may take from the heading loop at its crossover.
_SHARPEST = 4.0  # Curvature, in 1/m, per radian of heading error: that of the paper's car at a walk.
_DAMPING = 0.8
_STEEPEST = 0.3  # rad
_OWN_GAIN = 0.5


class LaneKeeper:
    """delta = feed-forward + K x-hat, with x-hat <- (A - L) x-hat + B (delta - feed-forward) + L y."""

    def __init__(self, constants: Floats, trials: int, limit: float):
        self._constants = constants
        self._limit = limit
        self.estimate = np.zeros((trials, len(constants), 2))
        self._servo: Floats = np.zeros((trials, len(constants)))

    def steer(
        self, sample: Floats, projection: Floats, speed: Floats, course: Course, dither: Floats
    ) -> Floats:
        """Return the steering input, (trials, cars), and advance the observer."""
        linear = plant.invert_steering(self._constants, speed, course.curvature)
        steering = _command(self.estimate, speed, linear, course.lag, dither, self._limit)
        acting: Floats = steering - linear[..., 0]
        if np.count_nonzero(course.lag):
            acting, self._servo = plant.follow(course.lag, self._servo, acting)
            here = np.ascontiguousarray(projection[..., CURVATURE])
            linear = plant.invert_steering(self._constants, speed, here)
        _observe(self.estimate, sample, projection, speed, linear, course.lag, acting)
        return steering


@inlined
def _gains(speed: float, lag: float, yaw_gain: float) -> tuple[float, float]:
    """K: as stiff as the lag of the servo, of the held command and of the observer allows."""
    if lag == 0 or speed == 0:
        return _ON_LATERAL, _ON_HEADING
    on_heading = min(_SHARPEST, _PHASE / (lag + STEP) / speed)
    per_curvature = speed / yaw_gain
    return -per_curvature * (on_heading / (2 * _DAMPING)) ** 2, -per_curvature * on_heading


@kernel
def _command(
    estimate: Floats, speed: Floats, linear: Floats, lag: Floats, dither: Floats, limit: float
) -> Floats:
    out = np.empty_like(speed)
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            lateral, heading = estimate[trial, car, 0], estimate[trial, car, 1]
            on_lateral, on_heading = _gains(speed[trial, car], lag[car], linear[trial, car, 2])
            if lag[car] > 0:  # Far off the line, head for it at no steeper an angle than this.
                reach = _STEEPEST * on_heading / on_lateral
                lateral = min(max(lateral, -reach), reach)
            wanted = linear[trial, car, 0] + on_lateral * lateral + on_heading * heading + dither[trial, car]
            out[trial, car] = min(max(wanted, -limit), limit)
    return out


@kernel
def _observe(
    estimate: Floats,
    sample: Floats,
    projection: Floats,
    speed: Floats,
    linear: Floats,
    lag: Floats,
    acting: Floats,
) -> None:
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            lateral, heading = estimate[trial, car, 0], estimate[trial, car, 1]
            yaw = linear[trial, car, 2] * acting[trial, car] * STEP
            travel = speed[trial, car] * STEP
            seen = sample[trial, car, HEADING] - (projection[trial, car, TANGENT] - linear[trial, car, 1])
            heading_miss = seen - 2 * np.pi * np.floor(seen / (2 * np.pi) + 0.5) - heading
            lateral_miss = projection[trial, car, LATERAL] - lateral
            if not np.isfinite(heading_miss + lateral_miss):
                heading_miss = lateral_miss = 0.0
            estimate[trial, car, 0] += (
                travel * (heading + heading_miss)
                + (linear[trial, car, 3] + travel / 2) * yaw
                + (_OWN_GAIN if lag[car] else _LATERAL_GAIN) * lateral_miss
            )
            estimate[trial, car, 1] += yaw + (_OWN_GAIN if lag[car] else _HEADING_GAIN) * heading_miss

"""Lane keeping: feed-forward steering, plus feedback on an observed lateral and heading error."""

import numpy as np

from platoon_wm.compiled import Floats, kernel
from platoon_wm.model import plant
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import HEADING
from platoon_wm.track.line import CURVATURE, LATERAL, TANGENT

_ON_LATERAL, _ON_HEADING = -0.25, -1.0
_LATERAL_GAIN, _HEADING_GAIN = 0.3, 0.2


class LaneKeeper:
    """delta = feed-forward + K x-hat, with x-hat <- (A - L) x-hat + B (delta - feed-forward) + L y."""

    def __init__(self, constants: Floats, trials: int, limit: float):
        self._constants = constants
        self._limit = limit
        self.estimate = np.zeros((trials, len(constants), 2))

    def steer(self, sample: Floats, projection: Floats, speed: Floats, dither: Floats) -> Floats:
        """Return the steering input, (trials, cars), and advance the observer."""
        curvature = np.ascontiguousarray(projection[..., CURVATURE])
        linear = plant.invert_steering(self._constants, speed, curvature)
        return _steer(self.estimate, sample, projection, speed, linear, dither, self._limit)


@kernel
def _steer(
    estimate: Floats,
    sample: Floats,
    projection: Floats,
    speed: Floats,
    linear: Floats,
    dither: Floats,
    limit: float,
) -> Floats:
    out = np.empty_like(speed)
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            lateral, heading = estimate[trial, car, 0], estimate[trial, car, 1]
            forward, slip = linear[trial, car, 0], linear[trial, car, 1]
            wanted = forward + _ON_LATERAL * lateral + _ON_HEADING * heading + dither[trial, car]
            out[trial, car] = min(max(wanted, -limit), limit)
            yaw = linear[trial, car, 2] * (out[trial, car] - forward) * STEP
            travel = speed[trial, car] * STEP
            seen = sample[trial, car, HEADING] - (projection[trial, car, TANGENT] - slip)
            heading_miss = seen - 2 * np.pi * np.floor(seen / (2 * np.pi) + 0.5) - heading
            lateral_miss = projection[trial, car, LATERAL] - lateral
            if not np.isfinite(heading_miss + lateral_miss):
                heading_miss = lateral_miss = 0.0
            estimate[trial, car, 0] += (
                travel * (heading + heading_miss)
                + (linear[trial, car, 3] + travel / 2) * yaw
                + _LATERAL_GAIN * lateral_miss
            )
            estimate[trial, car, 1] += yaw + _HEADING_GAIN * heading_miss
    return out

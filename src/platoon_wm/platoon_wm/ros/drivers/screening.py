"""Finds readings that have fresh stamps and false values, by the odometry of a car that is under way.

Such a reading is dropped. So one stray value does no harm, and a lasting fault ends as a stale sensor, under
its own name and before it can mislead the comparisons that rest on it.
"""

import math

import numpy as np

from platoon_wm.ros.drivers.geometry import Pose, Scan
from platoon_wm.scenario import Scenario

ROLLING = 0.1
"""m/s of the odometry, above which the readings must change."""
JUMP, TURN = 0.25, 0.5
"""A pose may differ by these metres and radians from the last one, carried on by the odometry.

That is more than a working localiser corrects, and about where the car ahead drops out of the lane.
"""
_SLIP = 0.3  # the share of the way since the last pose by which the odometry may be off


class Screening:
    """Each method returns its complaint, or "" for a sound reading."""

    def __init__(self, scenario: Scenario) -> None:
        self._car_length = scenario.car_length
        # Three deviations of the difference of two readings.
        self._noise = 3 * math.sqrt(2) * scenario.pose_noise
        self._turn_noise = 3 * math.sqrt(2) * scenario.heading_noise
        # Where the pose last moved by more than its noise, and how far the wheels have rolled since.
        self._anchor, self._rolled = complex(math.inf), 0.0
        self._jump = 0j

    def pose(self, pose: Pose, last: Pose, expected: Pose, speed: float) -> str:
        """Judge a `pose`, given the `last` that was sound and where the odometry has `expected` the car."""
        rolled, still = abs(expected.point - last.point), abs(pose.point - self._anchor) <= self._noise
        if abs(speed) > ROLLING and (pose == last or (still and self._rolled + rolled > 2 * self._noise)):
            return f"the pose is frozen while the wheels roll at {abs(speed):.1f} m/s"
        # The allowance for slip grows while readings are dropped. It must not come to cover the jump itself.
        offset = pose.point - expected.point
        if abs(offset) > JUMP + self._noise + _SLIP * rolled or abs(offset - self._jump) < abs(offset):
            self._jump = self._jump or offset
            return f"the pose jumped by {abs(offset):.2f} m"
        self._jump = 0j
        turn = abs(math.remainder(pose.heading - expected.heading, math.tau))
        if turn > TURN + self._turn_noise + 2 * abs(expected.heading - last.heading):
            return f"the pose's heading jumped by {turn:.2f} rad"
        self._anchor, self._rolled = (self._anchor, self._rolled + rolled) if still else (pose.point, 0.0)
        return ""

    def scan(self, scan: Scan, before: Scan | None, speed: float) -> str:
        """A moving scanner repeats itself only if it sees nothing but its own car."""
        if before is None or abs(speed) <= ROLLING:
            return ""
        ranges = scan.beams()[1]
        if np.array_equal(ranges, before.beams()[1], equal_nan=True) and (ranges > self._car_length).any():
            return f"the scan is frozen while the wheels roll at {abs(speed):.1f} m/s"
        return ""

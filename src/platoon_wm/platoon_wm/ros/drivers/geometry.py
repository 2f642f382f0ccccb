"""Poses, scans and mountings in the plane."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Floats


@dataclass(frozen=True)
class Pose:
    x: float
    y: float
    heading: float

    @property
    def point(self) -> complex:
        return complex(self.x, self.y)

    @property
    def facing(self) -> complex:
        return complex(math.cos(self.heading), math.sin(self.heading))

    def joined(self, inner: "Pose") -> "Pose":
        """Return `inner`, which is given from this pose, in this pose's own frame of reference."""
        point = self.point + self.facing * inner.point
        return Pose(point.real, point.imag, self.heading + inner.heading)

    def ahead(self, distance: float, turn: float = 0.0) -> "Pose":
        """Return the pose after driving `distance` while turning by `turn`."""
        bearing = self.heading + turn / 2
        x, y = self.x + distance * math.cos(bearing), self.y + distance * math.sin(bearing)
        return Pose(x, y, self.heading + turn)


@dataclass(frozen=True)
class Mount:
    """Where a range sensor sits, from the car's centre: `place` is ahead + i left."""

    place: complex
    yaw: float = 0.0
    inverted: bool = False

    def bearings(self, angles: Floats) -> Floats:
        """Turn the sensor's own angles into angles from the car's heading."""
        return self.yaw + (-angles if self.inverted else angles)


@dataclass(frozen=True)
class Scan:
    """The fields of a LaserScan. Angles are anticlockwise, as the scanner has them."""

    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Sequence[float]
    scale: float = 1.0
    """Metres in the unit of its ranges."""

    def beams(self) -> tuple[Floats, Floats]:
        """Return each beam's angle and range, with NaN for a range that is not valid."""
        if not math.isfinite(self.angle_min + self.angle_increment):
            return np.empty(0), np.empty(0)
        ranges = np.asarray(self.ranges, dtype=float)
        valid = (ranges > max(self.range_min, 0)) & (ranges < self.range_max)
        return self.angle_min + self.angle_increment * np.arange(len(ranges)), np.where(
            valid, self.scale * ranges, np.nan
        )

    def points(self, mount: Mount, reach: float) -> np.ndarray:
        """Return the returns within `reach` that lie ahead of the sensor, as ahead + i left of the centre."""
        angles, ranges = self.beams()
        bearings = mount.bearings(angles)
        seen = (ranges < reach) & (np.cos(bearings) > 0)
        return mount.place + ranges[seen] * np.exp(1j * bearings[seen])


def heading_of(x: float, y: float, z: float, w: float) -> float:
    """Return a quaternion's yaw, or NaN if it is not a rotation."""
    if not 0.9 < x * x + y * y + z * z + w * w < 1.1:
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)

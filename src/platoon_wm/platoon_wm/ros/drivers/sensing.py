"""Turns one car's sensor readings, which come at their own rates, into samples. Nothing here needs ROS.

All times are seconds on the car's clock.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from platoon_wm.scenario import Scenario
from platoon_wm.track.line import POSITION, Track

REACH = 8.0
"""Metres within which the car ahead is looked for."""

MAX_SPEED = 20.0
"""A faster speed reading, in m/s, is a fault."""

OLD_STAMPS = "its stamps are old"

_FACE_DEPTH = 0.08  # m: returns this close behind the nearest belong to the same bumper
_FACE_BEAMS = 2  # fewer returns than this are dust or a reflection
_JUMP = 0.2  # m: a gap may differ by this from the last one, and by _JUMP_RATE times that one's age
_JUMP_RATE = 1.5  # m/s


@dataclass(frozen=True)
class Pose:
    x: float
    y: float
    heading: float

    def ahead(self, distance: float, turn: float = 0.0) -> "Pose":
        """Return the pose after driving `distance` while turning by `turn`."""
        bearing = self.heading + turn / 2
        x, y = self.x + distance * math.cos(bearing), self.y + distance * math.sin(bearing)
        return Pose(x, y, self.heading + turn)


@dataclass(frozen=True)
class Scan:
    """The fields of a LaserScan. Angles are anticlockwise from straight ahead."""

    angle_min: float
    angle_increment: float
    range_min: float
    range_max: float
    ranges: Sequence[float]


def heading_of(x: float, y: float, z: float, w: float) -> float:
    """Return a quaternion's yaw, or NaN if it is not a rotation."""
    if not 0.9 < x * x + y * y + z * z + w * w < 1.1:
        return math.nan
    return math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


class Sensors:
    """Keeps the newest valid reading of each sensor. An invalid one is dropped, and so ends in staleness."""

    def __init__(self, scenario: Scenario, track: Track, leader: bool) -> None:
        self._scenario = scenario
        self._track = track
        self._times = dict.fromkeys(["odom", "pose"] if leader else ["odom", "pose", "range"], -math.inf)
        self._complaints = dict.fromkeys(self._times, "nothing has arrived")
        self._taken = dict(self._times)
        self._speed = self._yaw_rate = 0.0
        self._pose = Pose(0.0, 0.0, 0.0)
        self._gap = math.nan
        self._scan: tuple[float, Scan] | None = None

    def add_odometry(self, time: float, speed: float, yaw_rate: float) -> None:
        valid = abs(speed) < MAX_SPEED and abs(yaw_rate) < 4 * math.tau
        if self._accept("odom", time, "" if valid else "its speeds are not valid"):
            self._speed, self._yaw_rate = speed, yaw_rate

    def add_pose(self, time: float, pose: Pose) -> None:
        valid = abs(pose.x) < 1e7 and abs(pose.y) < 1e7 and math.isfinite(pose.heading)
        if self._accept("pose", time, "" if valid else "its pose is not valid"):
            self._pose = pose.ahead(self._scenario.pose_offset)

    def add_range(self, time: float, distance: float, low: float, high: float) -> None:
        valid = math.isfinite(distance) and low <= distance <= high
        self._add_gap(time, distance - self._scenario.range_offset if valid else math.nan)

    def add_scan(self, time: float, scan: Scan) -> None:
        """Keep the scan until a gap is asked for: most are replaced before then."""
        if self._scan is None or time > self._scan[0]:
            self._scan = (time, scan)

    def refuse(self, sensor: str, complaint: str) -> None:
        """Note why a reading was dropped before it got here."""
        self._complaints[sensor] = complaint

    def stale(self, time: float) -> dict[str, str]:
        """Name each sensor that has no fresh reading at `time`, with the cause."""
        self._read_scan()
        timeout = self._scenario.sensor_timeout
        return {
            sensor: self._complaints[sensor] or f"no reading is newer than {timeout:g} s"
            for sensor, then in self._times.items()
            if time - then > timeout
        }

    def pose(self, time: float) -> Pose:
        """Return the pose of the car's centre, carried from its reading to `time` by the odometry."""
        elapsed = time - self._times["pose"]
        return self._pose.ahead(self._speed * elapsed, self._yaw_rate * elapsed)

    def deviation(self, time: float) -> tuple[float, float]:
        """Return the car's distance from the track, and the angle between its heading and the track's."""
        pose = self.pose(time)
        x, y, tangent, _ = self._track.pose_at(
            np.array(self._track.locate(pose.x, pose.y, pose.heading, 0.0))
        )
        return math.hypot(pose.x - x, pose.y - y), abs(math.remainder(pose.heading - tangent, math.tau))

    def take(self) -> tuple[float, float]:
        """Return the speed and the gap, each reading only once; NaN where there is no new one.

        The vehicle predicts what is missing. A reading that was held instead would look like a replay.
        """
        self._read_scan()
        new = {sensor for sensor, time in self._times.items() if time > self._taken[sensor]}
        self._taken = dict(self._times)
        return self._speed if "odom" in new else math.nan, self._gap if "range" in new else math.nan

    @property
    def speed(self) -> float:
        return self._speed

    @property
    def gap(self) -> float:
        """Bumper to bumper; NaN for the leader."""
        self._read_scan()
        return self._gap

    def _accept(self, sensor: str, time: float, complaint: str) -> bool:
        if time <= self._times[sensor]:  # a frozen driver repeats its last message
            complaint = OLD_STAMPS
        self._complaints[sensor] = complaint
        if not complaint:
            self._times[sensor] = time
        return not complaint

    def _add_gap(self, time: float, gap: float) -> None:
        complaint = ""
        if math.isnan(gap):
            complaint = "it does not see the car ahead"
        elif abs(gap - self._gap) > _JUMP + _JUMP_RATE * (time - self._times["range"]):
            complaint = f"the gap jumped from {self._gap:.2f} to {gap:.2f} m"
        if self._accept("range", time, complaint):
            self._gap = gap

    def _read_scan(self) -> None:
        if self._scan is None:
            return
        (time, scan), self._scan = self._scan, None
        if time - self._times["pose"] > self._scenario.sensor_timeout:
            self.refuse("range", "a scan cannot be read without a pose")
        else:
            self._add_gap(time, self._gap_in(scan, self.pose(time)))

    def _gap_in(self, scan: Scan, centre: Pose) -> float:
        """Measure along the track, as the controller does, to the nearest thing in the lane; NaN if none.

        In a bend the car ahead is not straight ahead, and a wall is.
        """
        half = self._scenario.car_length / 2
        sensor = centre.ahead(half - self._scenario.range_offset)
        ranges = np.asarray(scan.ranges, dtype=float)
        if not math.isfinite(scan.angle_min + scan.angle_increment):
            return math.nan
        angles = scan.angle_min + scan.angle_increment * np.arange(len(ranges))
        valid = (
            (ranges > max(scan.range_min, 0)) & (ranges < min(scan.range_max, REACH)) & (np.cos(angles) > 0)
        )
        ranges, bearings = ranges[valid], angles[valid] + sensor.heading
        x = np.append(centre.x, sensor.x + ranges * np.cos(bearings))
        y = np.append(centre.y, sensor.y + ranges * np.sin(bearings))
        guess = self._track.locate(centre.x, centre.y, centre.heading, 0.0) + np.hypot(x - x[0], y - y[0])
        positions = self._track.project(np.column_stack([x, y])[None], guess[None])[0, :, POSITION]
        line_x, line_y, _, _ = self._track.pose_at(positions)
        in_lane = np.hypot(x - line_x, y - line_y) < self._scenario.lane_width / 2
        gaps = positions - positions[0] - half
        gaps = np.sort(gaps[in_lane & (gaps > -min(_FACE_DEPTH, half / 2))])
        ends = np.searchsorted(gaps, gaps + _FACE_DEPTH)
        faces = np.flatnonzero(ends - np.arange(len(gaps)) >= _FACE_BEAMS)
        return float(np.median(gaps[faces[0] : ends[faces[0]]])) if len(faces) else math.nan

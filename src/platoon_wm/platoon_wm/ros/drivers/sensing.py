"""Turns one car's sensor readings, which come at their own rates, into samples. Nothing here needs ROS.

All times are seconds on the car's clock.
"""

import math
from dataclasses import replace

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.ros.drivers.agreement import Agreement, Finding, Limits
from platoon_wm.ros.drivers.geometry import Mount, Pose, Scan
from platoon_wm.ros.drivers.mounting import Mounting
from platoon_wm.ros.drivers.rate_sign import RateSign
from platoon_wm.ros.drivers.screening import Screening
from platoon_wm.ros.drivers.transforms import Placement
from platoon_wm.scenario import Scenario
from platoon_wm.track.line import POSITION, Track

REACH = 8.0
"""Metres within which the car ahead is looked for."""

MAX_SPEED = 20.0
"""A faster speed reading, in m/s, is a fault."""

MAX_OFFSET = 0.5
"""A car further than this from the track, in metres, or turned from it by more radians, is not ready."""

OLD_STAMPS = "its stamps are old"

_FACE_DEPTH = 0.08  # m: returns this close behind the nearest belong to the same bumper
_FACE_BEAMS = 2  # fewer returns than this are dust or a reflection
_FACING = 0.5  # rad: a single beam that is turned further misses the car ahead
_TOUCHING = 0.001  # m: the least gap of a leader, for whom 0 would mean no reading
_JUMP = 0.2  # m: a gap may differ by this from the last one, and by _JUMP_RATE times that one's age
_JUMP_RATE = 1.5  # m/s


def sensors_of(scenario: Scenario) -> list[str]:
    """Name a car's sensors, as the keys for their topics do."""
    return ["odom", "pose", "range"] + ["range_rate"] * (scenario.range_rate_noise is not None)


class Sensors:
    """Keeps the newest valid reading of each sensor. An invalid one is dropped, and so ends in staleness.

    A leader needs a range sensor only once that has given a reading, and needs to see nothing with it.
    It needs no range rate.
    """

    def __init__(self, scenario: Scenario, track: Track, leader: bool) -> None:
        self._scenario, self._track, self._leader = scenario, track, leader
        self._times = dict.fromkeys(sensors_of(scenario), -math.inf)
        self._complaints = dict.fromkeys(self._times, "nothing has arrived")
        self._taken = dict(self._times)
        self._speed = self._yaw_rate = 0.0
        self._pose = Pose(0.0, 0.0, 0.0)
        self._gap = self._rate = math.nan
        self._scan: tuple[float, Scan] | None = None
        self._newest: Scan | None = None
        self._agreement: Agreement | None = None
        self._mounting: Mounting | None = None
        self._screening: Screening | None = None
        self._rate_sign = RateSign(scenario.range_rate_scale)
        self._news, self._compared = False, -math.inf
        self.place_range_sensor(None)

    def place_range_sensor(self, placement: Placement | None) -> None:
        """Mount it where TF has it within the car's frame, but for what the keys say."""
        scenario = self._scenario
        place = complex(scenario.car_length / 2 - (scenario.range_offset or 0.0))
        mount = Mount(place)
        if placement is not None and math.isfinite(placement.x + placement.y + placement.yaw):
            if scenario.range_offset is None:
                place = complex(placement.x - scenario.pose_offset, placement.y)
            mount = Mount(place, placement.yaw, placement.inverted)
        self.mount = Mount(
            place,
            mount.yaw if scenario.range_yaw is None else scenario.range_yaw,
            mount.inverted if scenario.range_inverted is None else scenario.range_inverted,
        )

    def compare(self, limits: Limits) -> None:
        """From now on, compare the readings with each other and with the commands."""
        self._agreement = Agreement(self._scenario, limits)
        self._mounting = Mounting(limits.turns, limits.scans)

    def screen(self) -> None:
        """From now on, drop a reading that is frozen or jumps. Until then the car may be carried about."""
        self._screening = Screening(self._scenario)

    def order(self, speed: float, angle: float) -> None:
        """Note what is now commanded."""
        if self._agreement is not None:
            self._agreement.order(speed, angle)

    def findings(self) -> list[Finding]:
        """Return the comparisons so far. A scanner is judged only by a pose that has passed."""
        if self._agreement is None or self._mounting is None:
            return []
        found = self._agreement.findings()
        if (opposed := self._rate_sign.failure()) is not None:
            return [*(finding for finding in found if finding.remedy), opposed]
        scanner = self._mounting.finding() if found and not found[0].remedy else None
        return found if scanner is None else [*found, scanner]

    def disagreement(self) -> Finding | None:
        """Return a comparison that fails, if new readings have shown one."""
        news, self._news = self._news, False
        return next((finding for finding in self.findings() if finding.remedy), None) if news else None

    def add_odometry(self, time: float, speed: float, yaw_rate: float) -> None:
        speed, yaw_rate = speed * self._scenario.odom_scale, yaw_rate * self._scenario.yaw_rate_scale
        valid = abs(speed) < MAX_SPEED and abs(yaw_rate) < 4 * math.tau
        complaint = "its speeds are not valid; see odom_scale and yaw_rate_scale"
        if self._accept("odom", time, "" if valid else complaint):
            self._speed, self._yaw_rate = speed, yaw_rate

    def add_pose(
        self, time: float, pose: Pose, outer: Placement | None = None, inner: Placement | None = None
    ) -> None:
        """`outer` places the pose's frame in the track's, and `inner` the car's in the one that moves."""
        scenario = self._scenario
        if math.isfinite(pose.heading):
            pose = Pose(pose.x * scenario.pose_scale, pose.y * scenario.pose_scale, pose.heading)
            pose = pose if outer is None else Pose(outer.x, outer.y, outer.yaw).joined(pose)
            pose = pose if inner is None else pose.joined(Pose(inner.x, inner.y, inner.yaw))
        valid = abs(pose.x) < 1e7 and abs(pose.y) < 1e7 and math.isfinite(pose.heading)
        complaint = "" if valid else "its pose is not valid"
        if valid:
            pose = replace(pose, heading=pose.heading + scenario.pose_yaw).ahead(scenario.pose_offset)
            if self._screening is not None and self._times["pose"] > -math.inf:
                complaint = self._screening.pose(pose, self._pose, self.pose(time), self._speed)
        if self._accept("pose", time, complaint):
            self._pose = pose
            # A speed that is only held, as when its driver has died, says nothing about the wheels.
            if self._agreement is not None and self._times["odom"] > self._compared:
                self._compared = self._times["odom"]
                self._news |= self._agreement.add(time, self._pose, self._speed, self._yaw_rate)

    def add_range(self, time: float, distance: float, low: float, high: float) -> None:
        if abs(math.remainder(self.mount.yaw, math.tau)) > _FACING:
            self.refuse("range", f"it is turned by {self.mount.yaw:.2f} rad, by TF or range_yaw")
        elif math.isfinite(distance) and low <= distance <= high:
            self._add_gap(time, distance * self._scenario.range_scale - self._setback)
        else:  # A sensor says -inf for a thing that is too near to measure.
            self._add_gap(time, 0.0 if self._leader and distance == -math.inf else math.nan)

    def add_range_rate(self, time: float, rate: float) -> None:
        """Take the speed of the car ahead less this car's."""
        rate *= self._scenario.range_rate_scale
        complaint = "" if abs(rate) < MAX_SPEED else "its rate is not valid; see range_rate_scale"
        if self._accept("range_rate", time, complaint):
            self._rate = rate
            if self._agreement is not None:
                self._news |= self._rate_sign.add(time, rate, self._gap)

    def add_scan(self, time: float, scan: Scan) -> None:
        """Keep the scan until a gap is asked for: most are replaced before then."""
        if self._scan is None or time > self._scan[0]:
            self._scan = (time, replace(scan, scale=self._scenario.range_scale))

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
            if time - then > timeout and self._needs(sensor)
        }

    def _needs(self, sensor: str) -> bool:
        if not self._leader or sensor in ("odom", "pose"):
            return True
        return sensor == "range" and self._times[sensor] > -math.inf

    def ages(self, time: float) -> dict[str, float]:
        """Return the age of each sensor's newest valid reading; NaN if it has given none.

        A range with a rate is as old as the older of the two.
        """
        self._read_scan()
        times = dict(self._times)
        rate = times.pop("range_rate", math.inf)
        if not self._leader:
            times["range"] = min(times["range"], rate)
        return {sensor: time - then if then > -math.inf else math.nan for sensor, then in times.items()}

    def pose(self, time: float) -> Pose:
        """Return the pose of the car's centre, carried from its reading to `time` by the odometry."""
        elapsed = time - self._times["pose"]
        return self._pose.ahead(self._speed * elapsed, self._yaw_rate * elapsed)

    def misplacement(self, time: float) -> str:
        """Say how the car is too far from the track to start; "" if it is not."""
        pose = self.pose(time)
        distance, angle = self._deviation(pose)
        if max(distance, angle) <= MAX_OFFSET:
            return ""
        text = f"the car is {distance:.1f} m from it, and turned by {angle:.1f} rad"
        for unit in (0.001, 0.01):  # The offset of the centre is in metres already.
            own = pose.ahead(-self._scenario.pose_offset)
            if (
                max(self._deviation(Pose(own.x * unit, own.y * unit, own.heading)))
                <= MAX_OFFSET
                < distance / 10
            ):
                return f"{text}; try pose_scale:={self._scenario.pose_scale * unit:g}"
        return text

    def _deviation(self, pose: Pose) -> tuple[float, float]:
        x, y, tangent, _ = self._track.pose_at(
            np.array(self._track.locate(pose.x, pose.y, pose.heading, 0.0))
        )
        return math.hypot(pose.x - x, pose.y - y), abs(math.remainder(pose.heading - tangent, math.tau))

    def take(self) -> tuple[float, float, float]:
        """Return speed, gap and range rate, each reading only once; NaN where there is no new one.

        The vehicle predicts what is missing. A reading that was held instead would look like a replay.
        Only a leader's gap is held, since for a leader NaN means a clear lane.
        """
        self._read_scan()
        new = {sensor for sensor, time in self._times.items() if time > self._taken[sensor]}
        self._taken = dict(self._times)
        return (
            self._speed if "odom" in new else math.nan,
            self._gap if "range" in new or self._leader else math.nan,
            self._rate if "range_rate" in new and not self._leader else math.nan,
        )

    @property
    def speed(self) -> float:
        return self._speed

    @property
    def range_rate(self) -> float:
        return self._rate

    @property
    def gap(self) -> float:
        """Bumper to bumper; NaN for a leader with a clear lane."""
        self._read_scan()
        return self._gap

    @property
    def clearance(self) -> float:
        """The room straight ahead of the bumper, wherever the track goes; NaN if nothing is seen."""
        self._read_scan()
        if self._newest is None:
            return self._gap
        points = self._newest.points(self.mount, REACH)
        ahead = points.real[np.abs(points.imag) < self._scenario.lane_width / 2]
        return self._nearest_face(ahead - self._scenario.car_length / 2)

    @property
    def has_range(self) -> bool:
        """Whether the range sensor has ever given a reading."""
        self._read_scan()
        return self._times["range"] > -math.inf

    def complaint(self, sensor: str) -> str:
        """Say why the sensor's last reading was dropped."""
        return self._complaints[sensor]

    @property
    def _setback(self) -> float:
        return self._scenario.car_length / 2 - self.mount.place.real

    def _accept(self, sensor: str, time: float, complaint: str) -> bool:
        if time <= self._times[sensor]:  # a frozen driver repeats its last message
            complaint = OLD_STAMPS
        self._complaints[sensor] = complaint
        if not complaint:
            self._times[sensor] = time
        return not complaint

    def _add_gap(self, time: float, gap: float) -> None:
        complaint = ""
        if math.isnan(gap) and not self._leader:
            complaint = "it does not see the car ahead; if one is there, see range_yaw"
        elif abs(gap - self._gap) > _JUMP + _JUMP_RATE * (time - self._times["range"]) and not self._leader:
            complaint = f"the gap jumped from {self._gap:.2f} to {gap:.2f} m"
        if self._accept("range", time, complaint):
            self._gap = _TOUCHING if self._leader and gap < _TOUCHING else gap

    def _read_scan(self) -> None:
        if self._scan is None:
            return
        (time, scan), self._scan = self._scan, None
        before, self._newest = self._newest, scan
        if time <= self._times["range"]:
            self.refuse("range", OLD_STAMPS)
            return
        if self._screening is not None and (complaint := self._screening.scan(scan, before, self._speed)):
            self.refuse("range", complaint)
            return
        if time - self._times["pose"] > self._scenario.sensor_timeout:
            self.refuse("range", "a scan cannot be read without a pose")
            return
        centre = self.pose(time)
        self._add_gap(time, self._gap_in(scan, centre))
        if self._mounting is not None:
            self._news |= self._mounting.add(centre, scan, self.mount)

    def _gap_in(self, scan: Scan, centre: Pose) -> float:
        """Measure along the track, as the controller does, to the nearest thing in the lane; NaN if none.

        In a bend the car ahead is not straight ahead, and a wall is.
        """
        points = centre.point + centre.facing * np.append(0, scan.points(self.mount, REACH))
        x, y = points.real, points.imag
        guess = self._track.locate(centre.x, centre.y, centre.heading, 0.0) + np.hypot(x - x[0], y - y[0])
        positions = self._track.project(np.column_stack([x, y])[None], guess[None])[0, :, POSITION]
        line_x, line_y, _, _ = self._track.pose_at(positions)
        in_lane = np.hypot(x - line_x, y - line_y) < self._scenario.lane_width / 2
        return self._nearest_face((positions - positions[0])[in_lane] - self._scenario.car_length / 2)

    def _nearest_face(self, gaps: Floats) -> float:
        gaps = np.sort(gaps[gaps > -min(_FACE_DEPTH, self._scenario.car_length / 4)])
        ends = np.searchsorted(gaps, gaps + _FACE_DEPTH)
        faces = np.flatnonzero(ends - np.arange(len(gaps)) >= _FACE_BEAMS)
        return float(np.median(gaps[faces[0] : ends[faces[0]]])) if len(faces) else math.nan

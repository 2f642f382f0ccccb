"""Compares a moving car's sensors with each other, and with its commands. Nothing here needs ROS.

The pose is the measure of the others. The drive is cut into short stretches, and a comparison fails only if
both their sum and most of them do, so that neither noise nor a localiser's jump can fail it.
"""

import cmath
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from statistics import median
from typing import NamedTuple

from platoon_wm.ros.drivers.geometry import Pose
from platoon_wm.scenario import Scenario

_STRETCH, _BRIEFEST, _LONGEST = 0.1, 0.15, 2.0  # A stretch: its metres, and its least and most seconds.
_LEAST_WAY, _LEAST_BEND, _LEAST_TURN = 0.3, 0.12, 0.2  # m, rad, rad: less proves nothing.
_UNITS = (0.001, 0.01, 0.0254, 0.3048, 1000.0)


@dataclass(frozen=True)
class Finding:
    """The result of one comparison. One that has failed has a `remedy`, which names a key."""

    name: str
    text: str
    remedy: str = ""

    def __str__(self) -> str:
        return f"{self.text}; {self.remedy}" if self.remedy else self.text


class Limits(NamedTuple):
    """The range of each ratio, and the angle between heading and travel."""

    speed: tuple[float, float]
    yaw_rate: tuple[float, float]
    steering: tuple[float, float]
    command: tuple[float, float]
    direction: float
    stretches: int
    """How many of the last stretches count."""
    scans: int
    """The same for pairs of scans."""
    turns: int
    """How many directions of the scanner are tried."""


CREEPING = Limits((0.92, 1.08), (0.7, 1.4), (0.6, 1.4), (0.5, 1.3), 0.15, 100, 100, 72)
DRIVING = Limits((0.65, 1.5), (-0.3, 3.0), (0.15, 3.0), (-math.inf, math.inf), 0.6, 8, 4, 4)
"""Wide, since wheels slip and servos lag. An odometry without a yaw rate passes."""


@dataclass
class _Stretch:
    travel: complex = 0j
    """By the pose: ahead + i left."""
    turn: float = 0.0
    odometry_travel: float = 0.0
    odometry_turn: float = 0.0
    ordered_travel: float = 0.0
    ordered_bend: float = 0.0
    """The mean of the commanded curvature."""

    @property
    def ordered_turn(self) -> float:
        return self.ordered_bend * abs(self.travel)


class Agreement:
    """Takes readings as the keys have corrected them, so that a remedy is the key's present value, mended."""

    def __init__(self, scenario: Scenario, limits: Limits) -> None:
        self._scenario, self._limits = scenario, limits
        self._stretches: deque[_Stretch] = deque(maxlen=limits.stretches)
        self._open = _Stretch()
        self._begun: tuple[float, Pose] | None = None
        self._time = -math.inf
        self._speed = self._bend = 0.0

    def order(self, speed: float, angle: float) -> None:
        """Note the speed and the wheel angle that are now commanded."""
        self._speed, self._bend = speed, math.tan(angle) / self._scenario.wheelbase

    def add(self, time: float, pose: Pose, speed: float, yaw_rate: float) -> bool:
        """Take in a pose with the newest odometry, and return whether that ends a stretch."""
        span, stretch = time - self._time, self._open
        if span <= 0:
            return False
        self._time = time
        if self._begun is None or time - self._begun[0] > _LONGEST:
            self._begun, self._open = (time, pose), _Stretch()
            return False
        stretch.odometry_travel += span * speed
        stretch.odometry_turn += span * yaw_rate
        stretch.ordered_travel += span * self._speed
        stretch.ordered_bend += span * self._bend
        (then, start), way = self._begun, pose.point - self._begun[1].point
        if time - then < _BRIEFEST or max(abs(way), abs(stretch.odometry_travel)) < _STRETCH:
            return False
        stretch.turn = math.remainder(pose.heading - start.heading, math.tau)
        stretch.travel = way / start.ahead(0, stretch.turn / 2).facing
        stretch.ordered_bend /= time - then
        self._stretches.append(stretch)
        self._begun, self._open = (time, pose), _Stretch()
        return True

    @property
    def travel(self) -> float:
        """How far the car has come, by the sensor that says more."""
        return max(abs(self._way), abs(sum(stretch.odometry_travel for stretch in self._stretches)))

    @property
    def _way(self) -> complex:
        return sum((stretch.travel for stretch in self._stretches), 0j)

    def findings(self) -> list[Finding]:
        """Make each comparison that the drive so far allows. A pose that fails ends them."""
        if len(self._stretches) < 3 or self.travel < _LEAST_WAY:
            return []
        pose = self._pose()
        if pose.remedy:
            return [pose]
        return [pose, *filter(None, (self._odometry(), self._command(), self._steering(), self._yaw_rate()))]

    def _pose(self) -> Finding:
        scenario, way = self._scenario, self._way
        wheels = abs(sum(stretch.odometry_travel for stretch in self._stretches))
        ordered = sum(stretch.ordered_travel for stretch in self._stretches)
        text = f"the pose moved {abs(way):.3g} m while the wheels rolled {wheels:.2f} m"
        pairs = [(abs(stretch.odometry_travel), abs(stretch.travel)) for stretch in self._stretches]
        if 0.4 * ordered < wheels < 2.5 * ordered and self._is_off(pairs, (0.4, 2.5), self._noise):
            share = wheels / max(abs(way), 1e-9)
            unit = min(_UNITS, key=lambda unit: abs(math.log(unit / share)))
            if 0.75 < unit / share < 1.33:
                return Finding("pose", text, f"give pose_scale:={scenario.pose_scale * unit:g}")
            return Finding("pose", text, "check that pose_topic follows this car, and pose_scale")
        angle = cmath.phase(way)
        limit = self._limits.direction + self._noise / max(abs(way), 1e-9)
        if min(abs(angle), median(abs(cmath.phase(stretch.travel)) for stretch in self._stretches)) <= limit:
            return Finding("pose", f"the car moved within {abs(angle):.2f} rad of its heading")
        remedy = f"give pose_yaw:={math.remainder(scenario.pose_yaw + quarter_turns(angle), math.tau):.2f}"
        if abs(angle) > 2.5:
            remedy = f"if it rolled backwards, give drive_scale:={-scenario.drive_scale:g}, and else {remedy}"
        return Finding("pose", f"the car moved at {angle:.2f} rad to its heading", remedy)

    def _odometry(self) -> Finding | None:
        pairs = [(stretch.odometry_travel, abs(stretch.travel)) for stretch in self._stretches]
        text = "the odometry's speed is {:.2f} times the pose's"
        return self._compare("speed", pairs, self._limits.speed, self._noise, text, "odom_scale")

    def _command(self) -> Finding | None:
        pairs = [(abs(stretch.travel), stretch.ordered_travel) for stretch in self._stretches]
        text = "the car covered {:.2f} times the commanded distance"
        return self._compare("drive", pairs, self._limits.command, self._noise, text, "drive_scale")

    def _steering(self) -> Finding | None:
        pairs = _bends([(stretch.turn, stretch.ordered_turn) for stretch in self._stretches])
        text = "the car turned {:.2f} times as far as it was steered"
        return self._compare(
            "steering", pairs, self._limits.steering, self._turn_noise, text, "steering_scale"
        )

    def _yaw_rate(self) -> Finding | None:
        pairs = _bends([(stretch.odometry_turn, stretch.turn) for stretch in self._stretches])
        text = "the odometry's yaw rate is {:.2f} times the pose's"
        return self._compare(
            "yaw rate", pairs, self._limits.yaw_rate, self._turn_noise, text, "yaw_rate_scale"
        )

    @property
    def _noise(self) -> float:
        """Three deviations of the difference of two poses."""
        return 3 * math.sqrt(2) * self._scenario.pose_noise

    @property
    def _turn_noise(self) -> float:
        return 3 * math.sqrt(2) * self._scenario.heading_noise

    def _compare(
        self,
        name: str,
        pairs: Sequence[tuple[float, float]],
        limits: tuple[float, float],
        noise: float,
        text: str,
        key: str,
    ) -> Finding | None:
        """Compare a quantity with its measure, over `pairs` of both; None if those prove nothing."""
        measure = sum(measure for _, measure in pairs)
        if len(pairs) < 3 or measure < _LEAST_TURN:
            return None
        ratio = sum(value for value, _ in pairs) / measure
        if not self._is_off(pairs, limits, noise):
            return Finding(name, text.format(ratio))
        if abs(ratio) < 0.15 and name != "speed":
            return Finding(name, text.format(ratio), f"check its driver, or {key}")
        if abs(ratio) < 1e-6:
            return Finding(name, text.format(ratio), "give an odom_topic that has the speed in its twist")
        factor = -1.0 if max(limits[0], 0.5) < -ratio < limits[1] and limits[0] < 0.9 else 1 / ratio
        return Finding(name, text.format(ratio), f"give {key}:={getattr(self._scenario, key) * factor:.3g}")

    @staticmethod
    def _is_off(pairs: Sequence[tuple[float, float]], limits: tuple[float, float], noise: float) -> bool:
        values, measure = (sum(column) for column in zip(*pairs, strict=True))
        usual = median(value / max(measure, 1e-9) for value, measure in pairs)
        too_low = values + noise < limits[0] * measure and usual < limits[0]
        return bool(too_low or (values - noise > limits[1] * measure and usual > limits[1]))


def quarter_turns(angle: float) -> float:
    """Things are mounted at right angles, so an angle that is near one is taken for it."""
    square = round(angle / (math.pi / 2)) * math.pi / 2
    return square if abs(angle - square) < 0.15 else angle


def _bends(pairs: Sequence[tuple[float, float]]) -> list[tuple[float, float]]:
    """Keep the stretches of each whole bend, as bends to the left. In a wiggle, lag hides any relation."""
    bends = (list(bend) for _, bend in groupby(pairs, key=lambda pair: round(math.tanh(50 * pair[1]))))
    return [
        (value * math.copysign(1, measure), abs(measure))
        for bend in bends
        if abs(sum(measure for _, measure in bend)) > _LEAST_BEND
        for value, measure in bend
    ]

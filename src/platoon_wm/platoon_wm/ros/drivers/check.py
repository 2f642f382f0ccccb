"""Tries one car's drivers: it listens to them, and may then creep a metre."""

import math
import signal
import threading
import time
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field
from statistics import median
from typing import Any

import numpy as np
from geometry_msgs.msg import TwistStamped

from platoon_wm import topics
from platoon_wm.errors import RunError
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon
from platoon_wm.ros.drivers.agreement import Finding
from platoon_wm.ros.drivers.creep import Creep
from platoon_wm.ros.drivers.inputs import POSE_TYPES, RANGE_TYPES, Inputs
from platoon_wm.ros.drivers.motor import DRIVE_TYPES, Motor
from platoon_wm.ros.drivers.sensing import Sensors, sensors_of
from platoon_wm.ros.drivers.transforms import Transform
from platoon_wm.ros.drivers.watchdog import Watchdog
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.link import Link

PATIENCE = 8.0
"""Seconds to look for the drivers, unless `node_timeout` is given."""
LISTENING = 1.5
"""Seconds over which rates, ages and noise are measured."""

_DISCOVERY = 0.5  # Seconds in which a bridge that drives the car is found, before any command goes out.
_BACKWARDS = 0.2  # m
_TYPES: dict[str, dict[str, Any]] = {
    "odom": {"": POSE_TYPES["odometry"]},
    "pose": POSE_TYPES,
    "range": RANGE_TYPES,
    "range_rate": {"": TwistStamped},
    "drive": DRIVE_TYPES,
}


@dataclass
class Topic:
    """One input of a standing car. The rate is in Hz, the age in seconds and the noise in m or m/s."""

    sensor: str
    source: str
    rate: float | None = None
    age: float | None = None
    noise: float | None = None
    note: str = ""


@dataclass
class Report:
    topics: list[Topic] = field(default_factory=list)
    findings: list[Finding] = field(default_factory=list)
    crept: bool = False


class Check:
    """Stands in for the car's bridge, with the same inputs, motor and watchdog."""

    def __init__(self, platoon: Platoon, car: int) -> None:
        scenario = self._scenario = platoon.scenario
        self._car, spec = car, NodeSpec("check", car)
        self._watchdog = Watchdog(spec, scenario)
        self._link = Link(
            spec.role,
            spec.namespace,
            threading.RLock(),
            {},
            root=scenario.root,
            sim_time=scenario.use_sim_time,
        )
        self._sensors = Sensors(scenario, platoon.track, leader=True)  # It need not see a car.
        self._heard: dict[str, list[tuple[float, float, float]]] = defaultdict(list)
        self._inputs = Inputs(self._link, scenario, car, self._sensors, self._on_reading)
        self._motor: Motor | None = None
        self._interrupted = threading.Event()
        self._needed = sensors_of(scenario)[: None if car > 1 else 2]

    def run(self, may_creep: bool) -> Report:
        """Listen, and creep if that is allowed and nothing has failed."""
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            signal.signal(number, lambda number, frame: self._interrupted.set())
        overdue = _after(self._scenario.node_timeout or PATIENCE)
        self._spin(_after(_DISCOVERY))
        self._refuse_a_second_driver()
        motor = self._motor = Motor(self._link, self._scenario, self._car)
        try:
            self._spin(lambda: overdue() or self._is_connected(motor))
            self._heard.clear()
            self._spin(_after(LISTENING))
            self._refuse_a_second_driver()
            report = self._listened(motor)
            if may_creep and not any(
                finding.remedy for finding in report.findings if finding.name != "place"
            ):
                report.crept = True
                report.findings += self._creep(motor)
            return report
        finally:
            motor.send_last(0.0)

    def _is_connected(self, motor: Motor) -> bool:
        return (
            all(self._heard[sensor] for sensor in self._needed)
            and not motor.lacking()
            and self._watchdog.ready
        )

    def _refuse_a_second_driver(self) -> None:
        bridge = ("bridge", self._scenario.root + topics.car_namespace(self._car))
        if bridge in self._link.node.get_node_names_and_namespaces():
            raise RunError(f"car {self._car} is launched; end that before the check, which drives it too")

    def _spin(self, done: Callable[[], bool], command: tuple[float, float] = (0.0, 0.0)) -> None:
        """Some drivers publish no odometry before their first command, so one goes out all the while."""
        due = 0.0
        while not done():
            if self._interrupted.is_set():
                raise KeyboardInterrupt
            if self._motor is not None and time.monotonic() >= due:
                due = time.monotonic() + STEP
                self._motor.send(*command, rolling=command[1] != 0)
            self._link.spin_once(0.005)

    def _on_reading(self, sensor: str, stamp: float) -> None:
        now, sensors = self._link.now(), self._sensors
        if sensors.complaint(sensor) and sensor != "range":
            value = math.nan
        elif sensor == "pose":
            value = sensors.pose(now).x
        elif sensor == "range_rate":
            value = sensors.range_rate
        else:
            value = sensors.speed if sensor == "odom" else sensors.clearance
        self._heard[sensor].append((now, now - stamp if stamp else 0.0, value))

    # Listening

    def _listened(self, motor: Motor) -> Report:
        report, now = Report(), self._link.now()
        if now == 0:
            report.findings.append(
                Finding("clock", f"nothing is on {topics.CLOCK}", "give use_sim_time:=false")
            )
            return report
        stale = self._sensors.stale(now)
        if self._car > 1 and not self._sensors.has_range:
            stale.setdefault("range", self._sensors.complaint("range"))
        if "range_rate" in self._needed and math.isnan(self._sensors.range_rate):
            stale["range_rate"] = self._sensors.complaint("range_rate")
        for sensor in sensors_of(self._scenario):
            if sensor in self._needed or self._heard[sensor]:
                report.topics.append(topic := self._topic(sensor))
                report.findings += self._judge(topic, stale.get(sensor))
        if lacking := motor.lacking():
            ends = self._link.node.get_subscriptions_info_by_topic(motor.topic)
            report.findings.append(Finding("drive", f"found no {lacking[2:]}", self._remedy("drive", ends)))
        if "pose" not in stale and (misplaced := self._sensors.misplacement(now)):
            remedy = "put it on the track, or see track, track_frame, pose_scale and pose_yaw"
            report.findings.append(Finding("place", f"off the track: {misplaced}", remedy))
        return report

    def _topic(self, sensor: str) -> Topic:
        topic, heard = Topic(sensor, self._inputs.describe(sensor)), self._heard[sensor]
        if len(heard) > 1 and heard[-1][0] > heard[0][0]:
            times, ages, values = np.array(heard).T
            stamps = self._inputs.stamps[sensor]
            topic.rate = float((len(times) - 1) / (times[-1] - times[0]))
            topic.age = float(median(ages) - stamps.offset)
            values = values[np.isfinite(values)]
            if len(values) > 2:  # By the median, a stray reading does not count.
                topic.noise = float(1.4826 * np.median(np.abs(values - np.median(values))))
            topic.note = f"its clock is {abs(stamps.offset):.4g} s off" if stamps.foreign else ""
        if sensor == "range":
            mount = self._sensors.mount
            mounted = (
                f"{mount.place.real:.2f} m ahead of the centre, turned {mount.yaw:.2f} rad"
                f"{', upside down' * mount.inverted}, by {'TF and the ' * bool(self._inputs.placement)}keys"
            )
            topic.note = "; ".join(filter(None, (mounted, self._inputs.assumed_mounting(), topic.note)))
        return topic

    def _judge(self, topic: Topic, complaint: str | None) -> list[Finding]:
        sensor, timeout = topic.sensor, self._scenario.sensor_timeout
        if not self._heard[sensor]:
            text = f"no reading from {topic.source}"
            if sensor == "pose" and self._inputs.pose_from_tf:
                return [Finding(sensor, text, "start the localiser, or see track_frame and base_frame")]
            ends = self._link.node.get_publishers_info_by_topic(self._inputs.subscriptions[sensor].topic_name)
            return [Finding(sensor, text + f" ({complaint})" * bool(complaint), self._remedy(sensor, ends))]
        if topic.rate is not None and topic.rate * timeout < 2:
            text = f"{topic.source} comes at only {topic.rate:.1f} Hz"
            return [Finding(sensor, text, f"give sensor_timeout:={min(3.5 / topic.rate, 2):.1f}")]
        if complaint:
            return [Finding(sensor, f"{topic.source}: {complaint}", f"see its driver, or {sensor}_topic")]
        return []

    def _remedy(self, sensor: str, ends: list[Any]) -> str:
        """Name the type that is on the topic, or else the topics that have a type which would do."""
        words = {kind.__name__: word for word, kind in _TYPES[sensor].items()}
        for end in ends:
            word = words.get(end.topic_type.rpartition("/")[2])
            if word and word != getattr(self._scenario, f"{sensor}_type"):
                return f"it has {end.topic_type}, so give {sensor}_type:={word}"
        node = self._link.node
        count = node.count_subscribers if sensor == "drive" else node.count_publishers
        others = sorted(
            name
            for name, kinds in node.get_topic_names_and_types()
            if any(kind.rpartition("/")[2] in words for kind in kinds) and count(name)
        )
        hint = (
            f", such as {', '.join(others[:6])}"
            if others
            else " (none fits here; see ROS_DOMAIN_ID and onboard_domain)"
        )
        return f"start its driver, or give another {sensor}_topic{hint}"

    # Creeping

    def _creep(self, motor: Motor) -> list[Finding]:
        self._inputs.settle()
        before = self._inputs.odometry_link
        creep = Creep(self._scenario, self._sensors, self._link.now())
        while (command := creep.command(now := self._link.now())) is not None:
            self._watchdog.feed(now, self._scenario.command_timeout, command[1])
            self._spin(_after(STEP / 2), command)
        return _reversed(before, self._inputs.odometry_link) or creep.findings(self._sensors.has_range)


def _reversed(before: Transform | None, after: Transform | None) -> list[Finding]:
    """No key mends an odometry that counts backwards in TF: the pose would run back between corrections."""
    if before is None or after is None:
        return []
    way = (np.linalg.inv(before.matrix()) @ after.matrix())[0, 3]
    if not way < -_BACKWARDS:
        return []
    return [
        Finding(
            "TF",
            f"the link from {after.parent} to {after.child} ran {-way:.2f} m backwards",
            "reverse the speed in the odometry's driver, as F1TENTH's guide does in vesc_to_odom.cpp; "
            "if the car itself rolled backwards, see drive_scale",
        )
    ]


def _after(seconds: float) -> Callable[[], bool]:
    until = time.monotonic() + seconds
    return lambda: time.monotonic() > until

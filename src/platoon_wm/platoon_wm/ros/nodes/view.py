"""Shows the platoon in RViz and Foxglove, as standard paths, markers, diagnostics and frames."""

import math
from collections.abc import Iterator
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from geometry_msgs.msg import Point, Pose, PoseStamped, Quaternion, Vector3
from nav_msgs.msg import Path
from platoon_wm_msgs.msg import Alarm, Status
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from platoon_wm import topics
from platoon_wm.model.clock import STEP
from platoon_wm.ros import qos
from platoon_wm.ros.nodes.frames import Frames
from platoon_wm.ros.nodes.node import GraphNode

MARKER_STEPS = 4
DIAGNOSTIC_STEPS = 20

LEVEL_COLOURS = {3: (0.0, 0.62, 0.45), 2: (0.34, 0.71, 0.91), 1: (0.9, 0.62, 0.0)}
_ALARM_COLOUR = (1.0, 0.1, 0.1)
_WHITE, _GREY = (1.0, 1.0, 1.0), (0.6, 0.6, 0.6)
_SHAPES = {  # sizes are in units of car_length; a car's box has its own length
    "cars": (Marker.CUBE, (1.0, 0.55, 0.3)),
    "stranger": (Marker.CUBE, (1.0, 0.55, 0.3)),
    "labels": (Marker.TEXT_VIEW_FACING, (0.4, 0.4, 0.4)),
    "gaps": (Marker.LINE_LIST, (0.08, 0.0, 0.0)),
    "distrust": (Marker.CYLINDER, (1.4, 1.4, 0.02)),
    "alarms": (Marker.ARROW, (0.12, 0.35, 0.4)),
}


class View:
    """Draws what the cars report, so it shows real cars as it does simulated ones.

    It subscribes to their status only while someone listens, and only then do simulated cars publish it.
    Where cars exchange findings, `distrusted` (receiver, sender) is an array that its owner keeps current.
    """

    def __init__(self, owner: GraphNode, distrusted: Any = None) -> None:
        self._owner, self._distrusted = owner, distrusted
        self._track = owner.radio.publisher(Path, topics.TRACK, depth=1)
        self._markers = owner.radio.publisher(MarkerArray, topics.MARKERS, depth=32)
        self._diagnostics = owner.radio.publisher(DiagnosticArray, topics.DIAGNOSTICS, depth=32)
        self._tf = Frames(owner)
        self._recorded = owner.scenario.record is not None and owner.scenario.record_view
        self._track_sent = False
        self._subscriptions: list[Any] = []
        self._cars: dict[int, Status] = {}
        self._alarms: dict[int, Alarm] = {}
        self._frames: dict[int, dict[int, Status]] = {}
        self._drawn = -1
        self._kept: dict[tuple[str, int], Marker] = {}  # a new marker costs ten times a changed one
        self.follow_listeners()

    def add_alarm(self, alarm: Alarm) -> None:
        if 1 <= alarm.receiver <= self._owner.scenario.cars:
            self._alarms.setdefault(alarm.receiver, alarm)

    def follow_listeners(self) -> None:
        """Begin or cease to draw, as listeners come and go."""
        if not self._track_sent and self._wanted(self._track):
            self._track_sent = True
            header = Header(stamp=self._owner.stamp(0), frame_id=topics.FRAME)
            poses = [PoseStamped(header=header, pose=_pose(*point)) for point in self._owner.plan.outline]
            self._track.publish(Path(header=header, poses=poses))
        self._tf_wanted = self._tf.wanted
        wanted = self._wanted(self._markers) or self._wanted(self._diagnostics) or self._tf_wanted
        radio = self._owner.radio
        if wanted and not self._subscriptions:
            profile = qos.kept() if self._recorded else qos.newest(MARKER_STEPS)
            self._subscriptions = [
                radio.listen(Status, topics.car_topic(car, topics.STATUS), self._on_status, profile)
                for car in range(1, self._owner.scenario.cars + 1)
            ]
        while self._subscriptions and not wanted:
            radio.node.destroy_subscription(self._subscriptions.pop())

    def _wanted(self, publisher: Any) -> bool:
        return self._recorded or publisher.get_subscription_count() > 0

    def _on_status(self, status: Status) -> None:
        cars = self._owner.scenario.cars
        drawable = 1 <= status.car <= cars and math.isfinite(status.x + status.y + status.heading)
        if drawable and self._tf_wanted:
            self._tf.publish(status)
        if status.step % MARKER_STEPS or status.step <= self._drawn or not drawable:
            return
        self._frames.setdefault(status.step, {})[status.car] = status
        # A frame that a silent car leaves incomplete is drawn once two later ones have begun.
        while self._frames and (len(self._frames) > 2 or len(self._frames[min(self._frames)]) == cars):
            step = min(self._frames)
            self._cars.update(self._frames.pop(step))
            self._draw(step)

    def _draw(self, step: int) -> None:
        header = Header(stamp=self._owner.stamp(step), frame_id=topics.FRAME)
        if self._wanted(self._markers):
            markers = [marker for car in sorted(self._cars) for marker in self._car_markers(header, car)]
            self._markers.publish(MarkerArray(markers=markers))
        if step // DIAGNOSTIC_STEPS != self._drawn // DIAGNOSTIC_STEPS and self._wanted(self._diagnostics):
            report = [self._diagnosis(car, step) for car in range(1, self._owner.scenario.cars + 1)]
            self._diagnostics.publish(DiagnosticArray(header=header, status=report))
        self._drawn = step

    def _car_markers(self, header: Header, car: int) -> Iterator[Marker]:
        status, length = self._cars[car], self._owner.scenario.car_length

        def marker(group: str, colour: tuple[float, float, float] = _WHITE) -> Marker:
            if (group, car) not in self._kept:
                kind, size = _SHAPES[group]
                x, y, z = (length * share for share in size)
                ends = [Point(), Point()] if kind in (Marker.LINE_LIST, Marker.ARROW) else []
                self._kept[group, car] = Marker(
                    ns=group,
                    id=car,
                    type=kind,
                    scale=Vector3(x=x, y=y, z=z),
                    color=ColorRGBA(a=1.0),
                    points=ends,
                )
            kept = self._kept[group, car]
            kept.header, (kept.color.r, kept.color.g, kept.color.b) = header, colour
            return kept

        body = marker("cars", LEVEL_COLOURS.get(status.level, _WHITE))
        body.scale.x = own_length = self._owner.plan.lengths[car - 1]
        _move(body.pose.position, status.x, status.y, 0.15 * length)
        _turn(body.pose.orientation, status.heading)
        label = marker("labels")
        label.text = f"{car}:L{status.level}" + (f"\n{status.gap:.2f}m" if math.isfinite(status.gap) else "")
        _move(label.pose.position, *_from_car(status, 0.0, 1.1 * length), length)
        yield from (body, label)
        if math.isfinite(status.gap):
            line = marker("gaps")
            for end, reach in zip(line.points, (0.0, status.gap), strict=True):
                _move(end, *_from_car(status, own_length / 2 + reach, 0.0))
            yield line
        scenario = self._owner.scenario
        if scenario.cut_in_start is not None and car == scenario.cut_in_car and math.isfinite(status.gap):
            stranger = marker("stranger", _GREY)
            stranger.action = Marker.ADD if self._behind_stranger(status) else Marker.DELETE
            centre = _from_car(status, own_length / 2 + status.gap + length / 2, 0.0)
            _move(stranger.pose.position, *centre, 0.15 * length)
            _turn(stranger.pose.orientation, status.heading)
            yield stranger
        if self._distrusted is not None:
            disc = marker("distrust", _ALARM_COLOUR)
            disc.action = Marker.ADD if self._distrusted[:, car - 1].any() else Marker.DELETE
            _move(disc.pose.position, status.x, status.y)
            yield disc
        if car in self._alarms:
            sender, arrow = self._cars.get(self._alarms[car].sender, status), marker("alarms", _ALARM_COLOUR)
            # From the sender to the car that raised the alarm; from the side if no other car is involved.
            tail = _from_car(sender, 0.0, -1.5 * length if sender is status else 0.0)
            _move(arrow.points[0], *tail, 0.6 * length)
            _move(arrow.points[1], status.x, status.y, 0.6 * length)
            arrow.action = Marker.ADD if self._alarmed(car) else Marker.DELETE
            yield arrow

    def _behind_stranger(self, status: Status) -> bool:
        """A car without a radio reports nothing. It shows as a range a length short of the car ahead."""
        scenario, ahead = self._owner.scenario, self._cars.get(status.car - 1)
        if ahead is None or STEP * status.step < (scenario.cut_in_start or 0.0):
            return False
        bodies = sum(self._owner.plan.lengths[status.car - 2 : status.car]) / 2
        between = math.hypot(ahead.x - status.x, ahead.y - status.y) - bodies
        return bool(status.gap < between - scenario.car_length)

    def _alarmed(self, car: int) -> bool:
        return car in self._alarms and (self._distrusted is None or bool(self._distrusted[car - 1].any()))

    def _diagnosis(self, car: int, step: int) -> DiagnosticStatus:
        report = DiagnosticStatus(name=f"platoon_wm: car {car}")
        report.hardware_id = (self._owner.scenario.root + topics.car_namespace(car)).lstrip("/")
        status, alarm = self._cars.get(car), self._alarms.get(car)
        if status is None or step - status.step > DIAGNOSTIC_STEPS:
            report.level, report.message = DiagnosticStatus.STALE, "silent"
            return report
        degraded = status.level < self._owner.scenario.level
        report.level = DiagnosticStatus.WARN if degraded else DiagnosticStatus.OK
        report.message = f"level {status.level}"
        if alarm is not None and self._alarmed(car):
            report.level = DiagnosticStatus.ERROR
            report.message += f"; {describe_alarm(alarm)}"
        values = {
            "step": status.step,
            "level": status.level,
            "speed (m/s)": f"{status.speed:.3f}",
            "gap (m)": f"{status.gap:.3f}",
            "guarded": status.guarded,
            "late": status.late,
            "missing reports": status.missing,
        }
        if self._distrusted is not None:
            values["distrusts"] = ", ".join(
                str(other + 1) for other in self._distrusted[car - 1].nonzero()[0]
            )
        report.values = [KeyValue(key=name, value=str(value)) for name, value in values.items()]
        return report


def describe_alarm(alarm: Alarm) -> str:
    channel = f" on channel ({alarm.receiver}, {alarm.sender})" if alarm.sender else ""
    return f"car {alarm.receiver} raised an alarm{channel} at step {alarm.step}: {alarm.cause[:80]}"


def _move(point: Point, x: float, y: float, z: float = 0.0) -> None:
    point.x, point.y, point.z = float(x), float(y), float(z)


def _turn(orientation: Quaternion, heading: float) -> None:
    orientation.z, orientation.w = math.sin(heading / 2), math.cos(heading / 2)


def _pose(x: float, y: float, heading: float) -> Pose:
    pose = Pose()
    _move(pose.position, x, y)
    _turn(pose.orientation, heading)
    return pose


def _from_car(status: Status, ahead: float, left: float) -> tuple[float, float]:
    cos, sin = math.cos(status.heading), math.sin(status.heading)
    return status.x + ahead * cos - left * sin, status.y + ahead * sin + left * cos

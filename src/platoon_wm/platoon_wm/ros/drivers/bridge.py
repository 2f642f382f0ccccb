"""The node between one car's drivers and its vehicle node: readings to samples, commands to the motors."""

from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from platoon_wm_msgs.msg import Command, NodeState, Order, Sample
from sensor_msgs.msg import LaserScan, Range

from platoon_wm import topics
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import build_platoon
from platoon_wm.ros import qos
from platoon_wm.ros.drivers.actuation import Actuator
from platoon_wm.ros.drivers.motor import Motor
from platoon_wm.ros.drivers.sensing import OLD_STAMPS, Pose, Scan, Sensors, heading_of
from platoon_wm.ros.drivers.watchdog import Watchdog
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.link import to_seconds
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.ros.onboard import check_private, onboard_environment

MAX_OFFSET = 0.5
"""A car further than this from the track, in metres, or turned from it by more radians, is not ready."""

_POSE_TYPES = {"pose": PoseStamped, "covariance": PoseWithCovarianceStamped, "odometry": Odometry}
_CLOCK_TOLERANCE = 0.05  # s by which a reading's stamp may lie ahead
_REPEAT = 1.5 * STEP  # s: drivers' multiplexers fall silent, without stopping, when commands pause


class Bridge(GraphNode):
    """Publishes a sample at the beginning of each step, and drives each command as soon as it comes.

    The speed is zero before the start, without a recent command, and for good after any fault or the end.
    """

    def __init__(self, spec: NodeSpec, plan: Plan) -> None:
        self._watchdog = Watchdog(spec, plan.scenario)
        super().__init__(spec, plan, onboard=True)
        scenario = self.scenario
        if onboard_environment(scenario):
            check_private()
        self._sensors = Sensors(scenario, build_platoon(scenario).track, leader=spec.car == 1)
        self._actuator = Actuator(scenario)
        self._was_ready = self._sampling = False
        self._step = -1

        # With an onboard network both links are on it, so that the vehicle node never holds the lock of the
        # port that the drivers write to (see `watchdog`).
        link = self.onboard
        self._samples = self.radio.publisher(Sample, topics.SAMPLE)
        self.radio.subscribe(Command, topics.COMMAND, self._on_command, qos.newest())
        self._motor = Motor(link, scenario, spec.car)
        inputs = {
            "odom": (Odometry, scenario.odom_topic, self._on_odometry),
            "pose": (_POSE_TYPES[scenario.pose_type], scenario.pose_topic, self._on_pose),
        }
        if spec.car > 1:
            kind, callback = (
                (LaserScan, self._on_scan) if scenario.range_type == "scan" else (Range, self._on_range)
            )
            inputs["range"] = (kind, scenario.range_topic, callback)
        self._names = {}
        for sensor, (kind, topic, callback) in inputs.items():
            subscription = link.subscribe_foreign(kind, topic, callback, qos.newest())
            self._names[sensor] = f"{kind.__name__} on {subscription.topic_name}"
        # Some drivers publish no odometry before their first command, so zero speed goes out from now on.
        self._repeat = self.timer(self._send)
        self._repeat.set(0.0)

    # Sensors

    def _time_of(self, sensor: str, message: Any) -> float | None:
        """When a reading was taken: its stamp, or now if it has none. None if it is not current."""
        now = self.now()
        stamp = to_seconds(message.header.stamp) or now
        # A simulator's reading can arrive before the tick of /clock that it belongs to.
        ahead = self.scenario.sensor_timeout if self.follows_clock else _CLOCK_TOLERANCE
        if -ahead <= now - stamp <= self.scenario.sensor_timeout:
            return stamp
        self._sensors.refuse(sensor, OLD_STAMPS if stamp < now else "its stamps lie in the future")
        return None

    def _on_odometry(self, message: Odometry) -> None:
        if taken := self._time_of("odom", message):
            self._sensors.add_odometry(taken, message.twist.twist.linear.x, message.twist.twist.angular.z)

    def _on_pose(self, message: Any) -> None:
        if taken := self._time_of("pose", message):
            pose = message.pose if isinstance(message, PoseStamped) else message.pose.pose
            turn = pose.orientation
            heading = heading_of(turn.x, turn.y, turn.z, turn.w)
            self._sensors.add_pose(taken, Pose(pose.position.x, pose.position.y, heading))

    def _on_scan(self, message: LaserScan) -> None:
        if taken := self._time_of("range", message):
            limits = (message.range_min, message.range_max)
            self._sensors.add_scan(
                taken, Scan(message.angle_min, message.angle_increment, *limits, message.ranges)
            )

    def _on_range(self, message: Range) -> None:
        if taken := self._time_of("range", message):
            self._sensors.add_range(taken, message.range, message.min_range, message.max_range)

    def _stale(self) -> str:
        stale = self._sensors.stale(self.now())
        return "; ".join(f"{self._names[sensor]} ({cause})" for sensor, cause in stale.items())

    def lacking(self) -> str:
        if missing := self._motor.lacking() or self._stale():
            return missing
        if not self._watchdog.ready:
            return "its watchdog"
        distance, angle = self._sensors.deviation(self.now())
        if max(distance, angle) > MAX_OFFSET:
            return f"a place on the track: the car is {distance:.1f} m from it, and turned by {angle:.1f} rad"
        return ""

    def _on_step(self, step: int) -> None:
        if step > self._step + 1 > 0:
            self._sensors.take()  # what came before a pause is not a reading of this step
        self._step = step
        # A car that boots after the start has to get ready first.
        self._sampling = self._sampling or self._was_ready or not self.lacking()
        if not self._sampling:
            return
        if stale := self._stale():
            self._fail(f"lost {stale}")
            return
        stamp = self.stamp(step)
        pose = self._sensors.pose(to_seconds(stamp))
        sample = Sample(stamp=stamp, step=step, car=self.spec.car, x=pose.x, y=pose.y, heading=pose.heading)
        sample.speed, sample.gap = self._sensors.take()
        self._samples.publish(sample)

    # Motors

    def _on_command(self, command: Command) -> None:
        if self._sampling and command.car == self.spec.car and command.step <= self._step:
            begun = to_seconds(self.stamp(command.step))
            if self._actuator.take(begun, command.speed, command.steering, self._sensors.speed):
                now = self.now()
                self._watchdog.feed(now, begun + self.scenario.command_timeout - now, self._actuator.angle)
                self._send()

    def _send(self) -> None:
        now = self.now()
        self._repeat.set(_REPEAT)
        self._motor.send(*self._actuator.output(now))
        if self._actuator.lapsed(now) and not self.scenario.respawn:
            self._fail(f"had no command from its vehicle node for {self.scenario.command_timeout:g} s")

    def _halt(self) -> None:
        self._actuator.halted = True
        self._send()

    def _fail(self, what: str) -> None:
        """Stop this car, and the others with it: they could not know that it has stopped."""
        if not self._actuator.halted:
            self._halt()
            reason = f"car {self.spec.car} {what}"
            self.log.error(f"Emergency stop: {reason}")
            self.announce(NodeState.WAITING, what)
            self.order(Order.EMERGENCY_STOP, max(self._step, 0), reason)

    def on_poll(self) -> None:
        if self.start_time is None:
            self._was_ready = self.phase == NodeState.READY
        elif not self._watchdog.alive:
            self._fail("lost its watchdog")

    def on_order(self, order: Order) -> None:
        if order.kind == Order.START:
            self.every_step(self._on_step)
        elif order.kind in (Order.EMERGENCY_STOP, Order.END):
            self._halt()

    def close(self) -> None:
        if self._sampling:
            self._fail("had its bridge shut down")
        self._actuator.halted = True
        self._motor.send_last(self._actuator.angle)

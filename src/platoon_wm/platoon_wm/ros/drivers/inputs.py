"""The subscriptions to one car's sensors and to TF, which feed `Sensors`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped, TwistStamped
from nav_msgs.msg import Odometry
from sensor_msgs.msg import LaserScan, Range
from tf2_msgs.msg import TFMessage

from platoon_wm import topics
from platoon_wm.ros import qos
from platoon_wm.ros.drivers.geometry import Pose, Scan, heading_of
from platoon_wm.ros.drivers.sensing import OLD_STAMPS, Sensors, sensors_of
from platoon_wm.ros.drivers.stamps import Stamps
from platoon_wm.ros.drivers.transforms import MAX_FRAMES, Placement, Transform, Transforms, plain
from platoon_wm.ros.link import Link, to_seconds
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.driver_names import name_for

POSE_TYPES = {"pose": PoseStamped, "covariance": PoseWithCovarianceStamped, "odometry": Odometry}
RANGE_TYPES = {"scan": LaserScan, "range": Range}

_CLOCK_TOLERANCE = 0.05  # s by which a reading's stamp may lie ahead
_TOPIC_SILENCE = 0.1  # s without a message on the pose's topic, after which TF gives the pose
_LOCALISER_TIMEOUT = 2.0  # s: the odometry carries a pose from TF for so long without the map's link


class Inputs:
    """`on_reading` is told each reading's sensor and stamp, once `sensors` has it or it is refused."""

    def __init__(
        self,
        link: Link,
        scenario: Scenario,
        car: int,
        sensors: Sensors,
        on_reading: Callable[[str, float], None] = lambda sensor, stamp: None,
    ) -> None:
        self._link, self._scenario, self._sensors, self._on_reading = link, scenario, sensors, on_reading
        # A simulator's reading can arrive before the tick of /clock that it belongs to.
        self._ahead = scenario.sensor_timeout if scenario.use_sim_time else _CLOCK_TOLERANCE
        self.stamps = {name: Stamps(scenario.foreign_stamps, self._ahead) for name in sensors_of(scenario)}
        self._transforms = Transforms()
        self._given_base, self._odometry_frame = name_for(scenario, "base_frame", car), ""
        self._track_frame = scenario.track_frame or topics.FRAME
        self._pose_link: Transform | None = None
        self._settled = False
        self._topic_heard = -math.inf
        self._topic_stamps, self._tf_stamps = (
            self.stamps["pose"],
            Stamps(scenario.foreign_stamps, self._ahead),
        )
        self._own_frames: set[str] = set()
        self.range_frame = ""
        self.placement: Placement | None = None
        """The range sensor within the car's frame, if TF has it."""
        wanted = {
            "odom": (Odometry, self._on_odometry),
            "pose": (POSE_TYPES.get(scenario.pose_type), self._on_pose),
            "range": (RANGE_TYPES[scenario.range_type], self._on_range),
            "range_rate": (TwistStamped, self._on_range_rate),
        }
        self.subscriptions = {
            sensor: link.subscribe_foreign(kind, topic, callback, qos.newest())
            for sensor, (kind, callback) in wanted.items()
            if kind and sensor in self.stamps and (topic := name_for(scenario, f"{sensor}_topic", car))
        }
        # Nav2 and other stacks remap TF into a robot's namespace, which is where its sensors' topics are.
        spaces = {scenario.root, scenario.root + topics.car_namespace(car)}
        spaces |= {heard.topic_name.rpartition("/")[0] for heard in self.subscriptions.values()}
        self._tf = []
        for space in sorted(spaces | {""}):
            take = partial(self._on_tf, space != "")
            link.subscribe_foreign(TFMessage, f"{space}{topics.TF}_static", partial(take, True), qos.kept())
            self._tf.append(
                link.subscribe_foreign(TFMessage, space + topics.TF, partial(take, False), qos.newest(20))
            )

    @property
    def base_frame(self) -> str:
        return self._given_base or self._odometry_frame or "base_link"

    @property
    def pose_from_tf(self) -> bool:
        return "pose" not in self.subscriptions or self.stamps["pose"] is self._tf_stamps

    @property
    def odometry_link(self) -> Transform | None:
        """The link of TF that carries the pose from one correction of the localiser to the next, if any."""
        moving = self._transforms.moving(self._track_frame, self.base_frame)
        return moving[-1] if len(moving) > 1 and self.pose_from_tf else None

    def assumed_mounting(self) -> str:
        """Say what is assumed of a range sensor that neither TF nor a key places; "" if one does."""
        foreign = self.range_frame and plain(self.range_frame) != plain(self.base_frame)
        if not foreign or self.placement is not None or self._scenario.range_offset is not None:
            return ""
        return (
            f"TF does not join {self.base_frame} to {self.range_frame}, so the range sensor is taken to sit "
            "on the front bumper; publish that link, or give range_offset"
        )

    def describe(self, sensor: str) -> str:
        """Say where a sensor's readings come from."""
        if sensor == "pose" and self.pose_from_tf:
            return f"TF from {self._track_frame} to {self.base_frame}"
        subscription = self.subscriptions[sensor]
        return f"{subscription.msg_type.__name__} on {subscription.topic_name}"

    def settle(self) -> None:
        """Keep to the present clocks. TF is busy, so it is left unless it can give or place the pose."""
        self._settled = True
        for stamps in (*self.stamps.values(), self._topic_stamps, self._tf_stamps):
            stamps.settled = True
        if self._scenario.track_frame is None and not self._transforms.moving(
            self._track_frame, self.base_frame
        ):
            while self._tf:
                self._link.node.destroy_subscription(self._tf.pop())

    def _take(self, sensor: str, stamp: float, add: Callable[[float], None]) -> None:
        now = self._link.now()
        taken = self.stamps[sensor].time_of(stamp, now)
        if -self._ahead <= now - taken <= self._scenario.sensor_timeout:
            add(taken)
        elif self._settled:
            self._sensors.refuse(sensor, OLD_STAMPS if taken < now else "its stamps lie in the future")
        else:
            hint = (
                "" if self.stamps[sensor].foreign else "; for a clock of its own, give foreign_stamps:=true"
            )
            self._sensors.refuse(sensor, f"{OLD_STAMPS}, by {now - taken:.2f} s{hint}")
        self._on_reading(sensor, stamp)

    def _on_odometry(self, message: Odometry) -> None:
        self._odometry_frame, twist = message.child_frame_id, message.twist.twist
        add = partial(self._sensors.add_odometry, speed=twist.linear.x, yaw_rate=twist.angular.z)
        self._take("odom", to_seconds(message.header.stamp), add)

    def _on_pose(self, message: Any) -> None:
        self._topic_heard, self.stamps["pose"] = self._link.now(), self._topic_stamps
        outer, frame = None, message.header.frame_id
        if self._scenario.track_frame and frame and plain(frame) != plain(self._track_frame):
            outer = self._transforms.find(self._track_frame, frame)
            if outer is None:
                self._sensors.refuse("pose", f"TF does not join its frame {frame} to track_frame")
                return
        # A localiser may follow the scanner, and not the car's own frame.
        child = getattr(message, "child_frame_id", "")
        inner = self._transforms.find(child, self.base_frame) if child else None
        given = message.pose if isinstance(message, PoseStamped) else message.pose.pose
        turn = given.orientation
        pose = Pose(given.position.x, given.position.y, heading_of(turn.x, turn.y, turn.z, turn.w))
        add = partial(
            self._sensors.add_pose, pose=pose, outer=outer, inner=None if inner and inner.moving else inner
        )
        self._take("pose", to_seconds(message.header.stamp), add)

    def _on_range(self, message: Any) -> None:
        if not self._settled or self.placement is None:
            frame = self.range_frame = message.header.frame_id
            is_own = frame and plain(frame) != plain(self.base_frame)
            self.placement = self._transforms.find(self.base_frame, frame) if is_own else None
            self._sensors.place_range_sensor(self.placement)
        if isinstance(message, Range):
            add = partial(
                self._sensors.add_range, distance=message.range, low=message.min_range, high=message.max_range
            )
        else:
            limits = (message.range_min, message.range_max)
            add = partial(
                self._sensors.add_scan,
                scan=Scan(message.angle_min, message.angle_increment, *limits, message.ranges),
            )
        self._take("range", to_seconds(message.header.stamp), add)

    def _on_range_rate(self, message: TwistStamped) -> None:
        add = partial(self._sensors.add_range_rate, rate=message.twist.linear.x)
        self._take("range_rate", to_seconds(message.header.stamp), add)

    def _on_tf(self, own: bool, static: bool, message: TFMessage) -> None:
        """A frame in the car's `own` namespace hides its namesake on ``/tf``, which is another robot's."""
        now = self._link.now()
        for link in message.transforms:
            if own and len(self._own_frames) < MAX_FRAMES:
                self._own_frames.add(plain(link.child_frame_id))
            elif not own and plain(link.child_frame_id) in self._own_frames:
                continue
            place, turn = link.transform.translation, link.transform.rotation
            self._transforms.add(
                Transform(
                    link.header.frame_id,
                    link.child_frame_id,
                    (place.x, place.y, place.z),
                    (turn.x, turn.y, turn.z, turn.w),
                    None if static else to_seconds(link.header.stamp),
                    now,
                )
            )
        if now - self._topic_heard > _TOPIC_SILENCE:
            self._take_pose_from_tf(now)

    def _take_pose_from_tf(self, now: float) -> None:
        """The innermost link that moves dates the pose: a localiser stamps its correction ahead of time."""
        moving = self._transforms.moving(self._track_frame, self.base_frame)
        if not moving or moving[-1] is self._pose_link:
            return
        self._pose_link, self.stamps["pose"] = moving[-1], self._tf_stamps
        if old := next((link for link in moving if now - link.arrival > _LOCALISER_TIMEOUT), None):
            self._sensors.refuse("pose", f"the link from {old.parent} to {old.child} is no longer published")
        elif found := self._transforms.find(self._track_frame, self.base_frame):
            add = partial(self._sensors.add_pose, pose=Pose(found.x, found.y, found.yaw))
            self._take("pose", moving[-1].stamp or 0.0, add)

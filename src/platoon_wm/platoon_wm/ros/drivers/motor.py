"""The drive messages that a car's driver takes."""

import math
import time

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import Twist, TwistStamped
from rclpy.qos import QoSProfile

from platoon_wm import topics
from platoon_wm.ros.link import Link, to_stamp
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.driver_names import name_for

CRAWL = 1e-4
"""m/s. A twist gives its steering as a ratio to its speed, so one of zero speed straightens the wheels."""

DRIVE_TYPES = {"ackermann": AckermannDriveStamped, "twist": TwistStamped, "plain_twist": Twist}


class Motor:
    def __init__(self, link: Link, scenario: Scenario, car: int) -> None:
        self._scenario, self._now = scenario, link.now
        self._frame = name_for(scenario, "base_frame", car) or topics.car_frame(scenario.root, car)
        topic = name_for(scenario, "drive_topic", car)
        # Not latched, so that a driver that restarts is never handed an old speed.
        self._drive = link.node.create_publisher(DRIVE_TYPES[scenario.drive_type], topic, QoSProfile(depth=1))
        self.topic = str(self._drive.topic_name)

    def lacking(self) -> str:
        """Name the driver, unless it listens."""
        if self._drive.get_subscription_count():
            return ""
        return f"a driver that takes {self._drive.msg_type.__name__} on {self.topic}"

    def send(self, speed: float, angle: float, rolling: bool = False) -> None:
        """Command a speed and a wheel angle. A car that is still `rolling` keeps the angle at zero speed."""
        scenario, message = self._scenario, self._drive.msg_type()
        angle *= scenario.steering_scale
        if not isinstance(message, Twist):
            message.header.stamp, message.header.frame_id = to_stamp(self._now()), self._frame
        if isinstance(message, AckermannDriveStamped):
            message.drive.speed, message.drive.steering_angle = speed * scenario.drive_scale, angle
        else:
            twist = message if isinstance(message, Twist) else message.twist
            twist.linear.x = (speed or CRAWL * rolling) * scenario.drive_scale
            twist.angular.z = twist.linear.x * math.tan(angle) / scenario.wheelbase
        self._drive.publish(message)

    def send_last(self, angle: float) -> None:
        """Command zero speed several times, since a best-effort subscriber acknowledges nothing."""
        for _ in range(3):
            self.send(0.0, angle)
            time.sleep(0.01)

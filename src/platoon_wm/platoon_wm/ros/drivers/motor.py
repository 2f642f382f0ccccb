"""The drive messages that a car's driver takes."""

import math
import time

from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import TwistStamped
from rclpy.qos import QoSProfile

from platoon_wm import topics
from platoon_wm.ros.link import Link, to_stamp
from platoon_wm.scenario import Scenario


class Motor:
    def __init__(self, link: Link, scenario: Scenario, car: int) -> None:
        self._frame, self._wheelbase = topics.car_frame(scenario.root, car), scenario.wheelbase
        self._now = link.now
        kind = AckermannDriveStamped if scenario.drive_type == "ackermann" else TwistStamped
        # Not latched, so that a driver that restarts is never handed an old speed.
        self._drive = link.node.create_publisher(kind, scenario.drive_topic, QoSProfile(depth=1))

    def lacking(self) -> str:
        """Name the driver, unless it listens."""
        if self._drive.get_subscription_count():
            return ""
        return f"a driver that takes {self._drive.msg_type.__name__} on {self._drive.topic_name}"

    def send(self, speed: float, angle: float) -> None:
        """Command a speed and a wheel angle."""
        message = self._drive.msg_type()
        message.header.stamp = to_stamp(self._now())
        message.header.frame_id = self._frame
        if isinstance(message, TwistStamped):
            message.twist.linear.x = speed
            message.twist.angular.z = speed * math.tan(angle) / self._wheelbase
        else:
            message.drive.speed, message.drive.steering_angle = speed, angle
        self._drive.publish(message)

    def send_last(self, angle: float) -> None:
        """Command zero speed several times, since a best-effort subscriber acknowledges nothing."""
        for _ in range(3):
            self.send(0.0, angle)
            time.sleep(0.01)

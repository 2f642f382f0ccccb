"""Publishes each car's measured pose as a TF frame."""

import math

from geometry_msgs.msg import TransformStamped
from platoon_wm_msgs.msg import Status
from tf2_msgs.msg import TFMessage

from platoon_wm import topics
from platoon_wm.ros import qos
from platoon_wm.ros.nodes.node import GraphNode


class Frames:
    """A frame can have only one parent, so a real car's ``base_link`` is left to its own drivers."""

    def __init__(self, owner: GraphNode) -> None:
        self._root = owner.scenario.root
        self._part = "base_link" if owner.scenario.backend == "sim" else "centre"
        self._publisher = owner.radio.node.create_publisher(TFMessage, topics.TF, qos.kept())

    @property
    def wanted(self) -> bool:
        return bool(self._publisher.get_subscription_count())

    def publish(self, status: Status) -> None:
        frame = TransformStamped(child_frame_id=topics.car_frame(self._root, status.car, self._part))
        frame.header.frame_id, stamp = topics.FRAME, frame.header.stamp
        stamp.sec, stamp.nanosec = status.stamp.sec, status.stamp.nanosec
        place, turn = frame.transform.translation, frame.transform.rotation
        place.x, place.y = status.x, status.y
        turn.z, turn.w = math.sin(status.heading / 2), math.cos(status.heading / 2)
        self._publisher.publish(TFMessage(transforms=[frame]))

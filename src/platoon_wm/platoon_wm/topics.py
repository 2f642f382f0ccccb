"""The names and types of the graph's topics and services. Nothing here needs ROS.

Cars are numbered from 1, the leader. A car's own topics live in its namespace, the platoon's in ``/platoon``.
"""

from __future__ import annotations

import re

PLATOON = "/platoon"
FRAME = "map"

# Relative to a car's namespace.
SAMPLE = "sample"
COMMAND = "command"
STATUS = "status"
V2V_RECEIVED = "v2v_received"
V2V_SENT = "v2v_sent"  # always remapped to V2V

V2V = f"{PLATOON}/v2v"
ALARM = f"{PLATOON}/alarm"
SWITCH = f"{PLATOON}/switch"
ORDERS = f"{PLATOON}/orders"
NODES = f"{PLATOON}/nodes"
GROUND_TRUTH = f"{PLATOON}/ground_truth"
ATTACK_TRUTH = f"{PLATOON}/attack_truth"
RUN_INFO = f"{PLATOON}/run_info"
TRACK = f"{PLATOON}/track"
MARKERS = f"{PLATOON}/markers"
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"

START_SERVICE = f"{PLATOON}/start"
STOP_SERVICE = f"{PLATOON}/stop"
EMERGENCY_STOP_SERVICE = f"{PLATOON}/emergency_stop"

_OURS = "platoon_wm_msgs/msg/"
_TYPES = {
    SAMPLE: _OURS + "Sample",
    COMMAND: _OURS + "Command",
    STATUS: _OURS + "Status",
    V2V_RECEIVED: _OURS + "V2V",
    V2V: _OURS + "V2V",
    ALARM: _OURS + "Alarm",
    SWITCH: _OURS + "Alarm",
    ORDERS: _OURS + "Order",
    NODES: _OURS + "NodeState",
    GROUND_TRUTH: _OURS + "GroundTruth",
    ATTACK_TRUTH: _OURS + "AttackTruth",
    RUN_INFO: _OURS + "RunInfo",
    TRACK: "nav_msgs/msg/Path",
    MARKERS: "visualization_msgs/msg/MarkerArray",
    DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
    CLOCK: "rosgraph_msgs/msg/Clock",
}
_CAR_TOPIC = re.compile(r"/car_([1-9][0-9]*)/(\w+)")


def car_namespace(car: int) -> str:
    """The namespace of a car: ``/car_2``."""
    return f"/car_{car}"


def car_topic(car: int, name: str) -> str:
    """The full name of one of a car's own topics: ``/car_2/sample``."""
    return f"{car_namespace(car)}/{name}"


def split_car_topic(topic: str) -> tuple[int, str] | None:
    """The car and the relative name in a topic such as ``/car_2/sample``; None for any other topic."""
    match = _CAR_TOPIC.fullmatch(topic)
    return (int(match[1]), match[2]) if match else None


def type_of(topic: str) -> str:
    """The message type of one of the graph's topics, such as ``platoon_wm_msgs/msg/Sample``."""
    own = split_car_topic(topic)
    return _TYPES[own[1] if own else topic]

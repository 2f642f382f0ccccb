"""The names and types of the graph's topics and services. Nothing here needs ROS.

Cars are numbered from 1, the leader. A car's own topics live in its namespace, the platoon's in ``/platoon``.
Names here and in bags start at the platoon's root, which is its `namespace`; only ``/tf`` stays where it is.
"""

from __future__ import annotations

import re

PLATOON = "/platoon"
FRAME = "map"
ROLES = ("vehicle", "simulator", "attacker", "supervisor", "recorder", "bridge")
"""The names of the nodes."""

# Relative to a car's namespace.
SAMPLE = "sample"
RADAR_SAMPLE = "radar_sample"
COMMAND = "command"
STATUS = "status"
BRIDGE_STATE = "bridge_state"
V2V_RECEIVED = "v2v_received"
V2V_SENT = "v2v_sent"  # always remapped to V2V
INTENT_RECEIVED = "intent_received"
INTENT_SENT = "intent_sent"  # always remapped to INTENT

V2V = f"{PLATOON}/v2v"
INTENT = f"{PLATOON}/intent"
ALARM = f"{PLATOON}/alarm"
SWITCH = f"{PLATOON}/switch"
FINDINGS = f"{PLATOON}/findings"
STEP_FINDINGS = f"{PLATOON}/step_findings"
TRUST = f"{PLATOON}/trust"
ORDERS = f"{PLATOON}/orders"
SIGNED_ORDERS = f"{PLATOON}/signed_orders"
HEARTBEAT = f"{PLATOON}/heartbeat"
CAR_STATES = f"{PLATOON}/car_states"
NODES = f"{PLATOON}/nodes"
GROUND_TRUTH = f"{PLATOON}/ground_truth"
ATTACK_TRUTH = f"{PLATOON}/attack_truth"
RUN_INFO = f"{PLATOON}/run_info"
TRACK = f"{PLATOON}/track"
MARKERS = f"{PLATOON}/markers"
DIAGNOSTICS = "/diagnostics"
CLOCK = "/clock"
TF = "/tf"

START_SERVICE = f"{PLATOON}/start"
SIGNED_START_SERVICE = f"{PLATOON}/signed_start"
STOP_SERVICE = f"{PLATOON}/stop"
EMERGENCY_STOP_SERVICE = f"{PLATOON}/emergency_stop"

_OURS = "platoon_wm_msgs/msg/"
_TYPES = {
    SAMPLE: _OURS + "Sample",
    RADAR_SAMPLE: _OURS + "RadarSample",
    COMMAND: _OURS + "Command",
    STATUS: _OURS + "Status",
    BRIDGE_STATE: _OURS + "BridgeState",
    V2V_RECEIVED: _OURS + "V2V",
    V2V: _OURS + "V2V",
    INTENT_RECEIVED: _OURS + "Intent",
    INTENT: _OURS + "Intent",
    ALARM: _OURS + "Alarm",
    SWITCH: _OURS + "Alarm",
    FINDINGS: _OURS + "Findings",
    STEP_FINDINGS: _OURS + "Findings",
    TRUST: _OURS + "Trust",
    ORDERS: _OURS + "Order",
    SIGNED_ORDERS: _OURS + "SignedOrder",
    HEARTBEAT: _OURS + "Heartbeat",
    CAR_STATES: _OURS + "CarState",
    NODES: _OURS + "NodeState",
    GROUND_TRUTH: _OURS + "GroundTruth",
    ATTACK_TRUTH: _OURS + "AttackTruth",
    RUN_INFO: _OURS + "RunInfo",
    TRACK: "nav_msgs/msg/Path",
    MARKERS: "visualization_msgs/msg/MarkerArray",
    DIAGNOSTICS: "diagnostic_msgs/msg/DiagnosticArray",
    CLOCK: "rosgraph_msgs/msg/Clock",
    TF: "tf2_msgs/msg/TFMessage",
}
_CAR_TOPIC = re.compile(r"/car_([1-9][0-9]*)/(\w+)")


def car_namespace(car: int) -> str:
    """The namespace of a car: ``/car_2``."""
    return f"/car_{car}"


def car_topic(car: int, name: str) -> str:
    """The full name of one of a car's own topics: ``/car_2/sample``."""
    return f"{car_namespace(car)}/{name}"


def car_frame(root: str, car: int, part: str = "base_link") -> str:
    """The name of a car's frame: ``car_2/base_link``, or ``left/car_2/base_link`` under ``/left``."""
    return f"{root}{car_namespace(car)}/{part}".lstrip("/")


def split_root(topic: str) -> tuple[str, str]:
    """The root and our name of a topic: ``("/left", "/platoon/v2v")``. A foreign topic has the root ""."""
    match = re.fullmatch(r"(.*)(/(?:platoon|car_[1-9][0-9]*)/\w+)", topic)
    return (match[1], match[2]) if match else ("", topic)


def split_car_topic(topic: str) -> tuple[int, str] | None:
    """The car and the relative name in a topic such as ``/car_2/sample``; None for any other topic."""
    match = _CAR_TOPIC.fullmatch(topic)
    return (int(match[1]), match[2]) if match else None


def type_of(topic: str) -> str:
    """The message type of one of the graph's topics, such as ``platoon_wm_msgs/msg/Sample``."""
    own = split_car_topic(topic)
    return _TYPES[own[1] if own else topic]

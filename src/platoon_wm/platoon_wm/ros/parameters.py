"""Shows the keys as a node's read-only ROS parameters. `launching.arguments` reads their values."""

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, IntegerRange, ParameterDescriptor, ParameterType

from platoon_wm.scenario import KEYS
from platoon_wm.scenario.key import Key

_WIDEST_INTEGER = 2**63 - 1
_WIDEST_FLOAT = 1e308


def declare_keys(node: Any, values: Mapping[str, Any]) -> None:
    """Declare every key on an rclpy node. An unset one is the word that unsets it, since ROS has no null."""
    declarations = []
    for name, value in values.items():
        key = KEYS[name]
        if node.has_parameter(name):  # rclpy's own use_sim_time
            node.set_descriptor(name, _descriptor(key))
            continue
        if value is None:
            value = "none" if key.path or key.check else "auto"
        elif key.type is int and abs(value) > _WIDEST_INTEGER:
            value = str(value)
        declarations.append((name, value, _descriptor(key)))
    node.declare_parameters("", declarations, ignore_override=True)


def _descriptor(key: Key) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(name=key.name, description=key.help, read_only=True)
    descriptor.additional_constraints = ", ".join(key.allowed()) or key.range() or key.unit
    if key.type is bool:
        descriptor.type = ParameterType.PARAMETER_BOOL
    if key.low is not None or key.high is not None:
        widest = _WIDEST_INTEGER if key.type is int else _WIDEST_FLOAT
        low = key.type(-widest if key.low is None else key.low)
        high = key.type(widest if key.high is None else min(key.high, widest))
        if key.type is int:
            descriptor.integer_range = [IntegerRange(from_value=low, to_value=high)]
        else:
            descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor

"""The graph's quality-of-service profiles.

Every publisher is reliable and transient-local, which suits every subscriber. So nothing that is sent while
discovery is still under way is lost, and each subscriber chooses how much it wants.
"""

from rclpy.qos import DurabilityPolicy, HistoryPolicy, QoSProfile, ReliabilityPolicy

HISTORY = 200
"""Messages that a publisher keeps, for subscribers that are late or missed one."""


def kept(depth: int = HISTORY) -> QoSProfile:
    """For publishers, and for subscribers that want what was sent before they came."""
    return QoSProfile(depth=depth, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def everything() -> QoSProfile:
    """For subscribers that must not drop a message, however far they fall behind."""
    return QoSProfile(history=HistoryPolicy.KEEP_ALL, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def newest(depth: int = 1) -> QoSProfile:
    """For control in real time, where an old message is worthless. It hears best-effort sensors too."""
    return QoSProfile(depth=depth, reliability=ReliabilityPolicy.BEST_EFFORT)

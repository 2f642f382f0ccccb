"""Which ROS 2 release and which DDS are at hand. Nothing here loads either."""

import os
from functools import cache
from importlib import metadata

_RCLPY_MAJORS = {3: "humble", 4: "iron", 7: "jazzy", 9: "kilted"}


@cache
def ros_release() -> str:
    """Return the release's name, as in $ROS_DISTRO, which the wheels do not set."""
    try:
        major = int(metadata.version("rclpy").partition(".")[0])
    except metadata.PackageNotFoundError:
        major = 0
    return _RCLPY_MAJORS.get(major) or os.environ.get("ROS_DISTRO", "unknown")


def has_fast_dds_2() -> bool:
    """Whether the release came before Fast DDS 3, which renamed parts of its profiles."""
    return ros_release() in ("humble", "iron", "jazzy")


def middleware() -> str:
    """Return the RMW implementation that nodes will load."""
    return os.environ.get("RMW_IMPLEMENTATION") or "rmw_fastrtps_cpp"


def uses_fast_dds() -> bool:
    return middleware().startswith("rmw_fastrtps")

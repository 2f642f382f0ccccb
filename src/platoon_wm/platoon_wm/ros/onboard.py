"""The car's private DDS network, on which its commands travel. Nothing here needs ROS."""

import contextlib
from pathlib import Path

from platoon_wm.errors import RunError
from platoon_wm.scenario import Scenario


def onboard_environment(scenario: Scenario) -> dict[str, str]:
    """The variables under which a DDS participant joins the car's private network; empty if there is none.

    Such a participant has shared memory as its only transport, and so opens no socket. A domain of its own
    would not be private, nor would the discovery range LOCALHOST: that still listens on every interface, and
    answers a computer that names this one in ROS_STATIC_PEERS. Any range but SYSTEM_DEFAULT lets
    rmw_fastrtps choose the transports itself.
    """
    if scenario.onboard_domain is None or scenario.backend != "drivers":
        return {}
    return {
        "RMW_IMPLEMENTATION": "rmw_fastrtps_cpp",
        "FASTDDS_BUILTIN_TRANSPORTS": "SHM",
        "ROS_DOMAIN_ID": str(scenario.onboard_domain),
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "SYSTEM_DEFAULT",
        "ROS_LOCALHOST_ONLY": "",
        "ROS_STATIC_PEERS": "",
        "ROS_DISCOVERY_SERVER": "",
    }


def check_private() -> None:
    """Refuse to go on if this process has a network socket, as it has under a DDS profile that adds one."""
    held = set()
    for descriptor in Path("/proc/self/fd").iterdir():
        with contextlib.suppress(OSError):  # the listing's own descriptor is closed by now
            held.add(str(descriptor.readlink()))
    for name in ("udp", "udp6", "tcp", "tcp6"):
        table = Path("/proc/self/net", name)
        rows = table.read_text().splitlines()[1:] if table.exists() else []
        if any(f"socket:[{row.split()[9]}]" in held for row in rows):
            raise RunError(
                "onboard_domain is set, but DDS has opened a network socket, so commands could be overheard. "
                "Take the transports out of the Fast DDS profile that this car uses."
            )

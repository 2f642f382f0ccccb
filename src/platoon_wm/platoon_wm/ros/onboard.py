"""Networks that must stay private: a car's own, which carries its commands, and a simulation's."""

import contextlib
import os
from pathlib import Path

from platoon_wm.errors import RunError
from platoon_wm.scenario import Scenario

LOOPBACK_VARIABLE = "PLATOON_WM_LOOPBACK"
"""Set for a node whose DDS profile should keep it on loopback."""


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
    if not _bound_addresses():
        return
    remedy = (
        "This Fast DDS ignores FASTDDS_BUILTIN_TRANSPORTS, as Humble's did before 2.6.7. Upgrade it "
        "(sudo apt install --only-upgrade ros-humble-fastrtps), or give onboard_domain:=none."
    )
    if profile := _own_profile():
        remedy = f"Take the transports out of the Fast DDS profile {profile}."
    raise RunError(
        "onboard_domain is set, but DDS has opened a network socket, so commands could be overheard. "
        + remedy
    )


def _own_profile() -> Path | None:
    """Return a Fast DDS profile that names transports, from the places where Fast DDS looks for one."""
    for prefix in ("FASTRTPS", "FASTDDS"):
        for name in (os.environ.get(f"{prefix}_DEFAULT_PROFILES_FILE"), f"DEFAULT_{prefix}_PROFILES.xml"):
            with contextlib.suppress(OSError):
                if name and b"Transports" in Path(name).read_bytes():
                    return Path(name)
    return None


def check_loopback() -> None:
    """Refuse to go on if DDS has dropped the loopback profile, as it does with one that it cannot read."""
    if os.environ.get(LOOPBACK_VARIABLE) and _bound_addresses() - {"0100007F"}:
        raise RunError(
            "this Fast DDS did not take the profile that keeps the run on this computer. "
            "Name a profile of your own in FASTRTPS_DEFAULT_PROFILES_FILE or FASTDDS_DEFAULT_PROFILES_FILE."
        )


def _bound_addresses() -> set[str]:
    """Return the local addresses of this process's network sockets, in the hexadecimal of ``/proc``."""
    held = set()
    for descriptor in Path("/proc/self/fd").glob("*"):
        with contextlib.suppress(OSError):  # the listing's own descriptor is closed by now
            if int(descriptor.name) > 2:
                held.add(str(descriptor.readlink()))
    tables = (Path("/proc/self/net", name) for name in ("udp", "udp6", "tcp", "tcp6"))
    rows = (row.split() for table in tables if table.exists() for row in table.read_text().splitlines()[1:])
    return {row[1].partition(":")[0] for row in rows if f"socket:[{row[9]}]" in held}

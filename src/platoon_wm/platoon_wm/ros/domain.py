"""Gives a simulated run a DDS domain to itself, on this computer only."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from platoon_wm.errors import InputError
from platoon_wm.paths import cache_dir

MAX_DOMAIN = 232
_FREE_DOMAINS = range(100)  # from 102 on, DDS ports overlap those that Linux hands out
_FOUND_BY_DEFAULT = 32  # rmw_fastrtps looks for this many participants on localhost
_ROOM_FOR_TOOLS = 8


def chosen_domain() -> int | None:
    """Return $ROS_DOMAIN_ID, if it is set."""
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if text and not (text.isascii() and text.isdigit() and int(text) <= MAX_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID must be a whole number from 0 to {MAX_DOMAIN}, not {text!r}")
    return int(text) if text else None


@contextlib.contextmanager
def private_domain(nodes: int, folder: Path) -> Iterator[dict[str, str]]:
    """Hold a domain that no other run is using, and yield the variables that keep `nodes` processes in it.

    Two runs in one domain would obey each other's orders, and so would real cars on the same network.
    """
    import fcntl  # not on Windows, where only the graph is unavailable

    wanted = chosen_domain()
    locks = cache_dir() / "domains"
    locks.mkdir(exist_ok=True)
    for domain in _FREE_DOMAINS if wanted is None else [wanted]:
        with (locks / f"{domain}.lock").open("w") as lock:
            try:
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                continue
            if domain != (wanted or 0):
                print(f"Another run is under way, so this one has ROS_DOMAIN_ID={domain}", file=sys.stderr)
            yield _variables(domain, nodes, folder)
            return
    raise InputError("another run is using this ROS_DOMAIN_ID; wait for it, or unset or change the variable")


def _variables(domain: int, nodes: int, folder: Path) -> dict[str, str]:
    variables = {"ROS_DOMAIN_ID": str(domain)}
    if os.environ.get("ROS_AUTOMATIC_DISCOVERY_RANGE") == "SYSTEM_DEFAULT":
        return variables  # the user configures DDS
    variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
    if not any(os.environ.get(f"{name}_DEFAULT_PROFILES_FILE") for name in ("FASTRTPS", "FASTDDS")):
        profile = folder / "fastdds.xml"
        profile.write_text(_profile(domain, range(_FOUND_BY_DEFAULT, nodes + _ROOM_FOR_TOOLS)))
        variables["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(profile)
    return variables


def _profile(domain: int, further: range) -> str:
    """Return a Fast DDS profile that also looks for `further` participants, at the ports that RTPS assigns.

    Its writers ask for acknowledgement four times a second. By default one with a full history asks with
    every message, which triples the traffic.
    """
    ports = (7410 + 250 * domain + 2 * participant for participant in further)
    peers = "".join(
        f"<locator><udpv4><address>127.0.0.1</address><port>{port}</port></udpv4></locator>" for port in ports
    )
    discovery = f"<builtin><initialPeersList>{peers}</initialPeersList></builtin>" if peers else "<builtin/>"
    return f"""<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">
  <participant profile_name="platoon_wm" is_default_profile="true"><rtps>{discovery}</rtps></participant>
  <data_writer profile_name="platoon_wm" is_default_profile="true">
    <qos><disable_heartbeat_piggyback>true</disable_heartbeat_piggyback></qos>
    <times><heartbeatPeriod><sec>0</sec><nanosec>250000000</nanosec></heartbeatPeriod></times>
  </data_writer>
</profiles>
"""

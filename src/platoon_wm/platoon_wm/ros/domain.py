"""Gives a simulated run a DDS domain to itself, on this computer only."""

import contextlib
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from platoon_wm.errors import InputError
from platoon_wm.paths import cache_dir

MAX_DOMAIN = 232
CROWD = 16
"""A graph of more nodes than this gets a DDS profile for crowds."""
_FREE_DOMAINS = range(100)  # from 102 on, DDS ports overlap those that Linux hands out
_ROOM_FOR_TOOLS = 8

# Writers ask for acknowledgement four times a second. By default one with a full history asks with every
# message, which triples the traffic.
_PROFILES = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">{participant}
  <data_writer profile_name="platoon_wm" is_default_profile="true">
    <qos><disable_heartbeat_piggyback>true</disable_heartbeat_piggyback></qos>
    <times><heartbeatPeriod><sec>0</sec><nanosec>250000000</nanosec></heartbeatPeriod></times>
  </data_writer>
</profiles>
"""

# The range LOCALHOST looks for 32 participants only, and dozens of processes that start together collide
# over its shared-memory ports. So a large graph uses UDP on loopback, with a lease that outlasts the start.
_CROWD = """
  <transport_descriptors><transport_descriptor>
    <transport_id>loopback</transport_id><type>UDPv4</type>
    <maxInitialPeersRange>{participants}</maxInitialPeersRange>
    <interfaceWhiteList><address>127.0.0.1</address></interfaceWhiteList>
  </transport_descriptor></transport_descriptors>
  <participant profile_name="platoon_wm" is_default_profile="true"><rtps>
    <userTransports><transport_id>loopback</transport_id></userTransports>
    <useBuiltinTransports>false</useBuiltinTransports>
    <builtin>
      <metatrafficUnicastLocatorList><locator><udpv4/></locator></metatrafficUnicastLocatorList>
      <initialPeersList><locator><udpv4><address>127.0.0.1</address></udpv4></locator></initialPeersList>
      <discovery_config>
        <leaseDuration><sec>600</sec></leaseDuration>
        <leaseAnnouncement><sec>10</sec></leaseAnnouncement>
      </discovery_config>
    </builtin>
  </rtps></participant>"""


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
    if any(os.environ.get(f"{name}_DEFAULT_PROFILES_FILE") for name in ("FASTRTPS", "FASTDDS")):
        return variables
    crowded = nodes > CROWD
    participant = _CROWD.format(participants=nodes + _ROOM_FOR_TOOLS) if crowded else ""
    profile = folder / "fastdds.xml"
    profile.write_text(_PROFILES.format(participant=participant))
    variables["FASTRTPS_DEFAULT_PROFILES_FILE"] = str(profile)
    if crowded and os.environ.get("RMW_IMPLEMENTATION", "rmw_fastrtps_cpp").startswith("rmw_fastrtps"):
        variables["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "SYSTEM_DEFAULT"  # the profile keeps to loopback
    return variables

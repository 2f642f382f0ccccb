"""The DDS settings of a launch. A simulated run gets a domain to itself, on this computer only."""

import contextlib
import errno
import os
import socket
import sys
from collections.abc import Iterator
from pathlib import Path

from platoon_wm.errors import InputError, RunError

MAX_DOMAIN = 232
CROWD = 16
"""A graph of more nodes than this gets a DDS profile for crowds."""
_FREE_DOMAINS = range(100)  # from 102 on, DDS ports overlap those that Linux hands out
_FIRST_PORT = 7400
_ROOM_FOR_TOOLS = 8
_LOCALHOST_PEERS = 32
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"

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
# over its shared-memory ports. Nor do those ports survive a node that hangs or is killed (see `watchdog` and
# `plan.PORT_RELEASE`), which a run in real time has to. So both use UDP on loopback.
_LOOPBACK = """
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
      {lease}
    </builtin>
  </rtps></participant>"""

# A crowd's lease has to outlast its start.
_LONG_LEASE = """<discovery_config>
        <leaseDuration><sec>600</sec></leaseDuration>
        <leaseAnnouncement><sec>10</sec></leaseAnnouncement>
      </discovery_config>"""


def chosen_domain() -> int | None:
    """Return $ROS_DOMAIN_ID, if it is set."""
    text = os.environ.get("ROS_DOMAIN_ID", "").strip()
    if text and not (text.isascii() and text.isdigit() and int(text) <= MAX_DOMAIN):
        raise InputError(f"ROS_DOMAIN_ID must be a whole number from 0 to {MAX_DOMAIN}, not {text!r}")
    return int(text) if text else None


@contextlib.contextmanager
def private_domain(nodes: int, folder: Path, realtime: bool = False) -> Iterator[dict[str, str]]:
    """Hold a domain that no other run is using, and yield the variables that keep `nodes` processes in it.

    Two runs in one domain would obey each other's orders, and so would real cars on the same network.
    """
    wanted = chosen_domain()
    for domain in _FREE_DOMAINS if wanted is None else [wanted]:
        # The lock is the last of the domain's 250 ports, so it holds between users, and ends with its owner.
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as lock:
            try:
                lock.bind(("127.0.0.1", min(_FIRST_PORT + 250 * domain + 249, 65535)))
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise RunError(f"cannot use the loopback network: {error.strerror}") from error
                continue
            if domain != (wanted or 0):
                print(f"Another run is under way, so this one has ROS_DOMAIN_ID={domain}", file=sys.stderr)
            yield _variables(domain, nodes, folder, realtime)
            return
    raise InputError("another run is using this ROS_DOMAIN_ID; wait for it, or unset or change the variable")


def _variables(domain: int, nodes: int, folder: Path, realtime: bool) -> dict[str, str]:
    variables = {"ROS_DOMAIN_ID": str(domain)}
    if os.environ.get(_RANGE) == "SYSTEM_DEFAULT":
        return variables  # the user configures DDS
    loopback = nodes > CROWD or (realtime and not os.environ.get("ROS_STATIC_PEERS"))
    return variables | {_RANGE: "LOCALHOST"} | _profile(folder, nodes, loopback)


def radio_variables(nodes: int, folder: Path, onboard: bool) -> dict[str, str]:
    """Return the variables that keep real cars' radio on UDP, unless the user has chosen its transports.

    A profile holds for a whole process, so a car with an `onboard` network gets none that names transports.
    """
    if os.environ.get(_RANGE) == "SYSTEM_DEFAULT" or os.environ.get("FASTDDS_BUILTIN_TRANSPORTS"):
        return {}
    local = os.environ.get(_RANGE) == "LOCALHOST" and not os.environ.get("ROS_STATIC_PEERS")
    return {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"} | _profile(folder, nodes, local and not onboard)


def _profile(folder: Path, nodes: int, loopback: bool) -> dict[str, str]:
    """Write a Fast DDS profile and return the variables that select it, unless the user has one."""
    if any(os.environ.get(f"{name}_DEFAULT_PROFILES_FILE") for name in ("FASTRTPS", "FASTDDS")):
        return {}
    profile = folder / "fastdds.xml"
    variables, participant = {"FASTRTPS_DEFAULT_PROFILES_FILE": str(profile)}, ""
    if loopback and os.environ.get("RMW_IMPLEMENTATION", "rmw_fastrtps_cpp").startswith("rmw_fastrtps"):
        lease = _LONG_LEASE if nodes > CROWD else ""
        participants = max(nodes + _ROOM_FOR_TOOLS, _LOCALHOST_PEERS)
        participant = _LOOPBACK.format(participants=participants, lease=lease)
        variables[_RANGE] = "SYSTEM_DEFAULT"  # the profile keeps to loopback
    profile.write_text(_PROFILES.format(participant=participant))
    return variables

"""The DDS settings of a launch. A simulated run gets its names to itself, on this computer only."""

import contextlib
import errno
import os
import socket
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path

from platoon_wm.errors import InputError, RunError
from platoon_wm.ros.onboard import LOOPBACK_VARIABLE
from platoon_wm.ros.release import has_fast_dds_2, middleware, ros_release, uses_fast_dds
from platoon_wm.scenario import Scenario

MAX_DOMAIN = 232
CROWD = 16
"""A graph of more nodes than this gets a DDS profile for crowds."""
_FREE_DOMAINS = range(100)  # from 102 on, DDS ports overlap those that Linux hands out
_FIRST_PORT = 7400
_ROOM_FOR_TOOLS = 8
_LOCALHOST_PEERS = 32
_SHARED_PEERS = 100  # a platoon in a namespace may have others beside it
_RANGE = "ROS_AUTOMATIC_DISCOVERY_RANGE"
# Humble knows no range, and no static peers. Later releases obey both switches.
_LOCALHOST_ONLY = "ROS_LOCALHOST_ONLY"

# Writers ask for acknowledgement four times a second. By default one with a full history asks with every
# message, which triples the traffic.
_PROFILES = """<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles">{participant}
  <data_writer profile_name="platoon_wm" is_default_profile="true">
    <qos><disable_heartbeat_piggyback>true</disable_heartbeat_piggyback></qos>
    <times><{heartbeat}><sec>0</sec><nanosec>250000000</nanosec></{heartbeat}></times>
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


def check_middleware(scenario: Scenario) -> None:
    """Refuse a DDS that cannot be kept where the scenario needs it."""
    if uses_fast_dds():
        return
    remedy = "use RMW_IMPLEMENTATION=rmw_fastrtps_cpp"
    if scenario.backend == "drivers" and scenario.onboard_domain is not None:
        raise InputError(
            f"onboard_domain keeps commands on the car through Fast DDS's shared memory, and {middleware()} "
            f"does not read its settings; {remedy}, for the drivers too"
        )
    obeys = middleware() == "rmw_cyclonedds_cpp" or os.environ.get(_RANGE) == "SYSTEM_DEFAULT"
    if scenario.backend == "sim" and not obeys:
        raise InputError(
            f"a simulated run must stay on this computer, where no real car obeys it, and {middleware()} "
            f"cannot be held to that; {remedy}, or see to it yourself and set {_RANGE}=SYSTEM_DEFAULT"
        )


@contextlib.contextmanager
def private_domain(
    nodes: int, folder: Path, realtime: bool = False, root: str = ""
) -> Iterator[dict[str, str]]:
    """Hold the namespace `root` in a domain, and yield the variables that keep `nodes` processes in that.

    Two runs under one name would obey each other's orders, and so would real cars on the same network.
    """
    wanted = chosen_domain()
    address = socket.inet_ntoa(((127 << 24) + 1 + zlib.crc32(root.encode()) % (2**24 - 2)).to_bytes(4, "big"))
    for domain in _FREE_DOMAINS if wanted is None else [wanted]:
        # The lock is the last of the domain's 250 ports, so it holds between users, and ends with its owner.
        # Each namespace has a loopback address of its own.
        with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as lock:
            try:
                lock.bind((address, min(_FIRST_PORT + 250 * domain + 249, 65535)))
            except OSError as error:
                if error.errno != errno.EADDRINUSE:
                    raise RunError(f"cannot use the loopback network: {error.strerror}") from error
                continue
            if domain != (wanted or 0):
                print(f"Another run is under way, so this one has ROS_DOMAIN_ID={domain}", file=sys.stderr)
            yield sim_variables(domain, nodes, folder, realtime, root)
            return
    raise InputError(
        "another run is using this ROS_DOMAIN_ID; wait for it, unset or change the variable, "
        "or give each run a namespace"
    )


def sim_variables(domain: int, nodes: int, folder: Path, realtime: bool, root: str = "") -> dict[str, str]:
    """Return the variables that keep a simulated platoon of so many `nodes` on this computer."""
    variables = {"ROS_DOMAIN_ID": str(domain)}
    if os.environ.get(_RANGE) == "SYSTEM_DEFAULT":
        return variables  # the user configures DDS
    loopback = nodes > CROWD or (bool(realtime or root) and not _has_peers())
    return variables | localhost_variables() | _profile(folder, nodes, loopback, _SHARED_PEERS if root else 0)


def localhost_variables() -> dict[str, str]:
    """Return the variables that keep this release's discovery on this computer."""
    return {_RANGE: "LOCALHOST"} | ({_LOCALHOST_ONLY: "1"} if ros_release() == "humble" else {})


def _has_peers() -> bool:
    return bool(os.environ.get("ROS_STATIC_PEERS")) and ros_release() != "humble"


def radio_variables(nodes: int, folder: Path, onboard: bool) -> dict[str, str]:
    """Return the variables that keep real cars' radio on UDP, unless the user has chosen its transports.

    A profile holds for a whole process, so a car with an `onboard` network gets none that names transports.
    """
    if os.environ.get(_RANGE) == "SYSTEM_DEFAULT" or os.environ.get("FASTDDS_BUILTIN_TRANSPORTS"):
        return {}
    asked = os.environ.get(_RANGE) == "LOCALHOST" or os.environ.get(_LOCALHOST_ONLY) == "1"
    local = asked and not _has_peers()
    variables = {"FASTDDS_BUILTIN_TRANSPORTS": "UDPv4"} | (localhost_variables() if local else {})
    return variables | _profile(folder, nodes, local and not onboard)


def _profile(folder: Path, nodes: int, loopback: bool, peers: int = 0) -> dict[str, str]:
    """Write a Fast DDS profile and return the variables that select it, unless the user has one."""
    prefix, heartbeat = (
        ("FASTRTPS", "heartbeatPeriod") if has_fast_dds_2() else ("FASTDDS", "heartbeat_period")
    )
    if any(os.environ.get(f"{name}_DEFAULT_PROFILES_FILE") for name in ("FASTRTPS", "FASTDDS")):
        return {}
    profile = folder / "fastdds.xml"
    variables, participant = {f"{prefix}_DEFAULT_PROFILES_FILE": str(profile)}, ""
    if loopback and uses_fast_dds():
        lease = _LONG_LEASE if nodes > CROWD else ""
        participants = max(nodes + _ROOM_FOR_TOOLS, _LOCALHOST_PEERS, peers)
        participant = _LOOPBACK.format(participants=participants, lease=lease)
        # The profile keeps to loopback. Either of ROS's own switches would add shared memory to it.
        variables |= {_RANGE: "SYSTEM_DEFAULT", _LOCALHOST_ONLY: "", LOOPBACK_VARIABLE: "1"}
    profile.write_text(_PROFILES.format(participant=participant, heartbeat=heartbeat))
    return variables

"""Cars on computers of their own: network namespaces, each with its own shared memory, on one bridge."""

import shutil
import subprocess
import time
from pathlib import Path

import pytest

from platoon_wm.ros.onboard import onboard_environment
from platoon_wm.scenario import Scenario

pytestmark = pytest.mark.realtime

ONBOARD = 101
RADIO = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET", "ROS_LOCALHOST_ONLY": ""}
PAIR = {"cars": 2, "detector": "none", "run_up": 1, "duration": 60, "speed": 0.3, "gap": 2}


def enter(holder):
    return ["nsenter", "--target", str(holder.pid), "--net", "--mount", "--wd"]


@pytest.fixture
def hosts(tmp_path):
    """Command prefixes for four hosts, 10.0.0.1 to 4. Their network is closed, and ends with the test."""
    if not all(map(shutil.which, ("ip", "unshare", "nsenter"))):
        pytest.skip("needs ip, unshare and nsenter (iproute2, util-linux)")
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("making network namespaces needs root")
    hold = ["unshare", "--net", "--mount", "sh", "-c", "mount -t tmpfs shm /dev/shm && echo up && exec cat"]
    holders = [subprocess.Popen(hold, cwd=tmp_path, stdin=-1, stdout=-1) for _ in range(5)]

    def ip(holder, *lines):
        subprocess.run([*enter(holder), "ip", "-batch", "-"], input="\n".join(lines), text=True, check=True)

    try:
        assert all(holder.stdout.readline() == b"up\n" for holder in holders)
        air = holders[0]
        ip(air, "link add air type bridge mcast_snooping 0", "link set air up")
        for n, holder in enumerate(holders[1:], 1):
            ip(
                air,
                f"link add to{n} type veth peer radio netns {holder.pid}",
                f"link set to{n} master air up",
            )
            ip(holder, "link set lo up", f"address add 10.0.0.{n}/24 dev radio", "link set radio up")
        yield [enter(holder) for holder in holders[1:]]
    finally:
        for holder in holders:
            holder.communicate()


@pytest.mark.parametrize("ending", ["ctrl-c", pytest.param("killed", marks=pytest.mark.slow)])
def test_v2v_and_stops_cross_between_computers_but_onboard_commands_cannot_be_heard(lab, hosts, ending):
    """Car 1 has no onboard network, which shows that the listener does hear what can be heard."""
    first, second, base, outsider = ({"host": host, "variables": RADIO} for host in hosts)
    private = onboard_environment(Scenario(backend="drivers", onboard_domain=ONBOARD))
    outsider["variables"] = RADIO | {"ROS_STATIC_PEERS": "10.0.0.1;10.0.0.2"}
    domains = (lab.environment["ROS_DOMAIN_ID"], ONBOARD)
    listener = lab.start("listener", Path(__file__).with_name("listener.py"), *domains, **outsider)

    station = lab.launch(PAIR | {"car": 0}, **base)
    launches = [lab.launch(PAIR | {"car": 1}, **first)]
    cars = [lab.cars(PAIR, driven=[1], **first)]
    lab.wait_until(lambda: len(cars[0].commands(1)), station, *launches)
    time.sleep(1)  # the second car boots later, and the first waits for it
    assert not cars[0].commands(1)[:, 1].any()
    launches.append(lab.launch(PAIR | {"car": 2, "onboard_domain": ONBOARD}, **second))
    cars.append(lab.cars(PAIR, driven=[2], host=second["host"], variables=private))

    lab.wait_until(lambda: cars[0].truth("travelled")[-1, 0] > 1.0, station, *launches)
    if ending == "ctrl-c":
        launches[1].press_ctrl_c()
    else:
        launches[1].node("vehicle", 2).kill()
    then = time.time()

    summary = station.result(status=1)
    assert summary["stop_reason"].startswith("car 2 ")
    assert cars[1].zero_since(2) - then < 1.2
    assert cars[0].zero_since(1) - then < 3 + PAIR["run_up"]  # It rolls clear first.
    # A car that heard nothing from the other would have raised the alarm "silence" after 1 s.
    assert summary["alarm_time"] is None or summary["alarm_time"] > 3
    assert launches[0].wait() == 1 and "a fault ended the run: car 2 " in launches[0].said
    heard = listener.result()
    assert set(heard) == {"v2v 1", "v2v 2", "/car_1/command", "/car_1/drive", "/car_1/sample"}


def test_a_dds_profile_that_would_put_commands_on_the_network_is_refused(lab, hosts):
    profile = lab.folder / "udp.xml"
    profile.write_text(
        '<profiles xmlns="http://www.eprosima.com/XMLSchemas/fastRTPS_Profiles"><transport_descriptors>'
        "<transport_descriptor><transport_id>udp</transport_id><type>UDPv4</type></transport_descriptor>"
        '</transport_descriptors><participant profile_name="p" is_default_profile="true"><rtps>'
        "<userTransports><transport_id>udp</transport_id></userTransports></rtps></participant></profiles>"
    )
    variables = {"FASTRTPS_DEFAULT_PROFILES_FILE": str(profile)}
    launch = lab.launch(PAIR | {"car": 1, "onboard_domain": ONBOARD}, host=hosts[0], variables=variables)
    assert launch.wait() == 1
    assert "commands could be overheard" in launch.said


def test_a_car_that_has_lost_everyone_comes_to_a_controlled_stop(lab, hosts):
    """Car 1 loses its radio. Its drivers are on its own computer."""
    first, rest = ({"host": host, "variables": RADIO} for host in hosts[:2])
    keys = PAIR | {"speed": 0.6, "run_up": 2, "watermark_variance": 0}
    own = keys | {"car": 1, "onboard_domain": ONBOARD}
    private = onboard_environment(Scenario(backend="drivers", onboard_domain=ONBOARD))
    others = [lab.launch(keys | {"car": car}, **rest) for car in (0, 2)]
    lab.cars(keys, driven=[2], **rest)
    launch, cars = lab.launch(own, **first), lab.cars(keys, driven=[1], host=hosts[0], variables=private)
    lab.wait_until(lambda: len(cars.commands(1)) and cars.truth("travelled")[-1, 0] > 0.5, launch, *others)
    subprocess.run([*hosts[0], "ip", "link", "set", "radio", "down"], check=True)
    cut = time.time()
    assert launch.wait() == 1
    assert "car 1 has not heard the base station for 2 s" in launch.said
    times, speeds, _ = cars.commands(1).T
    assert speeds[times < cut + 1.8][-1] > 0.4 and 3 < cars.zero_since(1) - cut < 4.7

"""Whatever goes wrong, the last command that reaches each car's driver is zero speed."""

import time

import numpy as np
import psutil
import pytest

from platoon_wm import api
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.ros.onboard import onboard_environment
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.drive import read_drive

pytestmark = pytest.mark.realtime

PAIR = {"cars": 2, "detector": "none", "run_up": 1, "duration": 120}
SOON = 1.2  # s: the timeouts of 0.5 s, and room for a busy computer
CLEAR = 3.0 + 1  # s: a car ahead of the faulty one begins to stop within 3 s, and `run_up` later it has

PARTICIPANTS = """
import sys, threading, time
from platoon_wm.ros.link import Link, leave
link = Link("probe", "/", threading.RLock(), {})
names = "/car_1/odom", "/car_1/command"
while not all(found := [link.node.get_subscriptions_info_by_topic(name) for name in names]):
    time.sleep(0.1)
print("participants:", len({tuple(ends[0].endpoint_gid[:12]) for ends in found}), file=sys.stderr)
sys.stdin.read()
leave()
"""


def onboard(keys):
    return onboard_environment(Scenario(backend="drivers", onboard_domain=keys.get("onboard_domain")))


def under_way(lab, **keys):
    cars = lab.cars(PAIR | keys, range_rate=10 if "range_type" in keys else 27, variables=onboard(keys))
    launch = lab.launch(PAIR | keys)
    lab.wait_until(lambda: cars.all_faster_than(0.5), launch, cars.process)
    return cars, launch


def assert_stopped(cars, fault_time, faulty=1):
    for car in (1, 2):
        assert cars.zero_since(car) - fault_time < (SOON if car >= faulty else CLEAR)
    assert cars.truth("gaps").min() > 0


@pytest.mark.parametrize(
    ("fault", "keys", "reason"),
    [
        (
            "2 scan nan",
            {"range_type": "range"},
            "Range on /car_2/scan (it does not see the car ahead; if one is there, see range_yaw)",
        ),
        ("1 pose freeze", {"pose_type": "covariance"}, "Stamped on /car_1/pose (its stamps are old)"),
        ("2 odom mute", {"pose_type": "odometry"}, "Odometry on /car_2/odom (no reading is newer"),
        ("1 pose stick", {}, "PoseStamped on /car_1/pose (the pose is frozen while the wheels roll"),
        ("1 pose jump", {"pose_type": "tf"}, "TF from map to car_1/base_link (the pose jumped by 0."),
        ("2 scan stick", {}, "LaserScan on /car_2/scan (the scan is frozen while the wheels roll"),
    ],
    ids=["range", "pose", "odometry", "frozen pose", "jumping pose", "frozen scan"],
)
def test_a_sensor_that_fails_stops_every_car_and_is_named(lab, fault, keys, reason):
    cars, launch = under_way(lab, **keys)
    then, faulty = time.time(), int(fault[0])
    cars.process.tell(fault)
    summary = launch.result(status=1)
    assert summary["fault"] == summary["stop_reason"]
    assert summary["fault"].startswith(f"car {faulty} lost ") and reason in summary["fault"]
    assert "range_yaw" in reason or "range_yaw" not in summary["fault"]
    assert_stopped(cars, then, faulty)


def test_a_driver_s_range_rate_reaches_the_car_and_the_bag_and_its_loss_stops_the_platoon(lab):
    keys = {"range_rate_noise": 0.03, "record": lab.folder / "bag", "record_view": False}
    cars, launch = under_way(lab, **keys)
    time.sleep(3)
    then = time.time()
    cars.process.tell("2 range_rate mute")
    assert launch.result(status=1)["fault"].startswith("car 2 lost TwistStamped on /car_2/range_rate")
    assert_stopped(cars, then, faulty=2)
    drive = read_drive(lab.folder / "bag")
    rates, speeds = drive.range_rates()[:60], drive.samples()[:60, :, 3]
    assert np.isnan(rates[:, 0]).all() and np.isfinite(rates[:, 1]).mean() > 0.8
    assert np.nanstd(rates[:, 1] - (speeds[:, 0] - speeds[:, 1])) < 0.08


def test_a_vehicle_node_that_hangs_and_then_dies_stops_every_car(lab):
    cars, launch = under_way(lab)
    vehicle, then = launch.node("vehicle", 1), time.time()
    vehicle.suspend()  # its launcher notices nothing, so only the bridge's watchdog can act
    time.sleep(SOON)
    assert_stopped(cars, then)
    assert "car 1 had no command" in launch.said
    vehicle.kill()
    assert launch.wait() == 1
    assert_stopped(cars, then)


@pytest.mark.parametrize(
    ("fault", "keys"),
    [("suspend", {"onboard_domain": 101}), pytest.param("kill", {}, marks=pytest.mark.slow)],
)
def test_the_watchdog_stops_the_car_of_a_bridge_that_hangs_or_is_killed(lab, fault, keys):
    cars, launch = under_way(lab, **keys)
    bridge, then = launch.node("bridge", 1), time.time()
    (watchdog,) = bridge.children()
    getattr(bridge, fault)()
    time.sleep(SOON)
    assert cars.zero_since(1) - then < SOON
    if fault == "suspend":
        bridge.kill()
    assert launch.wait() == 1
    assert cars.zero_since(2) - then < 2 * SOON
    lab.wait_until(lambda: not watchdog.is_running() or watchdog.status() == psutil.STATUS_ZOMBIE)


def test_a_bridge_that_loses_its_watchdog_stops_every_car(lab):
    cars, launch = under_way(lab)
    (watchdog,), then = launch.node("bridge", 2).children(), time.time()
    watchdog.kill()
    assert launch.result(status=1)["stop_reason"] == "car 2 lost its watchdog"
    assert_stopped(cars, then, faulty=3)  # Both can still be commanded.


def test_no_node_is_on_shared_memory_where_one_that_hangs_could_block_the_others_and_ctrl_c_stops_all(lab):
    cars, launch = under_way(lab)

    def ports(process):
        return [part.path for part in process.memory_maps() if "fastrtps_port" in part.path]

    nodes = psutil.Process(launch.child.pid).children(recursive=True)
    assert len(nodes) == 7 and not any(map(ports, nodes))
    assert ports(psutil.Process(cars.process.child.pid))
    then = time.time()
    launch.press_ctrl_c()
    assert launch.wait() == 130
    assert "Traceback" not in launch.said
    assert_stopped(cars, then)


def test_on_board_the_drivers_and_the_vehicle_node_write_to_different_participants(lab):
    keys = PAIR | {"car": 1, "onboard_domain": 101}
    lab.launch(keys)
    probe = lab.start("probe", "-c", PARTICIPANTS, variables=onboard(keys))
    lab.wait_until(lambda: "participants:" in probe.said and probe.said.endswith("\n"), probe)
    assert "participants: 2" in probe.said


def test_a_silenced_car_is_cut_off_and_the_pair_ahead_of_it_stays_together(lab):
    keys = PAIR | {"cars": 4, "duration": 10, "response": "isolate", "record": lab.folder / "bag"}
    cars = lab.cars(keys)
    attack = {"attack": "drop", "attack_car": 3, "attack_start": 3, "record_view": False}
    summary = lab.launch(keys | attack).result()
    assert "stop_reason" not in summary and not cars.truth("crashed").any()
    for run in (api.load_run(summary["out"]), run_from_bag(lab.folder / "bag")):
        assert run.summary["suspect"] == 3
        assert run.level[120].tolist() == [2, 2, 2, 1]
        assert run.distrusted[120].tolist() == [False, False, True, False]


def test_cars_wait_for_the_operator_s_start_and_obey_the_emergency_stop(lab):
    launch = lab.launch(PAIR | {"start": "operator"})
    cars = lab.cars(PAIR)
    lab.wait_until(lambda: "all nodes are ready" in launch.said, launch)
    asked = time.time()
    lab.command("operate", "start").result()
    lab.wait_until(lambda: cars.all_faster_than(0.5), launch)
    times, speeds, _ = cars.commands(1).T
    assert (times < asked).any() and not speeds[times < asked].any()

    order = lab.command("operate", "emergency-stop")
    lab.wait_until(lambda: "emergency stop" in launch.said, launch)
    then = time.time()
    order.result()
    assert "operator" in launch.result()["stop_reason"]
    assert_stopped(cars, then)


def test_ackermann_drivers_are_steered_along_the_track_and_brought_to_a_gentle_stop(lab):
    # A real car's watermark has no seed, and a bend changes the speed. Either would shift the times below.
    steady = {"watermark_variance": 0, "track": "ring", "track_scale": 0.01, "speed": 1.4}
    cars, launch = under_way(lab, drive_type="ackermann", run_up=3, **steady)
    lab.wait_until(lambda: cars.truth("travelled")[-1, 0] > 6, launch)
    lab.command("operate", "stop").result()
    summary = launch.result()
    assert summary["lateral_error_max"] < 0.15 and summary["steps"] < 600
    cars.process.end()
    times, speeds = cars.truth("time"), cars.truth("speeds")[:, 0]
    # A cosine ramp v of 3 s takes 0.9 s from 1.2 to 0.6 m/s. But the command is v + tau dv/dt, for the slow
    # drive train of the paper's car. This quick car follows that in 0.75 s, and a zero command in 0.5 s.
    assert 0.6 < times[speeds > 0.6][-1] - times[speeds > 1.2][-1] < 1.1
    assert speeds[-1] < 0.05 and cars.commands(1)[-1, 1] == 0

"""Drivers that are wired wrongly, through real DDS: what `check` says, and what happens without it."""

import json
import math
import time

import numpy as np
import pytest

pytestmark = pytest.mark.realtime

TRIO = {"cars": 3, "detector": "none", "run_up": 3, "duration": 20}


def failures(check):
    assert check.wait() == 1, check.said
    report = json.loads(check.printed)
    return report, {found["name"]: found["remedy"] for found in report["findings"] if found["remedy"]}


def test_check_lists_each_topic_names_the_keys_and_moves_no_car_unasked(lab):
    keys = {"cars": 2, "gap": 2.5, "pose_type": "tf", "drive_type": "plain_twist"}
    cars = lab.cars(keys, quirks={2: {"odometry": -1, "scan_yaw": math.pi / 2, "clock": 3600}})
    lab.wait_until(lambda: len(cars.truth("time")), cars.process)
    mistaken = {"car": 1, "drive_type": "twist", "odom_topic": "/vesc{car}/odom", "node_timeout": 3}
    first = lab.check(keys | mistaken | {"creep": True})
    report, remedies = failures(lab.check(keys | {"car": 2, "pose_type": "pose", "creep": True}))
    assert remedies.keys() == {"speed", "yaw rate", "range"}
    assert "odom_scale:=-" in remedies["speed"] and "range_yaw:=1.57" in remedies["range"]
    odom, pose, scan = report["topics"]
    assert (odom["source"], pose["source"]) == ("Odometry on /car_2/odom", "TF from map to car_2/base_link")
    assert [odom["rate"], pose["rate"], scan["rate"]] == pytest.approx([50, 33, 27], rel=0.3)
    assert [odom["noise"], pose["noise"]] == pytest.approx([0.02, 0.005], rel=0.6)
    assert 0 <= scan["age"] < 0.05 and "3600 s off" in scan["note"]

    report, remedies = failures(first)
    assert "drive_type:=plain_twist" in remedies["drive"] and "/car_1/odom" in remedies["odom"]
    assert not report["crept"] and cars.truth("travelled")[-1] == pytest.approx([0, 1], abs=0.15)


@pytest.mark.parametrize(
    ("quirks", "walls", "reason"),
    [
        ({"odometry": -1}, None, "odom_scale:=-"),
        pytest.param({"scan_yaw": math.pi}, [], "range_yaw"),
        pytest.param({"scan_yaw": math.pi}, None, "range_yaw"),
        pytest.param({"scan_yaw": math.pi / 2}, None, "range_yaw"),
        pytest.param({"scan_yaw": -math.pi / 2}, None, "range_yaw"),
        pytest.param({"scan_inverted": True}, None, "car 2 "),
        pytest.param({"steering": -1}, None, "car 2 "),
    ],
    ids=["odometry", "backwards in a hall", "backwards", "left", "right", "upside down", "steering"],
)
def test_without_check_a_wrong_wiring_stops_the_platoon_and_crashes_nothing(lab, quirks, walls, reason):
    cars = lab.cars(TRIO, quirks={2: quirks}, walls=walls)
    launch = lab.launch(TRIO)
    lab.wait_until(lambda: launch.child.poll() is not None or "waits for LaserScan" in launch.said)
    print(launch.said)
    if launch.child.poll() is not None:  # A scanner that sees no car ahead keeps the platoon from starting.
        given = launch.result(status=1)["stop_reason"]
        assert given.startswith("car 2 ") and reason in given
    assert not cars.truth("crashed").any() and cars.truth("speeds")[-1].max() < 0.05


def test_a_pose_in_millimetres_keeps_the_platoon_from_starting_and_is_named(lab):
    cars, launch = lab.cars(TRIO, quirks={2: {"pose_unit": 0.001}}), lab.launch(TRIO)
    lab.wait_until(lambda: "pose_scale:=0.001" in launch.said, launch)
    assert cars.truth("travelled").max() < 0.05


def test_a_leader_stops_for_a_box_in_its_lane(lab):
    """The pose comes from TF, and the commands are plain twists."""
    keys = TRIO | {"cars": 2, "run_up": 1, "pose_type": "tf", "drive_type": "plain_twist", "duration": 60}
    x, y, heading = (value.item() for value in lab.platoon(keys).track.pose_at(4.0)[:3])
    across = (0.15 * math.sin(heading), -0.15 * math.cos(heading))
    box = [x - across[0], y - across[1], x + across[0], y + across[1]]
    cars, launch = lab.cars(keys, quirks={1: {"scans": True}}, walls=[box]), lab.launch(keys)
    lab.wait_until(lambda: cars.all_faster_than(0.5), launch, cars.process)
    lab.wait_until(lambda: cars.truth("speeds")[-20:].max() < 0.3, launch)
    assert 3 < cars.truth("travelled")[-1, 0] < 3.75 and not cars.truth("crashed").any()
    assert "mergency" not in launch.said


def test_one_key_stops_every_car_within_two_steps_and_a_twist_keeps_steering(lab):
    keys = TRIO | {"cars": 2, "run_up": 1, "drive_type": "plain_twist", "watermark_variance": 0}
    keys |= {"guard": False}  # Its veto is a zero command too.
    button = lab.command("operate", "button")
    cars, launch = lab.cars(keys), lab.launch(keys)
    lab.wait_until(lambda: cars.all_faster_than(0.8) and "5 nodes listen" in button.said, launch, button)
    pressed = time.time()
    button.tell("")
    assert "operator" in launch.result()["stop_reason"]
    assert "acknowledged" in button.result()["answer"]
    for car in (1, 2):
        times, _, angles = cars.commands(car).T
        assert 0 < cars.zero_since(car) - pressed < 0.1
        assert np.abs(angles[(times > pressed) & (times < pressed + 0.2)]).min() > 0 and angles[-1] == 0


def test_check_follows_tf_in_a_namespace_and_between_amcl_s_poses_and_finds_it_running_backwards(lab):
    """Car 1 is set up as Nav2 does it. Car 2 has an unpatched `vesc_to_odom`, and no mounting in TF."""
    keys = {"cars": 2, "gap": 2.5, "pose_type": "tf", "range_offset": "none", "node_timeout": 60}
    lab.cars(keys, driven=[1], quirks={1: {"tf": "/car_1", "amcl": True, "scans": True}})
    lab.cars(keys, driven=[2], quirks={2: {"odometry": -1, "backwards": True}})
    first = lab.check(keys | {"car": 1, "pose_type": "covariance", "creep": True})
    report, remedies = failures(lab.check(keys | {"car": 2, "odom_scale": -1, "creep": True}))
    assert remedies.keys() == {"TF"} and "vesc_to_odom" in remedies["TF"]
    assert "taken to sit on the front bumper" in report["topics"][2]["note"]
    report = first.result()
    assert (
        report["crept"]
        and "0.15 m ahead of the centre, turned 0.00 rad, by TF" in report["topics"][2]["note"]
    )

"""TF, stamps and names, without ROS."""

import math
import socket

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from platoon_wm.cli.main import main
from platoon_wm.errors import RunError
from platoon_wm.ros.drivers.stamps import Stamps
from platoon_wm.ros.drivers.transforms import Transform, Transforms
from platoon_wm.ros.onboard import check_private
from platoon_wm.scenario import Scenario, load_scenario
from platoon_wm.scenario.driver_names import check_names, name_for


@pytest.mark.parametrize("seed", range(5))
def test_a_chain_of_links_in_either_direction_is_scipys_product(seed):
    random, tree = np.random.default_rng(seed), Transforms()
    turn, place = Rotation.identity(), np.zeros(3)
    for number in range(4):
        step, shift = Rotation.from_rotvec(random.normal(size=3)), random.normal(size=3)
        place, turn = place + turn.apply(shift), turn * step
        ends = (f"/f{number}", f"f{number + 1}")
        if number % 2:
            ends, shift, step = ends[::-1], -step.inv().apply(shift), step.inv()
        assert tree.find("f0", "f4") is None
        tree.add(Transform(*ends, tuple(shift), tuple(step.as_quat())))
    found, ahead = tree.find("f0", "/f4"), turn.apply([1, 0, 0])
    assert (found.x, found.y, found.yaw) == pytest.approx((*place[:2], math.atan2(ahead[1], ahead[0])))
    assert found.inverted == (turn.apply([0, 0, 1])[2] < 0)


def test_a_localiser_that_places_the_laser_places_the_car():
    tree = Transforms()
    tree.add(Transform("base_link", "laser", (0.27, 0, 0.11), (0, 0, 0, 1)))
    tree.add(Transform("odom", "base_link", (9, 9, 0), (0, 0, 0, 1), stamp=1.0))
    tree.add(Transform("/map", "/laser", (1, 2, 0), (0, 0, 0.5**0.5, 0.5**0.5), stamp=2.0))
    found = tree.find("map", "base_link")
    assert (found.x, found.y, found.yaw) == pytest.approx((1, 1.73, math.pi / 2))
    assert [link.stamp for link in tree.moving("map", "base_link")] == [2.0]


@pytest.mark.parametrize("stamps", [(1.0, 2.0), (None, None)], ids=["moving", "static"])
def test_a_frame_follows_its_newest_parent_as_in_tf2(stamps):
    tree, level = Transforms(), (0, 0, 0, 1)
    tree.add(Transform("map", "base_link", (5, 0, 0), level, stamps[0]))
    assert tree.find("map", "base_link").x == 5
    tree.add(Transform("odom", "base_link", (1, 0, 0), level, stamps[1]))
    assert stamps[0] is None or tree.find("map", "base_link") is None  # A static link is the last resort.
    tree.add(Transform("map", "odom", (2, 0, 0), level, stamps[1]))
    assert tree.find("map", "base_link").x == 3


def test_a_transform_that_arrives_late_does_not_replace_a_newer_one_unless_the_clock_went_back():
    tree = Transforms()
    for stamp, x, newest in [(100.0, 1, 1), (99.9, 2, 1), (5.0, 3, 3)]:
        tree.add(Transform("map", "base_link", (x, 0, 0), (0, 0, 0, 1), stamp))
        assert tree.find("map", "base_link").x == newest


@pytest.mark.parametrize(("offset", "given"), [(-1e9, False), (37, False), (0.3, False), (-0.8, True)])
@pytest.mark.parametrize("pace", [0.9995, 1.0005])
def test_another_clocks_stamps_become_the_cars_time_but_for_the_shortest_delay(offset, given, pace):
    random, stamps = np.random.default_rng(0), Stamps(given, 0.05)
    taken = 1.7e9 + np.arange(4000) / 40
    arrivals = taken + 0.002 + random.exponential(0.005, len(taken))
    theirs = taken[0] + offset + pace * (taken - taken[0])
    ours = np.array([stamps.time_of(*pair) for pair in zip(theirs, arrivals, strict=True)])
    assert np.abs(ours - taken - 0.002)[40:].max() < 0.002


def test_late_or_frozen_readings_are_not_taken_for_another_clock():
    assert Stamps(False, 0.05).time_of(99.0, 100.0) == 99.0
    for stamp in (100.0, 5.0):
        stamps = Stamps(False, 0.05)
        stamps.time_of(stamp, 100.0)
        stamps.settled = True
        assert [stamps.time_of(stamp, 110.0), stamps.time_of(stamp + 1, 120.0)] == pytest.approx(
            [100, 101], abs=0.01
        )


def test_each_car_may_have_names_of_its_own():
    scenario = Scenario(cars=3, odom_topic="/racecar{car}/odom", range_topic="none, /b/scan, /c/scan")
    check_names(scenario)
    assert [name_for(scenario, "range_topic", car) for car in (1, 2, 3)] == ["", "/b/scan", "/c/scan"]
    assert name_for(scenario, "odom_topic", 2) == "/racecar2/odom"
    for shipped in ("f1tenth", "f1tenth_gym"):
        check_names(load_scenario(shipped))


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ([], "say which car"),
        (["car:=9"], "there are 4 cars"),
        (["car:=2", "creep:=far"], "creep must be true or false"),
        (["car:=2", "odom_topic:=/a,/b"], "odom_topic has 2 names, and there are 4 cars"),
        (["car:=2", "range_topic:=none"], "range_topic is 'none' for car 2"),
        (["car:=2", "drive_topic:=/my drive"], "not the name of a topic"),
        (["car:=2", "steering_scale:=0"], "must not be 0"),
    ],
)
def test_check_refuses_bad_input_before_it_joins_a_network(capsys, words, cause):
    assert main(["check", *words]) == 2
    assert cause in capsys.readouterr().err


def test_the_scenario_f1tenth_takes_an_odometry_that_counts_forwards_as_the_guide_has_it():
    scenario = load_scenario("f1tenth")
    assert scenario.odom_scale == 1 and scenario.yaw_rate_scale == pytest.approx(0.25 / 0.33, abs=0.005)


@pytest.mark.parametrize("profile", [None, "<profiles><userTransports/></profiles>"])
def test_an_open_socket_on_board_is_put_down_to_a_profile_only_if_there_is_one(
    tmp_path, monkeypatch, profile
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "dds.xml").write_text(profile or "<profiles><data_writer/></profiles>")
    monkeypatch.setenv("FASTRTPS_DEFAULT_PROFILES_FILE", str(tmp_path / "dds.xml"))
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as opened:
        opened.bind(("127.0.0.1", 0))
        with pytest.raises(RunError, match=r"profile .*dds\.xml" if profile else r"before 2\.6\.7"):
            check_private()

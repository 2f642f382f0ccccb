import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.base import Setup
from platoon_wm.onboard.detection.combined import Combined
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.ros.drivers.agreement import DRIVING
from platoon_wm.ros.drivers.geometry import Pose, Scan, heading_of
from platoon_wm.ros.drivers.sensing import Sensors
from platoon_wm.ros.drivers.transforms import Placement
from platoon_wm.scenario import Scenario, load_scenario
from platoon_wm.track.line import Track

RADIUS = 1.5
BEAMS = np.linspace(-2, 2, 801)
TURN = np.linspace(0, math.tau, 2001)
CIRCLE = Track.from_curve(RADIUS * np.cos(TURN), RADIUS * np.sin(TURN), np.array(1.0), closed=True)


def follower(angle=0.0, **keys):
    """A car at rest on the circle, at time 10."""
    sensors = Sensors(Scenario(**keys), CIRCLE, leader=False)
    sensors.add_odometry(10.0, 0.0, 0.0)
    sensors.add_pose(10.0, Pose(RADIUS * math.cos(angle), RADIUS * math.sin(angle), angle + math.pi / 2))
    return sensors


def view(gap):
    """What a laser on the front bumper sees: a wall 0.4 m outside the circle, and a bumper `gap` along it."""
    sensor, rays = complex(RADIUS, 0.25), np.exp(1j * (BEAMS + math.pi / 2))
    outward = (sensor * rays.conj()).real
    ranges = np.sqrt(outward**2 + (RADIUS + 0.4) ** 2 - abs(sensor) ** 2) - outward
    if gap is not None:
        back = np.exp(-1j * (0.25 + gap) / RADIUS)  # turns the bumper onto the real axis
        distance = -(sensor * back).imag / (rays * back).imag
        hit = (distance > 0) & (abs(((sensor + distance * rays) * back).real - RADIUS) < 0.13)
        ranges[hit] = distance[hit]
    return ranges


def scan(ranges):
    return Scan(BEAMS[0], BEAMS[1] - BEAMS[0], 0.05, 10.0, ranges)


@pytest.mark.parametrize("angle", [0.0, 2.0, -0.3])
@pytest.mark.parametrize("gap", [0.1, 0.5, 1.6])
def test_a_scan_gives_the_gap_along_a_bend_and_not_the_distance_to_the_wall(angle, gap):
    sensors = follower(angle)
    sensors.add_scan(10.0, scan(view(gap)))
    assert sensors.gap == pytest.approx(gap, abs=0.002)


def test_invalid_beams_and_a_speck_of_dust_leave_the_gap_alone():
    ranges = view(0.5)
    ranges[::3], ranges[1::7], ranges[2::11], ranges[5::13] = np.nan, np.inf, -np.inf, 0.0
    ranges[400] = 0.2
    sensors = follower()
    sensors.add_scan(10.0, scan(ranges))
    assert sensors.gap == pytest.approx(0.5, abs=0.002)


@pytest.mark.parametrize("ranges", [view(None), np.full(801, np.nan), []], ids=["walls", "nan", "empty"])
def test_a_scan_without_the_car_ahead_is_no_reading(ranges):
    sensors = follower()
    sensors.add_scan(10.0, scan(ranges))
    assert sensors.stale(10.0) == {"range": "it does not see the car ahead; if one is there, see range_yaw"}


def test_one_jump_of_a_slow_range_sensor_is_ridden_out():
    sensors = follower(range_offset=0.1, sensor_timeout=0.5)
    sensors.add_range(9.6, 0.6, 0.02, 4.0)
    sensors.add_range(9.8, 2.0, 0.02, 4.0)
    assert (sensors.gap, sensors.stale(10.0)) == (pytest.approx(0.5), {})
    sensors.add_range(10.0, 0.7, 0.02, 4.0)
    assert sensors.gap == pytest.approx(0.6)


def test_a_reading_goes_into_one_sample_only():
    sensors = follower()
    sensors.add_range(10.0, 0.6, 0.02, 4.0)
    assert sensors.take()[:2] == (0.0, 0.6)
    sensors.add_odometry(10.04, 0.1, 0.0)
    np.testing.assert_equal([sensors.take()[:2], sensors.take()[:2]], [(0.1, np.nan), (np.nan, np.nan)])


def test_a_jump_that_lasts_makes_the_sensor_stale():
    sensors = follower()
    for time, distance in [(9.6, 2.0), (9.8, 0.5), (10.0, 0.5)]:
        sensors.add_range(time, distance, 0.02, 4.0)
    assert sensors.stale(10.0) == {"range": "the gap jumped from 2.00 to 0.50 m"}


def test_a_pose_is_carried_to_the_step_along_the_arc_that_the_car_drives():
    sensors = follower()
    sensors.add_odometry(10.01, 1.5, 1.5 / RADIUS)
    pose = sensors.pose(10.04)
    expected = (RADIUS * math.cos(0.04), RADIUS * math.sin(0.04), math.pi / 2 + 0.04)
    assert (pose.x, pose.y, pose.heading) == pytest.approx(expected, abs=1e-5)


def test_a_pose_at_the_rear_axle_is_moved_to_the_centre():
    assert follower(pose_offset=0.16).pose(10.0).y == pytest.approx(0.16)


def test_a_reordered_reading_does_not_replace_a_newer_one():
    sensors = follower()
    sensors.add_odometry(9.99, 3.0, 0.0)
    assert sensors.speed == 0.0


def test_a_frozen_sensor_is_named_as_such_before_its_stamp_is_a_timeout_old():
    sensors = follower(sensor_timeout=0.5)
    sensors.add_odometry(10.4, 0.0, 0.0)
    sensors.add_range(10.4, 0.6, 0.02, 4.0)
    sensors.add_pose(10.0, Pose(RADIUS, 0.0, math.pi / 2))
    assert sensors.stale(10.501) == {"pose": "its stamps are old"}


def test_the_leader_needs_no_range_and_each_sensor_goes_stale_by_itself():
    sensors = Sensors(Scenario(), CIRCLE, leader=True)
    sensors.add_odometry(1.0, 0.0, 0.0)
    sensors.add_pose(1.2, Pose(RADIUS, 0.0, 0.0))
    assert [list(sensors.stale(time)) for time in (1.29, 1.31, 1.51)] == [[], ["odom"], ["odom", "pose"]]
    assert math.isnan(sensors.gap)


def test_an_unset_quaternion_is_not_a_heading():
    assert math.isnan(heading_of(0.0, 0.0, 0.0, 0.0))
    assert heading_of(0.0, 0.0, math.sin(1.2), math.cos(1.2)) == pytest.approx(2.4)


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.lists(st.floats(width=32), min_size=12, max_size=12), st.lists(st.floats(width=32), max_size=20))
def test_no_reading_makes_a_sample_that_is_not_finite(numbers, ranges):
    sensors = follower()
    sensors.add_range(10.0, 0.5, 0.0, 4.0)
    sensors.add_odometry(10.01, *numbers[:2])
    sensors.add_pose(10.01, Pose(*numbers[2:5]))
    sensors.add_range(10.01, *numbers[5:8])
    sensors.add_scan(10.02, Scan(*numbers[8:], ranges))
    pose = sensors.pose(10.05)
    assert np.isfinite([pose.x, pose.y, pose.heading, sensors.speed, sensors.gap]).all()


def test_a_scanner_is_read_as_tf_has_it_mounted_unless_a_key_says_otherwise():
    turned = Scan(BEAMS[0] + math.pi, BEAMS[1] - BEAMS[0], 0.05, 10.0, view(0.5)[::-1])
    for keys, placement in (
        ({}, Placement(0.25, 0, math.pi, True)),
        ({"range_yaw": math.pi, "range_inverted": True}, None),
        ({"range_yaw": math.pi, "range_offset": 0}, Placement(0.1, 0.1, 0, True)),
    ):
        sensors = follower(**keys)
        sensors.place_range_sensor(placement)
        sensors.add_scan(10.0, turned)
        assert sensors.gap == pytest.approx(0.5, abs=0.002)


def test_a_leader_keeps_what_it_sees_until_its_lane_is_clear_and_then_depends_on_its_scanner():
    sensors = Sensors(Scenario(), CIRCLE, leader=True)
    gaps = []
    for time, ranges in ((10.0, view(None)), (10.1, view(0.5)), (10.2, None), (10.3, view(None))):
        sensors.add_odometry(time, 0.0, 0.0)
        sensors.add_pose(time, Pose(RADIUS, 0.0, math.pi / 2))
        if ranges is not None:
            sensors.add_scan(time, scan(ranges))
        gaps.append(sensors.take()[1])
        assert not sensors.stale(time)
    assert gaps == pytest.approx([math.nan, 0.5, 0.5, math.nan], abs=0.002, nan_ok=True)
    assert "range" in sensors.stale(10.7)


def drive_round(poses, **keys):
    """Drive at 1.3 m/s with 33 poses a second, which `poses` spoils. Return what is stale."""
    sensors = Sensors(Scenario(pose_noise=0.005, heading_noise=0.005, **keys), CIRCLE, leader=True)
    sensors.screen()
    for number in range(66):
        time, angle = 10 + number / 33, 1.3 * number / 33 / RADIUS
        sensors.add_odometry(time, 1.3, 1.3 / RADIUS)
        true = Pose(RADIUS * math.cos(angle), RADIUS * math.sin(angle), angle + math.pi / 2)
        sensors.add_pose(time, poses(number, true))
        if stale := sensors.stale(time):
            return stale
    return {}


def shifted(pose, by, turn=0.0):
    return Pose(pose.x + by.real, pose.y + by.imag, pose.heading + turn)


@pytest.mark.parametrize("by", [0.5, -0.5, 0.5j, -0.5j, 40])
def test_a_pose_that_jumps_for_good_is_named_and_one_stray_pose_is_dropped(by):
    assert "the pose jumped" in drive_round(lambda n, pose: shifted(pose, by * (n >= 20)))["pose"]
    patient = drive_round(lambda n, pose: shifted(pose, by * (n >= 20)), sensor_timeout=1)
    assert "the pose jumped" in patient["pose"]
    assert drive_round(lambda n, pose: shifted(pose, by * (n == 20))) == {}


def test_a_heading_that_flips_is_named_and_a_localiser_s_correction_passes():
    assert "heading jumped" in drive_round(lambda n, pose: shifted(pose, 0j, math.pi * (n >= 20)))["pose"]
    assert drive_round(lambda n, pose: shifted(pose, 0.2 * (n >= 20), 0.1 * (n >= 20))) == {}


@pytest.mark.parametrize("noise", [0.0, 0.003])
def test_a_frozen_pose_is_named_also_under_noise(noise):
    random, kept = np.random.default_rng(0), {}

    def frozen(number, pose):
        return shifted(kept.setdefault(min(number, 20), pose), complex(*random.normal(0, noise, 2)))

    assert "the pose is frozen" in drive_round(frozen)["pose"]


def test_a_slow_pose_that_is_repeated_at_a_higher_rate_passes():
    kept = {}
    assert drive_round(lambda number, pose: kept.setdefault(number // 4, pose)) == {}


@pytest.mark.parametrize(("speed", "frozen"), [(1.0, True), (0.0, False)])
def test_a_scan_that_repeats_itself_is_frozen_only_if_the_car_moves(speed, frozen):
    sensors = follower()
    sensors.screen()
    sensors.add_odometry(10.01, speed, 0.0)
    for time in (10.02, 10.04):
        sensors.add_scan(time, scan(view(0.5)))
        assert sensors.gap == pytest.approx(0.5, abs=0.01)
    assert ("the scan is frozen" in sensors.complaint("range")) == frozen


def test_a_range_rate_goes_into_one_sample_and_a_follower_that_loses_it_is_stale():
    sensors = follower(range_type="range", range_rate_noise=0.05, range_rate_scale=-1)
    sensors.add_range(10.0, 0.6, 0.02, 4.0)
    assert sensors.stale(10.0) == {"range_rate": "nothing has arrived"}
    sensors.add_range_rate(9.9, 0.2)
    assert not sensors.stale(10.0) and sensors.ages(10.0)["range"] == pytest.approx(0.1)
    np.testing.assert_equal([sensors.take()[2], sensors.take()[2]], [-0.2, np.nan])
    sensors.add_range_rate(10.2, math.inf)
    assert "range_rate_scale" in sensors.stale(10.25)["range_rate"]
    leader = Sensors(Scenario(range_rate_noise=0.05), CIRCLE, leader=True)
    assert "range_rate" not in leader.stale(10.0)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_range_rate_with_the_wrong_sign_is_named_and_noise_is_not(sign):
    sensors, random = follower(range_type="range", range_rate_noise=0.05), np.random.default_rng(0)
    sensors.compare(DRIVING)
    found = {}
    for time in np.arange(10, 130, 0.03):  # The gap is steady for 100 s, and then swings by 0.1 m.
        swing = 0.1 * (time > 110)
        sensors.add_range(time, 1 + swing * math.sin(2 * (time - 110)) + random.normal(0, 0.02), 0.02, 4.0)
        sensors.add_range_rate(time, sign * 2 * swing * math.cos(2 * (time - 110)) + random.normal(0, 0.05))
        if finding := sensors.disagreement():
            found.setdefault(finding.remedy, time)
    assert found == ({} if sign > 0 else {"give range_rate_scale:=-1": pytest.approx(113, abs=3)})


def test_real_cars_run_the_detector_with_the_simulator_s_settings():
    def settings(source, **keys):
        platoon = build_platoon(load_scenario(source, {"car_length": 0.58, "track": "short", **keys}))
        level = Level(3, 4)
        tables = calibration_for(platoon).tables
        checks = Combined(Setup(platoon.on_board, level, tables), 1).checks
        variances = {check.name: check.variance.tolist() for check in checks if check.means is not None}
        return platoon.gap, tables["threshold"].tolist(), variances

    assert settings("f1tenth") == settings("platoon", backend="drivers") == settings("platoon")


@pytest.mark.parametrize("silent", [True, False])
def test_an_odometry_that_falls_silent_in_the_run_up_is_not_taken_for_one_that_reads_too_little(silent):
    sensors = Sensors(Scenario(pose_noise=0.005, heading_noise=0.005), CIRCLE, leader=True)
    sensors.compare(DRIVING)
    for number in range(50):
        time, angle = 10 + number / 33, number / 33 / RADIUS
        if number == 0 or not silent:
            sensors.add_odometry(time, 0.5, 1 / RADIUS)
        sensors.add_pose(time, Pose(RADIUS * math.cos(angle), RADIUS * math.sin(angle), angle + math.pi / 2))
    assert ("odom" in sensors.stale(time)) == silent
    assert ("odom_scale" in str(sensors.disagreement())) != silent

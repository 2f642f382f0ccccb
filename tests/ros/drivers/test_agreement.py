"""The comparisons of `check` and of the bridge, on a MuJoCo car whose drivers are wired wrongly. No ROS."""

import math
import re

import numpy as np
import pytest

from platoon_wm.ros.drivers.agreement import DRIVING
from platoon_wm.ros.drivers.creep import Creep
from platoon_wm.ros.drivers.geometry import Pose, Scan
from platoon_wm.ros.drivers.sensing import Sensors
from platoon_wm.scenario import Scenario
from platoon_wm.track.built_in import built_in_track

SCENARIO = Scenario(track="short", range_offset=0.1, pose_noise=0.005, heading_noise=0.005)
TRACK = built_in_track(SCENARIO)
TICK = 0.025


class Bench:
    """One car at a random place on the track, and another `ahead` of it."""

    def __init__(self, engine, quirks, keys=(), seed=0, ahead=3.0):
        self.random = np.random.default_rng(seed)
        self.scenario, self._beams = SCENARIO.replace(**dict(keys)), engine.BEAMS
        starts = np.column_stack(TRACK.pose_at(self.random.uniform(0, 27) + np.array([ahead, 0]))[:3])
        walls = engine.walls_along(*TRACK.pose_at(np.linspace(0, TRACK.length, 55))[:3])
        self.engine = engine.Engine(starts, walls)
        self.rig, self.time = engine.Rig(self.engine, 2, self.random, quirks), 0.0
        self.sensors = Sensors(self.scenario, TRACK, leader=True)
        self.tick(0.0, 0.0)

    def tick(self, speed, angle, shift=0.0):
        self.rig.drive(speed * self.scenario.drive_scale, angle * self.scenario.steering_scale)
        self.time += TICK
        self.engine.advance_to(self.time)
        x, y, heading = self.rig.pose()
        self.sensors.add_odometry(self.time, *self.rig.odometry())
        self.sensors.add_pose(self.time, Pose(x + shift, y, heading))
        if self.scenario.range_type == "scan":
            beams = self._beams
            self.sensors.add_scan(self.time, Scan(beams[0], beams[1] - beams[0], 0.06, 10, self.rig.scan()))
        else:
            self.sensors.add_range(self.time, min(self.rig.beam(), self.rig.beam()), 0.02, 4.0)

    def creep(self):
        creep = Creep(self.scenario, self.sensors, self.time)
        while command := creep.command(self.time):
            self.tick(*command)
        assert not self.engine.crashed
        return creep.findings(has_range=True)

    def drive(self, seconds, shift=lambda time: 0.0, shake=0.0):
        """Steer towards the track, a way ahead, until the sensors disagree."""
        self.sensors.compare(DRIVING)
        while self.time < seconds:
            x, y, heading = self.engine.pose(2)
            goal = TRACK.pose_at(np.array(TRACK.locate(x, y, heading, 0) + 0.8))
            bend = 2 * math.sin(math.atan2(goal[1] - y, goal[0] - x) - heading) / 0.8
            speed = max(min(0.5 * self.time, 1.35) + shake * self.random.normal(), 0)
            angle = np.clip(math.atan(0.33 * bend) + shake / 8 * self.random.normal(), -0.26, 0.31)
            self.sensors.order(speed, angle)
            for _ in range(2):
                self.tick(speed, angle, shift(self.time))
            self.sensors.take()
            if finding := self.sensors.disagreement():
                return finding
        return None


def mend(bench, quirks, engine, seed):
    """Follow the first advice of each failure until none is left, and return the keys that were given."""
    keys = {}
    for _ in range(3):
        failures = [found.remedy for found in bench.creep() if found.remedy]
        if not failures:
            return {name: float(getattr(bench.scenario, name)) for name in keys}
        for remedy in failures:
            keys |= dict(re.findall(r"(\w+):=([\w.-]+)", remedy.split("else")[0]))
        bench = Bench(engine, quirks, keys, seed)
    raise AssertionError(f"{keys} leave {failures}")


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("range_type", ["scan", "range"])
def test_a_sound_car_passes_every_comparison_within_about_a_metre(engine, seed, range_type):
    bench = Bench(engine, {}, {"range_type": range_type}, seed, ahead=2.2)
    found = bench.creep()
    assert [finding.name for finding in found] == ["pose", "speed", "drive", "steering", "yaw rate", "range"]
    assert not [str(finding) for finding in found if finding.remedy]
    assert 0.9 < bench.engine.travelled[1] < 1.1 and bench.engine.speed(2) < 0.01


WRONG = {
    "reversed odometry": ({"odometry": -1}, {"odom_scale": -1, "yaw_rate_scale": -1}),
    "small wheels": ({"odometry": 1.2}, {"odom_scale": 1 / 1.2}),
    "scanner backwards": ({"scan_yaw": math.pi}, {"range_yaw": math.pi, "range_inverted": 0}),
    "scanner to the left": ({"scan_yaw": math.pi / 2}, {"range_yaw": math.pi / 2, "range_inverted": 0}),
    "scanner to the right": ({"scan_yaw": -math.pi / 2}, {"range_yaw": -math.pi / 2, "range_inverted": 0}),
    "scanner upside down": ({"scan_inverted": True}, {"range_yaw": 0, "range_inverted": 1}),
    "millimetres": ({"pose_unit": 0.001}, {"pose_scale": 0.001}),
    "pose turned": ({"pose_yaw": math.pi / 2}, {"pose_yaw": -math.pi / 2}),
    "swapped steering": ({"steering": -1}, {"steering_scale": -1, "yaw_rate_scale": -1}),
    "reversed motor": ({"motor": -1}, {"drive_scale": -1}),
}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("fault", WRONG)
def test_the_keys_that_a_creep_names_mend_the_car(engine, fault, seed):
    quirks, wanted = WRONG[fault]
    assert mend(Bench(engine, quirks, seed=seed), quirks, engine, seed) == pytest.approx(wanted, abs=0.03)


def test_a_creep_stops_short_of_a_car_in_its_way(engine):
    (finding,) = Bench(engine, {}, ahead=1.2).creep()
    assert "clear the way" in finding.remedy


def test_a_car_that_does_not_move_is_told_of_the_joystick(engine):
    (finding,) = Bench(engine, {"motor": 0}).creep()
    assert "joystick" in finding.remedy


@pytest.mark.parametrize("fault", [name for name in WRONG if name not in ("small wheels", "millimetres")])
def test_while_driving_a_wrong_wire_is_named_before_the_car_hits_anything(engine, fault):
    quirks, wanted = WRONG[fault]
    bench = Bench(engine, quirks, ahead=12)
    assert next(iter(wanted)) in bench.drive(8).remedy
    for _ in range(40):
        bench.tick(0.0, 0.0)
    assert not bench.engine.crashed


def test_slipping_wheels_and_a_localiser_that_jumps_stop_no_car(engine):
    bench = Bench(engine, {}, ahead=26)
    assert bench.drive(18, shift=lambda time: 0.3 * (time % 6 > 3), shake=0.7) is None
    assert bench.engine.travelled[1] > 15

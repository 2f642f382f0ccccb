"""What the guard cannot promise is said before the run."""

import pytest

from platoon_wm import api
from platoon_wm.model.platoon import build_platoon
from platoon_wm.simulation.cautions import warn_of

VESC = {"plant": "f1tenth", "vesc_ramp": 5.4}


@pytest.fixture
def with_file(tmp_path):
    def keys(text, **others):
        (tmp_path / "cars.yaml").write_text(f"default: {{{text}}}")
        return {"vehicles": tmp_path / "cars.yaml", **others} if text else others

    return keys


@pytest.mark.parametrize(
    ("stated", "keys", "said"),
    [
        ("", {}, ""),
        ("", {"gap": 0.3}, "at a gap of 0.3 m an emergency stop may end in contact"),
        ("", VESC, "put 'command_ramp: 5.4' into the vehicle file"),
        ("command_ramp: 20", VESC, "vesc_ramp is 5.4"),
        ("command_ramp: 5.5", VESC, ""),
        ("", {"plant": "f1tenth", "vesc_dead_band": 0.195}, "commands under 0.195 m/s"),
        ("", {"drivetrain_spread": 0.2}, "give brake_uncertainty:=0.2"),
        ("", {"drivetrain_spread": 0.2, "brake_uncertainty": 0.2}, ""),
        ("", {"drivetrain_spread": 0.2, "guard": False}, ""),
    ],
)
def test_a_promise_that_does_not_hold_is_warned_of(with_file, caplog, stated, keys, said):
    warn_of(build_platoon(api.load_scenario("platoon", with_file(stated, **keys))))
    assert said in caplog.text and len(caplog.records) == bool(said)


@pytest.mark.parametrize(
    ("stated", "speed", "sways"),
    [
        ("command_delay: 0.5", 2, True),
        ("command_delay: 0.5", 0.5, False),
        ("command_delay: 0.1", 2, False),
        ("command_delay: 0.5, servo_lag: 0.05", 2, False),
    ],
)
def test_steering_is_called_unstable_where_the_cars_leave_their_lane(with_file, caplog, stated, speed, sways):
    run = api.simulate("platoon", **with_file(stated, speed=speed, duration=60, detector="none"))
    assert ("is unstable" in caplog.text) == sways == (run.summary["lateral_error_max"] > 0.4)


def test_a_study_gives_each_kind_of_warning_once(tmp_path, caplog):
    keys = {"gap": [0.3, 0.4], "drivetrain_spread": [0.1, 0.2, 0.3], "duration": 1, "detector": "none"}
    api.study("platoon", trials=1, workers=1, out=tmp_path / "study", **keys)
    assert (caplog.text.count("emergency stop"), caplog.text.count("drivetrain_spread")) == (1, 1)


@pytest.mark.parametrize(
    ("keys", "warned"),
    [({}, True), ({"gap": 11}, True), ({"gap": 12}, False), ({"controller": "ploeg"}, False)],
)
def test_a_highway_gap_that_lies_to_all_cars_can_close_is_warned_of(caplog, keys, warned):
    warn_of(build_platoon(api.load_scenario("highway", keys)))
    assert ("under a gap of 12 m, lies to all cars" in caplog.text) == warned

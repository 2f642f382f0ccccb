import re

import numpy as np
import pytest

from platoon_wm.errors import InputError
from platoon_wm.model.platoon import build_platoon
from platoon_wm.scenario import Scenario


@pytest.fixture
def saved(tmp_path):
    def save(name, header, *columns):
        np.savetxt(tmp_path / name, np.column_stack(columns), "%.5f", ",", header=header)
        return str(tmp_path / name)

    return save


def refusal(scenario):
    with pytest.raises(InputError) as raised:
        build_platoon(scenario)
    return str(raised.value)


def working_fixes(scenario):
    """Try each key that the refusal suggests; one that does not help raises InputError."""
    fixes = dict(re.findall(r"(\w+):=([\d.]+)", refusal(scenario)))
    for name, value in fixes.items():
        build_platoon(scenario.replace(**{name: value}))
    return fixes


def hairpin(saved, radius, speed=None):
    """An open path: 20 m out, half a turn about (0, 0), and 20 m back. Lines 202 to 222 hold the turn."""
    out = np.arange(-20, 0, 0.1) - 1j * radius
    path = np.concatenate(
        [out, radius * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 21)), out.conj()[::-1]]
    )
    if speed is None:
        return saved("hairpin.csv", "x,y", path.real, path.imag)
    return saved("hairpin.csv", "x,y,speed", path.real, path.imag, speed(path))


def test_a_bend_too_tight_at_any_speed_is_located_and_its_fixes_work(saved):
    scenario = Scenario(track=hairpin(saved, 0.3))
    found = re.search(
        r"hairpin.csv, near line (\d+), ([\d.]+) m along .* radius of ([\d.]+) m", refusal(scenario)
    )
    assert 202 <= int(found[1]) <= 222
    assert 20 <= float(found[2]) <= 20 + 0.3 * np.pi
    assert float(found[3]) == pytest.approx(0.3, abs=0.06)
    assert set(working_fixes(scenario)) == {"track_scale", "steering_max"}


def test_a_square_corner_is_offered_the_smoothing_that_rounds_it(saved):
    side = np.arange(0, 10, 0.1)
    corner = Scenario(
        track=saved("corner.csv", "x,y", np.append(side - 10, 0 * side), np.append(0 * side, side))
    )
    assert "near line 102" in refusal(corner)
    assert "track_smoothing" in working_fixes(corner)


def test_a_bend_too_fast_is_offered_the_highest_speed_that_works(saved):
    scenario = Scenario(track=hairpin(saved, 1.0, lambda path: np.full(len(path), 4.0)))
    scale = float(working_fixes(scenario)["speed_scale"])
    # From the plant: c1 x 0.9 x 0.6 = curvature x (c3 + c4 v^2), at a curvature of 1.
    assert 4 * scale == pytest.approx(((1.6615e-5 * 0.54 - 1.9555e-7 - 3.619e-6) / 4.382e-7) ** 0.5, rel=0.1)
    assert "radius" in refusal(scenario.replace(speed_scale=scale + 0.02))


def test_the_last_car_must_make_a_bend_at_the_leaders_speed(saved):
    def speed(path):
        return np.where(path.imag > 0, np.clip(1 - 0.5 * (path.real + 2), 1, 3.5), 1)

    scenario = Scenario(track=hairpin(saved, 0.7, speed), cars=2)
    assert not build_platoon(scenario).track.closed
    assert "radius" in refusal(scenario.replace(cars=9))


def test_a_speed_past_the_command_limit_is_refused_with_its_time(saved):
    scenario = Scenario(speed_profile=saved("fast.csv", "t,v", [0, 30, 60], [1, 3, 1]), command_max=2.5)
    assert re.search(r"fast.csv, after 30.00 s, .* 3 m/s needs", refusal(scenario))
    assert set(working_fixes(scenario)) == {"speed_scale", "command_max"}
    assert build_platoon(scenario.replace(duration=10)).steps == 200


@pytest.mark.parametrize(("speeds", "verb"), [([2, 2, 0, 0], "brake"), ([0, 0, 2, 2], "speed up")])
def test_a_change_of_speed_is_refused_only_if_the_drive_train_cannot_make_it(saved, speeds, verb):
    sudden = Scenario(speed_profile=saved("step.csv", "t,v", [0, 10, 10.1, 20], speeds))
    assert re.search(f"after 10.00 s, .* cannot {verb}", refusal(sudden))
    assert set(working_fixes(sudden)) == {"speed_scale"}
    gentle = Scenario(speed_profile=saved("ramp.csv", "t,v", [0, 10, 14, 20], speeds))
    assert build_platoon(gentle).reference.speed[-1] == speeds[-1]


def test_a_profile_may_not_run_off_an_open_path(saved):
    scenario = Scenario(
        track=saved("line.csv", "x,y", [0, 43], [0, 0]),
        speed_profile=saved("steady.csv", "t,v", [0, 1], [1, 1]),
    )
    assert "runs off the end" in refusal(scenario)
    assert float(working_fixes(scenario)["duration"]) == pytest.approx(40, abs=0.1)


def test_a_race_line_and_a_drive_cycle_at_full_speed_are_told_their_scale(shared_data):
    race_line = Scenario(track=str(shared_data / "tracks" / "Oschersleben_raceline.csv"))
    assert 0.4 < float(working_fixes(race_line)["speed_scale"]) < 5 / 8
    cycle = Scenario(speed_profile=str(shared_data / "speed" / "udds.csv"), duration=1369)
    assert 0.1 <= float(working_fixes(cycle)["speed_scale"]) < 5 / 25.35

"""Speed profiles as written, and the forces of the road."""

import re

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import SPEED
from platoon_wm.model.platoon import build_platoon

CALM = {"cars": 2, "watermark_variance": 0, "process_noise": 0, "sensors": "ideal", "detector": "none"}
RADIUS = 400


@pytest.fixture
def table(tmp_path):
    def write(header, *columns):
        np.savetxt(tmp_path / "table.csv", np.column_stack(columns), "%.5f", ",", header=header, comments="")
        return tmp_path / "table.csv"

    return write


def road_load(speed, grade=0.0, mass=1500, drag_area=0.65, rolling=0.01):
    """In newtons, which are joules for each metre."""
    angle = np.arctan(grade)
    return 0.6 * drag_area * speed**2 + mass * 9.81 * (rolling * np.cos(angle) + np.sin(angle))


@pytest.mark.parametrize("grade", [0, 3, -6])
def test_the_energy_of_cruising_is_the_road_load(table, grade):
    profile = table("time,speed_kmh,Grade (%)", [0, 60], [90, 90], [grade, grade])
    run = api.simulate("highway", speed_profile=profile, duration=40, **CALM)
    assert run.summary["energy_per_km"] == pytest.approx(max(road_load(25, grade / 100), 0) / 3.6, rel=0.01)


def test_a_truck_takes_its_own_energy_and_a_small_car_has_none():
    run = api.simulate("highway", vehicles="truck", speed=22, duration=40, **CALM)
    assert run.summary["energy_per_km"] == pytest.approx(road_load(22, 0, 30_000, 5.5, 0.006) / 3.6, rel=0.01)
    assert api.simulate("platoon", duration=2).summary["energy_per_km"] is None


def test_a_watermark_that_makes_the_cars_brake_costs_energy():
    keys = {**CALM, "speed": 10, "duration": 100}
    plain, marked = (api.simulate("highway", **keys | {"watermark_variance": w}).summary for w in (0, 4))
    assert marked["energy_per_km"] > 1.1 * plain["energy_per_km"]


def test_a_hill_slows_a_truck_by_what_its_engine_lacks(table, caplog):
    profile = table("time,speed_mps,grade", [0, 60], [20, 20], [0.12, 0.12])
    run = api.simulate("highway", vehicles="truck", speed_profile=profile, duration=20, **CALM)
    speed = run.state[run.time >= 10, 0, SPEED]
    lack = road_load(speed.mean(), 0.12, 30_000, 5.5, 0) / 30_000 - 1
    assert (speed[0] - speed[-1]) / 10 == pytest.approx(lack, rel=0.05)
    assert "too slow" in caplog.text and "a grade of 12.0% changes braking" in caplog.text


@pytest.mark.parametrize("reverse", [False, True])
@pytest.mark.parametrize("column", ["z", "grade_pct"])
def test_a_tracks_heights_or_grades_become_its_road(table, column, reverse):
    angle = np.linspace(0, 2 * np.pi, 500, endpoint=False)
    values = 12 * np.sin(angle) if column == "z" else 100 * 12 / RADIUS * np.cos(angle)
    track = table(f"x,y,{column}", RADIUS * np.cos(angle), RADIUS * np.sin(angle), values)
    road = build_platoon(api.load_scenario("highway", {"track": track, "track_reverse": reverse})).road
    expected = 12 / RADIUS * np.cos(np.linspace(0, 2 * np.pi, len(road.grade))) * (-1 if reverse else 1)
    assert road.grade == pytest.approx(expected, abs=1e-3)


def test_a_grade_in_percent_without_its_unit_is_refused_and_the_advice_works(table):
    keys = {"speed_profile": table("time,speed_kmh,grade", [0, 60], [90, 90], [0, 4])}
    with pytest.raises(InputError, match=r"table.csv, line 3: a grade of 400%.*grade_pct"):
        build_platoon(api.load_scenario("highway", keys))
    named = api.load_scenario("highway", keys | {"speed_columns": "time,speed,grade_pct"})
    assert build_platoon(named).road.grade.max() == pytest.approx(0.04)


@pytest.mark.parametrize(("cells", "grade"), [(("1.5%", "2.5%"), 0.025), (("", ""), 0)])
def test_a_spreadsheets_grade_column_is_read(tmp_path, cells, grade):
    (tmp_path / "p.csv").write_text("time,speed_kmh,slope\n0,90,{}\n60,90,{}\n".format(*cells))
    road = build_platoon(api.load_scenario("highway", {"speed_profile": tmp_path / "p.csv"})).road
    assert road.grade.max() == pytest.approx(grade)


def test_the_leader_keeps_within_a_metre_a_second_of_udds(shared_data, caplog):
    cycle = shared_data / "speed" / "udds.csv"
    time, speed = np.loadtxt(cycle, delimiter=",", skiprows=1, usecols=(0, 1)).T
    run = api.simulate("highway", speed_profile=cycle, duration=340, cars=2, gap="auto")
    off = np.abs(run.state[:, 0, SPEED] - np.interp(run.time, time, speed))
    assert off.max() < 1 and run.summary["profile_error_max"] == pytest.approx(off.max(), abs=1e-6)
    assert run.summary["profile_error_time"] == pytest.approx(run.time[off.argmax()]) and not caplog.text


def test_a_hard_stop_and_a_brisk_start_are_driven_as_written(shared_data):
    stop = api.simulate("highway", speed_profile=shared_data / "saved" / "hard_stop.csv", duration=20)
    speed = stop.state[:, 0, SPEED]
    assert speed[stop.time >= 10.5].max() < 0.1 and stop.summary["outcome"] == "quiet"
    assert STEP * speed[stop.time >= 5].sum() == pytest.approx(50, abs=2)
    start = api.simulate("highway", speed_profile=shared_data / "saved" / "brisk_start.csv", duration=15)
    assert start.state[start.time >= 12, 0, SPEED] == pytest.approx(20, abs=0.5)


def test_a_profile_beyond_the_car_is_warned_of_with_its_place_and_size(table, caplog):
    profile = table("time,speed_mps", [0, 5, 9], [0, 0, 20])
    run = api.simulate("highway", speed_profile=profile, duration=20, **CALM)
    # At 2.5 m/s² the car has 10 of the 20 m/s after the 4 s, a little less for drag.
    assert re.search(r"first at 5\.4\d? s; at 9 s it is 10\.[0-3] m/s too slow", caplog.text)
    assert run.summary["profile_error_max"] == pytest.approx(10, abs=0.5)
    assert "off its speed profile, at 9 s" in run.describe()

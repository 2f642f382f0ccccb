"""Full-size cars that the vehicle file describes one by one."""

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import SPEED, X, Y
from platoon_wm.model.platoon import build_platoon

QUIET = {"watermark_variance": 0, "process_noise": 0, "sensors": "ideal", "detector": "none"}


@pytest.fixture
def vehicles(tmp_path):
    def write(text):
        (tmp_path / "cars.yaml").write_text(text)
        return tmp_path / "cars.yaml"

    return write


def test_the_shipped_car_is_the_highways_own():
    runs = [api.simulate("highway", cars=3, duration=5, **keys) for keys in ({}, {"vehicles": "car"})]
    assert np.array_equal(runs[0].state, runs[1].state)


def test_a_study_compares_the_shipped_vehicles_by_name(tmp_path):
    keys = {"cars": 2, "duration": 2, "gap": "auto", "trials": 1, "workers": 1, "out": tmp_path / "study"}
    car, truck = api.study("highway", vehicles=["car", "truck"], **keys).cells
    assert truck["energy_per_km"] > 5 * car["energy_per_km"] and truck["gap_mean"] > car["gap_mean"]
    assert "vehicles:=truck" in truck["command"] and api.report(tmp_path / "study").is_file()


def test_a_gap_is_measured_between_the_bumpers_of_unequal_cars(vehicles):
    run = api.simulate("highway", cars=4, duration=20, vehicles=vehicles("cars: {2: {length: 18}}"), **QUIET)
    centres = np.abs(np.diff(run.state[-1, :, X] + 1j * run.state[-1, :, Y]))
    assert run.gaps[-1] == pytest.approx(5, abs=0.3)
    assert centres - run.gaps[-1] == pytest.approx([11, 11, 4], abs=0.05)
    assert run.summary["length_mean"] == pytest.approx(30 + 3 * 5, abs=0.6)


def test_a_leader_stops_by_its_own_lag_and_brakes(vehicles):
    file = vehicles("cars: {1: {drive_lag: 0.9, braking_max: 4}}")
    run = api.simulate("highway", cars=2, duration=20, manoeuvre="brake", vehicles=file, **QUIET)
    speed = run.state[run.time >= 5, 0, SPEED]
    expected = speed[0] ** 2 / 8 + 0.9 * speed[0] - 4 * 0.9**2 / 2
    assert np.trapezoid(speed, dx=STEP) == pytest.approx(expected, rel=0.01)


def test_auto_gives_a_truck_a_wider_gap_and_the_car_behind_it_a_narrower_one(vehicles):
    equal = build_platoon(api.load_scenario("highway", {"gap": "auto"})).gap
    keys = {"gap": "auto", "cars": 5, "vehicles": vehicles("cars: {3: {base: truck}}")}
    platoon = build_platoon(api.load_scenario("highway", keys))
    assert platoon.gaps[1] == platoon.gaps[4] == equal and platoon.gaps[3] < equal
    # At 100 km/h, 6 m/s² instead of 9 take 21 m more, and 0.3 s more of lag another 8 m.
    assert platoon.gaps[2] - equal == pytest.approx(29, abs=5)
    assert np.array_equal(build_platoon(platoon.scenario).gaps, platoon.gaps)  # as a node builds it


@pytest.mark.parametrize("controller", ["path", "ploeg"])
@pytest.mark.parametrize("place", [1, 2, 4])
def test_a_truck_among_cars_touches_nothing_in_a_stop_without_radio(trials, vehicles, controller, place):
    keys = {
        "cars": 4, "controller": controller, "vehicles": vehicles(f"cars: {{{place}: {{base: truck}}}}"),
        "detector": "none", "mitigation": False, "attack": "drop", "attack_start": 0, "duration": 22,
        "leader_brake_start": 5, "leader_brake_start_max": 10, "leader_brake_duration": 30,
    }  # fmt: skip
    assert trials("highway", 10, gap="auto", **keys)["gap_min"].min() > 0
    if place > 1:
        assert set(trials("highway", 10, **keys)["outcome"]) == {"crash"}


def test_each_car_keeps_the_gap_of_its_own_controller(vehicles):
    file = vehicles("cars: {3: {controller: acc}, 4: {controller: ploeg, headway: 0.8, gap: 3}}")
    run = api.simulate("highway", cars=5, duration=30, vehicles=file, speed=20)
    assert run.summary["outcome"] == "quiet"
    assert run.gaps.mean(axis=0) == pytest.approx([5, 2 + 1.2 * 20, 3 + 0.8 * 20, 5], abs=0.5)


def test_a_car_under_acc_ignores_a_lie_that_moves_one_under_ploeg(vehicles):
    keys = {"cars": 3, "controller": "ploeg", "duration": 15, "guard": False, "mitigation": False, **QUIET}
    lie = {"attack": "offset", "attack_field": "acceleration", "attack_size": -1, "attack_start": 2}
    file = vehicles("cars: {2: {controller: acc}}")
    moved = np.ptp(api.simulate("highway", vehicles=file, **keys, **lie).gaps, axis=0)
    assert moved[0] < 0.5 and moved[1] > 3


def test_a_truck_that_is_outrun_raises_no_alarm_and_closes_up(vehicles, tmp_path):
    (tmp_path / "go.csv").write_text("time,speed_mps\n0,10\n5,10\n12,24\n")
    file = vehicles("cars: {2: {base: truck}}")
    run = api.simulate("highway", cars=4, vehicles=file, speed_profile=tmp_path / "go.csv", duration=80)
    assert run.summary["outcome"] == "quiet" and run.gaps[:, 0].max() > 40
    assert run.gaps[-1] == pytest.approx(5, abs=1)


@pytest.mark.parametrize(
    ("base", "keys", "text", "cause"),
    [
        ("highway", {}, "default: {c6: -2}", "car 1 has c6, which is for 1/10 cars"),
        ("highway", {}, "cars: {2: {command_delay: 0.1}}", "car 2 has command_delay"),
        ("highway", {}, "cars: {2: {braking_max: 0}}", "car 2 has braking_max 0"),
        ("highway", {}, "cars:\n  2:\n    base: lorry", "line 3: base must be one of car, truck"),
        ("highway", {}, "cars:\n  2: {controller: plog}", "line 2: controller .* 'ploeg'"),
        ("highway", {}, "cars: {2: {controller: paper}}", "needs every car to have it"),
        ("highway", {}, "cars: {2: {headway: 1}}", "keeps a fixed gap"),
        ("highway", {"controller": "acc"}, "cars: {2: {controller: ploeg}}", "give controller:=ploeg"),
        ("platoon", {}, "cars: {2: {base: truck}}", "car 2 has length, which is for full-size cars"),
    ],
)
def test_a_car_that_cannot_be_is_refused_with_the_cause(vehicles, base, keys, text, cause):
    with pytest.raises(InputError, match=f"cars.yaml.*{cause}"):
        build_platoon(api.load_scenario(base, {"vehicles": vehicles(text), **keys}))

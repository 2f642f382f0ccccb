import numpy as np
import pytest

from platoon_wm.attacks.ghost import Feint
from platoon_wm.fitting.calibrate import calibrate_from_simulation
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.checks.spacing import Spacing
from platoon_wm.onboard.detection.combined import Combined
from platoon_wm.scenario import load_scenario
from platoon_wm.simulation.engine import Simulation

FAULTS = {"wheel_error": 0.03, "speed_lag": 0.13, "speed_quantum": 0.041, "noise_correlation": 0.7}
SHORT = {"track": "short", "attack_start": 10}


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize(
    "trouble",
    [
        FAULTS,
        {"gap_noise_factor": 2},
        {"gap_noise_factor": 0.5},
        {"leader_brake_start": 5, "leader_brake_start_max": 15, "leader_brake_duration": 5},
        {"leader_brake_start": 5, "leader_brake_start_max": 15, "leader_brake_duration": 0.3, **FAULTS},
    ],
)
def test_honest_trouble_that_the_calibration_never_saw_is_no_attack(trials, level, trouble):
    assert set(trials("platoon", 12, **SHORT, level=level, duration=45, **trouble)["outcome"]) == {"quiet"}


@pytest.mark.parametrize(
    ("level", "faults", "limit"), [(3, {}, 0.5), (2, {}, 0.6), (3, FAULTS, 0.6), (2, FAULTS, 0.6)]
)
def test_a_replay_is_found_quickly(trials, level, faults, limit):
    result = trials("platoon", 20, **SHORT, level=level, duration=16, attack="replay", **faults)
    assert set(result["outcome"]) == {"detection"} and np.median(result["detection_delay"]) <= limit


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize(
    ("size", "shape"), [(0.05, "ramp"), (-0.05, "ramp"), (-0.3, "smooth"), (0.3, "wave")]
)
def test_a_lie_that_agrees_with_itself_is_found(trials, level, size, shape):
    lie = {"attack": "consistent", "attack_size": size, "attack_shape": shape}
    result = trials("platoon", 10, **SHORT, level=level, duration=40, after_switch=1, **lie)
    assert set(result["outcome"]) == {"detection"}


@pytest.mark.parametrize("shape", ["ramp", "smooth", "wave"])
def test_the_consistent_lies_gaps_and_positions_are_the_sums_of_its_speeds(platoon_of, shape):
    keys = {
        "attack": "consistent",
        "attack_start": 0,
        "attack_size": 0.2,
        "attack_time": 3,
        "attack_split": 3,
    }
    simulation = Simulation(platoon_of(detector="none", attack_shape=shape, **keys), None, [0])
    sender = simulation.vehicles.channels.sender
    steps = [simulation.advance() for _ in range(100)]
    gap, speed, position = np.array([s.heard[0] - s.sent[0, sender] for s in steps]).reshape(-1, 4, 4, 3).T
    way = 0.05 * (np.cumsum(speed, axis=-1) - (speed + speed[..., :1]) / 2)  # (sender, receiver, step)
    assert position == pytest.approx(way, abs=1e-3)
    assert gap[1:] == pytest.approx(way[:-1] - way[1:], abs=1e-3)
    assert (
        pytest.approx(0.2 * np.array([[0, 0, 1, 1], [0, 0, 1, 1], [0, 0, 0, 0], [1, 1, 0, 0]]), abs=1e-3)
        == np.abs(speed).max(axis=-1).T
    )


def test_a_car_that_hears_nobody_waits_less_than_one_that_misses_one_sender(trials):
    keys = {**SHORT, "attack": "drop", "duration": 13}
    assert trials("platoon", 1, **keys)["detection_delay"] == pytest.approx(0.6)
    assert trials("platoon", 1, **keys, attack_car=2)["detection_delay"] == pytest.approx(1.0)


@pytest.mark.parametrize("scenario", ["platoon", "highway"])
def test_false_switches_come_no_oftener_than_the_budget_says(trials, scenario):
    """With 100 trials of 60 s and a budget of 300 s, at most 18 are due. Over 28 has a chance of 0.5%."""
    rows = trials(scenario, 100, duration=60, false_switch_time=300)
    assert np.count_nonzero(rows["outcome"] == "false_alarm") <= 28


@pytest.mark.parametrize("scenario", ["platoon", "highway"])
def test_eight_hours_at_the_default_budget_give_at_most_one_false_switch(trials, scenario):
    assert np.count_nonzero(trials(scenario, 100, duration=300)["outcome"] != "quiet") <= 1


@pytest.mark.parametrize("keys", [{}, {"gap": None, "drivetrain_spread": 0.1}])
def test_a_platoon_that_stays_parked_at_short_gaps_after_a_stop_is_not_attacked(trials, keys):
    assert set(trials("highway", 5, manoeuvre="brake", duration=120, **keys)["outcome"]) == {"quiet"}


@pytest.mark.parametrize("controller", ["path", "ploeg"])
def test_a_platoon_that_starts_again_from_those_gaps_is_not_attacked(trials, controller):
    stop = {"leader_brake_start": 10, "leader_brake_duration": 50, "duration": 90}
    assert set(trials("highway", 10, controller=controller, **stop)["outcome"]) == {"quiet"}


def test_process_noise_switches_at_most_one_run_in_a_hundred(trials):
    assert (
        np.count_nonzero(trials("platoon", 100, duration=300, process_noise=0.01)["outcome"] != "quiet") <= 1
    )


@pytest.mark.parametrize("keys", [{"level": 2, "gap_noise_factor": 2}, {"speed": 3, "plant": "f1tenth"}])
def test_a_guard_that_holds_its_car_back_does_not_fail_the_spacing(monkeypatch, tmp_path, keys):
    """For a noisy range all guards hold back at once. A quick car's brakes hard for a leap."""
    if "plant" in keys:
        quick = "c5: 0, c6: -4.9, c7: 0, brake_ratio: 4.3, acceleration_max: 9.5, braking_max: 9.5"
        keys = keys | {"vehicles": tmp_path / "cars.yaml"}
        keys["vehicles"].write_text(f"version: 3\ndefault: {{{quick}, c8: 0.17, servo_lag: 0.06}}")
    platoon = build_platoon(load_scenario("platoon", keys))
    calibration = calibrate_from_simulation(platoon, False)
    monkeypatch.setattr(Combined, "kinds", (Spacing,))
    simulation = Simulation(platoon, calibration, range(200))
    for _ in range(platoon.steps):
        simulation.advance()
    assert not simulation.alarms


def test_a_full_size_car_with_a_scanner_in_place_of_its_radar_is_not_attacked(trials):
    scanner = {"range_rate_noise": None, "gap_noise": 0.03, "range_tolerance": 0.03}
    assert set(trials("highway", 10, duration=100, **scanner)["outcome"]) == {"quiet"}


def test_a_ghost_is_found_within_two_seconds(trials):
    rows = trials("highway", 50, attack="ghost", attack_size=2.5, attack_start=10, duration=13)
    assert set(rows["outcome"]) == {"detection"} and rows["detection_delay"].max() <= 2


def test_a_feint_is_found_no_later_than_the_same_lie_without_it(trials, monkeypatch):
    keys = {"attack": "feint", "attack_start": 10, "duration": 35, "after_switch": 1}
    feigned = trials("platoon", 30, **keys)["detection_delay"]
    monkeypatch.setattr(Feint, "dip", 0.0)
    assert feigned.max() <= 20 and np.median(feigned) <= np.median(
        trials("platoon", 30, **keys)["detection_delay"]
    )


def test_a_new_platoon_needs_no_simulated_calibration(platoon_of, monkeypatch):
    monkeypatch.setattr(Simulation, "advance", lambda _: pytest.fail("it simulated"))
    assert 18 < calibrate_from_simulation(platoon_of(cars=7), False).threshold[0] < 21

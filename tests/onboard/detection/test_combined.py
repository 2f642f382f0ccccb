import numpy as np
import pytest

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


@pytest.mark.parametrize("level", [3, 2])
@pytest.mark.parametrize(("faults", "limit"), [({}, 0.2), (FAULTS, 0.6)])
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

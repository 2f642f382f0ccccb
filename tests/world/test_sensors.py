import os

import numpy as np
import pytest
from scipy import stats

from platoon_wm.errors import InputError
from platoon_wm.model.randomness import SecretStream
from platoon_wm.scenario import load_scenario
from platoon_wm.simulation.engine import Simulation


def speeds(platoon_of, steps=200, **keys):
    simulation = Simulation(platoon_of(detector="none", guard=False, sensors="keys", **keys), None, range(20))
    log = [simulation.advance() for _ in range(steps)]
    return np.array([step.state[..., 3] for step in log]), np.array([step.sample[..., 3] for step in log])


def test_wheels_are_off_by_their_share_up_and_down(platoon_of):
    true, read = speeds(platoon_of, wheel_error=0.03)
    assert (read / true).mean(axis=(0, 1)) == pytest.approx([1.03, 0.97, 1.03, 0.97], abs=0.002)


def test_a_lagging_speed_is_the_truth_of_that_long_ago(platoon_of):
    true, read = speeds(platoon_of, speed_lag=0.13, speed_noise=1e-4)
    time = 0.05 * np.arange(len(true))
    assert read[:, 0, 1] == pytest.approx(np.interp(time - 0.13, time, true[:, 0, 1]), abs=5e-4)


def test_correlated_noise_keeps_its_deviation(platoon_of):
    true, read = speeds(platoon_of, noise_correlation=0.7, speed_noise=0.03)
    error = read - true
    assert error.std() == pytest.approx(0.03, rel=0.05)
    assert np.mean(error[1:] * error[:-1]) / error.var() == pytest.approx(0.7, abs=0.03)


def test_a_speed_comes_in_whole_steps(platoon_of):
    _, read = speeds(platoon_of, 20, speed_quantum=0.041)
    assert read / 0.041 == pytest.approx(np.round(read / 0.041))


def test_each_trial_draws_its_own_moment_to_brake(platoon_of):
    true, _ = speeds(platoon_of, leader_brake_start=1, leader_brake_start_max=5, leader_brake_duration=9)
    slow = (true[:, :, 0] < 0.5).argmax(axis=0) * 0.05
    assert 1 < slow.min() < 2.5 and 4.5 < slow.max() < 6


def test_a_latest_moment_to_brake_needs_a_first():
    with pytest.raises(InputError, match="needs a leader_brake_start"):
        load_scenario("platoon", {"leader_brake_start_max": 5})


def test_a_real_watermark_is_normal_and_made_of_the_systems_secret_bytes_alone(monkeypatch):
    draws = []
    for _ in range(2):
        monkeypatch.setattr("random._urandom", np.random.default_rng(0).bytes)
        draws.append(SecretStream(4000).draw())
    assert np.array_equal(*draws) and stats.kstest(draws[0], "norm").pvalue > 0.01
    monkeypatch.setattr("random._urandom", os.urandom)
    assert not np.array_equal(SecretStream(4000).draw(), draws[0])

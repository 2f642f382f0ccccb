import numpy as np
import pytest

from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.simulation.engine import Simulation

FAULTS = {"wheel_error": 0.03, "speed_lag": 0.15, "speed_quantum": 0.041, "noise_correlation": 0.7}


def follow(platoon, seconds, tamper=lambda step, sample: None):
    """Run a second set of estimator beside a drive. Return it, and its reports' errors in speed."""
    simulation, estimator, errors = (
        Simulation(platoon, None, range(8)),
        Estimator(platoon, 8, range(4), True),
        [],
    )
    for _ in range(20 * seconds):
        step = simulation.advance()
        tamper(step.step, step.sample)
        errors.append(estimator.take(step.step, step.sample)[..., 1] - step.state[..., 3])
        estimator.predict(step.decision.command[..., 0].copy(), np.full((8, 4), -1.47))
    return estimator, np.array(errors)


def test_a_car_learns_its_speed_sensors_scale_lag_and_noise_in_fifteen_seconds(platoon_of):
    estimator, errors = follow(platoon_of(detector="none", drivetrain_spread=0.1, **FAULTS), 15)
    assert estimator.ego.scale == pytest.approx(np.tile([1.03, 0.97], (8, 2)), abs=0.012)
    assert np.median(estimator.ego.lag) == pytest.approx(0.15)
    assert estimator.ego.noise.mean() == pytest.approx(np.hypot(0.001**0.5, 0.041 / 12**0.5), rel=0.2)
    assert errors[40:].std() < 0.012


def test_wild_and_missing_readings_leave_the_reported_speed_near_the_truth(platoon_of):
    def tamper(step, sample):
        if step > 40:
            sample[..., 0] += 2.0 * (step % 37 == 0)
            sample[..., 3] += 5.0 * (step % 41 == 0)
            sample[..., :2] *= np.nan if step % 50 < 5 else 1

    assert np.abs(follow(platoon_of(detector="none"), 15, tamper)[1][40:]).max() < 0.06


def test_a_wild_range_is_not_reported(platoon_of):
    platoon = platoon_of(detector="none")
    simulation, estimator = Simulation(platoon, None, [0]), Estimator(platoon, 1, range(4), True)
    for number in range(60):
        step = simulation.advance()
        step.sample[0, 1:, 4] += [1.4, -0.5, 0] if number == 50 else 0
        gaps = estimator.take(number, step.sample)[0, 1:, 0]
        estimator.predict(step.decision.command[..., 0].copy(), np.full((1, 4), -1.47))
        assert np.isnan(gaps).tolist() == [number == 50, number == 50, False]

import numpy as np
import pytest

from platoon_wm.model.delay import Ramp
from platoon_wm.model.layout import REPORT_SPEED, SPEED
from platoon_wm.simulation.engine import Simulation

CAR = "default: {c5: 0, c6: -4.755, c7: 0, brake_ratio: 4, acceleration_max: 5.4, braking_max: 5.4, %s}"


def test_a_step_becomes_the_means_of_a_straight_line_and_a_rate_of_zero_passes_it():
    ramp, fine = Ramp(np.array([4.0, 0.0]), 1), (np.arange(2000) + 0.5) * 1e-4
    ramp.push(np.ones((1, 2)))
    means = np.concatenate([ramp.push(np.full((1, 2), 0.5)) for _ in range(4)])
    assert means[:, 0] == pytest.approx(np.maximum(1 - 4 * fine, 0.5).reshape(4, -1).mean(axis=1))
    assert (means[:, 1] == 0.5).all()


@pytest.mark.parametrize("truth", [{"plant": "f1tenth", "vesc_ramp": 5.4}, {"plant": "paper"}])
def test_a_car_that_knows_its_ramp_reports_its_speed_truly_while_it_brakes(platoon_of, tmp_path, truth):
    def worst_error(rate):
        (tmp_path / f"{rate}.yaml").write_text(CAR % f"command_ramp: {rate}")
        platoon = platoon_of(vehicles=tmp_path / f"{rate}.yaml", leader_brake_start=8, duration=10, **truth)
        simulation = Simulation(platoon, None, range(4))
        steps = [simulation.advance() for _ in range(platoon.steps)][100:]
        return max(np.abs(step.sent[:, 1:, REPORT_SPEED] - step.state[:, 1:, SPEED]).max() for step in steps)

    half_a_step_of_braking = 5.4 * 0.05 / 2
    assert worst_error(5.4) < half_a_step_of_braking
    assert truth["plant"] == "paper" or worst_error(0) > half_a_step_of_braking

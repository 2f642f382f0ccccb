import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from platoon_wm.control.guard import Guard, tracking_gains
from platoon_wm.vehicle import Vehicles
from platoon_wm.world.world import World

TEN = {"cars": 10, "detector": "none", "mitigation": False}


def test_the_range_filter_has_the_riccati_equations_gains():
    a, c, push = np.array([[1, 0.05], [0, 1]]), np.array([[1.0, 0]]), np.array([[0.05**2 / 2], [0.05]])
    predicted = solve_discrete_are(a.T, c.T, 1.2**2 * push @ push.T, [[0.01**2]])
    assert np.ravel(tracking_gains(1.2, np.array(0.01))) == pytest.approx(
        predicted[0] / (predicted[0, 0] + 1e-4)
    )


@pytest.mark.parametrize("level", [3, 2])
def test_the_guard_acts_on_under_three_percent_of_clean_steps(trials, level):
    assert 0 < trials("platoon", 10, **TEN, level=level, duration=100)["guard_share"].mean() < 0.03


@pytest.mark.parametrize("level", [3, 2])
def test_an_unannounced_emergency_stop_needs_the_guard_and_causes_no_switch(trials, level):
    keys = {
        "level": level,
        "track": "short",
        "leader_brake_start": 8,
        "leader_brake_duration": 6,
        "duration": 25,
    }
    result = trials("platoon", 20, twins=True, **keys)
    assert result["potential_crash"].all()
    assert set(result["outcome"]) == {"quiet"}


def test_level_one_stops_behind_a_stopped_car_without_the_guard(trials):
    keys = {"level": 1, "guard": False, "leader_brake_start": 5, "leader_brake_duration": 20, "duration": 20}
    assert trials("platoon", 10, **keys)["gap_min"].min() > 0.1


@pytest.mark.parametrize("lie", [1000.0, -1000.0])
def test_the_radio_moves_a_command_by_no_more_than_the_authority(platoon_of, lie):
    commands = []
    for authority, heard in ((0.05, np.nan), (0.4, lie)):
        platoon = platoon_of(
            detector="none", mitigation=False, watermark_variance=0, guard_authority=authority, gap=3
        )
        cars, sample = Vehicles(platoon, None, [0]), World(platoon, [0]).sample()
        for step in range(3):
            cars.sense(step, sample)
            decision = cars.act(np.full_like(cars.nothing_heard, heard))
        commands.append(decision.command[0, :, 0])
    assert np.abs(commands[1] - commands[0]).max() == pytest.approx(0.4, abs=0.05)


def test_a_beam_that_misses_the_car_ahead_does_not_lift_the_veto(platoon_of):
    guard = Guard(platoon_of(), 1, [1])
    throttle, alpha = np.full((1, 1), 3.0), np.full((1, 1), -1.5)
    for gap in [0.17] * 20 + [1.6]:
        vetoed = guard.vetoes(np.array([[[gap, 0.0, 0.0]]]), throttle)
        guard.predict(0 * throttle, alpha)
    assert vetoed.all()

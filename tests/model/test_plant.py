import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.signal import cont2discrete

from platoon_wm.model import plant
from platoon_wm.model.linear import platoon_matrices
from platoon_wm.world.world import World

C1, C2, C3, C4, C5, C6, C7, C8, C9 = (
    1.6615e-5, -1.9555e-7, 3.619e-6, 4.382e-7, -8.1112e-2, -1.4736, 1.2569e-1, 7.6459e-2, -1.3991e-2,
)  # fmt: skip
ONE_CAR = plant.PAPER_CONSTANTS[None]


def printed_model(_, state, wanted, steering):
    heading, v = state[2:]
    yaw_rate = np.tan(C1 * steering + C2) * v / (C3 + C4 * v**2)
    sideways = yaw_rate * (C8 + C9 * v**2)
    return [
        v * np.cos(heading) - sideways * np.sin(heading),
        v * np.sin(heading) + sideways * np.cos(heading),
        yaw_rate,
        C5 + C6 * (v - wanted) + C7 * (v - wanted) ** 2,
    ]


def one(value):
    return np.full((1, 1), float(value))


@pytest.mark.parametrize("seed", range(5))
def test_a_step_follows_the_printed_equations(seed):
    random = np.random.default_rng(seed)
    state, command = random.uniform([-5, -5, -3, 0.5], [5, 5, 3, 4]), random.uniform([0, -0.5], [4, 0.5])
    expected = solve_ivp(printed_model, (0, 0.05), state, args=tuple(command), rtol=1e-11, atol=1e-12).y[
        :, -1
    ]
    stepped = state[None, None].copy()
    plant.integrate(ONE_CAR, stepped, command[None, None])
    assert stepped[0, 0] == pytest.approx(expected, abs=2e-6)


def test_a_braking_car_stops_at_its_stopping_distance_and_never_reverses():
    state = np.array([[[0.0, 0.0, 0.0, 2.0]]])
    straight = np.array([[[0.0, -C2 / C1]]])
    for _ in range(200):
        plant.integrate(ONE_CAR, state, straight)
    assert state[0, 0, 3] == 0
    assert state[0, 0, 0] == pytest.approx(
        plant.stopping_distances(ONE_CAR[0], np.linspace(0, 2, 201))[-1], abs=1e-3
    )


def test_no_command_brakes_harder_than_the_hardest():
    speeds = np.array([0.0, 1.35, 5.0, 8.0])
    commands, decelerations = plant.hardest_braking(ONE_CAR[0], speeds)
    tried = np.linspace(0, 10, 1001)
    best = [max(-printed_model(0, [0, 0, 0, v], command, 0)[3] for command in tried) for v in speeds]
    assert decelerations == pytest.approx(best, abs=1e-4)
    assert commands == pytest.approx([0, 0, 0, 8 - 5.862], abs=1e-3)


@pytest.mark.parametrize("acceleration", [-1.5, 0, 0.7])
def test_the_feed_forward_command_gives_the_wanted_acceleration(acceleration):
    command, alpha = (value.item() for value in plant.invert_drive(ONE_CAR, one(1.35), one(acceleration)))
    assert printed_model(0, [0, 0, 0, 1.35], command, 0)[3] == pytest.approx(acceleration, abs=1e-12)
    assert alpha == pytest.approx(C6 + 2 * C7 * (1.35 - command))


@pytest.mark.parametrize("curvature", [-1.5, 0.0, 1.0])
def test_the_feed_forward_steering_drives_the_wanted_circle(curvature):
    steering, slip, _, _ = plant.invert_steering(ONE_CAR, one(1.35), one(curvature))[0, 0]
    forward, sideways, yaw_rate, _ = printed_model(0, [0, 0, 0, 1.35], 1.35, steering)
    assert yaw_rate / np.hypot(forward, sideways) == pytest.approx(curvature, abs=1e-12)
    assert np.arctan2(sideways, forward) == pytest.approx(slip, abs=1e-12)


def test_the_linear_model_is_scipys_zero_order_hold():
    alpha = np.array([-1.4, -1.5, -1.6])
    a = np.block([[np.zeros((2, 2)), np.array([[1, -1, 0], [0, 1, -1]])], [np.zeros((3, 2)), np.diag(alpha)]])
    b = np.vstack([np.zeros((2, 3)), -np.diag(alpha)])
    expected = cont2discrete((a, b, np.eye(5), np.zeros((5, 3))), 0.05)
    for ours, scipys in zip(platoon_matrices(alpha), expected, strict=False):
        np.testing.assert_allclose(ours, scipys, atol=1e-12)


def test_samples_and_steps_carry_the_papers_noise(platoon_of):
    world = World(platoon_of(cars=2, sensors="keys"), range(4000))
    sample = world.sample()
    assert np.var(sample[:, 1, 4] - world.gaps[:, 0]) == pytest.approx(1e-4, rel=0.1)
    assert np.var(sample[..., 3] - world.state[..., 3]) == pytest.approx(1e-3, rel=0.1)
    assert np.isnan(sample[:, 0, 4]).all()
    world.advance(np.ones((4000, 2, 2)) * [1.35, 0])
    assert np.var(world.gaps) == pytest.approx(1e-6, rel=0.1)
    assert np.var(world.state[:, 0, 3]) == pytest.approx(1e-6, rel=0.1)


QUICK = np.array([[C1, C2, C3, C4, -0.1, -4.0, 0, C8, C9, 4.0, 3.0, 7.0, 0]])


def quick_model(_, speed, command):
    push = -0.1 - 4 * (speed[0] - command)
    return [min(push, 3) if push > 0 else max(4 * push, -7)]


@pytest.mark.parametrize("command", [0.0, 1.8, 2.0, 2.3, 5.0])
def test_a_quick_car_has_a_rate_and_a_limit_for_each_direction(command):
    expected = solve_ivp(quick_model, (0, 0.05), [2.0], args=(command,), rtol=1e-9).y[0, -1] - 2
    change = plant.speed_change(QUICK, one(2), one(command))
    assert change.item() == pytest.approx(expected, rel=0.01)
    again = plant.speed_change(QUICK, one(2), plant.command_for_change(QUICK, one(2), change))
    assert again.item() == pytest.approx(expected, rel=0.1 if command in (0, 5) else 0.02)  # At a limit.
    assert plant.hardest_braking(QUICK[0], np.array([0.2, 2.0]))[1] == pytest.approx([3.6, 7])


@pytest.mark.parametrize(("wanted", "given", "alpha"), [(-9, -7, -16), (-1, -1, -16), (1, 1, -4), (5, 3, -4)])
def test_a_quick_cars_command_gives_the_wanted_acceleration_or_its_limit(wanted, given, alpha):
    command, slope = (value.item() for value in plant.invert_drive(QUICK, one(2), one(wanted)))
    assert (*quick_model(0, [2], command), slope) == pytest.approx((given, alpha))


def test_a_servo_follows_its_command_with_its_lag():
    times = np.linspace(0, 0.05, 501)
    exact = solve_ivp(lambda _, x: (1 - x) / 0.08, (0, 0.05), [0.2], t_eval=times, rtol=1e-9).y[0]
    mean, last = plant.follow(np.array([0.08, 0]), np.full(2, 0.2), np.ones(2))
    assert (*mean, *last) == pytest.approx((exact.mean(), 1, exact[-1], 1), abs=1e-4)

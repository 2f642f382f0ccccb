"""The observer against the paper's tables, typed in here, and figures from a separate linear model."""

import numpy as np
import pytest
from scipy.linalg import block_diag, solve_discrete_lyapunov

from platoon_wm.model.linear import platoon_matrices
from platoon_wm.onboard.controllers.observer import Observer
from platoon_wm.onboard.detection.propagation import measure, watermark_delays
from platoon_wm.onboard.v2v import levels
from platoon_wm.onboard.v2v.levels import Level

ALPHA = -1.4875
BETA = np.exp(0.05 * ALPHA)
REACH = (BETA - 1) / ALPHA
SIGMA, THETA = REACH - 0.05, BETA - 0.1


def step(level, estimate, reading, watermark):
    """One step of the real observer for each row of the arguments: the inputs, and the next estimate."""
    shape = estimate.shape[:2]
    observer = Observer(level, shape[0], np.zeros(len(level.channels)))
    observer.estimate[:] = estimate
    alpha, active = np.full(shape, ALPHA), np.ones(shape, bool)
    inputs = observer.feedback(alpha) + watermark
    observer.update(observer.residual(reading, np.zeros(shape), active), inputs, alpha, active)
    return inputs, observer.estimate


def matrices(number, cars, car):
    """K, M, and each sender's L for [distance, speed], read off the observer's response."""
    level = Level(number, cars, [car])
    states, channels = level.counts.sum(), len(level.channels)
    k, m = step(level, np.eye(states)[:, None], np.zeros((states, channels, 2)), 0)
    readings = np.eye(2 * channels).reshape(-1, channels, 2)
    gains = -step(level, np.zeros((2 * channels, 1, states)), readings, 0)[1].reshape(channels, 2, states)
    return k[:, 0], m[:, 0].T, dict(zip(level.channels.sender, gains, strict=True))


def closed_loop(number, cars):
    """The paper's A-bar, and the covariance of the noise that drives it."""
    level = Level(number, cars)
    a, b = platoon_matrices(np.full(cars, ALPHA))
    size, width = 2 * cars - 1, level.gain.shape[2]
    kept = np.concatenate(
        [np.ones(size, bool), (np.arange(width) < level.counts.sum(axis=1)[:, None]).ravel()]
    )

    def respond(state, watermark=0, noise=0):
        reading = measure(level, state[:, :size] + noise)
        inputs, estimate = step(level, state[:, size:].reshape(-1, cars, width), reading, watermark)
        return np.hstack([state[:, :size] @ a.T + inputs @ b.T, estimate.reshape(len(state), -1)])[:, kept].T

    from_watermark = respond(np.zeros((cars, len(kept))), watermark=np.eye(cars))
    from_sensors = respond(
        np.zeros((size, len(kept))), noise=np.diag(np.repeat([1e-4, 1e-3], [cars - 1, cars])) ** 0.5
    )
    process = block_diag(1e-6 * np.eye(size), np.zeros((kept.sum() - size,) * 2))
    noise = 0.25 * from_watermark @ from_watermark.T + from_sensors @ from_sensors.T + process
    return respond(np.eye(len(kept))[kept]), noise


def test_level_three_has_mirrored_gains_and_the_printed_observer():
    gains = np.array([
        [-0.5, -0.25, -0.125, -0.1, -0.05, -0.025, -0.0125],
        [0.5, -0.5, -0.25, 0.05, -0.1, -0.05, -0.025],
        [0.25, 0.5, -0.5, 0.025, 0.05, -0.1, -0.05],
        [0.125, 0.25, 0.5, 0.0125, 0.025, 0.05, -0.1],
    ])  # fmt: skip
    corrections = np.zeros((7, 7))
    corrections[:3] = np.hstack([-0.5 * np.eye(3), 0.05 * (np.eye(3, 4, 1) - np.eye(3, 4))])
    corrections[3:, 3:] = -0.1 * np.eye(4)
    a, b = platoon_matrices(np.full(4, ALPHA))
    for car in range(4):
        k, m, by_sender = matrices(3, 4, car)
        np.testing.assert_allclose(k, gains[car])
        np.testing.assert_allclose(m, a + b @ gains + corrections, atol=1e-14)
        np.testing.assert_allclose(by_sender[1], corrections[:, [0, 4]].T)


S = SIGMA
LEVEL_TWO = {  # For five cars: K before its divisor, M's upper right block, and N B_i's signs on distances.
    0: ([0, -2.92, 0], [[S, -S]], [1]),
    1: ([1.32, 0, 2.92, -2.92, 0], [[S, -S, 0], [0, S, -S]], [-1, 1]),
    2: ([0.72, 0.6, 0, 1.32, 1.6, -2.92, 0], [[S, 0, -S, 0], [0, S, -S, 0], [0, 0, S, -S]], [-1, -1, 1]),
    4: ([0.72, 0.6, 1.32, 1.6, -2.92], [[S, 0, -S], [0, S, -S]], [-1, -1]),
}


@pytest.mark.parametrize("car", LEVEL_TWO)
def test_level_two_matches_the_papers_table(car):
    gain, coupling, moved = LEVEL_TWO[car]
    spans, members = np.shape(coupling)
    gain = np.array(gain) / (-1.2 * ALPHA)
    own_input = np.concatenate([(0.05 - REACH) * np.array(moved), (1 - BETA) * np.eye(members)[min(car, 2)]])
    table = np.block(
        [[0.5 * np.eye(spans), np.array(coupling)], [np.zeros((members, spans)), THETA * np.eye(members)]]
    )
    k, m, _ = matrices(2, 5, car)
    np.testing.assert_allclose(k, gain)
    np.testing.assert_allclose(m, table + np.outer(own_input, gain), atol=1e-14)


def test_the_last_car_corrects_the_leaders_speed_like_every_other():
    np.testing.assert_allclose(matrices(2, 5, 4)[2][0], [[-0.5, 0, 0, 0, 0], [-0.05, 0, -0.1, 0, 0]])


def test_level_one_has_the_printed_gains_and_holds_the_speed_ahead():
    k, m, by_sender = matrices(1, 4, 2)
    np.testing.assert_allclose(k, [1, 1.2, -1.2])
    np.testing.assert_allclose(by_sender[2].T, [[-0.5, 0.05], [-1.2, 0], [0, -0.1]])
    table = np.array([[0.5, 0.05, -SIGMA], [-1.2, 1, 0], [0, 0, THETA]])
    np.testing.assert_allclose(m, table + np.outer([REACH - 0.05, 0, 1 - BETA], k), atol=1e-14)
    assert matrices(1, 4, 0)[0] == [-1]


@pytest.mark.parametrize(
    ("number", "cars", "radius"), [(3, 4, 0.9608), (3, 10, 0.9906), (2, 4, 0.9849), (2, 10, 0.9850)]
)
def test_the_closed_loop_has_the_expected_spectral_radius(number, cars, radius):
    assert np.abs(np.linalg.eigvals(closed_loop(number, cars)[0])).max() == pytest.approx(radius, abs=3e-4)


@pytest.mark.parametrize(
    ("number", "deviations"), [(3, [0.1041, 0.1007, 0.1043]), (2, [0.0696, 0.0714, 0.0716])]
)
def test_the_lyapunov_equation_gives_the_expected_gap_deviations(number, deviations):
    covariance = solve_discrete_lyapunov(*closed_loop(number, 4))
    assert np.sqrt(np.diag(covariance)[:3]) == pytest.approx(deviations, abs=3e-4)


@pytest.mark.parametrize(("number", "cars"), [(3, 2), (2, 2), (2, 3), (1, 6)])
def test_the_smallest_platoons_are_stable(number, cars):
    assert np.abs(np.linalg.eigvals(closed_loop(number, cars)[0])).max() < 1


def test_the_watermark_reaches_own_and_next_car_at_once_and_the_others_two_steps_later():
    delays = watermark_delays(Level(3, 6), ALPHA).reshape(6, 6)
    np.testing.assert_array_equal(delays, 2 * (1 - np.eye(6) - np.eye(6, k=1)))


def test_level_two_hears_the_leader_and_its_neighbours():
    channels = Level(2, 10).channels
    expected = [(i, j) for i in range(10) for j in range(10) if j == 0 or abs(i - j) <= 1]
    assert list(zip(channels.receiver, channels.sender, strict=True)) == expected


def test_the_printed_level_three_gains_would_make_ten_cars_far_noisier(monkeypatch):
    def deviation():
        return np.sqrt(np.diag(solve_discrete_lyapunov(*closed_loop(3, 10)))[:9]).max()

    def printed(cars, car, mirrored=levels._level_three):
        design = mirrored(cars, car)
        design.gains = {
            i: np.array(k) / np.where(np.arange(len(k)) < i, 2, 1) for i, k in design.gains.items()
        }
        return design

    ours = deviation()
    monkeypatch.setattr(levels, "_level_three", printed)
    assert ours < 0.11 and deviation() > 1.15 * ours


def test_the_printed_level_one_observer_would_hit_a_stopped_car(monkeypatch, trials):
    def printed(cars, car, holding=levels._level_one):
        design = holding(cars, car)
        design.gains = {car: design.gains[car]}
        return design

    monkeypatch.setattr(levels, "_level_one", printed)
    keys = {"level": 1, "guard": False, "leader_brake_start": 5, "leader_brake_duration": 20, "duration": 20}
    assert set(trials("platoon", 10, **keys)["outcome"]) == {"crash"}

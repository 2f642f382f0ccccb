import numpy as np
import pytest

from platoon_wm.errors import InputError
from platoon_wm.track.line import LATERAL, POSITION, Track


def circle(radius):
    angle = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    return Track.from_curve(radius * np.cos(angle), radius * np.sin(angle), np.ones(1), closed=True)


def test_a_circle_has_its_length_and_curvature():
    track = circle(3)
    assert track.length == pytest.approx(6 * np.pi, rel=1e-6)
    np.testing.assert_allclose(track.curvature, 1 / 3, rtol=1e-4)


def test_a_projection_finds_arc_length_and_offset_and_counts_laps():
    random = np.random.default_rng(0)
    position, inward = random.uniform(-20, 60, (50, 1)), random.uniform(-0.2, 0.2, (50, 1))
    poses = np.stack([(3 - inward) * np.cos(position / 3), (3 - inward) * np.sin(position / 3)], axis=-1)
    found = circle(3).project(poses, position + random.uniform(-0.5, 0.5, (50, 1)))
    np.testing.assert_allclose(found[..., POSITION], position, atol=2e-4)
    np.testing.assert_allclose(found[..., LATERAL], inward, atol=5e-4)


def test_a_car_keeps_its_branch_at_the_crossing_of_a_figure_of_eight():
    angle = np.linspace(0, 2 * np.pi, 8000, endpoint=False)
    track = Track.from_curve(10 * np.cos(angle), 5 * np.sin(2 * angle), np.ones(1), closed=True)
    crossings = track.length * np.array([[0.25, 0.75]])
    found = track.project(np.full((1, 2, 2), 0.02), crossings + 0.1)
    np.testing.assert_allclose(found[..., POSITION], crossings, atol=0.05)


def test_the_built_in_lap_is_135_m_in_100_s(platoon_of):
    platoon = platoon_of(track="loop")
    assert (platoon.track.length, platoon.reference.seconds) == pytest.approx((135, 100), rel=1e-4)
    assert len(platoon.reference) == 20_000
    assert platoon.reference.speed.std() == pytest.approx(np.sqrt((0.24**2 + 0.17**2) / 2), rel=1e-3)


def test_the_receding_index_is_the_nearest_high_resolution_point(platoon_of):
    platoon = platoon_of()
    reference, lap = platoon.reference, platoon.track.length
    position = np.random.default_rng(1).uniform(-lap, 3 * lap, (200, 1))
    apart = np.abs((position - reference.position + lap / 2) % lap - lap / 2)
    chosen = np.take_along_axis(apart, reference.index(0, position), axis=1)[:, 0]
    np.testing.assert_allclose(chosen, apart.min(axis=1), atol=2e-5)


def test_a_platoon_longer_than_its_track_is_refused(platoon_of):
    with pytest.raises(InputError, match="30 cars need 31.0 m"):
        platoon_of(cars=30, gap=0.5)

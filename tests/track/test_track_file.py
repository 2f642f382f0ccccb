import re
import subprocess
import sys

import numpy as np
import pytest

from platoon_wm.errors import InputError
from platoon_wm.scenario import Scenario
from platoon_wm.track.bend_speed import SPEED_CHANGE
from platoon_wm.track.track_file import load_track, read_track


def circle(count, radius=5.0, turns=1.0):
    return radius * np.exp(2j * np.pi * turns * np.arange(count) / count)


def stadium(radius, straight=20.0):
    """Two half circles, and straights that are given by their ends alone."""
    half = radius * np.exp(1j * np.linspace(-np.pi / 2, np.pi / 2, 25))
    return np.concatenate([half + straight / 2, -half - straight / 2])


@pytest.fixture
def drawn(tmp_path):
    def draw(points, *columns, header="x,y", **keys):
        path = tmp_path / "track.csv"
        np.savetxt(path, np.column_stack([points.real, points.imag, *columns]), "%.6f", ",", header=header)
        return Scenario(track=str(path), **keys)

    return draw


@pytest.mark.parametrize("count", [6, 40, 3000])
def test_points_on_a_circle_give_that_circle(drawn, count):
    track = load_track(drawn(circle(count), track_scale=0.5))
    assert track.closed
    assert track.length == pytest.approx(5 * np.pi, rel=1e-3)
    assert track.curvature == pytest.approx(0.4, rel=0.01)


def test_map_coordinates_lose_no_precision(drawn):
    assert load_track(drawn(circle(200) + 691_000 + 5_334_000j)).curvature == pytest.approx(0.2, rel=0.01)


def test_either_direction_is_driven_as_given_or_reversed(drawn):
    assert load_track(drawn(circle(40).conj())).curvature == pytest.approx(-0.2, rel=0.01)
    back = load_track(drawn(circle(40), track_reverse=True))
    assert back.curvature == pytest.approx(-0.2, rel=0.01)
    assert (back.x[0], back.y[0]) == pytest.approx((5, 0), abs=0.01)


@pytest.mark.parametrize(
    "points",
    [np.tile(circle(40), 2)[:41], np.repeat(circle(40), 3), circle(200, turns=1.08), circle(500, turns=0.99)],
    ids=["first point repeated", "every point repeated", "past the start", "short of the start"],
)
def test_a_lap_is_one_lap_however_it_ends(drawn, points):
    track = load_track(drawn(points))
    assert track.closed
    assert track.length == pytest.approx(10 * np.pi, rel=1e-3)
    assert track.curvature == pytest.approx(0.2, abs=0.1)


@pytest.mark.parametrize("seed", range(12))
def test_noisy_points_give_the_curve_beneath_them(drawn, seed):
    random = np.random.default_rng(seed)
    count, noise = random.integers(100, 2000), random.uniform(0.005, 0.05)
    angle = 2 * np.pi * np.arange(count) / count
    scatter = noise * (random.normal(size=count) + 1j * random.normal(size=count))
    track = load_track(drawn(8 * np.cos(angle) + 5j * np.sin(angle) + scatter))
    angle = np.arctan2(track.y / 5, track.x / 8)
    assert track.closed
    assert np.abs(track.x + 1j * track.y - 8 * np.cos(angle) - 5j * np.sin(angle)).max() < 2 * noise + 0.01
    assert track.curvature == pytest.approx(
        40 / np.hypot(8 * np.sin(angle), 5 * np.cos(angle)) ** 3, abs=0.06
    )


def test_a_straight_given_by_its_ends_stays_straight(drawn):
    track = load_track(drawn(stadium(2.0)))
    assert track.length == pytest.approx(40 + 4 * np.pi, rel=1e-3)
    assert np.abs(track.y).max() < 2.02


def test_a_track_that_crosses_itself_keeps_both_branches(drawn):
    angle = np.linspace(0, 2 * np.pi, 120, endpoint=False)
    track = load_track(drawn(10 * np.sin(angle) + 10j * np.sin(angle) * np.cos(angle)))
    assert track.closed
    assert track.length == pytest.approx(60.9722, rel=1e-3)  # The lemniscate of Gerono.
    assert track.heading[-1] == pytest.approx(track.heading[0], abs=0.01)


@pytest.mark.parametrize(
    ("points", "length"),
    [(np.array([0, 30 + 40j]), 50), (circle(60)[:46], 7.5 * np.pi), (circle(8)[:5], 5 * np.pi)],
)
def test_a_path_whose_ends_do_not_meet_is_open(drawn, points, length):
    track = load_track(drawn(points))
    assert not track.closed
    assert track.length == pytest.approx(length, rel=2e-3)
    assert track.x[[0, -1]] + 1j * track.y[[0, -1]] == pytest.approx(points[[0, -1]], abs=1e-3)


def test_track_closed_overrides_the_guess(drawn):
    assert load_track(drawn(circle(60)[:50], track_closed=True)).closed
    assert not load_track(drawn(circle(60), track_closed=False)).closed


def test_a_speed_column_is_used_and_scaled_apart_from_the_track(drawn):
    points = circle(100)
    scenario = drawn(points, 2 + points.imag / 5, header="x,y,v", speed_scale=0.5, track_scale=2)
    for keys in ({}, {"track_reverse": True}):
        track = load_track(scenario.replace(**keys))
        assert track.speed == pytest.approx(1 + track.y / 20, abs=0.005)
    assert load_track(scenario.replace(track_speeds=False)).speed == pytest.approx(0.5 * scenario.speed)


@pytest.mark.parametrize("cars", [2, 10])
def test_without_speeds_every_car_takes_each_bend_slowly_enough(drawn, cars):
    track = load_track(drawn(stadium(1.0, 40), cars=cars, speed=2, bend_acceleration=1))
    assert (track.speed.min(), track.speed.max()) == pytest.approx((1, 2), rel=0.1)
    for car in range(cars):
        assert (track.speed**2 * np.abs(track.pose_at(track.positions - car)[3])).max() < 1.02
    assert np.abs(np.gradient(track.speed**2 / 2, track.positions)).max() < 1.1 * SPEED_CHANGE


def test_centre_lines_and_race_lines_are_known_without_their_header(drawn):
    points, ones = circle(100), np.ones(100)
    assert load_track(drawn(points, ones, ones, header="")).length == pytest.approx(10 * np.pi, rel=1e-3)
    race_line = drawn(
        np.arange(100) * np.pi / 10 + 1j * points.real, points.imag, ones, ones, 3 * ones, ones, header=""
    )
    assert load_track(race_line).speed == pytest.approx(3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0,0,1\n5,0,1\n5,5,1\n", "line 1: it is unclear what these 3 columns hold"),
        ("0,5,1,5\n5,5,2,5\n9,5,8,5\n", "separate the columns by semicolons"),
        ("a,b\n48.1,11.5\n48.2,11.6\n", "line 1: no column is named x"),
        ("lat,lon\n4807.03,1131.0\n4807.04,1131.1\n", "line 2: this is no place on Earth"),
        ("1,1\n1,1\n", "at least two different points"),
        ("0,0\n0.5,0\n", "0.5 m long at track_scale:=1"),
        ("0,0\n50000,0\n", "the limits are 2 and 10,000 m"),
        ("x,y,v\n0,0,1\n5,0,0\n9,0,1\n", "line 3: a track's speeds must be above 0"),
        ("0,0\n1,0\n2,0\n300,0\n4,0\n5,0\n6,0\n", "line 4: this point lies 296 m from its neighbours"),
    ],
)
def test_an_unusable_track_is_refused_with_the_cause(tmp_path, text, message):
    (tmp_path / "track.csv").write_text(text)
    with pytest.raises(InputError, match=re.escape(message)):
        load_track(Scenario(track=str(tmp_path / "track.csv")))


@pytest.mark.parametrize(
    ("name", "rows", "length"),
    [
        ("IMS_centerline", 805, 293.1),
        ("Spielberg_centerline", 864, 343.3),
        ("Oschersleben_raceline", 1253, 250.3),
        ("Suzuka", 1161, 5802.9),
    ],
)
def test_published_tracks_keep_their_length_and_their_points(shared_data, name, rows, length):
    file = read_track(Scenario(track=str(shared_data / "tracks" / f"{name}.csv")))
    assert (file.rows, file.curve.closed) == (rows, True)
    assert file.curve.length == pytest.approx(length, rel=1e-3)
    assert file.curve.shift < 0.01


def test_the_curvature_agrees_with_a_race_lines_own_column(shared_data):
    path = shared_data / "tracks" / "Oschersleben_raceline.csv"
    along, curvature = np.loadtxt(path, delimiter=";", usecols=(0, 4), unpack=True)
    assert load_track(Scenario(track=str(path))).pose_at(along)[3] == pytest.approx(curvature, abs=0.01)


def test_reading_a_track_spares_a_node_scipys_splines(drawn):
    script = (
        "import sys; from platoon_wm.track.track_file import Scenario, load_track;"
        "print(load_track(Scenario(track=sys.argv[1])).closed, 'scipy.interpolate' in sys.modules)"
    )
    printed = subprocess.check_output([sys.executable, "-c", script, drawn(circle(40)).track], text=True)
    assert printed.split() == ["True", "False"]

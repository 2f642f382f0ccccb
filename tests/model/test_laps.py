"""Four cars drive what the readers make of a file."""

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.model.platoon import build_platoon


def lap(**keys):
    scenario = api.load_scenario("four_vehicle", {"attack": "none", "detector": "none", **keys})
    platoon = build_platoon(scenario)
    return platoon, api.simulate(scenario, duration=platoon.reference.seconds + 10)


def driven(run):
    return np.hypot(*np.diff(run.state[:, :, :2], axis=0).T).sum(axis=1)


@pytest.mark.parametrize(
    ("name", "keys"),
    [
        ("Spielberg_centerline", {}),
        ("Suzuka", {"track_scale": 0.1, "speed": 2}),
        ("Oschersleben_raceline", {"speed_scale": 0.5}),
    ],
)
def test_four_cars_lap_each_published_track(shared_data, name, keys):
    platoon, run = lap(track=shared_data / "tracks" / f"{name}.csv", **keys)
    assert driven(run).min() > platoon.track.length
    assert run.summary["crash_time"] is None
    assert run.summary["lateral_error_max"] < 0.15


def test_cars_stop_before_the_end_of_a_noisy_open_path(tmp_path):
    x = np.arange(0, 30, 0.1)
    noise = np.random.default_rng(0).normal(0, 0.02, (len(x), 2))
    np.savetxt(tmp_path / "path.txt", np.column_stack([x, np.sin(x / 2)]) + noise)
    _, run = lap(track=tmp_path / "path.txt")
    assert run.summary["crash_time"] is None
    assert 28.5 < run.state[-1, 0, 0] < 30
    assert run.state[-1, :, 3].max() < 0.05
    assert np.abs(run.state[..., 1] - np.sin(run.state[..., 0] / 2)).max() < 0.15


@pytest.mark.parametrize("scenario", ["four_vehicle", "platoon"])
@pytest.mark.slow
def test_the_stops_of_a_drive_cycle_raise_no_alarm(shared_data, tmp_path, scenario):
    """The first 180 s of the urban cycle: standing, driving, a stop of 38 s, and driving again."""
    cycle = tmp_path / "cycle.csv"
    cycle.write_text("\n".join((shared_data / "speed" / "udds.csv").read_text().splitlines()[:182]))
    keys = {"cars": 4, "attack": "none", "calibration_runs": 20, "threshold_runs": 10}
    run = api.simulate(scenario, **keys, speed_profile=cycle, speed_scale=0.1, duration=180)
    time, speed = np.loadtxt(cycle, delimiter=",", skiprows=1, usecols=(0, 1), unpack=True)
    assert run.summary["outcome"] == "quiet"
    assert run.state[..., 3].min() >= 0
    assert np.abs(run.state[:, 0, 3] - np.interp(run.time, time, speed / 10)).mean() < 0.15
    assert run.state[(run.time > 135) & (run.time < 160), :, 3].mean() < 0.05

"""Crashes, the alarms before them, and the ride."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest

from platoon_wm import api
from platoon_wm.model.platoon import build_platoon
from platoon_wm.simulation.metrics import Tally

BARE = {"detector": "none", "guard": False, "watermark_variance": 0, "cars": 4}


def summary_of(speed, gaps=5.0, **keys):
    """Count made-up speeds, (steps, cars)."""
    steps, cars = speed.shape
    tally = Tally(1, build_platoon(api.load_scenario("highway", {**BARE, "duration": steps / 20, **keys})))
    state, gaps = np.zeros((steps, 1, cars, 4)), np.broadcast_to(gaps, (steps, cars - 1))
    state[:, 0, :, 3], zeros = speed, np.zeros((1, cars))
    for step in range(steps):
        tally.add(
            step, state[step], gaps[step][None].copy(), zeros, np.full((1, cars), 2, np.int8), zeros > 0
        )
    return tally.summary(0, None, None)


def test_a_crash_names_its_cars_and_their_closing_speed():
    time = np.arange(200)[:, None] / 20
    summary = summary_of(np.tile([20.0, 20, 22, 22], (200, 1)), 5 - [0, 2, 0] * time)
    assert (summary["crash_time"], summary["crash_cars"], summary["impact_speed"]) == (2.5, [2, 3], 2)
    assert summary_of(np.full((200, 4), 20.0))["crash_cars"] is None


@pytest.mark.parametrize("frequency", [0.2, 0.07])
def test_the_string_gain_is_that_at_the_leaders_frequency_whatever_else_moves_the_cars(tmp_path, frequency):
    time = np.arange(1700)[:, None] / 20
    speed = 20 + np.array([2, 1, 0.8, 1.2]) * np.sin(2 * np.pi * frequency * time - np.arange(4))
    np.savetxt(tmp_path / "wave.csv", np.column_stack([time, speed[:, 0]]), delimiter=",")
    keys = {"manoeuvre": "sinusoid"} if frequency == 0.2 else {"speed_profile": tmp_path / "wave.csv"}
    speed[:, 1:] += 0.5 * np.sin(7 * time) + 5 * (time < 9)
    assert summary_of(speed, **keys)["swing_ratios"] == pytest.approx([0.5, 0.8, 1.5], rel=0.02)


def test_a_cruising_platoon_has_no_string_gain_and_its_start_is_no_part_of_the_ride():
    time = np.arange(800)[:, None] / 20
    summary = summary_of(np.tile(20 + 0.1 * time + np.sin(9 * time) * (time < 9), 4))
    assert (summary["swing_ratio"], summary["swing_ratios"]) == (None, [None] * 3)
    assert (summary["acceleration_rms"], summary["jerk_rms"]) == pytest.approx((0.1, 0), abs=1e-9)


@pytest.fixture(scope="module")
def crashes(tmp_path_factory):
    keys = {"track": "short", "duration": 20, "attack": "aggressive", "attack_start": 5, "level": 2}
    keys |= {"mitigation": False}
    keys |= {"calibration_runs": 4, "threshold_runs": 4, "trials": 6, "workers": 1, "twins": False}
    return api.study(
        "four_vehicle", detector=["sequential", "none"], out=tmp_path_factory.mktemp("s"), **keys
    )


def test_a_crash_does_not_erase_the_alarm_before_it(crashes):
    names = ("actual_crashes", "unseen_crashes", "detections", "false_alarms", "missed")
    assert [[cell[name] for name in names] for cell in crashes.cells] == [[6, 0, 6, 0, 0], [6, 6, 0, 0, 0]]
    trials = crashes.table(cell=1).to_pydict()
    assert crashes.cells[0]["delay_median"] == pytest.approx(np.median(trials["detection_delay"]))
    assert trials["outcome"] == ["crash"] * 6 and crashes.cells[0]["outcomes"]["crash"] == 6
    assert min(trials["impact_speed"]) > 0 and all(b == a + 1 for a, b in trials["crash_cars"])


def test_a_study_of_the_first_format_gets_its_alarms_back(crashes, tmp_path):
    header = json.loads(pq.read_metadata(crashes.path).metadata[b"platoon_wm.study"])
    for cell in header["cells"]:
        cell.update(detections=0, delay_median=None)
        del cell["unseen_crashes"], cell["outcomes"]
    old = crashes.table().replace_schema_metadata({"platoon_wm.study": json.dumps({**header, "version": 1})})
    pq.write_table(old, tmp_path / "trials.parquet")
    assert api.load_study(tmp_path).cells == crashes.cells

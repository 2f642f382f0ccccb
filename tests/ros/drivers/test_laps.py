"""Four cars from rest to rest on the drivers' topics. PLATOON_WM_LAP=loop drives the long track."""

import os

import numpy as np
import pytest

pytestmark = pytest.mark.realtime

TRACK = os.environ.get("PLATOON_WM_LAP", "short")
LENGTH = {"short": 27.0, "loop": 135.0}[TRACK]
LAP = {"cars": 4, "track": TRACK, "run_up": 3, "duration": round(LENGTH / 1.35 + 6)}


def drive_a_lap(lab, seed, **keys):
    cars = lab.cars(LAP, seed)
    summary = lab.launch(LAP | keys).result()
    cars.process.end()
    speeds, gaps = cars.truth("speeds"), cars.truth("gaps")
    assert "stop_reason" not in summary
    assert (speeds[0] == 0).all() and (speeds[-1] < 0.05).all()
    assert (cars.truth("travelled")[-1] > LENGTH - 3).all()  # level 1 leaves the last car further back
    assert gaps.min() > 0.05 and summary["crash_time"] is None
    assert summary["lateral_error_max"] < 0.15
    for car in (1, 2, 3, 4):
        _, speed, angle = cars.commands(car).T
        assert speed[0] == speed[-1] == 0
        assert np.all((angle >= -0.2601) & (angle <= 0.3101))
    print(summary, f"true least gap {gaps.min():.3f}")
    return summary, cars


def test_a_clean_lap_has_no_switch_and_its_replay_brings_one_and_no_crash(lab):
    bag = lab.folder / "bag"
    clean, cars = drive_a_lap(lab, 1, record=bag, record_view=False)
    assert clean["switch_time"] is None
    assert cars.truth("travelled")[-1].min() > LENGTH
    assert abs(clean["gap_mean"] - 0.5) < 0.05

    attacked, _ = drive_a_lap(lab, 2, attack="replay", attack_bag=bag, attack_start=9)
    assert attacked["switch_cause"] == "sequential"
    assert 9 <= attacked["switch_time"] < 14

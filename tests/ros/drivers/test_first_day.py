"""Three MuJoCo cars go through a lab's first day. PLATOON_WM_LAP=loop drives the long track.

They are wired as labs do. All have the reversed odometry of a stock VESC, and TF places their scanners. That
of car 2 is askew and upside down, and car 3 has stamps from another clock.
"""

import math
import os

import numpy as np
import pytest

pytestmark = pytest.mark.realtime

TRACK = os.environ.get("PLATOON_WM_LAP", "short")
LENGTH = {"short": 27.0, "loop": 135.0}[TRACK]
LAB = {
    "cars": 3,
    "track": TRACK,
    "run_up": 3,
    "drive_type": "ackermann",
    "odom_scale": -1,
    "yaw_rate_scale": -1,
    "pose_offset": 0.165,
    "range_offset": "none",
}
STOCK = {"odometry": -1, "pose_behind": 0.165, "tf": True}
QUIRKS = {
    1: STOCK | {"scans": True},
    2: STOCK | {"scan_yaw": 0.3, "scan_inverted": True},
    3: STOCK | {"clock": -1e9},
}
LAP = {"duration": round(LENGTH / 1.35 + 6), "calibration_runs": 20, "threshold_runs": 10}


def drive(lab, seed, source, keys, placed):
    cars = lab.cars(LAB | placed, seed, quirks=QUIRKS)
    summary = lab.launch(LAB | keys, source).result()
    cars.process.end()
    speeds = cars.truth("speeds")
    print(summary, f"true least gap {cars.truth('gaps').min():.3f}")
    assert "stop_reason" not in summary
    assert speeds[0].max() < 0.05 and speeds[-1].max() < 0.05
    assert cars.truth("gaps").min() > 0.05 and not cars.truth("crashed").any()
    # 0.15 m is for cars that are known. The drive for `identify` comes before that: it is steered with the
    # constants of another car, and with a dither that pushes it off the line on purpose.
    assert summary["lateral_error_max"] < (0.25 if source == "identify" else 0.15)
    for car in (1, 2, 3):
        _, speed, angle = cars.commands(car).T
        assert speed[0] == speed[-1] == 0
        assert np.all((angle >= -0.2601) & (angle <= 0.3101))
    return summary, cars


def test_check_then_identify_then_a_clean_lap_and_its_replay(lab):
    cars = lab.cars(LAB | {"gap": 2.5}, quirks=QUIRKS)
    for check in [lab.check(LAB | {"car": car, "creep": True, "node_timeout": 60}) for car in (1, 2, 3)]:
        report = check.result()
        assert report["passed"] and len(report["findings"]) == 6
    cars.process.end()

    bags, vehicles = {"record_view": False}, lab.folder / "cars.yaml"
    drive(lab, 1, "identify", {"duration": 40, "record": lab.folder / "drive", **bags}, {"gap": 1.3})
    assert lab.command("identify", lab.folder / "drive", f"out:={vehicles}").result()["warnings"] == []

    known = {"vehicles": vehicles}
    clean, cars = drive(lab, 2, "platoon", LAP | known | {"record": lab.folder / "lap", **bags}, known)
    assert clean["switch_time"] is None
    assert cars.truth("travelled")[-1].min() > LENGTH
    assert math.isclose(clean["gap_mean"], cars.truth("gaps")[0].mean(), abs_tol=0.1)

    replay = {"attack": "replay", "attack_bag": lab.folder / "lap", "attack_start": 6}
    attacked, _ = drive(lab, 3, "platoon", LAP | known | replay, known)
    assert attacked["outcome"] == "detection" and attacked["switch_cause"] == "combined"
    assert attacked["switch_time"] < 14

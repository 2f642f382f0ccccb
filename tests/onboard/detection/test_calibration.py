import json

import numpy as np
import pytest

from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibrate_from_simulation, calibration_path
from platoon_wm.onboard.detection.calibration import load_calibration
from platoon_wm.storage import write_archive

QUICK = {"calibration_runs": 5, "threshold_runs": 5}


@pytest.fixture(scope="module")
def stored(platoon_of, tmp_path_factory):
    path = tmp_path_factory.mktemp("calibration") / "four cars.npz"
    calibration = calibrate_from_simulation(platoon_of(**QUICK), progress=False)
    calibration.save(path)
    return path, calibration


def test_a_car_reads_back_exactly_its_own_tables(stored, platoon_of):
    path, calibration = stored
    loaded = load_calibration(path, platoon_of(), cars=[2])
    assert loaded.tables.keys() == calibration.tables.keys()
    for name, table in calibration.tables.items():
        np.testing.assert_array_equal(loaded.tables[name], table[8:12])


def test_keys_that_leave_clean_driving_alone_keep_a_calibration_valid(stored, platoon_of):
    other = platoon_of(seed=9, duration=7, attack="replay", mitigation=False, window=9, from_rest=True)
    np.testing.assert_array_equal(load_calibration(stored[0], other).threshold, stored[1].threshold)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cars": 5}, "cars is 4 there and 5 here"),
        ({"level": 2}, "level is 3 there and 2 here"),
        ({"detector": "ltv"}, "detector is combined there and ltv here"),
        ({"watermark_variance": 0.2}, "watermark_variance is 0.05 there and 0.2 here"),
        ({"false_switch_time": 600}, "false_switch_time"),
        ({"track": "loop"}, "other track"),
        ({"speed": 1.2}, "other speeds"),
        ({"gap_noise": 0.02}, "other vehicle model and noise"),
    ],
)
def test_a_calibration_that_does_not_fit_is_refused_with_the_difference(stored, platoon_of, keys, message):
    with pytest.raises(InputError, match=f"four cars.npz.*{message}"):
        calibration_path(platoon_of(calibration=stored[0], **keys))


def test_damaged_newer_and_foreign_files_are_refused(stored, platoon_of, tmp_path):
    (tmp_path / "cut.npz").write_bytes(stored[0].read_bytes()[:2000])
    write_archive(tmp_path / "newer.npz", "calibration", 99, {}, {})
    write_archive(tmp_path / "run.npz", "run", 1, {}, {})
    np.savez(tmp_path / "pickle.npz", header=np.array([{}], dtype=object))
    header = json.loads(np.load(stored[0])["header"].tobytes())
    write_archive(tmp_path / "bare.npz", "calibration", 1, header, {})
    causes = {
        "cut": "damaged",
        "newer": "upgrade",
        "run": "not a calibration",
        "pickle": "damaged",
        "bare": "incomplete",
        "absent": "cannot be read",
    }
    for name, cause in causes.items():
        with pytest.raises(InputError, match=f"{name}.npz.*{cause}"):
            load_calibration(tmp_path / f"{name}.npz", platoon_of())


def test_the_cache_is_reused_and_made_again_when_damaged(platoon_of, tmp_path, monkeypatch):
    monkeypatch.setenv("PLATOON_WM_CACHE", str(tmp_path))
    path = calibration_path(platoon_of(**QUICK), progress=False)
    made = path.stat().st_mtime_ns
    threshold = load_calibration(path, platoon_of()).threshold
    assert calibration_path(platoon_of(**QUICK, seed=5), progress=False).stat().st_mtime_ns == made
    path.write_bytes(b"lost")
    again = calibration_path(platoon_of(**QUICK), progress=False)
    np.testing.assert_array_equal(load_calibration(again, platoon_of()).threshold, threshold)


def test_a_rate_that_the_runs_cannot_measure_is_refused_before_any_work(platoon_of):
    with pytest.raises(InputError, match="too little data for a false_alarm_rate of 1e-06"):
        calibrate_from_simulation(platoon_of(detector="ltv", false_alarm_rate=1e-6))

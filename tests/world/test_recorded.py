"""Recorded platoons in the simulator's place."""

import itertools

import numpy as np
import pytest

from platoon_wm import api, plugins
from platoon_wm.errors import InputError

ZALAZONE = [f"zalazone_{number}.csv" for number in (7, 14, 16)]


def write(path, cars=3, seconds=60, rate=10, holes=()):
    """Cars that swing about 20 m/s, each a second after the one ahead. The gaps follow in closed form."""
    time = np.arange(0, seconds, 1 / rate)[:, None]
    phase = 0.3 * (time - np.arange(cars))
    speeds, ways = 20 + 2 * np.sin(phase), -2 / 0.3 * np.cos(phase)
    table = np.hstack([time + 500, speeds, 25 + ways[:, :-1] - ways[:, 1:]])
    for first, last, columns in holes:
        table[first * rate : last * rate, columns] = np.nan
    names = ["time", *(f"speed{n + 1}" for n in range(cars)), *(f"gap{n + 2}" for n in range(cars - 1))]
    np.savetxt(path, table, "%.4f", ",", header=",".join(names), comments="")
    return path


@pytest.mark.parametrize("rate", [1, 10, 25])
def test_a_recording_sets_the_cars_and_the_time_and_says_which_tests_ran(tmp_path, rate):
    run = api.simulate(recording=write(tmp_path / "drive.csv", rate=rate))
    assert run.state.shape[1] == 3 and run.time[-1] == pytest.approx(60 - 1 / rate, abs=0.11)
    assert run.state[200, :, 3] == pytest.approx(20 + 2 * np.sin(0.3 * (10 - np.arange(3))), abs=1e-3)
    assert run.summary["outcome"] == "quiet" and "gap_rate, delivery, silence" in run.describe()


def test_holes_are_no_silence_and_a_lie_after_them_is_found(tmp_path):
    holes = [(5, 15, [2]), (20, 30, [4]), (32, 37, slice(1, None))]
    lie = {"attack": "offset", "attack_field": "speed", "attack_size": 2, "attack_car": 2, "attack_start": 45}
    summary = api.simulate("highway", recording=write(tmp_path / "drive.csv", holes=holes), **lie).summary
    assert summary["outcome"] == "detection" and summary["detection_delay"] < 3
    assert summary["switch_time"] is None


@pytest.mark.parametrize("attack", plugins.names("attacks"))
def test_any_attack_can_forge_a_recording_and_nothing_reacts(tmp_path, attack):
    keys = {"recording": write(tmp_path / "drive.csv", cars=5, seconds=12)}
    honest, forged = (
        api.simulate("highway", **keys),
        api.simulate("highway", **keys, attack=attack, attack_start=5),
    )
    assert np.array_equal(honest.state, forged.state) and forged.summary["outcome"] in ("detection", "missed")


def test_a_dropped_channel_is_silence(tmp_path):
    run = api.simulate(recording=write(tmp_path / "drive.csv"), attack="drop", attack_start=5)
    assert run.summary["alarm_cause"] == "silence" and run.summary["detection_delay"] <= 1


@pytest.mark.parametrize(
    ("scenario", "keys", "message"),
    [
        ("platoon", {}, "use the scenario highway"),
        ("highway", {"cars": 4}, "holds 3 cars, not 4"),
        ("highway", {"record": "bag"}, "no nodes and no bags"),
        ("highway", {"controller": "acc"}, "no car listens"),
    ],
)
def test_what_a_recording_cannot_do_is_refused(tmp_path, scenario, keys, message):
    with pytest.raises(InputError, match=message):
        api.simulate(scenario, recording=write(tmp_path / "drive.csv"), **keys)


def test_a_study_and_a_report_take_a_recording(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    keys = {"recording": write(tmp_path / "drive.csv", seconds=20), "attack": "constant", "attack_start": 5}
    assert api.study("highway", **keys, trials=3, workers=1).cells[0]["detections"] == 3
    assert "<img" in api.report("highway", **keys).read_text()


def test_astazero_is_quiet_and_a_false_speed_is_found_within_five_seconds(shared_data, trials):
    keys = {
        "recording": shared_data / "platoons" / "astazero.csv",
        "attack": "offset",
        "attack_field": "speed",
    }
    rows = trials(
        "highway", 200, **keys, attack_size=1, attack_liars=1, attack_start=0, attack_start_max=1970
    )
    assert set(rows["outcome"]) == {"detection"} and np.mean(rows["detection_delay"] <= 5) >= 0.95
    assert api.simulate("highway", recording=keys["recording"]).summary["outcome"] == "quiet"


def test_calibrated_on_one_zalazone_file_the_others_give_at_most_one_alarm(shared_data, tmp_path):
    alarms = {}
    for fitted, tried in itertools.product(ZALAZONE, repeat=2):
        if not (path := tmp_path / f"{fitted}.npz").exists():
            api.calibrate("highway", recording=shared_data / "platoons" / fitted).save(path)
        run = api.simulate("highway", recording=shared_data / "platoons" / tried, calibration=path)
        alarms[fitted, tried] = run.summary["alarm_time"] is not None
    for fitted in ZALAZONE:
        assert not alarms[fitted, fitted] and sum(alarms[fitted, tried] for tried in ZALAZONE) <= 1

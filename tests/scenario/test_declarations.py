"""Keys that do nothing, keys that components declare, and what a car is told of the scenario."""

import subprocess
import sys

import numpy as np
import pytest

from platoon_wm import api, plugins
from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.extend import ScoreDetector
from platoon_wm.fitting.calibrate import calibration_for, calibration_path
from platoon_wm.scenario import KEYS, Scenario, load_scenario
from platoon_wm.study.design import load_design


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        (
            {"attack": "replay", "duration": 30},
            "attack has no effect: attack_start is 100 s, and the run ends at 30 s",
        ),
        ({"leader_brake_start": 400}, "leader_brake_start has no effect"),
        ({"attack": "replay", "controller": "acc"}, "no car listens"),
        ({"attack_size": 1, "attack_car": 2}, "attack_size, attack_car have no effect: there is no attack"),
        ({"attack": "replay", "attack_size": 1}, "attack_size has no effect: this attack does not use it"),
        ({"attack": "drift", "attack_time": 1}, "attack_time has no effect"),
        ({"radio_burst": 3}, "radio_burst has no effect: radio_loss is 0"),
        ({"speed": 2, "speed_profile": "cycle.csv"}, "speed has no effect"),
        ({"window": 9}, "window has no effect"),
        ({"path_c1": 0.3}, "it needs controller:=path"),
        ({"attack": "offset", "attack_size": 1, "attack_time": 2, "radio_loss": 0.1, "radio_burst": 2}, None),
        ({"controller": "path", "acc_lambda": 0.2, "attack": "none"}, None),
        ({"detector": "ltv", "window": 9, "vote_count": 5}, None),
    ],
)
def test_a_key_without_effect_gets_a_warning_with_the_reason(caplog, keys, warning):
    load_scenario("platoon", keys)
    assert warning in caplog.text if warning else not caplog.text


def test_a_users_file_is_checked_too_and_a_study_only_where_no_cell_uses_the_key(caplog, tmp_path):
    load_design("platoon", {"attack": ["none", "drift"], "attack_size": 0.1})
    assert not caplog.text
    (tmp_path / "mine.yaml").write_text("base: platoon\nradio_burst: 3\n")
    load_scenario(tmp_path / "mine.yaml")
    load_design("platoon", {"attack": ["none", "replay"], "attack_size": 0.1})
    assert "radio_burst" in caplog.text and "attack_size" in caplog.text


def test_a_gain_is_a_key_that_a_study_sweeps_and_a_result_keeps(tmp_path):
    keys = {"cars": 3, "duration": 20, "manoeuvre": "sinusoid", "detector": "none", "controller": "ploeg"}
    cells = api.study("highway", ploeg_kd=[0.7, 0.3], trials=1, workers=1, out=tmp_path / "s", **keys).cells
    run = api.load_run(api.save_run(api.simulate("highway", ploeg_kd=0.3, **keys), tmp_path / "run"))
    assert len({cell["gap_std"] for cell in cells}) == 2 and run.scenario.ploeg_kd == 0.3
    assert run.summary["gap_std"] != api.simulate("highway", **keys).summary["gap_std"]
    with pytest.raises(InputError, match="holds a study"):
        api.save_run(run, tmp_path / "s")


def test_a_stored_scenario_keeps_the_keys_of_a_plug_in_that_is_not_installed():
    stored = {**load_scenario("highway").to_dict(), "controller": "flatbed", "flatbed_kp": 3.0}
    assert Scenario.from_stored(stored).to_dict() == stored


def test_a_detector_is_not_told_the_truth(tmp_path, monkeypatch):
    seen = []

    class Nosy(ScoreDetector):
        def score(self, evidence):
            seen.append(self.setup.platoon.scenario)
            return evidence.residual[..., 1] ** 2

    monkeypatch.setenv("PLATOON_WM_CACHE", str(tmp_path))
    load = plugins.load
    monkeypatch.setattr(
        plugins, "load", lambda kind, name: Nosy if name == "plausibility" else load(kind, name)
    )
    truth = {"attack": "drift", "attack_start": 1, "seed": 7, "wheel_error": 0.1, "leader_brake_start": 1.5}
    api.simulate("platoon", track="short", duration=2, detector="plausibility", threshold_runs=2, **truth)
    assert seen and all(getattr(s, name) == KEYS[name].default for s in set(seen) for name in truth)


def test_mistakes_point_to_what_was_meant(capsys):
    assert main(["simulate", "highway", "controller:=CACC"]) == main(["simulate", "trials:=5"]) == 2
    said = capsys.readouterr().err
    assert "did you mean 'path'" in said and "platoon-wm study" in said


def test_the_list_of_keys_is_short_and_the_rest_come_by_group(capsys):
    main(["keys"])
    assert 20 <= capsys.readouterr().out.count("\n| `") <= 28
    main(["keys", "ploeg"])
    assert capsys.readouterr().out.count("\n| `") == 2


def test_a_cached_calibration_with_a_flipped_byte_is_rebuilt(platoon_of, tmp_path, monkeypatch):
    monkeypatch.setenv("PLATOON_WM_CACHE", str(tmp_path))
    platoon = platoon_of(cars=2, detector="plausibility", calibration_runs=1, threshold_runs=2)
    path, tables = calibration_path(platoon), calibration_for(platoon).tables
    whole = path.read_bytes()
    for place in np.random.default_rng(0).integers(len(whole), size=6):
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        np.testing.assert_equal(calibration_for(platoon).tables, tables)


def test_reading_a_scenario_does_not_import_numba():
    code = "from platoon_wm.scenario import *; load_scenario('highway').to_dict(); import sys; "
    code += "exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0

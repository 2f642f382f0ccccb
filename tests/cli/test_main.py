import json
import re

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.cli.commands import COMMANDS
from platoon_wm.cli.main import main

QUICK = ["platoon", "track:=short", "duration:=10", "attack:=replay", "attack_start:=5"]
QUICK += ["calibration_runs:=4", "threshold_runs:=4"]


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_simulate_prints_one_json_object_and_saves_data_and_figure(capsys, tmp_path):
    assert main(["simulate", *QUICK, "--json"]) == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["steps"], answer["crash_time"], answer["switch_cause"]) == (200, None, "combined")
    assert answer["detection_delay"] == pytest.approx(answer["switch_time"] - 5)
    folder = tmp_path / answer.pop("out")
    assert (folder / "run.png").read_bytes().startswith(b"\x89PNG")
    stored = api.load_run(folder)
    assert stored.summary == answer
    np.testing.assert_array_equal(stored.state, api.simulate(stored.scenario).state)


def test_a_crash_is_a_result(capsys):
    assert (
        main(
            [
                "simulate",
                *QUICK,
                "level:=2",
                "attack_field:=all",
                "detector:=none",
                "guard:=false",
                "leader_brake_start:=1",
            ]
        )
        == 0
    )
    assert "CRASH at" in capsys.readouterr().out


def test_results_are_replaced_only_when_asked(capsys, tmp_path):
    assert main(["simulate", *QUICK, "out:=my run"]) == 0
    assert main(["simulate", *QUICK, "out:=my run", "seed:=1"]) == 2
    assert "overwrite:=true" in capsys.readouterr().err
    assert api.load_run("my run").scenario.seed == 0
    assert main(["simulate", *QUICK, "out:=my run", "seed:=1", "overwrite:=true"]) == 0
    assert api.load_run("my run").scenario.seed == 1


def test_a_calibration_file_serves_its_scenario_and_no_other(capsys):
    assert main(["calibrate", *QUICK, "out:=mine.npz"]) == 0
    assert main(["simulate", *QUICK, "calibration:=mine.npz"]) == 0
    assert main(["simulate", *QUICK, "calibration:=mine.npz", "cars:=3"]) == 2
    assert "cars is 4 there and 3 here" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["simulate", "levle:=3"], "did you mean 'level'"),
        (["simulate", "cars=3"], "cars:=3"),
        (["simulate", "cars:=3", "cars:=4"], "given twice"),
        (["simulate", "for_vehicle"], "did you mean 'four_vehicle'"),
        (["simulate", "clock:=realtime"], "use launch"),
        (["simulate", "cars:=100", "duration:=7200"], "shorten duration"),
        (["simulate", "out:=/dev/null/run"], "cannot be created"),
        (["calibrate", "level:=1"], "nothing to calibrate"),
        (["search", "rounds:=0"], "rounds must be"),
    ],
)
def test_bad_input_exits_with_two_and_a_message(capsys, tmp_path, words, message):
    assert main([*words, "--json"]) == 2
    printed = capsys.readouterr()
    assert printed.out == "" and message in printed.err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_a_help_of_its_own_whose_example_uses_the_keys_that_it_lists(name, capsys):
    assert main([name, "--help"]) == 0
    text = capsys.readouterr().out
    listing, example = text.split("example:\n")
    assert text.startswith(f"usage: platoon-wm {name} ") and example.startswith(f"  platoon-wm {name} ")
    assert all(f"\n  {key}:= " in listing for key in re.findall(r"(\w+):=", example))
    assert ("rviz:=" in text) == (name == "launch")


def test_a_search_for_unseen_lies_tries_each_detector_that_can_run(capsys):
    quick = [
        "cars:=3",
        "duration:=4",
        "attack_start:=2",
        "rounds:=1",
        "calibration_runs:=2",
        "threshold_runs:=2",
    ]
    assert main(["search", "highway", "unseen:=true", *quick, "--json"]) == 0
    tried = {row["detector"] for row in json.loads(capsys.readouterr().out)["detectors"]}
    assert {"combined", "plausibility"} <= tried and not tried & {"onnx", "ltv"}

"""Studies run in this process: their tables, folders and commands."""

import csv
import json
import shlex
import shutil
import tracemalloc
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from PIL import Image

from platoon_wm import __version__, api
from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.study import batches, campaign
from platoon_wm.study.results import is_study

TINY = {"track": "short", "cars": 2, "duration": 0.5, "detector": "none", "attack": "none", "workers": 1}
TYPED = [f"{name}:={value}" for name, value in TINY.items()]


def test_each_trial_has_one_row_and_one_outcome(reference):
    for cell in reference.cells:
        trials = reference.table(cell=cell["cell"]).to_pydict()
        assert trials["trial"] == list(range(340)) and trials["seed"] == list(range(7, 347))
        assert all(set(trials[axis]) == {label} for axis, label in cell["grid"].items())
        counted = Counter(trials["outcome"])
        assert counted == Counter(cell["outcomes"])
        assert (cell["timely_detections"], cell["actual_crashes"]) == (counted["detection"], counted["crash"])
        assert cell["detections"] == 340 - trials["detection_delay"].count(None)
        apart = ("detections", "false_alarms", "unseen_crashes", "missed", "quiet")
        assert sum(cell[name] for name in apart) == 340
        assert cell["potential_crashes"] == sum(trials["potential_crash"])
    assert set(reference.table(["outcome"])["outcome"].to_pylist()) >= {"detection", "crash", "false_alarm"}


def test_the_aggressive_attack_crashes_undefended_cars_at_level_2_and_seldom_at_level_3(reference):
    level_3, level_2 = reference.cells[1], reference.cells[3]
    assert level_3["potential_crash_rate"] < 0.1 and level_2["potential_crash_rate"] > 0.9


@pytest.mark.parametrize("cell", [1, 8])
def test_a_trials_command_runs_it_again(reference, cell, capsys):
    summary = reference.cells[cell - 1]
    row = reference.table(cell=cell).to_pylist()[summary["worst_seed"] - 7]
    assert main([*shlex.split(summary["command"])[1:], "--json"]) == 0
    again = json.loads(capsys.readouterr().out)
    assert again["gap_min"] == summary["gap_min"]
    assert {name: row[name] for name in again if name != "out"} == {
        n: v for n, v in again.items() if n != "out"
    }


def test_a_twin_is_the_same_trial_without_defence(reference):
    row = reference.table(cell=4).to_pylist()[0]
    alone = api.simulate(reference.scenarios[3], seed=row["seed"], detector="none")
    assert row["potential_crash_time"] == alone.summary["crash_time"] is not None


def test_the_table_alone_holds_the_scenarios_and_the_release(reference, tmp_path):
    copy = api.load_study(shutil.copy(reference.path, tmp_path / "copy.parquet"))
    assert (copy.scenarios, copy.cells, copy.release) == (reference.scenarios, reference.cells, __version__)
    assert [scenario.gap for scenario in copy.scenarios] == [0.5] * 4 + [0.3] * 4
    assert json.loads(reference.path.with_name("summary.json").read_text())["cells"] == reference.cells


def test_the_csv_equals_the_table_and_holds_no_formula(reference):
    with reference.path.with_name("trials.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert [float(row["gap_min"]) for row in rows] == reference.table()["gap_min"].to_pylist()
    assert {row["case"] for row in rows} == {"replay on half", "'=brake|hard"}


def test_one_cells_json_has_its_fields_at_the_top(capsys):
    assert main(["study", *TYPED, "trials:=3", "twins:=false", "--json"]) == 0
    data = json.loads(capsys.readouterr().out)
    counts = ("trials", "detections", "false_alarms", "potential_crashes", "actual_crashes", "missed")
    assert [data[name] for name in counts] == [3, 0, 0, None, 0, 0]
    assert data["delay_mean"] is data["delay_median"] is data["delay_std"] is None
    assert data["gap_mean"] == pytest.approx(0.5, abs=0.1) and 0 < data["gap_std"] < 0.1
    assert data["vehicle_steps"] == 3 * 2 * 10 and data["vehicle_steps_per_s"] > 0
    assert is_study(data["out"])


def test_an_axis_with_the_name_of_a_result_gets_a_column_of_its_own():
    table = api.study(**TINY, trials=2, seed=[0, 10], twins=False).table().to_pydict()
    assert (table["grid_seed"], table["seed"]) == ([0, 0, 10, 10], [0, 1, 10, 11])
    assert table["potential_crash"] == [None] * 4


def test_the_result_does_not_depend_on_batches_or_blocks(monkeypatch):
    keys = {**TINY, "trials": 11, "attack": "noise", "attack_start": 0, "attack_start_max": 0.4}
    whole = api.study(**keys, out="whole")
    monkeypatch.setattr(batches, "BLOCK", 5)
    monkeypatch.setattr(batches, "batch_size", lambda scenario, trials: 2)
    pieces = api.study(**keys, out="pieces")
    assert pieces.table().equals(whole.table()) and pieces.cells[0]["gap_std"] == whole.cells[0]["gap_std"]


def test_no_more_than_a_block_of_trials_is_held_at_once(monkeypatch):
    monkeypatch.setattr(batches, "BLOCK", 40)

    def peak(trials):
        tracemalloc.start()
        try:
            api.study(**{**TINY, "duration": 0.05}, trials=trials)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    api.study(**TINY, trials=1)
    assert peak(800) - peak(80) < 300 * 720  # A row takes over 1,000 bytes.


def test_a_finished_study_is_read_instead_of_run_again(monkeypatch):
    first = api.study(**TINY, trials=2)
    stamp = first.path.stat().st_mtime_ns
    monkeypatch.setattr(campaign, "make_trials", None)
    again = api.study(**TINY, trials=2, show="gap_min", csv=True)
    assert (again.path, again.path.stat().st_mtime_ns) == (first.path, stamp)
    assert len(again.markdown().splitlines()) == 3 and again.path.with_name("trials.csv").exists()


def test_another_study_in_the_same_folder_is_refused_unless_overwriting(tmp_path):
    folder = api.study(**TINY, trials=2, out="here", csv=True).path.parent
    (folder / "notes.txt").write_text("mine")
    with pytest.raises(InputError, match="holds another study"):
        api.study(**TINY, trials=3, out="here")
    assert api.load_study(folder).trials == 2
    assert api.study(**TINY, trials=3, out="here", overwrite=True).trials == 3
    assert {path.name for path in folder.iterdir()} == {
        "notes.txt",
        "study.json",
        "summary.json",
        "trials.parquet",
    }


def test_a_study_that_failed_before_any_result_does_not_hold_its_folder():
    with pytest.raises(InputError, match="too little data"):
        api.study(**{**TINY, "detector": "ltv"}, false_alarm_rate=1e-6, out="here")
    assert api.study(**TINY, trials=2, out="here").trials == 2


@pytest.mark.parametrize("name", ["trials.csv", "summary.json", "study.json", "run.npz"])
def test_a_users_file_is_never_replaced(tmp_path, name):
    (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="already exists|holds a"):
        api.study(**TINY, trials=2, out=tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_a_foreign_damaged_or_newer_table_is_refused(reference, tmp_path):
    path = tmp_path / "trials.parquet"
    header = json.loads(pq.read_metadata(reference.path).metadata[b"platoon_wm.study"])
    for changes, message in (
        ({"version": 3}, "upgrade"),
        ({"cells": [{}] * 8}, "incomplete"),
        (None, "not a"),
    ):
        metadata = changes and {"platoon_wm.study": json.dumps(header | changes)}
        pq.write_table(pa.table({"a": [1]}, metadata=metadata), path)
        with pytest.raises(InputError, match=message):
            api.load_study(tmp_path)
    path.write_bytes(reference.path.read_bytes()[:-100])
    with pytest.raises(InputError, match="damaged"):
        api.load_study(path)


def test_kept_runs_are_the_first_trials_and_are_drawn(grid_file):
    study = api.study(grid_file, gap=0.5, level=3, trials=3, keep=2, channel="2-3", workers=1)
    rows = study.table(cell=2).to_pylist()
    kept = [(run.scenario, run.summary["gap_std"]) for run in study.runs(2)]
    assert kept == [(study.scenarios[1].replace(seed=row["seed"]), row["gap_std"]) for row in rows[:2]]
    for name in ("runs.png", "channel.png"):
        with Image.open(study.path.with_name(name)) as image:
            assert len(image.getcolors()) > 20

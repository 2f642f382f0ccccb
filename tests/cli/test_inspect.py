import json
import math

import pytest

from platoon_wm import api
from platoon_wm.cli.main import main


@pytest.fixture
def inspect(capsys):
    def run(path, *words):
        assert main(["inspect", str(path), *words]) == 0
        text = capsys.readouterr().out
        assert main(["inspect", str(path), *words, "--json"]) == 0
        return json.loads(capsys.readouterr().out), text

    return run


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("talker_sqlite3", 20),
        ("split_mcap", 6074),
        ("no_metadata", 3177),
        ("empty", 0),
        ("service_events", 10),
    ],
)
def test_public_bags_are_counted(shared_data, inspect, name, count):
    data, text = inspect(shared_data / "bags" / name)
    assert data["messages"] == sum(topic["messages"] for topic in data["topics"]) == count
    assert text.startswith(f"bag: {count} messages") and data["run"] is None


def test_a_bag_cut_short_comes_with_a_warning(shared_data, inspect, tmp_path):
    (tmp_path / "cut.mcap").write_bytes((shared_data / "bags/split_mcap/wbag_0.mcap").read_bytes()[:8000])
    data, text = inspect(tmp_path / "cut.mcap")
    assert "cut short" in data["warnings"][0] and "warning: cut.mcap is cut short" in text


@pytest.mark.parametrize(
    ("name", "scale", "points", "length"),
    [
        ("IMS_centerline", 1, 805, 293.1),
        ("Oschersleben_raceline", 1, 1253, 250.3),
        ("Suzuka", 0.1, 1161, 580.3),
    ],
)
def test_public_tracks_have_their_published_size(shared_data, inspect, name, scale, points, length):
    data, _ = inspect(shared_data / f"tracks/{name}.csv", f"track_scale:={scale}")
    assert (data["kind"], data["points"], data["closed"]) == ("track", points, True)
    assert data["length"] == pytest.approx(length, rel=0.005)


def test_tables_are_told_apart_by_their_headings(inspect, tmp_path):
    (tmp_path / "a.csv").write_text("Time;Speed\n0;0\n10;1\n20;1\n")
    data, _ = inspect(tmp_path / "a.csv")
    assert (data["kind"], data["duration"], data["length"]) == ("speed_profile", 20, 15)
    circle = (f"{5 * math.cos(k * math.pi / 50)},{5 * math.sin(k * math.pi / 50)}\n" for k in range(100))
    (tmp_path / "b.csv").write_text("".join(circle))
    data, _ = inspect(tmp_path / "b.csv")
    assert (data["length"], data["radius_min"]) == pytest.approx((10 * math.pi, 5), rel=0.02)


def test_our_own_files_are_described(inspect, tmp_path, project_root):
    scenario = api.load_scenario("platoon", {"track": "short", "calibration_runs": 4, "threshold_runs": 4})
    run = api.simulate(scenario, duration=8, attack="replay", attack_start=4, record=tmp_path / "bag")
    run.save(tmp_path / "run")
    api.calibrate(scenario).save(tmp_path / "tables.npz")
    (tmp_path / "cars.yaml").write_text("cars: {2: {c6: -2}}")
    recorded = inspect(tmp_path / "bag")[0]["run"]
    assert (recorded["attack_start"], recorded["switch_time"]) == (4, run.summary["switch_time"])
    assert inspect(tmp_path / "run")[0]["gap_min"] == run.gaps.min()
    assert inspect(tmp_path / "tables.npz")[0]["keys"]["detector"] == "combined"
    assert inspect(tmp_path / "cars.yaml")[0]["cars"] == {"2": {"c6": -2}}
    assert inspect(project_root / "config/ten_vehicle.yaml")[0]["keys"]["cars"] == 10


@pytest.mark.parametrize("name", ["absent", "folder", "a.npz", "a.png", "a.bag", "a.mcap", "a.yaml"])
def test_anything_else_is_refused_by_name(tmp_path, capsys, name):
    if name == "folder":
        (tmp_path / name).mkdir()
    elif name != "absent":
        (tmp_path / name).write_bytes(bytes(range(256)))
    assert main(["inspect", str(tmp_path / name)]) == 2
    assert name in capsys.readouterr().err


def test_a_study_and_its_file_are_described(inspect, tmp_path, capsys):
    file = tmp_path / "mine.yaml"
    file.write_text("base: platoon\ndetector: none\nduration: 1\ntrials: 3\ngrid: {level: [2, 3]}\n")
    assert inspect(file)[0] == {"kind": "study_file", "cells": 2, "trials": 3}
    assert main(["study", str(file), "workers:=1", f"out:={tmp_path / 'study'}", "--json"]) == 0
    cells = json.loads(capsys.readouterr().out)["cells"]
    assert inspect(tmp_path / "study")[0]["cells"] == cells


def test_a_scenario_says_its_gap_or_why_it_cannot_run(tmp_path, capsys):
    (tmp_path / "lab.yaml").write_text("base: platoon\ntrack: short\n")
    assert main(["inspect", str(tmp_path / "lab.yaml"), "--json"]) == 0
    assert (
        json.loads(capsys.readouterr().out)["gap"]
        == api.simulate(tmp_path / "lab.yaml", detector="none", duration=1).summary["gap_safe"]
    )
    (tmp_path / "lab.yaml").write_text("base: platoon\ntrack: short\ncars: 50\n")
    assert main(["inspect", str(tmp_path / "lab.yaml")]) == 0
    assert "cannot run as it is: 50 cars need" in capsys.readouterr().out

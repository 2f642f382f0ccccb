"""The manual's commands and examples, run as they are printed."""

import importlib.util
import json
import os
import re
import shlex
import subprocess
import sys

import pytest

from platoon_wm.cli.keys import page

needs_rclpy = pytest.mark.skipif(not importlib.util.find_spec("rclpy"), reason="rclpy is not installed")


def blocks(path, language):
    return re.findall(rf"^```{language}\n(.*?)^```", path.read_text(), re.DOTALL | re.MULTILINE)


def command(line, folder, **variables):
    words = [sys.executable, "-m", "platoon_wm", *shlex.split(line, comments=True)[1:], "--json"]
    done = subprocess.run(
        words, cwd=folder, env=os.environ | variables, capture_output=True, text=True, timeout=600
    )
    assert done.returncode == 0, f"{line}\n{done.stderr}"
    return json.loads(done.stdout)


@needs_rclpy
@pytest.mark.slow
def test_the_readmes_commands_do_what_it_says(project_root, tmp_path):
    lines = blocks(project_root / "README.md", "sh")[1].splitlines()
    undefended, report, recorded, replayed, study = (command(line, tmp_path) for line in lines)
    assert undefended["switch_time"] is None and undefended["gap_std"] > 0.12
    assert (tmp_path / report["report"]).is_file()
    assert (recorded["outcome"], replayed["outcome"]) == ("quiet", "detection")
    assert [(cell["trials"], cell["actual_crashes"]) for cell in study["cells"]] == [(50, 0), (50, 0)]


def test_the_readmes_python_example_runs(project_root, capsys):
    exec(blocks(project_root / "README.md", "python")[0], {})
    delay, gap = map(float, capsys.readouterr().out.split())
    assert 0 < delay <= 0.5 and gap > 0


@needs_rclpy
def test_the_walk_through_leads_from_a_crash_to_a_study_of_ones_own_attack(project_root, tmp_path):
    manual, site = project_root / "docs" / "walk-through.md", tmp_path / "site"
    (tmp_path / "my_attack").mkdir()
    for text in blocks(manual, "python") + blocks(manual, "toml"):
        (tmp_path / text.split()[1]).write_text(text)
    path, results = os.pathsep.join(filter(None, [str(site), os.environ.get("PYTHONPATH")])), []
    for line in "".join(blocks(manual, "sh")).splitlines():
        if line.startswith(".venv/bin/pip"):  # into a folder of its own, and without the network
            pip = [sys.executable, "-m", "pip", "install", "-q", "--no-build-isolation", "--target", site]
            subprocess.run([*pip, tmp_path / line.split()[-1]], check=True)
        else:
            results.append(command(line, tmp_path, PYTHONPATH=path))
    bare, defended, playback, own_bare, own, study, report = results
    assert [run["outcome"] for run in (bare, defended, own_bare, own)] == ["crash", "detection"] * 2
    assert "To the attack" in (tmp_path / playback["report"]).read_text()
    printed = re.findall(r"\| (\d+) of 20 \| (\d+) of 20 \|", manual.read_text())
    assert [(str(cell["detections"]), str(cell["actual_crashes"])) for cell in study["cells"]] == printed
    assert "Of 4 defences, 3 had no crash" in (tmp_path / report["report"]).read_text()


@pytest.mark.parametrize("way", ["simulate", pytest.param("launch", marks=[pytest.mark.slow, needs_rclpy])])
def test_an_attack_a_detector_and_a_controller_from_another_package_work_by_name(project_root, tmp_path, way):
    manual = project_root / "docs" / "extending.md"
    (tmp_path / "my_lab.py").write_text("\n".join(blocks(manual, "python")))
    installed = tmp_path / "my_lab-0.1.dist-info"
    installed.mkdir()
    (installed / "METADATA").write_text("Metadata-Version: 2.1\nName: my-lab\nVersion: 0.1\n")
    groups = blocks(manual, "toml")[0].split("[project.entry-points.", 1)[1]
    (installed / "entry_points.txt").write_text(
        "[" + groups.replace("project.entry-points.", "").replace('"', "")
    )
    path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    line = blocks(manual, "sh")[0]
    result = command(line, tmp_path, PYTHONPATH=path)
    assert (result["outcome"], result["switch_cause"]) == ("detection", "residual")
    if way == "launch":
        live = command(line.replace("simulate", "launch"), tmp_path, PYTHONPATH=path)
        assert live["switch_time"] == result["switch_time"]
    flatbed = command(blocks(manual, "sh")[1], tmp_path, PYTHONPATH=path)
    assert flatbed["outcome"] == "quiet" and flatbed["gap_mean"] == pytest.approx(5, abs=0.3)
    limp = command(blocks(manual, "sh")[1].strip() + " flatbed_kp:=0.5", tmp_path, PYTHONPATH=path)
    assert limp["gap_std"] != flatbed["gap_std"]
    unicycle = command(blocks(manual, "sh")[2], tmp_path, PYTHONPATH=path)
    assert unicycle["outcome"] == "quiet" and unicycle["lateral_error_max"] < 0.2


def test_the_page_of_keys_is_current(project_root):
    assert (project_root / "docs" / "keys.md").read_text() == page() + "\n", (
        "run: ./run keys all > docs/keys.md"
    )


def test_every_link_in_the_manual_leads_to_a_file_and_a_heading(project_root):
    for source in [project_root / "README.md", *(project_root / "docs").glob("*.md")]:
        for link in re.findall(r"\]\((?!https?:)([^)]+)\)", source.read_text()):
            name, _, anchor = link.partition("#")
            target = source.parent / name if name else source
            assert target.exists(), f"{source.name}: {link}"
            if anchor:
                headings = re.findall(r"^#+ (.+)$", target.read_text(), re.MULTILINE)
                anchors = [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
                assert anchor in anchors, f"{source.name}: {link}"


@needs_rclpy
def test_five_commands_lead_to_a_model_its_scorecard_its_roc_and_a_launch(project_root, tmp_path):
    """The commands as printed, with fewer cars, attacks and trials."""
    pytest.importorskip("skl2onnx")
    pytest.importorskip("onnxruntime")
    manual = project_root / "docs" / "own-detector.md"
    make, train, score, draw, launch = blocks(manual, "sh")[0].splitlines()
    few, calibration = (
        " cars:=3 'attack:=[constant,noise]' trials:=5 duration:=20 workers:=1",
        " threshold_runs:=2",
    )
    assert command(make + few, tmp_path)["held_out"] == ["noise"]
    script, *words = shlex.split(train)[1:]
    subprocess.run([sys.executable, project_root / script, *words], cwd=tmp_path, check=True)
    card = command(score + few + calibration, tmp_path)
    assert card["attacks"]["constant"]["auc"] > 0.95
    assert (tmp_path / command(draw, tmp_path)["report"]).read_bytes().startswith(b"%PDF")
    launch += " cars:=3" + calibration
    live, simulated = (command(line, tmp_path) for line in (launch, launch.replace("launch", "simulate")))
    assert live["alarm_cause"] == "onnx" and live["alarm_time"] == simulated["alarm_time"]
    assert live["gap_min"] == simulated["gap_min"]
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(tmp_path)
        names = {}
        exec("\n".join(blocks(manual, "python")), names)
    assert names["SpeedDifference"].score_windows(None, names["inputs"])[names["forged"]].min() > 0.5

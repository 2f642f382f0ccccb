"""Figures and tables as files."""

import csv
import io
import json
import shutil
import subprocess
from xml.etree import ElementTree

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.cli.main import main
from platoon_wm.report.export import content_of
from platoon_wm.report.figure import run_figure
from platoon_wm.report.from_bag import run_from_bag
from platoon_wm.report.run_page import single_figures

HOSTILE = [["name", "m/s²"], ["[1] a_b & 5% \\input{x} $#~^<>", "-1,234.5"], ["=SUM(A1)", "\u2013"]]


def test_a_run_gives_each_figure_and_table_once_and_replaces_none(attacked_run, tmp_path, capsys):
    attacked_run.save(tmp_path)
    assert main(["report", str(tmp_path), "format:=pdf,latex,csv", "--json"]) == 0
    folder, files = tmp_path / "report", json.loads(capsys.readouterr().out)["files"]
    assert sorted(files) == sorted(map(str, folder.iterdir()))
    for name in ("gaps", "accelerations", "reported_speed", "statistic", "track"):
        content = (folder / f"{name}.pdf").read_bytes()
        assert content.startswith(b"%PDF") and b"/Type3" not in content and b"/Subtype /Image" not in content
    with (folder / "cars.csv").open(newline="") as file:
        smallest = [float(row["Smallest gap (m)"]) for row in list(csv.DictReader(file))[1:]]
    assert smallest == pytest.approx(attacked_run.gaps.min(axis=0), abs=1e-3)
    assert main(["report", str(tmp_path), "format:=csv"]) == 2 and "already exists" in capsys.readouterr().err
    assert main(["report", str(tmp_path), f"out:={tmp_path}/roc.svg"]) == 2
    assert "no figure named 'roc'; it has" in capsys.readouterr().err
    assert ElementTree.parse(api.report(tmp_path, tmp_path / "speeds.svg")).getroot().tag.endswith("svg")


def test_a_users_text_stays_text_in_a_table():
    rows = list(csv.reader(io.StringIO(content_of(HOSTILE, "csv").decode())))
    assert rows[1:] == [[HOSTILE[1][0], "-1234.5"], ["'=SUM(A1)", ""]]
    assert r"{[}1] a\_b \& 5\% \textbackslash{}input\{x\} \$\#" in content_of(HOSTILE, "tex").decode()


def test_latex_sets_a_table_without_any_package(tmp_path):
    if not shutil.which("pdflatex"):
        pytest.skip("pdflatex is not installed")
    table = content_of(HOSTILE, "tex").decode()
    (tmp_path / "a.tex").write_text(rf"\documentclass{{article}}\begin{{document}}{table}\end{{document}}")
    subprocess.run(
        ["pdflatex", "-halt-on-error", "a.tex"], cwd=tmp_path, check=True, stdin=subprocess.DEVNULL
    )
    assert (tmp_path / "a.pdf").is_file()


def test_a_lie_is_drawn_beside_the_truth_from_a_run_and_from_its_bag(tmp_path):
    keys = {"attack": "offset", "attack_field": "speed", "attack_size": 0.7, "attack_channels": "4-2"}
    run = api.simulate(
        "platoon", detector="none", duration=4, attack_start=2, record=tmp_path / "bag", **keys
    )
    for source in (run, run_from_bag(tmp_path / "bag")):
        axes = single_figures(source)["reported_speed.figure"].axes[0]
        heard, true = axes.lines[:2]
        assert (axes.get_title("left"), heard.get_label()) == ("Reported speed of car 2", "as car 4 heard it")
        assert heard.get_ydata() - true.get_ydata() == pytest.approx(0.7 * (run.time >= 2), abs=0.2)
    leader = single_figures(run)["accelerations.figure"].axes[0].lines[3].get_ydata()
    assert np.cumsum(leader[1:]) / 20 == pytest.approx(run.state[1:, 0, 3] - run.state[0, 0, 3])


@pytest.mark.parametrize("cars", [4, 10, 40])
def test_every_car_is_in_the_legend_which_covers_no_title(cars):
    figure = run_figure(api.simulate("highway", cars=cars, detector="none", guard=False, duration=1))
    figure.draw_without_rendering()
    axes = next(axes for axes in figure.axes if axes.get_title("left") == "Speed")
    assert [text.get_text() for text in axes.get_legend().texts] == [f"car {n + 1}" for n in range(cars)]
    title = next(child for child in axes.get_children() if getattr(child, "get_text", str)() == "Speed")
    box = axes.get_legend().get_window_extent()
    assert not box.overlaps(title.get_window_extent()) and box.x0 >= axes.get_window_extent().x0

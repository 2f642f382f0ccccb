from collections import Counter

import numpy as np
import pytest

from platoon_wm import api
from platoon_wm.report import study_charts
from platoon_wm.report.page import write_report
from platoon_wm.report.study_answer import verdicts

NAME = "<b>drift</b> $\\frac$ & co"
GRID = f"""
grid:
  kind:
    - {{name: '{NAME}', attack: drift}}
    - {{name: sudden, attack: aggressive}}
  attack_fraction: [1, 0.5]
"""


@pytest.fixture(scope="module")
def study(small_keys, tmp_path_factory):
    folder = tmp_path_factory.mktemp("study")
    keys = "".join(f"{name}: {value}\n" for name, value in small_keys.items() if name != "attack")
    (folder / "mine.yaml").write_text(f"base: platoon\n{keys}{GRID}")
    return api.study(folder / "mine.yaml", trials=8, keep=1, workers=1, out=folder / "out")


def trials(study, cell, outcome="detection"):
    return [row for row in study.table(cell=cell).to_pylist() if row["outcome"] == outcome]


def test_the_page_holds_each_cells_figures_and_names_as_text(open_page, study):
    page = open_page(write_report(study.path.parent))
    outcomes = page.table("outcomes")
    assert [row["kind"] for row in outcomes] == [NAME, NAME, "sudden", "sudden"]
    for cell, row in enumerate(outcomes, start=1):
        assert row["detected"].startswith(f"{len(trials(study, cell)) / 8:.1%}\n(")
    median = np.median([row["detection_delay"] for row in trials(study, 3)])
    assert float(page.table("delays")[2]["median delay (s)"]) == pytest.approx(median, abs=0.006)
    assert page.table("commands")[0]["to run that trial again"].startswith("platoon-wm simulate")
    assert {"Distribution of delay", "False alarms against delay", "Which channel fired"} < {
        heading.text for heading in page.all("h2")
    }
    assert len(page.all("img[alt^='Gaps, and the statistic']")) == 4


def test_the_page_opens_with_the_defence_that_crashed_least(open_page, small_keys, tmp_path):
    keys = small_keys | {"level": 2, "mitigation": False, "detector": "none", "guard": [False, True]}
    both = api.study("platoon", **keys, trials=4, workers=1, out=tmp_path)
    page = open_page(write_report(both.path))
    assert page["h2"].text == "The answer"
    assert page["#answer"].text.startswith(
        "Of 2 defences, 1 had no crash. With no test and the guard, 0 of 4 trials crashed "
        "(the 95% interval ends at 60.2%), against 4 undefended. It found 0 of 4 attacks."
    )
    assert [row["crashes"] for row in page.table("defences")] == ["0", "4"]


def test_the_answer_pools_the_cells_of_one_defence(study):
    (verdict,), rows = verdicts(study), study.table().to_pylist()
    delays = [row["detection_delay"] for row in rows if row["outcome"] == "detection"]
    assert (verdict.trials, verdict.attacked, verdict.found) == (32, 32, len(delays))
    assert verdict.delay == pytest.approx(np.median(delays))
    assert verdict.gap == pytest.approx(np.mean([row["gap_mean"] for row in rows]))


def test_the_delay_curve_counts_the_trials_detected_by_then(study):
    delays = np.array([row["detection_delay"] for row in trials(study, 4)])
    curve = study_charts.delay_figure(study, [4]).axes[0].lines[0].get_xydata()
    assert len(delays) > 0
    for time, share in curve[1:]:
        assert share == (delays <= time).sum() / 8


def test_the_trade_off_joins_cells_along_the_numeric_axis(study):
    (line,) = study_charts.trade_off_figure(study, [3, 4]).axes[0].lines
    for (delay, rate), cell in zip(line.get_xydata(), (4, 3), strict=True):
        assert delay == pytest.approx(np.mean([row["detection_delay"] for row in trials(study, cell)]))
        assert rate == len(trials(study, cell, "false_alarm")) / 8


def test_the_channel_map_counts_first_alarms_by_receiver_and_sender(study):
    rows = [row for cell in range(1, 5) for row in trials(study, cell)]
    grid = study_charts.channel_figure(study).axes[0].images[0].get_array().filled(0)
    drawn = {(receiver + 1, sender + 1): grid[receiver, sender] for receiver, sender in np.argwhere(grid)}
    assert drawn == Counter((row["alarm_receiver"], row["alarm_sender"]) for row in rows)


def test_a_lone_cell_without_alarms_leaves_out_the_charts_of_alarms(open_page, tmp_path):
    keys = {"detector": "none", "attack": "none", "duration": 2, "gap": 0.9, "twins": False}
    quiet = api.study("platoon", **keys, trials=2, workers=1, out=tmp_path)
    page = open_page(write_report(quiet.path))
    assert "Which channel fired" not in page["main"].text
    assert float(page.table("gaps")[0]["mean gap (m)"]) == pytest.approx(0.9, abs=0.05)

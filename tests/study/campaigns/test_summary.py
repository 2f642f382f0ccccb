"""A cell's statistics, and the printed table."""

import numpy as np
import pytest
from scipy.stats import binomtest

from platoon_wm.study.summary import CellSummary, rate_interval
from platoon_wm.study.table import layout_of, markdown


@pytest.mark.parametrize(("count", "total"), [(0, 1), (1, 1), (0, 2000), (7, 20), (1903, 2000), (2000, 2000)])
def test_intervals_are_those_of_the_exact_binomial_test(count, total):
    assert rate_interval(count, total) == pytest.approx(
        list(binomtest(count, total).proportion_ci()), abs=1e-9
    )


@pytest.mark.parametrize("seed", range(8))
def test_a_summary_equals_the_statistics_of_the_raw_samples(seed):
    random = np.random.default_rng(seed)
    gaps = [random.normal(random.uniform(0.4, 1.4), 0.1, random.integers(1, 50)) for _ in range(30)]
    outcomes = random.choice(["detection", "detection", "crash", "false_alarm", "missed"], 30)
    delays, named, twin = random.integers(1, 20, 30) * 0.05, random.random(30) < 0.7, random.random(30) < 0.5
    summary = CellSummary()
    for k, sample in enumerate(gaps):
        row = {"seed": 100 + k, "steps": len(sample), "outcome": outcomes[k], "potential_crash": twin[k]}
        row |= {"gap_mean": sample.mean(), "gap_std": sample.std(), "gap_min": sample.min()}
        row |= {"guard_share": np.mean(sample < 0.6), "lateral_error_max": k / 100, "gap_safe": 0.8}
        summary.add([row | {"detection_delay": delays[k], "named_attacked_channel": named[k]}])
    found, pooled = outcomes == "detection", np.concatenate(gaps)
    expected = {
        "trials": 30,
        "detections": found.sum(),
        "actual_crashes": np.sum(outcomes == "crash"),
        "false_alarm_rate": np.mean(outcomes == "false_alarm"),
        "potential_crashes": twin.sum(),
        "delay_mean": delays[found].mean(),
        "delay_median": np.median(delays[found]),
        "delay_std": delays[found].std(ddof=1),
        "delay_max": delays[found].max(),
        "named_share": named[found].mean(),
        "gap_mean": pooled.mean(),
        "gap_std": pooled.std(),
        "gap_min": pooled.min(),
        "worst_seed": 100 + np.argmin([sample.min() for sample in gaps]),
        "guard_share": np.mean(pooled < 0.6),
        "lateral_error_max": 0.29,
    }
    result = summary.result()
    assert {name: result[name] for name in expected} == pytest.approx(expected)


AXES = {"level": [3, 2], "case": ["a|b", "<i>"]}
CELLS = [
    {"grid": {"level": level, "case": case}, "missed": 10 * level + k, "delay_mean": None if k else 0.905}
    | {"missed_rate": 0.35, "missed_rate_interval": [0.154, 0.592]}
    for level in AXES["level"]
    for k, case in enumerate(AXES["case"])
]


def table(show, rows=None, columns=None):
    lines = markdown(AXES, CELLS, layout_of(AXES, show, rows, columns)).splitlines()
    return [
        [field.strip() for field in f" {line} ".split(" | ")[1:-1]] or line for line in lines[:1] + lines[2:]
    ]


def test_by_default_a_cell_is_a_row_and_labels_stay_text():
    assert table("missed,delay_mean")[:3] == [
        ["level", "case", "missed", "mean delay (s)"],
        ["3", r"a\|b", "30", "0.91"],
        ["3", r"\<i\>", "31", "-"],
    ]


def test_an_axis_can_go_across():
    assert table("missed", columns="level") == [
        ["case", "level 3", "level 2"],
        [r"a\|b", "30", "20"],
        [r"\<i\>", "31", "21"],
    ]


def test_an_axis_in_neither_direction_shares_a_field():
    assert table("missed", "level", "measure") == [
        ["level", "missed"],
        ["3", "30 / 31"],
        ["2", "20 / 21"],
        "",
        r"Each field: a\|b / \<i\>.",
    ]


def test_a_rate_is_printed_with_its_interval():
    assert table("missed_rate")[1][2] == "35.0% (15.4 to 59.2)"

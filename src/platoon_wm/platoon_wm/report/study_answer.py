"""What a study found, by defence: how many crashes, how fast, and at what cost in distance."""

from collections import defaultdict
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from platoon_wm.report.markup import Markup, quantity, section, table, tag
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.keys_defence import DefenceKeys
from platoon_wm.study.design import text_of
from platoon_wm.study.results import Study
from platoon_wm.study.summary import CONFIDENCE, rate_interval

_NAMED = ("detector", "guard", "mitigation")
_SETTINGS = [
    name
    for name in (
        "controller",
        "headway",
        "level",
        "gap",
        "watermark_variance",
        *(item.name for item in fields(DefenceKeys)),
    )
    if name not in (*_NAMED, "after_switch")
]
_HEADINGS = (
    "defence", "trials", "crashes", "crashes undefended", "attacks found", "median delay (s)", "false alarms",
    "mean gap (m)", "wanted gap (m)", "follows closely (%)",
)  # fmt: skip


@dataclass(frozen=True)
class Verdict:
    """All the cells of one defence together. `attacked` counts the trials in which an attack began."""

    defence: str
    trials: int
    crashes: int
    undefended: int | None
    attacked: int
    found: int
    delay: float | None
    false_alarms: int
    gap: float
    wanted_gap: float | None
    close_share: float | None


def verdicts(study: Study) -> list[Verdict]:
    """Pool the cells by defence. The one with the fewest crashes, and then the smallest gaps, comes first."""
    varied = [name for name in _SETTINGS if len({getattr(s, name) for s in study.scenarios}) > 1]
    groups: dict[str, list[tuple[Scenario, dict[str, Any]]]] = defaultdict(list)
    for scenario, cell in zip(study.scenarios, study.cells, strict=True):
        groups[_defence(scenario, varied)].append((scenario, cell))
    pooled = [_pool(study, name, group) for name, group in groups.items()]
    return sorted(pooled, key=lambda verdict: (verdict.crashes / verdict.trials, verdict.gap))


def answer(study: Study) -> Markup:
    """The section that opens the page."""
    found = verdicts(study)
    sentences = _sentences(found[0])
    if len(found) > 1:
        safe = sum(verdict.crashes == 0 for verdict in found)
        sentences.insert(0, f"Of {len(found)} defences, {safe or 'none'} had no crash.")
        sentences.append("No other had a smaller share of crashes, or as small a share with smaller gaps.")
    rows = (
        (
            v.defence, f"{v.trials:,}", f"{v.crashes:,}", quantity(v.undefended, digits=0),
            f"{v.found:,} of {v.attacked:,}", quantity(v.delay), f"{v.false_alarms:,}", quantity(v.gap),
            quantity(v.wanted_gap), quantity(v.close_share and 100 * v.close_share, digits=0),
        )
        for v in found
    )  # fmt: skip
    return section(
        "The answer",
        "",
        tag("p", " ".join(sentences), id="answer"),
        table(_HEADINGS, rows, "defences"),
        tag(
            "p",
            "A row pools every cell of one defence. An attack counts as found if the first alarm followed "
            "its onset, even where a crash came after. The mean gap includes the driving after an alarm.",
        ),
    )


def _defence(scenario: Scenario, varied: list[str]) -> str:
    test = "no test" if scenario.detector == "none" else f"the {scenario.detector} test"
    words = test + (" and the guard" if scenario.guard else " and no guard")
    if scenario.detector != "none" and not scenario.mitigation:
        words += " but no switch"
    if not scenario.law.knows_plan:
        varied = [name for name in varied if name != "level"]
    settings = ", ".join(
        f"{name}:={text_of(getattr(scenario, name))}"
        for name in varied
        if getattr(scenario, name) is not None or name == "gap"
    )
    return f"{words} ({settings})" if settings else words


def _pool(study: Study, name: str, group: list[tuple[Scenario, dict[str, Any]]]) -> Verdict:
    delays, attacked, steps = [], 0, []
    for _, cell in group:
        trials = study.table(["detection_delay", "attack_start", "steps"], cell["cell"])
        delays.append(trials["detection_delay"].drop_null().to_numpy().astype(np.float32))
        attacked += len(trials) - trials["attack_start"].null_count
        steps.append(trials["steps"].to_numpy().sum())

    def total(measure: str) -> Any:
        counts = [cell[measure] for _, cell in group]
        return None if None in counts else sum(counts)

    wanted, close = [_wanted_gap(*pair) for pair in group], total("close_share")
    return Verdict(
        name,
        total("trials"),
        total("actual_crashes"),
        total("potential_crashes"),
        attacked,
        total("detections"),
        float(np.median(np.concatenate(delays))) if total("detections") else None,
        total("false_alarms"),
        float(np.average([cell["gap_mean"] for _, cell in group], weights=steps)),
        None if None in wanted else float(np.average(np.array(wanted), weights=steps)),
        close and close / len(group),
    )


def _wanted_gap(scenario: Scenario, cell: dict[str, Any]) -> float | None:
    """The gap of close following, unless that depends on the speed."""
    if scenario.time_gap:
        return None
    return cell["gap_safe"] if scenario.gap is None else scenario.gap


def _sentences(v: Verdict) -> list[str]:
    bound = rate_interval(v.crashes, v.trials)[1]
    crashes = (
        f"With {v.defence}, {v.crashes:,} of {v.trials:,} trials crashed "
        f"(the {CONFIDENCE:.0%} interval ends at {bound:.1%})"
    )
    sentences = [crashes + ("." if v.undefended is None else f", against {v.undefended:,} undefended.")]
    if v.attacked:
        speed = "" if v.delay is None else f", in a median of {v.delay:.2f} s"
        sentences.append(f"It found {v.found:,} of {v.attacked:,} attacks{speed}.")
    sentences.append(f"It raised {v.false_alarms:,} false alarm{'s' * (v.false_alarms != 1)}.")
    wanted = "" if v.wanted_gap is None else f", where close following wants {v.wanted_gap:.2f} m"
    close = "" if v.close_share is None else f", and cars followed closely {v.close_share:.0%} of the time"
    return [*sentences, f"The mean gap was {v.gap:.2f} m{wanted}{close}."]

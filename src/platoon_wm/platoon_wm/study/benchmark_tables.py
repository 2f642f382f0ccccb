"""A benchmark's tables, which the terminal and the report share. A table's first row is its header."""

from collections.abc import Mapping
from typing import Any

from platoon_wm.study.summary import CONFIDENCE
from platoon_wm.study.table import escaped, padded

Card = Mapping[str, Any]


def _measure(values: Card, name: str, spec: str, intervals: bool = True) -> str:
    value, interval = values[name], values.get(f"{name}_interval")
    if value is None:
        return "-"
    ends = f" ({interval[0]:{spec}} to {interval[1]:{spec}})" if interval and intervals else ""
    return format(value, spec) + ends


def _crashes(attack: Card, name: str, interval: str, intervals: bool) -> str:
    low, high = attack[interval]
    return f"{attack[name]}" + f" ({low:.0%} to {high:.0%})" * intervals


def attack_table(card: Card, intervals: bool = True) -> list[list[str]]:
    """One detector, with a row for each attack."""
    header = [
        "attack", "AUC", "precision", "recall", "F1", "found", "median delay (s)", "crashes",
        "unseen crashes", "crashes undefended",
    ]  # fmt: skip
    rows = [
        [
            name,
            *(
                _measure(attack, measure, ".3f", intervals)
                for measure in ("auc", "precision", "recall", "f1")
            ),
            f"{attack['detections']} of {attack['trials']}",
            _measure(attack, "delay_median", ".2f", intervals),
            _crashes(attack, "crashes", "crash_rate_interval", intervals),
            _crashes(attack, "unseen_crashes", "unseen_crash_rate_interval", intervals),
            str(attack["potential_crashes"]),
        ]
        for name, attack in card["attacks"].items()
    ]
    return [header, *rows]


def overall_table(cards: list[Card]) -> list[list[str]]:
    """A row for each detector."""
    header = [
        "detector", "cars", "mean AUC", "mean F1", "found", "crashes", "unseen crashes", "crashes undefended",
        "false switches an hour", "step (ms)",
    ]  # fmt: skip
    rows = []
    for card in cards:
        auc, f1, found, trials, *crashes = (
            [attack[name] for attack in card["attacks"].values() if attack[name] is not None]
            for name in (
                "auc",
                "f1",
                "detections",
                "trials",
                "crashes",
                "unseen_crashes",
                "potential_crashes",
            )
        )
        rows.append(
            [
                card["detector"],
                card["scenario"],
                *(f"{sum(values) / len(values):.3f}" if values else "-" for values in (auc, f1)),
                f"{sum(found)} of {sum(trials)}",
                *(str(sum(values)) for values in crashes),
                _measure(card, "false_switches_per_hour", ".2f"),
                f"{1000 * card['step_cpu_seconds']:.3f}",
            ]
        )
    return [header, *rows]


def recording_table(cards: list[Card]) -> list[list[str]]:
    """A row for each detector and recording."""
    rows = [
        [
            card["detector"],
            name,
            f"{3600 * result['hours']:.0f}",
            str(result["false_switches"]),
            _measure(result, "false_switches_per_hour", ".1f"),
        ]
        for card in cards
        for name, result in card["recordings"].items()
    ]
    return [["detector", "recording", "driven (s)", "false switches", "false switches an hour"], *rows]


def conditions(summary: Card) -> str:
    """What was run, and at which thresholds."""
    changed = f", changed by {', '.join(summary['changes'])}" if summary["changes"] else ""
    return (
        f"Suite {summary['suite']}{changed}: {summary['trials']} trials of each attack. Precision, recall, "
        f"F1, found and delay are at the threshold that gives {summary['matched_rate']:g} false switch an "
        "hour. Crashes and false switches are at the detector's own threshold. "
        f"Intervals are {CONFIDENCE:.0%}."
    )


def describe(summary: Card) -> str:
    """Return all tables as Markdown. The attacks' intervals are left to the JSON and the report."""
    cards = summary["detectors"]
    parts = [conditions(summary)]
    for card in cards:
        parts += [escaped(f"{card['detector']} on {card['scenario']}:"), padded(attack_table(card, False))]
    recordings = recording_table(cards)
    return "\n\n".join([*parts, padded(overall_table(cards)), *[padded(recordings)] * (len(recordings) > 1)])

"""A study's cells as a Markdown table."""

import itertools
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from platoon_wm.errors import InputError, suggestion
from platoon_wm.scenario.settings import KEYS
from platoon_wm.study.design import MEASURE, text_of

_MEASURES = {
    "trials": ("trials", "d"),
    "detections": ("detections", "d"),
    "false_alarms": ("false alarms", "d"),
    "potential_crashes": ("potential crashes", "d"),
    "actual_crashes": ("actual crashes", "d"),
    "missed": ("missed", "d"),
    "quiet": ("quiet", "d"),
    "detection_rate": ("detected", ".1%"),
    "false_alarm_rate": ("false alarm", ".1%"),
    "potential_crash_rate": ("crash undefended", ".1%"),
    "actual_crash_rate": ("crash", ".1%"),
    "missed_rate": ("not detected", ".1%"),
    "delay_mean": ("mean delay (s)", ".2f"),
    "delay_median": ("median delay (s)", ".2f"),
    "delay_std": ("delay deviation (s)", ".2f"),
    "delay_max": ("longest delay (s)", ".2f"),
    "named_share": ("names an attacked channel", ".1%"),
    "gap_mean": ("mean gap (m)", ".3f"),
    "gap_std": ("gap deviation (m)", ".3f"),
    "gap_min": ("smallest gap (m)", ".3f"),
    "worst_seed": ("seed of the smallest gap", "d"),
    "lateral_error_max": ("largest lateral error (m)", ".3f"),
    "guard_share": ("guard acts", ".2%"),
}
FIRST_MEASURES = frozenset(_MEASURES)
"""What the studies of every release hold. One from before a later measure has null for it."""
_MEASURES |= {
    "timely_detections": ("detections without a crash", "d"),
    "unseen_crashes": ("unseen crashes", "d"),
    "unseen_crash_rate": ("crash without an alarm", ".1%"),
    "gap_safe": ("safe gap (m)", ".2f"),
    "length_mean": ("mean length (m)", ".2f"),
    "close_share": ("follows closely", ".1%"),
    "acceleration_rms": ("acceleration (m/s²)", ".2f"),
    "jerk_rms": ("jerk (m/s³)", ".2f"),
    "swing_ratio": ("string gain", ".2f"),
    "energy_per_km": ("energy (Wh/km)", ".1f"),
    "profile_error_max": ("leader off its profile (m/s)", ".2f"),
    "liar_cut_off": ("liar cut off", ".1%"),
    "liar_named": ("liar named", ".1%"),
    "returns": ("returns", "d"),
    "return_median": ("median return (s)", ".1f"),
    "return_late": ("95% back by (s)", ".1f"),
}
MEASURES = {name: heading for name, (heading, _) in _MEASURES.items()}
"""What a table can show of a cell, with its heading."""

_FOR_A_GRID = (
    "detections", "false_alarms", "potential_crashes", "actual_crashes", "unseen_crashes", "missed",
    "delay_median", "gap_min",
)  # fmt: skip


def format_measure(cell: Mapping[str, Any], name: str) -> str:
    """Write one measure of a cell; a rate comes with its confidence interval."""
    if cell[name] is None:
        return "-"
    text, interval = format(cell[name], _MEASURES[name][1]), cell.get(f"{name}_interval")
    return text if interval is None else f"{text} ({100 * interval[0]:.1f} to {100 * interval[1]:.1f})"


@dataclass(frozen=True)
class Layout:
    """Where each axis goes. The `joined` ones share a field, with slashes between their values."""

    show: list[str]
    rows: list[str]
    columns: list[str]
    joined: list[str]


def layout_of(axes: Collection[str], show: str | None, rows: str | None, columns: str | None) -> Layout:
    """Check the keys of these names against the study's axes, and fill in what they leave open."""
    every = [*axes, MEASURE]
    down, across = _words("rows", rows, every), _words("columns", columns, every)
    for name in set(down) & set(across):
        raise InputError(f"{name} cannot be in both rows and columns")
    if columns is None and axes:
        across = [name for name in ([MEASURE] if rows is None else every) if name not in down]
    if rows is None:
        down = [name for name in every if name not in across]
    measures = _words("show", show, MEASURES) or list(_FOR_A_GRID if axes else MEASURES)
    return Layout(measures, down, across, [name for name in every if name not in down + across])


def _words(name: str, text: str | None, known: Collection[str]) -> list[str]:
    words = list(dict.fromkeys(re.findall(r"[^\s,;]+", (text or "").lower())))
    for word in words:
        if word not in known:
            raise InputError(f"{name} takes {', '.join(known)}, not {word!r}{suggestion(word, known)}")
    return words


def markdown(axes: Mapping[str, Sequence[Any]], cells: Sequence[Mapping[str, Any]], layout: Layout) -> str:
    """Lay out the cells, padded so that the table also reads well in a terminal."""
    labels: dict[str, Sequence[Any]] = {**axes, MEASURE: layout.show}
    by_place = {tuple(cell["grid"][name] for name in axes): cell for cell in cells}
    down, across, joined = (
        [name for name in names if name != MEASURE or len(layout.show) > 1 or names == [MEASURE]]
        for names in (layout.rows, layout.columns, layout.joined)
    )

    def places(names: list[str]) -> list[dict[str, Any]]:
        return [dict(zip(names, at, strict=True)) for at in itertools.product(*(labels[n] for n in names))]

    def field(at: dict[str, Any]) -> str:
        return format_measure(by_place[tuple(at[name] for name in axes)], at.get(MEASURE, layout.show[0]))

    lines = [[*down, *(_heading(column) or "value" for column in places(across))]]
    for row in places(down):
        fields = [" / ".join(field(row | column | at) for at in places(joined)) for column in places(across)]
        lines.append([*(_word(name, label) for name, label in row.items()), *fields])
    legend = " / ".join(map(_heading, places(joined)))
    return padded(lines) + (f"\n\nEach field: {escaped(legend)}." if joined else "")


def _word(axis: str, label: Any) -> str:
    return MEASURES[label] if axis == MEASURE else text_of(label)


def _heading(place: Mapping[str, Any]) -> str:
    """A word speaks for itself; a number or a truth value needs its key."""
    return ", ".join(
        f"{name} {text_of(label)}" if name in KEYS and not isinstance(label, str) else _word(name, label)
        for name, label in place.items()
    )


def escaped(text: str) -> str:
    """Keep Markdown and a terminal from acting on a text."""
    printable = "".join(letter if letter.isprintable() else " " for letter in text)
    return re.sub(r"([\\|<>`*\[\]&])", r"\\\1", printable)


def padded(lines: list[list[str]]) -> str:
    """Return a Markdown table whose first line is its header."""
    lines = [[escaped(field) for field in line] for line in lines]
    widths = [max(3, *map(len, column)) for column in zip(*lines, strict=True)]
    lines.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)

"""The charts of a study."""

from collections.abc import Sequence
from textwrap import shorten
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, NullFormatter, PercentFormatter

from platoon_wm.compiled import Floats
from platoon_wm.report.style import (
    CRASH,
    FAINT,
    MAIN,
    SERIES,
    SOFT,
    SWITCH,
    channel_map,
    dress,
    legend_outside,
    literal,
    new_figure,
    say,
)
from platoon_wm.study.design import label_of
from platoon_wm.study.results import Study

_OUTCOMES = (
    ("detection", "detected", SWITCH),
    ("quiet", "quiet", "#d1ece6"),
    ("missed", "missed", "#94a3b8"),
    ("false_alarm", "false alarm", "#f59e0b"),
    ("seen_crashes", "crash after an alarm", CRASH),
    ("unseen_crashes", "crash without an alarm", "#7f1d1d"),
)


def _name(study: Study, cell: int) -> str:
    return literal(f"{cell}: {shorten(study.label(cell), 56, placeholder='...')}")


def _trials(study: Study, cell: int) -> tuple[Floats, Floats]:
    """A cell's detection delays, and each of its trials' smallest gap."""
    delay, gap = study.table(["detection_delay", "gap_min"], cell).columns
    return delay.drop_null().to_numpy(), gap.to_numpy()


def _outcomes(cell: dict[str, Any]) -> dict[str, int]:
    unseen = cell["unseen_crashes"]
    return {**cell["outcomes"], "seen_crashes": cell["actual_crashes"] - unseen, "unseen_crashes": unseen}


def cell_figure(study: Study, cells: Sequence[int]) -> Figure:
    """A row for each cell: its outcomes, and the spread of its delays and of its smallest gaps."""
    figure = new_figure(10.8, 1.3 + 0.28 * len(cells))
    outcomes, delays, gaps = figure.subplots(1, 3, sharey=True)
    dress(outcomes, "Outcomes", "share of trials")
    dress(delays, "Detection delay", "s")
    dress(gaps, "Smallest gap of a trial", "m")
    left = np.zeros(len(cells))
    for field, label, colour in _OUTCOMES:
        share = np.array([_outcomes(study.cells[cell - 1])[field] / study.trials for cell in cells])
        outcomes.barh(cells, share, 0.7, left, color=colour, label=label)
        left += share
    outcomes.set_xlim(0, 1)
    outcomes.xaxis.set_major_formatter(PercentFormatter(1))
    outcomes.set_yticks(cells, [_name(study, cell) for cell in cells])
    outcomes.set_ylim(cells[-1] + 0.6, cells[0] - 0.6)
    for cell in cells:
        for axes, values in zip((delays, gaps), _trials(study, cell), strict=True):
            if len(values):
                least, low, middle, high, most = np.percentile(values, [0, 25, 50, 75, 100])
                axes.plot([least, most], [cell, cell], "|-", color=SOFT, linewidth=0.8)
                axes.plot([low, high], [cell, cell], color="#93b4f5", linewidth=8, solid_capstyle="butt")
                axes.plot(middle, cell, "o", color=MAIN, markersize=4.5)
    gaps.axvline(0, color=CRASH, linewidth=1)
    if delays.lines:
        _delay_axis(delays)
    else:
        delays.text(
            0.5, 0.5, "no detections", transform=delays.transAxes, ha="center", va="center", color=SOFT
        )
        delays.set_xticks([])
    for axes in (outcomes, delays, gaps):
        axes.grid(False, axis="y")
    legend_outside(figure, "lower center", columns=6)
    return figure


def delay_figure(study: Study, cells: Sequence[int]) -> Figure:
    """The share of each cell's trials that had been detected by each delay."""
    figure = new_figure(10.8, 3.4)
    axes = figure.subplots()
    dress(axes, x="time since the attack began (s)", y="share of trials detected")
    longest = max(study.cells[cell - 1]["delay_max"] for cell in cells)
    for order, cell in enumerate(cells):
        delays, counts = np.unique(_trials(study, cell)[0], return_counts=True)
        share = np.cumsum(counts) / study.trials
        time = [delays[0], *delays, 1.2 * longest]
        axes.step(time, [0, *share, share[-1]], where="post", label=_name(study, cell), **_series(order))
    _delay_axis(axes)
    axes.set_ylim(0, 1.03)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    legend_outside(figure, "upper right")
    return figure


def trade_off_figure(study: Study, cells: Sequence[int]) -> Figure:
    """False alarms against delay. Cells that differ only in the last numeric axis of the grid are joined."""
    numeric = [
        name for name, labels in study.axes.items() if all(type(label) in (int, float) for label in labels)
    ]
    swept = next((name for name in reversed(numeric) if name not in ("level", "cars")), None)
    groups: dict[str, list[dict[str, Any]]] = {}
    for cell in (study.cells[number - 1] for number in cells):
        rest = {name: label for name, label in cell["grid"].items() if name != swept}
        groups.setdefault(label_of(rest) or study.name, []).append(cell)

    figure = new_figure(10.8, 3.8)
    axes = figure.subplots()
    dress(
        axes,
        f"Points are labelled by {swept or 'cell'}",
        "mean detection delay (s)",
        "trials with a false alarm",
    )
    for order, (label, group) in enumerate(groups.items()):
        group.sort(key=lambda cell: cell["grid"].get(swept, 0))
        delay, rate, interval = (
            np.array([cell[name] for cell in group])
            for name in ("delay_mean", "false_alarm_rate", "false_alarm_rate_interval")
        )
        style = _series(order)
        axes.vlines(delay, *interval.T, color=style["color"], alpha=0.3)
        name = literal(shorten(label, 56, placeholder="...")) if swept else _name(study, group[0]["cell"])
        axes.plot(
            delay,
            rate,
            marker="osD^"[order // len(SERIES) % 4],
            markersize=5,
            label=f" {name}",
            clip_on=False,
            **style,
        )
        for cell, point in zip(group, zip(delay, rate, strict=True), strict=True):
            text = f"{cell['grid'][swept] if swept else cell['cell']:g}"
            axes.annotate(
                text,
                point,
                xytext=(3, 4 + 9 * (order % 3)),
                textcoords="offset points",
                fontsize=8,
                color=style["color"],
            )
    _delay_axis(axes)
    axes.set_ylim(bottom=0)
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    if 1 < len(groups) <= 2 * len(SERIES):
        legend_outside(figure, "upper right")
    return figure


def channel_figure(study: Study) -> Figure:
    """How often each channel raised a trial's first alarm, over all cells."""
    names = ["alarm_receiver", "alarm_sender", "detection_delay"]
    table = study.table(names)
    table = table.drop_columns(names[2]).append_column("found", table[names[2]].is_valid()).drop_null()
    counts = table.group_by(table.column_names).aggregate([([], "count_all")]).to_pylist()
    cars = max(scenario.cars for scenario in study.scenarios)
    figure = new_figure(10.8, 3.9)
    kinds = ((True, "Detections", "GnBu"), (False, "False alarms", "YlOrBr"))
    for axes, (found, title, colours) in zip(figure.subplots(1, 2), kinds, strict=True):
        grid = np.full((cars, cars), np.nan)
        for row in counts:
            if row["found"] == found:
                grid[row["alarm_receiver"] - 1, row["alarm_sender"] - 1] = row["count_all"]
        if np.isnan(grid).all():
            dress(axes, title)
            say(axes, "none")
            axes.set(xticks=[], box_aspect=1)
            axes.spines[:].set_visible(True)
            axes.spines[:].set_color(FAINT)
        else:
            bar = channel_map(axes, grid, title, cmap=colours, vmin=0)
            bar.locator = MaxNLocator(5, integer=True)
    return figure


def _series(order: int) -> dict[str, Any]:
    return {"color": SERIES[order % len(SERIES)], "linestyle": "--" if order // len(SERIES) % 2 else "-"}


def _delay_axis(axes: Axes) -> None:
    """Linear, or logarithmic where a few long delays would crowd the rest into a corner."""
    shortest, longest = axes.dataLim.intervalx
    if longest <= 25 * shortest:
        axes.set_xlim(0, 1.05 * longest)
        return
    axes.set_xscale("log")
    axes.set_xlim(shortest / 1.2, 1.2 * longest)
    axes.xaxis.set_major_formatter("{x:g}")
    axes.xaxis.set_minor_formatter(NullFormatter())

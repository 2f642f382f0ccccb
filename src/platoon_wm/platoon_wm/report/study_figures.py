"""The figures of the runs that a study keeps."""

from collections.abc import Iterable

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from platoon_wm.compiled import Floats
from platoon_wm.report import run_charts
from platoon_wm.report.figure import headline, save_png
from platoon_wm.report.style import ATTACK, FAINT, INK, MAIN, dress, literal, new_figure, say
from platoon_wm.simulation.run import Run
from platoon_wm.study.folder import CHANNEL_FIGURE, RUNS_FIGURE
from platoon_wm.study.results import Study

MAX_PANELS = 16
"""Cells in one figure; the runs of the others are stored all the same."""


def save_figures(study: Study, channel: tuple[int, int] | None) -> None:
    """Write the figures into the study's folder. The cars of `channel` count from 0."""
    save_png(runs_figure(study), study.path.with_name(RUNS_FIGURE))
    if channel is not None:
        save_png(channel_figure(study, *channel), study.path.with_name(CHANNEL_FIGURE))


def _drawn_cells(study: Study) -> range:
    return range(1, min(len(study.cells), MAX_PANELS) + 1)


def runs_figure(study: Study) -> Figure:
    """One row for each cell: the gaps and the statistic of its first trial."""
    cells = _drawn_cells(study)
    figure = new_figure(12, 2.1 * len(cells))
    for cell, (row,) in zip(cells, figure.subfigures(len(cells), 1, squeeze=False), strict=True):
        run = next(study.runs(cell))
        row.suptitle(literal(headline(run)), x=0.005, ha="left", fontsize=11, color=INK)
        gaps, statistic = row.subplots(1, 2, width_ratios=[3, 2])
        run_charts.draw_gaps(gaps, run)
        run_charts.draw_statistic(statistic, run, close_up=run.summary["alarm_time"] is not None)
        run_charts.label_events(statistic, run)
        gaps.set_xlim(0, run.scenario.duration)
    return figure


def channel_figure(study: Study, receiver: int, sender: int) -> Figure:
    """One row for each cell: a channel's statistic in every kept run, its mean, and its threshold."""
    cells = _drawn_cells(study)
    figure = new_figure(10, 2.4 * len(cells))
    panels = figure.subplots(len(cells), 1, squeeze=False, sharex=True, sharey=True)[:, 0]
    for cell, axes in zip(cells, panels, strict=True):
        dress(axes, f"Channel ({receiver + 1}, {sender + 1}): {study.label(cell)}", "time (s)", "statistic")
        _draw_channel(axes, study.runs(cell), receiver, sender)
    return figure


def _draw_channel(axes: Axes, runs: Iterable[Run], receiver: int, sender: int) -> None:
    time: Floats = np.empty(0)
    series, threshold = [], np.nan
    for run in runs:
        (channel,) = np.flatnonzero((run.receiver == receiver) & (run.sender == sender))
        series.append(run.statistic[:, channel].copy())
        time, threshold = max(time, run.time, key=len), run.threshold[channel]
    values = np.ma.masked_invalid(
        [np.pad(s, (0, len(time) - len(s)), constant_values=np.nan) for s in series]
    )
    if not values.count():
        say(axes, "no detector tested this channel")
        return
    axes.plot(time, values.T, color=FAINT, linewidth=0.5)[0].set_label(f"{len(series)} runs")
    axes.plot(time, values.mean(axis=0), color=MAIN, linewidth=0.8, label="mean")
    axes.axhline(threshold, color=ATTACK, linestyle="--", linewidth=1, label=f"threshold, {threshold:.1f}")
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=3, frameon=False, fontsize=8.5, borderpad=0)

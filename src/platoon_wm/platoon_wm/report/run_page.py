"""The page of one run, or of a bag."""

from collections.abc import Callable
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import Figure

from platoon_wm.compiled import Floats
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED
from platoon_wm.report import run_charts
from platoon_wm.report.figure import headline
from platoon_wm.report.markup import Exhibit, Markup, document, picture, quantity, section, table, tag, tiles
from platoon_wm.report.playback import playback
from platoon_wm.report.scenario_table import scenario_section
from platoon_wm.report.style import INK, channel_map, dress, legend_outside, new_figure
from platoon_wm.simulation.run import Run

_LISTED_CHANNELS = 8


def run_page(run: Run, title: str) -> Markup:
    """The whole page."""
    summary = run.summary
    figures = {
        "Outcome": summary["outcome"].replace("_", " "),
        "Detection delay": quantity(summary["detection_delay"], "s"),
        "Smallest gap": quantity(summary["gap_min"], "m"),
        "Mean gap": quantity(summary["gap_mean"], "m"),
        "Largest lateral error": quantity(summary["lateral_error_max"], "m", 3),
        "Guard acted": quantity(100 * summary["guard_share"], "%", 1) if run.scenario.guard else "off",
    }
    if summary.get("close_share") is not None:
        figures["Followed closely"] = quantity(100 * summary["close_share"], "%", 0)
    if summary.get("energy_per_km") is not None:
        figures["Energy at the wheels"] = quantity(summary["energy_per_km"], "Wh/km", 0)
    if summary.get("profile_error_max") is not None:
        figures["Leader off its profile"] = quantity(summary["profile_error_max"], "m/s")
    if summary.get("suspects"):
        figures["Suspects"] = ", ".join(f"car {car}" for car in summary["suspects"])
    parts = [
        *(tag("p", warning, class_="warning") for warning in summary.get("warnings", ())),
        tiles(figures),
    ]
    if summary.get("offline"):
        parts.insert(
            0,
            tag("p", f"The statistics and the alarm come from running {run.scenario.detector} over the bag."),
        )
    if len(run.time):
        parts += [playback(run), _over_time(run), *_channels(run), _cars(run)]
    parts.append(scenario_section(run.scenario))
    return document(title, headline(run), parts, script="playback.js" if len(run.time) else None)


def _charts(run: Run) -> dict[str, tuple[Callable[[Axes, Run], None], float]]:
    """The charts against time that the run has data for, each with its height."""
    charts: dict[str, tuple[Callable[[Axes, Run], None], float]] = {"gaps": (run_charts.draw_gaps, 3)}
    if not run.scenario.latches:
        charts["trust"] = run_charts.draw_distrust, 2
    charts |= {"speeds": (run_charts.draw_speeds, 2.4), "accelerations": (run_charts.draw_accelerations, 2)}
    for entry, name in ((READ_SPEED, "reported_speed"), (READ_DISTANCE, "reported_gap")):
        if np.isfinite(run.reported[..., entry]).any():
            charts[name] = partial(run_charts.draw_reported, entry=entry), 2
    return charts | {
        "lateral_errors": (run_charts.draw_lateral_errors, 1.6),
        "statistic": (run_charts.draw_statistic, 3),
    }


def single_figures(run: Run) -> dict[str, Exhibit]:
    """Each chart of a run as a figure of its own, as wide as a page of a paper."""
    figures: dict[str, Exhibit] = {}
    for name, (draw, _) in {**_charts(run), "track": (run_charts.draw_track, 0)}.items():
        figure = figures[f"{name}.figure"] = new_figure(7, 2.6 + run_charts.legend_inches(run, 7))
        axes = figure.subplots()
        draw(axes, run)
        if name != "track":
            dress(axes, x="time (s)", y=axes.get_ylabel(), title=None)
            run_charts.label_events(axes, run)
    return figures


def _over_time(run: Run) -> Markup:
    charts = _charts(run).values()
    heights = [height for _, height in charts]
    figure = new_figure(10.8, 0.8 * sum(heights) + 3 * run_charts.legend_inches(run, 10.8))
    gaps, *_, statistic = panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    for axes, (draw, _height) in zip(panels, charts, strict=True):
        draw(axes, run)
    run_charts.label_events(statistic, run)
    figure.draw_without_rendering()
    figure.set_layout_engine("none")  # The cursor relies on the axes staying where they are now.
    box, (start, end) = gaps.get_position(), gaps.get_xlim()
    return section(
        "Over time",
        "Click a chart to move the playback there. Grey is the highest of the other channels, shifted "
        "to the same threshold." + " A car stops testing once it is at level 1." * run.scenario.latches,
        picture(
            figure,
            "Gaps, speeds, accelerations, reports, lateral errors and the test statistic against time",
            "over_time",
            data_left=box.x0,
            data_right=box.x1,
            data_start=start,
            data_end=end,
        ),
    )


def _channels(run: Run) -> list[Markup]:
    peaks = run_charts.peak_excess(run)
    if np.isnan(peaks).all():
        return []
    fired = run_charts.alarm_channel(run)
    steps_over = sum((block > 0).sum(axis=0) for block in run_charts.excess_blocks(run))
    order = sorted(
        np.flatnonzero(~np.isnan(peaks)).tolist(), key=lambda channel: (channel != fired, -peaks[channel])
    )
    rows = [
        (
            run_charts.channel_name(run, channel),
            "first alarm" if channel == fired else "",
            "yes" if run.attacked[channel] else "no",
            f"{run.threshold[channel]:.4g}",
            f"{run.threshold[channel] + peaks[channel]:.4g}",
            np.asarray(steps_over)[channel],
        )
        for channel in order[:_LISTED_CHANNELS]
    ]
    summary = run.summary
    note = "Channel (i, j) is what car i hears from car j; (i, i) is its own sensors. "
    if fired is None:
        note += "No channel raised an alarm."
    else:
        note += f"The first alarm, {summary['alarm_cause']}, came on {run_charts.channel_name(run, fired)}."
    return [
        section(
            "Which channel fired",
            note + f" The table lists the highest {len(rows)} of {len(order):,} tested channels.",
            picture(
                _channel_figure(run, peaks, fired), "Each channel's peak against its threshold", "channels"
            ),
            table(("Channel", "", "Attacked", "Threshold", "Peak", "Steps over"), rows, "channels"),
        )
    ]


def _channel_figure(run: Run, peaks: Floats, fired: int | None) -> Figure:
    cars, has_alarm = run.state.shape[1], run.summary["alarm_time"] is not None
    figure = new_figure(10.8 if has_alarm else 5.4, 4)
    panels = figure.subplots(1, 1 + has_alarm, squeeze=False)[0]
    axes = panels[0]
    grid = np.full((cars, cars), np.nan)
    grid[run.receiver, run.sender] = peaks
    norm = CenteredNorm(halfrange=float(np.nanpercentile(np.abs(peaks), 90)) or 1.0)
    channel_map(axes, grid, "Peak above the threshold", cmap="coolwarm", norm=norm)
    if run.attacked.any():
        ends = run.sender[run.attacked] + 1, run.receiver[run.attacked] + 1
        axes.plot(*ends, "o", color=INK, markersize=min(4, 60 / cars), markeredgewidth=0, label="attacked")
    if fired is not None:
        ends = run.sender[fired] + 1, run.receiver[fired] + 1
        axes.plot(
            *ends,
            "o",
            color=INK,
            fillstyle="none",
            markersize=13,
            markeredgewidth=2,
            label="first alarm",
            clip_on=False,
        )
    if axes.lines:
        legend_outside(figure, "lower left", columns=2)
    if has_alarm:
        run_charts.draw_statistic(panels[1], run, close_up=True)
        run_charts.label_events(panels[1], run)
    return figure


def _cars(run: Run) -> Markup:
    rows, swings = [], [None, *run.summary.get("swing_ratios", [None] * run.gaps.shape[1])]
    for car in range(run.state.shape[1]):
        gap = run.gaps[:, car - 1] if car else np.empty(0)
        gap = gap[np.isfinite(gap)]
        gap_figures = (gap.mean(), gap.std(), gap.min()) if len(gap) else (None,) * 3
        lateral = np.fmax.reduce(np.abs(run.lateral_error[:, car]))
        alone = run.time[run.level[:, car] == 1]
        rows.append(
            (
                car + 1,
                *(quantity(value, digits=3) for value in (*gap_figures, lateral)),
                quantity(100 * run.guarded[:, car].mean(), digits=1),
                quantity(swings[car]),
                quantity(alone[0] if len(alone) else None),
            )
        )
    headings = (
        "Car", "Mean gap (m)", "Deviation (m)", "Smallest gap (m)", "Largest lateral error (m)",
        "Guarded steps (%)", "String gain", "At level 1 from (s)",
    )  # fmt: skip
    note = (
        "The string gain is a car's amplitude of speed over that of the car ahead, at the frequency of the "
        "leader's swing. The platoon is string stable if it is under 1. A leader that cruises gives none."
    )
    if run.summary.get("jerk_rms") is not None:
        note += (
            f" The roughest ride had {run.summary['acceleration_rms']:.2f} m/s\u00b2 of acceleration and "
            f"{run.summary['jerk_rms']:.1f} m/s\u00b3 of jerk, as root mean squares after the start."
        )
    return section("Each car", note, table(headings, rows, "cars"))

"""The charts of one run, which its figure and its page share."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE, SPEED
from platoon_wm.report.style import (
    ATTACK,
    CRASH,
    FAINT,
    INK,
    MAIN,
    SERIES,
    SOFT,
    SWITCH,
    car_colours,
    dress,
    say,
    set_title,
)
from platoon_wm.simulation.run import Run
from platoon_wm.world.stranger import stranger_pose

_MAX_POINTS = 3000
_ROWS_AT_ONCE = 500
_BRIDGED = 0.5  # s
_ENTRY_INCHES, _ROW_INCHES = 0.72, 0.145


class Event(NamedTuple):
    """A moment to mark."""

    name: str
    time: float
    colour: str
    marker: str


def events(run: Run) -> list[Event]:
    """Those of attack, cut-in, alarm, switch, return and crash that happened. A switch hides its alarm."""
    summary = run.summary
    alarm, switch = summary["alarm_time"], summary["switch_time"]
    strange = np.flatnonzero(np.isfinite(stranger_pose(run.scenario, run.lengths, run.state, run.gaps)[:, 0]))
    after = strange[-1] + 1 if len(strange) else len(run.time)
    marks = [
        ("attack", summary["attack_start"], ATTACK, "o"),
        ("cut-in", float(run.time[strange[0]]) if len(strange) else None, SOFT, "v"),
        ("cut-out", float(run.time[after]) if after < len(run.time) else None, SOFT, "^"),
        ("alarm", None if alarm == switch else alarm, SERIES[2], "D"),
        ("isolation" if run.scenario.response == "isolate" else "switch", switch, SWITCH, "s"),
        ("return", summary.get("return_time") if run.scenario.recovery else None, SERIES[5], "^"),
        ("crash", summary["crash_time"], CRASH, "X"),
    ]
    return [Event(name, time, *look) for name, time, *look in marks if time is not None]


def excess_blocks(run: Run) -> Iterator[Floats]:
    """The statistic less its threshold, a few steps at a time: the whole can be a gigabyte."""
    for start in range(0, len(run.time), _ROWS_AT_ONCE):
        yield run.statistic[start : start + _ROWS_AT_ONCE] - run.threshold


def peak_excess(run: Run) -> Floats:
    """How far each channel's statistic rose above its threshold; NaN if it was never tested."""
    peaks = [np.fmax.reduce(block, axis=0) for block in excess_blocks(run)]
    return np.fmax.reduce([np.full(len(run.threshold), np.nan), *peaks], axis=0)


def alarm_channel(run: Run) -> int | None:
    """The index of the channel that raised the first alarm."""
    ends = run.summary["alarm_receiver"], run.summary["alarm_sender"]
    found = np.flatnonzero((run.receiver + 1 == ends[0]) & (run.sender + 1 == ends[1]))
    return int(found[0]) if len(found) else None


def channel_name(run: Run, channel: int) -> str:
    """(receiver, sender), as the paper writes it."""
    return f"({run.receiver[channel] + 1}, {run.sender[channel] + 1})"


def draw_track(axes: Axes, run: Run) -> None:
    """The track from above, and where the leader was at each event."""
    dress(axes, "Track", "x (m)", "y (m)")
    axes.plot(*run.track.T, color="#dde2e7", linewidth=6, solid_capstyle="round")
    axes.set_aspect("equal", adjustable="datalim")
    axes.grid(False)
    if not len(run.time):
        return
    axes.plot(*run.state[:, 0, :2].T, color=INK, linewidth=0.7, label="path of car 1")
    for event in events(run):
        size = 6 if event.marker in "sD^v" else 12
        x, y = run.state[np.abs(run.time - event.time).argmin(), 0, :2]
        axes.plot(
            x, y, event.marker, color=event.colour, markersize=size, markeredgecolor="white", label=event.name
        )
    _legend(axes, handletextpad=0.3)


def draw_gaps(axes: Axes, run: Run) -> None:
    """Each follower's gap to the car ahead."""
    dress(axes, "Gap to the car ahead", y="m")
    _draw_cars(axes, run, run.gaps, first=1)
    axes.set_ylim(bottom=min(0, np.fmin.reduce(run.gaps, axis=None, initial=0)))


def draw_speeds(axes: Axes, run: Run) -> None:
    """Each car's speed."""
    dress(axes, "Speed", y="m/s")
    _draw_cars(axes, run, run.state[:, :, 3], first=0)


def draw_accelerations(axes: Axes, run: Run) -> None:
    """Each car's change of speed from step to step."""
    dress(axes, "Acceleration", y="m/s²")
    change = (
        np.diff(run.state[:, :, SPEED], axis=0, prepend=np.nan) / np.diff(run.time, prepend=np.nan)[:, None]
    )
    _draw_cars(axes, run, change, first=0)


def draw_reported(axes: Axes, run: Run, entry: int) -> None:
    """The gap or the speed that one car was heard to have, beside the truth: the car furthest from it."""
    is_gap = entry == READ_DISTANCE
    true = np.column_stack([np.full(len(run.time), np.nan), run.gaps]) if is_gap else run.state[:, :, SPEED]
    error = np.abs(run.reported[..., entry] - true)
    car = int(np.argmax(np.where(np.isnan(error).all(axis=0), -1.0, np.nansum(error, axis=0))))
    dress(axes, f"Reported {'gap' if is_gap else 'speed'} of car {car + 1}", y="m" if is_gap else "m/s")
    heard = _thinned(*_bridged(run.time, run.reported[:, car, entry]))
    axes.plot(*heard, color=ATTACK, linewidth=0.7, label=f"as car {run.reported_to[car] + 1} heard it")
    axes.plot(*_thinned(run.time, true[:, car]), color=INK, linewidth=0.9, label="true")
    _legend(axes)
    _mark_time(axes, run)


def draw_lateral_errors(axes: Axes, run: Run) -> None:
    """Each car's distance from the centre line."""
    dress(axes, "Lateral error", y="m")
    _draw_cars(axes, run, run.lateral_error, first=0)


def draw_distrust(axes: Axes, run: Run) -> None:
    """For each car, when another distrusted it, and when it followed without the radio."""
    dress(axes, "Trust", y="car")
    cars = run.level.shape[1]
    kinds = ((run.level == 1, FAINT, 0.8, "without the radio"), (run.distrusted, CRASH, 0.4, "distrusted"))
    for flags, colour, height, _ in kinds:
        for car in range(cars):
            edges = np.flatnonzero(np.diff(flags[:, car], prepend=False, append=False))
            times = np.append(run.time, run.time[-1] + STEP)[edges].reshape(-1, 2)
            axes.broken_barh([(a, b - a) for a, b in times], (car + 1 - height / 2, height), color=colour)
    _legend(axes, handles=[Line2D([], [], color=colour, label=label) for _, colour, _, label in kinds])
    _mark_time(axes, run)
    axes.set_ylim(cars + 0.6, 0.4)
    axes.yaxis.set_major_locator(MaxNLocator(8, integer=True))


def draw_statistic(axes: Axes, run: Run, close_up: bool = False) -> None:
    """One channel against its threshold: that of the alarm, or else the one that came nearest to one."""
    dress(axes, "Around the alarm" if close_up else "Test statistic", "time (s)")
    span = _around_alarm(run) if close_up else None
    _mark_time(axes, run, span)
    peaks = peak_excess(run)
    if np.isnan(peaks).all():
        say(axes, "No channel was tested")
        return
    channel = alarm_channel(run)
    if channel is None or np.isnan(peaks[channel]):
        channel = int(np.nanargmax(peaks))
    threshold = run.threshold[channel]
    others = np.concatenate(
        [np.fmax.reduce(np.delete(block, channel, 1), axis=1, initial=np.nan) for block in excess_blocks(run)]
    )
    shown = np.ones(len(run.time), bool) if span is None else (run.time >= span[0]) & (run.time <= span[1])
    own = run.statistic[:, channel]
    for values, colour, label in (
        (others + threshold, FAINT, "highest other"),
        (own, MAIN, f"channel {channel_name(run, channel)}"),
    ):
        axes.plot(
            *_thinned(*_bridged(run.time[shown], values[shown])),
            color=colour,
            linewidth=1.4 if close_up else 0.7,
            label=label,
        )
    axes.axhline(threshold, color=INK, linewidth=1, linestyle=(0, (4, 2)), label="threshold")
    # An attack can send the statistic up by orders of magnitude, which would flatten all that matters.
    low = float(np.fmin.reduce(own, initial=threshold))
    room = threshold - low or max(abs(threshold), 1.0)
    axes.set_ylim(low - 0.05 * room, threshold + np.clip(1.1 * np.nanmax(peaks), 0.2 * room, 2 * room))
    if close_up:
        axes.xaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        return
    _legend(axes)
    switch, (start, end) = run.summary["switch_time"], axes.get_xlim()
    if switch is not None and run.scenario.latches and end - switch > 0.3 * (end - start):
        where = ((switch + end) / 2, 0.08)
        axes.text(
            *where,
            "level 1 ignores the radio",
            transform=axes.get_xaxis_transform(),
            ha="center",
            color=SOFT,
            fontsize=9,
        )


def _around_alarm(run: Run) -> tuple[float, float]:
    alarm, delay = run.summary["alarm_time"], run.summary["detection_delay"]
    lead = min(2 * delay, delay + 5) if delay else 3.0
    return alarm - max(lead, 1.5), alarm + max(lead / 4, 0.5)


def _draw_cars(axes: Axes, run: Run, values: Floats, first: int) -> None:
    cars = run.state.shape[1]
    colours = car_colours(cars)
    for car in reversed(range(first, cars)):
        axes.plot(
            *_thinned(run.time, values[:, car - first]),
            color=colours[car],
            linewidth=0.7 if cars <= 10 else 0.4,
        )
    # The layout, which comes later, gives the axes most of their present margins.
    inches = 1.15 * axes.get_position().width * axes.figure.bbox.width / axes.figure.dpi
    columns, rows = _legend_shape(cars - first, inches)
    if rows:
        set_title(axes, axes.get_title("left"), pad=6 + 72 * _ROW_INCHES * rows)
    handles = [Line2D([], [], color=colours[car], label=f"car {car + 1}") for car in range(first, cars)]
    _legend(axes, columns, handles=handles, labelspacing=0.2, handletextpad=0.4)
    _mark_time(axes, run)


def _legend_shape(entries: int, inches: float) -> tuple[int, int]:
    """The columns of a legend of cars, and its rows under the title; 0 if it fits beside the title."""
    columns = max(int(inches / _ENTRY_INCHES), 1)
    return columns, 0 if (entries + 2) * _ENTRY_INCHES <= inches else -(-entries // columns)


def legend_inches(run: Run, width: float) -> float:
    """About the height that the legend of cars adds to a chart in a figure of that width."""
    return _ROW_INCHES * _legend_shape(run.state.shape[1], 0.88 * width)[1]


def _bridged(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Leave out the untested steps between beacons, or of a short loss, which break a line into dots."""
    tested = ~np.isnan(values)
    last = np.fmax.accumulate(np.where(tested, time, -np.inf))
    kept = tested | (time - last > _BRIDGED)
    return time[kept], values[kept]


def _thinned(time: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Keep the extremes of each stretch of a long series, so that no peak is lost."""
    if len(time) <= _MAX_POINTS:
        return time, values
    starts = np.linspace(0, len(time), _MAX_POINTS // 2, endpoint=False).astype(int)
    extremes = np.column_stack([np.fmin.reduceat(values, starts), np.fmax.reduceat(values, starts)])
    return np.repeat(time[starts], 2), extremes.ravel()


def _mark_time(axes: Axes, run: Run, span: tuple[float, float] | None = None) -> None:
    if span is None:
        first, last = (run.time[0], run.time[-1] + STEP) if len(run.time) else (0.0, STEP)
        span = first, last + 0.005 * (last - first)
    axes.set_xlim(*span)
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 2.5, 5, 10]))
    for event in events(run):
        if event.name == "attack":
            axes.axvspan(
                event.time, run.scenario.attack_end or span[1], color=ATTACK, alpha=0.05, linewidth=0
            )
        axes.axvline(event.time, color=event.colour, linewidth=1.1)


def label_events(axes: Axes, run: Run) -> None:
    """Name the events' lines: the attack to the left of its line, and what follows to the right."""
    start, end = axes.get_xlim()
    for row, event in enumerate(event for event in events(run) if start <= event.time <= end):
        share = (event.time - start) / (end - start)
        left = share > 0.78 or (event.name == "attack" and share > 0.22)
        axes.annotate(
            f"{event.name} {event.time:g} s",
            (event.time, 1),
            xycoords=("data", "axes fraction"),
            xytext=(-4 if left else 4, -3 - 12 * row),
            textcoords="offset points",
            ha="right" if left else "left",
            va="top",
            color=event.colour,
            fontsize=8.5,
            fontweight="bold",
            bbox={"facecolor": "white", "alpha": 0.8, "linewidth": 0, "pad": 1},
        ).set_in_layout(False)


def _legend(axes: Axes, columns: int = 6, **options: Any) -> None:
    """A row of keys on the line of the title."""
    legend = axes.legend(
        loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, frameon=False, fontsize=8.5,
        borderaxespad=0.1, handlelength=1.2, columnspacing=1, **options,
    )  # fmt: skip
    legend.set_in_layout(False)
    for line in legend.get_lines():
        line.set_linewidth(1.6)

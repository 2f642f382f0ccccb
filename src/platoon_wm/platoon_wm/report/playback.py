"""The top-down playback on a run's page: its controls, and the data for playback.js."""

import base64
import json

import numpy as np

from platoon_wm.compiled import Floats, Ints
from platoon_wm.report.markup import Markup, section, tag
from platoon_wm.report.run_charts import events
from platoon_wm.report.style import car_colours
from platoon_wm.simulation.run import Run
from platoon_wm.world.stranger import stranger_pose

MAX_POSES = 120_000
"""Frames x cars. A longer run keeps every second or tenth step, which holds this part to about 3 MB."""


def playback(run: Run) -> Markup:
    """The section with the two views and the time slider."""
    cars, steps = run.state.shape[1], _frames(run)
    followed = run.summary.get("suspect") or run.summary["alarm_receiver"] or 2
    rates = (
        tag("option", f"{rate:g}\u00d7", value=rate, selected="" if rate == 1 else None)
        for rate in (0.25, 1, 4, 16)
    )
    numbers = (tag("option", car, selected="" if car == followed else None) for car in range(1, cars + 1))
    controls = tag(
        "div",
        tag("button", "Play", id="play"),
        tag("input", id="time", type="range", min=0, max=len(steps) - 1, value=0, aria_label="Time"),
        tag("span", id="clock"),
        tag("select", *rates, id="rate", aria_label="Playback speed"),
        tag("label", "Follow car ", tag("select", *numbers, id="follow")),
        *(tag("button", f"To the {event.name}", data_time=event.time) for event in events(run)),
        class_="controls",
    )
    views = (
        tag("canvas", id=name, role="img", aria_label=label)
        for name, label in (("overview", "The whole track"), ("close-up", "The cars and their gaps"))
    )
    # No "<" may stand in a script element, where it could end it.
    data = Markup(json.dumps(_data(run, steps), allow_nan=False).replace("<", "\\u003c"))
    return section(
        "Playback",
        "",
        tag("div", *views, class_="views"),
        controls,
        tag("p", id="state"),
        tag("script", data, id="run", type="application/json"),
    )


def _frames(run: Run) -> Ints:
    """The steps to keep: evenly spaced ones, the last, and those of the events."""
    last = len(run.time) - 1
    even = np.arange(0, last, -(-len(run.time) * run.state.shape[1] // MAX_POSES))
    marked = np.searchsorted(run.time, [event.time - 1e-6 for event in events(run)]).clip(max=last)
    return np.unique(np.concatenate([even, marked, [last]]))


def _data(run: Run, steps: Ints) -> dict[str, object]:
    """`track` is (points, 2); `frames` is (frames, cars, 6), with x, y, heading, speed, gap and distrust.

    `stranger` is (frames, 3), with the x, y and heading of a car that has cut in.
    """
    origin = run.track.mean(axis=0)  # Map coordinates would not survive single precision.
    gaps = np.pad(run.gaps[steps], ((0, 0), (1, 0)), constant_values=np.nan)
    frames = np.dstack([run.state[steps] - [*origin, 0, 0], gaps, run.distrusted[steps]])
    summary, scenario = run.summary, run.scenario
    stranger = stranger_pose(scenario, run.lengths, run.state[steps], run.gaps[steps])
    return {
        "times": run.time[steps].round(3).tolist(),
        "track": _packed(run.track - origin),
        "frames": _packed(frames),
        "colours": car_colours(run.state.shape[1]),
        "carLength": scenario.car_length,
        "lengths": run.lengths.tolist(),
        "stranger": _packed(stranger - [*origin, 0]),
        "spacing": float(run.lengths.mean() + np.nan_to_num(run.gaps[0].mean(), nan=scenario.gap or 0.0)),
        "alarms": {summary["alarm_receiver"]: summary["alarm_time"]}
        if summary["alarm_receiver"] and scenario.latches
        else {},
        "phases": _phases(run),
    }


def _phases(run: Run) -> list[tuple[float, str]]:
    """From each moment at which it changes, the platoon's state in words."""
    began = {event.name: event.time for event in events(run)}
    if run.summary["alarm_time"] is not None:
        began["alarm"] = run.summary["alarm_time"]
    attack_end = run.scenario.attack_end or np.inf
    flags = np.hstack([run.level, run.distrusted])
    changes = [] if run.scenario.latches else run.time[1:][np.diff(flags, axis=0).any(axis=1)].tolist()
    phases = []
    for time in sorted({0.0, *began.values(), attack_end, *changes} - {np.inf}):
        past = {name for name, start in began.items() if start <= time}
        if run.scenario.latches:
            words = [f"Level {1 if 'switch' in past else run.scenario.level}"]
            alarm = [f"alarm from car {run.summary['alarm_receiver']}"] * ("alarm" in past)
        else:
            step = min(int(np.searchsorted(run.time, time - 1e-6)), len(run.time) - 1)
            words, alarm = _trust(run, step), []
        words += ["a stranger has cut in"] * ("cut-in" in past and "cut-out" not in past)
        words += ["under attack"] * ("attack" in past and time < attack_end)
        phases.append((time, ", ".join(words + alarm + ["crashed"] * ("crash" in past)) + "."))
    return phases


def _trust(run: Run, step: int) -> list[str]:
    levels, distrusted = run.level[step], (np.flatnonzero(run.distrusted[step]) + 1).tolist()
    if levels.max() == 1:
        return ["Level 1"]
    if not distrusted:
        return [f"Level {levels.max()}"]
    return [f"Divided, with car{'s' * (len(distrusted) > 1)} {' and '.join(map(str, distrusted))} distrusted"]


def _packed(values: Floats) -> str:
    return base64.b64encode(values.astype("<f4").tobytes()).decode()

"""The one figure that each run saves."""

import io
from pathlib import Path
from textwrap import fill

from matplotlib.figure import Figure
from PIL import Image

from platoon_wm.report import run_charts
from platoon_wm.report.style import INK, literal, new_figure
from platoon_wm.simulation.run import Run
from platoon_wm.storage import whole_file


def save_figure(run: Run, path: Path | str) -> None:
    """Write the run's figure as a PNG file."""
    save_png(run_figure(run), path)


def save_png(figure: Figure, path: Path | str) -> None:
    """Write a figure as a small PNG file, whole or not at all."""
    drawn = io.BytesIO()
    figure.savefig(drawn, format="png", dpi=110)
    with whole_file(Path(path)) as partial, Image.open(drawn) as image:
        # A palette makes the file a third of the size.
        image.convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE).save(
            partial, "PNG"
        )


def run_figure(run: Run) -> Figure:
    """The track, gaps, speeds and statistic, with attack, switch and crash marked."""
    figure = new_figure(12, 6.4 + 2 * run_charts.legend_inches(run, 8))
    corner = "track" if run.summary["alarm_time"] is None else "alarm"
    panels = figure.subplot_mosaic(
        [["track", "gaps"], ["track", "speeds"], [corner, "statistic"]], width_ratios=[1, 2]
    )
    figure.suptitle(literal(fill(headline(run), 135)), x=0.005, ha="left", fontsize=11, color=INK)
    run_charts.draw_track(panels["track"], run)
    run_charts.draw_gaps(panels["gaps"], run)
    run_charts.draw_speeds(panels["speeds"], run)
    run_charts.draw_statistic(panels["statistic"], run)
    run_charts.label_events(panels["statistic"], run)
    if "alarm" in panels:
        run_charts.draw_statistic(panels["alarm"], run, close_up=True)
    return figure


def headline(run: Run) -> str:
    """What happened, in one line."""
    scenario, summary = run.scenario, run.summary
    how = f"at level {scenario.level}" if scenario.law.knows_plan else f"under {scenario.controller}"
    parts = [f"{scenario.cars} cars {how}"]
    if summary["attack_start"] is not None:
        parts.append(f"{scenario.attack} attack at {summary['attack_start']:g} s")
    if summary["alarm_time"] is None:
        parts.append("no alarm")
    else:
        delay = summary["detection_delay"]
        kind = "false alarm" if summary["outcome"] == "false_alarm" else f"alarm ({summary['alarm_cause']})"
        found = f"{kind} at {summary['alarm_time']:g} s" if delay is None else f"alarm {delay:g} s later"
        parts.append(found)
    if summary["switch_time"] is not None:
        recorded = "recorded " if summary.get("offline") else ""
        what = "isolation" if scenario.response == "isolate" else "switch to level 1"
        parts.append(f"{recorded}{what} at {summary['switch_time']:g} s")
    if summary.get("suspect"):
        parts.append(f"car {summary['suspect']} is the suspect")
    if scenario.recovery and summary.get("return_time"):
        parts.append(f"back at the gaps at {summary['return_time']:g} s")
    if summary.get("stop_reason"):
        parts.append(f"stopped: {summary['stop_reason']}")
    parts.append(run.verdict().lower())
    if summary.get("crash_cars"):
        parts[-1] += " between cars {} and {}".format(*summary["crash_cars"])
    return "; ".join(parts) + "."

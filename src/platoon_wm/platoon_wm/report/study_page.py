"""The page of a study."""

from collections.abc import Iterator, Sequence
from itertools import islice

from platoon_wm.report import run_charts, study_charts
from platoon_wm.report.figure import headline
from platoon_wm.report.markup import Markup, document, picture, section, table, tag
from platoon_wm.report.scenario_table import scenario_section
from platoon_wm.report.study_answer import answer
from platoon_wm.report.style import new_figure
from platoon_wm.study.design import text_of
from platoon_wm.study.results import Study
from platoon_wm.study.summary import CONFIDENCE
from platoon_wm.study.table import MEASURES, format_measure

MAX_CHARTED_CELLS = 200
MAX_KEPT_RUNS = 12
_CELLS_PER_CHART = 50
_MAX_CURVES = 16

_RATES = (
    "detection_rate",
    "false_alarm_rate",
    "missed_rate",
    "potential_crash_rate",
    "actual_crash_rate",
    "unseen_crash_rate",
)
_DELAYS = ("delay_mean", "delay_median", "delay_std", "delay_max", "named_share")
_KEPT = (
    "length_mean",
    "close_share",
    "liar_cut_off",
    "liar_named",
    "returns",
    "return_median",
    "return_late",
)
_RIDE = ("acceleration_rms", "jerk_rms", "swing_ratio")
_GAPS = ("gap_mean", "gap_std", "gap_min", "lateral_error_max", "guard_share")


def study_page(study: Study) -> Markup:
    """The whole page."""
    cells = range(1, min(len(study.cells), MAX_CHARTED_CELLS) + 1)
    parts = [answer(study)]
    if len(cells) < len(study.cells):
        parts.append(
            tag("p", f"Charts by cell show the first {len(cells)}; the tables hold all.", class_="warning")
        )
    overview = (
        picture(
            study_charts.cell_figure(study, cells[start : start + _CELLS_PER_CHART]),
            "Each cell's trials",
            f"cells_from_{start + 1}" if start else "cells",
        )
        for start in range(0, len(cells), _CELLS_PER_CHART)
    )
    varied = {
        name
        for name, value in study.scenario.to_dict().items()
        if any(getattr(other, name) != value for other in study.scenarios)
    }
    parts += [
        section(
            "At a glance",
            "A dot is the median, a bar the middle half of the trials, and a line all of them.",
            *overview,
        ),
        section(
            "Outcomes",
            f"Shares of each cell's trials, with {CONFIDENCE:.0%} intervals. Alarms and crashes are counted "
            "apart; \u201ccrash undefended\u201d is of a trial's twin, with the same noise and no defence.",
            _measures(study, _RATES, "outcomes"),
        ),
        *_detection(study, [cell for cell in cells if study.cells[cell - 1]["detections"]]),
        section("Gaps", "Over every step of every trial.", _measures(study, _GAPS, "gaps")),
        *_later_measures(
            study,
            "Platooning kept",
            "Means over the trials; returns are timed from the start of the run.",
            _KEPT,
        ),
        *_later_measures(study, "Ride", "Of each trial's worst car after the start, averaged.", _RIDE),
        _single_trials(study),
        scenario_section(study.scenario, varied),
    ]
    grid = f"{len(study.cells):,} cells over {', '.join(study.axes)}, each of " if study.axes else ""
    return document(
        f"Study {study.name}", f"{grid}{study.trials:,} trials, run with release {study.release}.", parts
    )


def _measures(study: Study, names: Sequence[str], table_id: str) -> Markup:
    rows = (
        (
            cell["cell"],
            *(text_of(cell["grid"][axis]) for axis in study.axes),
            *(format_measure(cell, name).replace(" (", "\n(") for name in names),
        )
        for cell in study.cells
    )
    return table(["cell", *study.axes, *(MEASURES[name] for name in names)], rows, table_id)


def _later_measures(study: Study, title: str, note: str, names: Sequence[str]) -> Iterator[Markup]:
    """A section with those of the measures that some cell has."""
    if names := [name for name in names if any(cell[name] for cell in study.cells)]:
        yield section(title, note, _measures(study, names, title.split()[0].lower()))


def _detection(study: Study, cells: Sequence[int]) -> Iterator[Markup]:
    """The sections on alarms, for the `cells` that have detections."""
    if cells:
        curves = []
        if len(cells) <= _MAX_CURVES:
            curves.append(
                picture(
                    study_charts.delay_figure(study, cells),
                    "The distribution of the detection delay",
                    "delays",
                )
            )
        yield section(
            "Distribution of delay",
            "From the attack's onset to the alarm, in the trials whose attack was found.",
            *curves,
            _measures(study, _DELAYS, "delays"),
        )
        yield section(
            "False alarms against delay",
            f"Lower left is better, but missed attacks have no delay. "
            f"Upright lines are {CONFIDENCE:.0%} intervals.",
            picture(
                study_charts.trade_off_figure(study, cells),
                "False alarms against the mean delay",
                "trade_off",
            ),
        )
    if any(cell["detections"] or cell["false_alarms"] for cell in study.cells):
        yield section(
            "Which channel fired",
            "The channel of each trial's first alarm, counted over all cells.",
            picture(study_charts.channel_figure(study), "First alarms by receiver and sender", "channels"),
        )


def _single_trials(study: Study) -> Markup:
    """Gaps and statistic of the runs that the study kept, and how to see each cell's worst trial."""
    kept = ((cell["cell"], run) for cell in study.cells for run in islice(study.runs(cell["cell"]), 1))
    charts = []
    for cell, run in islice(kept, MAX_KEPT_RUNS):
        figure = new_figure(10.8, 2.3)
        gaps, statistic = figure.subplots(1, 2)
        run_charts.draw_gaps(gaps, run)
        run_charts.draw_statistic(statistic, run)
        run_charts.label_events(statistic, run)
        charts.append(
            tag("p", tag("b", f"{cell}: {study.label(cell)}"), f", seed {run.scenario.seed}. {headline(run)}")
        )
        charts.append(
            picture(figure, "Gaps, and the statistic against its threshold", f"trial_of_cell_{cell}")
        )
    commands = (
        (
            cell["cell"],
            format_measure(cell, "gap_min"),
            tag("code", study.command(cell["cell"], cell["worst_seed"])),
        )
        for cell in study.cells
    )
    return section(
        "Single trials",
        ""
        if charts
        else "Run the study with keep:=1 to see a trial's gaps and statistic here for each cell.",
        *charts,
        table(("cell", MEASURES["gap_min"], "to run that trial again"), commands, "commands"),
    )

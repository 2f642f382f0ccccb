"""Running a study: check it, calibrate, run the batches that are left, and gather them."""

import sys
from collections import Counter
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import Any

from platoon_wm.attacks.plan import attack_class, check_plan
from platoon_wm.errors import InputError
from platoon_wm.fitting.calibrate import calibration_path
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.calibration import cache_name, needs_calibration
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.paths import cache_dir
from platoon_wm.progress import progress_bar
from platoon_wm.scenario import Scenario
from platoon_wm.simulation.cautions import warn_of
from platoon_wm.simulation.engine import make_network, with_scenario
from platoon_wm.simulation.run import SUMMARY_FILE, check_loggable
from platoon_wm.storage import whole_file
from platoon_wm.study import folder as store
from platoon_wm.study.batches import Batch, bare, blocks_of, groups_of
from platoon_wm.study.design import Design, in_cell
from platoon_wm.study.jobs import Job, make_run, make_trials
from platoon_wm.study.parts import make_calibrations, workers_for
from platoon_wm.study.results import (
    CSV_FILE,
    FORMAT_VERSION,
    TABLE_FILE,
    Study,
    TableWriter,
    command_for,
    header_of,
    load_study,
    run_folder,
)
from platoon_wm.study.summary import CellSummary
from platoon_wm.study.table import layout_of
from platoon_wm.study.workers import Workers


def run_study(design: Design) -> Study:
    """Run what the study's folder does not hold yet, and return the result."""
    options = design.options
    calibrations = check_design(design)
    with (
        closing(workers_for(options)) as workers,
        store.claimed(store.STUDY, design, header_of(design)) as (folder, header),
    ):
        campaign = _Campaign(design, folder, workers, calibrations)
        if (folder / TABLE_FILE).exists():
            print(f"{folder} already holds this study; overwrite:=true runs it again", file=sys.stderr)
        else:
            campaign.run_batches()
            campaign.gather(header)
        store.drop_parts(folder)
        study = replace(load_study(folder), layout=header_of(design)["layout"])
        if not (folder / SUMMARY_FILE).exists():
            store.write_json(folder / SUMMARY_FILE, {"version": FORMAT_VERSION, **study.summary})
        if options.csv and not (folder / CSV_FILE).exists():
            study.write_csv(folder / CSV_FILE)
        campaign.keep_runs()
    return study


def check_design(design: Design) -> list[Path | None]:
    """Refuse what would fail later. Return where each cell's calibration is, or will be."""
    options, channel = design.options, design.options.drawn_channel
    layout_of([axis.name for axis in design.axes], options.show, options.rows, options.columns)
    if options.workers is not None and options.scheduler is not None:
        raise InputError("give workers or scheduler, not both: a cluster has its own workers")
    if channel is not None and not options.keep:
        raise InputError("channel is drawn from whole runs; add keep:=N")
    paths: dict[int, Path | None] = {}
    warned: set[str] = set()
    for group in groups_of(design):
        built = cache(build_platoon)
        for index in group:
            scenario = design.cells[index].scenario
            try:
                platoon = with_scenario(built(bare(scenario)), scenario)
                _check_cell(scenario, channel)
                warn_of(platoon, warned)
                if scenario.attack_bag is not None:
                    make_network(platoon, [scenario.seed])
                if options.keep:
                    check_loggable(platoon)
                if needs_calibration(scenario) and scenario.calibration is None:
                    paths[index] = cache_dir() / "calibrations" / cache_name(platoon)
                else:
                    paths[index] = calibration_path(platoon)
            except InputError as error:
                raise in_cell(design.cells[index].grid, error) from None
    return [paths[index] for index in range(len(design.cells))]


def _check_cell(scenario: Scenario, channel: tuple[int, int] | None) -> None:
    check_plan(scenario)
    if scenario.attack != "none":
        attack_class(scenario)
    if channel is not None and channels_of(scenario.level, scenario.cars).find(*channel) is None:
        raise InputError(f"channel: car {channel[0] + 1} does not hear car {channel[1] + 1}")


class _Campaign:
    def __init__(self, design: Design, folder: Path, workers: Workers, calibrations: list[Path | None]):
        self._design, self._folder, self._workers = design, folder, workers
        self._calibrations = calibrations
        self._groups = groups_of(design)
        self._scenarios = [
            cell.scenario.replace(calibration=path)
            for cell, path in zip(design.cells, calibrations, strict=True)
        ]
        self._calibration_seconds = self._memory = 0.0

    def _calibrate(self) -> None:
        wanted = {
            path: cell.scenario for path, cell in zip(self._calibrations, self._design.cells, strict=True)
        }
        for done in make_calibrations(self._workers, wanted):
            self._calibration_seconds += done.cpu_seconds
            self._memory = max(self._memory, done.memory_mb)

    def _part(self, batch: Batch) -> Path:
        return self._folder / store.PARTS_FOLDER / f"part-{batch.name}.parquet"

    def _jobs_left(self) -> Iterator[Job]:
        for group in self._groups:
            scenarios = tuple(self._scenarios[index] for index in group)
            for block in blocks_of(self._design, group):
                for batch in block:
                    if store.part_effort(self._part(batch)) is None:
                        yield Job(
                            make_trials, self._part(batch), scenarios, batch.seeds, self._design.options.twins
                        )

    def run_batches(self) -> None:
        left = total = len(self._scenarios) * self._design.options.trials
        if (self._folder / store.PARTS_FOLDER).is_dir():
            left = sum(len(job.scenarios) * len(job.seeds) for job in self._jobs_left())
            print(f"resuming: {total - left:,} of {total:,} trials are done", file=sys.stderr)
        self._calibrate()
        with progress_bar("trials", left, "trial") as bar:
            for job, done in self._workers.run(self._jobs_left(), lambda: bar.update(0)):
                effort = {
                    "steps": done.value.vehicle_steps,
                    "seconds": done.cpu_seconds,
                    "memory": done.memory_mb,
                }
                store.write_part(job.target, done.value.rows, effort)
                bar.update(len(job.scenarios) * len(job.seeds))

    def gather(self, header: dict[str, Any]) -> None:
        """Write the table in the order of cells and trials, in whatever order the parts were made."""
        efforts = {group: self._effort(group) for group in self._groups}
        group_of = {index: group for group in self._groups for index in group}
        cells = []
        with whole_file(self._folder / TABLE_FILE) as partial:
            writer = TableWriter(partial, self._design, header["release"])
            for index, cell in enumerate(self._design.cells):
                group, summary = group_of[index], CellSummary()
                for block in blocks_of(self._design, group):
                    rows = [
                        row
                        for batch in block
                        for row in store.read_part(self._part(batch), group.index(index))
                    ]
                    rows.sort(key=lambda row: row["seed"])
                    summary.add(rows)
                    writer.add(index + 1, rows)
                result = summary.result()
                result["vehicle_steps_per_s"] = efforts[group]["steps"] / efforts[group]["seconds"]
                result["command"] = command_for(cell.scenario, result["worst_seed"])
                cells.append({"cell": index + 1, "grid": cell.grid, **result})
            total = sum(efforts.values(), Counter[str]())
            effort = {
                "vehicle_steps": total["steps"],
                "vehicle_steps_per_s": total["steps"] / total["seconds"],
                "cpu_seconds": total["seconds"],
                "calibration_cpu_seconds": self._calibration_seconds,
                "worker_memory_mb": self._memory or None,
            }
            writer.finish({**header, "cells": cells, "effort": effort})

    def _effort(self, group: tuple[int, ...]) -> Counter[str]:
        total: Counter[str] = Counter()
        for block in blocks_of(self._design, group):
            for batch in block:
                effort = store.part_effort(self._part(batch)) or {}
                self._memory = max(self._memory, effort.pop("memory", 0.0))
                total.update(effort)
        return total

    def keep_runs(self) -> None:
        kept = min(self._design.options.keep, self._design.options.trials)
        originals, jobs = {}, []
        for index, scenario in enumerate(self._scenarios):
            for seed in range(scenario.seed, scenario.seed + kept):
                target = run_folder(self._folder, index + 1, seed)
                if not (target / SUMMARY_FILE).exists():
                    originals[target] = self._design.cells[index].scenario.replace(seed=seed)
                    jobs.append(Job(make_run, target, (scenario,), (seed,)))
        if jobs:
            self._calibrate()
        with progress_bar("whole runs", len(jobs), "run") as bar:
            for job, done in self._workers.run(jobs, lambda: bar.update(0)):
                replace(done.value, scenario=originals[job.target]).save(job.target)
                bar.update()

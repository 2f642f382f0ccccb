"""Scoring detectors on the fixed suite: run the batches that are left, and gather the scorecards."""

import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import build_platoon
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.loading import Source
from platoon_wm.simulation.run import SUMMARY_FILE
from platoon_wm.storage import whole_file
from platoon_wm.study import folder as store
from platoon_wm.study import scorecard, suite
from platoon_wm.study.benchmark_plan import Entrant, plan_of
from platoon_wm.study.benchmark_tables import describe
from platoon_wm.study.campaign import check_design
from platoon_wm.study.jobs import Job
from platoon_wm.study.messages import batches_of, seed_batches
from platoon_wm.study.parts import make_calibrations, make_parts, workers_for
from platoon_wm.study.repeat import command_of
from platoon_wm.study.scores import hours_at_risk, make_cost, make_scores, make_verdicts
from platoon_wm.study.summary import Verdicts
from platoon_wm.study.trials import batch_size

SCORES_FILE = "scores.parquet"
BENCHMARK = store.Kind("benchmark", 1, "benchmark.json", SUMMARY_FILE, (SCORES_FILE, SUMMARY_FILE))

_SCHEMA = pa.schema(
    {
        "detector": pa.string(), "attack": pa.string(), "seed": pa.int64(), "time": pa.float64(),
        "receiver": pa.int8(), "sender": pa.int8(), "forged": pa.bool_(), "score": pa.float32(),
        "flagged": pa.bool_(),
    }
)  # fmt: skip
_MESSAGE_ARRAYS = ("seed", "step", "receiver", "sender", "forged", "score")
_ATTACKS_PER_JOB = 4


@dataclass(frozen=True, eq=False)
class Benchmark:
    """A finished benchmark in the folder `path`. `detectors` holds each one's scorecard."""

    path: Path
    stored: dict[str, Any]

    @property
    def detectors(self) -> list[dict[str, Any]]:
        return list(self.stored["detectors"])

    @property
    def summary(self) -> dict[str, Any]:
        """The benchmark's JSON. The first detector's fields also stand at the top."""
        return {**self.detectors[0], **self.stored}

    def scores(self, detector: str | None = None, attack: str | None = None) -> pa.Table:
        """Read the score of each message; to save memory, of one `detector` or `attack` only."""
        only = [(name, "=", value) for name, value in (("detector", detector), ("attack", attack)) if value]
        return pq.read_table(self.path / SCORES_FILE, filters=only or None)

    def describe(self) -> str:
        """Return the scorecards as Markdown."""
        return describe(self.stored)


def load_benchmark(path: Path | str) -> Benchmark:
    """Read a finished benchmark from its folder."""
    return Benchmark(*store.read_summary(BENCHMARK, Path(path)))


def run_benchmark(source: Scenario | Source | None, overrides: Mapping[str, object]) -> Benchmark:
    """Run or resume the suite on a scenario, by default the highway."""
    keys = {name.lower(): value for name, value in overrides.items()}
    source = suite.SCENARIO if source is None else source
    plan = plan_of(source, keys)
    design, trials = plan.design, plan.design.options.trials
    scenarios = [cell.scenario for cell in design.cells]
    calibrations = dict(zip(scenarios, check_design(design), strict=True))
    about = {"name": design.name, "suite": suite.VERSION, "changes": plan.changes, "trials": trials}
    about |= {"matched_rate": suite.MATCHED_RATE, "command": command_of("benchmark", source, keys)}
    with (
        closing(workers_for(design.options)) as workers,
        store.claimed(BENCHMARK, design, about, [suite.VERSION]) as (folder, header),
    ):
        if (folder / SUMMARY_FILE).exists():
            print(f"{folder} already holds this benchmark; overwrite:=true runs it again", file=sys.stderr)
        else:
            parts = folder / store.PARTS_FOLDER
            entries = [
                _Entry(entrant, trials, calibrations, parts / f"part-{number}")
                for number, entrant in enumerate(plan.entrants)
            ]
            make_calibrations(workers, {path: scenario for scenario, path in calibrations.items()})
            make_parts(workers, [job for entry in entries for job in entry.jobs])
            schema = _SCHEMA.with_metadata({header["format"]: json.dumps(header)})
            with (
                whole_file(folder / SCORES_FILE) as partial,
                pq.ParquetWriter(partial, schema, compression="zstd") as writer,
            ):
                cards = [entry.card(writer.write_table) for entry in entries]
            store.write_json(folder / SUMMARY_FILE, {**header, "detectors": cards})
        store.drop_parts(folder)
    return load_benchmark(folder)


class _Entry:
    """One entrant's jobs, and the scorecard that their parts make."""

    def __init__(
        self, entrant: Entrant, trials: int, calibrations: Mapping[Scenario, Path | None], stem: Path
    ):
        self._entrant, self._calibrations, self._stem = entrant, calibrations, stem
        self.jobs: list[Job] = []
        clean, attacked = entrant.clean, list(entrant.attacks.values())
        seeds = range(attacked[0].seed, attacked[0].seed + trials)
        clean_seeds = range(clean.seed, clean.seed + suite.CLEAN_TRIALS * trials)
        self._clean = self._add(make_scores, [clean], batches_of(clean_seeds, batch_size(clean)))
        self._recorded = {
            Path(path).name: self._add(make_verdicts, [scenario], [(clean.seed,)])[0]
            for path, scenario in entrant.recordings.items()
        }
        self._closed = [
            self._add(
                make_verdicts, attacked[first:][:_ATTACKS_PER_JOB], batches_of(seeds, batch_size(clean)), True
            )
            for first in range(0, len(attacked), _ATTACKS_PER_JOB)
        ]
        batches = seed_batches(build_platoon(attacked[0]), seeds)
        self._open = [self._add(make_scores, [scenario], batches) for scenario in attacked]
        (self._cost,) = self._add(make_cost, [clean], [(clean.seed,)])

    def _add(
        self,
        work: Callable[[Job], bytes],
        scenarios: Sequence[Scenario],
        batches: Sequence[tuple[int, ...]],
        twins: bool = False,
    ) -> list[Path]:
        calibrated = tuple(
            scenario.replace(calibration=self._calibrations[scenario]) for scenario in scenarios
        )
        suffix = ".npz" if work is make_scores else ".json"
        for seeds in batches:
            target = self._stem.with_name(f"{self._stem.name}-{len(self.jobs)}{suffix}")
            self.jobs.append(Job(work, target, calibrated, seeds, twins))
        return [job.target for job in self.jobs[-len(batches) :]]

    def card(self, export: Callable[[pa.Table], None]) -> dict[str, Any]:
        """Return the scorecard, and `export` the scores, one attack at a time."""
        clean = [_arrays(path) for path in self._clean]
        peaks = np.concatenate([part["highest"].max(axis=0) for part in clean])
        steps, alarm = (np.concatenate([part[name] for part in clean]) for name in ("steps", "alarm"))
        threshold = scorecard.matched_threshold(peaks, steps.mean() * STEP / 3600, suite.MATCHED_RATE)
        crossing = np.concatenate([_first_crossing(part["highest"], threshold, 0) for part in clean])
        attacks = {
            name: {**self._by_message(name, paths, threshold, export), **_in_the_loop(rows)}
            for name, paths, rows in zip(self._entrant.attacks, self._open, self._closed_rows(), strict=True)
        }
        return {
            "detector": self._entrant.name,
            "scenario": self._entrant.cars,
            **scorecard.hourly(int((alarm >= 0).sum()), hours_at_risk(steps, alarm)),
            "matched_threshold": threshold,
            "matched_false_switches_per_hour": int((crossing >= 0).sum()) / hours_at_risk(steps, crossing),
            "step_cpu_seconds": _json(self._cost),
            "recordings": {name: _on_a_recording(_json(path)[0][0]) for name, path in self._recorded.items()},
            "attacks": attacks,
        }

    def _closed_rows(self) -> Iterator[list[dict[str, Any]]]:
        for paths in self._closed:
            for batches in zip(*map(_json, paths), strict=True):
                yield [row for rows in batches for row in rows]

    def _by_message(
        self, attack: str, paths: list[Path], threshold: float, export: Callable[[pa.Table], None]
    ) -> dict[str, Any]:
        parts, delays = [_arrays(path) for path in paths], []
        for part in parts:
            crossing = _first_crossing(part["highest"], threshold, part["onset"])
            delays.append(np.round((crossing + 1 - part["onset"])[crossing >= 0] * STEP, 6))
        columns = {name: np.concatenate([part[name] for part in parts]) for name in _MESSAGE_ARRAYS}
        score, time = columns["score"], np.round(columns.pop("step") * STEP, 6)
        same = {
            "detector": pa.repeat(self._entrant.name, len(score)),
            "attack": pa.repeat(attack, len(score)),
        }
        export(pa.table({**same, **columns, "time": time, "flagged": score > threshold}, _SCHEMA))
        return {
            **scorecard.message_measures(score, columns["forged"], columns["seed"], threshold),
            **scorecard.delay_measures(np.concatenate(delays)),
        }


def _first_crossing(highest: np.ndarray, threshold: float, start: np.ndarray | int) -> np.ndarray:
    """Each trial's first step from `start` on with a score above the threshold, or -1."""
    above = (highest > threshold) & (np.arange(len(highest))[:, None] >= start)
    return np.where(above.any(axis=0), above.argmax(axis=0), -1)


def _in_the_loop(rows: list[dict[str, Any]]) -> dict[str, Any]:
    verdicts = Verdicts()
    for row in rows:
        verdicts.add(row)
    cell = verdicts.result()
    names = {
        "trials": "trials",
        "crashes": "actual_crashes",
        "crash_rate_interval": "actual_crash_rate_interval",
        "unseen_crashes": "unseen_crashes",
        "unseen_crash_rate_interval": "unseen_crash_rate_interval",
        "potential_crashes": "potential_crashes",
        "own_detections": "detections",
        "own_delay_median": "delay_median",
    }
    return {name: cell[source] for name, source in names.items()}


def _on_a_recording(row: dict[str, Any]) -> dict[str, Any]:
    """A platoon switches once, so the recording counts up to its first alarm."""
    alarm = row["alarm_time"]
    return {
        **scorecard.hourly(int(alarm is not None), (alarm or row["steps"] * STEP) / 3600),
        "alarm_time": alarm,
    }


def _arrays(path: Path) -> dict[str, np.ndarray]:
    with store.reading_part(path), np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def _json(path: Path) -> Any:
    with store.reading_part(path):
        return json.loads(path.read_bytes())

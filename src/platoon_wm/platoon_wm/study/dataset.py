"""A labelled data set: a row for each message that a car received, in splits, with a card."""

import json
import re
import sys
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from platoon_wm.compiled import Bools
from platoon_wm.errors import InputError, suggestion
from platoon_wm.model.platoon import Platoon, build_platoon
from platoon_wm.onboard.detection.columns import FEATURES, MAX_WINDOW, Features, window_rows
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.loading import Source
from platoon_wm.simulation.run import SUMMARY_FILE
from platoon_wm.storage import whole_file
from platoon_wm.study import folder as store
from platoon_wm.study import suite, veremi
from platoon_wm.study.campaign import check_design
from platoon_wm.study.dataset_card import card
from platoon_wm.study.dataset_rows import SPLITS, Labels, make_rows, schema_of
from platoon_wm.study.design import Cell, Design, given_keys, in_cell, load_design
from platoon_wm.study.jobs import Job
from platoon_wm.study.messages import ROWS_AT_ONCE, seed_batches
from platoon_wm.study.parts import make_calibrations, make_parts, workers_for
from platoon_wm.study.repeat import command_of, portable

TABLE_FILE, CARD_FILE = "messages.parquet", "README.md"
DATASET = store.Kind(
    "dataset", 1, "dataset.json", SUMMARY_FILE, (TABLE_FILE, CARD_FILE, SUMMARY_FILE, veremi.FOLDER)
)
FORMATS = ("parquet", "veremi")
TRIALS, DURATION = 10, 40.0

_HELD_BACK = 0.2
"""The share of a cell's trials for validation, and again for the test."""
_ONLY_FOR_STUDIES = ("twins", "keep", "channel", "csv", "show", "rows", "columns")


@dataclass(frozen=True, eq=False)
class Dataset:
    """A finished data set in the folder `path`. `summary` is its JSON."""

    path: Path
    summary: dict[str, Any]

    def table(self, columns: Sequence[str] | None = None, split: str | None = None) -> pa.Table:
        """Read the messages; to save memory, only some `columns`, or those of one `split`."""
        return pq.read_table(self._file(split), columns=columns, filters=split and [("split", "=", split)])

    def windows(
        self, split: str | None, size: int, every: int = 1, columns: Sequence[str] = FEATURES
    ) -> tuple[Features, Bools]:
        """Return what a model sees of `every` so many messages, (N, size, columns), and which are forged.

        With `every` 1 they are in the order of `table(split=split)`. A larger one draws that share at random.
        """
        for name in (name for name in columns if name not in FEATURES):
            raise InputError(f"a model cannot see the column {name!r}{suggestion(name, FEATURES)}")
        if not 1 <= size <= MAX_WINDOW or every < 1:
            raise InputError(f"a window holds 1 to {MAX_WINDOW} messages, and every is at least 1")
        inputs, forged = [np.empty((0, size, len(columns)), np.float32)], [np.empty(0, bool)]
        for trial in trials_in(self._file(split), ["split", "receiver", "sender", "forged", *columns]):
            if split in (None, trial["split"][0].as_py()):
                channel = trial["receiver"].to_numpy() * 1000 + trial["sender"].to_numpy()
                drawn = np.random.default_rng(trial["trial"][0].as_py()).random(len(trial)) < 1 / every
                values = np.column_stack([trial[name].to_numpy() for name in columns])
                inputs.append(values[window_rows(channel, size)[drawn]])
                forged.append(trial["forged"].to_numpy()[drawn])
        return np.concatenate(inputs), np.concatenate(forged)

    def describe(self) -> str:
        """Return the counts as a few lines for people."""
        s = self.summary
        lines = [
            f"{s['name']}: {s['rows']:,} messages of {s['trials']:,} trials, {s['forged']:,} of them forged"
        ]
        lines += [
            "{name:<11} {rows:>12,} messages {forged:>12,} forged {trials:>7,} trials".format(
                name=name, **split
            )
            for name, split in s["splits"].items()
        ]
        return "\n".join([*lines, f"only in the test split: {', '.join(s['held_out']) or 'no attack'}"])

    def _file(self, split: str | None) -> Path:
        if split not in (None, *SPLITS):
            raise InputError(f"the splits are {', '.join(SPLITS)}, not {split!r}")
        if not (self.path / TABLE_FILE).is_file():
            raise InputError(f"{self.path}: holds no {TABLE_FILE}; make it with format:=parquet")
        return self.path / TABLE_FILE


def trials_in(file: Path, columns: Sequence[str] | None = None) -> Iterator[pa.Table]:
    """Yield the rows of a table of messages, a trial at a time."""
    pieces: list[pa.Table] = []
    with pq.ParquetFile(file) as parquet:
        for group in range(parquet.num_row_groups):
            table = parquet.read_row_group(group, columns and list(dict.fromkeys(["trial", *columns])))
            starts = np.flatnonzero(np.diff(table["trial"].to_numpy(), prepend=-1, append=-1)).tolist()
            for start, end in zip(starts, starts[1:], strict=False):
                if pieces and pieces[0]["trial"][0] != table["trial"][start]:
                    yield pa.concat_tables(pieces)
                    pieces = []
                pieces.append(table.slice(start, end - start))
    if pieces:
        yield pa.concat_tables(pieces)


def load_dataset(path: Path | str) -> Dataset:
    """Read a finished data set from its folder or its table."""
    return Dataset(*store.read_summary(DATASET, Path(path)))


def make_dataset(source: Scenario | Source | None, overrides: Mapping[str, object]) -> Dataset:
    """Make or resume the data set of a study file or a scenario."""
    keys = {name.lower(): value for name, value in overrides.items()}
    source = suite.SCENARIO if source is None else source
    command = command_of("dataset", source, keys)
    form, held_out = str(keys.pop("format", FORMATS[0])).lower(), keys.pop("held_out", None)
    if form not in FORMATS:
        raise InputError(f"format must be {' or '.join(FORMATS)}, not {form!r}{suggestion(form, FORMATS)}")
    design, platoons = _design(source, keys)
    held = _held_out(design, held_out)
    calibrations = check_design(design)
    about = {"name": design.name, "layout": form, "held_out": held, "command": command}
    with (
        closing(workers_for(design.options)) as workers,
        store.claimed(DATASET, design, about, [form, held]) as (folder, header),
    ):
        if (folder / SUMMARY_FILE).exists():
            print(f"{folder} already holds this data set; overwrite:=true makes it again", file=sys.stderr)
        else:
            jobs = list(_jobs(design, platoons, calibrations, held, folder))
            make_calibrations(
                workers, dict(zip(calibrations, (c.scenario for c in design.cells), strict=True))
            )
            make_parts(workers, jobs)
            _gather(design, platoons, jobs, folder, header)
        store.drop_parts(folder)
    return load_dataset(folder)


def _design(source: Scenario | Source, keys: dict[str, object]) -> tuple[Design, list[Platoon]]:
    """Nothing answers an alarm, and what the user leaves open makes a small data set of all attacks."""
    for name in (name for name in _ONLY_FOR_STUDIES if name in keys):
        raise InputError(f"{name} belongs to `platoon-wm study`; a data set has no use for it")
    given = given_keys(source, keys)
    defaults: dict[str, object] = {"trials": TRIALS, "duration": DURATION}
    if "recording" in given:
        del defaults["duration"]
    keys = {name: value for name, value in defaults.items() if name not in given} | keys
    design = load_design(source, keys)
    chosen = {*keys, *(name for axis in design.axes for name in axis.keys)}
    calm: dict[str, object] = {"mitigation": False}
    if "detector" not in chosen:
        calm |= {"detector": "none", "calibration": None}
    if all(cell.scenario.attack == "none" for cell in design.cells):
        calm["attack"] = ["none", *suite.ATTACKS]
    design = load_design(source, keys | {name: value for name, value in calm.items() if name not in chosen})
    cells, platoons = [], []
    for cell in design.cells:
        try:
            platoons.append(build_platoon(cell.scenario))
            onset = {} if "attack_start" in given else suite.onset_keys(platoons[-1].scenario.duration)
            if "attack_start_max" in given:
                onset.pop("attack_start_max", None)
            cells.append(Cell(cell.grid, cell.scenario.replace(**onset)))
        except InputError as error:
            raise in_cell(cell.grid, error) from None
    return replace(design, cells=cells), platoons


def _held_out(design: Design, listed: object) -> list[str]:
    """The attacks that only the test split has: by default every fourth, or the last of two or three."""
    attacks = [
        name for name in dict.fromkeys(cell.scenario.attack for cell in design.cells) if name != "none"
    ]
    if listed is None:
        return attacks[3::4] or attacks[1:][-1:]
    text = ",".join(map(str, listed)) if isinstance(listed, list | tuple) else str(listed)
    names = [name for name in re.findall(r"[^\s,;\[\]]+", text.lower()) if name != "none"]
    for name in (name for name in names if name not in attacks):
        raise InputError(f"held_out: {name!r} is not among the attacks {', '.join(attacks)}")
    return [name for name in attacks if name in names]


def _splits(trials: int) -> list[str]:
    """Cells share their seeds, and with them the driving before an attack, so a seed has one split."""
    test, validation = (max(round(_HELD_BACK * trials), 1) * (trials > least) for least in (1, 2))
    return np.repeat(SPLITS, [trials - validation - test, validation, test]).tolist()


def _jobs(
    design: Design, platoons: list[Platoon], calibrations: list[Path | None], held: list[str], folder: Path
) -> Iterator[Job]:
    """All trials of a recording share its driving, so of several recordings each goes whole to one split."""
    trials = design.options.trials
    recordings = list(dict.fromkeys(filter(None, (cell.scenario.recording for cell in design.cells))))
    by_recording = dict(zip(recordings, _splits(len(recordings)), strict=True)) if len(recordings) > 1 else {}
    for index, cell in enumerate(design.cells):
        is_held, whole = cell.scenario.attack in held, by_recording.get(cell.scenario.recording or "")
        if is_held and whole not in (None, SPLITS[-1]):
            continue
        splits = [whole or SPLITS[-1]] * trials if is_held or whole else _splits(trials)
        # A held-out attack meets no driving that was trained on.
        first = cell.scenario.seed + trials * is_held
        for seeds in seed_batches(platoons[index], range(first, first + trials)):
            own = [seed - first for seed in seeds]
            numbers = tuple(index * trials + trial for trial in own)
            labels = Labels(index + 1, numbers, tuple(splits[trial] for trial in own), any(calibrations))
            target = folder / store.PARTS_FOLDER / f"part-{numbers[0]}-{numbers[-1]}.parquet"
            scenario = cell.scenario.replace(calibration=calibrations[index])
            yield Job(partial(make_rows, labels), target, (scenario,), seeds)


def _gather(design: Design, platoons: list[Platoon], jobs: list[Job], folder: Path, header: dict) -> None:
    counts: dict[tuple[int, str], Counter[str]] = {}

    def trials() -> Iterator[pa.Table]:
        for job in jobs:
            with store.reading_part(job.target):
                for trial in trials_in(job.target):
                    count = counts.setdefault(
                        (trial["cell"][0].as_py(), trial["split"][0].as_py()), Counter()
                    )
                    count.update(trials=1, rows=len(trial), forged=int(trial["forged"].to_numpy().sum()))
                    yield trial

    scored = any(job.scenarios[0].calibration for job in jobs)
    if header["layout"] == "veremi":
        veremi.write(folder / veremi.FOLDER, trials(), platoons)
    else:
        _write_table(folder / TABLE_FILE, trials(), schema_of(scored), header)

    def total(cell: int | None = None, split: str | None = None) -> dict[str, int]:
        chosen = [
            count for place, count in counts.items() if cell in (None, place[0]) and split in (None, place[1])
        ]
        return {name: sum(count[name] for count in chosen) for name in ("trials", "rows", "forged")}

    cells = [
        {
            "cell": number,
            "grid": portable(cell.grid),
            "attack": cell.scenario.attack,
            **total(number),
            "splits": {split: total(number, split) for split in SPLITS},
        }
        for number, cell in enumerate(design.cells, 1)
    ]
    summary = {**header, **total(), "splits": {split: total(None, split) for split in SPLITS}}
    summary |= {"features": list(FEATURES), "cells": cells}
    with whole_file(folder / CARD_FILE) as partial_card:
        partial_card.write_text(card(summary, schema_of(scored).names), encoding="utf-8")
    store.write_json(folder / SUMMARY_FILE, summary)


def _write_table(path: Path, trials: Iterator[pa.Table], schema: pa.Schema, header: dict) -> None:
    schema = schema.with_metadata({header["format"]: json.dumps(header)})
    with (
        whole_file(path) as partial_table,
        pq.ParquetWriter(partial_table, schema, compression="zstd") as writer,
    ):
        waiting: list[pa.Table] = []
        for trial in trials:
            waiting.append(trial)
            if sum(map(len, waiting)) > ROWS_AT_ONCE // 2:
                writer.write_table(pa.concat_tables(waiting), ROWS_AT_ONCE)
                waiting = []
        if waiting:
            writer.write_table(pa.concat_tables(waiting))

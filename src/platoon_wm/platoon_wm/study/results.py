"""A finished study: its table of trials, which also holds its scenarios and the summary of each cell."""

import csv
import json
import shlex
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from platoon_wm.errors import InputError
from platoon_wm.paths import data_dir
from platoon_wm.scenario import Scenario, load_scenario
from platoon_wm.scenario.settings import KEYS
from platoon_wm.simulation.run import Run, load_run
from platoon_wm.storage import whole_file
from platoon_wm.study.design import Design, label_of, text_of
from platoon_wm.study.summary import CONFIDENCE, Verdicts
from platoon_wm.study.table import FIRST_MEASURES, MEASURES, layout_of, markdown

FORMAT, FORMAT_VERSION = "platoon_wm.study", 2
DESIGN_FILE, TABLE_FILE, CSV_FILE, RUNS_FOLDER = "study.json", "trials.parquet", "trials.csv", "runs"

_TYPES: dict[Any, pa.DataType] = {int: pa.int64(), float: pa.float64(), str: pa.string(), bool: pa.bool_()}
_TYPES |= {list[int]: pa.list_(pa.int64()), list[float]: pa.list_(pa.float64())}
_TRIAL_COLUMNS: dict[str, Any] = {
    "seed": int, "outcome": str, "potential_crash": bool, "potential_crash_time": float, "steps": int,
    "gap_mean": float, "gap_std": float, "gap_min": float, "gap_min_before_switch": float,
    "lateral_error_max": float, "guard_share": float, "crash_time": float, "attack_start": float,
    "alarm_time": float, "alarm_cause": str, "alarm_receiver": int, "alarm_sender": int, "switch_time": float,
    "switch_cause": str, "detection_delay": float, "named_attacked_channel": bool, "gap_safe": float,
    "length_mean": float, "close_share": float, "acceleration_rms": float, "jerk_rms": float,
    "swing_ratio": float, "return_time": float, "suspect": int, "liar_cut_off": bool, "liar_named": bool,
    "swing_ratios": list[float], "suspects": list[int], "crash_cars": list[int], "impact_speed": float,
    "energy_per_km": float, "profile_error_max": float, "profile_error_time": float,
}  # fmt: skip
TRIAL_SCHEMA = pa.schema({name: _TYPES[kind] for name, kind in _TRIAL_COLUMNS.items()})


@dataclass(frozen=True, eq=False)
class Study:
    """A finished study. `cells` holds each cell's JSON, and `scenarios` its scenario; cells count from 1."""

    path: Path
    name: str
    release: str
    trials: int
    axes: dict[str, list[Any]]
    scenarios: list[Scenario]
    cells: list[dict[str, Any]]
    effort: dict[str, Any]
    layout: dict[str, str | None]

    @property
    def scenario(self) -> Scenario:
        """The first cell's scenario."""
        return self.scenarios[0]

    @property
    def summary(self) -> dict[str, Any]:
        """The study's JSON. The fields of a lone cell also stand at the top."""
        lone = self.cells[0] if len(self.cells) == 1 else {}
        return {"name": self.name, "trials": self.trials, **lone, **self.effort, "cells": self.cells}

    def _index(self, cell: int) -> int:
        if not 1 <= cell <= len(self.cells):
            raise InputError(f"the study has the cells 1 to {len(self.cells)}, not {cell}")
        return cell - 1

    def label(self, cell: int) -> str:
        """Name a cell by its place in the grid."""
        return label_of(self.cells[self._index(cell)]["grid"]) or self.name

    def command(self, cell: int, seed: int) -> str:
        """Return the command that runs one trial again."""
        return command_for(self.scenarios[self._index(cell)], seed)

    def table(self, columns: Sequence[str] | None = None, cell: int | None = None) -> pa.Table:
        """Read the trials, one to a row; to save memory, only some `columns`, or those of one `cell`."""
        only = None if cell is None else [("cell", "=", self._index(cell) + 1)]
        with _reading(self.path):
            return pq.read_table(self.path, columns=columns, filters=only).replace_schema_metadata()

    def runs(self, cell: int) -> Iterator[Run]:
        """Read, one by one, the runs of a cell that `keep` stored."""
        seed = self.scenarios[self._index(cell)].seed
        while (folder := run_folder(self.path.parent, cell, seed)).is_dir():
            yield load_run(folder)
            seed += 1

    def markdown(self, show: str | None = None, rows: str | None = None, columns: str | None = None) -> str:
        """Return the cells as a table. The arguments replace the study's keys of the same names."""
        if rows is None and columns is None:
            rows, columns = self.layout["rows"], self.layout["columns"]
        return markdown(
            self.axes, self.cells, layout_of(self.axes, show or self.layout["show"], rows, columns)
        )

    def describe(self) -> str:
        """Return the table, what it took, and how to see the worst trial."""
        worst, effort = min(self.cells, key=lambda cell: cell["gap_min"]), self.effort
        size = f"{len(self.cells)} cells of " * (len(self.cells) > 1) + f"{self.trials:,} trials"
        return (
            f"{self.name}: {size}; intervals are {CONFIDENCE:.0%}\n\n{self.markdown()}\n\n"
            f"effort   {effort['cpu_seconds']:.0f} s of CPU at {effort['vehicle_steps_per_s']:,.0f} "
            f"vehicle-steps a second, and {effort['calibration_cpu_seconds']:.0f} s to calibrate\n"
            f"worst    {worst['command']}"
        )

    def write_csv(self, path: Path | str) -> None:
        """Write the trials as CSV. Text that a spreadsheet would run as a formula gains an apostrophe."""
        with whole_file(Path(path)) as partial, partial.open("w", newline="", encoding="utf-8") as file:
            writer, table = csv.writer(file), pq.ParquetFile(self.path)
            writer.writerow(table.schema_arrow.names)
            for group in range(table.num_row_groups):
                writer.writerows(map(inert, row.values()) for row in table.read_row_group(group).to_pylist())


def inert(value: object) -> object:
    """Return a value for a CSV file, such that no spreadsheet runs it as a formula."""
    if isinstance(value, list):
        return json.dumps(value)
    risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{value}" if risky else value


def run_folder(folder: Path, cell: int, seed: int) -> Path:
    """Return the place of a kept run."""
    return folder / RUNS_FOLDER / f"cell-{cell}-seed-{seed}"


@cache
def _shipped() -> dict[str, dict[str, Any]]:
    names = ("four_vehicle", "ten_vehicle", "platoon", "highway")
    return {name: load_scenario(data_dir("config") / f"{name}.yaml").to_dict() for name in names}


def usual(values: dict[str, Any], name: str) -> Any:
    """Return what a key has in a shipped scenario with these `values`."""
    return values.get(name, KEYS[name].default if name in KEYS else None)


def command_for(scenario: Scenario, seed: int) -> str:
    """Return the shortest ``simulate`` command for one trial. With ``launch`` it runs on the graph."""
    wanted = {name: value for name, value in scenario.to_dict().items() if name != "seed"}
    options = [
        [
            base,
            *(f"{name}:={text_of(value)}" for name, value in wanted.items() if value != usual(values, name)),
        ]
        for base, values in _shipped().items()
    ]
    return shlex.join(["platoon-wm", "simulate", *min(options, key=len), f"seed:={seed}"])


def header_of(design: Design) -> dict[str, Any]:
    """Describe a design as JSON: the first cell's scenario in full, and the keys that each cell sets."""
    varied = [name for axis in design.axes for name in axis.keys]
    return {
        "name": design.name,
        "trials": design.options.trials,
        "axes": {axis.name: list(axis.choices) for axis in design.axes},
        "scenario": design.cells[0].scenario.to_dict(),
        "keys": [{name: getattr(cell.scenario, name) for name in varied} for cell in design.cells],
        "layout": {name: getattr(design.options, name) for name in ("show", "rows", "columns")},
    }


def grid_columns(design: Design) -> dict[str, str]:
    """Map each axis, and each key that a set changes, to its column. A clash with a result gets ``grid_``."""
    taken = {"cell", "trial", "release", *_TRIAL_COLUMNS}
    names = dict.fromkeys(name for axis in design.axes for name in (axis.name, *axis.keys))
    return {name: f"grid_{name}" if name.removeprefix("grid_") in taken else name for name in names}


class TableWriter:
    """Writes the tidy table in pieces, so that it is never in memory as a whole."""

    def __init__(self, path: Path, design: Design, release: str):
        self._design, self._release, self._columns = design, release, grid_columns(design)
        kinds = {"cell": int} | {c: KEYS[n].type if n in KEYS else str for n, c in self._columns.items()}
        types = {name: _TYPES[kind] for name, kind in (kinds | {"trial": int} | _TRIAL_COLUMNS).items()}
        self._schema = pa.schema({**types, "release": pa.string()})
        self._writer = pq.ParquetWriter(path, self._schema, compression="zstd", store_schema=False)

    def add(self, cell: int, rows: Iterable[Mapping[str, Any]]) -> None:
        """Append trials of one cell."""
        grid, scenario = self._design.cells[cell - 1].grid, self._design.cells[cell - 1].scenario
        values = {**scenario.to_dict(), **grid}
        same = {column: values[name] for name, column in self._columns.items()}
        same |= {"cell": cell, "release": self._release}
        whole = [{**same, "trial": row["seed"] - scenario.seed, **row} for row in rows]
        self._writer.write_table(pa.Table.from_pylist(whole, self._schema))

    def finish(self, header: Mapping[str, Any]) -> None:
        """Store the header in the file, and close it."""
        self._writer.add_key_value_metadata({FORMAT: json.dumps(header, allow_nan=False)})
        self._writer.close()


def is_study(path: Path | str) -> bool:
    """Whether `path` is a study's folder, finished or not, or its table."""
    path = Path(path)
    return path.suffix == ".parquet" or any((path / name).is_file() for name in (DESIGN_FILE, TABLE_FILE))


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
        raise InputError(f"{path}: is not a platoon_wm study, or is damaged ({error})") from error


def _recounted(file: Path, cell: int) -> dict[str, Any]:
    verdicts = Verdicts()
    for batch in pq.read_table(
        file, columns=list(Verdicts.COLUMNS), filters=[("cell", "=", cell)]
    ).to_batches(10_000):
        for row in batch.to_pylist():
            verdicts.add(row)
    return verdicts.result()


def load_study(path: Path | str) -> Study:
    """Read a finished study from its folder or its table. The trials stay on disk until asked for."""
    path = Path(path).expanduser()
    file = path / TABLE_FILE if path.is_dir() else path
    if not file.exists():
        if file.with_name(DESIGN_FILE).is_file():
            raise InputError(f"{path}: the study has not finished; the command that began it resumes it")
        raise InputError(f"{path}: holds no study")
    with _reading(file):
        header = json.loads(pq.read_metadata(file).metadata[FORMAT.encode()])
        if header["version"] > FORMAT_VERSION:
            raise InputError(
                f"{file}: has format version {header['version']}, and this release reads up to "
                f"{FORMAT_VERSION}; upgrade platoon_wm"
            )
        scenarios = [Scenario.from_stored({**header["scenario"], **keys}) for keys in header["keys"]]
        cells = header["cells"]
        if len(cells) != len(scenarios) or not cells or any(FIRST_MEASURES - cell.keys() for cell in cells):
            raise ValueError("its cells are incomplete")
        if header["version"] < 2:  # Its crashes erased the alarms before them, which its trials still hold.
            cells = [cell | _recounted(file, cell["cell"]) for cell in cells]
        named = {name: header[name] for name in ("name", "release", "trials", "axes", "effort", "layout")}
        return Study(
            file, scenarios=scenarios, cells=[dict.fromkeys(MEASURES) | cell for cell in cells], **named
        )

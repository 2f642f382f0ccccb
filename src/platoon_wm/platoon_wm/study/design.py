"""What a study consists of: its own keys, the axes of its grid, and a scenario for each cell."""

import itertools
import math
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from platoon_wm.errors import InputError, suggestion
from platoon_wm.files.mapping import Document, read_mapping
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.former import settle
from platoon_wm.scenario.idle import warn_of_idle_keys
from platoon_wm.scenario.key import key, keys_of
from platoon_wm.scenario.keys_attack import parse_channels
from platoon_wm.scenario.keys_car import SHIPPED_VEHICLES
from platoon_wm.scenario.keys_platoon import MAX_SEED
from platoon_wm.scenario.keys_track import BUILT_IN_TRACKS
from platoon_wm.scenario.loading import (
    Source,
    default_scenario,
    document_keys,
    file_value,
    find_config,
    own_keys,
    place_of,
)
from platoon_wm.scenario.recorded import with_recording
from platoon_wm.scenario.settings import KEYS, convert

MAX_CELLS, MAX_TRIALS, MAX_TOTAL_TRIALS, MAX_KEPT_RUNS = 1000, 1_000_000, 10_000_000, 200

MEASURE = "measure"
"""In a printed table, the measures form one more axis with this name."""

FOLDER_KEYS = ("out", "overwrite")
"""Scenario keys that belong to the study as a whole, and to none of its cells."""


@dataclass(frozen=True)
class StudyKeys:
    """Studies"""

    trials: int = key(100, "Trials in each cell; trial k has the seed `seed` + k.", low=1, high=MAX_TRIALS)
    twins: bool = key(True, "Also run each trial undefended, for the potential crashes.")
    keep: int = key(0, "Trials of each cell to store as whole runs, and to draw.", low=0, high=MAX_KEPT_RUNS)
    channel: str | None = key(
        None, "Channel, as receiver-sender, whose statistic is drawn for the kept runs."
    )
    workers: int | None = key(None, "Local processes; by default one for each core.", low=1, high=256)
    scheduler: str | None = key(None, "Address of a Dask scheduler; not allowed in a file.")
    csv: bool = key(False, "Also write the table of trials as CSV.")
    show: str | None = key(None, "Measures in the printed table, between commas.")
    rows: str | None = key(None, "Axes down the printed table; by default all that are not `columns`.")
    columns: str | None = key(None, "Axes across it; `measure` counts as an axis.")

    @property
    def drawn_channel(self) -> tuple[int, int] | None:
        """The receiver and the sender that `channel` names, counted from 0."""
        if self.channel is None:
            return None
        try:
            ((receiver, sender),) = parse_channels(self.channel)
        except ValueError:
            raise InputError(f"channel must be receiver-sender, such as 3-4, not {self.channel!r}") from None
        return receiver - 1, sender - 1


STUDY_KEYS = keys_of(StudyKeys)


@dataclass(frozen=True)
class Axis:
    """One direction of the grid. `choices` maps each label (a value, or a set's name) to what it sets."""

    name: str
    choices: dict[Any, dict[str, Any]]

    @property
    def keys(self) -> list[str]:
        """The keys that it sets."""
        return list(dict.fromkeys(name for choice in self.choices.values() for name in choice))


@dataclass(frozen=True)
class Cell:
    """One point of the grid. `grid` holds its label on each axis."""

    grid: dict[str, Any]
    scenario: Scenario


@dataclass(frozen=True)
class Design:
    """A study before it has run. The last axis changes fastest in `cells`."""

    name: str
    options: StudyKeys
    axes: list[Axis]
    cells: list[Cell]
    out: str | None
    overwrite: bool


def text_of(value: object) -> str:
    """Write a key's value as it is typed."""
    if value is None or isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)


def label_of(grid: Mapping[str, Any]) -> str:
    """Name a cell by its place in the grid."""
    return ", ".join(f"{name} {text_of(label)}" if name in KEYS else label for name, label in grid.items())


def in_cell(grid: Mapping[str, Any], error: InputError) -> InputError:
    """Say which cell an error is about."""
    return InputError(f"in the cell with {label_of(grid)}: {error}") if grid else error


def load_design(source: Scenario | Source | None, overrides: Mapping[str, object]) -> Design:
    """Read a study file, or take a scenario as a study of one cell.

    An override that is a list, or text such as ``[8, 12]``, is an axis. Any other leaves its key one value.
    """
    options: dict[str, Any] = {}
    axes: dict[str, Axis] = {}
    typed: list[str] = []
    if isinstance(source, Scenario):
        name, common = "scenario", source.to_dict()
        typed = ["cars", "duration"] * (source.recording is not None and "recording" not in overrides)
    else:
        path = find_config(
            default_scenario({"recording": overrides.get("recording")}) if source is None else source
        )
        document = read_mapping(path)
        for word in document:
            _check_known(word, ("version", "base", "grid"), place_of(document, word, path))
        name, common = path.stem, document_keys(document, path, ("grid", *STUDY_KEYS))
        options, axes = _file_options(document, path), _file_axes(document, path)
        typed = own_keys(document, path)
    for word, value in overrides.items():
        word = word.lower()
        _check_known(word, tuple(axes), "")
        if word in STUDY_KEYS:
            options[word] = _option(word, value, "")
        elif word not in KEYS or (word in axes and word not in axes[word].keys):
            axes[word] = _narrowed(axes[word], value)
        elif (values := listed(value)) is not None or word in axes:
            axes[word] = _value_axis(word, [value] if values is None else values, convert, "")
        else:
            _check_free(word, axes)
            common[word] = convert(word, value)
    out, overwrite = common.pop("out", None), common.pop("overwrite", False)
    keys = StudyKeys(**options)
    cells = _cells(
        common, axes, keys, {*typed, *overrides, *(key for axis in axes.values() for key in axis.keys)}
    )
    warn_of_idle_keys([*typed, *overrides], [cell.scenario for cell in cells])
    return Design(name, keys, list(axes.values()), cells, out, overwrite)


def given_keys(source: Scenario | Source, overrides: Mapping[str, object]) -> set[str]:
    """Name the keys that the overrides or the file set. A `Scenario` sets those off their default."""
    if isinstance(source, Scenario):
        return {
            *overrides,
            *(name for name, value in source.to_dict().items() if value != KEYS[name].default),
        }
    path = find_config(source)
    document = read_mapping(path)
    varied = (name for axis in _file_axes(document, path).values() for name in axis.keys)
    return {*overrides, *document, *document_keys(document, path, ("grid", *STUDY_KEYS)), *varied}


def _check_known(word: str, others: tuple[str, ...], place: str) -> None:
    known = (*KEYS, *STUDY_KEYS, *others)
    if word not in known:
        raise InputError(f"{place}unknown key {word!r}{suggestion(word, known)}")


def _check_free(word: str, axes: Mapping[str, Axis]) -> None:
    for axis in axes.values():
        if word in axis.keys:
            raise InputError(
                f"{word} is already set by the axis {axis.name!r}; edit the study, or pick one of its sets "
                f"with {axis.name}:=NAME ({', '.join(map(text_of, axis.choices))})"
            )


def _option(name: str, value: object, place: str) -> Any:
    if name in ("show", "rows", "columns") and (words := listed(value)) is not None:
        value = ",".join(map(str, words))
    try:
        return STUDY_KEYS[name].convert(value)
    except ValueError as error:
        raise InputError(f"{place}{name} {error}") from None


def _file_options(document: Document, path: Path) -> dict[str, Any]:
    if "scheduler" in document:
        place = place_of(document, "scheduler", path)
        raise InputError(f"{place}a file cannot choose the scheduler; add scheduler:=ADDRESS to the command")
    present = [name for name in STUDY_KEYS if name in document]
    return {name: _option(name, document[name], place_of(document, name, path)) for name in present}


def _file_axes(document: Document, path: Path) -> dict[str, Axis]:
    grid = document.get("grid") or Document()
    if not isinstance(grid, Document):
        raise InputError(f"{place_of(document, 'grid', path)}grid must hold lines such as 'level: [3, 2]'")
    axes = {}
    for name, entry in grid.items():
        place, values = place_of(grid, name, path), entry if isinstance(entry, list) else [entry]
        if not any(isinstance(value, Document) for value in values):
            axes[name] = _value_axis(name, values, partial(file_value, path=path, place=place), place)
        elif name in (*STUDY_KEYS, MEASURE) or not name.isidentifier() or _is_mistaken_key(name, values):
            raise InputError(
                f"{place}an axis of key sets needs one word of its own, such as 'case', not {name!r}"
            )
        else:
            axes[name] = _axis(name, [_key_set(value, path, place) for value in values], place)
    return axes


def _is_mistaken_key(name: str, sets: list[Any]) -> bool:
    """A later release may add a key with the name of a user's axis, so such an axis stays allowed."""
    given = {key for entry in sets if isinstance(entry, Document) for key in entry} - {"name"}
    return name in KEYS and (not given or name in given)


def _key_set(entry: object, path: Path, place: str) -> tuple[str, dict[str, Any]]:
    if not isinstance(entry, Document) or not isinstance(entry.get("name"), str):
        raise InputError(f"{place}each set needs a name, as in '- {{name: loss, radio_loss: 0.1}}'")
    names = [name for name in entry if name != "name"]
    values = {name: file_value(name, entry[name], path, place_of(entry, name, path)) for name in names}
    return " ".join(entry["name"].split()), values


def _value_axis(name: str, values: list[Any], read: Callable[[str, object], Any], place: str) -> Axis:
    if name in STUDY_KEYS:
        raise InputError(f"{place}{name} belongs to the whole study, and cannot be an axis")
    converted = [read(name, value) for value in values]
    return _axis(name, [(value, {name: value}) for value in converted], place)


def _axis(name: str, choices: list[tuple[Any, dict[str, Any]]], place: str) -> Axis:
    if not choices:
        raise InputError(f"{place}the axis {name} has no values")
    axis = Axis(name, {})
    for label, values in choices:
        if label in axis.choices:
            raise InputError(f"{place}the axis {name} has {text_of(label)} twice")
        axis.choices[label] = values
    for word in set(FOLDER_KEYS) & set(axis.keys):
        raise InputError(f"{place}{word} belongs to the whole study, and cannot vary")
    return axis


def listed(value: object) -> list[Any] | None:
    """Return the items of a list, or of text such as ``[8, 12]``; None for a single value."""
    if isinstance(value, list | tuple | range):
        return list(value[: MAX_CELLS + 1])
    if isinstance(value, str) and value.strip().startswith("[") and value.strip().endswith("]"):
        return [word.strip() for word in value.strip()[1:-1].split(",") if word.strip()]
    return None


def _narrowed(axis: Axis, value: object) -> Axis:
    items = listed(value)
    names = [str(name) for name in ([value] if items is None else items)]
    for name in names:
        if name not in axis.choices:
            raise InputError(f"{axis.name} must be one of {', '.join(axis.choices)}, not {name!r}")
    return _axis(axis.name, [(name, axis.choices[name]) for name in names], "")


def _cells(
    common: dict[str, Any], axes: Mapping[str, Axis], options: StudyKeys, typed: set[str]
) -> list[Cell]:
    count = math.prod(len(axis.choices) for axis in axes.values())
    for size, limit, what in (
        (count, MAX_CELLS, "cells"),
        (count * options.trials, MAX_TOTAL_TRIALS, "trials in all"),
        (count * min(options.keep, options.trials), MAX_KEPT_RUNS, "runs to keep"),
    ):
        if size > limit:
            raise InputError(f"the study has {size:,} {what}, and the limit is {limit:,}; split it")
    for first, second in itertools.combinations(axes.values(), 2):
        for word in set(first.keys) & set(second.keys):
            raise InputError(f"the axes {first.name!r} and {second.name!r} both set {word}")
    cells = []
    for labels in itertools.product(*(axis.choices for axis in axes.values())):
        grid, values = dict(zip(axes, labels, strict=True)), dict(common)
        for name, label in grid.items():
            values.update(axes[name].choices[label])
        try:
            cells.append(Cell(grid, _cell_scenario(with_recording(settle(values), typed), options.trials)))
        except InputError as error:
            raise in_cell(grid, error) from None
    return cells


def _cell_scenario(values: dict[str, Any], trials: int) -> Scenario:
    scenario = Scenario.from_dict(values)
    if scenario.realtime:
        raise InputError("a study has neither a wall clock nor drivers; use launch for those")
    if scenario.external_attacker:
        raise InputError("external_attacker needs nodes: use launch")
    if scenario.record is not None:
        raise InputError("a study writes no bag; run one of its trials with simulate, and record that")
    if scenario.seed + trials - 1 > MAX_SEED:
        raise InputError(f"seed + trials must not exceed {MAX_SEED + 1}")
    paths = {name: os.path.abspath(os.path.expanduser(path)) for name, path in files_of(scenario).items()}
    return scenario.replace(**paths) if paths else scenario


def files_of(scenario: Scenario) -> dict[str, str]:
    """Return the paths that a scenario reads, by key."""
    paths = {
        name: getattr(scenario, name) for name in KEYS if KEYS[name].path and name not in ("out", "record")
    }
    if scenario.track.lower() in BUILT_IN_TRACKS:
        del paths["track"]
    if scenario.vehicles in SHIPPED_VEHICLES:
        del paths["vehicles"]
    return {name: path for name, path in paths.items() if path is not None}

"""Scenario files, and the keys that the command line lays over them."""

import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any

from platoon_wm.errors import InputError, suggestion
from platoon_wm.files.mapping import Document, read_mapping
from platoon_wm.paths import data_dir
from platoon_wm.scenario.former import FORMER, Inherited, settle
from platoon_wm.scenario.idle import warn_of_idle_keys
from platoon_wm.scenario.keys_car import SHIPPED_VEHICLES
from platoon_wm.scenario.keys_track import BUILT_IN_TRACKS
from platoon_wm.scenario.parameter_file import as_scenario
from platoon_wm.scenario.recorded import with_recording
from platoon_wm.scenario.settings import KEYS, Scenario, convert

FORMAT_VERSION = 1
MAX_BASES = 8

Source = str | os.PathLike[str]


def load_scenario(source: Source | None = None, overrides: Mapping[str, object] | None = None) -> Scenario:
    """Read a scenario file, or a shipped scenario by name, and apply `overrides`.

    Without a source, see `default_scenario`.
    """
    changes = {name.lower(): convert(name.lower(), value) for name, value in (overrides or {}).items()}
    if source is None:
        source = default_scenario(changes)
    path = find_config(source)
    document = read_mapping(path)
    typed = [*own_keys(document, path), *changes]
    scenario = Scenario.from_dict(with_recording(settle({**document_keys(document, path), **changes}), typed))
    warn_of_idle_keys(typed, [scenario])
    return scenario


def default_scenario(keys: Mapping[str, object]) -> str:
    """Return the paper's scenario; but ``platoon`` for real cars, and ``highway`` for a recording."""
    if keys.get("recording") is not None:
        return "highway"
    return "platoon" if keys.get("backend") == "drivers" else "four_vehicle"


def own_keys(document: Document, path: Path) -> list[str]:
    """List the names that a user's own file sets; none for a shipped one."""
    return [] if path.resolve().is_relative_to(data_dir("config").resolve()) else list(document)


def find_config(source: Source, folder: Path = Path()) -> Path:
    """Find a YAML file by its path from `folder`, or by its name in the shipped ``config``."""
    text = os.fspath(source)
    path = folder / os.path.expanduser(text)
    shipped = {file.stem: file for file in sorted(data_dir("config").rglob("*.yaml"))}
    if text in shipped and not os.path.isfile(path):
        return shipped[text]
    if not os.path.exists(path):
        hint = suggestion(path.stem, shipped) or f" ({', '.join(shipped)})"
        raise InputError(f"{path}: no such file, and no shipped scenario of that name{hint}")
    return path


def read_keys(path: Path) -> dict[str, Any]:
    """Read the keys that a scenario file sets, those of its ``base`` included."""
    return settle(document_keys(read_mapping(path), path))


def document_keys(
    document: Document, path: Path, others: Collection[str] = (), depth: int = 0
) -> dict[str, Any]:
    """Convert the scenario keys in a file's `document`, passing over the names in `others`. See `settle`."""
    document = as_scenario(document, path)
    values: dict[str, Any] = {}
    if not document:
        raise InputError(f"{path}: the file sets no key; begin it with a line such as 'base: platoon'")
    if str(document.get("version", FORMAT_VERSION)) not in (f"{FORMAT_VERSION}", f"{FORMAT_VERSION}.0"):
        raise InputError(
            f"{place_of(document, 'version', path)}version is {document['version']}, "
            f"and this release reads version {FORMAT_VERSION}"
        )
    if "base" in document:
        place = place_of(document, "base", path)
        if depth == MAX_BASES:
            raise InputError(f"{place}more than {MAX_BASES} files build on each other; is there a loop?")
        try:
            base = find_config(str(document["base"]), path.parent)
        except InputError as error:
            raise InputError(f"{place}base {error}") from None
        values = document_keys(read_mapping(base), base, depth=depth + 1)
    for name, value in document.items():
        if name not in ("version", "base", *others):
            values[name] = file_value(name, value, path, place_of(document, name, path))
    if path.stem in FORMER and path.resolve() == (data_dir("config") / path.name).resolve():
        values = {name: Inherited(value, path.stem) for name, value in values.items()}
    return values


def place_of(document: Document, name: str, path: Path) -> str:
    """Return the ``file, line N: `` that goes in front of a message about `name`."""
    line = document.line(name)
    return f"{path}: " if line is None else f"{path}, line {line}: "


def file_value(name: str, value: object, path: Path, place: str) -> Any:
    """Convert one value of the file at `path`. A path in it is relative to that file."""
    converted = convert(name, value, place)
    if not KEYS[name].path or converted is None or (name == "track" and converted.lower() in BUILT_IN_TRACKS):
        return converted
    if name == "vehicles" and converted in SHIPPED_VEHICLES:
        return converted
    return str(path.absolute().parent / os.path.expanduser(converted))

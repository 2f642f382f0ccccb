"""A study's folder: which study it belongs to, and the finished parts from which it resumes."""

import hashlib
import json
import os
import shutil
import zipfile
import zlib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.parquet as pq

from platoon_wm import __version__
from platoon_wm.errors import InputError
from platoon_wm.simulation.run import DATA_FILE, SUMMARY_FILE
from platoon_wm.storage import digest_of, refuse_overwrite, whole_file
from platoon_wm.study.design import Design, files_of
from platoon_wm.study.results import (
    CSV_FILE,
    DESIGN_FILE,
    FORMAT_VERSION,
    RUNS_FOLDER,
    TABLE_FILE,
    TRIAL_SCHEMA,
)
from platoon_wm.study.trials import Row

PARTS_FOLDER, RUNS_FIGURE, CHANNEL_FIGURE = "unfinished", "runs.png", "channel.png"
_MARKS = {DATA_FILE: "run", DESIGN_FILE: "study", "dataset.json": "dataset", "benchmark.json": "benchmark"}
"""The file by which a folder of each kind is known."""


@dataclass(frozen=True)
class Kind:
    """A kind of folder. `mark` says which one it holds, `result` that it is finished; `own` are patterns."""

    name: str
    version: int
    mark: str
    result: str
    own: tuple[str, ...]


STUDY = Kind(
    "study",
    FORMAT_VERSION,
    DESIGN_FILE,
    TABLE_FILE,
    (TABLE_FILE, CSV_FILE, SUMMARY_FILE, RUNS_FIGURE, CHANNEL_FIGURE, f"{RUNS_FOLDER}/cell-*-seed-*"),
)


def kind_at(path: Path) -> str | None:
    """Name the kind of result in a folder, or in the folder of one of its tables."""
    folder = path.parent if path.name in ("messages.parquet", "scores.parquet") else path
    return next((name for mark, name in _MARKS.items() if os.path.isfile(folder / mark)), None)


def read_summary(kind: Kind, path: Path) -> tuple[Path, dict[str, Any]]:
    """Return the folder and the summary of a finished data set or benchmark."""
    path = path.expanduser()
    folder = path.parent if path.is_file() else path
    if not (folder / kind.mark).is_file():
        raise InputError(f"{path}: holds no {kind.name}")
    if not (folder / SUMMARY_FILE).is_file():
        raise InputError(f"{path}: the {kind.name} has not finished; the command that began it resumes it")
    try:
        summary = json.loads((folder / SUMMARY_FILE).read_bytes())
        version = int(summary["version"])
        if summary["format"] != f"platoon_wm.{kind.name}":
            raise ValueError(f"it holds a {summary['format']}")
    except (OSError, ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"{folder / SUMMARY_FILE}: is damaged ({error})") from error
    if version > kind.version:
        raise InputError(
            f"{folder}: has format version {version}, and this release reads up to {kind.version}; "
            "upgrade platoon_wm"
        )
    return folder, summary


def identity_of(design: Design, *more: object) -> str:
    """Hash all that the table depends on. Files count by their content."""
    content = cache(lambda path: digest_of(Path(path)))
    cells = [
        [cell.grid, cell.scenario.to_dict() | {n: content(p) for n, p in files_of(cell.scenario).items()}]
        for cell in design.cells
    ]
    facts = [__version__, design.options.trials, design.options.twins, cells, *more]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


@contextmanager
def claimed(
    kind: Kind, design: Design, about: Mapping[str, Any], facts: Sequence[object] = ()
) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Lock the design's folder, and yield it with its header. Refuse one that holds other results.

    `about` goes into the header, and `facts` are what the result depends on beside the design.
    """
    identity = identity_of(design, *facts)
    name = design.name if kind is STUDY else f"{design.name}-{kind.name}"
    folder = Path(design.out or f"results/{name}-{identity[:8]}").expanduser()
    header = {"format": f"platoon_wm.{kind.name}", "version": kind.version, "release": __version__}
    header |= {"identity": identity, **about}
    with _locked(folder):
        if design.overwrite or _stored_identity(folder / kind.mark) != identity:
            _clear(kind, folder, design.overwrite)
            write_json(folder / kind.mark, header)
        for partial in folder.glob(".*.partial.*"):
            partial.unlink()
        yield folder, header


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Create the folder and lock it, unless the system cannot: Windows, and some network file systems."""
    with ExitStack() as held:
        try:
            folder.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot be used as a folder: {error.strerror}") from error
        try:
            import fcntl

            lock = os.open(folder, os.O_RDONLY)
            held.callback(os.close, lock)
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise InputError(f"{folder}: another study is running in it") from None
        except (ImportError, OSError):
            pass
        yield


def _stored_identity(mark: Path) -> object:
    try:
        return json.loads(mark.read_bytes())["identity"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None


def _clear(kind: Kind, folder: Path, overwrite: bool) -> None:
    """Remove an earlier result of this kind, and nothing else that the folder holds."""
    mark = folder / kind.mark
    if _stored_identity(mark) and not any((folder / name).exists() for name in (PARTS_FOLDER, kind.result)):
        mark.unlink()  # That one ended before its first result.
    if mark.exists() and not overwrite:
        raise InputError(
            f"{folder}: holds another {kind.name} (other keys, trials, files or release); "
            "choose another out:=, or add overwrite:=true"
        )
    for other in (name for file, name in _MARKS.items() if file != kind.mark and (folder / file).exists()):
        raise InputError(f"{folder}: holds a {other}; give the {kind.name} a folder of its own")
    earlier = [path for pattern in (*kind.own, kind.mark) for path in folder.glob(pattern)]
    for path in earlier:
        refuse_overwrite(path, overwrite)
    drop_parts(folder)
    for path in earlier:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def drop_parts(folder: Path) -> None:
    """Remove the parts, once the table holds them."""
    for pattern in ("part-*.parquet", "part-*.npz", "part-*.json", ".*.partial.*"):
        for path in (folder / PARTS_FOLDER).glob(pattern):
            path.unlink()
    if (folder / PARTS_FOLDER).is_dir() and not any((folder / PARTS_FOLDER).iterdir()):
        (folder / PARTS_FOLDER).rmdir()


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write a JSON file, whole or not at all."""
    with whole_file(path) as partial:
        partial.write_text(json.dumps(content, indent=2, allow_nan=False) + "\n")


def write_part(path: Path, rows: list[list[Row]], effort: dict[str, float]) -> None:
    """Store one job's trials, with a row group for each of its cells."""
    schema = TRIAL_SCHEMA.with_metadata({"effort": json.dumps(effort)})
    with whole_file(path) as partial, pq.ParquetWriter(partial, schema) as writer:
        for cell in rows:
            writer.write_table(pa.Table.from_pylist(cell, schema))


def part_effort(path: Path) -> dict[str, float] | None:
    """Return what a part took, or None if it is absent or damaged, and so still to be done."""
    try:
        return dict(json.loads(pq.read_schema(path).metadata[b"effort"]))
    except (OSError, pa.ArrowException, KeyError, TypeError, ValueError):
        return None


def read_part(path: Path, position: int) -> list[Row]:
    """Return the trials of one of a part's cells."""
    with reading_part(path), pq.ParquetFile(path) as part:
        return list(part.read_row_group(position, use_threads=False).to_pylist())


@contextmanager
def reading_part(path: Path) -> Iterator[None]:
    """Name a part that cannot be read."""
    try:
        yield
    except (OSError, pa.ArrowException, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{path}: is damaged ({error}); delete it, and run the command again") from error

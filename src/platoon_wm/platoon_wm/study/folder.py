"""A study's folder: which study it belongs to, and the finished parts from which it resumes."""

import hashlib
import json
import os
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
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
    FORMAT,
    FORMAT_VERSION,
    RUNS_FOLDER,
    TABLE_FILE,
    TRIAL_SCHEMA,
    header_of,
)
from platoon_wm.study.trials import Row

PARTS_FOLDER, RUNS_FIGURE, CHANNEL_FIGURE = "unfinished", "runs.png", "channel.png"
_OWN_FILES = (TABLE_FILE, CSV_FILE, SUMMARY_FILE, RUNS_FIGURE, CHANNEL_FIGURE, DESIGN_FILE)


def identity_of(design: Design) -> str:
    """Hash all that the table depends on. Files count by their content."""
    content = cache(lambda path: digest_of(Path(path)))
    cells = [
        [cell.grid, cell.scenario.to_dict() | {n: content(p) for n, p in files_of(cell.scenario).items()}]
        for cell in design.cells
    ]
    facts = [__version__, design.options.trials, design.options.twins, cells]
    return hashlib.sha256(json.dumps(facts).encode()).hexdigest()


@contextmanager
def claimed_folder(design: Design) -> Iterator[tuple[Path, dict[str, Any]]]:
    """Lock the study's folder, and yield it with the study's header. Refuse one that holds other results."""
    identity = identity_of(design)
    folder = Path(design.out or f"results/{design.name}-{identity[:8]}").expanduser()
    header = {"format": FORMAT, "version": FORMAT_VERSION, "release": __version__, "identity": identity}
    header |= header_of(design)
    with _locked(folder):
        if design.overwrite or _stored_identity(folder) != identity:
            _clear(folder, design.overwrite)
            write_json(folder / DESIGN_FILE, header)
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


def _stored_identity(folder: Path) -> object:
    try:
        return json.loads((folder / DESIGN_FILE).read_bytes())["identity"]
    except (OSError, ValueError, KeyError, TypeError, RecursionError):
        return None


def _clear(folder: Path, overwrite: bool) -> None:
    """Remove an earlier study, and nothing else that the folder holds."""
    if _stored_identity(folder) and not any((folder / name).exists() for name in (PARTS_FOLDER, TABLE_FILE)):
        (folder / DESIGN_FILE).unlink()  # That study ended before its first result.
    if (folder / DESIGN_FILE).exists() and not overwrite:
        raise InputError(
            f"{folder}: holds another study (other keys, trials, files or release); "
            "choose another out:=, or add overwrite:=true"
        )
    if (folder / DATA_FILE).exists():
        raise InputError(f"{folder}: holds a run; give the study a folder of its own")
    earlier = [*(folder / name for name in _OWN_FILES), *folder.glob(f"{RUNS_FOLDER}/cell-*-seed-*")]
    for path in earlier:
        refuse_overwrite(path, overwrite)
    drop_parts(folder)
    for path in earlier:
        shutil.rmtree(path) if path.is_dir() else path.unlink(missing_ok=True)


def drop_parts(folder: Path) -> None:
    """Remove the parts, once the table holds them."""
    for pattern in ("part-*.parquet", ".*.partial.parquet"):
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
    try:
        with pq.ParquetFile(path) as part:
            return list(part.read_row_group(position, use_threads=False).to_pylist())
    except (OSError, pa.ArrowException) as error:
        raise InputError(f"{path}: is damaged ({error}); delete it, and run the study again") from error

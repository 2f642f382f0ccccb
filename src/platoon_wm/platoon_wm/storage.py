"""Stored files: written whole or not at all, versioned, and free of pickles."""

import hashlib
import json
import os
import uuid
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from platoon_wm.errors import InputError

MAX_ARCHIVE_BYTES = 8 * 2**30
"""The most that an archive may hold, unpacked."""

_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    KeyError,
    ValueError,
    TypeError,
    EOFError,
    MemoryError,
    RuntimeError,
)


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffix, which replaces `path` if the block succeeds."""
    partial = path.with_name(f".{uuid.uuid4().hex[:12]}.partial{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from error


@contextmanager
def locked(path: Path) -> Iterator[None]:
    """Wait until no other process or thread is inside this block for the lock file `path`."""
    import fcntl  # not on Windows, where nothing that needs ROS gets this far

    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        yield


def refuse_overwrite(path: Path, overwrite: bool) -> None:
    """Refuse a path that holds something, unless `overwrite`, or that could not be created."""
    try:
        taken = path.is_file() or (path.is_dir() and any(path.iterdir()))
        home = next(folder for folder in path.absolute().parents or [path] if folder.exists())
    except OSError as error:
        raise InputError(f"{path}: cannot be used: {error.strerror}") from error
    if taken and not overwrite:
        raise InputError(f"{path}: already exists; choose another path, or add overwrite:=true")
    if not home.is_dir() or not os.access(path if path.is_dir() else home, os.W_OK):
        raise InputError(f"{path}: cannot be created, since {home} is not a folder that you may write to")


def digest_of(path: Path) -> str:
    """Hash the content of a file, or of the files in a bag's folder."""
    digest = hashlib.sha256()
    try:
        for file in sorted(filter(Path.is_file, path.iterdir())) if path.is_dir() else [path]:
            with file.open("rb") as stream:
                while block := stream.read(1 << 20):
                    digest.update(block)
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
    return digest.hexdigest()


def write_archive(
    path: Path, kind: str, version: int, header: Mapping[str, Any], arrays: Mapping[str, NDArray[Any]]
) -> None:
    """Write `arrays` as an ``.npz`` file, with a JSON header that names the format and its version."""
    text = json.dumps({"format": f"platoon_wm.{kind}", "version": version, **header})
    members: dict[str, Any] = {"header": np.frombuffer(text.encode(), np.uint8), **arrays}
    with whole_file(path) as partial, partial.open("wb") as file:
        np.savez(file, **members)


@contextmanager
def _opened(path: Path, kind: str) -> Iterator[tuple[dict[str, Any], Any]]:
    try:
        with zipfile.ZipFile(path) as members:
            if sum(member.file_size for member in members.infolist()) > MAX_ARCHIVE_BYTES:
                raise InputError(f"{path}: holds more than the limit of {MAX_ARCHIVE_BYTES // 2**30} GiB")
        with np.load(path, allow_pickle=False) as archive:
            yield dict(json.loads(archive["header"].tobytes())), archive
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from error
    except _DAMAGE as error:
        raise InputError(f"{path}: is not a platoon_wm {kind}, or is damaged ({error})") from error


def verify_archive(path: Path, kind: str) -> None:
    """Refuse an archive of which any member fails its checksum."""
    with _opened(path, kind) as (_, archive):
        if member := archive.zip.testzip():
            raise ValueError(f"{member} fails its checksum")


def archive_kind(path: Path) -> str:
    """Say what an archive holds, such as ``"run"`` or ``"calibration"``."""
    with _opened(path, "file") as (header, _):
        return str(header["format"]).removeprefix("platoon_wm.")


def read_archive(
    path: Path, kind: str, version: int, prefixes: tuple[str, ...] = ("",)
) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
    """Read the header, and the arrays whose names begin with one of `prefixes`."""
    with _opened(path, kind) as (header, archive):
        if header["format"] != f"platoon_wm.{kind}":
            raise InputError(f"{path}: holds a {header['format']}, not a {kind}")
        if header["version"] > version:
            raise InputError(
                f"{path}: has format version {header['version']}, and this release reads up to {version}; "
                "upgrade platoon_wm"
            )
        wanted = [name for name in archive.files if name != "header" and name.startswith(prefixes)]
        return header, {name: archive[name] for name in wanted}

"""Which storage files make up a bag, whether or not its ``metadata.yaml`` is there to say so."""

import operator
import os
import re
import shlex
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from platoon_wm.bags.base import SUFFIXES
from platoon_wm.errors import InputError

METADATA = "metadata.yaml"
MAX_METADATA_BYTES = 16 * 2**20
_ROS1_MAGIC = b"#ROSBAG V"
_UNREADABLE = (OSError, yaml.YAMLError, LookupError, TypeError, ValueError, RecursionError)


@dataclass
class Layout:
    """A bag's storage files in order, and what its metadata promises, if it has any."""

    files: list[Path]
    expected_messages: int | None = None
    warnings: list[str] = field(default_factory=list)


def storage_of(file: Path) -> str | None:
    """The storage format that a file's name announces, under rosbag2's ``.zstd`` suffix too."""
    name = file.name.lower().removesuffix(".zstd")
    return next((storage for storage, suffix in SUFFIXES.items() if name.endswith(suffix)), None)


def is_bag(path: Path) -> bool:
    """Whether ``path`` is named like a bag: a storage file, or a folder with one or with metadata.

    A ROS 1 bag counts, so that whoever opens it is told how to convert it.
    """
    if os.path.isdir(path):
        return (path / METADATA).is_file() or bool(_storage_files(path)) or bool(_ros1_bag(path))
    return path.name == METADATA or storage_of(path) is not None or bool(_ros1_bag(path))


def split_paths(text: str) -> list[Path]:
    """Read ``A,B`` as two paths, unless a file or folder has that very name."""
    parts = [text] if os.path.exists(text) else [part.strip() for part in text.split(",") if part.strip()]
    if not parts:
        raise InputError("give the path of a bag, or of several with commas between them")
    return [Path(os.path.expanduser(part)) for part in parts]


def find_layout(path: Path) -> Layout:
    """Find the files of the bag at ``path``: a folder, its ``metadata.yaml``, or a lone storage file."""
    if not os.path.exists(path):
        raise InputError(f"{path}: no such bag")
    if path.name == METADATA and path.is_file():
        path = path.parent
    if not (path.is_dir() and _storage_files(path)) and (old := _ros1_bag(path)):
        source, target = (shlex.quote(str(name)) for name in (old, old.with_name(f"{old.stem}_ros2")))
        raise InputError(
            f"{old}: this is a ROS 1 bag; convert it with: rosbags-convert --src {source} --dst {target}"
        )
    if not path.is_dir():
        if not path.is_file() or storage_of(path) is None:
            raise InputError(f"{path}: not a ROS 2 bag; expected a bag's folder, or a .mcap or .db3 file")
        return Layout([path])
    present = _storage_files(path)
    if not present:
        raise InputError(f"{path}: not a ROS 2 bag; the folder holds no .mcap or .db3 file")
    if not (path / METADATA).is_file():
        return Layout(present, warnings=[f"{METADATA} is missing, so the storage files were read by name"])
    try:
        listed, expected = _read_metadata(path / METADATA)
    except _UNREADABLE:
        return Layout(present, warnings=[f"{METADATA} is unreadable, so the storage files were read by name"])
    by_name = {_plain_name(file.name): file for file in present}
    files = [by_name[name] for name in listed if name in by_name]
    warnings = [f"{name} is listed in {METADATA} but missing" for name in listed if name not in by_name]
    if not files:
        return Layout(present, expected, [f"no file has the name that {METADATA} lists, so all were read"])
    warnings += [
        f"{file.name} is not in {METADATA} and was left out" for file in present if file not in files
    ]
    return Layout(files, expected, warnings)


def listed_files(folder: Path) -> list[Path]:
    """The storage files in a folder that its metadata lists; none if that is missing or unreadable."""
    try:
        listed = _read_metadata(folder / METADATA)[0]
    except _UNREADABLE:
        return []
    return [file for file in _storage_files(folder) if _plain_name(file.name) in listed]


def _ros1_bag(path: Path) -> Path | None:
    """The file itself if it is a ROS 1 bag, or the first such in a folder."""
    for file in sorted(path.glob("*.bag")) if os.path.isdir(path) else [path]:
        with suppress(OSError, ValueError):
            if file.is_file():
                with file.open("rb") as stream:
                    if stream.read(len(_ROS1_MAGIC)) == _ROS1_MAGIC:
                        return file
    return None


def _plain_name(name: str) -> str:
    return name.removesuffix(".zstd")


def _storage_files(folder: Path) -> list[Path]:
    """The folder's storage files, ``_2`` before ``_10``.

    Playing a compressed bag leaves an unpacked copy beside each file. The copy is not counted.
    """

    def order(file: Path) -> tuple[list[int | str], str]:
        parts = re.split(r"([0-9]+)", _plain_name(file.name))
        return [int(part) if index % 2 else part for index, part in enumerate(parts)], file.name

    try:
        files = [file for file in folder.iterdir() if storage_of(file) and file.is_file()]
    except OSError as error:
        raise InputError(f"{folder}: cannot be read: {error.strerror}") from None
    visible = (file for file in files if not file.name.startswith("._"))  # macOS resource forks
    return list({_plain_name(file.name): file for file in sorted(visible, key=order)}.values())


def _read_metadata(file: Path) -> tuple[list[str], int]:
    if file.stat().st_size > MAX_METADATA_BYTES:
        raise ValueError("too large")
    information: Any = yaml.safe_load(file.read_bytes())["rosbag2_bagfile_information"]
    # Before version 4 each path began with the bag's folder. Only the name is ever used.
    names = [_plain_name(re.split(r"[/\\]", name)[-1]) for name in information["relative_file_paths"]]
    return list(dict.fromkeys(names)), operator.index(information["message_count"])

"""Writing serialized messages to a new standard rosbag2 bag."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platoon_wm.bags.bag import Bag
from platoon_wm.bags.base import SUFFIXES, Library, Sink
from platoon_wm.bags.layout import METADATA, listed_files
from platoon_wm.errors import InputError, RunError

_FAILURES = (OSError, RuntimeError, sqlite3.Error)


def check_destination(path: str | Path, overwrite: bool = False) -> None:
    """Refuse a place where a new bag cannot go, or would cost the user anything but an old bag."""
    folder = Path(os.path.expanduser(path))
    if not os.path.lexists(folder):
        parent = next(parent for parent in folder.absolute().parents if os.path.lexists(parent))
        if not parent.is_dir() or not os.access(parent, os.W_OK | os.X_OK):
            raise InputError(f"{folder}: cannot record there: {parent} is not a folder that you can write to")
        return
    if not folder.is_dir():
        raise InputError(f"{folder}: exists and is not a folder; give the bag another name")
    entries = sorted(folder.iterdir())
    # Storage files that no metadata ties together may be a user's collection of other recordings.
    listed = listed_files(folder)
    other = next(
        (entry for entry in entries if entry not in listed and not _named_after(entry, folder)), None
    )
    if other is not None:
        raise InputError(
            f"{folder}: holds {other.name}, which is no part of a bag there; record to a new folder"
        )
    if entries and not overwrite:
        raise InputError(f"{folder}: holds a bag already; choose another folder, or add overwrite:=true")


def _named_after(entry: Path, folder: Path) -> bool:
    """Whether a file has a name that a recorder gives the files of a bag in `folder`."""
    storage = rf"{re.escape(folder.resolve().name)}(_\d+)?\.(mcap|db3)(\.zstd|-wal|-shm|-journal)?"
    return entry.is_file() and (entry.name == METADATA or re.fullmatch(storage, entry.name) is not None)


class BagWriter:
    """A new bag in the folder ``path``. Use it as a context manager, or call `close`.

    With ``overwrite``, the old bag waits in a folder beside the new one until that has been read back whole.
    rosbag2_py writes only as the chosen `library`: it can hide a failed write, and it flushes so seldom that
    a killed recorder leaves an empty file.
    """

    def __init__(
        self, path: str | Path, storage: str = "mcap", overwrite: bool = False, library: Library | None = None
    ) -> None:
        if storage not in SUFFIXES:
            raise InputError(f"unknown bag storage {storage!r}; choose {' or '.join(SUFFIXES)}")
        check_destination(path, overwrite)
        self.path = Path(os.path.expanduser(path)).resolve()
        self._topics: dict[str, str] = {}
        self._count, self._failed = 0, False
        self._replaced: Path | None = None
        with self._reporting():
            if self.path.exists():
                self._replaced = Path(tempfile.mkdtemp(prefix=f"{self.path.name}.old-", dir=self.path.parent))
                self.path.rename(self._replaced / self.path.name)
            self._sink: Sink | None = _open_sink(self.path, storage, library or "portable")

    def add_topic(self, name: str, message_type: str, latched: bool = False) -> None:
        """Declare a topic, as in ``("/clock", "rosgraph_msgs/msg/Clock")``. A repeat is harmless."""
        if name not in self._topics:
            with self._reporting():
                self._open().add_topic(name, message_type, latched)
            self._topics[name] = message_type
        elif self._topics[name] != message_type:
            raise ValueError(f"{name} already has the type {self._topics[name]}")

    def write(self, topic: str, time: int, data: bytes) -> None:
        """Append a serialized (CDR) message, recorded at ``time`` nanoseconds."""
        if topic not in self._topics:
            raise ValueError(f"{topic} was not declared with add_topic")
        try:  # a context manager would cost as much as the writing
            self._open().write(topic, int(time), bytes(data))
        except _FAILURES as error:
            raise self._failure(error) from error
        self._count += 1

    def close(self) -> None:
        """Finish the bag. Closing it again is harmless."""
        sink, self._sink = self._sink, None
        if sink is not None:
            with self._reporting():
                sink.close()
                self._check()
                if self._replaced is not None:
                    shutil.rmtree(self._replaced)

    def _check(self) -> None:
        """A bag counts as written once it is on the disk, and every message can be read from it."""
        if self._failed:
            raise OSError("a write failed, so messages are missing")
        for file in self.path.iterdir():
            with file.open("rb") as written:
                os.fsync(written.fileno())
        try:
            with Bag(self.path) as bag:
                found, warnings = sum(1 for _ in bag.messages()), bag.warnings
        except InputError as error:
            raise OSError(str(error)) from None
        if found != self._count or warnings:
            raise OSError(f"only {found} of {self._count} messages can be read back; is the disk full?")

    def __enter__(self) -> "BagWriter":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _open(self) -> Sink:
        if self._sink is None:
            raise ValueError(f"{self.path} is closed")
        return self._sink

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except _FAILURES as error:
            raise self._failure(error) from error

    def _failure(self, error: Exception) -> RunError:
        self._failed = True
        kept = f"; the old bag is in {self._replaced}" if self._replaced else ""
        return RunError(f"{self.path}: cannot write the bag: {error}{kept}")


def _open_sink(folder: Path, storage: str, library: Library) -> Sink:
    if library == "rosbag2_py":
        from platoon_wm.bags.native import NativeSink

        return NativeSink(folder, storage)
    from platoon_wm.bags.portable import PortableSink

    return PortableSink(folder, storage)

"""Writing serialized messages to a new standard rosbag2 bag."""

import os
import re
import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from platoon_wm.bags.base import SUFFIXES, Library, Sink, installed_library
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

    With ``overwrite``, the old bag waits in a folder beside the new one until that is closed.
    """

    def __init__(
        self, path: str | Path, storage: str = "mcap", overwrite: bool = False, library: Library | None = None
    ) -> None:
        if storage not in SUFFIXES:
            raise InputError(f"unknown bag storage {storage!r}; choose {' or '.join(SUFFIXES)}")
        check_destination(path, overwrite)
        self.path = Path(os.path.expanduser(path)).resolve()
        self._topics: dict[str, str] = {}
        self._replaced: Path | None = None
        with self._reporting():
            if self.path.exists():
                self._replaced = Path(tempfile.mkdtemp(prefix=f"{self.path.name}.old-", dir=self.path.parent))
                self.path.rename(self._replaced / self.path.name)
            self._sink: Sink | None = _open_sink(self.path, storage, library or _writing_library())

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

    def close(self) -> None:
        """Finish the bag. Closing it again is harmless."""
        sink, self._sink = self._sink, None
        if sink is not None:
            with self._reporting():
                sink.close()
                if self._replaced is not None:
                    shutil.rmtree(self._replaced)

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
        kept = f"; the old bag is in {self._replaced}" if self._replaced else ""
        return RunError(f"{self.path}: cannot write the bag: {error}{kept}")


def _writing_library() -> Library:
    """rosbag2_py stores a message's definition only if the package is built, and Foxglove needs it."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "").split(os.pathsep)
    built = any((Path(prefix) / "share/platoon_wm_msgs/msg").is_dir() for prefix in prefixes if prefix)
    return installed_library() if built else "portable"


def _open_sink(folder: Path, storage: str, library: Library) -> Sink:
    if library == "rosbag2_py":
        from platoon_wm.bags.native import NativeSink

        return NativeSink(folder, storage)
    from platoon_wm.bags.portable import PortableSink

    return PortableSink(folder, storage)

"""A rosbag2 SQLite file, read without ever writing beside it."""

import os
import shutil
import sqlite3
from collections.abc import Callable, Collection, Iterator
from contextlib import closing
from pathlib import Path

from platoon_wm.bags.base import Message

MAGIC = b"SQLite format 3\0"
_JOURNALS = ("-wal", "-journal")
_DAMAGE = (sqlite3.Error, UnicodeDecodeError, MemoryError)


def _pages(file: Path) -> tuple[int, int]:
    """The page size and the number of pages that the file's header promises."""
    with file.open("rb") as stream:
        header = stream.read(32)
    size = int.from_bytes(header[16:18], "big")
    return 65536 if size <= 1 else size, int.from_bytes(header[28:32], "big")


def _journals(file: Path) -> dict[str, Path]:
    beside = {suffix: file.with_name(file.name + suffix) for suffix in _JOURNALS}
    return {suffix: path for suffix, path in beside.items() if path.is_file() and path.stat().st_size}


def is_whole(file: Path) -> bool:
    """Whether the file has all its pages, and its writer left no unfinished journal."""
    size, count = _pages(file)
    return file.stat().st_size >= size * max(count, 1) and not _journals(file)


def salvage(file: Path, copy: Path) -> None:
    """Copy the whole pages of a file that was not closed, and let SQLite apply its journal to the copy."""
    shutil.copyfile(file, copy)
    size = _pages(copy)[0]
    os.truncate(copy, copy.stat().st_size // size * size)  # SQLite would fill a part page with zeros
    for suffix, journal in _journals(file).items():
        shutil.copyfile(journal, copy.with_name(copy.name + suffix))
    try:
        with closing(sqlite3.connect(copy)) as database:
            database.execute("PRAGMA journal_mode = DELETE")
    except _DAMAGE:
        return  # reading the copy reports what is missing


class SqliteFile:
    """A `Source` that reads row by row, and tells ``warn`` what it had to leave out."""

    def __init__(self, file: Path, warn: Callable[[str], None]) -> None:
        self._uri = f"{file.resolve().as_uri()}?mode=ro&immutable=1"
        self._warn = warn

    def topics(self) -> dict[str, str]:
        """The type of every topic in the file, by name."""
        return {str(name): str(kind) for name, kind in self._rows("SELECT name, type FROM topics")}

    def messages(self, topics: Collection[str] | None) -> Iterator[Message]:
        """Stream the messages on ``topics`` in the order in which they were written."""
        names = {
            number: str(name)
            for number, name in self._rows("SELECT id, name FROM topics")
            if isinstance(number, int) and (topics is None or name in topics)
        }
        wanted = ", ".join(str(number) for number in names)
        query = f"SELECT topic_id, timestamp, data FROM messages WHERE +topic_id IN ({wanted}) ORDER BY id"
        for number, time, data in self._rows(query):
            if isinstance(number, int) and isinstance(time, int) and isinstance(data, bytes):
                yield Message(names[number], time, data)
            else:
                self._warn("has damaged rows, whose messages are missing")

    def _rows(self, query: str) -> Iterator[tuple[object, ...]]:
        try:
            with closing(sqlite3.connect(self._uri, uri=True)) as database:
                # Without this, SQLite refuses every page of a file that is shorter than its header says.
                database.execute("PRAGMA writable_schema = ON")
                yield from database.execute(query)
        except _DAMAGE as error:
            self._warn(f"cannot be read to its end ({error})")

"""Streaming the serialized messages of any rosbag2 bag: split, packed, without metadata, or cut short."""

import shutil
import tempfile
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import zstandard

from platoon_wm.bags import mcap_file, sqlite_file
from platoon_wm.bags.base import MAX_RECORD_BYTES, SUFFIXES, Message, Source
from platoon_wm.bags.layout import METADATA, find_layout, storage_of
from platoon_wm.errors import InputError

_ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"  # no CDR message begins like this
_MAGIC = {"mcap": mcap_file.MAGIC, "sqlite3": sqlite_file.MAGIC}
_BLOCK = 2**20

Opener = Callable[[Path, str, Callable[[str], None]], Source]


@dataclass(frozen=True)
class Contents:
    """The number of messages on each topic of a bag, and the seconds from the first to the last."""

    counts: dict[str, int]
    duration: float


class Bag:
    """A bag that is open for reading. Nothing is ever written to its folder.

    ``warnings`` says what is missing. It is complete once the messages have been read to the end.
    Without `native`, which opens a whole file with rosbag2_py, no ROS is needed.
    """

    def __init__(self, path: Path, native: Opener | None = None) -> None:
        layout = find_layout(path)
        self.path = path
        self.files = layout.files
        self.warnings = layout.warnings
        self._expected = layout.expected_messages
        self._native = native
        self._cleanup = ExitStack()
        try:
            opened = [self._open(file, number) for number, file in enumerate(self.files)]
            self._sources = [source for source in opened if source is not None]
            if not self._sources:
                raise InputError(f"{path}: not a readable bag: {'; '.join(self.warnings)}")
            self.topics = {name: kind for source in self._sources for name, kind in source.topics().items()}
        except BaseException as error:
            self.close()
            if isinstance(error, OSError):
                raise InputError(f"{path}: cannot be read: {error}") from None
            raise

    @property
    def storage(self) -> str:
        """``mcap`` or ``sqlite3``."""
        return str(storage_of(self.files[0]))

    def messages(self, topics: Collection[str] | None = None) -> Iterator[Message]:
        """Stream the messages on ``topics`` (all by default), each topic's in the order of recording."""
        wanted = None if topics is None else frozenset(topics)
        for source in self._sources:
            for message in source.messages(wanted):
                if not message.data.startswith(_ZSTD_MAGIC):
                    yield message
                elif (data := _unpack_message(message.data)) is not None:
                    yield message._replace(data=data)
                else:
                    self._warn(f"packed messages on {message.topic} are damaged, and missing")

    @cached_property
    def contents(self) -> Contents:
        """Count the messages that can really be read, whatever the metadata claims."""
        counts = Counter(dict.fromkeys(self.topics, 0))
        first, last = 2**64, -(2**63)
        for topic, time, _ in self.messages():
            counts[topic] += 1
            first, last = min(first, time), max(last, time)
        if self._expected is not None and counts.total() < self._expected:
            missing = self._expected - counts.total()
            self._warn(f"{missing} of the {self._expected} messages that {METADATA} lists are missing")
        return Contents(dict(sorted(counts.items())), max(0, last - first) / 1e9)

    def describe(self) -> str:
        """What the bag holds, in a few words for a refusal."""
        names = sorted(self.topics)
        more = f" and {len(names) - 8} more" if len(names) > 8 else ""
        return ", ".join(f"{name} ({self.topics[name]})" for name in names[:8]) + more or "no topics"

    def close(self) -> None:
        """Remove the temporary copies of packed and damaged files."""
        self._cleanup.close()

    def __enter__(self) -> "Bag":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    @cached_property
    def _scratch(self) -> Path:
        return Path(self._cleanup.enter_context(tempfile.TemporaryDirectory(prefix="platoon_wm_bag_")))

    def _open(self, file: Path, number: int) -> Source | None:
        storage, name = str(storage_of(file)), file.name

        def warn(text: str) -> None:
            self._warn(f"{name} {text}")

        if name.lower().endswith(".zstd"):
            packed, file = file, self._scratch / f"{number}{SUFFIXES[storage]}"
            _unpack_file(packed, file)
        with file.open("rb") as stream:
            if stream.read(len(_MAGIC[storage])) != _MAGIC[storage]:
                warn("is empty" if file.stat().st_size == 0 else f"is not in the {storage} format")
                return None
        whole = mcap_file.is_whole(file) if storage == "mcap" else sqlite_file.is_whole(file)
        if not whole:
            warn("is cut short or was never closed; the messages at its end are missing")
            if storage == "sqlite3":
                damaged, file = file, self._scratch / f"{number}-salvaged.db3"
                sqlite_file.salvage(damaged, file)
        elif self._native is not None and storage == "mcap":  # It reads SQLite by time, whatever is asked.
            with suppress(RuntimeError, ValueError):  # what rosbag2 refuses may still be partly readable
                return self._native(file, storage, warn)
        return mcap_file.McapFile(file, warn) if storage == "mcap" else sqlite_file.SqliteFile(file, warn)


def _unpack_file(packed: Path, plain: Path) -> None:
    """Unpack as much as there is. The storage format's own checks then tell whether that is all."""
    with packed.open("rb") as source, plain.open("wb") as target, suppress(zstandard.ZstdError):
        stream = zstandard.ZstdDecompressor().stream_reader(source, read_across_frames=True)
        while block := stream.read(_BLOCK):
            if shutil.disk_usage(plain.parent).free < 64 * _BLOCK:
                raise InputError(f"{packed}: no room to unpack it in {tempfile.gettempdir()}; set TMPDIR")
            target.write(block)


def _unpack_message(data: bytes) -> bytes | None:
    try:
        if zstandard.frame_content_size(data) > MAX_RECORD_BYTES:
            return None
        return zstandard.decompress(data, max_output_size=MAX_RECORD_BYTES)
    except zstandard.ZstdError:
        return None

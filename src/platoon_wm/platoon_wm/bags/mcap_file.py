"""An MCAP file read from front to back, so that one without an index or an end still opens.

The mcap package parses the records. Its own readers give up on a whole chunk that is cut short, and a
small bag is a single chunk, so the walk from record to record is done here.
"""

import io
import struct
import zlib
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import IO

import lz4.frame
import zstandard
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.reader import SeekingReader
from mcap.records import Channel, Schema

from platoon_wm.bags.base import MAX_RECORD_BYTES, Message

MAGIC = b"\x89MCAP0\r\n"
_RECORD = struct.Struct("<BQ")  # opcode, length
_MESSAGE = struct.Struct("<HIQQ")  # channel, sequence, log time, publish time
_CHUNK = struct.Struct("<QQQII")  # start time, end time, unpacked size, CRC, length of the compression's name
_DAMAGE = (struct.error, ValueError, RuntimeError, McapError, zstandard.ZstdError, OverflowError)


def is_whole(file: Path) -> bool:
    """Whether the file was closed properly: its writer's last act is to repeat the magic number."""
    with file.open("rb") as stream:
        if stream.seek(0, io.SEEK_END) < 2 * len(MAGIC):
            return False
        stream.seek(-len(MAGIC), io.SEEK_END)
        return stream.read() == MAGIC


class McapFile:
    """A `Source` that holds one chunk in memory at a time, and tells ``warn`` what it had to leave out."""

    def __init__(self, file: Path, warn: Callable[[str], None]) -> None:
        self._file = file
        self._warn = warn
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, Channel] = {}

    def topics(self) -> dict[str, str]:
        """The topics from the file's summary, or from one pass over it if it has none."""
        if not self._read_summary():
            for _ in self.messages(()):
                pass
        return {c.topic: self._schemas.get(c.schema_id, "") for c in self._channels.values()}

    def messages(self, topics: Collection[str] | None) -> Iterator[Message]:
        """Stream the messages on ``topics`` in the order in which they were written."""
        with self._file.open("rb") as stream:
            stream.seek(len(MAGIC))
            yield from self._walk(stream, topics, in_chunk=False)

    def _read_summary(self) -> bool:
        if not is_whole(self._file):
            return False
        try:
            with self._file.open("rb") as stream:
                summary = SeekingReader(stream, record_size_limit=MAX_RECORD_BYTES).get_summary()
        except (*_DAMAGE, OSError, MemoryError):
            return False
        if summary is None or not summary.channels:
            return False
        self._schemas = {number: schema.name for number, schema in summary.schemas.items()}
        self._channels = dict(summary.channels)
        return True

    def _walk(self, stream: IO[bytes], topics: Collection[str] | None, in_chunk: bool) -> Iterator[Message]:
        while len(head := stream.read(_RECORD.size)) == _RECORD.size:
            opcode, length = _RECORD.unpack(head)
            if opcode == Opcode.FOOTER:
                return
            if opcode == 0 or length > MAX_RECORD_BYTES:
                self._warn("is damaged, or has a record of over 512 MiB; what follows that is missing")
                return
            body = stream.read(length)
            try:
                if opcode == Opcode.CHUNK and not in_chunk:
                    yield from self._walk(io.BytesIO(_unpack(body, len(body) == length)), topics, True)
                elif len(body) < length:
                    break
                elif opcode == Opcode.MESSAGE:
                    channel, _, time, _ = _MESSAGE.unpack_from(body)
                    topic = self._channels[channel].topic
                    if topics is None or topic in topics:
                        yield Message(topic, time, body[_MESSAGE.size :])
                else:
                    self._declare(opcode, body)
            except (*_DAMAGE, KeyError):
                if len(body) == length:
                    self._warn("has damaged records, whose messages are missing")
        if not in_chunk and is_whole(self._file):
            self._warn("is damaged in the middle; what follows that is missing")

    def _declare(self, opcode: int, body: bytes) -> None:
        if opcode == Opcode.SCHEMA:
            schema = Schema.read(ReadDataStream(io.BytesIO(body)))
            self._schemas[schema.id] = schema.name
        elif opcode == Opcode.CHANNEL:
            channel = Channel.read(ReadDataStream(io.BytesIO(body)))
            self._channels[channel.id] = channel


def _unpack(chunk: bytes, whole: bool) -> bytes:
    """The records in a chunk, or as many of their bytes as a chunk that is cut short gives."""
    _, _, size, checksum, name_length = _CHUNK.unpack_from(chunk)
    name_end = _CHUNK.size + name_length
    compression, records = chunk[_CHUNK.size : name_end], chunk[name_end + 8 :]
    if size > MAX_RECORD_BYTES:
        raise ValueError("chunk too large")
    if compression == b"zstd":
        records = zstandard.ZstdDecompressor().stream_reader(records, read_across_frames=True).read(size)
    elif compression == b"lz4":
        records = lz4.frame.LZ4FrameDecompressor().decompress(records, max_length=size)
    elif compression:
        raise ValueError("unknown compression")
    if whole and (len(records) < size or (checksum and zlib.crc32(records[:size]) != checksum)):
        raise ValueError("wrong checksum")
    return records[:size]

"""Writing a version 9 bag with PyPI's rosbags."""

import sqlite3
from pathlib import Path
from time import monotonic

from rosbags.interfaces import (
    Connection,
    Qos,
    QosDurability,
    QosHistory,
    QosLiveliness,
    QosReliability,
    QosTime,
)
from rosbags.rosbag2 import CompressionMode, StoragePlugin, Writer
from rosbags.rosbag2.storage_mcap import McapWriter
from rosbags.rosbag2.storage_sqlite3 import Sqlite3Writer

from platoon_wm.bags.codec import typestore

FLUSH_EVERY, FLUSH_AFTER = 2000, 1.0
"""The most messages, and seconds, between flushes, and so the most that a killed recorder loses."""

_LATCHED = Qos(
    history=QosHistory.KEEP_LAST,
    depth=1,
    reliability=QosReliability.RELIABLE,
    durability=QosDurability.TRANSIENT_LOCAL,
    deadline=QosTime(0, 0),
    lifespan=QosTime(0, 0),
    liveliness=QosLiveliness.AUTOMATIC,
    liveliness_lease_duration=QosTime(0, 0),
    avoid_ros_namespace_conventions=False,
)


class _Mcap(McapWriter):
    def flush(self) -> None:
        self.close_chunk()
        self.bio.flush()


class _Sqlite(Sqlite3Writer):
    def __init__(self, path: Path, compression: CompressionMode) -> None:
        # rosbags puts the path into a URI unquoted, which opens another file if it holds '#', '?' or '%'.
        self.path = path / f"{path.name}.db3"
        self.conn = sqlite3.connect(self.path)
        self.conn.executescript(self.SQLITE_SCHEMA)
        self.cursor = self.conn.cursor()

    def flush(self) -> None:
        self.conn.commit()


class _Writer(Writer):
    STORAGE_PLUGINS = {StoragePlugin.MCAP: _Mcap, StoragePlugin.SQLITE3: _Sqlite}


class PortableSink:
    """A `Sink` that needs no ROS."""

    def __init__(self, folder: Path, storage: str) -> None:
        self._writer = _Writer(folder, version=9, storage_plugin=StoragePlugin[storage.upper()])
        self._writer.open()
        self._connections: dict[str, Connection] = {}
        self._written, self._flushed = 0, monotonic()

    def add_topic(self, name: str, message_type: str, latched: bool) -> None:
        """Declare a topic. A latched one is transient-local when the bag is played."""
        self._connections[name] = self._writer.add_connection(
            name, message_type, typestore=typestore(), offered_qos_profiles=[_LATCHED] if latched else []
        )

    def write(self, topic: str, time: int, data: bytes) -> None:
        """Append a message to a declared topic."""
        self._writer.write(self._connections[topic], time, data)
        self._written += 1
        if self._written % FLUSH_EVERY == 0 or monotonic() > self._flushed + FLUSH_AFTER:
            self._flushed = monotonic()
            assert isinstance(self._writer.storage, _Mcap | _Sqlite)
            self._writer.storage.flush()

    def close(self) -> None:
        """Write the index and ``metadata.yaml``."""
        self._writer.close()

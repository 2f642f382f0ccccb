"""Reading and writing through rosbag2_py. Import this module only where that is installed."""

from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import Any

import rosbag2_py

from platoon_wm.bags.base import Message
from platoon_wm.bags.codec import type_hash


class NativeFile:
    """A `Source` for one storage file that is whole and not packed."""

    def __init__(self, file: Path, storage: str, warn: Callable[[str], None]) -> None:
        self._options = rosbag2_py.StorageOptions(uri=str(file), storage_id=storage)
        self._warn = warn
        listed = self._open().get_metadata().topics_with_message_count
        self._index = [(t.topic_metadata.name, t.topic_metadata.type, t.message_count) for t in listed]

    def topics(self) -> dict[str, str]:
        """The type of every topic in the file, by name."""
        return {name: message_type for name, message_type, _ in self._index}

    def messages(self, topics: Collection[str] | None) -> Iterator[Message]:
        """Stream the messages on ``topics`` in the order in which they were written."""
        if topics is not None and not topics:  # to rosbag2 an empty filter means every topic
            return
        missing = sum(count for name, _, count in self._index if topics is None or name in topics)
        try:
            reader = self._open()
            if topics is not None:
                reader.set_filter(rosbag2_py.StorageFilter(topics=list(topics)))
            while reader.has_next():
                topic, data, time = reader.read_next()
                if topics is None or topic in topics:  # service events pass a filter on topics
                    missing -= 1
                    yield Message(topic, time, data)
        except (RuntimeError, ValueError) as error:
            self._warn(f"cannot be read to its end ({error})")
        if missing > 0:  # rosbag2 stops at a damaged chunk without raising
            self._warn(f"is damaged; {missing} of its messages are missing")

    def _open(self) -> Any:
        reader = rosbag2_py.SequentialReader()
        reader.open(self._options, rosbag2_py.ConverterOptions("", ""))
        # Reading by time trusts an MCAP file's index, and a damaged one crashes the process.
        reader.set_read_order(rosbag2_py.ReadOrder(rosbag2_py.ReadOrderSortBy.File))
        return reader


class NativeSink:
    """A `Sink` that writes with rosbag2's own storage plugins."""

    def __init__(self, folder: Path, storage: str) -> None:
        self._writer = rosbag2_py.SequentialWriter()
        options = rosbag2_py.StorageOptions(uri=str(folder), storage_id=storage)
        self._writer.open(options, rosbag2_py.ConverterOptions("", ""))

    def add_topic(self, name: str, message_type: str, latched: bool) -> None:
        """Declare a topic. A latched one is transient-local when the bag is played."""
        offered = [rosbag2_py._storage.QoS(1).reliable().transient_local()] if latched else []
        self._writer.create_topic(
            rosbag2_py.TopicMetadata(0, name, message_type, "cdr", offered, type_hash(message_type))
        )

    def write(self, topic: str, time: int, data: bytes) -> None:
        """Append a message to a declared topic."""
        self._writer.write(topic, data, time)

    def close(self) -> None:
        """Write the index and ``metadata.yaml``."""
        self._writer.close()

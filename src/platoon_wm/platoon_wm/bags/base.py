"""What the two bag libraries have in common: serialized messages in storage files."""

import importlib.util
import os
from collections.abc import Collection, Iterator
from typing import Literal, NamedTuple, Protocol

Library = Literal["rosbag2_py", "portable"]
"""``portable`` stands for PyPI's rosbags and mcap, and Python's sqlite3."""

SUFFIXES = {"mcap": ".mcap", "sqlite3": ".db3"}
"""The file suffix of each storage format, by rosbag2's name for the format."""

MAX_RECORD_BYTES = 512 * 2**20
"""The largest message or MCAP chunk that is read. A larger one counts as damage."""


class Message(NamedTuple):
    """One message as it was on the wire (CDR), with the time of recording in nanoseconds."""

    topic: str
    time: int
    data: bytes


class Source(Protocol):
    """One storage file, open for reading."""

    def topics(self) -> dict[str, str]:
        """The type of every topic in the file, by name."""

    def messages(self, topics: Collection[str] | None) -> Iterator[Message]:
        """Stream the messages on ``topics``, or on all of them for None."""


class Sink(Protocol):
    """A new bag, open for writing."""

    def add_topic(self, name: str, message_type: str, latched: bool) -> None:
        """Declare a topic."""

    def write(self, topic: str, time: int, data: bytes) -> None:
        """Append a message to a declared topic."""

    def close(self) -> None:
        """Write the index and ``metadata.yaml``."""


def installed_library() -> Library:
    """rosbag2_py where it is installed and is Jazzy's or later, unless $PLATOON_WM_NO_ROSBAG2 is set.

    Humble's cannot close a writer or read in file order, and describes a topic differently.
    """
    if os.environ.get("PLATOON_WM_NO_ROSBAG2") or os.environ.get("ROS_DISTRO") in ("humble", "iron"):
        return "portable"
    return "rosbag2_py" if importlib.util.find_spec("rosbag2_py") else "portable"

"""Messages to and from their wire format (CDR), from the .msg files alone."""

import struct
from functools import cache
from typing import Any

from rosbags.serde import SerdeError
from rosbags.typesys import Stores, get_types_from_msg, get_typestore
from rosbags.typesys.store import Typestore

from platoon_wm.paths import data_dir

PACKAGE = "platoon_wm_msgs/msg/"


@cache
def typestore() -> Typestore:
    """The standard types of ROS 2 Jazzy, and ours."""
    store = get_typestore(Stores.ROS2_JAZZY)
    ours = {}
    for file in sorted(data_dir("msg").glob("*.msg")):
        ours.update(get_types_from_msg(file.read_text(encoding="utf-8"), PACKAGE + file.stem))
    store.register(ours)
    return store


def type_hash(message_type: str) -> str:
    """The hash by which ROS 2 tells one definition of a type from another."""
    return typestore().hash_rihs01(message_type)


def build(message_type: str, **fields: Any) -> Any:
    """Make a message from all its fields. An array of numbers is a NumPy array of the field's type."""
    return typestore().types[message_type](**fields)


def encode(message: Any) -> bytes:
    """Serialize a message from `build`."""
    return bytes(typestore().serialize_cdr(message, message.__msgtype__))


def decode(message_type: str, data: bytes) -> Any:
    """Deserialize a message. Raise ValueError if `data` is not one of that type."""
    try:
        return typestore().deserialize_cdr(data, message_type)
    except (SerdeError, struct.error, AssertionError, IndexError, OverflowError) as error:
        raise ValueError(f"not a {message_type}: {error}") from None

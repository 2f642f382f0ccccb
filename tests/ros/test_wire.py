"""Our packing of messages, against rclpy's own."""

import struct

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from platoon_wm.ros.launching.build import activate_messages
from platoon_wm.ros.wire import wire

serialization = pytest.importorskip("rclpy.serialization", reason="rclpy is not installed")
VALUES = {
    "boolean": st.booleans(),
    "uint8": st.integers(0, 255),
    "uint16": st.integers(0, 65535),
    "int32": st.integers(-(2**31), 2**31 - 1),
    "uint32": st.integers(0, 2**32 - 1),
    "double": st.floats(allow_nan=False, allow_infinity=False),
    "string": st.text("abc é", max_size=9),
}


@pytest.fixture(scope="module")
def messages():
    activate_messages()
    import platoon_wm_msgs.msg

    return platoon_wm_msgs.msg


def draw_message(draw, kind):
    """Return the same content as rclpy's object and as a tuple."""
    theirs, ours = kind(), []
    for name, text in kind.get_fields_and_field_types().items():
        if "/" in text:
            value, plain = draw_message(draw, type(getattr(theirs, name)))
        elif "<" in text:
            plain = tuple(value := draw(st.lists(VALUES[text[9:-1]], max_size=5)))
        else:
            plain = value = draw(VALUES[text])
        setattr(theirs, name, value)
        ours.append(plain)
    return theirs, tuple(ours)


@pytest.mark.parametrize(
    "name", ["Sample", "RadarSample", "Command", "V2V", "Intent", "GroundTruth", "Findings"]
)
@settings(max_examples=30, derandomize=True, deadline=None)
@given(data=st.data())
def test_each_side_reads_what_the_other_packs(messages, name, data):
    kind = getattr(messages, name)
    theirs, ours = draw_message(data.draw, kind)
    packed = wire(kind).pack(ours)
    assert serialization.deserialize_message(packed, kind) == theirs
    assert wire(kind).unpack(serialization.serialize_message(theirs)) == ours
    assert wire(kind).unpack(packed) == ours  # again, now that its layout is known
    assert wire(kind).unpack(packed[: data.draw(st.integers(0, len(packed) - 1))]) is None


def test_a_big_endian_message_is_read_and_an_absurd_length_is_refused(messages):
    codec = wire(messages.Intent)
    data = struct.pack(">4xiIIIH2xIdI4xd", 1, 2, 3, 1, 4, 1, 1.0, 1, -0.5)
    assert codec.unpack(data) == ((1, 2), 3, (4,), (1.0,), (-0.5,))
    assert codec.unpack(data[:-16] + b"\xff" * 16) is None

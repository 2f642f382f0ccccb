"""The messages of every step as named tuples, packed straight into CDR.

rclpy's own message objects cost more than a car's control does. Other nodes see no difference.
"""

import struct
from collections import namedtuple
from collections.abc import Callable, Iterator, Sequence
from functools import cache, lru_cache
from operator import itemgetter
from typing import Any, NamedTuple

_CODES = {
    "boolean": "?",
    "uint8": "B",
    "uint16": "H",
    "int32": "i",
    "uint32": "I",
    "uint64": "Q",
    "double": "d",
}
_HEADER = b"\0\1\0\0"  # little-endian; alignment counts from its end
_SCALAR, _SEQUENCE, _TEXT, _NESTED = range(4)
_Shape = tuple[int, ...]  # the length of each sequence and string, in order


class _Layout(NamedTuple):
    """How to read the messages of one shape. The flat values at `places` are their `lengths`."""

    header: bytes
    size: int
    struct: struct.Struct
    places: list[int]
    lengths: list[int]
    gather: Callable[[tuple[Any, ...]], Any]


class Wire:
    """The codec of one message class. `make` gives a message, whose sequences are lists or tuples."""

    def __init__(self, kind: Any) -> None:
        self._fields: list[tuple[int, Any]] = []
        types = kind.get_fields_and_field_types()
        for name, text in types.items():
            if "/" in text:
                self._fields.append((_NESTED, wire(getattr(kind(), name).__class__)))
            elif text == "string":
                self._fields.append((_TEXT, "s"))
            else:
                code = _CODES[text.removeprefix("sequence<").removesuffix(">")]
                self._fields.append((_SEQUENCE if "<" in text else _SCALAR, code))
        self.make: Any = namedtuple(kind.__name__, types)  # type: ignore[misc]
        self._leaves = list(self._walk())
        self._struct = lru_cache(64)(self._new_struct)
        self._layout = lru_cache(64)(self._new_layout)
        self._last: _Layout | None = None

    def blank(self) -> Any:
        """Return the message whose fields are all zero or empty."""
        empty = {_SCALAR: 0, _SEQUENCE: (), _TEXT: ""}
        return self.make(
            *(detail.blank() if form == _NESTED else empty[form] for form, detail in self._fields)
        )

    def pack(self, message: Sequence[Any]) -> bytes:
        values: list[Any] = []
        shape: list[int] = []
        self._flatten(message, values, shape)
        return _HEADER + self._struct("<", tuple(shape)).pack(*values)

    def unpack(self, data: bytes) -> Any:
        """Return the message, or None if `data` is not one."""
        last = self._last  # Nearly every message has the layout of the one before.
        if last is not None and len(data) >= last.size and data.startswith(last.header):
            values = last.struct.unpack_from(data, len(_HEADER))
            if [values[at] for at in last.places] == last.lengths:
                return last.gather(values)
        if data[:2] not in (b"\0\0", b"\0\1"):
            return None
        order = "<" if data[1] else ">"
        try:
            layout = self._last = self._layout(order, self._shape(order, data))
            return layout.gather(layout.struct.unpack_from(data, len(_HEADER)))
        except struct.error:
            return None

    def _walk(self) -> Iterator[tuple[int, str, int]]:
        """Yield each innermost field's form, code and size of an element."""
        for form, detail in self._fields:
            if form == _NESTED:
                yield from detail._leaves
            else:
                yield form, detail, struct.calcsize(detail)

    def _flatten(self, message: Sequence[Any], values: list[Any], shape: list[int]) -> None:
        for (form, detail), value in zip(self._fields, message, strict=True):
            if form == _SCALAR:
                values.append(value)
            elif form == _NESTED:
                detail._flatten(value, values, shape)
            else:
                items = value.encode() + b"\0" if form == _TEXT else value
                shape.append(len(items))
                values.append(len(items))
                values.extend([items] if form == _TEXT else items)

    def _shape(self, order: str, data: bytes) -> _Shape:
        at, shape = 0, []
        for form, _, size in self._leaves:
            count = 1
            if form != _SCALAR:
                at += -at % 4 + 4
                (count,) = struct.unpack_from(order + "I", data, at)  # the header is as long as this number
                shape.append(count)
            if count:
                at += -at % size + size * count
        if at + len(_HEADER) > len(data):
            raise struct.error("cut short")
        return tuple(shape)

    def _new_struct(self, order: str, shape: _Shape) -> struct.Struct:
        counts, text = iter(shape), order
        for form, code, size in self._leaves:
            count = 1
            if form != _SCALAR:
                count = next(counts)
                text += f"{-struct.calcsize(text) % 4}xI"
            text += f"{-struct.calcsize(text) % size if count else 0}x{count}{code}"
        return struct.Struct(text)

    def _new_layout(self, order: str, shape: _Shape) -> _Layout:
        lengths, places, at = iter(shape), [], 0
        for form, _, _ in self._leaves:
            if form != _SCALAR:
                places.append(at)
                length = next(lengths)
                at += 1 if form == _TEXT else length
            at += 1
        packing, header = self._struct(order, shape), bytes([0, order == "<"])
        gather = self._gatherer(iter(shape), 0)[0]
        return _Layout(header, len(_HEADER) + packing.size, packing, places, list(shape), gather)

    def _gatherer(self, counts: Iterator[int], at: int) -> tuple[Callable[[tuple[Any, ...]], Any], int]:
        """Return what makes the message from the flat values that begin `at`, and where those end."""
        places: list[int | slice] = []
        mended: list[tuple[int, Callable[[Any], Any]]] = []
        for number, (form, detail) in enumerate(self._fields):
            if form == _SCALAR:
                places.append(at)
                at += 1
            elif form == _NESTED:
                inner, at = detail._gatherer(counts, at)
                places.append(slice(None))
                mended.append((number, inner))
            elif form == _TEXT:
                next(counts)
                places.append(at + 1)
                mended.append((number, lambda text: text.partition(b"\0")[0].decode(errors="replace")))
                at += 2
            else:
                places.append(slice(at + 1, at := at + 1 + next(counts)))
        pick, make = itemgetter(*places), self.make

        def gather(values: tuple[Any, ...]) -> Any:
            fields = list(pick(values))
            for number, mend in mended:
                fields[number] = mend(fields[number])
            return tuple.__new__(make, fields)

        return gather, at


@cache
def wire(kind: Any) -> Wire:
    """Return the codec of a message class that has two fields or more."""
    return Wire(kind)


class Sender:
    """A publisher that takes a message's fields by name."""

    def __init__(self, publisher: Any) -> None:
        self._publisher, self._wire = publisher, wire(publisher.msg_type)
        self.get_subscription_count = publisher.get_subscription_count

    def send(self, **fields: Any) -> None:
        self.publish(self._wire.make(**fields))

    def publish(self, message: Sequence[Any]) -> None:
        self._publisher.publish(self._wire.pack(message))

"""The one place where a user's file becomes lines of text."""

import codecs
import os
import re
import stat
from pathlib import Path

from platoon_wm.errors import InputError

UNDECODABLE = "\ufffd"
"""Stands for each byte of a legacy code page: harmless in a comment, ambiguous in a value."""

_MARKS = (  # UTF-32's little-endian mark begins with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x1f\x7f]")
_SPACE = re.compile("[\x0b\x0c\u00a0\u2007\u2009\u202f\u3000]")
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060]")
_LINE_END = re.compile("\r+\n|[\r\x85\u2028\u2029]")


def fault(path: Path | str, line: int | None, cause: str) -> InputError:
    """The error for `cause` at a line of a file, or in the file as a whole."""
    return InputError(f"{path}: {cause}" if line is None else f"{path}, line {line}: {cause}")


def quote(text: str) -> str:
    """A user's text, cut short enough for a message."""
    return repr(text if len(text) <= 40 else text[:37] + "...")


def read_text(path: Path | str, max_bytes: int) -> str:
    """The file's text, with plain spaces and `\\n` line ends. Raises InputError past `max_bytes`."""
    data = read_bytes(path, max_bytes)
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise fault(path, None, "this is a workbook or an archive, not text; save it as CSV or plain text")
    text = data.decode(_encoding(data), errors="replace").rstrip("\x1a")
    text = _SPACE.sub(" ", _INVISIBLE.sub("", text))
    text = _LINE_END.sub("\n", re.sub("\r{3,}", "\r\r", text))
    if control := _CONTROL.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise fault(path, line, f"byte {ord(control[0]):#04x} is not text; save the file as plain UTF-8 text")
    return text


def read_bytes(path: Path | str, max_bytes: int) -> bytes:
    """The file's content. Raises InputError past `max_bytes`."""
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):
            raise fault(path, None, "this is a folder or a device, not a file")
        with open(path, "rb") as file:
            data = file.read(min(max_bytes, os.fstat(file.fileno()).st_size) + 1)
    except FileNotFoundError:
        raise fault(path, None, "no such file") from None
    except (OSError, ValueError) as error:
        raise fault(path, None, f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if len(data) > max_bytes:
        raise fault(path, None, f"the file is larger than the limit of {max_bytes // 1024:,} KiB")
    return data


def _encoding(data: bytes) -> str:
    for mark, name in _MARKS:
        if data.startswith(mark):
            return name
    # Without a mark, UTF-16 shows itself by a zero in every other byte.
    head = data[:512]
    if head[1::2].count(0) > len(head) / 4:
        return "utf-16-le"
    if head[0::2].count(0) > len(head) / 4:
        return "utf-16-be"
    return "utf-8"

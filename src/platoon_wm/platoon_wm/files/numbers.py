"""Numbers as people write them: `2`, `5e-06`, `0,25`, `1.234,5`, `1 234.5`."""

import math
import re

from platoon_wm.files.text import quote

_MINUS = str.maketrans("\u2212\u2013", "--")
_SPELLINGS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group} '\u2019_]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in ((".", ","), (",", "."))
}
_PLAIN = re.compile(r"-?\d{1,30}(\.\d*)?([eE][+-]?\d\d?)?", re.ASCII)
_GROUPING = re.compile("[ '\u2019_]")


def decimal_marks(text: str) -> str:
    """The decimal marks under which `text` is a number: "", ".", "," or, like `1,234` and `7`, ".,"."""
    text = text.strip().translate(_MINUS)
    return "".join(mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text))


def parse_number(text: str, decimal: str | None = None) -> float:
    """The finite number that `text` spells. Raises ValueError with the cause otherwise.

    `decimal` is the decimal mark, where the rest of the file has settled it. Without it, `1.234` has a
    decimal point and `1,234` is refused as ambiguous.
    """
    if decimal != "," and _PLAIN.fullmatch(text):
        return float(text)
    text = text.strip().translate(_MINUS)
    marks = decimal_marks(text)
    if not marks:
        raise ValueError(f"{quote(text)} is not a number")
    if decimal is None:
        if marks == ".," and "," in text:
            raise ValueError(
                f"{quote(text)} is ambiguous: write {text.replace(',', '.')} or {text.replace(',', '')}"
            )
        decimal = marks[0]
    if decimal not in marks:
        raise ValueError(f"{quote(text)} does not have {decimal!r} as its decimal mark, as the others do")
    digits = _GROUPING.sub("", text).replace("," if decimal == "." else ".", "")
    value = float(digits.replace(",", "."))
    if not math.isfinite(value):
        raise ValueError(f"{quote(text)} is too large")
    return value

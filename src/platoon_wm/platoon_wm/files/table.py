"""Tables of numbers, with whatever separator, decimal mark, comments and heading they were saved with."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import compress
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from platoon_wm.errors import InputError
from platoon_wm.files.columns import Quantity
from platoon_wm.files.moments import is_moment, seconds_of
from platoon_wm.files.numbers import decimal_marks, parse_number
from platoon_wm.files.text import fault, quote, read_text

MAX_BYTES = 32 * 1024 * 1024
MAX_ROWS = 100_000
MAX_LINE = 32_768
"""Characters in one line."""

_SEPARATORS = ("\t", ";", "|", ",", " ")
_SAMPLE = 40
_MAX_PREAMBLE = 200
_MAX_CELL_LINES = 30
_OPEN_CELL = re.compile(r"""(^|[,;|\t]) *"([^"]|"")*$""")
_CELL_END = re.compile(r"""([^"]|"")*" *([,;|\t]|$)""")
_BLANK = re.compile(r"""[\s,;|"']*""")
_COMMENT = re.compile(r"""\s*"?\s*(#(?!N/A|DIV/0|VALUE!|REF!|NUM!|NAME\?)|//|%|sep=|```)""")
_MISSING = re.compile(r"|-+|\?|[+-]?(nan|inf|infinity)|#?n/?a|#div/0!|#value!|#num!|null|none", re.IGNORECASE)
_TOTAL = re.compile(r"\W*(total|sum|mean|average)\b", re.IGNORECASE)
_END_COMMENT = re.compile(r"""\s(#|//)[^"]*$|(?<=\d)#[^"]*$""")
_SPACED_CELL = re.compile(r'"([^"]*)"|(\S+(?:\s+[(\[][^)\]]*[)\]])?)')


class _Line(NamedTuple):
    number: int
    text: str
    is_comment: bool


class Column(NamedTuple):
    """A column's place in each row, and what turns its numbers into SI units."""

    place: int
    factor: float = 1.0


@dataclass(frozen=True)
class Table:
    """The rows of a file. Only the columns that are asked for need to hold numbers."""

    path: Path | str
    separator: str
    headings: list[str]
    """Empty where the file has no header."""
    header_line: int | None
    width: int
    rows: list[_Line]
    remedy: str = "rename or remove one"
    """What to do about two columns that could hold the same."""
    sparse: bool = False
    """Whether values may be missing. They are then read as NaN."""

    def find(self, quantity: Quantity) -> Column | None:
        """The one column whose heading names `quantity`, if any does."""
        found, name = self._only(quantity, quantity.factor), quantity.names[0]
        if not found and (near := next(filter(quantity.resembles, self.headings), None)):
            raise self.header_fault(
                f"{quote(near)} looks like {name} in an unknown unit; use {quantity.advice}, or rename it"
            )
        return found

    def likely(self, quantity: Quantity) -> list[int]:
        """The places of the columns that could hold `quantity`, for advice."""
        matches = (
            [place for place, heading in enumerate(self.headings) if factor_of(heading)]
            for factor_of in (quantity.factor, quantity.qualified_factor)
        )
        return next(filter(None, matches), [])

    def _only(self, quantity: Quantity, factor_of: Callable[[str], float | None]) -> Column | None:
        found = [
            Column(place, factor) for place, factor in enumerate(map(factor_of, self.headings)) if factor
        ]
        if len(found) > 1:
            both = " and ".join(quote(self.headings[column.place]) for column in found[:2])
            raise self.header_fault(f"both {both} could be {quantity.names[0]}; {self.remedy}")
        return found[0] if found else None

    def require(self, quantity: Quantity) -> Column:
        """As `find`, for a column that must be there. Its name may then follow other words."""
        column = self.find(quantity) or self._only(quantity, quantity.qualified_factor)
        if column is None:
            held = ", ".join(map(quote, self.headings[:12]))
            raise self.header_fault(
                f"no column is named {quantity.names[0]} (in {quantity.advice}); found {held}"
            )
        return column

    def numbers(self, columns: Sequence[Column]) -> NDArray[np.float64]:
        """The values of `columns` in SI units: [rows, columns]."""
        # The rows are split twice, not kept: each node reads the track, and a large one would weigh on it.
        marks: set[str] = set()
        for row in range(len(self.rows)):
            cells = self._cells(row, columns)
            marks.update(decimal_marks(cell) for cell in cells if "," in cell or "." not in marks)
        marks &= {".", ","}
        decimal = next(iter(marks)) if len(marks) == 1 else None
        values = np.empty((len(self.rows), len(columns)))
        for row in range(len(self.rows)):
            texts = self._cells(row, columns)
            for index, (text, column) in enumerate(zip(texts, columns, strict=True)):
                try:
                    values[row, index] = _number(text, decimal, is_mixed=len(marks) == 2) * column.factor
                except ValueError as error:
                    if not (self.sparse and _MISSING.fullmatch(text)):
                        raise self.fault(row, f"column {self.name(column)}: {error}") from None
                    values[row, index] = np.nan
        return values

    def texts(self, column: Column) -> list[str]:
        """The cells of a column, with "" where a row ends before it."""
        place = slice(column.place, column.place + 1)
        return ["".join(_split(row.text, self.separator)[place]) for row in self.rows]

    def seconds(self, column: Column, *others: Column) -> NDArray[np.float64]:
        """As `numbers`, where the first column is a time, and may hold dates or a clock's readings."""
        texts = self.texts(column)
        if not any(map(is_moment, texts[:_SAMPLE])):
            return self.numbers([column, *others])
        time = seconds_of(texts)
        for row in np.flatnonzero(np.isnan(time)).tolist():
            if not (self.sparse and _MISSING.fullmatch(texts[row])):
                raise self.fault(row, f"column {self.name(column)}: {quote(texts[row])} is not a time")
        return np.column_stack([time, self.numbers(others)])

    def name(self, column: Column) -> str:
        """A column's heading or number, for a message."""
        return quote(self.headings[column.place]) if self.headings else str(column.place + 1)

    def having(self, column: Column) -> "Table":
        """The rows in which `column` is not empty."""
        return self.only(map(bool, self.texts(column)))

    def only(self, chosen: Iterable[bool]) -> "Table":
        """The chosen rows."""
        return replace(self, rows=list(compress(self.rows, chosen)))

    def line(self, row: int) -> int:
        """The line of the file that holds a row."""
        return self.rows[row].number

    def fault(self, row: int, cause: str) -> InputError:
        """The error for `cause` at a row."""
        return fault(self.path, self.line(row), cause)

    def header_fault(self, cause: str) -> InputError:
        """The error for `cause` in the header."""
        return fault(self.path, self.header_line, cause)

    def _cells(self, row: int, columns: Sequence[Column]) -> list[str]:
        cells = _split(self.rows[row].text, self.separator)
        if self.sparse and self.separator != " ":
            cells += [""] * (self.width - len(cells))
        # Numbers beyond the last column, or a short row between spaces, may have moved the others.
        is_long = any(map(decimal_marks, cells[self.width :]))
        is_short = len(cells) < self.width and (self.separator == " " or not self.headings)
        if is_long or is_short or len(cells) <= max((column.place for column in columns), default=0):
            hint = (
                "; with decimal commas, separate the columns by semicolons" if self.separator == "," else ""
            )
            raise self.fault(
                row,
                f"{quote(self.rows[row].text)} has {len(cells)} values where {self.width} are expected"
                + (hint if is_long else ""),
            )
        return [cells[column.place] for column in columns]


def read_table(path: Path | str, quantities: Sequence[Quantity]) -> Table:
    """The table in a file. `quantities` tell its header from the titles and comments around it."""
    lines = _read_lines(path, MAX_ROWS)
    content = [line for line in lines if not line.is_comment]
    sample, separator = _sample(content)
    shapes = Counter(_numeric(_split(text, separator)) for text in sample)
    shape = max(shapes, key=lambda shape: (len(shape) > 1, shapes[shape], len(shape)))
    if len(shape) < 2:
        last = content[-1]
        raise fault(path, last.number, f"expected rows of two or more numbers, found {quote(last.text)}")

    first = next(line for line in content if shape <= _numeric(_split(line.text, separator)))
    preamble = [line for line in lines if line.number < first.number]
    if sum(not line.is_comment for line in preamble) > _MAX_PREAMBLE:
        raise fault(path, first.number, f"more than the limit of {_MAX_PREAMBLE} lines stand above this row")
    width = len(_split(first.text, separator))
    header_line, headings = _header(preamble[-_MAX_PREAMBLE:], separator, width, quantities)

    # A damaged first row must be reported as a row, not passed over as a title.
    rows = []
    for line in preamble:
        if line.is_comment or line.number <= (header_line or 0):
            continue
        cells = _split(line.text, separator)
        if _numeric(cells) and (
            headings or len(cells) == width and (separator != " " or 0 in _numeric(cells))
        ):
            rows.append(line)
        elif headings:
            headings = _with_units(headings, cells)
    rows += [line for line in content if line.number >= first.number]
    if len(rows) > 1 and _TOTAL.match(rows[-1].text):
        rows.pop()
    if headings and separator == " " and len(headings) != width:
        raise fault(
            path, header_line, f"{len(headings)} headings stand above {width} columns; use tabs or commas"
        )
    return Table(path, separator, headings, header_line, len(headings) or width, rows)


def read_sparse_table(
    path: Path | str, is_header: Callable[[list[str]], bool], max_rows: int
) -> Table | None:
    """The rows below the first line that `is_header`, in which any value may be missing. None without one."""
    lines = _read_lines(path, max_rows)
    separator = _sample([line for line in lines if not line.is_comment])[1]
    for index, line in enumerate(lines[:_MAX_PREAMBLE]):
        marks = (separator, *_SEPARATORS) if line.is_comment else (separator,)
        if headings := next((cells for mark in marks if is_header(cells := _split(line.text, mark))), []):
            # Joined logs repeat their header.
            rows = [row for row in lines[index + 1 :] if not row.is_comment and row.text != line.text]
            while rows and not _numeric(units := _split(rows[0].text, separator)):
                headings = _with_units(headings, units)
                del rows[0]
            if rows and _TOTAL.match(rows[-1].text):
                rows.pop()
            if not rows:
                raise fault(path, line.number, "no rows of numbers follow this header")
            return Table(path, separator, headings, line.number, len(headings), rows, sparse=True)
    return None


def _sample(content: list[_Line]) -> tuple[list[str], str]:
    """Some rows from all over the file, and the separator that explains them best."""
    sample = [line.text for line in content[:: len(content) // _SAMPLE + 1] + content[-2:]]
    return sample, max(_SEPARATORS, key=lambda separator: _fit(sample, separator))


def _with_units(headings: list[str], units: list[str]) -> list[str]:
    if set("".join(units)) <= set("-=|+: "):  # A rule under the header.
        return headings
    return [
        f"{name} {unit}".strip() for name, unit in zip(headings, units + [""] * len(headings), strict=False)
    ]


def _read_lines(path: Path | str, max_rows: int) -> list[_Line]:
    text = read_text(path, MAX_BYTES * max_rows // MAX_ROWS)
    too_long = fault(path, None, f"more than the limit of {max_rows:,} rows; keep every second or tenth")
    if text.count("\n") > 3 * max_rows:
        raise too_long
    lines = []
    for number, line in _records(path, text.split("\n")):
        if comment := _COMMENT.match(line):
            lines.append(_Line(number, line.replace(comment[1], "", 1), True))
        elif not _BLANK.fullmatch(line):
            lines.append(_Line(number, _END_COMMENT.sub("", line), False))
    rows = sum(not line.is_comment for line in lines)
    if rows > max_rows + 1:
        raise too_long
    if not rows:
        raise fault(path, None, "the file holds no rows")
    return lines


def _records(path: Path | str, lines: list[str]) -> Iterator[tuple[int, str]]:
    """Each line with its number. A spreadsheet's cell with line breaks joins the lines that it spans."""
    for number, line in enumerate(lines, start=1):
        if len(line) > MAX_LINE:
            raise fault(path, number, f"the line is longer than the limit of {MAX_LINE:,} characters")
    end = 0
    while end < len(lines):
        start, line, end = end, lines[end], end + 1
        while _ends_inside_a_cell(line) and len(line) < MAX_LINE:
            rest = lines[end : end + _MAX_CELL_LINES]
            last = next((index for index, text in enumerate(rest) if '"' in text.replace('""', "")), None)
            if last is None or not _CELL_END.match(rest[last]):
                break
            line, end = " ".join([line, *rest[: last + 1]]), end + last + 1
        yield start + 1, line


def _ends_inside_a_cell(line: str) -> bool:
    if line.count('"') % 2 == 0 or line.lstrip().startswith(("#", "//")) or _END_COMMENT.search(line):
        return False
    return _OPEN_CELL.search(line) is not None


def _split(text: str, separator: str) -> list[str]:
    """A line's cells, without quotes, padding or empty cells at the end."""
    if separator == " ":
        return [quoted or bare for quoted, bare in _SPACED_CELL.findall(text)]
    cells = (
        next(csv.reader([text], delimiter=separator, skipinitialspace=True))
        if '"' in text
        else text.split(separator)
    )
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _numeric(cells: list[str]) -> frozenset[int]:
    return frozenset(place for place, cell in enumerate(cells) if decimal_marks(cell) or is_moment(cell))


def _fit(sample: list[str], separator: str) -> tuple[int, int]:
    """How well a separator explains the rows: many with two numbers, then few cells that are left broken."""
    rows = [cells for text in sample if len(_numeric(cells := _split(text, separator))) > 1]
    filled = [cell for cells in rows for cell in cells if cell and not is_moment(cell)]
    broken = sum(" " in cell or not decimal_marks(cell) for cell in filled)
    return len(rows), -broken


def _header(
    preamble: list[_Line], separator: str, width: int, quantities: Sequence[Quantity]
) -> tuple[int | None, list[str]]:
    """The line above the rows that names the columns, be it a comment, and its headings."""

    def known(cells: list[str]) -> int:
        return sum(any(quantity.factor(cell) for quantity in quantities) for cell in cells)

    # A header that is a comment often keeps its own separator when the rows are saved with another.
    candidates = [
        (line, cells)
        for line in reversed(preamble)
        for mark in ((separator, *_SEPARATORS) if line.is_comment else (separator,))
        if len(cells := _split(line.text, mark)) > 1
        and (not line.is_comment or mark != " " or len(cells) == width)
    ]
    candidates.sort(key=lambda found: (found[0].is_comment, len(found[1]) != width))
    for line, cells in candidates:
        if known(cells) > 1:
            return line.number, cells
    for line in reversed(preamble):
        if width == 2 and (parts := _run_together(line.text, quantities)):
            return line.number, parts
    for line, cells in candidates:
        may_be_prose = line.is_comment or separator == " "
        if len(cells) == width and not _numeric(cells) and (known(cells) or not may_be_prose):
            return line.number, cells
    return None, []


def _run_together(text: str, quantities: Sequence[Quantity]) -> list[str] | None:
    """Two headings that only spaces part, as in EPA's `Test Time, secs Target Speed, mph`."""
    words = text.replace('"', " ").split()
    for cut in range(1, len(words) if len(words) < 12 else 0):
        cells = [" ".join(words[:cut]), " ".join(words[cut:])]
        if all(any(quantity.factor(cell) for quantity in quantities) for cell in cells):
            return cells
    return None


def _number(text: str, decimal: str | None, is_mixed: bool) -> float:
    if not text:
        raise ValueError("the value is missing")
    if is_mixed and "." in text and decimal_marks(text) == ".,":
        raise ValueError(f"{quote(text)} is ambiguous among both decimal points and commas; use one kind")
    return parse_number(text, decimal)

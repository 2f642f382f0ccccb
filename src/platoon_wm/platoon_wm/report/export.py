"""A page's figures and tables as files of their own, for a paper."""

import csv
import io
import re

from matplotlib import rc_context
from matplotlib.figure import Figure

from platoon_wm.report.markup import Exhibit
from platoon_wm.study.results import inert

FORMATS = {"pdf": "figure", "svg": "figure", "png": "figure", "tex": "table", "csv": "table"}
"""Each file's suffix, and what it holds."""

_NUMBER = re.compile(r"-?\d{1,3}(,\d{3})*(\.\d+)?|-?\d+(\.\d+)?(e[+-]\d+)?")
_EMPTY = ("-", "\u2013")
_LATEX = {
    **{letter: "\\" + letter for letter in "&%$#_{}"},
    "\\": r"\textbackslash{}", "~": r"\textasciitilde{}", "^": r"\textasciicircum{}", "<": r"\textless{}",
    ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "*": "{*}", "\u00b2": "$^2$", "\u00b3": "$^3$",
    "\u2013": "--",
}  # fmt: skip
"""A `[` or `*` that begins a row would be read as an option of the line break before it."""


def content_of(exhibit: Exhibit, suffix: str) -> bytes:
    """Return the file of a figure or a table, in one of the `FORMATS`."""
    if isinstance(exhibit, Figure):
        return _drawn(exhibit, suffix)
    rows = [[" ".join(cell.split()) for cell in row] for row in exhibit]
    return (_latex(rows) if suffix == "tex" else _csv(rows)).encode(errors="replace")


def _drawn(figure: Figure, suffix: str) -> bytes:
    file = io.BytesIO()
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(suffix)
    with rc_context({"pdf.fonttype": 42, "svg.hashsalt": "platoon_wm"}):  # Publishers refuse Type 3 fonts.
        figure.savefig(file, format=suffix, dpi=300, metadata=undated)
    return file.getvalue()


def _latex(rows: list[list[str]]) -> str:
    """A `tabular` that needs no package. Columns that begin with numbers are set flush right."""
    header, *body = (
        " & ".join(
            "".join(_LATEX.get(letter, letter) for letter in cell if letter.isprintable()) for cell in row
        )
        + r" \\"
        for row in rows
    )
    columns = "".join(
        "r" if all(re.match(r"-?\d", cell) or cell in _EMPTY for cell in column[1:]) else "l"
        for column in zip(*rows, strict=True)
    )
    lines = [
        rf"\begin{{tabular}}{{{columns}}}",
        r"\hline",
        header,
        r"\hline",
        *body,
        r"\hline",
        r"\end{tabular}",
    ]
    return "\n".join(lines) + "\n"


def _csv(rows: list[list[str]]) -> str:
    file = io.StringIO()
    csv.writer(file).writerows(
        [
            "" if cell in _EMPTY else cell.replace(",", "") if _NUMBER.fullmatch(cell) else inert(cell)
            for cell in row
        ]
        for row in rows
    )
    return file.getvalue()

"""A road's grade, rise over run: from a column of a track or speed file, or from its heights."""

from dataclasses import replace

import numpy as np

from platoon_wm.files.columns import GRADE, HEIGHT
from platoon_wm.files.table import Column, Table
from platoon_wm.files.text import quote
from platoon_wm.track.bend_speed import moving_average
from platoon_wm.track.smoothing import Curve, Values

STEEPEST = 0.25
"""No road's grade is beyond this."""
_BASE = 50.0  # Metres to either side over which heights are averaged: a GNSS height is off by metres.


def read_grade(table: Table, named: Column | None) -> tuple[Values, str] | None:
    """Return the grade in each row and a note on it, from the `named` column or the one with its heading."""
    column = named or table.find(GRADE)
    if column is None or not any(cells := table.texts(column)):
        return None
    heading = "".join(table.headings[column.place : column.place + 1])
    if "%" in heading or "%" in cells[0]:  # A spreadsheet puts the sign into every cell.
        column = Column(column.place, 0.01)
        table = replace(table, rows=[row._replace(text=row.text.replace("%", "")) for row in table.rows])
    grade = table.numbers([column])[:, 0]
    if np.abs(grade).max() > STEEPEST:
        row = int(np.abs(grade).argmax())
        advice = "; if it is in percent, name the column grade_pct" * (column.factor == 1)
        raise table.fault(row, f"a grade of {100 * grade[row]:.3g}% is steeper than any road{advice}")
    source = quote(heading) if heading else f"column {column.place + 1}"
    return (
        (grade, f"grade from {source} {'as a ratio' if column.factor == 1 else 'in %'}")
        if grade.any()
        else None
    )


def read_heights(table: Table, used: list[Column]) -> tuple[Values, str] | None:
    """Return the heights and a note on them, if one column that is not `used` is headed so, and they vary."""
    found = [
        Column(place, factor)
        for place, factor in enumerate(map(HEIGHT.factor, table.headings))
        if factor and place not in (column.place for column in used)
    ]
    if len(found) != 1 or not all(table.texts(found[0])):
        return None
    heights = table.numbers(found)[:, 0]
    return (heights, f"grade from the heights in {table.name(found[0])}") if np.ptp(heights) else None


def grade_along(curve: Curve, grades: Values | None, heights: Values | None) -> Values | None:
    """Return the grade at even positions from the curve's start to its end, given values at its stations."""
    values, period = grades if heights is None else heights, curve.length if curve.closed else None
    if values is None:
        return None
    even = np.linspace(0, curve.length, max(round(curve.length), 2) + 1)
    values, spacing = np.interp(even, curve.stations, values, period=period), even[1]
    if heights is None:
        return values
    grade = moving_average(
        np.diff(values) / spacing, min(round(_BASE / spacing), len(even) // 2 - 1), curve.closed
    )
    return np.clip(np.append(grade, grade[0] if curve.closed else grade[-1]), -STEEPEST, STEEPEST)

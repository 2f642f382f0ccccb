"""Which columns of a table hold a track: by `track_columns`, by their headings, or by a known layout."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from platoon_wm.errors import InputError, suggestion
from platoon_wm.files.columns import SPEED, TIME, Quantity, X, Y
from platoon_wm.files.table import Column, Table, read_table
from platoon_wm.files.text import fault, quote
from platoon_wm.track.smoothing import Points, Values, estimate_noise, merge_neighbours
from platoon_wm.track.waypoints import Waypoints

_QUANTITIES = (X, Y, SPEED)
_UNUSED = ("_", "z", "height", "yaw", "heading", "width", *TIME.names[:2])
"""What `track_columns` may call a column that is passed over."""
_REMEDY = "name the columns in order, as in track_columns:="
_AUTOWARE = {"x", "y", "z", "yaw", "velocity", "change_flag"}
_POSES = {
    7: ("a list of poses", 0, None),
    8: ("a list of stamped poses", 1, None),
    10: ("an echo of PoseStamped", 3, None),
    46: ("an echo of PoseWithCovarianceStamped", 3, None),
    89: ("an echo of Odometry", 4, 47),
}
"""Tables without a header that hold x, y, z and a quaternion, by width: the places of x and the speed."""


class _Layout(NamedTuple):
    columns: list[Column]
    """x, y and, if there is one, the speed."""
    name: str = ""


def table_waypoints(path: str, names: str | None, with_speed: bool) -> Waypoints:
    """Read the points in a table. `names` is the key `track_columns`."""
    table = read_table(path, _QUANTITIES)
    if names is not None:
        layout = _Layout(_named(table, names))
    else:
        layout = _Layout(_headed(table, with_speed)) if table.headings else _recognised(table)
    columns = layout.columns[: 2 + with_speed]
    if table.headings[:1] == ["__time"]:
        table, values = _merged_topics(table, columns)
    else:
        values = table.numbers(columns)
    if (absurd := np.abs(values).max(axis=1) > 1e9).any():
        raise table.fault(int(absurd.argmax()), "a value is beyond 1e9")
    told = ", ".join(_tell(table, *pair) for pair in zip(_QUANTITIES, columns, strict=False))
    return Waypoints(
        path,
        (values[:, 0] + 1j * values[:, 1]).astype(complex),
        values[:, 2] if len(columns) == 3 else None,
        np.array([row.number for row in table.rows]),
        "line",
        (f"{layout.name}: {told}" if layout.name else told,),
    )


def _tell(table: Table, quantity: Quantity, column: Column) -> str:
    heading = "".join(table.headings[column.place : column.place + 1])
    source = repr(heading[-60:]) if heading else f"column {column.place + 1}"
    return f"{quantity.names[0]} from {source} in {quantity.unit(column.factor)}"


def _merged_topics(table: Table, columns: list[Column]) -> tuple[Table, Values]:
    """PlotJuggler gives each message a row, and leaves the cells of the other topics empty."""
    placed = table.having(columns[0])
    if not placed.rows:
        raise table.fault(0, f"the column {quote(table.headings[columns[0].place])} is empty")
    values = placed.numbers(columns[:2])
    for column in columns[2:]:
        if not (timed := table.having(column)).rows:
            raise table.fault(0, "the speed column is empty; pass over it with track_speeds:=false")
        lines = ([row.number for row in part.rows] for part in (placed, timed))
        values = np.column_stack([values, np.interp(next(lines), next(lines), timed.numbers([column])[:, 0])])
    return placed, values


def _named(table: Table, names: str) -> list[Column]:
    """A name without a unit takes that of its heading."""
    words = [word.strip().lower() for word in names.split(",")]
    if len(words) > table.width:
        raise table.fault(0, f"track_columns names {len(words)} columns, and this row has {table.width}")
    found: dict[str, Column] = {}
    for place, word in enumerate(words):
        quantity = next((quantity for quantity in _QUANTITIES if quantity.factor(word)), None)
        if quantity is None:
            if word not in _UNUSED:
                raise InputError(
                    f"track_columns takes x, y, speed and _, with units as in x_mm or speed_kmh, and "
                    f"not {quote(word)}{suggestion(word, ('x', 'y', 'speed', *_UNUSED))}"
                )
            continue
        if quantity.names[0] in found:
            raise InputError(f"track_columns names {quantity.names[0]} twice")
        factor = _heading_factor(table, quantity, place) if word in quantity.names else quantity.factor(word)
        found[quantity.names[0]] = Column(place, factor or 1.0)
    if not {"x", "y"} <= found.keys():
        raise InputError(f"track_columns must name both x and y, and is {quote(names)}")
    return [found[name] for name in ("x", "y", "speed") if name in found]


def _headed(table: Table, with_speed: bool) -> list[Column]:
    try:
        table = replace(table, remedy="choose one")
        columns = [table.require(X), table.require(Y)]
        speed = table.find(SPEED) if with_speed else None
    except InputError as error:
        raise InputError(f"{error}; you can {_REMEDY}{_example(table)}") from None
    if speed is not None:
        columns.append(Column(speed.place, _heading_factor(table, SPEED, speed.place) or 1.0))
    return columns


def _example(table: Table) -> str:
    """A value of `track_columns` that takes the first heading of each kind."""
    words = ["_"] * table.width
    for quantity in _QUANTITIES:
        places = [place for place, heading in enumerate(table.headings) if quantity.factor(heading)]
        if places:
            words[places[0]] = quantity.names[0]
    return ",".join(words).rstrip("_,") if {"x", "y"} <= set(words) else "x,y,_,speed"


def _heading_factor(table: Table, quantity: Quantity, place: int) -> float | None:
    """Autoware saves km/h and radians. Autoware Mini has the same headings, with m/s and degrees."""
    if not table.headings:
        return None
    headings = [heading.lower() for heading in table.headings]
    if quantity is SPEED and headings[place] == "velocity" and set(headings) >= _AUTOWARE:
        yaw = table.numbers([Column(headings.index("yaw"))])
        return SPEED.units["kmh"] if np.abs(yaw).max() < 7 else 1.0
    return quantity.factor(headings[place]) or quantity.stated_factor(headings[place])


def _recognised(table: Table) -> _Layout:
    """The layout of a table without a header, where its numbers leave no doubt."""

    def read(first: int, count: int) -> Values:
        return table.numbers([Column(first + place) for place in range(count)]).clip(-1e9, 1e9)

    def layout(name: str, *places: int | None) -> _Layout:
        return _Layout([Column(place) for place in places if place is not None], name)

    if table.width == 2:
        return layout("", 0, 1)
    # Whole numbers throughout are more likely x and y, torn apart at their decimal commas.
    is_torn = table.separator == "," and not any("." in row.text for row in table.rows)
    if table.width in (3, 4) and not is_torn:
        values = read(0, table.width)
        points = (values[:, 0] + 1j * values[:, 1]).astype(complex)
        is_yaw = [_is_yaw(points, column) for column in values[:, 2:].T]
        if is_yaw == [True]:
            return layout("x, y and yaw", 0, 1)
        if is_yaw == [True, False] and _may_be_speed(values[:, 3]):
            return layout("a waypoint logger's x, y, yaw and speed", 0, 1, 3)
        is_counted = (np.diff(values[:, 0]) > 0).all() and values[0, 0] in (0, 1)
        if is_yaw == [False, False] and ((values[:, 2:] > 0) & (values[:, 2:] < 50)).all() and not is_counted:
            return layout("a centre line with its two widths", 0, 1)
    if table.width == 7:
        along, x, y = read(0, 3).T
        if np.allclose(np.diff(along), np.hypot(np.diff(x), np.diff(y)), rtol=0.1):
            return layout("a race line", 1, 2, 5)
    if table.width in _POSES:
        name, first, speed = _POSES[table.width]
        if np.allclose(np.linalg.norm(read(first + 3, 4), axis=1), 1, atol=0.01):
            return layout(name, first, first + 1, speed)
    raise fault(
        table.path,
        table.line(0),
        f"it is unclear what these {table.width} columns hold; {_REMEDY}x,y,speed or x,_,y"
        + ("; with decimal commas, separate the columns by semicolons" if is_torn else ""),
    )


def _is_yaw(points: Points, values: Values) -> bool:
    """Whether `values`, in radians or degrees, point the way that the path goes."""
    knots, owner = merge_neighbours(points, False, max(10 * estimate_noise(points), 0.1))
    if len(knots) < 8 or np.ptp(values) == 0:
        return False
    inner = values[np.searchsorted(owner, np.arange(1, len(knots) - 1))]
    ways = knots[2:] - knots[:-2]
    errors = (np.abs(np.angle(ways * np.exp(-1j * yaw))) for yaw in (inner, np.radians(inner)))
    # On a path that hardly turns, a width or a speed could pass for its direction.
    turn = np.abs(np.angle(ways / (ways.sum() or 1))).max()
    return any(np.quantile(error, 0.8) < min(0.3, 0.05 + turn / 4) for error in errors)


def _may_be_speed(values: Values) -> bool:
    """A time or a distance only ever rises, and a curvature or a steering angle is small or changes sign."""
    size = np.quantile(np.abs(values), 0.9)
    one_way = min(np.mean(values > size / 4), np.mean(values < -size / 4)) < 0.02
    return bool(one_way and size < 50 and not (np.diff(values) > 0).all())

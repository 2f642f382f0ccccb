"""Which columns of a table hold a track: by `track_columns`, by their headings, or by a known layout."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from platoon_wm.errors import InputError
from platoon_wm.files.columns import GRADE, LATITUDE, LONGITUDE, SPEED, Quantity, X, Y, Z
from platoon_wm.files.table import Column, Table, read_table
from platoon_wm.files.text import fault, quote
from platoon_wm.track.geographic import projected
from platoon_wm.track.grade import read_grade, read_heights
from platoon_wm.track.named_columns import (
    TOP_SPEED,
    first_vehicle,
    heading_factor,
    labels,
    named_columns,
    spelled,
    tell,
    unit_question,
    word_for,
)
from platoon_wm.track.smoothing import Points, Values, estimate_noise, merge_neighbours
from platoon_wm.track.waypoints import Waypoints

_KEY = "track_columns"
_QUANTITIES = (X, Y, SPEED)
_GEOGRAPHIC = (LONGITUDE, LATITUDE, SPEED)
_REMEDY = f"name the columns in order, as in {_KEY}:="
_STEEPEST = 0.25
"""No track's height varies by more than this share of its extent."""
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
    quantities: tuple[Quantity, ...] = _QUANTITIES
    height: int | None = None
    """The place of z, in a table without a header."""
    grade: Column | None = None
    """The column that `track_columns` calls so."""


def table_waypoints(
    path: str, names: str | None, with_speed: bool, speed_scale: float = 1.0, with_grade: bool = False
) -> Waypoints:
    """Read the points in a table. `names` is the key `track_columns`."""
    table, notes = first_vehicle(read_table(path, (*_QUANTITIES, *_GEOGRAPHIC[:2])))
    if names is not None:
        layout = _named(table, names)
    else:
        layout = _headed(table, with_speed) if table.headings else _recognised(table)
    columns = layout.columns[: 2 + with_speed]
    if table.headings[:1] == ["__time"]:
        table, values = _merged_topics(table, columns)
    else:
        values = table.numbers(columns)
    if (absurd := np.abs(values).max(axis=1) > 1e9).any():
        raise table.fault(int(absurd.argmax()), "a value is beyond 1e9")
    if len(columns) == 3:
        _check_speed_unit(table, layout, names, values[:, 2], speed_scale)
    told = ", ".join(tell(table, *pair) for pair in zip(layout.quantities, columns, strict=False))
    waypoints = Waypoints(
        path,
        (values[:, 0] + 1j * values[:, 1]).astype(complex),
        values[:, 2] if len(columns) == 3 else None,
        np.array([row.number for row in table.rows]),
        "line",
        (f"{layout.name}: {told}" if layout.name else told, *notes),
    )
    if with_grade and (grades := read_grade(table, layout.grade)):
        waypoints = replace(waypoints, grades=grades[0]).noting(grades[1])
    elif with_grade and (heights := read_heights(table, layout.columns)):
        waypoints = replace(waypoints, heights=heights[0]).noting(heights[1])
    return projected(waypoints) if layout.quantities is _GEOGRAPHIC else waypoints


def _ground_plane(table: Table, layout: _Layout) -> _Layout:
    """Cameras and game engines have y as the height: take x and z where only that way is the path level."""
    heights = [place for place, heading in enumerate(table.headings) if Z.factor(heading)]
    if layout.height is None and len(heights) != 1:
        return layout
    x, y, *speed = layout.columns
    z = Column(heights[0], y.factor) if layout.height is None else Column(layout.height)
    try:
        wide, tall, deep = np.ptp(table.numbers([x, y, z]).clip(-1e9, 1e9), axis=0)
    except InputError:  # The height need not be a number.
        return layout
    if deep > _STEEPEST * np.hypot(wide, tall) and tall < min(deep, _STEEPEST * np.hypot(wide, deep)):
        return _Layout([x, z, *speed], f"{layout.name or 'a path'} in the x-z plane")
    return layout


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


def _named(table: Table, names: str) -> _Layout:
    found = named_columns(table, _KEY, names, (*_QUANTITIES, *_GEOGRAPHIC[:2], GRADE), _heading_factor)
    for quantities in (_QUANTITIES, _GEOGRAPHIC):
        wanted = [quantity.names[0] for quantity in quantities]
        if found.keys() - {"speed", "grade"} == set(wanted[:2]):
            return _Layout(
                [found[name] for name in wanted if name in found], "", quantities, grade=found.get("grade")
            )
    raise InputError(f"{_KEY} must name both x and y, or both lat and lon, and is {quote(names)}")


def _headed(table: Table, with_speed: bool) -> _Layout:
    def has(quantities: tuple[Quantity, ...]) -> bool:
        return all(any(map(quantity.factor, table.headings)) for quantity in quantities[:2])

    is_geographic = not has(_QUANTITIES) and all(map(table.likely, _GEOGRAPHIC[:2]))
    quantities = _GEOGRAPHIC if is_geographic else _QUANTITIES
    try:
        table = replace(table, remedy="choose one")
        columns = [table.require(quantity) for quantity in quantities[:2]]
        speed = table.find(SPEED) if with_speed else None
    except InputError as error:
        raise InputError(f"{error}; you can {_REMEDY}{_example(table, quantities)}") from None
    if speed is not None:
        columns.append(Column(speed.place, _heading_factor(table, SPEED, speed.place) or 1.0))
    layout = _Layout(columns, quantities=quantities)
    return layout if is_geographic else _ground_plane(table, layout)


def _example(table: Table, quantities: tuple[Quantity, ...]) -> str:
    """A value of `track_columns` that takes the first heading of each kind."""
    places = {quantity.names[0]: found[0] for quantity in quantities if (found := table.likely(quantity))}
    return spelled(places) if len(places.keys() - {"speed"}) == 2 else "x,y,_,speed"


def _heading_factor(table: Table, quantity: Quantity, place: int) -> float | None:
    """Autoware saves km/h and radians. Autoware Mini has the same headings, with m/s and degrees."""
    headings = [heading.lower() for heading in table.headings]
    if quantity is not SPEED or headings[place : place + 1] != ["velocity"]:
        return heading_factor(table, quantity, place)
    if "yaw" in headings and np.abs(table.numbers([Column(headings.index("yaw"))])).max() >= 7:
        return 1.0
    if set(headings) >= {"x", "y", "yaw", "change_flag"}:
        return SPEED.units["kmh"]
    if set(headings) >= {"x", "y", "z", "yaw"} or set(headings) >= {"x", "y", "change_flag"}:
        others = {name: headings.index(name) for name in "xy"}
        raise table.header_fault(
            "these are most of Autoware's columns, whose velocity is in km/h; "
            + unit_question(_KEY, others, place)
        )
    return 1.0


def _check_speed_unit(table: Table, layout: _Layout, names: str | None, speeds: Values, scale: float) -> None:
    *position, speed = layout.columns
    given = labels(table, names, speed)
    if given and not any(map(SPEED.states_unit, given)) and speeds.max() * min(scale, 1) > TOP_SPEED:
        others = {word_for(*pair): pair[1].place for pair in zip(layout.quantities, position, strict=False)}
        raise table.fault(
            int(speeds.argmax()),
            f"the speed {speeds.max():g} has no unit, and as m/s it would be {3.6 * speeds.max():.0f} km/h; "
            + unit_question(_KEY, others, speed.place),
        )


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
            return _ground_plane(table, layout(name, first, first + 1, speed)._replace(height=first + 2))
    if table.width == 12 and np.allclose(np.linalg.norm(read(0, 3), axis=1), 1, atol=0.01):
        return _ground_plane(table, layout("KITTI's pose matrices", 3, 7)._replace(height=11))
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

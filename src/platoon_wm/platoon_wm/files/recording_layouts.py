"""Which columns of a table hold a platoon's speeds and gaps.

A wide table has a row for each moment: `time, speed1, speed2, gap2`, OpenACC's `Time, Speed1, Speed2, IVS1`,
or `time, leader_speed, follower_speed, gap`. A long table has a row for each car and moment: `time, car,
speed, gap`. The lowest number is the leader's.
"""

import re
from pathlib import Path
from typing import NamedTuple

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.files.columns import GAP, SPEED, TIME, VEHICLE, Quantity
from platoon_wm.files.table import Column, Table, read_sparse_table
from platoon_wm.files.text import fault, quote

MAX_ROWS = 500_000
MAX_CARS = 100

_LEADER, _FOLLOWER = -2, -1
"""Stand for the numbers of two cars that are named by their roles."""
_ROLES = {"leader": _LEADER, "lead": _LEADER, "follower": _FOLLOWER, "follow": _FOLLOWER, "ego": _FOLLOWER}
_NUMBERED = re.compile(
    rf"(?P<before>[^\d(\[]*?)(?:car|vehicle|veh)?[\W_]*(?P<car>\d{{1,6}}|{'|'.join(_ROLES)})"
    r"(?:[-_](?P<second>\d{1,6}))?(?P<after>.*)"
)


class Rows(NamedTuple):
    """A table's values in the order of its rows. Speeds and gaps are [row, car], with NaN for none."""

    table: Table
    time: Floats
    speeds: Floats
    gaps: Floats
    guessed_unit: bool
    """Whether the speeds were taken for m/s because their headings name no unit."""
    note: str


def is_recording(path: Path | str) -> bool:
    """Whether the file is a table with the header of a recording."""
    try:
        return read_sparse_table(path, _is_header, MAX_ROWS) is not None
    except InputError:
        return False


def read_rows(path: Path | str) -> Rows:
    """Read a wide or a long table."""
    table = read_sparse_table(path, _is_header, MAX_ROWS)
    if table is None:
        raise fault(
            path,
            None,
            "no line names the speeds and gaps of a platoon; write a header such as "
            "'time,speed1,speed2,speed3,gap2,gap3', or 'time,car,speed,gap' for a row to each car",
        )
    return _wide(table) if _numbered(table.headings, SPEED) else _long(table)


def _is_header(cells: list[str]) -> bool:
    is_long = all(any(map(quantity.factor, cells)) for quantity in (VEHICLE, SPEED, GAP))
    has_time = any(TIME.factor(cell) or TIME.qualified_factor(cell) for cell in cells)
    speeds = _numbered(cells, SPEED)
    return has_time and (is_long or len(speeds) > 1 or bool(speeds and _numbered(cells, GAP)))


def _numbered(headings: list[str], quantity: Quantity) -> list[tuple[int, Column]]:
    """The columns of `quantity` whose headings name a car. `gap_1_2` belongs to car 2."""
    found = []
    for place, heading in enumerate(headings):
        parts = _NUMBERED.fullmatch(heading[:80].lower())
        if parts and (factor := quantity.factor(f"{parts['before']} {parts['after']}")):
            car = _ROLES.get(parts["car"]) or max(int(parts["car"]), int(parts["second"] or 0))
            found.append((car, Column(place, factor)))
    return found


def _by_car(table: Table, quantity: Quantity) -> dict[int, Column]:
    columns: dict[int, Column] = {}
    for car, column in _numbered(table.headings, quantity):
        if (other := columns.setdefault(car, column)) != column:
            both = f"{table.name(other)} and {table.name(column)}"
            raise table.header_fault(f"both {both} could be one car's {quantity.names[0]}; remove one")
    for place, heading in enumerate(table.headings):
        if re.match(rf"{quantity.names[0]}[\W_]*\d", heading, re.I) and not _numbered([heading], quantity):
            raise table.header_fault(
                f"{table.name(Column(place))} looks like {quantity.names[0]} in an unknown unit; "
                f"use {quantity.advice}, or rename it"
            )
    return columns


def _wide(table: Table) -> Rows:
    speeds = _by_car(table, SPEED)
    if _LEADER in speeds and max(speeds) >= 0:  # A leader, and followers with numbers.
        speeds[min(car for car in speeds if car >= 0) - 1] = speeds.pop(_LEADER)
    gaps = _gaps_by_follower(table, min(speeds), max(speeds))
    first = min(*speeds, *(car - 1 for car in gaps))
    cars = _count(table, max(*speeds, *gaps) - first + 1)
    values = table.seconds(table.require(TIME), *speeds.values(), *gaps.values())
    speed, gap = np.full((2, len(values), cars), np.nan)
    speed[:, [car - first for car in speeds]] = values[:, 1 : 1 + len(speeds)]
    gap[:, [car - first for car in gaps]] = values[:, 1 + len(speeds) :]
    leader, follower = min(speeds), min(gaps)
    note = (
        f"car {leader - first + 1}'s speed from {table.name(speeds[leader])} in "
        f"{SPEED.unit(speeds[leader].factor)}, the gap ahead of car {follower - first + 1} from "
        f"{table.name(gaps[follower])} in {GAP.unit(gaps[follower].factor)}, and so on"
    )
    guessed = not any(SPEED.states_unit(table.headings[column.place]) for column in speeds.values())
    return Rows(table, values[:, 0], speed, gap, guessed, note)


def _gaps_by_follower(table: Table, first: int, last: int) -> dict[int, Column]:
    """A gap bears the number of the car behind it, or, as in OpenACC, of the car ahead."""
    gaps = _by_car(table, GAP)
    if not gaps and last == first + 1 and (column := table.find(GAP)):
        return {last: column}
    pairs = {int(f"{car - 1}{car}"): car for car in range(max(first, 0) + 1, min(last, first + MAX_CARS) + 1)}
    if gaps and gaps.keys() <= pairs.keys() and max(gaps) > last:  # gap12, gap23
        return {pairs[number]: column for number, column in gaps.items()}
    is_ivs = any(table.headings[column.place].lower().startswith("ivs") for column in gaps.values())
    if is_ivs or (gaps and min(gaps) <= first and max(gaps) < last):
        ahead = min(min(gaps), first) if not is_ivs else first
        return {car + 1 + first - ahead: column for car, column in gaps.items()}
    gaps.pop(first, None)  # The leader's range to some other car.
    if not gaps:
        raise table.header_fault("no column holds a gap; name each after the car behind it: gap2, gap3")
    return gaps


def _long(table: Table) -> Rows:
    names = table.texts(table.require(VEHICLE))
    table, names = table.only(map(bool, names)), list(filter(None, names))
    numbers = {name: re.fullmatch(r"\D*(\d{1,9})(?:[.,]0*)?", name) for name in dict.fromkeys(names)}
    for name, number in numbers.items():
        if number is None:
            raise table.fault(
                names.index(name), f"{quote(name)} has no number; number the cars from the leader"
            )
    place = {name: int(number[1]) for name, number in numbers.items() if number}
    car = np.array([place[name] for name in names], int) - min(place.values(), default=0)
    cars = _count(table, int(car.max(initial=0)) + 1)
    columns = table.require(SPEED), table.require(GAP)
    values = table.seconds(table.require(TIME), *columns)
    speed, gap = np.full((2, len(values), cars), np.nan)
    speed[np.arange(len(car)), car], gap[np.arange(len(car)), car] = values[:, 1:].T
    gap[:, 0] = np.nan
    note = (
        f"a row for each car: speed from {table.name(columns[0])} in {SPEED.unit(columns[0].factor)}, "
        f"the gap ahead from {table.name(columns[1])} in {GAP.unit(columns[1].factor)}"
    )
    return Rows(
        table, values[:, 0], speed, gap, not SPEED.states_unit(table.headings[columns[0].place]), note
    )


def _count(table: Table, cars: int) -> int:
    if not 2 <= cars <= MAX_CARS:
        raise table.header_fault(
            f"the cars' numbers make a platoon of {cars}, and the limits are 2 and {MAX_CARS}; "
            "number them in order from the leader"
        )
    return cars

"""Speed profiles from files: time and speed, such as a drive cycle."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from platoon_wm.errors import InputError
from platoon_wm.files.columns import GRADE, SPEED, TIME
from platoon_wm.files.table import Column, Table, read_table
from platoon_wm.files.text import fault, quote
from platoon_wm.scenario import Scenario
from platoon_wm.track.grade import read_grade
from platoon_wm.track.named_columns import (
    TOP_SPEED,
    first_vehicle,
    labels,
    named_columns,
    spelled,
    tell,
    unit_question,
    word_for,
)
from platoon_wm.track.smoothing import Values

_KEY = "speed_columns"
_TOP_BARE_SPEED = 27.0
"""Cycles without a header mostly come in km/h or mph. The slowest standard one, NYCC, reaches 27.7 mph."""
_LONGEST = 7200.0
"""A profile that seems to last more seconds than a run may drive has its time in another unit."""
_SPREADSHEET_DAY = 30_000
"""Spreadsheets save a date as the days since 1900."""


class SpeedFile(NamedTuple):
    """Times from 0, and speeds times `speed_scale`."""

    time: Values
    speed: Values
    read_as: str
    """Which columns and units were used."""
    grade: Values | None = None
    """The road's at each time. Only full-size cars feel it."""


def load_speed_profile(scenario: Scenario) -> tuple[Values, Values]:
    """The times from 0, and the scaled speeds, in the file `scenario.speed_profile`."""
    return read_speed_file(scenario)[:2]


def read_speed_file(scenario: Scenario) -> SpeedFile:
    """Read the file `scenario.speed_profile`. Raises InputError where a unit is a guess, and unlikely."""
    table, notes = first_vehicle(read_table(str(scenario.speed_profile), (TIME, SPEED)))
    names = scenario.speed_columns
    clock, meter, slope = (*_found(table), None) if names is None else _named(table, names)
    time, speed = table.seconds(clock, meter).T
    if len(time) < 2:
        raise table.fault(0, "a speed profile needs at least two rows")
    for wrong, cause in (
        (np.abs(time) > 1e19, "the time is beyond 1e19 s"),
        (np.append(False, time[1:] <= time[:-1]), "the time is not later than in the row above"),
        (speed < 0, "the speed is negative, and cars do not reverse"),
        (speed > 1e4, "the speed is beyond 1e4 m/s"),
    ):
        if wrong.any():
            raise table.fault(int(wrong.argmax()), cause)
    span = time[-1] - time[0]
    is_serial = time[0] > _SPREADSHEET_DAY and span < _LONGEST / TIME.units["days"]
    if (span > _LONGEST or is_serial) and not any(map(TIME.states_unit, labels(table, names, clock))):
        likely = spelled(
            {"time_days" if is_serial else "time_ms": clock.place, word_for(SPEED, meter): meter.place}
        )
        raise table.fault(
            len(time) - 1,
            f"this row comes {span:.4g} s after the first; if the time is in another unit, "
            f"say so: {_KEY}:={likely}, or the same with time_us or time_ns",
        )
    given, top = labels(table, names, meter), speed.max() * min(scenario.speed_scale, 1)
    if not any(map(SPEED.states_unit, given)) and top > (TOP_SPEED if given else _TOP_BARE_SPEED):
        raise table.fault(
            int(speed.argmax()),
            f"the speed {speed.max():g} has no unit, and as m/s it would be {3.6 * speed.max():.0f} km/h; "
            + unit_question(_KEY, {word_for(TIME, clock): clock.place}, meter.place),
        )
    told = f"{tell(table, TIME, clock)}, {tell(table, SPEED, meter)}"
    reads_grade = scenario.full_size and (names is None or slope is not None)
    grade, note = (read_grade(table, slope) if reads_grade else None) or (None, "")
    read_as = "; ".join(filter(None, (told, note, *notes)))
    return SpeedFile(time - time[0], speed * scenario.speed_scale, read_as, grade)


def looks_like_a_profile(table: Table) -> bool:
    """Whether two columns without a header are more likely time and speed than x and y."""
    if table.headings or table.width != 2 or len(table.rows) < 4:
        return False
    time, speed = table.seconds(Column(0), Column(1)).T
    steps = np.diff(time)
    is_even = np.allclose(steps, steps[0], rtol=0.01)
    return bool(
        steps.min() > 0 and speed.min() >= 0 and speed.any() and (is_even or time[0] == 0 == speed.min())
    )


def _named(table: Table, names: str) -> tuple[Column, Column, Column | None]:
    found = named_columns(table, _KEY, names, (TIME, SPEED, GRADE))
    if not found.keys() >= {"time", "speed"}:
        raise InputError(f"{_KEY} must name both time and speed, and is {quote(names)}")
    return found["time"], found["speed"], found.get("grade")


def _found(table: Table) -> tuple[Column, Column]:
    if not table.headings:
        if table.width == 2:
            return Column(0), Column(1)
        raise fault(
            table.path,
            table.line(0),
            f"it is unclear what these {table.width} columns hold; name them in order, as in "
            f"{_KEY}:=time,_,speed_kmh",
        )
    table = replace(table, remedy="choose one")
    try:
        return table.require(TIME), table.require(SPEED)
    except InputError as error:
        places = {quantity.names[0]: table.likely(quantity) for quantity in (TIME, SPEED)}
        example = (
            spelled({name: found[0] for name, found in places.items()}) if all(places.values()) else None
        )
        raise InputError(
            f"{error}; you can name the columns in order, as in {_KEY}:={example or 'time,_,speed_kmh'}"
        ) from None

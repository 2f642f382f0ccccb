"""A recorded platoon: each car's speed, and its gap to the car ahead, over time."""

import os
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.files.columns import SPEED
from platoon_wm.files.recording_layouts import Rows, read_rows
from platoon_wm.files.text import fault

MAX_SECONDS = 6 * 3600.0
MAX_PERIOD = 2.0
"""The longest usual time between two readings, s."""
MAX_SPEED = 70.0
"""No platoon drives faster, m/s."""

_HOLE = 1.5
"""Readings that lie more than this many periods apart have lost one between them."""
_SAME_TIME = 1e-6


@dataclass(frozen=True, eq=False)
class Recording:
    """`speeds` and `gaps` are [row, car] in SI units, with NaN where there is no reading.

    `time` rises, from 0 at the first row. ``gaps[:, i]`` is from car i's front bumper to the rear bumper of
    the car ahead, so ``gaps[:, 0]`` is NaN.
    """

    time: Floats
    speeds: Floats
    gaps: Floats
    notes: tuple[str, ...] = ()
    """For the user: which columns and units were read, and what was done to the rows."""

    @property
    def cars(self) -> int:
        return int(self.speeds.shape[1])

    @property
    def duration(self) -> float:
        return float(self.time[-1])

    @property
    def period(self) -> float:
        """The usual time between two readings of a car's speed."""
        steps = np.concatenate([np.diff(self.time[np.isfinite(speed)]) for speed in self.speeds.T])
        return round(float(np.median(steps)), 6) if len(steps) else np.inf

    def sampled(self, dt: float) -> "Recording":
        """The recording at 0, dt, 2 dt and so on: linear between consecutive readings, and NaN in a hole.

        Each column has its own rate, so a slow sensor beside a fast one has no holes.
        """
        grid = np.arange(int((self.duration + _SAME_TIME) / dt) + 1) * dt
        speeds, gaps = (
            np.column_stack([_on_grid(grid, self.time, column) for column in values.T])
            for values in (self.speeds, self.gaps)
        )
        return replace(self, time=grid, speeds=speeds, gaps=gaps)


def read_recording(path: Path | str) -> Recording:
    """Read OpenACC's layout, or a plain table of time, speeds and gaps. Raises InputError otherwise."""
    path = os.path.expanduser(path)
    try:
        status = os.stat(path)
    except OSError:  # The reader says what is wrong.
        return _read(path, None)
    return _read(path, (status.st_ino, status.st_mtime_ns, status.st_size))


@lru_cache(maxsize=4)
def _read(path: str, version: object) -> Recording:
    """A study asks for the same `version` of a file once in every cell."""
    rows = read_rows(path)
    table, notes = rows.table, [rows.note]
    timed = np.flatnonzero(np.isfinite(rows.time))
    if len(timed) < 2:
        raise table.fault(0, "a recording needs at least two rows with a time")
    if len(timed) < len(rows.time):
        notes.append(f"{len(rows.time) - len(timed)} rows without a time are left out")
    if (no_target := rows.gaps <= 0).any():
        notes.append(f"{no_target.sum()} gaps of 0 or less mean that the sensor saw no car")
    time, moment = np.unique(np.round(rows.time[timed] - rows.time[timed].min(), 6), return_inverse=True)
    speeds, gaps = (
        _by_moment(values[timed], moment, len(time))
        for values in (rows.speeds, np.where(no_target, np.nan, rows.gaps))
    )
    if any((np.diff(moment[np.isfinite(speed)]) < 0).any() for speed in rows.speeds[timed].T):
        notes.append("the rows are put in order of time")
    recording = Recording(time, speeds, gaps, tuple(notes))
    _check(recording, rows)
    return recording


def _by_moment(values: Floats, moment: np.ndarray, moments: int) -> Floats:
    """Merge the rows of each moment. Where a reading is given twice, the later row counts."""
    merged = np.full((moments, values.shape[1]), np.nan)
    row, car = np.nonzero(np.isfinite(values))
    merged[moment[row], car] = values[row, car]
    return merged


def _on_grid(grid: Floats, time: Floats, values: Floats) -> Floats:
    known = np.isfinite(values)
    time, values = time[known], values[known]
    if not len(time):
        return np.full(len(grid), np.nan)
    period = min(float(np.median(np.diff(time))), MAX_PERIOD) if len(time) > 1 else 0.0
    edges = np.concatenate([[-np.inf], time, [np.inf]])
    before = edges[np.searchsorted(edges, grid + _SAME_TIME) - 1]
    after = edges[np.searchsorted(edges, grid - _SAME_TIME)]
    return np.where(after - before <= _HOLE * period, np.interp(grid, time, values), np.nan)


def _check(recording: Recording, rows: Rows) -> None:
    """Refuse what no platoon does. The cause is nearly always a unit."""
    table = rows.table
    for name, values in (("speeds", recording.speeds), ("gaps", recording.gaps)):
        if np.isfinite(values).sum(axis=0).max() < 2:
            raise fault(table.path, None, f"no car has two {name}")
    if recording.period > MAX_PERIOD:
        raise table.header_fault(
            f"the readings are {recording.period:g} s apart, and the limit is {MAX_PERIOD:g} s; "
            "if the time is in another unit, say so in its heading, as in 'time (ms)'"
        )
    if recording.duration > MAX_SECONDS:
        furthest = int(np.nanargmax(np.abs(rows.time - np.nanmedian(rows.time))))
        raise table.fault(
            furthest,
            f"with this row it lasts {recording.duration:.0f} s, past the limit of {MAX_SECONDS:.0f} s",
        )
    if rows.guessed_unit and (unit := _other_unit(recording)):
        raise table.header_fault(
            f"the gaps change as if the speeds were in {unit}; say their unit in each heading, "
            f"as in 'speed1 ({unit})' or 'speed1 (m/s)'"
        )
    if (absurd := np.abs(rows.speeds) > MAX_SPEED).any():
        raise table.fault(
            int(absurd.any(axis=1).argmax()),
            f"a speed of {rows.speeds[absurd][0]:g} m/s is beyond {MAX_SPEED:g} m/s; leave a missing value "
            "empty, or say the unit in each heading, as in 'speed1 (km/h)'",
        )


def _other_unit(recording: Recording) -> str | None:
    """km/h or mph, if the speeds explain the gaps' change over each second in that unit, and not in m/s."""
    grid = recording.sampled(1.0)
    closing = grid.speeds[:, :-1] - grid.speeds[:, 1:]
    expected, seen = (closing[1:] + closing[:-1]) / 2, np.diff(grid.gaps[:, 1:], axis=0)
    known = np.isfinite(expected + seen)
    expected, seen = expected[known], seen[known]
    if len(seen) < 10:
        return None
    # Noise in the speeds also favours a smaller unit, so the unit must beat "the gaps stand still" as well.
    sizes = (0.0, 1.0, SPEED.units["kmh"], SPEED.units["mph"])
    still, plain, *others = (float(np.mean(np.abs(seen - size * expected))) for size in sizes)
    return SPEED.unit(sizes[2 + int(np.argmin(others))]) if 2 * min(others) < min(still, plain) else None

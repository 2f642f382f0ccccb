"""A path with a speed along it, and the projection of a car onto it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from platoon_wm.compiled import Floats, Shared, inlined, kernel

SPACING = 0.02
"""Metres between a track's points, near enough."""

POSITION, LATERAL, TANGENT, CURVATURE = range(4)
"""The last axis of a projection. The lateral error is positive to the left."""


@dataclass(frozen=True, eq=False)
class Track(Shared):
    """Evenly spaced points from position 0 to `length`. On a closed track the last repeats the first."""

    x: Floats
    y: Floats
    heading: Floats
    curvature: Floats
    speed: Floats
    closed: bool
    length: float
    read_as: str | None = None
    """For a track from a file or a bag: which columns, units and rows were used."""
    grade: Floats | None = None
    """Rise over run, at even positions from 0 to `length`; None for a level track."""

    @staticmethod
    def from_curve(x: Floats, y: Floats, speed: Floats, closed: bool, read_as: str | None = None) -> "Track":
        """Resample a smooth curve, given at points a few centimetres apart or closer."""
        points, speed = np.asarray(x) + 1j * np.asarray(y), np.broadcast_to(speed, np.shape(x))
        if closed and abs(points[-1] - points[0]) > 1e-9:
            points, speed = np.append(points, points[0]), np.append(speed, speed[0])
        chords = np.diff(points)
        along = np.concatenate([[0.0], np.cumsum(np.abs(chords))])
        middles = (along[1:] + along[:-1]) / 2
        if closed:
            chords = np.concatenate([chords[-1:], chords, chords[:1]])
            middles = np.concatenate([middles[-1:] - along[-1], middles, middles[:1] + along[-1]])
        direction = np.unwrap(np.angle(chords))
        even = np.linspace(0, along[-1], max(2, round(along[-1] / SPACING)) + 1)
        bend = np.diff(direction) / np.diff(middles)
        return Track(
            x=np.interp(even, along, points.real),
            y=np.interp(even, along, points.imag),
            heading=np.interp(even, middles, direction),
            curvature=np.interp(even, (middles[1:] + middles[:-1]) / 2, bend),
            speed=np.interp(even, along, speed),
            closed=closed,
            length=float(along[-1]),
            read_as=read_as,
        )

    @cached_property
    def positions(self) -> Floats:
        """The position of each point along the track."""
        return np.linspace(0, self.length, len(self.x))

    @cached_property
    def _table(self) -> Floats:
        columns = [self.x, self.y, np.cos(self.heading), np.sin(self.heading), self.heading, self.curvature]
        return np.stack(columns, axis=1)

    def pose_at(self, position: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Return x, y, the tangent's direction and the curvature at any positions."""
        within = position % self.length if self.closed else position
        x, y, heading, curvature = (
            np.interp(within, self.positions, column)
            for column in (self.x, self.y, self.heading, self.curvature)
        )
        beyond = within - np.clip(within, 0, self.length)
        return x + beyond * np.cos(heading), y + beyond * np.sin(heading), heading, curvature

    def curvature_at(self, position: Floats) -> Floats:
        """Return the curvature at the point nearest to each position."""
        position = np.asarray(position, float)
        return _nearest(self.curvature, self.length, self.closed, position.ravel()).reshape(position.shape)

    def project(self, poses: Floats, near: Floats) -> Floats:
        """Project `poses` (trials, cars, x y ...) onto the track, searching only from the positions `near`.

        A local search keeps a car on its own branch where the track crosses itself. Positions keep
        counting over laps. A pose that is not finite stays at `near`, with a lateral error of NaN.
        """
        return _project(self._table, self.length, self.closed, poses, near)

    def locate(self, x: float, y: float, heading: float, near: float) -> float:
        """Search the whole track for a pose. Of the positions a lap apart, return the one nearest `near`."""
        misfit = np.hypot(self.x - x, self.y - y) + 1 - np.cos(self.heading - heading)
        found = float(self.positions[np.argmin(misfit)])
        return found + self.length * round((near - found) / self.length) if self.closed else found


@inlined
def _between(table: Floats, row: int, share: float, column: int) -> float:
    return table[row, column] + share * (table[row + 1, column] - table[row, column])


@kernel
def _nearest(values: Floats, length: float, closed: bool, positions: Floats) -> Floats:
    out, last = np.empty(len(positions)), len(values) - 1
    for n in range(len(positions)):
        laps = positions[n] * (1 / length)
        place = (laps - np.floor(laps) if closed else laps) * last + 0.5
        out[n] = values[int(min(place, last)) if place > 0 else 0]
    return out


@kernel
def _project(table: Floats, length: float, closed: bool, poses: Floats, near: Floats) -> Floats:
    out = np.empty((*near.shape, 4))
    last = len(table) - 1
    for trial in range(near.shape[0]):
        for car in range(near.shape[1]):
            position = near[trial, car]
            for _ in range(8):  # Newton's method; from a good guess, the first step is the last.
                place = (position - length * np.floor(position / length) if closed else position) * (
                    last / length
                )
                row = min(max(int(place), 0), last - 1)
                share = min(max(place - row, 0.0), 1.0)
                dx = poses[trial, car, 0] - _between(table, row, place - row, 0)
                dy = poses[trial, car, 1] - _between(table, row, place - row, 1)
                cos, sin = _between(table, row, share, 2), _between(table, row, share, 3)
                curvature = _between(table, row, share, 5)
                lateral = dy * cos - dx * sin
                ahead = (dx * cos + dy * sin) / max(1 - curvature * lateral, 0.3)
                if not np.isfinite(ahead):
                    ahead, lateral = 0.0, np.nan
                position += min(max(ahead, -1.0), 1.0)
                if abs(ahead) < 0.04:
                    break
            out[trial, car, POSITION] = position
            out[trial, car, LATERAL] = lateral
            out[trial, car, TANGENT] = _between(table, row, share, 4) + curvature * ahead
            out[trial, car, CURVATURE] = curvature
    return out

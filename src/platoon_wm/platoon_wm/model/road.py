"""The road's grade, and what holds a full-size car back. Its model of itself knows none of this.

r = rho c_d A v^2 / 2m + g (c_r cos(theta) + sin(theta)),        tan(theta) = grade
"""

from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Floats, Shared, kernel
from platoon_wm.model.clock import FINE, STEP
from platoon_wm.model.reference import Reference
from platoon_wm.track.line import Track

GRAVITY, AIR_DENSITY = 9.81, 1.2
DRAG, ROLLING, CLIMBING = range(3)
"""The three terms of r, in m/s²."""

_SPACING = 1.0  # m


@dataclass(frozen=True, eq=False)
class Road(Shared):
    """The `grade`, rise over run, at even positions from `start` to `end`. A `closed` road repeats."""

    grade: Floats
    start: float
    end: float
    closed: bool

    @staticmethod
    def along(track: Track) -> "Road":
        """Take a track's grade. Without one it is level."""
        return Road(np.zeros(2) if track.grade is None else track.grade, 0.0, track.length, track.closed)

    @staticmethod
    def under(reference: Reference, time: Floats, grade: Floats) -> "Road":
        """Lay a speed profile's grade where its reference is at each `time`, so that every car meets it."""
        places = np.interp(time, STEP / FINE * np.arange(len(reference)), reference.position)
        start, end = float(places[0]), float(max(places[-1], places[0] + _SPACING))
        even = np.linspace(start, end, round((end - start) / _SPACING) + 1)
        return Road(np.interp(even, places, grade), start, end, False)

    def resistance(self, body: Floats, position: Floats, speed: Floats) -> Floats:
        """Return the terms of r, (trials, cars, 3), for cars with the `Fleet.body`."""
        return _resistance(self.grade, self.start, self.end - self.start, self.closed, body, position, speed)


@kernel
def _resistance(
    grades: Floats, start: float, length: float, closed: bool, body: Floats, position: Floats, speed: Floats
) -> Floats:
    out = np.empty((speed.shape[0], speed.shape[1], 3))
    last = len(grades) - 1
    for trial in range(speed.shape[0]):
        for car in range(speed.shape[1]):
            laps = (position[trial, car] - start) / length
            place = last * (laps - np.floor(laps) if closed else min(max(laps, 0.0), 1.0))
            row = min(int(place), last - 1) if place > 0 else 0
            grade = grades[row] + (place - row) * (grades[row + 1] - grades[row])
            normal = GRAVITY / np.sqrt(1 + grade * grade)
            out[trial, car, DRAG] = AIR_DENSITY * body[car, 1] * speed[trial, car] ** 2 / (2 * body[car, 0])
            out[trial, car, ROLLING], out[trial, car, CLIMBING] = normal * body[car, 2], normal * grade
    return out

"""The high-resolution reference, and each car's receding index h_i(n) into it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from platoon_wm.compiled import Floats, Ints, Shared, kernel
from platoon_wm.errors import InputError
from platoon_wm.model.clock import FINE, STEP
from platoon_wm.track.line import SPACING, Track

MAX_SECONDS = 7200.0
"""The longest lap or speed profile."""

_END_BRAKING = 0.4  # m/s², toward the end of an open path
_END_MARGIN = 0.5  # m


@dataclass(frozen=True, eq=False)
class Reference(Shared):
    """The leader's position and speed every STEP / FINE seconds. All cars share that speed at an instant.

    With the track's own speeds a car takes the index nearest its position, as in the paper. A speed profile
    is `timed`: cars go by the clock, since a position says nothing of how long a stop lasts.
    """

    position: Floats
    speed: Floats
    periodic: bool
    timed: bool
    lap: float

    @staticmethod
    def along(track: Track, start: float) -> "Reference":
        """Follow the track's speeds: for one lap, or from `start` to a stop at the end of an open path."""
        position, speed = track.positions, track.speed
        if not track.closed:
            position = np.linspace(start, track.length - _END_MARGIN, len(position))
            stopping = np.sqrt(2 * _END_BRAKING * (position[-1] - position))
            speed = np.minimum(np.interp(position, track.positions, speed), stopping)
        mean = np.maximum((speed[1:] + speed[:-1]) / 2, 1e-6)
        time = np.concatenate([[0.0], np.cumsum(np.diff(position) / mean)])
        if time[-1] > MAX_SECONDS:
            raise InputError(
                f"a lap would take {time[-1]:.0f} s, past the limit of {MAX_SECONDS:.0f} s; raise the speed"
            )
        fine = np.linspace(0, time[-1], max(2 * FINE, round(time[-1] * FINE / STEP)) + 1)
        fine = fine[:-1] if track.closed else fine
        return Reference(
            np.interp(fine, time, position), np.interp(fine, time, speed), track.closed, False, track.length
        )

    @staticmethod
    def in_time(time: Floats, speed: Floats, track: Track, start: float) -> "Reference":
        """Follow a speed profile from the position `start`; its last speed then holds."""
        if time[-1] - time[0] > MAX_SECONDS:
            raise InputError(
                f"the speed profile lasts {time[-1] - time[0]:.0f} s; the limit is {MAX_SECONDS:.0f} s"
            )
        fine = time[0] + np.arange(max(2 * FINE, round((time[-1] - time[0]) * FINE / STEP)) + 1) * STEP / FINE
        speed = np.interp(fine, time, speed)
        driven = np.concatenate([[0.0], np.cumsum(speed[1:] + speed[:-1])]) * STEP / FINE / 2
        return Reference(start + driven, speed, False, True, track.length)

    def __len__(self) -> int:
        return len(self.speed)

    @property
    def seconds(self) -> float:
        """The duration of a lap, of the open path, or of the profile."""
        return len(self) * STEP / FINE

    @cached_property
    def acceleration(self) -> Floats:
        """The mean acceleration over the step that begins at each index."""
        later = np.take(self.speed, np.arange(len(self)) + FINE, mode="wrap" if self.periodic else "clip")
        return (later - self.speed) / STEP

    @cached_property
    def _index_along(self) -> Floats:
        position = np.append(self.position, self.lap) if self.periodic else self.position
        even = np.linspace(0, self.lap, round(self.lap / SPACING) + 2)
        return np.interp(even, position, np.arange(len(position)))

    def index(self, step: int, leader_position: Floats) -> Ints:
        """Return h, given where the leader would be if the car's place in the platoon were exact."""
        if self.timed:
            return np.full(leader_position.shape, min(step * FINE, len(self) - 1))
        return _nearest(self._index_along, self.lap, len(self), self.periodic, leader_position)


@kernel
def _nearest(index_along: Floats, lap: float, count: int, periodic: bool, position: Floats) -> Ints:
    out = np.zeros(position.shape, np.int64)
    last = len(index_along) - 1
    for trial in range(position.shape[0]):
        for car in range(position.shape[1]):
            laps = position[trial, car] / lap
            if np.isfinite(laps):
                place = (laps - np.floor(laps) if periodic else min(max(laps, 0.0), 1.0)) * last
                row = min(int(place), last - 1)
                index = int(
                    index_along[row] + (place - row) * (index_along[row + 1] - index_along[row]) + 0.5
                )
                out[trial, car] = index if index < count else 0
    return out

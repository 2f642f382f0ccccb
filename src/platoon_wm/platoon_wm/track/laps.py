"""Whether a list of points is a loop, and which of them make one lap."""

from typing import NamedTuple

import numpy as np

from platoon_wm.track.smoothing import Points, Values, arc_length, estimate_noise, merge_neighbours
from platoon_wm.track.waypoints import Waypoints

_SAME_WAY = 0.2
"""How far, in radians, two laps may differ in direction at the place where they are joined."""
_DETOUR = 0.15
"""The share of a lap that the next may spend elsewhere, as when the car is parked."""
_STARTS = 200
"""How many places are tried as the start of a lap."""


class _Lap(NamedTuple):
    first: int
    end: int
    """One past the last point."""
    misfit: complex
    """From the start of this lap to that of the next."""
    share: float
    """Of the whole path's length."""


def one_lap(waypoints: Waypoints) -> Waypoints | None:
    """The points of the first whole lap, or None if the path does not come back to where it was."""
    points = waypoints.points
    again, lap = _passes_start(points), _first_lap(points)
    if lap is None or (again is not None and lap.share > 0.6):
        if again is None:
            return waypoints if _ends_in_line(points) else None
        misfit = lap.misfit if lap is not None and lap.first == 0 and points[again] != points[0] else 0j
        return _bent_to_meet(waypoints.only(np.arange(again)), misfit)
    chosen = _bent_to_meet(waypoints.only(np.arange(lap.first, lap.end)), lap.misfit)
    first, last = chosen.numbers[[0, -1]]
    return chosen.noting(f"one lap of {1 / lap.share:.1f}, from {chosen.counted} {first} to {last}")


def _bent_to_meet(lap: Waypoints, misfit: complex) -> Waypoints:
    """No two laps are the same, so the last quarter is bent to meet the start."""
    along = arc_length(lap.points)
    late = np.clip(4 * along / along[-1] - 3, 0, 1)
    return lap.at(lap.points - misfit * late**2 * (3 - 2 * late))


def _first_lap(points: Points) -> _Lap | None:
    """Find the first place that the path passes again, and from which it goes the same way round."""
    knots, owner = merge_neighbours(points, False, max(6 * estimate_noise(points), 0.05))
    if len(knots) < 5:
        return None
    along = arc_length(knots)
    step = float(np.median(np.diff(along)))
    ways = np.exp(1j * np.angle(np.interp(along + max(1.0, 2 * step), along, knots) - knots))
    latest = min(along[-1] / 3, _STARTS * max(0.5, step))

    def lap_from(start: int) -> _Lap | None:
        seen = (knots - knots[start]) / ways[start]
        is_past = seen.real > -step / 4
        for end in (start + 1 + np.flatnonzero(is_past[start + 1 : -1] & ~is_past[start:-2])).tolist():
            length = along[end] - along[start]
            lane = float(np.clip(0.015 * length, 0.3, 3.0))
            run = seen[end] - seen[end - 1]
            crossing = seen[end].imag - seen[end].real * run.imag / run.real
            turned = abs(np.angle(ways[end] / np.interp(along[start] + seen[end].real, along, ways)))
            if abs(crossing) > lane or turned > _SAME_WAY or length < 10 * lane or along[start] > length / 2:
                continue
            on, off = _retraced(knots, along, start, end, 2 * lane + step / 4)
            if off <= _DETOUR * length and on > (0.05 * length if start else off):
                first, stop = np.searchsorted(owner, [start, end]).tolist()
                return _Lap(first, stop, 1j * crossing * ways[start], length / along[-1])
        return None

    for start in np.unique(np.searchsorted(along, np.linspace(0, latest, _STARTS))).tolist():
        if lap := lap_from(start):
            # A car that has come from elsewhere is still steering onto the line.
            later = int(np.searchsorted(along, along[start] + 0.05 * lap.share * along[-1]))
            return (lap_from(later) if start else None) or lap
    return None


def _retraced(knots: Points, along: Values, start: int, end: int, within: float) -> tuple[float, float]:
    """How many metres of the lap after `end` lie on the one from `start` to `end`, and how many do not."""
    length = along[end] - along[start]
    rest = min(length, along[-1] - along[end])
    lap = np.interp(
        np.linspace(along[start], along[end], int(min(2 * length / within, 5000)) + 2), along, knots
    )
    later = np.interp(along[end] + np.linspace(0, rest, 100), along, knots)
    share = float(np.mean(np.abs(later[:, None] - lap).min(axis=1) <= within))
    return share * rest, (1 - share) * rest


def _passes_start(points: Points) -> int | None:
    """The point at which the path repeats its first one, or runs over it a little way into a second lap."""
    along, from_start = arc_length(points), np.abs(points - points[0])
    near = max(float(np.median(np.diff(along))), 6 * estimate_noise(points))
    tail = np.flatnonzero(along >= 0.75 * along[-1])
    again = int(tail[from_start[tail].argmin()])
    if again <= 2 or from_start[again] > (0.25 if again == len(points) - 1 else 1) * near:
        return None
    beyond = along[-1] - along[again]
    return again if abs(points[-1] - np.interp(beyond, along, points)) <= 2 * near + 0.1 * beyond else None


def _ends_in_line(points: Points) -> bool:
    """Whether the way back to the start looks like the rest: hardly longer, and with no sharper corners."""
    step = np.abs(np.diff(points))
    chords = np.diff(points, append=points[0])
    chords = chords[chords != 0]
    turn = np.abs(np.angle(chords) - np.angle(np.roll(chords, 1)))
    turn = np.minimum(turn, 2 * np.pi - turn)
    is_near = abs(points[-1] - points[0]) <= max(1.5 * step.max(), 0.02 * step.sum())
    return bool(is_near and max(turn[0], turn[-1]) <= turn[1:-1].max(initial=0) + np.pi / 5)

"""Where a recording car stood or stepped back: that is no part of the line, nor its speeds of the lap."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from platoon_wm.track.smoothing import Values, arc_length, estimate_noise, merge_neighbours
from platoon_wm.track.waypoints import Waypoints

_AT_REST = 0.05
"""Below this share of the usual speed, a car at either end of the recording is at rest."""
_SLOW = 0.25
"""Below this share, a speed reading agrees with a position that does not change."""
_LOOK_AHEAD = 1.5
"""A run-up is over where the next so many seconds bring no more speed."""
_REVERSAL = np.radians(135)
_LONGEST_STEP_BACK = 5.0
"""In metres. A path that goes further back has turned round."""


def without_stops(waypoints: Waypoints) -> Waypoints:
    """Make one point of each place where the car stood, and mark the speeds around it as not known."""
    points = waypoints.points
    knots, owner = merge_neighbours(points, False, max(6 * estimate_noise(points), 0.03))
    counts = np.bincount(owner)
    stood = (counts > max(4 * np.median(counts), 5))[owner]
    kept = ~stood | (np.diff(owner, prepend=-1) > 0)
    speeds = waypoints.speeds
    if speeds is not None:
        speeds = np.where(stood, (np.bincount(owner, speeds) / counts)[owner], speeds)
    waypoints = replace(waypoints, points=np.where(stood, knots[owner], points), speeds=speeds).only(kept)
    if not kept.all():
        waypoints = waypoints.noting(f"{np.sum(~kept)} points of standing still are left out")
    along = arc_length(knots)[owner[kept]]
    return (
        waypoints
        if waypoints.speeds is None
        else _driving_speeds(waypoints, waypoints.speeds, stood[kept], along)
    )


def without_steps_back(waypoints: Waypoints) -> Waypoints:
    """Leave out the points from where a path doubles back until it passes that place again, as before.

    A satellite fix or a localiser jumps like that, and so does a car that backs up a little.
    """
    points = waypoints.points
    knots, owner = merge_neighbours(points, False, max(6 * estimate_noise(points), 0.01))
    chords, kept = np.diff(knots), np.ones(len(knots), bool)
    reach = max(_LONGEST_STEP_BACK, 3 * float(np.median(np.abs(chords)))) if len(chords) else 0.0
    for turn in (1 + np.flatnonzero(np.abs(np.angle(chords[1:] * chords[:-1].conj())) > _REVERSAL)).tolist():
        if not kept[turn]:
            continue
        way = np.exp(1j * np.angle(chords[turn - 1]))
        seen = (knots[turn + 1 :] - knots[turn]) / way
        again = int(np.argmax((seen.real > abs(chords[turn - 1]) / 2) | (np.abs(seen) > reach)))
        if seen[again].real > abs(seen[again].imag):
            kept[turn + 1 : turn + 1 + again] = False
    if kept.all():
        return waypoints
    return waypoints.only(kept[owner]).noting(f"{np.sum(~kept[owner])} points that step back are left out")


def _driving_speeds(
    waypoints: Waypoints, speeds: Values, stood: NDArray[np.bool_], along: Values
) -> Waypoints:
    if not speeds.any():
        return replace(waypoints, speeds=None).noting("the speeds are all 0, and are passed over")
    usual = float(np.median(speeds[speeds != 0]))
    if usual < 0:  # Some motor drivers count forward as negative.
        speeds, usual, waypoints = (
            -speeds,
            -usual,
            waypoints.noting("the speeds are negative, and are negated"),
        )
    resting = speeds < _AT_REST * usual
    at_an_end = np.logical_and.accumulate(resting) | np.logical_and.accumulate(resting[::-1])[::-1]
    step = np.abs(np.diff(waypoints.points))
    is_alone = np.minimum(np.append(step, np.inf), np.append(np.inf, step)) > 0.5
    refused = (speeds < -_SLOW * usual) | ((speeds <= 0) & is_alone & ~stood & ~at_an_end)
    if refused.any():
        raise waypoints.fault(
            int(refused.argmax()),
            "a track's speeds must be above 0, or the cars never pass that point; give stops in a "
            "speed_profile, or pass over this column with track_speeds:=false",
        )
    stopped = at_an_end | (speeds <= 0) | (stood & (speeds < _SLOW * usual))
    if not stopped.any():
        return replace(waypoints, speeds=speeds)
    reach = _LOOK_AHEAD * usual
    unknown = (
        _run_ups(speeds, along, stopped, reach)
        | _run_ups(speeds[::-1], -along[::-1], stopped[::-1], reach)[::-1]
    )
    stops = np.concatenate([[-np.inf], along[stopped], [np.inf]])
    unknown |= (
        np.diff(stops)[np.searchsorted(stops, along) - 1] < 2 * reach
    )  # Too short a hop to reach speed.
    if unknown.all():  # The car only sped up and slowed down.
        unknown = speeds < speeds.max()
    return replace(waypoints, speeds=np.where(unknown, np.nan, speeds)).noting("the speeds bridge each stop")


def _run_ups(speeds: Values, along: Values, stopped: NDArray[np.bool_], reach: float) -> NDArray[np.bool_]:
    """Mark each stop, and what follows it while the car still gathers speed."""
    marked = stopped.copy()
    ends = np.searchsorted(along, along + reach, side="right")
    for point in range(1, len(speeds)):
        if marked[point - 1] and not marked[point]:
            marked[point] = speeds[point] < 0.97 * np.median(speeds[point : ends[point]])
    return marked

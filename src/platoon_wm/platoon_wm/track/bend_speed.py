"""A speed along a track that gives none: full on the straights, and slow enough for each bend."""

import numpy as np

from platoon_wm.track.smoothing import Curve, Values

SPEED_CHANGE = 0.3
"""The acceleration into and out of a bend, m/s²."""
_EASING = 1.0
"""The distance over which that acceleration sets in, m."""


def speed_for_bends(curve: Curve, top_speed: float, sideways: float, platoon_length: float) -> Values:
    """The leader's speed at each sample, with v²·|curvature| at most `sideways` for every car.

    All cars share the leader's speed, so it stays low until the last of them has left the bend.
    """
    count = len(curve.points)
    squared = np.minimum(top_speed**2, sideways / np.abs(curve.curvature).clip(1e-9))
    ease = round(_EASING / 2 / curve.spacing)
    # Extend a closed track by a lap on either side, and an open one by its end values.
    squared = np.pad(squared, count + ease, mode="wrap" if curve.closed else "edge")

    behind = min(round(platoon_length / curve.spacing), count)
    squared = np.roll(_trailing_minimum(squared, behind + 2 * ease + 1), -ease)
    ramp = 2 * SPEED_CHANGE * curve.spacing * np.arange(len(squared))
    squared = np.minimum.accumulate(squared - ramp) + ramp
    squared = np.minimum.accumulate((squared + ramp)[::-1])[::-1] - ramp
    return moving_average(np.sqrt(squared.clip(0)), ease, closed=False)[count + ease : 2 * count + ease]


def moving_average(values: Values, reach: int, closed: bool) -> Values:
    """Average each value with `reach` neighbours on either side."""
    padded = np.pad(values, reach, mode="wrap" if closed else "edge")
    return np.convolve(padded, np.full(2 * reach + 1, 1 / (2 * reach + 1)), mode="valid")


def _trailing_minimum(values: Values, width: int) -> Values:
    """The least of each value and the `width - 1` before it."""
    values, covered = values.copy(), 1
    while covered < width:
        shift = min(covered, width - covered)
        values[shift:] = np.minimum(values[shift:], values[:-shift])
        covered += shift
    return values

"""From a file's points, sparse or noisy, to a curve with a smooth curvature.

Points are x + iy. Every node smooths the track for itself, so this uses NumPy alone: importing SciPy's
splines would cost each of them tens of megabytes.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Points = NDArray[np.complex128]
Values = NDArray[np.float64]

SPACING = 0.04
"""Distance between the samples of a smoothed curve, m."""
SHORTEST_WAVE = 1.0
"""Wiggles shorter than this, in m, are always removed: no car of half that length follows them."""
MAX_NOISE = 0.25
"""Scatter above this, in m, is taken for the track's shape."""


@dataclass(frozen=True)
class Curve:
    """Evenly spaced samples. A closed curve does not repeat its first one."""

    points: Points
    closed: bool
    length: float
    stations: Values
    """For each of the given points, its distance along the curve."""
    wavelength: float
    """Wiggles of this length were halved, and shorter ones removed."""
    shift: float
    """The furthest that any given point lies beside the curve."""

    @property
    def spacing(self) -> float:
        return self.length / (len(self.points) - (not self.closed))

    @property
    def distance(self) -> Values:
        return np.linspace(0, self.length, len(self.points), endpoint=not self.closed)

    @property
    def curvature(self) -> Values:
        chords = np.diff(_looped(self.points, self.closed))
        turn = np.angle(chords / np.roll(chords, 1)) / self.spacing
        return turn if self.closed else np.pad(turn[1:], 1, mode="edge")


def arc_length(points: Points) -> Values:
    """The distance from the first point to each, along straight lines between them."""
    return np.concatenate([[0.0], np.cumsum(np.abs(np.diff(points)))])


def estimate_noise(points: Points) -> float:
    """The deviation of the points' sideways scatter, from the median of their fourth differences."""
    points = points[np.diff(points, prepend=np.inf) != 0]
    if len(points) < 30:
        return 0.0
    across = np.diff(points, 4)[1:-1] * np.exp(-1j * np.angle(points[6:] - points[:-6]))
    return min(float(np.median(np.abs(across.imag))) / (0.6745 * 70**0.5), MAX_NOISE)


def smooth_curve(points: Points, closed: bool, wavelength: float | None = None) -> Curve:
    """Fit a curve to `points`. Raises ValueError if they outline none.

    Without a `wavelength`, smooth for as long as noise alone explains the points' distance from the curve.
    """
    noise = estimate_noise(points)
    knots, owner = merge_neighbours(points, closed, radius=max(6 * noise, 0.01))
    if len(knots) < 2 + closed:
        raise ValueError("the points lie too close together to outline a path")
    through, place = _interpolate(knots, closed)
    place = place[owner]

    def attempt(wavelength: float) -> tuple[Points, Values]:
        line = _looped(_low_pass(through, closed, wavelength / SPACING), closed)
        index = np.minimum(place.astype(int), len(line) - 2)
        return line, ((points - line[index]) * np.exp(-1j * np.angle(line[index + 1] - line[index]))).imag

    chosen = wavelength or SHORTEST_WAVE
    line, beside = attempt(chosen)
    if wavelength is None:
        doubt = 1 + 3.5 / len(points) ** 0.5  # Two standard errors of the estimated noise.
        overall = max(np.mean(beside**2), (doubt * noise) ** 2)
        local = _local_bias(beside) + 1.5 * noise
        while (longer := 1.25 * chosen) < len(through) * SPACING / 3:
            candidate, candidate_beside = attempt(longer)
            if np.mean(candidate_beside**2) >= overall or _local_bias(candidate_beside) > local:
                break
            chosen, line, beside = longer, candidate, candidate_beside

    along = arc_length(line)
    if along[-1] < 10 * SPACING:
        raise ValueError("nothing is left of the path after smoothing")
    return Curve(
        points=_resample(line, along, closed),
        closed=closed,
        length=float(along[-1]),
        stations=np.interp(place, np.arange(len(line)), along),
        wavelength=chosen,
        shift=float(np.abs(beside).max()),
    )


def _local_bias(beside: Values) -> float:
    """The largest mean of five neighbours: it shows one cut corner that the overall mean would hide."""
    return float(np.abs(np.convolve(beside, np.full(5, 0.2))).max())


def _looped(points: Points, closed: bool) -> Points:
    return np.append(points, points[0]) if closed else points


def merge_neighbours(points: Points, closed: bool, radius: float) -> tuple[Points, NDArray[np.intp]]:
    """Average runs of points that noise could have put out of order, as where a recording car stood still."""
    owner = np.empty(len(points), np.intp)
    group, count, mean = 0, 0, complex(points[0])
    for index, point in enumerate(points.tolist()):
        if abs(point - mean) > radius:
            group, count = group + 1, 0
        count += 1
        mean += (point - mean) / count
        owner[index] = group
    if closed and abs(mean - points[owner == 0].mean()) <= radius:
        owner[owner == group] = 0
    knots = (np.bincount(owner, points.real) + 1j * np.bincount(owner, points.imag)) / np.bincount(owner)
    return knots.astype(complex), owner


def _interpolate(knots: Points, closed: bool) -> tuple[Points, Values]:
    """Sample cubic arcs through the knots. Also returns each knot's fractional index among the samples."""
    nodes = _looped(knots, closed)
    knot_along = arc_length(nodes)
    # A stretch far longer than the others is a straight given by its ends: keep it from bulging.
    usual = np.median(np.diff(knot_along))
    extra = [
        np.linspace(start, end, min(int((end - start) / usual), 1000), endpoint=False)[1:]
        for start, end in zip(knot_along[:-1], knot_along[1:], strict=True)
        if end - start > 4 * usual
    ]
    along = np.unique(np.concatenate([knot_along, *extra]))
    nodes = np.interp(along, knot_along, nodes)

    size = np.diff(along)
    bearing = np.angle(np.diff(nodes))
    # The tangent of the circle through a node and its two neighbours shares out the turn by length.
    turn = np.angle(np.exp(1j * (bearing - np.roll(bearing, 1))))
    leaving = -turn * size / (size + np.roll(size, 1))
    arriving = np.roll(turn + leaving, -1)
    if not closed:
        leaving[0], arriving[-1] = (-arriving[0], -leaving[-1]) if len(size) > 1 else (0.0, 0.0)
    reach = size / np.cos((arriving - leaving) / 4).clip(0.7) ** 2

    where = np.linspace(0, along[-1], max(int(2 * along[-1] / SPACING), 16) + 1)
    piece = np.minimum(np.searchsorted(along, where, side="right") - 1, len(size) - 1)
    t = (where - along[piece]) / size[piece]
    line = nodes[piece] + np.diff(nodes)[piece] * t**2 * (3 - 2 * t)
    line += (reach * np.exp(1j * (bearing + leaving)))[piece] * t * (1 - t) ** 2
    line -= (reach * np.exp(1j * (bearing + arriving)))[piece] * t**2 * (1 - t)

    line_along = arc_length(line)
    samples = _resample(line, line_along, closed)
    place = np.interp(knot_along, where, line_along) / line_along[-1] * (len(samples) - (not closed))
    return samples, place


def _resample(line: Points, along: Values, closed: bool) -> Points:
    stretches = max(round(along[-1] / SPACING), 8)
    return np.interp(np.linspace(0, along[-1], stretches + 1), along, line)[: stretches + (not closed)]


def _low_pass(points: Points, closed: bool, wavelength: float) -> Points:
    """Filter as a quintic smoothing spline does. An open path is mirrored through its ends, which stay."""
    trend = np.full(len(points), points.mean()) if closed else np.linspace(points[0], points[-1], len(points))
    wave = points - trend
    if not closed:
        wave = np.concatenate([wave, -wave[-2:0:-1]])
    gain = 1 / (1 + (np.fft.fftfreq(len(wave)) * wavelength) ** 6)
    return trend + np.fft.ifft(np.fft.fft(wave) * gain)[: len(points)]

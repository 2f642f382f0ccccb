"""Tracks from files: F1TENTH's and TUM's centre lines and race lines, and plain lists of x and y."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from platoon_wm.files.columns import SPEED, X, Y
from platoon_wm.files.table import Column, Table, read_table
from platoon_wm.files.text import fault
from platoon_wm.scenario import Scenario
from platoon_wm.track.bend_speed import moving_average, speed_for_bends
from platoon_wm.track.line import Track
from platoon_wm.track.smoothing import Curve, Points, Values, arc_length, estimate_noise, smooth_curve

MIN_LENGTH = 2.0
MAX_LENGTH = 10_000.0
"""After scaling, m."""

_SPEED_AVERAGING = 0.25
"""How far to either side a file's speeds are averaged, m."""


@dataclass(frozen=True)
class TrackFile:
    """A file's points in driving order, and the curve through them."""

    rows: int
    """How many points the file holds, those that repeat its start included."""
    curve: Curve
    lines: NDArray[np.intp]
    """The line of the file for each of `curve.stations`."""
    speeds: Values | None
    """The file's speed at each of them, unscaled."""

    def line_at(self, distance: float) -> int:
        """The line of the point nearest to a distance along the track."""
        return int(self.lines[np.abs(self.curve.stations - distance).argmin()])


def load_track(scenario: Scenario) -> Track:
    """The track in the file `scenario.track`, with its speeds."""
    file = read_track(scenario)
    curve = file.curve
    if file.speeds is None:
        platoon_length = (scenario.cars - 1) * (scenario.car_length + scenario.gap)
        speed = speed_for_bends(curve, scenario.speed, scenario.bend_acceleration, platoon_length)
    else:
        speed = np.interp(
            curve.distance, curve.stations, file.speeds, period=curve.length if curve.closed else None
        )
        speed = moving_average(speed, round(_SPEED_AVERAGING / curve.spacing), curve.closed)
    return Track.from_curve(curve.points.real, curve.points.imag, speed * scenario.speed_scale, curve.closed)


def read_track(scenario: Scenario) -> TrackFile:
    """Read, scale and smooth the file `scenario.track`."""
    table = read_table(scenario.track, (X, Y, SPEED))
    values = table.numbers(_columns(table, scenario.track_speeds and scenario.speed_profile is None))
    if (absurd := np.abs(values).max(axis=1) > 1e9).any():
        raise table.fault(int(absurd.argmax()), "a value is beyond 1e9")
    points = ((values[:, 0] + 1j * values[:, 1]) * scenario.track_scale).astype(complex)
    _check_strays(table, points)
    _check_length(table, points, scenario.track_scale)
    if values.shape[1] == 3 and (stopped := values[:, 2] <= 0).any():
        raise table.fault(
            int(stopped.argmax()),
            "a track's speeds must be above 0, or the cars never pass that point; give stops in a "
            "speed_profile, or pass over this column with track_speeds:=false",
        )

    lap = _one_lap(points)
    closed = lap is not None if scenario.track_closed is None else scenario.track_closed
    used = np.arange(lap if closed and lap else len(points))
    if scenario.track_reverse:
        used = np.roll(used[::-1], closed)
    try:
        curve = smooth_curve(points[used], closed, scenario.track_smoothing)
    except ValueError as error:
        raise fault(table.path, None, f"{error}; check track_scale and track_smoothing") from None
    lines = np.array([table.line(row) for row in used.tolist()])
    return TrackFile(len(points), curve, lines, values[used, 2] if values.shape[1] == 3 else None)


def _columns(table: Table, with_speed: bool) -> list[Column]:
    """x, y and, if there is one, the speed."""
    if table.headings:
        columns = [table.require(X), table.require(Y)]
        speed = table.find(SPEED) if with_speed else None
        return columns if speed is None else [*columns, speed]
    if table.width == 2:
        return [Column(0), Column(1)]
    if table.width == 4:
        values = table.numbers([Column(place) for place in range(4)])
        # Whole numbers throughout are more likely x and y, torn apart at their decimal commas.
        is_torn = table.separator == "," and not any("." in row.text for row in table.rows)
        is_counted = (np.diff(values[:, 0]) > 0).all() and values[0, 0] in (0, 1)
        if (values[:, 2:] > 0).all() and (values[:, 2:] < 50).all() and not is_torn and not is_counted:
            return [Column(0), Column(1)]  # A centre line: x, y and the two widths.
    if table.width == 7:
        along, x, y = table.numbers([Column(place) for place in range(3)]).clip(-1e9, 1e9).T
        if np.allclose(np.diff(along), np.hypot(np.diff(x), np.diff(y)), rtol=0.1):
            return [Column(1), Column(2), Column(5)][: 2 + with_speed]  # A race line.
    raise table.fault(
        0,
        f"it is unclear what these {table.width} columns hold; name them in a line above: 'x, y, speed'"
        + ("; with decimal commas, separate the columns by semicolons" if table.separator == "," else ""),
    )


def _check_strays(table: Table, points: Points) -> None:
    """Refuse a point that lies far from two neighbours which are close together, as after a typing slip."""
    step = np.abs(np.diff(points))
    bypass = np.abs(points[2:] - points[:-2]) + 2 * np.median(step) if len(points) > 4 else np.inf
    stray = np.minimum(step[1:], step[:-1]) > 5 * bypass + 0.5
    if stray.any():
        row = int(stray.argmax()) + 1
        raise table.fault(row, f"this point lies {step[row]:.3g} m from its neighbours; correct or delete it")


def _check_length(table: Table, points: Points, scale: float) -> None:
    length = float(arc_length(points)[-1])
    if length == 0:
        raise table.fault(0, "a track needs at least two different points")
    if not MIN_LENGTH <= length <= MAX_LENGTH:
        raise fault(
            table.path,
            None,
            f"the track is {length:.4g} m long at track_scale:={scale:g}, and the limits are {MIN_LENGTH:g} "
            f"and {MAX_LENGTH:,g} m; x and y are in metres, so change track_scale",
        )


def _one_lap(points: Points) -> int | None:
    """How many of the points make one lap, or None if the path does not come back to its start."""
    along, step = arc_length(points), np.abs(np.diff(points))
    length = along[-1]
    from_start = np.abs(points - points[0])
    near = max(float(np.median(step)), 6 * estimate_noise(points))
    # Does it run over its start again, by one repeated point or by a stretch of a second lap?
    tail = np.flatnonzero(along >= 0.75 * length)
    again = int(tail[from_start[tail].argmin()])
    if again == len(points) - 1:
        if from_start[again] <= 0.25 * near and again > 2:
            return again
    elif from_start[again] <= near and again > 2:
        beyond = along[-1] - along[again]
        if abs(points[-1] - np.interp(beyond, along, points)) <= 2 * near + 0.1 * beyond:
            return again
    # Otherwise the way back must look like the rest: hardly longer, and with no sharper corners.
    chords = np.diff(points, append=points[0])
    chords = chords[chords != 0]
    turn = np.abs(np.angle(chords) - np.angle(np.roll(chords, 1)))
    turn = np.minimum(turn, 2 * np.pi - turn)
    is_near = from_start[-1] <= max(1.5 * step.max(), 0.02 * length)
    is_in_line = max(turn[0], turn[-1]) <= turn[1:-1].max(initial=0) + np.pi / 5
    return len(points) if is_near and is_in_line else None

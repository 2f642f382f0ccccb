"""Tracks from files and bags: published centre lines and race lines, plain lists, and recorded drives."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from platoon_wm.bags.layout import is_bag
from platoon_wm.files.text import fault
from platoon_wm.scenario import Scenario
from platoon_wm.track.bend_speed import moving_average, speed_for_bends
from platoon_wm.track.from_table import table_waypoints
from platoon_wm.track.geographic import gpx_waypoints
from platoon_wm.track.grade import grade_along
from platoon_wm.track.laps import one_lap
from platoon_wm.track.line import Track
from platoon_wm.track.smoothing import Curve, Values, arc_length, smooth_curve
from platoon_wm.track.standing import without_steps_back, without_stops
from platoon_wm.track.waypoints import Waypoints

MIN_LENGTH = 2.0
MAX_LENGTH = 10_000.0
"""After scaling, m."""

_SPEED_AVERAGING = 0.25
"""How far to either side a file's speeds are averaged, m."""


@dataclass(frozen=True)
class TrackFile:
    """A file's points in driving order, and the curve through them."""

    rows: int
    """How many points the file holds, those that are not used included."""
    curve: Curve
    used: Waypoints
    """One for each of `curve.stations`."""

    @property
    def speeds(self) -> Values | None:
        """The file's speed at each station, unscaled. Around a stop it is that before and after."""
        speeds, curve = self.used.speeds, self.curve
        if speeds is None or (known := np.isfinite(speeds)).all():
            return speeds
        if not known.any():
            return None
        period = curve.length if curve.closed else None
        return np.interp(curve.stations, curve.stations[known], speeds[known], period=period)

    @property
    def read_as(self) -> str:
        """Which columns, units and rows were used."""
        return "; ".join(self.used.notes)

    def place_at(self, distance: float) -> str:
        """The line or the message that is nearest to a distance along the track."""
        return f"{self.used.counted} {self.used.numbers[np.abs(self.curve.stations - distance).argmin()]}"


def load_track(scenario: Scenario) -> Track:
    """The track in the file or bag `scenario.track`, with its speeds."""
    file = read_track(scenario)
    curve, speeds = file.curve, file.speeds
    if speeds is None:
        platoon_length = (scenario.cars - 1) * scenario.spacing
        speed = speed_for_bends(curve, scenario.speed, scenario.bend_acceleration, platoon_length)
    else:
        speed = np.interp(
            curve.distance, curve.stations, speeds, period=curve.length if curve.closed else None
        )
        speed = moving_average(speed, round(_SPEED_AVERAGING / curve.spacing), curve.closed)
    x, y = curve.points.real, curve.points.imag
    track = Track.from_curve(x, y, speed * scenario.speed_scale, curve.closed, file.read_as)
    grades, heights = file.used.grades, file.used.heights
    if grades is not None and scenario.track_reverse:
        grades = -grades
    return replace(
        track, grade=grade_along(curve, grades, None if heights is None else heights * scenario.track_scale)
    )


def read_track(scenario: Scenario) -> TrackFile:
    """Read and scale the file or bag `scenario.track`, take one lap of it, and smooth that."""
    given = _read_waypoints(scenario)
    _check_not_degrees(given, scenario.track_scale)
    used = given.at(given.points * scenario.track_scale)
    if (stray := used.strays()).any():
        point = int(stray.argmax())
        distance = abs(used.points[point + 1] - used.points[point])
        raise used.fault(point, f"this point lies {distance:.3g} m from its neighbours; correct or delete it")
    if (used.points == used.points[0]).all():
        raise used.fault(0, "a track needs at least two different points")
    used = without_steps_back(without_stops(used))
    lap = None if scenario.track_closed is False else one_lap(used)
    used, closed = lap or used, lap is not None or bool(scenario.track_closed)
    _check_length(used, closed, scenario.track_scale)
    if scenario.track_reverse:
        used = used.only(np.roll(np.arange(len(used.points))[::-1], closed))
    try:
        curve = smooth_curve(used.points, closed, scenario.track_smoothing)
    except ValueError as error:
        raise fault(used.path, None, f"{error}; check track_scale and track_smoothing") from None
    return TrackFile(len(given.points), curve, used)


def _read_waypoints(scenario: Scenario) -> Waypoints:
    path = os.path.expanduser(scenario.track)
    with_speed = scenario.track_speeds and scenario.speed_profile is None
    if not is_bag(Path(path)):
        if scenario.track_topic is not None and Path(path).is_file():
            raise fault(path, None, "track_topic is for a bag; a table's columns go in track_columns")
        if path.lower().endswith(".gpx"):
            return gpx_waypoints(path, with_speed, scenario.full_size)
        return table_waypoints(
            path, scenario.track_columns, with_speed, scenario.speed_scale, scenario.full_size
        )
    if scenario.track_columns is not None:
        raise fault(path, None, "track_columns is for a table; a bag's topic goes in track_topic")
    from platoon_wm.track.from_bag import bag_waypoints  # Its libraries weigh on each node.

    return bag_waypoints(path, scenario.track_topic, with_speed)


def _check_not_degrees(waypoints: Waypoints, scale: float) -> None:
    """No `track_scale` turns degrees into metres, since one of longitude is shorter than one of latitude."""
    points = waypoints.points
    size, away = np.abs(points - points[0]).max(), abs(points[0])
    if 0 < size < min(0.1, MIN_LENGTH / scale) and 10 * size < away < 400:
        raise fault(
            waypoints.path,
            None,
            f"all points lie within {size:.2g} of the first; if they are degrees, name the columns in order, "
            "as in track_columns:=lat,lon or lon,lat",
        )


def _check_length(waypoints: Waypoints, closed: bool, scale: float) -> None:
    points = waypoints.points
    length = float(arc_length(points)[-1] + closed * abs(points[-1] - points[0]))
    if not MIN_LENGTH <= length <= MAX_LENGTH:
        raise fault(
            waypoints.path,
            None,
            f"the track is {length:.4g} m long at track_scale:={scale:g}, and the limits are {MIN_LENGTH:g} "
            f"and {MAX_LENGTH:,g} m; x and y are in metres, so change track_scale",
        )

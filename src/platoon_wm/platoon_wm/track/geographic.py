"""Tracks in latitude and longitude, from a table, a bag or a GPX file."""

import numpy as np

from platoon_wm.files.table import MAX_BYTES, MAX_ROWS
from platoon_wm.files.text import fault, read_text
from platoon_wm.track.smoothing import Values
from platoon_wm.track.waypoints import Waypoints


def projected(waypoints: Waypoints) -> Waypoints:
    """Turn points of longitude + i latitude, in degrees of WGS 84, to metres east and north of the first."""
    import pymap3d  # Only a node with such a track pays for it in memory.

    points = waypoints.points
    if (absurd := (np.abs(points.imag) > 90) | (np.abs(points.real) > 360)).any():
        raise waypoints.fault(
            int(absurd.argmax()), "this is no place on Earth; give latitude and longitude in decimal degrees"
        )
    if (no_fix := points == 0).any() and np.abs(points).max() > 1:
        waypoints = waypoints.only(~no_fix).noting(f"{no_fix.sum()} points without a fix are left out")
        points = waypoints.points
    origin = points[0]
    east, north, _ = pymap3d.geodetic2enu(points.imag, points.real, 0.0, origin.imag, origin.real, 0.0)
    return waypoints.at(east + 1j * north).noting(
        f"x and y are metres east and north of {origin.imag:.7f}, {origin.real:.7f}"
    )


def gpx_waypoints(path: str, with_speed: bool, with_grade: bool = False) -> Waypoints:
    """Read the first track of a GPX file, or else its first route, or else its waypoints."""
    import gpxpy
    from gpxpy.gpx import GPXException

    text = read_text(path, MAX_BYTES)
    if "<!ENTITY" in text:
        raise fault(path, None, "a GPX file declares no entities")
    try:
        gpx = gpxpy.parse(text.lstrip())
    except (GPXException, ValueError) as error:
        raise fault(path, None, f"this is not GPX: {error}") from None
    lines: list[list] = [[point for part in track.segments for point in part.points] for track in gpx.tracks]
    lines = [
        line for line in (*lines, *(route.points for route in gpx.routes), gpx.waypoints) if len(line) > 1
    ]
    if not lines:
        raise fault(path, None, "the file holds no track or route of two or more points")
    line = lines[0]
    if len(line) > MAX_ROWS:
        raise fault(path, None, f"more than the limit of {MAX_ROWS:,} points; keep every second or tenth")
    speeds: Values = np.array([getattr(point, "speed", None) for point in line], float)
    with_speed = with_speed and bool(np.isfinite(speeds).all())
    note = "latitude and longitude" + ", and speed in m/s," * with_speed + " from GPX"
    heights: Values = np.array([point.elevation for point in line], float)
    with_grade = with_grade and bool(np.isfinite(heights).all() and np.ptp(heights))
    note += ", with the grade from its elevations" * with_grade
    points = np.array([complex(point.longitude, point.latitude) for point in line])
    if not np.isfinite(points).all():
        raise fault(path, None, f"point {np.isfinite(points).argmin() + 1} has no latitude or longitude")
    return projected(
        Waypoints(
            path,
            points,
            speeds if with_speed else None,
            np.arange(1, len(line) + 1),
            "point",
            (note + f", the first of its {len(lines)} lines" * (len(lines) > 1),),
            heights=heights if with_grade else None,
        )
    )

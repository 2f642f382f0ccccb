"""Keys for the track and the speed along it."""

from dataclasses import dataclass

from platoon_wm.scenario.key import key, unless

BUILT_IN_TRACKS = ("loop", "short", "ring")


@dataclass(frozen=True)
class TrackKeys:
    """Track and speed"""

    track: str = key(
        "loop",
        "A file, a bag, or a built-in track: `loop` (135 m), `short` (27 m) or `ring` (4 km).",
        path=True,
        common=True,
    )
    track_columns: str | None = key(
        None, "A track file's columns in order, as in `x,_,y,speed_kmh` or `lat,lon`; `_` skips one."
    )
    track_topic: str | None = key(None, "The pose or odometry topic of a bag that has several.")
    track_scale: float = key(1.0, "Factor on the track's coordinates.", low=1e-3, high=1e3)
    track_closed: bool | None = key(None, "Whether a track file is a loop; by default, if its ends meet.")
    track_reverse: bool = key(False, "Drive a track file from its last point to its first.")
    track_smoothing: float | None = key(
        None,
        "Longest wiggle to remove from a track file; by default to suit its noise.",
        unit="m",
        low=0.2,
        high=200,
    )
    track_speeds: bool = key(
        True,
        "Use a track file's speed column, if it has one.",
        idle=unless(lambda s: s.speed_profile is None, "speed_profile sets the speeds"),
    )
    bend_acceleration: float = key(
        1.5,
        "Sideways acceleration in the bends of a track file without speeds.",
        unit="m/s²",
        low=0.01,
        high=20,
        idle=unless(lambda s: s.speed_profile is None, "speed_profile sets the speeds"),
    )
    speed: float = key(
        1.35,
        "Mean speed on a built-in track; top speed on a track file without speeds.",
        unit="m/s",
        low=0.1,
        high=60,
        idle=unless(lambda s: s.speed_profile is None, "speed_profile sets the speeds"),
        common=True,
    )
    speed_scale: float = key(1.0, "Factor on the speeds of the track or speed profile.", low=1e-3, high=1e3)
    speed_profile: str | None = key(
        None, "File of time and speed; replaces the track's speeds.", path=True, common=True
    )
    speed_columns: str | None = key(
        None,
        "A speed profile's columns in order, as in `time,_,speed_kmh,grade_pct`; `_` skips one.",
        idle=unless(lambda s: s.speed_profile, "there is no speed_profile"),
    )

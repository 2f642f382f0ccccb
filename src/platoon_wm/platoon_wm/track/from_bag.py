"""A track's points from a recorded pose or odometry topic."""

import math
from contextlib import suppress
from pathlib import Path

import numpy as np

from platoon_wm.bags.bag import Bag
from platoon_wm.bags.codec import decode
from platoon_wm.files.table import MAX_ROWS
from platoon_wm.files.text import fault
from platoon_wm.track.geographic import projected
from platoon_wm.track.waypoints import Waypoints

_ODOMETRY = "nav_msgs/msg/Odometry"
_FIX = "sensor_msgs/msg/NavSatFix"
_TYPES = (_ODOMETRY, _FIX, "geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
_FEWEST = 10
"""A topic with fewer messages holds a goal or an initial pose, and no drive."""


def bag_waypoints(path: str, topic: str | None, with_speed: bool) -> Waypoints:
    """Read the poses on `topic`, or on the one topic that can be meant. Odometry has speeds too."""
    with Bag(Path(path)) as bag:
        topic = _choose(bag) if topic is None else _find(bag, topic)
        kind, every = bag.topics[topic], bag.contents.counts[topic] // MAX_ROWS + 1
        rows, frame = [], ""
        for index, message in enumerate(bag.messages([topic])):
            if index % every == 0:
                with suppress(ValueError):
                    content = decode(kind, message.data)
                    if kind == _FIX:
                        if content.status.status >= 0:
                            rows.append((index + 1, content.longitude, content.latitude, 0.0))
                        continue
                    position, frame = (
                        getattr(content.pose, "pose", content.pose).position,
                        content.header.frame_id,
                    )
                    linear = content.twist.twist.linear if kind == _ODOMETRY else None
                    speed = math.hypot(linear.x, linear.y) if linear else 0.0
                    rows.append((index + 1, position.x, position.y, speed))
        total, warnings = math.ceil(bag.contents.counts[topic] / every), bag.warnings
    values = np.array(rows).reshape(-1, 4)
    values = values[(np.abs(values) < 1e9).all(axis=1)]
    if len(values) < 2:
        raise fault(path, None, f"{topic} holds fewer than two poses that can be read")
    with_speed = with_speed and kind == _ODOMETRY
    notes = [
        f"x and y from {topic} in m, in the frame {frame!r}" + ", speed from its twist in m/s" * with_speed
    ]
    if kind == _FIX:
        notes = [f"latitude and longitude from {topic}"]
    if _is_dead_reckoned(frame):
        notes.append("that frame drifts, and need not be the one in which the cars will be located")
    waypoints = Waypoints(
        path,
        (values[:, 1] + 1j * values[:, 2]).astype(complex),
        values[:, 3] if with_speed else None,
        values[:, 0].astype(np.intp),
        "message",
        (*notes, *warnings),
    )
    if kind == _FIX:
        waypoints = projected(waypoints)
    # Nobody can delete a line of a bag.
    waypoints = waypoints.only(~waypoints.strays())
    lost = total - len(waypoints.points)
    return waypoints.noting(f"{lost} stray or unreadable poses are left out") if lost else waypoints


def _find(bag: Bag, topic: str) -> str:
    name = topic if topic in bag.topics else f"/{topic}"
    if bag.topics.get(name) not in _TYPES:
        poses = ", ".join(sorted(name for name, kind in bag.topics.items() if kind in _TYPES)) or "none"
        raise fault(
            bag.path, None, f"track_topic {topic!r} is not among its pose and odometry topics: {poses}"
        )
    return name


def _choose(bag: Bag) -> str:
    """A pose in a map goes before dead reckoning, and either before a satellite fix."""
    names = [
        name for name, n in bag.contents.counts.items() if bag.topics.get(name) in _TYPES and n >= _FEWEST
    ]
    if not names:
        raise fault(bag.path, None, f"no pose or odometry topic holds a drive; found {bag.describe()}")
    names = [name for name in names if bag.topics[name] != _FIX] or names
    if len(names) > 1:
        names = [name for name in names if not _is_dead_reckoned(_frame(bag, name))] or names
    if len(names) > 1:
        raise fault(
            bag.path,
            None,
            f"{', '.join(names)} could each be the track; choose, as in track_topic:={names[0]}",
        )
    return names[0]


def _frame(bag: Bag, topic: str) -> str:
    for message in bag.messages([topic]):
        with suppress(ValueError):
            return str(decode(bag.topics[topic], message.data).header.frame_id)
    return ""


def _is_dead_reckoned(frame: str) -> bool:
    return "odom" in frame.lower()

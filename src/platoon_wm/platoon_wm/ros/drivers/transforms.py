"""The newest transform between any two frames of TF. Nothing here needs ROS, nor tf2's library.

As in tf2, a frame has one parent: that of its newest transform. Where that leaves two frames apart, and tf2
would give no answer, an earlier static link still serves. F1TENTH's particle filter needs that: it places the
laser in the map, and the car is found from there by the laser's mounting.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from platoon_wm.compiled import Floats

MAX_FRAMES = 2000
_CACHE_TIME = 10.0  # s, as in tf2. A stamp that is older by more comes from a clock that was set back.


@dataclass(frozen=True)
class Transform:
    """The pose of `child` in `parent`, as one message has it. A static one has no `stamp`."""

    parent: str
    child: str
    translation: tuple[float, float, float]
    rotation: tuple[float, float, float, float]
    """x, y, z and w."""
    stamp: float | None = None
    arrival: float = 0.0

    def matrix(self) -> Floats:
        """The homogeneous matrix; NaN if the numbers are no pose."""
        size = math.hypot(*self.rotation)
        if not (0.9 < size < 1.1 and math.hypot(*self.translation) < 1e9):
            return np.full((4, 4), np.nan)
        x, y, z, w = (part / size for part in self.rotation)
        cross = np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]])
        matrix = np.eye(4)
        matrix[:3, :3] += 2 * w * cross + 2 * cross @ cross
        matrix[:3, 3] = self.translation
        return matrix


@dataclass(frozen=True)
class Placement:
    """One frame within another, seen from above."""

    x: float
    y: float
    yaw: float
    inverted: bool
    moving: bool = False


def plain(frame: str) -> str:
    """ROS 1 drivers begin a frame's name with a slash."""
    return frame.lstrip("/")


class Transforms:
    def __init__(self) -> None:
        self._links: dict[str, dict[str, Transform]] = {}
        self._parents: dict[str, str] = {}
        self._ways: dict[tuple[str, str], list[str] | None] = {}

    def add(self, link: Transform) -> None:
        """Take in a transform, in place of its frame's last, unless that is newer."""
        parent, child = plain(link.parent), plain(link.child)
        if parent == child or (child not in self._links.get(parent, ()) and len(self._links) > MAX_FRAMES):
            return
        former = self._parents.get(child, parent)
        last = self._links.get(child, {}).get(former)
        if last is not None and last.stamp is not None and plain(last.child) == child:
            if link.stamp and 0 < last.stamp - link.stamp < _CACHE_TIME:
                return
            if former != parent:
                del self._links[child][former], self._links[former][child]
        if former != parent or child not in self._links.get(parent, ()):
            self._ways.clear()
        self._parents[child] = parent
        self._links.setdefault(parent, {})[child] = self._links.setdefault(child, {})[parent] = link

    def moving(self, outer: str, inner: str) -> list[Transform]:
        """List the links from `outer` to `inner` that are not static."""
        return [link for link, _ in self._way(outer, inner) or [] if link.stamp is not None]

    def find(self, outer: str, inner: str) -> Placement | None:
        """Return the frame `inner` within `outer`, or None if no links join them."""
        if (way := self._way(outer, inner)) is None:
            return None
        matrix = np.eye(4)
        for link, forward in way:
            step = link.matrix()
            if not forward:
                step[:3, :3], step[:3, 3] = step[:3, :3].T.copy(), -step[:3, :3].T @ step[:3, 3]
            matrix = matrix @ step
        yaw, moving = math.atan2(matrix[1, 0], matrix[0, 0]), bool(self.moving(outer, inner))
        return Placement(float(matrix[0, 3]), float(matrix[1, 3]), yaw, bool(matrix[2, 2] < 0), moving)

    def _way(self, outer: str, inner: str) -> list[tuple[Transform, bool]] | None:
        """Each link on the way, and whether it is followed from parent to child."""
        ends = (plain(outer), plain(inner))
        if ends not in self._ways:
            self._ways[ends] = self._search(*ends, newest=True) or self._search(*ends, newest=False)
        if (frames := self._ways[ends]) is None:
            return None
        links = (self._links[here][there] for here, there in pairwise(frames))
        return [(link, plain(link.parent) == here) for link, here in zip(links, frames, strict=False)]

    def _search(self, start: str, end: str, newest: bool) -> list[str] | None:
        """Search breadth first; with `newest`, only along each frame's newest link to a parent."""
        ways, waiting = {start: [start]}, deque([start])
        while waiting and end not in ways:
            here = waiting.popleft()
            for there in self._links.get(here, {}).keys() - ways.keys():
                if not newest or self._parents.get(here) == there or self._parents.get(there) == here:
                    ways[there] = [*ways[here], there]
                    waiting.append(there)
        return ways.get(end)

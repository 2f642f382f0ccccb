"""The points of a track as they were written down, before any of them is judged."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from platoon_wm.errors import InputError
from platoon_wm.track.smoothing import Points, Values


@dataclass(frozen=True)
class Waypoints:
    """Points in metres and their speeds in m/s, if there are any. A speed of NaN is not known."""

    path: str
    points: Points
    speeds: Values | None
    numbers: NDArray[np.intp]
    """The number of the line, or of the message, that holds each point."""
    counted: str
    """What those numbers count: ``line``, ``message`` or ``point``."""
    notes: tuple[str, ...]
    """For the user: where the values came from, and what was done to them."""
    grades: Values | None = None
    heights: Values | None = None
    """The road's grade at each point, or else its height in metres, if the file gives one."""

    def only(self, chosen: NDArray[np.intp] | NDArray[np.bool_]) -> "Waypoints":
        """Keep the chosen points."""
        names = ("points", "speeds", "numbers", "grades", "heights")
        return replace(
            self, **{name: getattr(self, name)[chosen] for name in names if getattr(self, name) is not None}
        )

    def at(self, points: Points) -> "Waypoints":
        """Move the points."""
        return replace(self, points=points)

    def noting(self, note: str) -> "Waypoints":
        """Add a note."""
        return replace(self, notes=(*self.notes, note))

    def fault(self, point: int, cause: str) -> InputError:
        """The error for `cause` at a point."""
        return InputError(f"{self.path}, {self.counted} {self.numbers[point]}: {cause}")

    def strays(self) -> NDArray[np.bool_]:
        """Mark each point that lies far from two neighbours which are close together."""
        if len(self.points) <= 4:
            return np.zeros(len(self.points), bool)
        step = np.abs(np.diff(self.points))
        bypass = np.abs(self.points[2:] - self.points[:-2]) + 2 * np.median(step)
        return np.pad(np.minimum(step[1:], step[:-1]) > 5 * bypass + 0.5, 1)

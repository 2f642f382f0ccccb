"""Whether a scanner is mounted as the keys or TF say, by how the surroundings move through its scans.

Walls stand still. So one scan, moved by the car's own motion, must predict the next, and it does so best
under the true mounting. Other cars of the platoon fit no mounting, and an empty hall fits all.
"""

import math
from collections import deque

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.ros.drivers.agreement import Finding, quarter_turns
from platoon_wm.ros.drivers.geometry import Mount, Pose, Scan

_BASELINE = 0.25  # Metres between two scans that are compared.
_BEAMS, _FEWEST = 120, 60  # Those of a scan that are used, and the least of all that prove anything.
_TOLERANCE = 0.05  # m, for a range of 1 m; half as much again for each further metre.
_MARGIN = 0.2  # The share of beams by which another mounting must fit better.


class Mounting:
    """Tries `turns` directions, either way up, on the last few pairs of scans."""

    def __init__(self, turns: int, pairs: int) -> None:
        self._yaws = np.tile(math.tau * np.arange(turns) / turns, 2)[:, None]
        self._flips = np.repeat([False, True], turns)[:, None]
        self._counts: deque[Floats] = deque(maxlen=pairs)
        self._past: deque[tuple[Pose, Scan]] = deque(maxlen=2)
        self._mount: Mount | None = None

    def add(self, pose: Pose, scan: Scan, mount: Mount) -> bool:
        """Take in a scan with the pose of the car's centre, and return whether it was compared."""
        if mount != self._mount:
            self._mount = mount
            self._counts.clear()
        if self._past and abs(pose.point - self._past[-1][0].point) < _BASELINE:
            return False
        if self._past:
            self._counts.append(self._fits(*self._past[0], pose, scan, mount))
        self._past.append((pose, scan))
        return len(self._past) > 1

    def finding(self) -> Finding | None:
        """None until the scans have shown enough."""
        if len(self._counts) < 2 or self._mount is None:
            return None
        fitting, tried = np.sum(self._counts, axis=0)
        shares = np.where(tried >= _FEWEST, fitting / np.maximum(tried, 1), 0)
        best = int(shares.argmax())
        if shares[best] < 0.5:
            return None
        text = f"{shares[0]:.0%} of the scan moves as the car does"
        if shares[best] - shares[0] < _MARGIN:
            return Finding("range", text)
        # Between walls that mirror each other, two mountings can fit alike.
        halves = np.split(np.arange(len(shares)), 2)
        rivals = sorted(
            (int(half[shares[half].argmax()]) for half in halves), key=lambda index: -shares[index]
        )
        keys = [self._keys(index, self._mount) for index in rivals if shares[best] - shares[index] < 0.03]
        return Finding(
            "range",
            f"{text}, and {shares[best]:.0%} would under another mounting",
            f"give {', or else '.join(keys)}",
        )

    def _keys(self, index: int, mount: Mount) -> str:
        yaw = quarter_turns(math.remainder(mount.yaw + self._yaws[index, 0], math.tau))
        inverted = mount.inverted != bool(self._flips[index, 0])
        yaw = abs(yaw) if abs(yaw) > 3.14 else yaw + 0.0
        return f"range_yaw:={yaw:.3g} range_inverted:={str(inverted).lower()}"

    def _fits(self, before: Pose, earlier: Scan, after: Pose, later: Scan, mount: Mount) -> Floats:
        """Return (2, mountings): how many beams of the `earlier` scan the `later` bears out, and could."""
        angles, ranges = earlier.beams()
        valid = np.flatnonzero(np.isfinite(ranges))
        chosen, measured = valid[:: len(valid) // _BEAMS + 1], later.beams()[1]
        if not (len(measured) and later.angle_increment):
            return np.zeros((2, len(self._yaws)))
        sign = np.where(self._flips != mount.inverted, -1, 1)
        yaw = mount.yaw + self._yaws
        points = mount.place + ranges[chosen] * np.exp(1j * (yaw + sign * angles[chosen]))
        seen = (before.point - after.point + before.facing * points) / after.facing - mount.place
        along = (sign * (np.angle(seen) - yaw) - later.angle_min) / later.angle_increment
        beam = np.rint(along % (math.tau / abs(later.angle_increment)))
        miss = np.abs(np.append(measured, np.nan)[np.minimum(beam, len(measured)).astype(int)] - np.abs(seen))
        return np.array(
            [(miss < _TOLERANCE * (1 + np.abs(seen)) / 2).sum(axis=1), np.isfinite(miss).sum(axis=1)]
        )

"""Finds a range rate whose sign is the wrong way round, as from a driver that gives the closing speed."""

import math
from collections import deque

from platoon_wm.ros.drivers.agreement import Finding

_WINDOW = 0.5  # s
_WINDOWS = 20  # How many of the last count.
_LEAST_WINDOWS = 4
_LEAST_WAY = 0.1  # m, as the root of the sum of squares: less proves nothing.
_OPPOSED = -0.8  # Of 20 windows of pure noise, one set in 100,000 has a lower correlation.


class RateSign:
    """Over each window, the integral of the rate must go the way that the gap does."""

    def __init__(self, scale: float) -> None:
        self._scale = scale
        self._pairs: deque[tuple[float, float]] = deque(maxlen=_WINDOWS)
        self._began = self._time = -math.inf
        self._gap, self._way = math.nan, 0.0

    def add(self, time: float, rate: float, gap: float) -> bool:
        """Take in a rate with the newest gap, and return whether that has ended a window."""
        self._way, self._time = self._way + rate * (time - self._time), time
        if time - self._began < _WINDOW:
            return False
        if math.isfinite(self._way + gap - self._gap) and time - self._began < 2 * _WINDOW:
            self._pairs.append((self._way, gap - self._gap))
        self._began, self._gap, self._way = time, gap, 0.0
        return True

    def failure(self) -> Finding | None:
        """None unless the two are opposed."""
        by_rate = math.hypot(*(way for way, _ in self._pairs))
        by_gap = math.hypot(*(change for _, change in self._pairs))
        if len(self._pairs) < _LEAST_WINDOWS or min(by_rate, by_gap) < _LEAST_WAY:
            return None
        if sum(way * change for way, change in self._pairs) > _OPPOSED * by_rate * by_gap:
            return None
        remedy = f"give range_rate_scale:={-self._scale:g}"
        return Finding("range rate", "the range rate is positive while the gap shrinks", remedy)

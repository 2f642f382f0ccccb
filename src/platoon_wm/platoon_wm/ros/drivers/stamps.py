"""From a sensor's stamps to times on the car's clock."""

import math

FAR = 5.0
"""No reading is this many seconds late, so such a stamp comes from another clock."""
_DRIFT = 1e-3  # By this share another clock may run slow.


class Stamps:
    """Another clock's offset is the least by which its stamps have trailed their arrival.

    That leaves the sensor's shortest delay uncounted, and shows any delay beyond it. Once `settled`, a clock
    that jumps back is a fault like any other cause of old stamps.
    """

    def __init__(self, foreign: bool, ahead: float) -> None:
        self.foreign = self._given = foreign
        self.settled = False
        self.offset = 0.0
        self._ahead = ahead
        self._last = -math.inf

    def time_of(self, stamp: float, now: float) -> float:
        """When a reading that arrives `now` was taken. A stamp of zero stands for now."""
        if not stamp:
            return now
        age, first = now - stamp, self._last == -math.inf
        if first or not self.settled:
            was_foreign, self.foreign = self.foreign, self._given or not -self._ahead <= age <= FAR
            if first or self.foreign != was_foreign or stamp < self._last - FAR:
                self.offset, self._last = age * self.foreign, stamp
        if self.foreign and stamp > self._last:
            self.offset = min(self.offset + _DRIFT * (stamp - self._last), age)
        self._last = max(self._last, stamp)
        return stamp + self.offset

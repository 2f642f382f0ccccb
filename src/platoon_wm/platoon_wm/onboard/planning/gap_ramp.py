"""The ramp along which a wanted gap opens for the fall-back, and closes again.

A gap that opens at the rate r makes every car behind it slower by r. With n cars all gaps open at

    r = 0.3 v / (n - 1),

so that the last car keeps 70% of the speed v.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.clock import STEP

_LAST_CAR_SLOWS = 0.3


class GapRamp:
    """`offset`, (trials, rows), is how far each wanted gap is from one end of the ramp."""

    def __init__(self, cars: int, shape: tuple[int, ...]):
        self._share = _LAST_CAR_SLOWS / (cars - 1)
        self.offset: Floats = np.zeros(shape)

    def rate(self, speed: Floats) -> Floats:
        """Return r, in m/s."""
        return self._share * speed

    def restart(self, which: Bools, offset: Floats) -> None:
        """Begin anew from the gap that some cars really have."""
        self.offset = np.where(which, np.maximum(offset, 0), self.offset)

    def advance(self, rate: Floats, end: Floats | float = np.inf) -> Floats:
        """Move the offset for a step at `rate`, between 0 and `end`, and return the rate that results."""
        before, self.offset = self.offset, np.clip(self.offset + STEP * rate, 0, end)
        return (self.offset - before) / STEP

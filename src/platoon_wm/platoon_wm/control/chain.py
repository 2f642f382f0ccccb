"""How the paper's cars follow closely in a divided platoon: on the reported speed of the car ahead alone."""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.control.fallback import opening_share
from platoon_wm.control.levels import Level
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_SPEED, REPORT_GAP, REPORT_SPEED
from platoon_wm.model.platoon import Platoon

# The speed follows an aim at the rate of level 2. Passing on less than all of the speed ahead keeps the
# watermarks from growing down the chain.
_STIFFNESS, _ON_AHEAD, _ON_GAP = 2.65, 0.8, 0.7


class Chain:
    """It needs no other car's gap, so it works beside any number of open ones."""

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        self._gap, self._follows, self._ahead = (
            platoon.gap,
            level.cars > 0,
            level.channel_from(level.cars - 1),
        )
        self._closing = opening_share(platoon.scenario.cars)
        self._faster, self._error, self._extra = np.zeros((3, trials, len(level.cars)))

    @property
    def closing(self) -> Bools:
        """Which cars are still on the ramp back to the platoon's gap."""
        return np.asarray(self._extra > 0)

    def listen(self, reading: Floats, speed: Floats) -> None:
        """Note how much faster than the reference `speed` the car ahead is."""
        faster = reading[:, self._ahead, READ_SPEED] - speed
        self._faster = np.where(np.isnan(faster), self._faster, faster)

    def feedback(self, own: Floats, speed: Floats, returning: Bools) -> Floats:
        """Return the deviation from the feed-forward command. `returning` cars begin their ramp."""
        error = own[..., REPORT_GAP] - self._gap
        self._error = np.where(np.isnan(error), self._error, error)
        rate = self._closing * speed * self.closing
        self._extra = np.maximum(
            np.where(returning & self._follows, self._error, self._extra - STEP * rate), 0
        )
        aim = self._follows * (_ON_AHEAD * self._faster + _ON_GAP * (self._error - self._extra) + rate)
        return _STIFFNESS * aim - (_STIFFNESS - 1) * np.nan_to_num(own[..., REPORT_SPEED] - speed)

"""Predecessor following: how the paper's cars keep their gap in a divided platoon.

With speeds as deviations from the reference, and r the rate of the gap ramp,

    aim = 0.8 v_ahead + 0.7 gap_error + r,        command = 2.65 aim - 1.65 v.

The speed then follows the aim as fast as at level 2. A weight under 1 on the speed ahead keeps the watermarks
from growing down the platoon.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.layout import READ_SPEED, REPORT_GAP, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.planning.gap_ramp import GapRamp
from platoon_wm.onboard.v2v.levels import Level

_STIFFNESS, _ON_AHEAD, _ON_GAP = 2.65, 0.8, 0.7


class PredecessorFollowing:
    """It needs no other car's gap, so it works beside any number of open ones."""

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        self._gap, self._follows, self._ahead = (
            platoon.gap,
            level.cars > 0,
            level.channel_from(level.cars - 1),
        )
        self._ramp = GapRamp(platoon.scenario.cars, (trials, len(level.cars)))  # What is left to close.
        self._faster, self._error = np.zeros((2, trials, len(level.cars)))

    @property
    def closing(self) -> Bools:
        """Which cars are still on the ramp back to the platoon's gap."""
        return np.asarray(self._ramp.offset > 0)

    def listen(self, reading: Floats, speed: Floats) -> None:
        """Note how much faster than the reference `speed` the car ahead is."""
        faster = reading[:, self._ahead, READ_SPEED] - speed
        self._faster = np.where(np.isnan(faster), self._faster, faster)

    def feedback(self, own: Floats, speed: Floats, returning: Bools) -> Floats:
        """Return the deviation from the feed-forward command. `returning` cars begin their ramp."""
        error = own[..., REPORT_GAP] - self._gap
        self._error = np.where(np.isnan(error), self._error, error)
        rate = self._ramp.rate(speed) * self.closing
        self._ramp.advance(-rate)
        self._ramp.restart(returning & self._follows, self._error)
        aim = self._follows * (_ON_AHEAD * self._faster + _ON_GAP * (self._error - self._ramp.offset) + rate)
        return _STIFFNESS * aim - (_STIFFNESS - 1) * np.nan_to_num(own[..., REPORT_SPEED] - speed)

"""Adaptive cruise control with a constant time gap (Rajamani, Vehicle Dynamics and Control, chapter 6)."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.control.controllers.following import Follower, View
from platoon_wm.model.full_size import COMFORTABLE


class Acc(Follower):
    """It needs no radio, and is what the cooperative controllers fall back to."""

    level, gap, headway = 1, 2.0, 1.2
    rate = 0.1
    """Lambda, in 1/s: how fast an error in the gap dies down."""

    def acceleration(self, view: View) -> Floats:
        """Speed up no harder than the cruise control would."""
        return np.minimum((view.range_rate + self.rate * view.gap_error) / view.headway, COMFORTABLE)

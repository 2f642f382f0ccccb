"""Adaptive cruise control with a constant time gap h (Rajamani, Vehicle Dynamics and Control, chapter 6).

u = (range_rate + lambda gap_error) / h
"""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.full_size import COMFORTABLE
from platoon_wm.onboard.controllers.following import Follower, View
from platoon_wm.scenario.key import key


class Acc(Follower):
    """It needs no radio, and is what the cooperative controllers fall back to."""

    level, gap, headway = 1, 2.0, 1.2
    uses_leader, rate = False, 0.1
    keys = {
        "acc_lambda": key(rate, "How fast an error in the gap dies down.", unit="1/s", low=0.001, high=10)
    }

    def acceleration(self, view: View) -> Floats:
        """Speed up no harder than the cruise control would."""
        rate = self.platoon.scenario.option("acc_lambda", self.rate)
        return np.minimum((view.range_rate + rate * view.gap_error) / view.headway, COMFORTABLE)

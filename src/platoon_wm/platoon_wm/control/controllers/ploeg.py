"""Cooperative cruise control with a time gap (Ploeg et al., ITSC 2011)."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.control.controllers.following import Follower, View
from platoon_wm.model.clock import STEP


class Ploeg(Follower):
    """Of the radio it uses only the wanted acceleration of the car ahead."""

    level, gap, headway = 2, 2.0, 0.5
    kp, kd = 0.2, 0.7

    def acceleration(self, view: View) -> Floats:
        """One step of h u' = -u + kp e + kd e' + u of the car ahead."""
        error_rate = view.range_rate - view.headway * view.acceleration
        aim = self.kp * view.gap_error + self.kd * error_rate + view.ahead_acceleration
        return np.asarray(aim + np.exp(-STEP / view.headway) * (view.commanded - aim))

"""Cooperative cruise control with a time gap (Ploeg et al., ITSC 2011)."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.onboard.controllers.following import Follower, View
from platoon_wm.scenario.key import key


class Ploeg(Follower):
    """Of the radio it uses only the wanted acceleration of the car ahead."""

    level, gap, headway = 2, 2.0, 0.5
    uses_leader = False
    kp, kd = 0.2, 0.7
    keys = {
        "ploeg_kp": key(kp, "Gain on the gap's error.", unit="1/s²", low=0.001, high=10),
        "ploeg_kd": key(kd, "Gain on the rate of that error.", unit="1/s", low=0.001, high=10),
    }

    def acceleration(self, view: View) -> Floats:
        """One step of h u' = -u + kp e + kd e' + u of the car ahead."""
        error_rate = view.range_rate - view.headway * view.acceleration
        option = self.platoon.scenario.option
        kp, kd = option("ploeg_kp", self.kp), option("ploeg_kd", self.kd)
        aim = kp * view.gap_error + kd * error_rate + view.ahead_acceleration
        return np.asarray(aim + np.exp(-STEP / view.headway) * (view.commanded - aim))

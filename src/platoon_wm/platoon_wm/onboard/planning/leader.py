"""The leader of a platoon that does not know its plan: cruise control, and Plexe's manoeuvres."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.full_size import COMFORTABLE
from platoon_wm.scenario import Scenario

SWING, FREQUENCY = 0.1, 0.2
"""`sinusoid`: the share by which the set speed swings, and how often in a second."""
BRAKING = 8.0
"""`brake`: in m/s², or as hard as the car can."""

_GAIN = 1.0  # 1/s
_HOLDING = 0.2  # m/s²: the least braking toward a set speed of zero.


def cruise(scenario: Scenario, step: int, set_speed: Floats, speed: Floats) -> Floats:
    """Return the leader's wanted acceleration."""
    since = step - steps_in(scenario.manoeuvre_start)
    if since >= 0 and scenario.manoeuvre == "brake":
        return np.full(speed.shape, -BRAKING)
    if since >= 0 and scenario.manoeuvre == "sinusoid":
        set_speed = set_speed * (1 + SWING * np.sin(2 * np.pi * FREQUENCY * STEP * since))
    return np.clip(_GAIN * (set_speed - speed), -COMFORTABLE, np.where(set_speed > 0, COMFORTABLE, -_HOLDING))

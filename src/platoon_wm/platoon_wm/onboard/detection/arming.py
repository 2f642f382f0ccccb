"""When a detector is armed, and so which channels a car may steer by."""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.clock import steps_in
from platoon_wm.onboard.detection.calibration import detector_class, needs_calibration
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.scenario import Scenario

SETTLING = 2.0
"""Seconds that a car waits after a break in its samples, and for most detectors after reaching full speed."""

LEAST_TESTED_SPEED = 0.15
"""The expected speed, in m/s, under which those detectors rest."""


class Arming:
    """`settled` is false while the cars start or stop, and just after a break."""

    def __init__(self, scenario: Scenario, level: Level):
        detects = needs_calibration(scenario)
        self._always = detects and detector_class(scenario).always_armed
        self._strict = detects and scenario.guard  # The paper's cars use the radio from the start.
        self._level, self._unbroken, self._at_pace = level, np.inf, 0
        self.settled = True

    def interrupt(self) -> None:
        """Note a break in the car's samples."""
        self._unbroken = self._at_pace = 0

    def update(self, listening: Bools, speed: Floats, at_pace: bool) -> Bools:
        """Advance by a step, and return which cars test what they hear."""
        self._unbroken, self._at_pace = self._unbroken + 1, (self._at_pace + 1) * at_pace
        self.settled = at_pace and self._unbroken > steps_in(SETTLING)
        if self._always:
            return listening & (self._unbroken > steps_in(SETTLING))
        return listening & (speed > LEAST_TESTED_SPEED) & (self._at_pace > steps_in(SETTLING))

    def usable(self, armed: Bools, listening: Bools) -> Bools | bool:
        """Return the channels that the cars may steer by: their own, and those that they test."""
        if not self._strict or np.array_equal(armed, listening):
            return True
        return np.asarray(armed[:, self._level.row] | ~self._level.channels.radio)

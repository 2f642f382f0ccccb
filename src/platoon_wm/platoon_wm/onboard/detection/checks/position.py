"""A sender's position advances by its speed.

    y = d(position)/dt - v

A car reports as its position the integral of its reported speed, so only the messages that did not come leave
an error. Noise: a fifth of the pose's, for those. Any sender can meet this test, at the price that a false
speed then moves its position too, which other tests see.
"""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model import spectra
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_SPEED, REPORT_POSITION
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.drift import Drift
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre
from platoon_wm.onboard.v2v.reading import LARGEST


class Position(Check):
    """For every channel that crosses the radio."""

    name = "position"

    def __init__(self, setup: Setup, trials: int):
        channels, fleet = setup.level.channels, setup.platoon.fleet
        super().__init__(setup, trials, channels.radio)
        senders = channels.sender[self.channels]
        noise = np.maximum(fleet.pose_noise[senders] / 5, 1e-3)[:, None]
        # A lost message leaves the speed in between to a guess, whose error stays in the sum.
        guessed = (fleet.speed_noise[senders, None] / 5) ** 2 * STEP / self.period
        self.expect((noise / self.period) ** 2 * spectra.DIFFERENCE + guessed)
        self._drift = Drift(trials, 2 * noise[:, 0], self.errors.leap)

    def innovation(self, evidence: Evidence, seen: Manoeuvre) -> tuple[Floats, Floats]:
        """See `Check`."""
        assert evidence.messages is not None
        position = evidence.messages.heard[:, self.channels, REPORT_POSITION]
        position, speed = np.clip(position, -LARGEST, LARGEST), evidence.reading[:, self.channels, READ_SPEED]
        return self._drift.of(position, speed, self.tested(evidence)), np.zeros(speed.shape)

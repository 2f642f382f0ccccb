"""A sender's speed follows the acceleration u that it says it wants, through its drive lag tau.

    y = dv/dt - u / (tau s + 1)

Noise: the sender's watermark, which u leaves out, and its speed's error. Bound: the share by which a drive
train may be off, and the uncertain timing of a message, both of the acceleration that the car itself sees.
"""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model import spectra, wander
from platoon_wm.model.clock import STEP
from platoon_wm.model.full_size import DriveTrain
from platoon_wm.model.layout import INTENT_ACCELERATION, READ_SPEED
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.drift import Drift
from platoon_wm.onboard.detection.checks.gap_rate import speed_error_spectrum
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre

_LASTING = 0.4  # s: by then the car's own sensors have seen a true stop begin.


class Intent(Check):
    """For the car ahead, and at a fixed gap for the leader: the senders whose braking a car soon sees."""

    name = "intent"

    def __init__(self, setup: Setup, trials: int):
        scenario, fleet, channels = setup.platoon.scenario, setup.platoon.fleet, setup.level.channels
        leader = (channels.sender == 0) & channels.radio & (scenario.time_gap == 0)
        super().__init__(
            setup,
            trials,
            (leader | (channels.sender == channels.receiver - 1)) & (not scenario.law.knows_plan),
        )
        senders, period = channels.sender[self.channels], self.period
        speed = wander.speed_spectrum(scenario, period) + fleet.speed_noise[
            senders, None
        ] ** 2 * speed_error_spectrum(setup, period)
        self.expect(
            speed * spectra.DIFFERENCE / period**2,
            _LASTING,
            start=2 * self.errors.scale * setup.platoon.top_speed,
        )
        shape = (trials, len(senders))
        self._drift = Drift(trials, np.full(len(senders), np.inf), 0.0)
        self._drive = DriveTrain(fleet.lag[senders], shape)
        self._wanted, self._speed, self._gained = np.zeros((3, *shape))
        self._share = scenario.brake_uncertainty + (period + STEP * fleet.command_delay[senders]) / 0.5

    def innovation(self, evidence: Evidence, seen: Manoeuvre) -> tuple[Floats, Floats]:
        """See `Check`."""
        assert evidence.messages is not None
        speed, intents = evidence.reading[:, self.channels, READ_SPEED], evidence.messages.intents
        if intents is not None:
            said = intents[:, self.channels, INTENT_ACCELERATION]
            self._wanted = np.where(np.isnan(said), self._wanted, said)
        change = self._drive.advance(self._wanted, np.maximum(self._speed, 0.0))
        self._gained, self._speed = (
            self._gained + change,
            np.where(np.isnan(speed), self._speed + change, speed),
        )
        innovation = self._drift.of(speed - self._gained, 0 * speed, self.tested(evidence))
        return innovation, self._share * seen.acceleration[:, self.rows]

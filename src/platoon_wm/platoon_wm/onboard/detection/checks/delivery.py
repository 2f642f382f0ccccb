"""A channel delivers enough messages for the other tests to work on.

An honest one delivers at least the share p0 = min(1 - radio_loss, 1/2). A CUSUM of the log-likelihood ratio
tests that against p1 = p0 / 5:

    S <- max(S + ln(p1 / p0), 0) for a message,        S <- S + ln((1 - p1) / (1 - p0)) / burst for a lost
    one.

S passes a level h with a probability of exp(-h) at the most, as the other tests' z^2 / 2 does.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre


class Delivery(Check):
    """For every channel that crosses the radio."""

    name, any_driver = "delivery", True

    def __init__(self, setup: Setup, trials: int):
        super().__init__(setup, trials, setup.level.channels.radio)
        scenario = self._scenario = setup.platoon.scenario
        honest = min(1 - scenario.radio_loss, 0.5)
        self._came, self._lost = np.log(1 / 5), np.log((1 - honest / 5) / (1 - honest)) / scenario.radio_burst
        self._sum = np.zeros((trials, len(self.channels)))

    def innovation(self, evidence: Evidence, seen: Manoeuvre) -> tuple[Floats, Floats]:
        """Return the log-likelihood ratio of this step."""
        assert evidence.messages is not None
        came, scenario = evidence.messages.received[:, self.channels], self._scenario
        due = (evidence.messages.step - scenario.radio_latency) % scenario.beacon_steps == 0
        if evidence.due is not None:
            due = due & evidence.due[:, self.channels]
        return np.where(came, self._came, self._lost * due), np.zeros(came.shape)

    def score(self, evidence: Evidence, seen: Manoeuvre) -> Floats:
        """See `Check`."""
        tested = self.tested(evidence)
        self._sum = np.maximum(self._sum + self.innovation(evidence, seen)[0], 0.0) * tested
        return np.where(tested, self._sum, np.nan)

    def restart(self, where: Bools) -> None:
        """See `Check`."""
        self._sum[where] = 0.0

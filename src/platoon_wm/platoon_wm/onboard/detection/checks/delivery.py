"""A channel delivers enough messages for the other tests to work on.

An honest one delivers at least the share p0 = min(1 - radio_loss, 1/2). A CUSUM of the log-likelihood ratio
tests that against p1 = p0 / 5:

    S <- max(S + ln(p1 / p0), 0) for a message,        S <- S + ln((1 - p1) / (1 - p0)) / burst for a lost
    one.

S passes a level h with a probability of exp(-h) at the most, as the other tests' z^2 / 2 does.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place, indices
from platoon_wm.model.layout import READ_SPEED
from platoon_wm.model.radio_range import MEMORY
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre


class Delivery(Check):
    """For every channel that crosses the radio."""

    name, any_driver = "delivery", True

    def __init__(self, setup: Setup, trials: int):
        super().__init__(setup, trials)
        scenario, self._places = setup.platoon.scenario, indices(self.channels, self.rows)
        self._latency, self._steps = scenario.radio_latency, scenario.beacon_steps
        honest = min(1 - scenario.radio_loss, 0.5)
        self._came, self._lost = np.log(1 / 5), np.log((1 - honest / 5) / (1 - honest)) / scenario.radio_burst
        if scenario.radio != "ideal":  # Correlated losses count for less, by (1 - rho) / (1 + rho).
            self._lost *= (1 - MEMORY) / (1 + MEMORY)
        self._always_due = np.ones((trials, len(setup.level.channels)), bool)

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """Add this step's log-likelihood ratio to S, which `y` holds."""
        assert evidence.messages is not None
        lost = self._lost * ((evidence.messages.step - self._latency) % self._steps == 0)
        due = self._always_due if evidence.due is None else evidence.due
        _add(self.y, evidence.reading, evidence.armed, due, self._places, self._came, lost)


@in_place
def _add(
    sums: Floats, reading: Floats, armed: Bools, due: Bools, places: Ints, came: float, lost: float
) -> None:
    for trial in range(len(sums)):
        for n in range(len(places)):
            channel, row, before = places[n, 0], places[n, 1], sums[trial, n]
            change = lost * due[trial, channel] if np.isnan(reading[trial, channel, READ_SPEED]) else came
            after = (before if before > 0 else 0.0) + change
            sums[trial, n] = (after if after > 0 else 0.0) if armed[trial, row] else np.nan

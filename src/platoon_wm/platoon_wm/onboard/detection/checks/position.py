"""A sender's position advances by its speed.

    y = d(position)/dt - v

A car reports as its position the integral of its reported speed, so an error comes only from the speeds
between two messages, which the receiver has to guess. Bound: as in `gap_rate`. Any sender can meet this test,
at the price that a false speed then moves its position too, which other tests see.
"""

import numpy as np

from platoon_wm.compiled import Floats, Ints, in_place, indices
from platoon_wm.model import spectra, wander
from platoon_wm.model.layout import READ_SPEED, REPORT_POSITION
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.drift import Drift
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre
from platoon_wm.onboard.v2v.reading import LARGEST

_LEAST_LOSS = 0.1  # A real radio loses this share, whatever its key says.


class Position(Check):
    """For every channel that crosses the radio."""

    name = "position"

    def __init__(self, setup: Setup, trials: int):
        channels, fleet = setup.level.channels, setup.platoon.fleet
        super().__init__(setup, trials)
        senders, self._places = channels.sender[self.channels], indices(self.channels, self.rows)
        noise = np.maximum(fleet.pose_noise[senders] / 5, 1e-3)[:, None]
        # A guess between two speeds is off by about half of their difference, and its error stays in the sum.
        change = spectra.variance(
            wander.speed_spectrum(setup.platoon.scenario, self.period) * spectra.DIFFERENCE
        )
        scenario = setup.platoon.scenario
        unheard = max(1 - (1 - scenario.radio_loss) / scenario.beacon_steps, _LEAST_LOSS)
        guessed = unheard * (change + fleet.speed_noise[senders, None] ** 2) / 4
        self.expect((noise / self.period) ** 2 * spectra.DIFFERENCE + guessed)
        self._drift = Drift(trials, 2 * noise[:, 0], self.errors)

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """See `Check`."""
        assert evidence.messages is not None
        drift, heard = self._drift, evidence.messages.heard
        _gather(drift.value, drift.rate, self.bound, heard, evidence.reading, seen.speed_error, self._places)
        drift.advance(self.y, self.bound)


@in_place
def _gather(
    position: Floats,
    speed: Floats,
    bound: Floats,
    heard: Floats,
    reading: Floats,
    error: Floats,
    places: Ints,
) -> None:
    for trial in range(len(position)):
        for n in range(len(places)):
            channel, row = places[n, 0], places[n, 1]
            said = heard[trial, channel, REPORT_POSITION]
            position[trial, n] = LARGEST if abs(said) > LARGEST else said
            speed[trial, n], bound[trial, n] = reading[trial, channel, READ_SPEED], error[trial, row]

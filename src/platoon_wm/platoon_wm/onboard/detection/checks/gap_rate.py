"""A gap changes by the difference of the speeds at its ends.

    y = d(gap)/dt - (v_front - v_rear)

Noise: the differenced white noise and wander of the range, and the noise of both speeds. The white noise may
be up to twice its key. Process noise moves each car by a random walk, for which its reported speed makes up
only in time. Bound: both wheels' scale errors times the speed, and the readings' difference in age times the
acceleration.

Each car's own speed holds its watermark, so no report that was made without it fits the gaps on either side.
"""

import numpy as np

from platoon_wm.compiled import Floats, Ints, in_place, indices
from platoon_wm.model import spectra
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.drift import Drift
from platoon_wm.onboard.detection.links import Links
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre
from platoon_wm.onboard.estimation.ego_filter import TIE

NOISIER = 2.0
_WILD = 2.0  # Deviations of one change. A leap that is smaller cannot raise an alarm.


class GapRate(Check):
    """For every gap that a car reads, its own too."""

    name, points_to, any_driver = "gap_rate", "link", True

    def __init__(self, setup: Setup, trials: int):
        level, fleet, links = setup.level, setup.platoon.fleet, Links.of(setup.level)
        super().__init__(setup, trials, (links.front >= 0) & ~level.from_position)
        self._places = indices(
            self.channels, self.rows, links.front[self.channels], links.rear[self.channels]
        )
        self.suspects, errors, period = links.suspect[self.channels], self.errors, self.period
        front, rear = level.between[self.channels].T
        ranging = (NOISIER * fleet.gap_noise[rear, None]) ** 2 + errors.wander**2 * spectra.gauss_markov(
            errors.wander_time, period
        )
        change = ranging * spectra.DIFFERENCE
        speeds = (fleet.speed_noise[front] ** 2 + fleet.speed_noise[rear] ** 2)[:, None]
        first = 3 * np.hypot(fleet.gap_noise[rear], errors.wander)
        walk = (fleet.process_noise[front] ** 2 + fleet.process_noise[rear] ** 2)[:, None] / (
            2 * STEP * period
        )
        walk = walk * (1 - spectra.running_mean(TIE, period))
        self.expect(change / period**2 + speeds * speed_error_spectrum(setup, period) + walk, start=first)
        self._drift = Drift(trials, _WILD * np.sqrt(spectra.variance(change)), errors)

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """See `Check`."""
        drift = self._drift
        _gather(drift.value, drift.rate, self.bound, evidence.reading, seen.speed_error, self._places)
        drift.advance(self.y, self.bound)


@in_place
def _gather(
    gap: Floats, closing: Floats, bound: Floats, reading: Floats, error: Floats, places: Ints
) -> None:
    for trial in range(len(gap)):
        for n in range(len(places)):
            channel, row, front, rear = places[n, 0], places[n, 1], places[n, 2], places[n, 3]
            gap[trial, n], bound[trial, n] = reading[trial, channel, READ_DISTANCE], error[trial, row]
            closing[trial, n] = reading[trial, front, READ_SPEED] - reading[trial, rear, READ_SPEED]


def speed_error_spectrum(setup: Setup, period: float) -> Floats:
    """Return the spectrum of a reported speed's error, for a reading's noise of 1.

    A speed that is tied to a pose is the rate of a bounded error, which has no power at low frequencies.
    """
    memory = Manoeuvre.learning_time(setup.platoon.scenario)
    noise = spectra.gauss_markov(0.5, period)
    return noise if np.isinf(memory) else noise * (1 - spectra.running_mean(memory, period)) / 3

"""The speed that the car ahead reports is the one that the car's own radar measures.

    y = v_ahead - v_own - range rate,        all of the same moment

Noise: that of the rate, and of both speeds. Bound: as in `gap_rate`. The rate is white, so it shows in a
second what the wandering range takes several to show.
"""

from collections import deque

import numpy as np

from platoon_wm.compiled import Floats, Ints, in_place, indices
from platoon_wm.model.layout import READ_SPEED
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.gap_rate import speed_error_spectrum
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre

_LASTING = 0.2  # s: no single reading raises an alarm.


class RangeRate(Check):
    """For the channel from the car ahead, if the range sensor measures a rate."""

    name = "range_rate"

    def __init__(self, setup: Setup, trials: int):
        scenario, fleet, level = setup.platoon.scenario, setup.platoon.fleet, setup.level
        ahead = level.channels.sender == level.channels.receiver - 1
        super().__init__(setup, trials, ahead & (scenario.range_rate_noise is not None))
        own, cars = level.channel_from(level.cars)[self.rows], level.cars[self.rows]
        speeds = (fleet.speed_noise[cars] ** 2 + fleet.speed_noise[cars - 1] ** 2)[:, None]
        spectrum = (scenario.range_rate_noise or 0) ** 2 + speeds * speed_error_spectrum(setup, self.period)
        # White noise after a lost message is no surer than any other, so it gets no more weight.
        self.expect(spectrum, _LASTING, oldest=scenario.beacon_steps)
        self._places = indices(self.channels, self.rows, own)
        self._unmeasured = np.full((trials, len(level.cars)), np.nan)
        nothing = np.full((trials, len(level.channels), 2), np.nan)
        self._readings: deque[Floats] = deque([nothing], maxlen=self.errors.range_delay + 1)
        self._rates: deque[Floats] = deque([self._unmeasured], maxlen=scenario.radio_latency + 1)

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """The reports wait for the late radar, and the radar for the late radio."""
        rate = evidence.own and evidence.own.range_rate
        self._readings.append(evidence.reading)
        self._rates.append(self._unmeasured if rate is None else rate)
        _compare(self.y, self.bound, self._readings[0], self._rates[0], seen.speed_error, self._places)
        if evidence.own is not None and evidence.own.behind_stranger is not None:
            self.bound[evidence.own.behind_stranger[:, self.rows]] = np.nan  # The radar sees another car.


@in_place
def _compare(y: Floats, bound: Floats, reading: Floats, rate: Floats, error: Floats, places: Ints) -> None:
    for trial in range(len(y)):
        for n in range(len(places)):
            channel, row, own = places[n, 0], places[n, 1], places[n, 2]
            said = reading[trial, channel, READ_SPEED] - reading[trial, own, READ_SPEED]
            y[trial, n], bound[trial, n] = said - rate[trial, row], error[trial, row]

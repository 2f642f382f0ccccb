"""The speed that the car ahead reports is the one that the car's own radar measures.

    y = v_ahead - v_own - range rate,        all of the same moment

Noise: that of the rate, and of both speeds. Bound: as in `gap_rate`. The rate is white, so it shows in a
second what the wandering range takes several to show.
"""

from collections import deque

import numpy as np

from platoon_wm.compiled import Floats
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
        self._own, cars = level.channel_from(level.cars)[self.rows], level.cars[self.rows]
        speeds = (fleet.speed_noise[cars] ** 2 + fleet.speed_noise[cars - 1] ** 2)[:, None]
        self.expect(
            (scenario.range_rate_noise or 0) ** 2 + speeds * speed_error_spectrum(setup, self.period),
            _LASTING,
        )
        nothing = np.full((trials, len(self.channels)), np.nan)
        self._said: deque[Floats] = deque([nothing], maxlen=self.errors.range_delay + 1)
        self._rates: deque[Floats] = deque([nothing], maxlen=scenario.radio_latency + 1)
        self._nothing = nothing

    def innovation(self, evidence: Evidence, seen: Manoeuvre) -> tuple[Floats, Floats]:
        """The reports wait for the late radar, and the radar for the late radio."""
        speed, rate = evidence.reading[..., READ_SPEED], evidence.own and evidence.own.range_rate
        self._said.append(speed[:, self.channels] - speed[:, self._own])
        self._rates.append(self._nothing if rate is None else rate[:, self.rows])
        return self._said[0] - self._rates[0], seen.speed_error[:, self.rows]

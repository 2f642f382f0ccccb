"""What a car hears of the others' speeds fits what it sees the car ahead do.

Where all know the plan, every car drives at the reference speed, the car itself too:

    y = v - v_reference

Where they do not, the leader's speed reaches the car ahead through n gaps, each a lag of the time gap h:

    y = v_leader / (h s + 1)^n - v_ahead,        with v_ahead from the car's own lead tracker

Noise: the watermarks, and what the range's wander makes the controllers do. Bound: the upset that the car has
seen for itself. So a stop that the leader only claims excuses nothing.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.model import spectra, wander
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_SPEED
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.spacing import guard_hold
from platoon_wm.onboard.detection.links import Links
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre

_LASTING = 0.6  # s: by then a true stop has reached the car ahead, and the car's own sensors have seen it.


class PlatoonSpeed(Check):
    """It rests in a divided platoon, where a car steers by the car ahead alone."""

    name, points_to = "platoon_speed", "platoon"

    def __init__(self, setup: Setup, trials: int):
        scenario, fleet, channels = setup.platoon.scenario, setup.platoon.fleet, setup.level.channels
        self._planned = scenario.law.knows_plan
        super().__init__(setup, trials, self._planned | (channels.sender == 0) & channels.radio)
        self.suspects, errors, period = Links.of(setup.level).accused[self.channels], self.errors, self.period
        self._gaps = channels.receiver[self.channels] - 1
        drawn = (wander.HOLDING * errors.wander) ** 2 * spectra.gauss_markov(errors.wander_time, period)
        own = fleet.speed_noise[channels.sender[self.channels], None] ** 2 * spectra.gauss_markov(
            0.25, period
        )
        if self._planned:  # Nothing holds the platoon as a whole to a place.
            self.expect(wander.speed_spectrum(scenario, period, holding=0) + drawn + own / 4, _LASTING)
        else:  # With a time gap each car passes the watermarks ahead of it on.
            cars = 2 + self._gaps[:, None] * (scenario.time_gap > 0)
            self.expect(cars * (wander.speed_spectrum(scenario, period) + drawn / 4) + 2 * own, _LASTING)
        self._held = wander.HOLDING * guard_hold(setup)
        self._share = 1.0 if self._planned else 3 * scenario.brake_uncertainty
        self._timing = 0.0 if self._planned else period + STEP * (scenario.radio_latency + 2)
        self._rate = STEP / (scenario.time_gap + STEP)
        self._chain = np.full((trials, len(self.channels), self._gaps.max(initial=0) + 1), np.nan)

    def tested(self, evidence: Evidence) -> Bools:
        """See `Check`."""
        armed = evidence.armed if evidence.whole is None else evidence.armed & evidence.whole
        return armed[:, self.rows]

    def innovation(self, evidence: Evidence, seen: Manoeuvre) -> tuple[Floats, Floats]:
        """See `Check`."""
        speed, rows = evidence.reading[:, self.channels, READ_SPEED], self.rows
        bound = self._share * seen.upset[:, rows] + self._timing * seen.acceleration[:, rows]
        if self._planned:
            faster = speed - evidence.speed[:, rows]
            return faster, bound + self._held * (faster < 0)
        assert evidence.own is not None
        return _pass_on(self._chain, speed, self._gaps, self._rate) - evidence.own.lead_speed[:, rows], bound


@kernel
def _pass_on(chains: Floats, speeds: Floats, gaps: Ints, rate: float) -> Floats:
    """Return the speed that each leader's gives the car so many `gaps` behind it; NaN without a message."""
    out = np.empty(speeds.shape)
    for trial in range(speeds.shape[0]):
        for n in range(speeds.shape[1]):
            speed = speeds[trial, n]
            if np.isnan(chains[trial, n, 0]):
                chains[trial, n, :] = speed
            elif not np.isnan(speed):
                chains[trial, n, 0] = speed
            for k in range(1, gaps[n] + 1):
                chains[trial, n, k] += rate * (chains[trial, n, k - 1] - chains[trial, n, k])
            out[trial, n] = chains[trial, n, gaps[n]] + 0 * speed
    return out

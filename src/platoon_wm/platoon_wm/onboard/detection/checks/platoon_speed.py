"""What a car hears of the others' speeds fits what it sees the car ahead do.

Where all know the plan, every car drives at the reference speed, the car itself too:

    y = v - v_reference

Where they do not, the leader's speed reaches the car ahead through n gaps, each a lag of the time gap h:

    y = v_leader / (h s + 1)^n - v_ahead,        with v_ahead from the car's own lead tracker

Noise: the watermarks, and what the range's wander makes the controllers do. Bound: the upset that the car has
seen for itself. So a stop that the leader only claims excuses nothing. A true stop leaves gaps too short, and
the cars can only make up for that by starting later than the leader. So that side's bound waits for them.
"""

import numpy as np

from platoon_wm.compiled import Floats, Ints, in_place, indices
from platoon_wm.model import spectra, wander
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_SPEED
from platoon_wm.onboard.controllers.base import steers_by_leader
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.checks.spacing import guard_hold
from platoon_wm.onboard.detection.links import Links
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre


class PlatoonSpeed(Check):
    """It rests in a divided platoon, where a car steers by the car ahead alone."""

    name, points_to = "platoon_speed", "platoon"

    def __init__(self, setup: Setup, trials: int):
        scenario, fleet, channels = setup.platoon.scenario, setup.platoon.fleet, setup.level.channels
        self._planned = scenario.law.knows_plan
        leader = (channels.sender == 0) & channels.radio & steers_by_leader(setup.platoon)[channels.receiver]
        super().__init__(setup, trials, self._planned | leader)
        self.suspects, errors, period = Links.of(setup.level).accused[self.channels], self.errors, self.period
        gaps = channels.receiver[self.channels] - 1
        ranging = errors.wander**2 * spectra.gauss_markov(errors.wander_time, period)
        drawn = wander.HOLDING**2 * ranging
        own = fleet.speed_noise[channels.sender[self.channels], None] ** 2 * spectra.gauss_markov(
            0.25, period
        )
        if self._planned:  # Nothing holds the platoon as a whole to a place.
            # Cars that hear accelerations brake together. The paper's pass a stop on from one to the next.
            between = np.abs(gaps - channels.sender[self.channels])
            spectrum = wander.speed_spectrum(scenario, period, holding=0) + drawn + own / 4
            self.expect(spectrum, Manoeuvre.time_to_show(between))
        else:  # With a time gap each car passes the watermarks ahead of it on.
            cars = 2 + gaps[:, None] * (scenario.time_gap > 0)
            spectrum = cars * (wander.speed_spectrum(scenario, period) + drawn / 4) + 2 * own
            if scenario.range_rate_noise is None:  # The tracker then takes the speed from the range.
                spectrum += ranging * spectra.DIFFERENCE / period**2
            self.expect(spectrum, Manoeuvre.time_to_show())
        self._held = wander.HOLDING * guard_hold(setup)
        self._share = 3 * scenario.brake_uncertainty
        # A guard may hold its car back until it sees the one ahead move, so the delays add up along the way.
        self._timing = (period + STEP * (scenario.radio_latency + 2)) * np.maximum(setup.level.cars - 1, 1)
        self._rate = STEP / (scenario.time_gap + STEP)
        lags = np.maximum(gaps, 0) * (scenario.time_gap > 0)
        self._chain = np.full((trials, len(self.channels), lags.max(initial=0) + 1), np.nan)
        self._places = indices(self.channels, self.rows, lags)

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """See `Check`."""
        assert evidence.own is not None
        y, bound, reading, places = self.y, self.bound, evidence.reading, self._places
        upset = seen.upset if evidence.whole is None else np.where(evidence.whole, seen.upset, np.nan)
        if evidence.own.behind_stranger is not None:
            upset = np.where(evidence.own.behind_stranger, np.nan, upset)
        if self._planned:
            _against_plan(y, bound, reading, evidence.speed, upset, places, self._held)
        else:
            _against_car_ahead(
                y, bound, reading, evidence.own.lead_speed, upset, seen.squeeze, seen.acceleration, places,
                self._chain, self._rate, self._share, self._timing,
            )  # fmt: skip


@in_place
def _against_plan(
    y: Floats, bound: Floats, reading: Floats, planned: Floats, upset: Floats, places: Ints, held: float
) -> None:
    for trial in range(len(y)):
        for n in range(len(places)):
            channel, row = places[n, 0], places[n, 1]
            faster = y[trial, n] = reading[trial, channel, READ_SPEED] - planned[trial, row]
            bound[trial, n] = upset[trial, row] + held * (faster < 0)


@in_place
def _against_car_ahead(
    y: Floats, bound: Floats, reading: Floats, ahead: Floats, upset: Floats, squeeze: Floats,
    acceleration: Floats, places: Ints, chains: Floats, rate: float, share: float, timing: Floats,
) -> None:  # fmt: skip
    """A chain holds the speed that the leader's gives each car behind it."""
    for trial in range(len(y)):
        for n in range(len(places)):
            chain, channel, row, gaps = chains[trial, n], places[n, 0], places[n, 1], places[n, 2]
            speed = reading[trial, channel, READ_SPEED]
            if np.isnan(chain[0]):
                chain[:] = speed
            elif not np.isnan(speed):
                chain[0] = speed
            for k in range(1, gaps + 1):
                chain[k] += rate * (chain[k - 1] - chain[k])
            y[trial, n] = np.nan if np.isnan(speed) else chain[gaps] - ahead[trial, row]
            owed = (squeeze[trial, row] - upset[trial, row]) * (chain[gaps] > ahead[trial, row])
            bound[trial, n] = share * (upset[trial, row] + owed) + timing[row] * acceleration[trial, row]

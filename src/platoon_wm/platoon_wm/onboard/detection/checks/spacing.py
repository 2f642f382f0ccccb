"""A distance stays near the wanted one. For the car's own gap, this is the test that no radio can forge.

    y = distance - (d + h v)

Noise: the watermarks of the cars at both ends, and the range's noise and wander. Bound: the upset that the
car has seen for itself, times the time in which the controllers work off an error. A distance that is too
short is not worked off while the car ahead stands.

A guard may also hold its car back. That widens the gap ahead of the car, and these holds add up along the
platoon, since all guards are tightest at the same speed. A sudden hold also narrows the gap behind. The
other cars cannot see why, so a gap that they hear of raises no alarm until it has had time to recover.
"""

import numpy as np

from platoon_wm.compiled import Floats, Ints, in_place, indices
from platoon_wm.model import spectra, wander
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED
from platoon_wm.model.sensors import SensorErrors
from platoon_wm.onboard.controllers.base import Controller
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.links import Links
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre
from platoon_wm.onboard.estimation.lead_tracker import hardest_braking
from platoon_wm.scenario.settings import controller_class

_LASTING = 0.6  # s: by then the car has seen for itself what upsets its gap.
_RECOVERY = 1 / wander.DRIVE_RATE + 1 / wander.HOLDING  # s in which a car regains its speed, and its place.


def guard_hold(setup: Setup) -> float:
    """Return the metres by which a guard may hold its car back: for its noise, or suddenly."""
    return max(setup.platoon.safe_gap.for_noise / 4 * setup.platoon.scenario.guard, _sudden_hold(setup))


def _sudden_hold(setup: Setup) -> float:
    """Without a range rate a car is blind in a leap, and sheds half the speed that the one ahead could."""
    platoon, scenario = setup.platoon, setup.platoon.scenario
    blind = SensorErrors.of(scenario).leap_time * (scenario.range_rate_noise is None)
    shed = max(hardest_braking(platoon, car) for car in range(scenario.cars)) * blind / 2
    return shed / wander.DRIVE_RATE * scenario.guard


class Spacing(Check):
    """For each distance that a car steers by, while it is not open.

    Without a plan that is its own gap. The one behind it counts only if it is too narrow for a car to cut in.
    """

    name, points_to = "spacing", "platoon"

    def __init__(self, setup: Setup, trials: int):
        platoon, level, links = setup.platoon, setup.level, Links.of(setup.level)
        scenario, planned = platoon.scenario, platoon.scenario.law.knows_plan
        narrow = platoon.wanted_distances(level) < 2 * scenario.car_length
        narrow &= (platoon.wanted_headways(level) == 0) & ~level.from_position
        narrow &= ~platoon.fleet.weaker[level.between[:, 1]]
        levels = np.array([controller_class(name).level for name in platoon.fleet.controller.tolist()])
        by_radio = (links.front >= 0) & (levels[level.between[:, 1]] > 1)
        super().__init__(setup, trials, by_radio & (planned | narrow | ~level.channels.radio))
        self.suspects, errors, period = links.accused[self.channels], self.errors, self.period
        front, self._rear = level.between[self.channels].T
        self._far, hops = level.from_position[self.channels], (self._rear - front)[:, None]
        self._wanted = platoon.wanted_distances(level)[self.channels]
        self._headway = platoon.wanted_headways(level)[self.channels]
        moved = wander.place_spectrum(scenario, period, wander.HOLDING if planned else wander.GAP_GAIN)
        moved = 2 * (moved + self._headway[:, None] ** 2 * wander.speed_spectrum(scenario, period))
        ranging = errors.wander**2 * spectra.gauss_markov(errors.wander_time, period)
        if planned:  # The controller works a part of the wander off, since it takes that for an error.
            turns = (spectra.FREQUENCIES / period) ** 2
            ranging = ranging * np.where(self._far[:, None], 1.0, turns / (turns + wander.GAP_GAIN**2))
        # A controller that settles more slowly than the paper's lets disturbances grow that much more.
        softer = scenario.law.settling / Controller.settling
        unseen = level.channels.radio[self.channels] & ~self._far & (_sudden_hold(setup) > 0)
        self.expect(
            softer * (moved + hops * ranging) + platoon.fleet.gap_noise[self._rear, None] ** 2,
            _LASTING + _RECOVERY * unseen,
        )
        self._time = np.sqrt(hops[:, 0]) / wander.HOLDING
        self._held = hops[:, 0] * guard_hold(setup) * softer
        self._places = indices(self.channels, self.rows)

    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """See `Check`."""
        _compare(
            self.y, self.bound, evidence.reading, seen.upset, seen.squeeze, self._places,
            self._wanted, self._headway, self._time, self._held,
        )  # fmt: skip
        if evidence.own is not None and evidence.own.giving_way is not None:
            self.bound[evidence.own.giving_way[:, self.rows]] = np.nan
        if evidence.whole is not None and evidence.opened is not None:
            opened = np.where(
                self._far, ~evidence.whole[:, self.rows], evidence.opened[:, self.rows, self._rear]
            )
            self.bound[opened] = np.nan


@in_place
def _compare(
    y: Floats, bound: Floats, reading: Floats, upset: Floats, squeeze: Floats, places: Ints,
    wanted: Floats, headway: Floats, time: Floats, held: Floats,
) -> None:  # fmt: skip
    for trial in range(len(y)):
        for n in range(len(places)):
            channel, row = places[n, 0], places[n, 1]
            distance, speed = reading[trial, channel, READ_DISTANCE], reading[trial, channel, READ_SPEED]
            error = y[trial, n] = distance - wanted[n] - headway[n] * speed
            wide, short = time[n] * upset[trial, row] + held[n], time[n] * squeeze[trial, row]
            bound[trial, n] = wide if error > 0 else short

"""A distance stays near the wanted one. For the car's own gap, this is the test that no radio can forge.

    y = distance - (d + h v)

Noise: the watermarks of the cars at both ends, and the range's noise and wander. Bound: the upset that the
car has seen for itself, times the time in which the controllers work off an error.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model import spectra, wander
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED
from platoon_wm.onboard.controllers.base import Controller
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.checks.base import Check
from platoon_wm.onboard.detection.links import Links
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre

_LASTING = 0.6  # s, as in `platoon_speed`.


def guard_hold(setup: Setup) -> float:
    """Return the metres by which guards may hold a car back: a quarter of what they allow for noise."""
    return setup.platoon.safe_gap.for_noise / 4 * setup.platoon.scenario.guard


class Spacing(Check):
    """For every gap that is not open, and for the distance to the leader where a car steers by it."""

    name, points_to = "spacing", "platoon"

    def __init__(self, setup: Setup, trials: int):
        platoon, level, links = setup.platoon, setup.level, Links.of(setup.level)
        scenario, planned = platoon.scenario, platoon.scenario.law.knows_plan
        super().__init__(setup, trials, (links.front >= 0) & (planned | ~level.from_position))
        self.suspects, errors, period = links.accused[self.channels], self.errors, self.period
        front, self._rear = level.between[self.channels].T
        self._far, hops = level.from_position[self.channels], (self._rear - front)[:, None]
        self._wanted, self._headway = platoon.wanted_distances(level)[self.channels], scenario.time_gap
        moved = wander.place_spectrum(scenario, period, wander.HOLDING if planned else wander.GAP_GAIN)
        moved = 2 * (moved + self._headway**2 * wander.speed_spectrum(scenario, period))
        ranging = errors.wander**2 * spectra.gauss_markov(errors.wander_time, period)
        # A controller that settles more slowly than the paper's lets disturbances grow that much more.
        softer = scenario.law.settling / Controller.settling
        self.expect(
            softer * (moved + hops * ranging) + platoon.fleet.gap_noise[self._rear, None] ** 2, _LASTING
        )
        self._time = np.sqrt(hops[:, 0]) / wander.HOLDING
        self._held = np.sqrt(hops[:, 0]) * guard_hold(setup) * softer

    def tested(self, evidence: Evidence) -> Bools:
        """See `Check`."""
        armed = evidence.armed[:, self.rows]
        if evidence.whole is None or evidence.opened is None:
            return armed
        return armed & np.where(
            self._far, evidence.whole[:, self.rows], ~evidence.opened[:, self.rows, self._rear]
        )

    def innovation(self, evidence: Evidence, seen: Manoeuvre) -> tuple[Floats, Floats]:
        """See `Check`."""
        reading = evidence.reading[:, self.channels]
        error = reading[..., READ_DISTANCE] - self._wanted - self._headway * reading[..., READ_SPEED]
        return error, self._time * seen.upset[:, self.rows] + self._held * (error > 0)

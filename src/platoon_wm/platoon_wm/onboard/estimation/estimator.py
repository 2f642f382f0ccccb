"""All that a car knows without the radio: where it is, how fast it goes, and what lies ahead."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.layout import REPORT_GAP, REPORT_POSITION, REPORT_SPEED, X, Y
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.estimation.ego_filter import EgoFilter
from platoon_wm.onboard.estimation.navigation import Navigator
from platoon_wm.onboard.safety.braking_envelope import BrakingEnvelope


class Estimator:
    """Turns samples into reports. With `learned`, those hold estimates in place of the bare readings.

    The estimators run only where the reports, the guard or the controller need them.
    """

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int], learned: bool):
        self.navigator = Navigator(platoon, trials, cars)
        scenario, self._leads = platoon.scenario, cars[0] == 0
        self._learned, self._estimates = learned, learned or scenario.guard or not scenario.law.knows_plan
        if self._estimates:
            self.ego = EgoFilter(platoon, trials, cars)
            self.envelope = BrakingEnvelope(scenario, platoon.fleet, platoon.top_speed, trials, cars)

    @property
    def odometer(self) -> EgoFilter:
        """The name of `ego` in release 0.2.0."""
        return self.ego

    def take(self, step: int, sample: Floats) -> Floats:
        """Return the cars' reports, (trials, rows, 3), for their `sample`."""
        report = self.navigator.locate(step, sample)
        if self._leads:  # Zero is what a message holds where its sender has set no range.
            report[report[:, 0, REPORT_GAP] <= 0, 0, REPORT_GAP] = np.nan
        if not self._estimates:
            return report
        gap, speed, position = report.transpose(2, 0, 1).copy()
        sane = self.navigator.for_steering()[0]
        position[np.isnan(sane[..., X] + sane[..., Y])] = np.nan
        ego = self.ego
        position, estimate = ego.read(position, speed)
        gap = self.envelope.observe(gap, ego.speed, ego.travel)
        if self._learned:
            report[..., REPORT_GAP] = gap
            np.copyto(report[..., REPORT_SPEED], estimate, where=~np.isnan(speed))
            np.copyto(report[..., REPORT_POSITION], position, where=~np.isnan(position))
        return report

    def predict(self, throttle: Floats, alpha: Floats) -> None:
        """Advance one step under the `throttle` that reaches the motor."""
        if self._estimates:
            self.ego.predict(throttle, alpha)

    def lose_track(self) -> None:
        """Start the estimates again, after a break too long to predict through."""
        if self._estimates:
            self.ego.forget()
            self.envelope.forget()

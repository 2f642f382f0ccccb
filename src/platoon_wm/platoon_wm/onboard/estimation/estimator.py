"""All that a car knows without the radio: where it is, how fast it goes, and what lies ahead."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.layout import REPORT_GAP, REPORT_POSITION, REPORT_SPEED, X, Y
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.estimation.ego_filter import EgoFilter
from platoon_wm.onboard.estimation.lead_tracker import LeadTracker
from platoon_wm.onboard.estimation.navigation import Navigator
from platoon_wm.onboard.v2v.reading import LARGEST


class Estimator:
    """Turns samples into reports. With `learned`, those hold estimates in place of the bare readings.

    The estimators run only where the reports, the guard or the controller need them.
    """

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int], learned: bool):
        self.navigator = Navigator(platoon, trials, cars)
        scenario, self._leads = platoon.scenario, cars[0] == 0
        self._learned, self.runs = learned, learned or scenario.guard or not scenario.law.knows_plan
        self.range_rate: Floats | None = None
        if self.runs:
            self.ego = EgoFilter(platoon, trials, cars)
            self.lead = LeadTracker(platoon, trials, cars)

    @property
    def odometer(self) -> EgoFilter:
        """The name of `ego` in release 0.2.0."""
        return self.ego

    def take(self, step: int, sample: Floats, range_rate: Floats | None = None) -> Floats:
        """Return the cars' reports, (trials, rows, 3), for their `sample` and any `range_rate`."""
        report = self.navigator.locate(step, sample)
        if self._leads:  # Zero is what a message holds where its sender has set no range.
            report[report[:, 0, REPORT_GAP] <= 0, 0, REPORT_GAP] = np.nan
        if not self.runs:
            return report
        gap, speed, position = report.transpose(2, 0, 1).copy()
        sane = self.navigator.for_steering()[0]
        position[np.isnan(sane[..., X] + sane[..., Y])] = np.nan
        ego, rate = self.ego, None
        if range_rate is not None:
            rate = np.where(np.abs(range_rate) <= LARGEST, range_rate, np.nan)
        self.range_rate = rate
        position, estimate = ego.read(position, speed)
        gap = self.lead.observe(gap, ego.speed, ego.travel, rate)
        if self._learned:
            report[..., REPORT_GAP] = gap
            np.copyto(report[..., REPORT_SPEED], estimate, where=~np.isnan(speed))
            np.copyto(report[..., REPORT_POSITION], position, where=~np.isnan(position))
        return report

    def predict(self, throttle: Floats, alpha: Floats) -> None:
        """Advance one step under the `throttle` that reaches the motor."""
        if self.runs:
            self.ego.predict(throttle, alpha)

    def lose_track(self) -> None:
        """Start the estimates again, after a break too long to predict through."""
        if self.runs:
            self.ego.forget()
            self.lead.forget()

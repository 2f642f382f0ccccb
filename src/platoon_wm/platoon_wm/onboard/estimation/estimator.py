"""All that a car knows without the radio: where it is, how fast it goes, and what lies ahead."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats, in_place, kernel
from platoon_wm.model.layout import REPORT_GAP, REPORT_POSITION, REPORT_SPEED, X, Y
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.estimation.ego_filter import EgoFilter
from platoon_wm.onboard.estimation.lead_tracker import LeadTracker
from platoon_wm.onboard.estimation.navigation import Navigator
from platoon_wm.onboard.v2v.reading import sane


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
        gap, speed, position = _readings(report, self.navigator.sample, self._leads)
        if not self.runs:
            return report
        ego, self.range_rate = self.ego, None if range_rate is None else sane(range_rate)
        estimates = ego.read(position, speed)
        gap = self.lead.observe(gap, ego.speed, ego.travel, self.range_rate)
        if self._learned:
            _replace(report, gap, speed, position, *estimates)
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


@kernel
def _readings(report: Floats, sample: Floats, leads: bool) -> tuple[Floats, Floats, Floats]:
    """Return the gap, the speed and the position that were measured."""
    gap, speed, position = np.empty(report.shape[:2]), np.empty(report.shape[:2]), np.empty(report.shape[:2])
    for trial in range(len(report)):
        if leads and report[trial, 0, REPORT_GAP] <= 0:  # A message holds zero where no range was set.
            report[trial, 0, REPORT_GAP] = np.nan
        for car in range(report.shape[1]):
            placed = not np.isnan(sample[trial, car, X] + sample[trial, car, Y])
            gap[trial, car], speed[trial, car] = (
                report[trial, car, REPORT_GAP],
                report[trial, car, REPORT_SPEED],
            )
            position[trial, car] = report[trial, car, REPORT_POSITION] if placed else np.nan
    return gap, speed, position


@in_place
def _replace(
    report: Floats, gap: Floats, speed: Floats, position: Floats, best_position: Floats, best_speed: Floats
) -> None:
    """Put an estimate in the place of each reading."""
    for trial in range(len(report)):
        for car in range(report.shape[1]):
            report[trial, car, REPORT_GAP] = gap[trial, car]
            if not np.isnan(speed[trial, car]):
                report[trial, car, REPORT_SPEED] = best_speed[trial, car]
            if not np.isnan(position[trial, car]):
                report[trial, car, REPORT_POSITION] = best_position[trial, car]

"""Whether a stranger has cut in, which only the car's own range can say, and what the car reports meanwhile.

A range that steps in by more than it may leap shows a new vehicle, and one that steps out shows that it left.
The car ahead cannot see either, and goes on testing the gap behind it. So a car behind a stranger reports its
gap to the platoon's car ahead, from that car's reported position. A lie about that position then comes back
to its supposed sender, who finds it. Nothing steers by this gap.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import REPORT_GAP, REPORT_POSITION, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.model.sensors import SensorErrors
from platoon_wm.onboard.estimation.lead_tracker import CHANGED, GAP
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.onboard.v2v.reading import LARGEST

_COUNT, _GAP, _SPEED = range(3)


class CutIn:
    """`present`, (trials, rows), marks the cars that follow a stranger; `any` says whether there is one."""

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        self._leap = SensorErrors.of(platoon.scenario).leap
        self._lap = platoon.track.length if platoon.track.closed else np.inf
        self._ahead, self._follows = level.channel_from(level.cars - 1), level.cars > 0
        self._bodies = platoon.fleet.bodies_between[level.cars - 1]
        self._state = np.zeros((trials, len(level.cars), 3))
        self.present: Bools = np.zeros((trials, len(level.cars)), bool)
        self.any = False

    def see(self, track: Floats, report: Floats) -> None:
        """Take in the lead tracker's `track`, and put the hidden gaps into the cars' `report`."""
        self.any = _see(self._state, self.present, track, report, self._follows, self._leap)

    def hear(self, heard: Floats, own: Floats) -> None:
        """Correct the hidden gaps by the reports `heard`, which are as old as the cars' `own`."""
        if self.any:
            _hear(self._state, heard, own, self._ahead, self._bodies, self._lap)


@in_place
def _see(state: Floats, present: Bools, track: Floats, report: Floats, follows: Bools, leap: float) -> bool:
    found = False
    for trial in range(state.shape[0]):
        for car in range(state.shape[1]):
            x, step, speed = state[trial, car], track[trial, car, CHANGED], report[trial, car, REPORT_SPEED]
            if x[_COUNT] > 0 and not np.isnan(speed - x[_SPEED]):
                x[_GAP] += STEP * (x[_SPEED] - speed)
            if follows[car] and abs(step) > leap:
                if x[_COUNT] <= 0:
                    x[_GAP], x[_SPEED] = track[trial, car, GAP] - step, speed
                x[_COUNT] -= np.sign(step)
            elif x[_COUNT] > 0 and abs(x[_GAP] - track[trial, car, GAP]) < leap / 2:
                x[_COUNT] = 0.0  # The range shows the car ahead after all, so all tests run again.
            present[trial, car] = x[_COUNT] > 0
            if present[trial, car]:
                report[trial, car, REPORT_GAP], found = x[_GAP], True
    return found


@in_place
def _hear(state: Floats, heard: Floats, then: Floats, ahead: Ints, bodies: Floats, lap: float) -> None:
    for trial in range(state.shape[0]):
        for car in range(state.shape[1]):
            x, said = state[trial, car], heard[trial, ahead[car]]
            if x[_COUNT] <= 0 or not abs(said[REPORT_SPEED]) <= LARGEST:
                continue
            x[_SPEED] = said[REPORT_SPEED]
            gap = said[REPORT_POSITION] - then[trial, car, REPORT_POSITION] - bodies[car]
            change = gap - then[trial, car, REPORT_GAP]
            if abs(change) <= LARGEST:
                change -= lap * np.floor(change / lap + 0.5) if lap < np.inf else 0.0
                x[_GAP] += change

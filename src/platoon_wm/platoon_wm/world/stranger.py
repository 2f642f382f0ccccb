"""A car without a radio that enters a gap of the platoon, and later leaves it.

It is `car_length` long. It enters the middle of the gap as soon as that holds two such lengths. It then
drives as the car ahead of it does, but up to 4% slower until it is one second behind that car.
"""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.layout import X, Y
from platoon_wm.scenario import Scenario

ROOM = 2.0
"""The gap that it needs, in its own lengths."""

_SLOWER, _HEADWAY, _EASING = 0.04, 1.0, 3.0  # A share of the speed, and two times in seconds.


def cut_in_steps(scenario: Scenario) -> range:
    """Return the steps in which the stranger may be in the lane."""
    if scenario.cut_in_start is None:
        return range(0)
    return range(steps_in(scenario.cut_in_start), steps_in(scenario.cut_in_start + scenario.cut_in_duration))


def stranger_pose(scenario: Scenario, lengths: Floats, state: Floats, gaps: Floats) -> Floats:
    """Return its x, y and heading, (..., 3), from the cars' `state` and `gaps`; NaN where it is absent.

    It is there if its follower's gap is too short to end at the platoon's car ahead.
    """
    if scenario.cut_in_start is None:
        return np.full((*state.shape[:-2], 3), np.nan)
    car = scenario.cut_in_car - 1
    rear, front = (state[..., index, X] + 1j * state[..., index, Y] for index in (car, car - 1))
    bumper = lengths[car] / 2 + gaps[..., car - 1]
    hidden = np.abs(front - rear) - lengths[car - 1] / 2 - bumper
    heading = np.where(hidden > scenario.car_length / 2, np.angle(front - rear), np.nan)
    centre = rear + (bumper + scenario.car_length / 2) * np.exp(1j * heading)
    return np.stack([centre.real, centre.imag, heading], axis=-1)


class Stranger:
    """One for each trial. It is in the gap of that `index`, and `clearance` behind the car ahead, or NaN."""

    def __init__(self, scenario: Scenario, trials: int):
        self.steps, self.index, self._length = (
            cut_in_steps(scenario),
            scenario.cut_in_car - 2,
            scenario.car_length,
        )
        self.clearance: Floats = np.full(trials, np.nan)
        self._slower: Floats = np.zeros(trials)

    def advance(self, gaps: Floats, speeds: Floats) -> None:
        """Move on to the next of its `steps`, given the platoon's own `gaps` and `speeds` then."""
        gap, speed = gaps[:, self.index], speeds[:, self.index]
        enters: Bools = np.isnan(self.clearance) & (gap >= ROOM * self._length)
        self.clearance = np.where(enters, (gap - self._length) / 2, self.clearance + STEP * self._slower)
        self._slower = np.fmin(np.fmax((_HEADWAY * speed - self.clearance) / _EASING, 0.0), _SLOWER * speed)

    def shorten(self, gaps: Floats) -> None:
        """Make its follower's gap, in place, the one to its rear bumper."""
        gaps[:, self.index] -= np.nan_to_num(self.clearance + self._length)

    def rates(self, speeds: Floats) -> Floats:
        """Return the rates of all gaps, with that one."""
        rates = speeds[:, :-1] - speeds[:, 1:]
        rates[:, self.index] -= self._slower
        return rates

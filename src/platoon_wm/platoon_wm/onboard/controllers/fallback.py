"""Level 1: following by the car's own range and speed."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.layout import REPORT_GAP, REPORT_SPEED
from platoon_wm.model.platoon import HEADWAY, STANDSTILL_GAP, Platoon
from platoon_wm.onboard.controllers.observer import Observer
from platoon_wm.onboard.planning.gap_ramp import GapRamp
from platoon_wm.onboard.v2v.levels import Level


class Fallback:
    """The paper's constant-headway law, with a floor under the gap. It has no way to hear the radio.

    The paper asks for the whole headway at once. With the guard there is no hurry, and it comes along a ramp.
    """

    def __init__(self, platoon: Platoon, trials: int, cars: Sequence[int]):
        level = Level(1, platoon.scenario.cars, cars)
        self._gap = platoon.gap
        self._follows = level.cars > 0
        self._observer = Observer(level, trials, np.full(len(cars), self._gap))
        self._ramps = (platoon.scenario.guard or not platoon.scenario.latches) and platoon.scenario.level > 1
        self._ramp = GapRamp(platoon.scenario.cars, (trials, len(cars)))  # What the gap still lacks.
        self._length: Floats = np.ones((trials, len(cars)))

    @property
    def closeness(self) -> Floats:
        """What is left of the ramp, from 1 to 0."""
        return self._ramp.offset / self._length

    def restart(self, own: Floats, speed: Floats, which: Bools) -> None:
        """Start from the car's `own` report, with the car ahead as fast. `speed` is the reference."""
        gap = np.nan_to_num(own[..., REPORT_GAP] - self._gap)
        faster = np.nan_to_num(own[..., REPORT_SPEED] - speed)
        estimate = self._observer.estimate
        fresh = np.stack([np.where(self._follows, gap, faster), faster, faster], axis=-1)
        estimate[which] = fresh[which][:, : estimate.shape[-1]]
        if self._ramps:
            short = np.maximum(
                np.maximum(HEADWAY * speed, STANDSTILL_GAP) - self._gap - np.maximum(gap, 0), 0
            )
            self._ramp.restart(which, short)
            self._length[which] = short[which] + 1e-9

    def feedback(self, speed: Floats, alpha: Floats) -> Floats:
        """Return the deviation from the feed-forward command, for the reference `speed`."""
        own_speed = speed + self._observer.estimate[..., -1]
        wanted_gap = HEADWAY * speed + np.maximum(0, STANDSTILL_GAP - HEADWAY * own_speed)
        if self._ramps:
            wanted_gap = np.maximum(wanted_gap - self._ramp.offset, np.minimum(wanted_gap, self._gap))
        return self._observer.feedback(alpha) + self._follows * (self._gap - wanted_gap)

    def update(self, own: Floats, speed: Floats, own_input: Floats, alpha: Floats, active: Bools) -> None:
        """Advance the observer by one step."""
        self._ramp.advance(-self._ramp.rate(speed) * active)
        reading = np.ascontiguousarray(own[..., : REPORT_SPEED + 1])
        self._observer.update(self._observer.residual(reading, speed, active), own_input, alpha, active)

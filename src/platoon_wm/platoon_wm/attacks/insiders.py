"""Lying cars that know of `response:=isolate` and `recovery:=true`, and play against them."""

import numpy as np

from platoon_wm.attacks import plan
from platoon_wm.attacks.base import Context
from platoon_wm.attacks.consistent import Consistent
from platoon_wm.compiled import Floats
from platoon_wm.model.clock import steps_in

_STRIKE = 4.0  # s


class TwoLiars(Consistent):
    """Two cars each seem `size` m/s faster than they are, which draws the car behind closer."""

    size, size_range, liars = 0.3, (-1.0, 1.0), 2
    reads = ("attack_shape",)


class Turncoat(TwoLiars):
    """One such car lies for four seconds, is honest for `time` seconds to be let back, and strikes again."""

    time, time_range, liars = 35.0, (1.0, 120.0), 1

    def motion(self, step: int) -> tuple[Floats, Floats]:
        time = self.context.elapsed(step) % (_STRIKE + self.context.time)
        return time * (time < _STRIKE), 1.0 * (time < _STRIKE)


class Accuser(TwoLiars):
    """One such car also forges a finding, each second, against the honest car ahead of it."""

    liars = 1

    def __init__(self, context: Context):
        super().__init__(context)
        cars = context.platoon.scenario.cars
        self._findings = np.zeros((len(context.seeds), cars, cars))
        for trial, drawn in enumerate(zip(context.scenarios, context.seeds, strict=True)):
            for liar in plan.liars(*drawn):
                self._findings[trial, liar, abs(liar - 1)] = 1.0

    def forge_findings(self, step: int) -> Floats | None:
        due = (step - self.context.start) % steps_in(1.0) == 0
        return self._findings * due if due.any() else None

"""The paper's controller: an observer and state feedback at level 3 or 2, and cruise control at level 1."""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.control.fallback import Fallback
from platoon_wm.control.levels import Level
from platoon_wm.control.navigation import Target
from platoon_wm.control.observer import Observer
from platoon_wm.model.platoon import Platoon


class PaperController:
    """Gives each car its command, before the watermark and the guard."""

    def __init__(self, platoon: Platoon, level: Level, trials: int):
        scenario, cars = platoon.scenario, level.cars.tolist()
        wanted = level.wanted_distances(platoon.gap, scenario.car_length)
        self._observer = Observer(level, trials, wanted, scenario.radio_latency)
        self._fallback = Fallback(platoon, trials, cars)
        self._authority = scenario.guard_authority if scenario.guard else np.inf
        self._falling_back = np.zeros((trials, len(cars)), bool)
        self._residual: Floats | None = None

    @property
    def closeness(self) -> Floats:
        """1 where a car wants the platoon's gap, and down to 0 where it has opened the whole of level 1's."""
        return np.where(self._falling_back, self._fallback.closeness, 1.0)

    def residual(self, reading: Floats, target: Target, connected: Bools) -> Floats:
        """Take in what the cars read, and return how far the observer's estimate is from it."""
        self._residual = self._observer.residual(reading, target.speed, connected)
        return self._residual

    def command(self, own: Floats, target: Target, connected: Bools) -> tuple[Floats, Bools]:
        """Return the command at each car's level, and where `guard_authority` cut the radio's part of it."""
        feedback: Floats = np.zeros(connected.shape)
        bounded: Bools = np.zeros(connected.shape, bool)
        if connected.any():
            feedback = self._observer.feedback(target.alpha)
            if self._authority < np.inf:
                bounded = connected & (np.abs(feedback) > self._authority)
                feedback = np.minimum(np.maximum(feedback, -self._authority), self._authority)
        if not connected.all():
            fresh = ~connected & ~self._falling_back
            if fresh.any():
                self._fallback.restart(own, target.speed, fresh)
                self._falling_back |= fresh
            feedback = np.where(connected, feedback, self._fallback.feedback(target.speed, target.alpha))
        return target.command + feedback, bounded

    def advance(self, own: Floats, target: Target, acting: Floats, connected: Bools) -> None:
        """Advance the observers under the command that really reaches the motor."""
        deviation = acting - target.command
        if self._residual is not None:
            self._observer.update(self._residual, deviation, target.alpha, connected)
            self._residual = None
        if not connected.all():
            self._fallback.update(own, target.speed, deviation, target.alpha, ~connected)

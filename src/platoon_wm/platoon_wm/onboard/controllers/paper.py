"""The paper's controller: an observer and state feedback at level 3 or 2, and cruise control at level 1."""

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.actuation.pedals import SpeedPedal
from platoon_wm.onboard.controllers.base import Controller, Mode
from platoon_wm.onboard.controllers.fallback import Fallback
from platoon_wm.onboard.controllers.observer import Observer
from platoon_wm.onboard.controllers.predecessor import PredecessorFollowing
from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.onboard.estimation.navigation import Target
from platoon_wm.onboard.v2v.levels import Level


class Paper(Controller):
    """Commands a speed, about a reference that every car knows."""

    level, knows_plan, obeys_word = 3, True, True

    def __init__(self, platoon: Platoon, design: Level, estimator: Estimator, trials: int):
        super().__init__(platoon, design, estimator, trials)
        scenario, cars = platoon.scenario, design.cars.tolist()
        wanted = platoon.wanted_distances(design)
        self.pedal = SpeedPedal(platoon, trials, cars)
        self._observer = Observer(design, trials, wanted, scenario.radio_latency)
        self._fallback = Fallback(platoon, trials, cars)
        self._predecessor = None if scenario.latches else PredecessorFollowing(platoon, design, trials)
        self._authority = scenario.guard_authority if scenario.guard else np.inf
        self._falling_back = np.zeros((trials, len(cars)), bool)
        self._residual: Floats | None = None

    @property
    def closeness(self) -> Floats:
        """See `Controller`."""
        return np.where(self._falling_back, self._fallback.closeness, 1.0)

    @property
    def apart(self) -> Bools:
        """See `Controller`."""
        return (
            self._falling_back
            if self._predecessor is None
            else self._falling_back | self._predecessor.closing
        )

    def listen(
        self, newest: Floats, aligned: Floats, intents: Floats | None, target: Target, mode: Mode
    ) -> Floats:
        """Return the observer's residual r."""
        if self.usable is not True:
            newest = np.where(np.expand_dims(self.usable, -1), newest, np.nan)
        if self._predecessor is not None:
            self._predecessor.listen(newest, target.speed)
        self._residual = self._observer.residual(newest, target.speed, mode.listening)
        return self._residual

    def command(self, own: Floats, target: Target, mode: Mode) -> tuple[Floats, Bools]:
        """See `Controller`."""
        connected = mode.connected
        feedback: Floats = np.zeros(connected.shape)
        bounded: Bools = np.zeros(connected.shape, bool)
        if connected.any():
            feedback = self._observer.feedback(target.alpha)
            if self._predecessor is not None and not mode.whole.all():
                alone = self._predecessor.feedback(own, target.speed, connected & self._falling_back)
                feedback = np.where(mode.whole, feedback, alone)
            if self._authority < np.inf:
                bounded = connected & (np.abs(feedback) > self._authority)
                feedback = np.minimum(np.maximum(feedback, -self._authority), self._authority)
        if not connected.all():
            fresh = ~connected & ~self._falling_back
            if fresh.any():
                self._fallback.restart(own, target.speed, fresh)
            feedback = np.where(connected, feedback, self._fallback.feedback(target.speed, target.alpha))
        self._falling_back = ~connected
        return target.command + feedback, bounded

    def mark(self, plain: Floats, watermark: Floats) -> Floats:
        """See `Controller`."""
        return plain + watermark

    def advance(self, own: Floats, target: Target, given: Floats, acting: Floats, mode: Mode) -> None:
        """Advance the observers under the command that really reaches the motor."""
        deviation = acting - target.command
        if self._residual is not None:
            self._observer.update(self._residual, deviation, target.alpha, mode.listening)
            self._residual = None
        if not mode.connected.all():
            self._fallback.update(own, target.speed, deviation, target.alpha, ~mode.connected)

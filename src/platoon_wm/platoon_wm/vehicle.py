"""The paper's Algorithm 1: a sample and messages in, a command and alarms out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.control.drive import Drive
from platoon_wm.control.hearing import Hearing
from platoon_wm.control.lane_keeping import LaneKeeper
from platoon_wm.control.levels import Level
from platoon_wm.control.navigation import Target
from platoon_wm.control.paper import PaperController
from platoon_wm.control.senses import Senses
from platoon_wm.control.watermark import Watermark
from platoon_wm.detection.base import Evidence
from platoon_wm.detection.calibration import Calibration, has_learned_reports
from platoon_wm.detection.monitor import Alarm, Monitor
from platoon_wm.model.clock import steps_in
from platoon_wm.model.layout import INTENT_BRAKING, THROTTLE
from platoon_wm.model.platoon import Platoon

SETTLING = 2.0
"""Seconds at full pace before the detector is armed."""

LEAST_TESTED_SPEED = 0.15
"""The reference speed, in m/s, under which the detector rests."""

_MOST_SKIPPED = 10  # Steps that a late car predicts through; after more, it settles anew.


@dataclass(frozen=True)
class Decision:
    """What the cars make of one step. A row is one of the cars that the `Vehicles` stand for."""

    command: Floats
    """(trials, rows, 2), as applied: after watermark, guard and limits."""
    level: Ints
    """(trials, rows): the level that gave the command."""
    guarded: Bools
    """(trials, rows): whether the guard changed the command."""
    statistic: Floats
    """(trials, channels); NaN where nothing was tested."""
    alarms: list[tuple[int, Alarm]]
    """(trial, alarm) for each car that raises its first alarm."""
    evidence: Evidence | None
    """What the detector saw; None once no car listens to the radio."""
    finished: bool
    """Whether a controlled stop is complete."""


class Vehicles:
    """Some `cars` of a platoon (by default all), in each of a batch of trials. A node runs one of one.

    Cars share nothing but the messages that `act` is given. With None for `seeds` there is one trial, and
    the watermarks come from a cryptographic generator. Without a `calibration` no detector runs.
    """

    def __init__(
        self,
        platoon: Platoon,
        calibration: Calibration | None,
        seeds: Sequence[int] | None,
        cars: Sequence[int] | None = None,
    ):
        scenario = self._scenario = platoon.scenario
        self.cars = sorted(range(scenario.cars) if cars is None else cars)
        trials, design = 1 if seeds is None else len(seeds), Level(scenario.level, scenario.cars, self.cars)
        self._senses = Senses(platoon, trials, self.cars, has_learned_reports(scenario))
        self._hearing = Hearing(platoon, design)
        self._monitor = Monitor(platoon, design, calibration, trials)
        self._controller = PaperController(platoon, design, trials)
        self._watermark = Watermark(scenario, seeds, self.cars)
        self._drive = Drive(platoon, self._senses, trials, self.cars)
        self._lane = LaneKeeper(platoon.fleet.constants[self.cars], trials, scenario.steering_max)
        self.channels, self.threshold = design.channels, self._monitor.threshold
        self.nothing_heard = np.full((trials, len(self.channels), 3), np.nan)
        self.level: Ints = np.full((trials, len(self.cars)), scenario.level, np.int8)
        self._command: Floats = np.zeros((*self.level.shape, 2))
        self._step: int | None = None
        self._settled = 0

    @property
    def listening(self) -> bool:
        """Whether any car still uses the radio."""
        return bool(self.level.max() > 1)

    def degrade(self, trials: Sequence[int] | None = None) -> None:
        """Bring every car of `trials` (by default all) to level 1. Nothing brings one back up."""
        self.level = self.level.copy()
        self.level[slice(None) if trials is None else list(trials)] = 1

    def stop(self, step: int) -> None:
        """Begin a controlled stop at `step`."""
        self._senses.navigator.pace.stop(step)

    def sense(self, step: int, sample: Floats) -> Floats:
        """Take in the cars' own `sample` (trials, rows, 5), and return the reports that they send."""
        if self._step is not None and step > self._step + 1:
            self._predict_through(range(self._step + 1, step), np.full_like(sample, np.nan))
        self._step = step
        self._hearing.own.append(self._senses.take(step, sample))
        return self._hearing.own[-1]

    def intents(self) -> Floats | None:
        """Return what the cars say beside their reports, (trials, rows, 2); None if they say nothing."""
        if self._drive.guard is None:
            return None
        intents = np.zeros((*self.level.shape, 2))
        intents[..., INTENT_BRAKING] = self._drive.guard.braking
        return intents

    def act(self, heard: Floats, applied: Floats | None = None, intents: Floats | None = None) -> Decision:
        """Decide, given the reports (trials, channels, 3) stamped `radio_latency` steps ago; NaN is missing.

        `intents` came with them. To follow a recorded drive, pass the command that was really `applied`.
        """
        return self._act(np.ascontiguousarray(heard, dtype=float), applied, intents, may_alarm=True)

    def _act(
        self, heard: Floats, applied: Floats | None, intents: Floats | None, may_alarm: bool
    ) -> Decision:
        assert self._step is not None, "call sense() first"
        step, own, navigator = self._step, self._hearing.own[-1], self._senses.navigator
        target = navigator.target(step)
        # Test what was heard, and choose the level.
        evidence = self._weigh(heard, target)
        statistic, alarms = self._monitor.watch(step, evidence, (self.level > 1) & may_alarm)
        if alarms and self._scenario.mitigation:
            self.level = self.level.copy()
            for trial, alarm in alarms:
                self.level[trial, self.cars.index(alarm.receiver)] = 1
        connected = self.level > 1
        # Control, add the watermark, and let the guard have the last word.
        plain, bounded = self._controller.command(own, target, connected)
        marked = plain + self._watermark.draw(target.speed) * connected if connected.any() else plain
        warned = self._hearing.warned(intents) & connected
        throttle, vetoed = self._drive.command(marked, own, target, warned, self._controller.closeness)
        command = np.stack(
            [throttle, self._lane.steer(*navigator.for_steering(), self._watermark.dither())], -1
        )
        self._command = command if applied is None else np.where(np.isfinite(applied), applied, command)
        # Tell the observers what really reaches the motor.
        acting = self._drive.issue(self._command[..., THROTTLE].copy(), plain, target.alpha)
        self._controller.advance(own, target, acting, connected)
        finished = navigator.pace.finished(step)
        return Decision(self._command, self.level, bounded | vetoed, statistic, alarms, evidence, finished)

    def _weigh(self, heard: Floats, target: Target) -> Evidence | None:
        self._settled = self._settled + 1 if target.at_pace else 0
        if not self.listening:
            return None
        connected = self.level > 1
        newest, reading = self._hearing.read(heard)
        residual = self._controller.residual(newest, target, connected)
        armed = connected & (target.speed > LEAST_TESTED_SPEED) & (self._settled > steps_in(SETTLING))
        return Evidence(armed, target.index, target.speed, target.alpha, self._drive.added, reading, residual)

    def _predict_through(self, missed: range, nothing: Floats) -> None:
        """Live through the steps that a late car missed, with its last command still applied."""
        if len(missed) >= _MOST_SKIPPED:
            self._settled = 0
            self._senses.lose_track()
            return
        for step in missed:
            self.sense(step, nothing)
            self._act(self.nothing_heard, self._command, None, may_alarm=False)

"""The paper's Algorithm 1: a sample and messages in, a command and alarms out."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.control.controllers.base import Controller
from platoon_wm.control.drive import Drive
from platoon_wm.control.hearing import Hearing
from platoon_wm.control.lane_keeping import LaneKeeper
from platoon_wm.control.levels import Level
from platoon_wm.control.navigation import Target
from platoon_wm.control.senses import Senses
from platoon_wm.control.watermark import Watermark
from platoon_wm.detection.base import Evidence
from platoon_wm.detection.calibration import Calibration, has_learned_reports
from platoon_wm.detection.monitor import Alarm
from platoon_wm.detection.response import Response
from platoon_wm.model.clock import steps_in
from platoon_wm.model.layout import INTENT_ACCELERATION, INTENT_BRAKING, STEERING, THROTTLE
from platoon_wm.model.platoon import Platoon

SETTLING = 2.0
"""Seconds at full pace before the detector is armed."""

LEAST_TESTED_SPEED = 0.15
"""The expected speed, in m/s, under which the detector rests."""

_MOST_SKIPPED = 10  # Steps that a late car predicts through; after more, it settles anew.


@dataclass(frozen=True)
class Decision:
    """What the cars make of one step. A row is one of the cars that the `Vehicles` stand for."""

    command: Floats
    """(trials, rows, 2), as applied: after watermark, guard and limits."""
    level: Ints
    """(trials, rows): the level that gave the command; 2 in a divided platoon."""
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
    findings: Floats | None = None
    """(trials, rows, cars): what each car tells all others, if any does; see `detection.trust`."""
    distrusted: Bools | None = None
    """(trials, rows, cars): whom each car does not use; None with the paper's response."""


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
        scenario = platoon.scenario
        self.cars = sorted(range(scenario.cars) if cars is None else cars)
        trials, design = 1 if seeds is None else len(seeds), Level(scenario.level, scenario.cars, self.cars)
        self._senses = Senses(platoon, trials, self.cars, has_learned_reports(scenario))
        self._hearing = Hearing(platoon, design)
        self._response = Response(platoon, design, calibration, trials)
        self._controller = Controller.of(platoon, design, self._senses, trials)
        self._watermark = Watermark(scenario, seeds, self.cars)
        self._drive = Drive(platoon, self._senses, self._controller.pedal, trials, self.cars)
        self._lane = LaneKeeper(platoon.fleet.constants[self.cars], trials, scenario.steering_max)
        self.channels, self.threshold = design.channels, self._response.monitor.threshold
        self.nothing_heard = np.full((trials, len(self.channels), 3), np.nan)
        self.stop_command = self._controller.pedal.stop
        self._command: Floats = np.zeros((*self.level.shape, 2))
        self._step: int | None = None
        self._settled = 0

    @property
    def level(self) -> Ints:
        """(trials, rows)"""
        return self._response.level

    @property
    def listening(self) -> bool:
        """Whether any car still uses or tests the radio."""
        return self._response.listening

    def degrade(self, trials: Sequence[int] | None = None) -> None:
        """Bring every car of `trials` (by default all) to level 1. Nothing brings one back up."""
        self._response.degrade(trials)

    def restart(self) -> None:
        """Join a moving platoon: at level 1, and with `recovery` in probation."""
        self._response.restart()

    def hear(self, findings: Floats) -> None:
        """Take in the findings that any cars made in one step, (trials, finder, cars)."""
        self._response.hear(findings)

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
        guard, intended = self._drive.guard, self._controller.intended
        if guard is None and intended is None:
            return None
        intents = np.zeros((*self.level.shape, 2))
        intents[..., INTENT_BRAKING] = 0.0 if guard is None else guard.braking | self._controller.brakes_hard
        intents[..., INTENT_ACCELERATION] = 0.0 if intended is None else intended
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
        controller, response, target = self._controller, self._response, navigator.target(step)
        speed, moving = controller.course(target)

        # Test what was heard, and choose the mode.
        evidence = self._weigh(heard, intents, target, speed)
        verdict = response.judge(step, evidence, controller.apart, may_alarm)
        mode = response.mode

        # Control, add the watermark, and let the guard have the last word.
        plain, bounded = controller.command(own, target, mode)
        drawn = self._watermark.draw(speed) * mode.listening if response.listening else np.zeros(plain.shape)
        marked = controller.mark(plain, drawn)
        warned = self._hearing.warned(intents, response.trusted_channels) & mode.connected
        throttle, vetoed = self._drive.command(marked, own, moving, warned, controller.closeness)
        steering = self._lane.steer(*navigator.for_steering(), self._watermark.dither())
        command = np.empty((*throttle.shape, 2))
        command[..., THROTTLE], command[..., STEERING] = throttle, steering
        self._command = command if applied is None else np.where(np.isfinite(applied), applied, command)

        # Tell the controller what really reaches the motor.
        given, acting = self._drive.issue(self._command[..., THROTTLE].copy(), plain, target.alpha)
        controller.advance(own, target, given, acting, mode)
        return Decision(
            self._command, response.level, bounded | vetoed, verdict.statistic, verdict.alarms, evidence,
            navigator.pace.finished(step), verdict.findings, response.distrusted,
        )  # fmt: skip

    def _weigh(self, heard: Floats, intents: Floats | None, target: Target, speed: Floats) -> Evidence | None:
        self._settled = self._settled + 1 if target.at_pace else 0
        if not self.listening:
            return None
        mode, (newest, reading) = self._response.mode, self._hearing.read(heard)
        residual = self._controller.listen(newest, reading, intents, target, mode)
        armed = mode.listening & (speed > LEAST_TESTED_SPEED) & (self._settled > steps_in(SETTLING))
        alpha, watermark = self._controller.imprint(target, self._drive.added)
        return Evidence(armed, target.index, speed, alpha, watermark, reading, residual)

    def _predict_through(self, missed: range, nothing: Floats) -> None:
        """Live through the steps that a late car missed, with its last command still applied."""
        if len(missed) >= _MOST_SKIPPED:
            self._settled = 0
            self._senses.lose_track()
            return
        for step in missed:
            self.sense(step, nothing)
            self._act(self.nothing_heard, self._command, None, may_alarm=False)

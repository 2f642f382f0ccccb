"""The paper's Algorithm 1: a sample and messages in, a command and alarms out."""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.control.fallback import Fallback
from platoon_wm.control.guard import Guard
from platoon_wm.control.lane_keeping import LaneKeeper
from platoon_wm.control.levels import Level
from platoon_wm.control.navigation import Navigator, Target
from platoon_wm.control.observer import Observer
from platoon_wm.control.reading import read
from platoon_wm.control.watermark import Watermark
from platoon_wm.detection.base import Evidence
from platoon_wm.detection.calibration import Calibration
from platoon_wm.detection.monitor import Alarm, Monitor
from platoon_wm.model.clock import steps_in
from platoon_wm.model.delay import DelayLine
from platoon_wm.model.layout import REPORT_GAP, REPORT_POSITION, STEERING, THROTTLE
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
    the watermarks come from the operating system's entropy. Without a `calibration` no detector runs.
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
        trials = 1 if seeds is None else len(seeds)
        shape = (trials, len(self.cars))
        self._design = Level(scenario.level, scenario.cars, self.cars)
        self.channels = self._design.channels
        self.level: Ints = np.full(shape, scenario.level, np.int8)
        self._wanted = self._design.wanted_distances(scenario.gap, scenario.car_length)
        self._lap = platoon.track.length if platoon.track.closed else 0.0
        self._navigator = Navigator(platoon, trials, self.cars)
        self._lane = LaneKeeper(platoon.fleet.constants[self.cars], trials, scenario.steering_max)
        self._observer = Observer(self._design, trials, self._wanted, scenario.radio_latency)
        self._fallback = Fallback(platoon, trials, self.cars)
        self._guard = Guard(platoon, trials, self.cars) if scenario.guard else None
        self._monitor = Monitor(platoon, self._design, calibration, trials)
        self._watermark = Watermark(scenario, seeds, self.cars)
        self._motor, self._late_watermark = (
            DelayLine(platoon.fleet.command_delay[self.cars]) for _ in range(2)
        )
        self.threshold = self._monitor.threshold
        self._step: int | None = None
        self._settled = 0
        self._reports: deque[Floats] = deque(maxlen=scenario.radio_latency + 1)
        self._command: Floats = np.zeros((*shape, 2))
        self._acting_watermark: Floats = np.zeros(shape)
        self._falling_back = np.zeros(shape, bool)
        self.nothing_heard = np.full((trials, len(self.channels), 3), np.nan)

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
        self._navigator.pace.stop(step)

    def sense(self, step: int, sample: Floats) -> Floats:
        """Take in the cars' own `sample` (trials, rows, 5), and return the reports that they send."""
        if self._step is not None and step > self._step + 1:
            self._predict_until(step, np.full_like(sample, np.nan))
        self._step = step
        self._reports.append(self._navigator.locate(step, sample))
        return self._reports[-1]

    def _predict_until(self, step: int, nothing: Floats) -> None:
        """Live through the steps that a late car missed, with its last command still applied."""
        assert self._step is not None
        if step - self._step > _MOST_SKIPPED:
            self._settled = 0
            return
        for missed in range(self._step + 1, step):
            self.sense(missed, nothing)
            self._act(self.nothing_heard, self._command, may_alarm=False)

    def act(self, heard: Floats, applied: Floats | None = None) -> Decision:
        """Decide, given the reports (trials, channels, 3) stamped `radio_latency` steps ago; NaN is missing.

        To follow a recorded drive, pass the command that was really `applied`.
        """
        return self._act(np.ascontiguousarray(heard, dtype=float), applied, may_alarm=True)

    def _act(self, heard: Floats, applied: Floats | None, may_alarm: bool) -> Decision:
        assert self._step is not None, "call sense() first"
        step, own = self._step, self._reports[-1]
        target = self._navigator.target(step)
        self._settled = self._settled + 1 if target.at_pace else 0
        evidence, statistic = None, self._monitor.untested
        alarms: list[tuple[int, Alarm]] = []
        if self.listening:
            evidence = self._weigh(heard, target)
            statistic, alarms = self._monitor.watch(step, evidence, (self.level > 1) & may_alarm)
            if alarms and self._scenario.mitigation:
                self.level = self.level.copy()
                for trial, alarm in alarms:
                    self.level[trial, self.cars.index(alarm.receiver)] = 1
        connected = self.level > 1
        feedback, guarded = self._feedback(own, target, connected)
        plain = target.command + feedback
        command = np.empty_like(self._command)
        command[..., THROTTLE] = self._throttle(step, own, plain, target, connected, guarded)
        command[..., STEERING] = self._lane.steer(*self._navigator.for_steering(), self._watermark.dither())
        self._command = command if applied is None else np.where(np.isfinite(applied), applied, command)
        self._advance(own, target, plain, evidence, connected)
        return Decision(
            self._command,
            self.level,
            guarded,
            statistic,
            alarms,
            evidence,
            self._navigator.pace.finished(step),
        )

    def _weigh(self, heard: Floats, target: Target) -> Evidence:
        own, then = self._reports[-1], self._reports[0]
        position_then = np.ascontiguousarray(then[..., REPORT_POSITION])
        connected = self.level > 1
        reading = read(self._design, heard, own, position_then, self._wanted, self._lap)
        residual = self._observer.residual(reading, target.speed, connected)
        if then is not own:
            reading = read(self._design, heard, then, position_then, self._wanted, self._lap)
        armed = connected & (target.speed > LEAST_TESTED_SPEED) & (self._settled > steps_in(SETTLING))
        return Evidence(
            armed, target.index, target.speed, target.alpha, self._acting_watermark, reading, residual
        )

    def _feedback(self, own: Floats, target: Target, connected: Bools) -> tuple[Floats, Bools]:
        """Return K x-hat at each car's level, and where the guard's bound on the radio cut it."""
        feedback: Floats = np.zeros(connected.shape)
        bounded: Bools = np.zeros(connected.shape, bool)
        if connected.any():
            feedback = self._observer.feedback(target.alpha)
            if self._guard is not None:
                authority = self._scenario.guard_authority
                bounded = connected & (np.abs(feedback) > authority)
                feedback = np.minimum(np.maximum(feedback, -authority), authority)
        if not connected.all():
            fresh = ~connected & ~self._falling_back
            if fresh.any():
                self._fallback.restart(own, target.speed, fresh)
                self._falling_back |= fresh
            feedback = np.where(connected, feedback, self._fallback.feedback(target.speed, target.alpha))
        return feedback, bounded

    def _throttle(
        self, step: int, own: Floats, plain: Floats, target: Target, connected: Bools, guarded: Bools
    ) -> Floats:
        """Add the watermark, then apply the limits and the guard, which marks `guarded` in place."""
        throttle = plain + self._watermark.draw(target.speed) * connected if connected.any() else plain
        throttle = np.minimum(np.fmax(throttle, 0.0), self._scenario.command_max) * target.moving
        if self.cars[0] == 0:
            throttle[own[:, 0, REPORT_GAP] <= 0, 0] = 0.0
        if self._guard is None:
            return throttle
        vetoed = self._guard.vetoes(own, throttle)
        guarded |= vetoed
        return np.where(vetoed, 0.0, throttle)

    def _advance(
        self, own: Floats, target: Target, plain: Floats, evidence: Evidence | None, connected: Bools
    ) -> None:
        """Tell the observers and the guard what really reaches the motor."""
        throttle = self._command[..., THROTTLE]
        acting = self._motor.push(throttle)
        self._acting_watermark = self._late_watermark.push(throttle - plain)
        deviation = acting - target.command
        if evidence is not None:
            self._observer.update(evidence.residual, deviation, target.alpha, connected)
        if not connected.all():
            self._fallback.update(own, target.speed, deviation, target.alpha, ~connected)
        if self._guard is not None:
            self._guard.predict(acting, target.alpha)

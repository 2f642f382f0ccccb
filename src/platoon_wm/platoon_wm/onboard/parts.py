"""What a vehicle is made of, and what it can be told and asked. `vehicle` has its step."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats, Ints
from platoon_wm.model.layout import INTENT_ACCELERATION, INTENT_BRAKING
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.actuation.command_gate import CommandGate
from platoon_wm.onboard.controllers.base import Controller
from platoon_wm.onboard.controllers.lane_keeping import LaneKeeper
from platoon_wm.onboard.controllers.watermark import Watermark
from platoon_wm.onboard.detection.arming import Arming
from platoon_wm.onboard.detection.base import Evidence, OwnSensors
from platoon_wm.onboard.detection.calibration import (
    Calibration,
    check_fit,
    has_learned_reports,
    needs_calibration,
)
from platoon_wm.onboard.detection.monitor import Monitor
from platoon_wm.onboard.estimation.estimator import Estimator
from platoon_wm.onboard.estimation.navigation import Target
from platoon_wm.onboard.response.base import Response
from platoon_wm.onboard.response.isolation import Isolation
from platoon_wm.onboard.response.switch import Switch
from platoon_wm.onboard.v2v.coverage import Coverage
from platoon_wm.onboard.v2v.cut_in import CutIn
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.onboard.v2v.receiver import Receiver


class Parts:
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
        if calibration is not None and needs_calibration(platoon.scenario):
            check_fit(calibration.fingerprint, platoon, "calibration")
        platoon = platoon.on_board
        scenario = platoon.scenario
        self.cars = sorted(range(scenario.cars) if cars is None else cars)
        trials, design = 1 if seeds is None else len(seeds), Level(scenario.level, scenario.cars, self.cars)
        self._estimator = Estimator(platoon, trials, self.cars, has_learned_reports(scenario))
        self._receiver = Receiver(platoon, design, trials)
        self._coverage = Coverage(platoon, design, trials) if Coverage.matters(scenario) else None
        self._cut_in = (
            None if scenario.law.knows_plan or scenario.level == 1 else CutIn(platoon, design, trials)
        )
        respond = Switch if scenario.latches or scenario.level == 1 else Isolation
        self._response: Response = respond(
            scenario, design, Monitor(platoon, design, calibration, trials), trials
        )
        self._controller = Controller.of(platoon, design, self._estimator, trials)
        self._watermark = Watermark(scenario, seeds, self.cars)
        self._gate = CommandGate(platoon, self._estimator, self._controller.pedal, trials, self.cars)
        self._lane = LaneKeeper(platoon.fleet.constants[self.cars], trials, scenario.steering_max)
        self.channels, self.threshold = design.channels, self._response.monitor.threshold
        self.nothing_heard = np.full((trials, len(self.channels), 3), np.nan)
        self.stop_command = self._controller.pedal.stop
        self._command: Floats = np.zeros((*self.level.shape, 2))
        self._step: int | None = None
        self._arming = Arming(scenario, design)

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

    def hear(self, findings: Floats | None, alarmed: Sequence[int] = ()) -> None:
        """Take in a step's findings of any cars, (trials, finder, cars), and the trials with an alarm."""
        self._response.hear(findings, alarmed)

    def stop(self, step: int) -> None:
        """Begin a controlled stop at `step`."""
        self._estimator.navigator.run_up.stop(step)

    def intents(self) -> Floats | None:
        """Return what the cars say beside their reports, (trials, rows, 2); None if they say nothing."""
        guard, intended = self._gate.guard, self._controller.intended
        if guard is None and intended is None:
            return None
        intents = np.zeros((*self.level.shape, 2))
        intents[..., INTENT_BRAKING] = 0.0 if guard is None else guard.braking | self._controller.brakes_hard
        intents[..., INTENT_ACCELERATION] = 0.0 if intended is None else intended
        return intents

    def _gather_evidence(
        self, heard: Floats, intents: Floats | None, target: Target, speed: Floats
    ) -> Evidence | None:
        controller, estimator, mode = self._controller, self._estimator, self._response.mode
        armed = self._arming.update(mode.listening, speed, target.at_pace)
        if not self.listening:
            return None
        newest, reading = self._receiver.read(heard)
        controller.usable = self._arming.usable(armed, mode.listening)
        if self._cut_in is not None:
            self._cut_in.hear(heard, self._receiver.own[0])
        residual = controller.listen(newest, reading, intents, target, mode)
        alpha, watermark = controller.imprint(target, self._gate.added)
        messages = self._receiver.messages(self._step or 0, heard, intents, controller.intended, watermark)
        own = None
        if estimator.runs:
            own = OwnSensors(
                estimator.ego.speed, estimator.lead.speed, estimator.lead.acceleration, estimator.range_rate,
                self._gate.blocked, not self._arming.settled, controller.behind_stranger,
                controller.giving_way,
            )  # fmt: skip
        return Evidence(
            armed, target.index, speed, alpha, watermark, reading, residual, messages=messages, own=own,
            due=None if self._coverage is None else self._coverage.in_range,
            patience=None if self._coverage is None else self._coverage.patience,
        )  # fmt: skip

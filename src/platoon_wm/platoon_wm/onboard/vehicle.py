"""The paper's Algorithm 1: a sample and messages in, a command and alarms out."""

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.layout import STEERING, THROTTLE
from platoon_wm.onboard.decision import Decision as Decision
from platoon_wm.onboard.detection.arming import LEAST_TESTED_SPEED as LEAST_TESTED_SPEED
from platoon_wm.onboard.detection.arming import SETTLING as SETTLING
from platoon_wm.onboard.parts import Parts

_MOST_SKIPPED = 10  # Steps that a late car predicts through; after more, it settles anew.


class Vehicles(Parts):
    """One step of some cars: `sense`, send, and `act`. `Parts` says how to make them."""

    def sense(self, step: int, sample: Floats, range_rate: Floats | None = None) -> Floats:
        """Take in the cars' own `sample` (trials, rows, 5) and any `range_rate`. Return their reports."""
        if self._step is not None and step > self._step + 1:
            self._predict_through(range(self._step + 1, step), np.full_like(sample, np.nan))
        elif self._step is None and step >= _MOST_SKIPPED:
            self._arming.interrupt()
        self._step = step
        self._receiver.own.append(self._estimator.take(step, sample, range_rate))
        if (cut_in := self._cut_in) is not None:
            cut_in.see(self._estimator.lead.track, self._receiver.own[-1])
            self._controller.behind_stranger = cut_in.present if cut_in.any else None
        return self._receiver.own[-1]

    def act(self, heard: Floats, applied: Floats | None = None, intents: Floats | None = None) -> Decision:
        """Decide, given the reports (trials, channels, 3) stamped `radio_latency` steps ago; NaN is missing.

        `intents` came with them. To follow a recorded drive, pass the command that was really `applied`.
        """
        return self._act(np.ascontiguousarray(heard, dtype=float), applied, intents, may_alarm=True)

    def _act(
        self, heard: Floats, applied: Floats | None, intents: Floats | None, may_alarm: bool
    ) -> Decision:
        assert self._step is not None, "call sense() first"
        step, own, navigator = self._step, self._receiver.own[-1], self._estimator.navigator
        controller, response, target = self._controller, self._response, navigator.target(step)
        speed, moving = controller.course(target)

        # Test what was heard, and choose the mode.
        if self._coverage is not None:
            heard, intents = self._coverage.within_range(own, heard, intents)
        evidence = self._gather_evidence(heard, intents, target, speed)
        verdict = response.judge(step, evidence, controller.apart, may_alarm)
        mode = response.mode

        # Control, add the watermark, and let the guard have the last word.
        plain, bounded = controller.command(own, target, mode)
        drawn = self._watermark.draw(speed) * mode.listening if response.listening else np.zeros(plain.shape)
        marked = controller.mark(plain, drawn)
        words = intents if controller.obeys_word else None
        warned = self._receiver.warned(words, response.trusted_channels & controller.usable) & mode.connected
        strange = controller.behind_stranger
        by_radio = mode.connected if strange is None else mode.connected & ~strange
        throttle, vetoed = self._gate.command(
            marked, own, moving, warned, controller.closeness, by_radio, controller.ahead_settles
        )
        steering = self._lane.steer(*navigator.for_steering(), self._watermark.dither())
        command = np.empty((*throttle.shape, 2))
        command[..., THROTTLE], command[..., STEERING] = throttle, steering
        self._command = command if applied is None else np.where(np.isfinite(applied), applied, command)

        # Tell the controller what really reaches the motor.
        given, acting = self._gate.issue(self._command[..., THROTTLE].copy(), plain, target.alpha)
        controller.advance(own, target, given, acting, mode)
        return Decision(
            self._command, response.level, bounded | vetoed, verdict.statistic, verdict.alarms, evidence,
            navigator.run_up.finished(step), verdict.findings, response.distrusted,
        )  # fmt: skip

    def _predict_through(self, missed: range, nothing: Floats) -> None:
        """Live through the steps that a late car missed, with its last command still applied."""
        if len(missed) >= _MOST_SKIPPED:
            self._arming.interrupt()
            self._estimator.lose_track()
            return
        for step in missed:
            self.sense(step, nothing)
            self._act(self.nothing_heard, self._command, None, may_alarm=False)

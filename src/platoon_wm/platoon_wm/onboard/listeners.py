"""The cars of a recording, which others drive: they send what they measure, and test what they hear."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE, REPORT_GAP, REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.decision import Decision
from platoon_wm.onboard.detection.base import Evidence, OwnSensors
from platoon_wm.onboard.detection.calibration import Calibration
from platoon_wm.onboard.detection.monitor import Monitor
from platoon_wm.onboard.estimation.lead_tracker import LeadTracker
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.onboard.v2v.receiver import Receiver


class Listeners:
    """Stands in for `Vehicles`. There is no watermark, no command and no response."""

    listening = True

    def __init__(self, platoon: Platoon, calibration: Calibration | None, trials: int):
        platoon = platoon.on_board
        scenario = self._scenario = platoon.scenario
        design = self._design = Level(scenario.level, scenario.cars)
        self._receiver, self._monitor = (
            Receiver(platoon, design, trials),
            Monitor(platoon, design, calibration, trials),
        )
        no_rate = replace(platoon, scenario=scenario.replace(range_rate_noise=None))
        self._lead = LeadTracker(no_rate, trials, range(scenario.cars))
        self.channels, self.threshold = design.channels, self._monitor.threshold
        self.nothing_heard = np.full((trials, len(self.channels), 3), np.nan)
        shape = (trials, scenario.cars)
        self.level = np.full(shape, scenario.level, np.int8)
        self._speed, self._zeros, self._all = np.full(shape, np.nan), np.zeros(shape), np.ones(shape, bool)
        self._due = np.zeros((trials, len(self.channels)), bool)
        self._step = 0

    def sense(self, step: int, reports: Floats, range_rate: None = None) -> Floats:
        """Take in what the cars measured, (trials, cars, 3), and return it as their reports."""
        speed = reports[..., REPORT_SPEED]
        self._step, self._speed = step, np.where(np.isnan(speed), self._speed, speed)
        self._lead.observe(reports[..., REPORT_GAP].copy(), self._speed, STEP * self._speed)
        self._receiver.own.append(reports)
        return reports

    def intents(self) -> None:
        """A recording holds none."""

    def hear(self, findings: Floats | None, alarmed: Sequence[int] = ()) -> None:
        """Nothing reacts."""

    def act(self, heard: Floats, intents: None = None) -> Decision:
        """Test the reports that were `heard`."""
        design, step, reading = self._design, self._step, self._receiver.read(heard)[1]
        if (step - self._scenario.radio_latency) % self._scenario.beacon_steps == 0:
            # A hole in the recording is no silence on the radio.
            missing = np.isnan(self._receiver.own[0][:, self.channels.sender])
            uses_gap = (design.reads[:, READ_DISTANCE] >= 0) & ~design.from_position
            self._due = ~(missing[..., REPORT_SPEED] | missing[..., REPORT_GAP] & uses_gap)
        lead, zeros, speed = self._lead, self._zeros, np.nan_to_num(self._speed)
        evidence = Evidence(
            self._all, zeros.astype(np.int64), speed, zeros, zeros, reading, np.full(reading.shape, np.nan),
            messages=self._receiver.messages(step, heard, None, None, zeros),
            own=OwnSensors(speed, lead.speed, lead.acceleration, None, ~self._all, False),
            due=self._due,
        )  # fmt: skip
        statistic, alarms = self._monitor.watch(step, evidence, self._all)
        return Decision(
            np.zeros((*speed.shape, 2)), self.level, ~self._all, statistic, alarms, evidence, False
        )

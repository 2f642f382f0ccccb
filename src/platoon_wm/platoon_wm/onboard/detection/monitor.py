"""Turns a detector's alarms, and silent channels, into each car's first alarm."""

import math
from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.clock import steps_in
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.calibration import Calibration, detector_class, needs_calibration
from platoon_wm.onboard.v2v.findings import FIRM
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.onboard.v2v.reading import count_silence
from platoon_wm.scenario import Scenario

SILENCE = "silence"
"""The cause of an alarm about a channel that stays silent. Any other cause is the detector's name."""


@dataclass(frozen=True, order=True)
class Alarm:
    """A car distrusts a channel. Cars count from 0. The platoon's is the least: first step, first car."""

    step: int
    receiver: int
    sender: int
    cause: str


def _honest_silence(scenario: Scenario) -> int:
    """Return the steps of a silence that the stated loss gives less than once in `false_switch_time`."""
    lost = scenario.radio_burst + 1
    if scenario.radio_burst == 1 and scenario.radio_loss:
        messages = 3 * scenario.cars * scenario.false_switch_time / scenario.beacon_interval
        lost = math.ceil(math.log(messages) / -math.log(min(scenario.radio_loss, 0.5)))
    return lost * scenario.beacon_steps + scenario.radio_latency


class Monitor:
    """Watches the channels into some cars. Without a calibration it watches for silence only."""

    def __init__(self, platoon: Platoon, level: Level, calibration: Calibration | None, trials: int):
        self._level, self._name = level, platoon.scenario.detector
        self._timeout = steps_in(platoon.scenario.silence_timeout) + platoon.scenario.radio_latency
        if not platoon.scenario.law.knows_plan:  # Such cars do without a sender for a while.
            self._timeout = max(self._timeout, _honest_silence(platoon.scenario))
        self._silence = np.zeros((trials, len(level.channels)), np.int64)
        self._always_due = np.ones(self._silence.shape, bool)
        self._raised = np.zeros((trials, len(level.cars)), bool)
        self._detector, self._jam, self._stirred = None, self._timeout, False
        self._patience: Floats | None = None
        self.untested: Floats = np.full(self._silence.shape, np.nan)
        self.threshold: Floats = self.untested[0]
        if calibration is not None and needs_calibration(platoon.scenario):
            setup = Setup(platoon, level, calibration.tables_for(level.cars.tolist()))
            self._detector = detector_class(platoon.scenario)(setup, trials)
            self.threshold = setup.tables["threshold"]
            jam = max(round(self._detector.jam_share * self._timeout), platoon.scenario.radio_burst + 1)
            jam *= platoon.scenario.beacon_steps  # Sparse messages are lost together more easily.
            self._jam = min(jam + platoon.scenario.radio_latency, self._timeout)

    def watch(
        self, step: int, evidence: Evidence | None, listening: Bools
    ) -> tuple[Floats, list[tuple[int, Alarm]]]:
        """Return the statistic, and (trial, alarm) for each `listening` car that raises its first alarm."""
        level, statistic, alarms = self._level, self.untested, []
        self._stirred = False
        if evidence is None:
            return statistic, []
        self._patience = evidence.patience
        if self._detector is not None:
            statistic, fired = self._detector.update(evidence)
            if fired.any():
                self._stirred = True
                alarms += self._raise(
                    step, fired, statistic - self.threshold, listening & evidence.armed, self._name
                )
        due = self._always_due if evidence.due is None else evidence.due
        if (
            count_silence(self._silence, evidence.reading, level.reads, level.channels.radio, due)
            >= self._jam
        ):
            self._stirred = True
            alarms += self._raise(step, self._silent(), self._silence.astype(float), listening, SILENCE)
        return statistic, alarms

    def blame(self, suspected: Bools, listening: Bools) -> Floats | None:
        """Return whom the last step's tests point to, (trials, rows, cars); None if none fired."""
        if not self._stirred:
            return None
        level, silent, blame = self._level, self._silent(), np.zeros(suspected.shape)
        blame[:, level.row, level.channels.sender] = FIRM * silent
        if self._detector is not None:
            self._detector.blame(blame, suspected, silent)
        return blame * listening[..., None]

    def _silent(self) -> Bools:
        """Return the channels that have timed out, or whose receiver hears none of its several senders."""
        level, radio = self._level, self._level.channels.radio
        if self._patience is not None:
            return np.asarray(self._silence >= np.maximum(self._patience, self._timeout))
        firsts = np.searchsorted(level.row, np.arange(len(level.cars)))
        jammed = np.logical_and.reduceat((self._silence >= self._jam) | ~radio, firsts, axis=1)
        jammed &= np.bincount(level.row) > 2
        return np.asarray((self._silence >= self._timeout) | (jammed[:, level.row] & radio))

    def _raise(
        self, step: int, fired: Bools, strength: Floats, able: Bools, cause: str
    ) -> list[tuple[int, Alarm]]:
        level, alarms = self._level, []
        trials, channels = np.nonzero(fired & (able & ~self._raised)[:, level.row])
        for k in np.argsort(-strength[trials, channels], kind="stable"):
            trial, channel = int(trials[k]), channels[k]
            if not self._raised[trial, level.row[channel]]:
                self._raised[trial, level.row[channel]] = True
                ends = int(level.channels.receiver[channel]), int(level.channels.sender[channel])
                alarms.append((trial, Alarm(step, *ends, cause)))
        return alarms

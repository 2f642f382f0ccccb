"""From a step's evidence to each car's mode: the paper's switch, or the finer one of `Trust`."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.control.controllers.base import Mode
from platoon_wm.control.levels import Level
from platoon_wm.detection.base import Evidence
from platoon_wm.detection.calibration import Calibration
from platoon_wm.detection.monitor import Alarm, Monitor
from platoon_wm.detection.trust import Trust
from platoon_wm.model.platoon import Platoon


@dataclass(frozen=True)
class Verdict:
    """What the tests say in one step; see `vehicle.Decision`."""

    statistic: Floats
    alarms: list[tuple[int, Alarm]]
    findings: Floats | None


class Response:
    """`mode` and `level` are those of some cars, (trials, rows). A change makes new arrays."""

    def __init__(self, platoon: Platoon, design: Level, calibration: Calibration | None, trials: int):
        scenario = self._scenario = platoon.scenario
        self._design, self.monitor = design, Monitor(platoon, design, calibration, trials)
        self._trust = None if scenario.latches or scenario.level == 1 else Trust(scenario, design, trials)
        self._in_play = np.full((trials, len(design.cars)), scenario.level > 1)
        self._choose()

    @property
    def distrusted(self) -> Bools | None:
        """(trials, rows, cars): whom each car does not use; None with the paper's response."""
        return None if self._trust is None else self._trust.distrusted

    @property
    def trusted_channels(self) -> Bools | bool:
        """(trials, channels)"""
        design = self._design
        return self._trust is None or ~self._trust.distrusted[:, design.row, design.channels.sender]

    def degrade(self, trials: Sequence[int] | None = None) -> None:
        """Bring every car of `trials` (by default all) to level 1 for good."""
        self._in_play[slice(None) if trials is None else list(trials)] = False
        self._choose()

    def restart(self) -> None:
        """Trust nobody: for a probation with `recovery`, and else for good."""
        if self._trust is None:
            self._in_play[:] = False
        else:
            self._trust.restart()
        self._choose()

    def hear(self, findings: Floats) -> None:
        """See `Trust.hear`. The paper's response ignores findings."""
        if self._trust is not None:
            self._trust.hear(findings)
            self._choose()

    def judge(self, step: int, evidence: Evidence | None, apart: Bools, may_alarm: bool) -> Verdict:
        """Test the evidence, and choose each car's mode. `apart` cars have an open gap."""
        trust, able = self._trust, self.mode.listening & may_alarm
        if trust is not None and evidence is not None:
            evidence = replace(evidence, whole=self.mode.whole, opened=trust.opened)
        statistic, alarms = self.monitor.watch(step, evidence, able)
        findings = None
        if trust is not None:
            tested = able if evidence is None else able & evidence.armed
            findings = trust.update(self.monitor.blame(trust.suspected, able), tested, apart & self._in_play)
        elif alarms and self._scenario.mitigation:
            for trial, alarm in alarms:
                self._in_play[trial, self._design.cars == alarm.receiver] = False
        if alarms or trust is not None:
            self._choose()
        return Verdict(statistic, alarms, findings)

    def _choose(self) -> None:
        playing, top = self._in_play.copy(), self._scenario.level
        self.mode = Mode(playing, playing, playing)
        if self._trust is not None:
            mode = self._trust.mode
            self.mode = Mode(playing & mode.listening, playing & mode.connected, playing & mode.whole)
        self.level: Ints = np.where(self.mode.whole, top, 1 + self.mode.connected).astype(np.int8)
        self.listening = bool(self.mode.listening.any())

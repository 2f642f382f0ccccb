"""The response of ``response:=isolate`` and ``recovery:=true``: cars exchange findings."""

from collections.abc import Sequence
from dataclasses import replace

from platoon_wm.compiled import Bools, Floats
from platoon_wm.onboard.detection.base import Evidence
from platoon_wm.onboard.detection.monitor import Monitor
from platoon_wm.onboard.response.base import Response, Verdict
from platoon_wm.onboard.response.mode import Mode
from platoon_wm.onboard.response.trust import Trust
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.scenario import Scenario


class Isolation(Response):
    """A car stops using the senders that findings point to, and may take them back after a probation."""

    def __init__(self, scenario: Scenario, design: Level, monitor: Monitor, trials: int):
        self._trust = Trust(scenario, design, trials)
        super().__init__(scenario, design, monitor, trials)

    @property
    def distrusted(self) -> Bools:
        """See `Response`."""
        return self._trust.distrusted

    def judge(self, step: int, evidence: Evidence | None, apart: Bools, may_alarm: bool) -> Verdict:
        """See `Response`."""
        trust, able = self._trust, self.mode.listening & may_alarm
        if evidence is not None:
            evidence = replace(evidence, whole=self.mode.whole, opened=trust.opened)
        statistic, alarms = self.monitor.watch(step, evidence, able)
        tested = able if evidence is None else able & evidence.armed
        findings = trust.update(self.monitor.blame(trust.suspected, able), tested, apart & self._in_play)
        self._choose()
        return Verdict(statistic, alarms, findings)

    def hear(self, findings: Floats | None, alarmed: Sequence[int]) -> None:
        """An alarm counts only through the findings that come with it."""
        if findings is not None:
            self._trust.hear(findings)
            self._choose()

    def restart(self) -> None:
        """Begin in probation."""
        self._trust.restart()
        self._choose()

    def _narrow(self, playing: Bools) -> Mode:
        mode = self._trust.mode
        return Mode(playing & mode.listening, playing & mode.connected, playing & mode.whole)

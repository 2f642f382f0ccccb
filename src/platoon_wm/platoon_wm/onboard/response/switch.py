"""The paper's response: the first alarm of any car brings every car to level 1, for good."""

from collections.abc import Sequence

from platoon_wm.compiled import Bools, Floats
from platoon_wm.onboard.detection.base import Evidence
from platoon_wm.onboard.response.base import Response, Verdict


class Switch(Response):
    """With ``mitigation:=false`` it reports alarms and changes nothing."""

    def judge(self, step: int, evidence: Evidence | None, apart: Bools, may_alarm: bool) -> Verdict:
        """A car that raises an alarm leaves the radio in the same step."""
        statistic, alarms = self.monitor.watch(step, evidence, self.mode.listening & may_alarm)
        if alarms and self._scenario.mitigation:
            for trial, alarm in alarms:
                self._in_play[trial, self._design.cars == alarm.receiver] = False
            self._choose()
        return Verdict(statistic, alarms)

    def hear(self, findings: Floats | None, alarmed: Sequence[int]) -> None:
        """The others follow when they hear of it."""
        if alarmed and self._scenario.mitigation:
            self.degrade(alarmed)

    def restart(self) -> None:
        """See `Response`."""
        self.degrade()

"""Makes a `Run` from the cars' status messages, for the simulator and for real cars alike."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from platoon_wm_msgs.msg import Alarm as AlarmMessage
from platoon_wm_msgs.msg import AttackTruth, Findings, Order, Status

from platoon_wm import topics
from platoon_wm.compiled import Floats
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.monitor import Alarm
from platoon_wm.onboard.v2v.levels import channels_of
from platoon_wm.ros import qos
from platoon_wm.ros.launching.graph import has_relay
from platoon_wm.ros.nodes.exchange import listen_to_findings
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.simulation.findings import add_entries, note_distrust
from platoon_wm.simulation.run import FORGED, RunLog
from platoon_wm.simulation.suspects import SuspectVote

_BATCH = 200
"""Steps that a lockstep run logs together, which is several times cheaper. A crash is logged at once."""


class Logbook:
    """`on_findings` is called whenever some have come."""

    def __init__(
        self, owner: GraphNode, platoon: Platoon, on_findings: Callable[[], None] = lambda: None
    ) -> None:
        self._owner, self._log = owner, RunLog(platoon)
        scenario = owner.scenario
        self._channels = channels_of(scenario.level, scenario.cars)
        self._first_channel = np.searchsorted(self._channels.receiver, range(scenario.cars + 1))
        self._level = [scenario.level] * scenario.cars
        self._unlogged: list[tuple[Any, ...]] = []
        self._batch = 1 if scenario.realtime or scenario.after_switch is not None else _BATCH
        self._truth: AttackTruth | None = None
        self._steps = self._late_steps = 0
        self._late = np.zeros(scenario.cars, int)
        self._first_fall_back: int | None = None
        self._claim: tuple[int, int] | None = None
        self._all_alone_at: int | None = None
        self.alarm: Alarm | None = None
        """The first alarm."""
        self._council, self._distrusted = SuspectVote(scenario, 1), np.zeros((scenario.cars,) * 2, bool)
        self._findings: defaultdict[int, list[Findings]] = defaultdict(list)
        self._on_news = on_findings
        if not scenario.latches:
            listen_to_findings(owner, self._on_findings)
        else:
            for topic in (topics.ALARM, topics.SWITCH):
                owner.radio.listen(AlarmMessage, topic, self._on_alarm, qos.kept())
        if has_relay(scenario):
            owner.radio.subscribe(AttackTruth, topics.ATTACK_TRUTH, self._on_truth, qos.kept())
        # Loading a compiled kernel takes longer than a step.
        zeros, untested = np.zeros(scenario.cars), np.zeros(len(self._channels))
        RunLog(platoon).add(
            0, np.zeros((scenario.cars, 4)), zeros[1:], zeros, np.array(self._level), zeros > 0, untested
        )

    @property
    def ended(self) -> bool:
        return self._log.ended

    def lacking(self) -> str:
        scenario = self._owner.scenario
        expected = has_relay(scenario) and not scenario.external_attacker
        return "the attacker" if expected and self._truth is None else ""

    def _on_truth(self, truth: AttackTruth) -> None:
        if self._truth is None or not self._owner.real:
            self._truth = truth

    def _on_alarm(self, alarm: Any) -> None:
        self._note_claim(alarm.receiver, alarm.sender)

    def _note_claim(self, receiver: int, sender: int) -> None:
        """Keep the channel of the first message that told the cars to fall back, whoever sent it."""
        cars = range(1, len(self._level) + 1)
        self._claim = self._claim or (receiver if receiver in cars else 0, sender if sender in cars else 0)

    def _on_findings(self, message: Findings) -> None:
        if self._owner.real and len(message.finder) and len(message.accused):
            self._note_claim(message.finder[0], message.accused[0])
        step = max(message.step, self._steps)
        if step < self._steps + qos.HISTORY:
            self._findings[step].append(message)
            self._on_news()

    def heard_from(self, step: int) -> set[int]:
        """Return the cars, counted from 1, whose findings of `step` have come; 0 stands for the attacker."""
        return {message.car for message in self._findings.get(step, ())}

    def _take_findings(self, step: int) -> Floats | None:
        if step not in self._findings:
            return None
        findings = np.zeros(self._distrusted.shape)
        for message in self._findings.pop(step):
            add_entries(findings, message)
            note_distrust(self._distrusted, message)
        self._council.add(findings[None])
        return findings if findings.any() else None

    def note_alarm(self, status: Status) -> None:
        if status.alarm_cause:
            self.note_raised(status.step, status.car, status.alarm_sender, status.alarm_cause)

    def note_raised(self, step: int, car: int, sender: int, cause: str) -> None:
        """Note an alarm that `car` itself says it has raised. Cars count from 1."""
        alarm = Alarm(step, car - 1, sender - 1, cause)
        self.alarm = min(alarm, self.alarm or alarm)

    def _first_alarm(self) -> Alarm | None:
        """If the cars fell back on a message before any of them had raised an alarm, that was forged."""
        fell = self._first_fall_back
        if self._claim is None or fell is None or (self.alarm is not None and self.alarm.step <= fell + 1):
            return self.alarm
        return Alarm(max(fell - 1, 0), self._claim[0] - 1, self._claim[1] - 1, FORGED)

    def add(
        self, step: int, statuses: Mapping[int, Status], state: Floats, gaps: Floats, lateral_error: Floats
    ) -> Floats | None:
        """Log a step, given the status of each car (from 0) that answered. A silent car keeps its level.

        Return the step's findings, (finder, cars), if there are any.
        """
        findings = self._take_findings(step)
        for car, status in statuses.items():
            self._level[car] = status.level
        distrusted = False if self._owner.scenario.latches else np.asarray(self._distrusted.any(axis=0))
        self._unlogged.append((step, statuses, state, gaps, lateral_error, self._level.copy(), distrusted))
        if len(self._unlogged) >= self._batch or min(gaps.tolist()) <= 0:
            self._log_batch()
        self._steps += 1
        if self._owner.scenario.realtime:
            self._count_late(step, statuses)
        fell = min(self._level) < self._owner.scenario.level
        if fell and self._first_fall_back is None and self._before_any_stop(step):
            self._first_fall_back = step
        if self._all_alone_at is None and max(self._level) == 1:
            self._all_alone_at = step
        return findings

    def _log_batch(self) -> None:
        for step, statuses, state, gaps, lateral_error, level, distrusted in self._unlogged:
            guarded, statistic = np.zeros(len(level), bool), np.full(len(self._channels), np.nan)
            for car, status in statuses.items():
                guarded[car] = status.guarded
                own = statistic[self._first_channel[car] : self._first_channel[car + 1]]
                if len(status.statistic) == len(own):
                    own[:] = status.statistic
            self._log.add(step, state, gaps, lateral_error, np.array(level), guarded, statistic, distrusted)
        self._unlogged.clear()

    def _count_late(self, step: int, statuses: Mapping[int, Status]) -> None:
        late = [car not in statuses or statuses[car].late for car in range(len(self._level))]
        if not self._owner.real or self._before_any_stop(step):  # a car that is lost is not late
            self._late_steps += any(late)
            self._late += late

    def _before_any_stop(self, step: int) -> bool:
        """An emergency stop takes the cars to level 1 as well, and is no switch."""
        owner = self._owner
        if not (owner.obeyed(Order.EMERGENCY_STOP) and owner.orders.stops):
            return True
        return owner.scenario.realtime and owner.time_of(step + 2) < owner.orders.stops[0].at

    def save(self) -> None:
        """Leave the run for the launcher."""
        self._log_batch()
        truth, channels = self._truth or AttackTruth(), self._channels
        named = set(zip(truth.receiver, truth.sender, strict=False))
        attacked = np.array(
            [pair in named for pair in zip(channels.receiver + 1, channels.sender + 1, strict=True)]
        )
        owner, alarm = self._owner, self._first_alarm()
        run = self._log.finish(alarm, truth.start_step, attacked, self._council)
        summary = dict(run.summary)
        if owner.stop_reason is not None:
            summary["stop_reason"] = owner.stop_reason
            summary["stop_reasons"] = list(dict.fromkeys(map(owner.orders.reason, owner.orders.stops)))
        if owner.fault is not None:
            summary["fault"] = owner.fault
        if owner.scenario.realtime:
            summary["late_step_share"] = self._late_steps / max(self._steps, 1)
            summary["late_shares"] = (self._late / max(self._steps, 1)).tolist()
            summary["switch_steps"] = None
            if alarm is not None and self._all_alone_at is not None and owner.scenario.latches:
                summary["switch_steps"] = max(self._all_alone_at - alarm.step, 0)
        replace(run, summary=summary).save(self._owner.plan.result)

"""The attacker in the middle of the V2V topics. It also plays the lossy radio, and bundles reports."""

import copy
import math

import numpy as np
from platoon_wm_msgs.msg import V2V, AttackTruth, Findings, Intent

from platoon_wm import topics
from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import REPORT_POSITION, REPORT_SPEED
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.v2v.reading import LARGEST
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.link import split_time
from platoon_wm.ros.nodes.exchange import send_findings
from platoon_wm.ros.nodes.inbox import Inbox, IntentInbox
from platoon_wm.ros.nodes.messages import IntentOutbox, car_numbers
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.ros.nodes.report_log import ReportLog
from platoon_wm.simulation.engine import make_network

_LAST_STEP = 2**32 - 1


class Attacker(GraphNode):
    """Forwards a step when every car has reported, or in real time when it can wait no longer."""

    def __init__(self, spec: NodeSpec, plan: Plan) -> None:
        super().__init__(spec, plan)
        scenario, platoon = self.scenario, build_platoon(self.scenario)
        network = self._network = make_network(platoon, [scenario.seed])
        self._last_reports: Floats = np.zeros((1, scenario.cars, 3))
        self._last_reports[0, :, REPORT_POSITION] = platoon.marks
        if scenario.realtime:  # loading a compiled kernel takes longer than a step
            rehearsal, start = copy.deepcopy(network), int(network.start[0])
            heard = rehearsal.deliver(start, self._last_reports)
            rehearsal.deliver_intents(start, np.zeros((1, scenario.cars, 2)), heard)
        channels = network.channels
        self._senders = car_numbers(channels.sender)
        self._routes = [
            (
                self.radio.sender(V2V, topics.car_topic(car + 1, topics.V2V_RECEIVED)),
                np.flatnonzero(channels.radio & (channels.receiver == car)).tolist(),
            )
            for car in range(scenario.cars)
        ]
        self._inbox = Inbox(range(scenario.cars), lost_counts=not scenario.realtime)
        self._step = 0
        # The receivers need part of their own wait for the second hop, unless they take older reports anyway.
        self._patience = 0.9 * STEP if scenario.radio_latency else 0.7 * scenario.radio_wait
        self._deadline = self.run_timer(self._forward)
        self._lead = 4.0 if self.follows_clock else 0.5  # steps; a car may hear /clock before this node does
        self._sent = self.radio.listen(V2V, topics.V2V, self._on_report, self.stream(8 * scenario.cars))
        self._intents, self._outboxes = IntentInbox(range(scenario.cars), scenario.realtime), []
        if scenario.sends_intents:
            self.radio.listen(Intent, topics.INTENT, self._on_intent, self.stream(8 * scenario.cars))
            for car, (_, into) in enumerate(self._routes, start=1):
                sender = self.radio.sender(Intent, topics.car_topic(car, topics.INTENT_RECEIVED))
                self._outboxes.append(IntentOutbox(sender, channels.sender[into], scenario.realtime))

        self._findings = None if scenario.latches else self.radio.sender(Findings, topics.FINDINGS)

        attacked = network.attacked[0]
        self._log = ReportLog(self, platoon.steps, attacked)
        truth = AttackTruth(stamp=self.stamp(0), attack=scenario.attack)
        if attacked.any():
            truth.start_step, truth.end_step = int(network.start[0]), min(int(network.end[0]), _LAST_STEP)
            truth.receiver = car_numbers(channels.receiver[attacked])
            truth.sender = car_numbers(channels.sender[attacked])
        self.radio.publisher(AttackTruth, topics.ATTACK_TRUTH, depth=1).publish(truth)

    def lacking(self) -> str:
        heard = self.radio.publishers_of(self._sent) >= self.scenario.cars
        return (
            "" if heard and all(route.get_subscription_count() for route, _ in self._routes) else "the cars"
        )

    def close(self) -> None:
        self._log.save()

    def _on_report(self, message: V2V) -> None:
        if self.scenario.realtime:
            if self.start_time is None or message.step > (self.now() - self.start_time) / STEP + self._lead:
                return  # no car can have got that far
            while self._step < message.step:
                self._forward()
        self._inbox.add(message)
        self._forward_if_complete()

    def _on_intent(self, message: Intent) -> None:
        self._intents.add(message)
        self._forward_if_complete()

    def _forward_if_complete(self) -> None:
        while not self._inbox.absent(self._step) and (
            not self._outboxes or self._intents.complete(self._step)
        ):
            self._forward()
        if self.scenario.realtime and self._deadline.due == math.inf and self._inbox.begun(self._step):
            self._deadline.set(self._patience)

    def _forward(self) -> None:
        step, network = self._step, self._network
        self._step += 1
        self._deadline.cancel()
        heard = self._deliver(step, self._inbox.take(step))
        stamp = split_time(self.time_of(step))
        silent = self.scenario.realtime and step % self.scenario.beacon_steps > 0
        flooding = network.copies > 1 and network.start[0] <= step < network.end[0]
        if self._findings is not None:
            forged = network.deliver_findings(step, None)
            if forged is not None or not self.scenario.realtime:
                send_findings(self._findings, stamp, step, None if forged is None else forged[0])
        if self._outboxes:
            told = network.deliver_intents(step, self._intents.take(step)[None], heard[None])[0]
        entries = [(sender, *report) for sender, report in zip(self._senders, heard.tolist(), strict=True)]
        for car, (publisher, channels) in enumerate(self._routes):
            if self._outboxes and channels and not silent:
                self._outboxes[car].send(stamp, step, told[channels])
            if self.scenario.realtime:  # a real radio does not say what it lost
                channels = [k for k in channels if not math.isnan(heard[k, REPORT_SPEED])]
            batches = [channels]
            if flooding:
                batches += [[k for k in channels if network.attacked[0, k]]] * (network.copies - 1)
            for batch in filter(None, batches):
                publisher.publish((stamp, step, *zip(*(entries[k] for k in batch), strict=True)))
        self._log.add(step, heard)

    def _deliver(self, step: int, sent: Floats) -> Floats:
        """Return what each channel carries. For a silent car the attack sees its last report, unsent."""
        silent = [
            car
            for car, report in enumerate(sent.tolist())
            if not (abs(report[REPORT_SPEED]) <= LARGEST and abs(report[REPORT_POSITION]) <= LARGEST)
        ]
        if silent:
            sent[silent] = self._last_reports[0, silent]
        self._last_reports = sent[None]
        heard = self._network.deliver(step, self._last_reports)[0]
        if silent:
            heard[np.isin(self._network.channels.sender, silent)] = np.nan
        return heard

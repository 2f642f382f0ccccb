"""The recorder: writes the run to a bag, from its first step, with names that leave out the namespace."""

import json
import struct
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

from platoon_wm_msgs.msg import NodeState, Order, RunInfo

from platoon_wm import __version__, topics
from platoon_wm.bags.writer import BagWriter
from platoon_wm.model.clock import STEP
from platoon_wm.ros import qos
from platoon_wm.ros.launching.graph import NodeSpec, checks_orders, has_relay
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.ros.wire import wire
from platoon_wm.scenario import Scenario

QUIET = 0.8
"""Seconds without a message, after which the bag is closed at the end."""
REPORT_EVERY = 20
"""Steps between reports of progress. In lockstep the simulator waits for a recorder that falls behind."""

_LATCHED = (
    topics.RUN_INFO,
    topics.ATTACK_TRUTH,
    topics.ORDERS,
    topics.ALARM,
    topics.SWITCH,
    topics.TRACK,
    topics.TRUST,
)
_OPTIONAL = (topics.ATTACK_TRUTH, topics.INTENT_RECEIVED)  # for a user's attacker
_ONBOARD = (f"/{topics.SAMPLE}", f"/{topics.RADAR_SAMPLE}", f"/{topics.COMMAND}")


def recorded_topics(scenario: Scenario) -> list[str]:
    """List what this computer's recorder hears: samples and commands stay on their car."""
    cars = range(1, scenario.cars + 1)
    names = [topics.RUN_INFO, topics.ORDERS, topics.V2V, topics.ALARM, topics.SWITCH]
    if scenario.backend == "sim":
        names.append(topics.GROUND_TRUTH)
    if has_relay(scenario):
        names.append(topics.ATTACK_TRUTH)
        names += [topics.car_topic(car, topics.V2V_RECEIVED) for car in cars]
    if scenario.sends_intents:
        names.append(topics.INTENT)
        names += [topics.car_topic(car, topics.INTENT_RECEIVED) for car in cars if has_relay(scenario)]
    if not scenario.latches:
        names.append(topics.FINDINGS)
    if scenario.record_view and not scenario.car:
        names += [topics.TRACK, topics.MARKERS, topics.DIAGNOSTICS] + [topics.TRUST] * (not scenario.latches)
    names += [topics.car_topic(car, topics.STATUS) for car in cars]
    private = [topics.SAMPLE] + [topics.RADAR_SAMPLE] * (scenario.range_rate_noise is not None)
    private += [topics.COMMAND] * scenario.record_commands
    return names + [
        topics.car_topic(car, name) for car in cars if scenario.car in (None, car) for name in private
    ]


def _message_class(kind: str) -> Any:
    module, _, name = kind.replace("/", ".").rpartition(".")
    return getattr(import_module(module), name)


class Recorder(GraphNode):
    bystander = True

    def __init__(self, spec: NodeSpec, plan: Plan) -> None:
        super().__init__(spec, plan, onboard=plan.scenario.car != 0)
        scenario = self.scenario
        assert scenario.record is not None
        self._bag = BagWriter(
            Path(scenario.record).expanduser(), storage=scenario.record_format, overwrite=scenario.overwrite
        )
        self._latest = 0
        self._publisher_counts: dict[str, Callable[[], int]] = {}
        for topic in recorded_topics(scenario):
            kind = topics.type_of(topic)
            self._bag.add_topic(topic, kind, latched=topic in _LATCHED)
            if topic == topics.ORDERS and checks_orders(scenario):
                continue  # see `on_order`
            link = self.onboard if topic.endswith(_ONBOARD) else self.radio
            heard = link.subscribe(
                _message_class(kind), topic, self._writer(topic), qos.everything(), raw=True
            )
            if not (scenario.external_attacker and topic.endswith(_OPTIONAL)):
                self._publisher_counts[topic] = partial(link.publishers_of, heard)
        self._info = self.radio.publisher(RunInfo, topics.RUN_INFO, depth=1)
        self._info.publish(
            RunInfo(stamp=self.stamp(0), version=__version__, scenario=json.dumps(scenario.to_dict()))
        )

    def lacking(self) -> str:
        unheard = [topic for topic, count in self._publisher_counts.items() if not count()]
        return f"a publisher of {unheard[0]}" if unheard else ""

    def on_order(self, order: Any) -> None:
        """Where some orders do not count, the bag gets those that did."""
        if checks_orders(self.scenario):
            self._writer(topics.ORDERS)(wire(Order).pack(order))

    def _writer(self, topic: str) -> Callable[[bytes], None]:
        realtime = self.scenario.realtime

        def write(data: bytes) -> None:
            self._bag.write(
                topic, round(self.now() * 1e9) if realtime else self._simulated(topic, data), data
            )
            if topic == topics.GROUND_TRUTH:
                step = struct.unpack_from("<I", data, 12)[0]
                self.announce(NodeState.RUNNING, step=step - step % REPORT_EVERY)

        return write

    def _simulated(self, topic: str, data: bytes) -> int:
        """Return a message's simulated time in ns. The stamp leads its CDR, or follows an array's length."""
        if topic == topics.ORDERS:  # stamped by the wall clock
            return self._latest
        seconds, nanoseconds = struct.unpack_from("<iI", data, 8 if topic == topics.MARKERS else 4)
        stamp = int(seconds * 10**9 + nanoseconds)
        if not 0 <= stamp <= (self.scenario.duration + STEP) * 1e9:
            return self._latest
        self._latest = max(self._latest, stamp)
        return stamp

    def close(self) -> None:
        try:
            self.drain(QUIET)
        finally:
            self._bag.close()

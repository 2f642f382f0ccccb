"""Writing a run that has no ROS graph to the bag that the graph's recorder would write."""

import json
from typing import Any, Protocol

import numpy as np

from platoon_wm import __version__, topics
from platoon_wm.attacks.network import Network
from platoon_wm.bags.codec import build, encode, typestore
from platoon_wm.bags.writer import BagWriter
from platoon_wm.compiled import Floats
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import REPORT_SPEED
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.detection.monitor import Alarm
from platoon_wm.onboard.vehicle import Decision
from platoon_wm.simulation.findings import entries_of

_STEP_NS = round(STEP * 1e9)
_LATCHED = (topics.RUN_INFO, topics.ORDERS, topics.ATTACK_TRUTH, topics.ALARM, topics.SWITCH)
_SAMPLE = ("x", "y", "heading", "speed", "gap")


class SimulatedStep(Protocol):
    """One step of the engine, with one trial."""

    @property
    def step(self) -> int: ...
    @property
    def state(self) -> Floats: ...
    @property
    def gaps(self) -> Floats: ...
    @property
    def lateral_error(self) -> Floats: ...
    @property
    def sample(self) -> Floats: ...
    @property
    def sent(self) -> Floats: ...
    @property
    def heard(self) -> Floats: ...
    @property
    def decision(self) -> Decision: ...
    @property
    def said(self) -> Floats | None: ...
    @property
    def told(self) -> Floats | None: ...
    @property
    def forged(self) -> Floats | None: ...
    @property
    def range_rate(self) -> Floats | None: ...


class Recording:
    """The bag that the scenario's ``record`` names. Give every step to `add`, inside a ``with`` block."""

    def __init__(self, platoon: Platoon, network: Network) -> None:
        scenario = self._scenario = platoon.scenario
        if scenario.record is None:
            raise InputError("give record:=DIR to record a bag")
        channels = self._channels = network.channels
        self._into = [np.flatnonzero(channels.receiver == car) for car in range(scenario.cars)]
        senders = np.bincount(channels.receiver[channels.radio], minlength=scenario.cars)
        self._missing = [
            senders * (step % scenario.beacon_steps == 0) for step in range(-scenario.radio_latency, 0)
        ]
        self._steps = 0
        self._switched = self._found = False
        self._bag = BagWriter(scenario.record, scenario.record_format, scenario.overwrite)
        own = [topics.SAMPLE, topics.V2V_RECEIVED, topics.STATUS] + [
            topics.COMMAND
        ] * scenario.record_commands
        own += [topics.RADAR_SAMPLE] * (scenario.range_rate_noise is not None)
        own += [topics.INTENT_RECEIVED] * scenario.sends_intents
        shared = [topics.V2V, topics.GROUND_TRUTH] + [topics.INTENT] * scenario.sends_intents
        shared += [topics.FINDINGS] * (not scenario.latches)
        cars = [topics.car_topic(car, name) for car in range(1, scenario.cars + 1) for name in own]
        self._types = {topic: topics.type_of(topic) for topic in (*_LATCHED, *shared, *cars)}
        for topic, message_type in self._types.items():
            self._bag.add_topic(topic, message_type, latched=topic in _LATCHED)
        self._set_step(0)
        self._write(topics.RUN_INFO, version=__version__, scenario=json.dumps(scenario.to_dict()))
        attacked = network.attacked[0]
        self._write(
            topics.ATTACK_TRUTH,
            attack=scenario.attack,
            start_step=int(network.start[0]) if attacked.any() else 0,
            end_step=int(network.end[0]) if attacked.any() else 0,
            receiver=_numbers(channels.receiver[attacked]),
            sender=_numbers(channels.sender[attacked]),
        )
        self._order("START")

    def add(self, step: SimulatedStep) -> None:
        """Write one step's messages, in the order in which the graph sends them."""
        number, decision, channels = step.step, step.decision, self._channels
        self._set_step(number)
        truth = dict(zip(_SAMPLE, step.state[0].T.copy(), strict=False))
        gaps = np.append(np.nan, step.gaps[0])
        self._write(
            topics.GROUND_TRUTH, step=number, **truth, gap=gaps, lateral_error=step.lateral_error[0].copy()
        )
        samples = [dict(zip(_SAMPLE, sample, strict=True)) for sample in step.sample[0].tolist()]
        for car, sample in enumerate(samples):
            plain = self._write(
                topics.car_topic(car + 1, topics.SAMPLE),
                step=number,
                car=car + 1,
                **sample,
                await_switch=self._switched or self._found,
            )
            if step.range_rate is not None:
                topic = topics.car_topic(car + 1, topics.RADAR_SAMPLE)
                both = build(self._types[topic], sample=plain, range_rate=float(step.range_rate[0, car]))
                self._bag.write(topic, self._time, encode(both))
        said, told = (step.said, step.told) if self._scenario.sends_intents else (None, None)
        for car in range(len(samples)):
            if said is not None:
                self._write_intent(topics.INTENT, number, np.array([car]), said[0, [car]])
            self._write_v2v(topics.V2V, number, np.array([car]), step.sent[0, [car]])
        lost = np.isnan(step.heard[0, :, REPORT_SPEED]) & channels.radio
        lost &= number % self._scenario.beacon_steps == 0
        for car, into in enumerate(self._into):
            radio = into[channels.radio[into]]
            if told is not None and len(radio):
                topic = topics.car_topic(car + 1, topics.INTENT_RECEIVED)
                self._write_intent(topic, number, channels.sender[radio], told[0, radio])
            self._write_v2v(
                topics.car_topic(car + 1, topics.V2V_RECEIVED),
                number,
                channels.sender[radio],
                step.heard[0, radio],
            )
        self._missing.append(np.bincount(channels.receiver[lost], minlength=len(samples)))
        missing, alarms = self._missing.pop(0), {alarm.receiver: alarm for _, alarm in decision.alarms}
        for car, sample in enumerate(samples):
            alarm = alarms.get(car)
            status = self._write(
                topics.car_topic(car + 1, topics.STATUS),
                step=number,
                car=car + 1,
                level=int(decision.level[0, car]),
                guarded=bool(decision.guarded[0, car]),
                late=False,
                **sample,
                sender=_numbers(channels.sender[self._into[car]]),
                statistic=decision.statistic[0, self._into[car]].astype(float),
                missing=int(missing[car]) if decision.level[0, car] > 1 else 0,
                alarm_cause=alarm.cause if alarm else "",
                alarm_sender=alarm.sender + 1 if alarm else 0,
            )
            if self._scenario.record_commands:
                speed, steering = decision.command[0, car].tolist()
                topic = topics.car_topic(car + 1, topics.COMMAND)
                self._write(topic, step=number, car=car + 1, speed=speed, steering=steering, status=status)
        if not self._scenario.latches:
            self._write_findings(step)
        self._write_alarms(sorted(alarms.values()))
        self._steps = number + 1

    def __enter__(self) -> "Recording":
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        with self._bag:
            if failure is None:
                self._order("END")

    def _write_alarms(self, alarms: list[Alarm]) -> None:
        messages = [(topics.ALARM, alarm) for alarm in alarms]
        if alarms and self._scenario.mitigation and self._scenario.latches and not self._switched:
            messages.append((topics.SWITCH, alarms[0]))
            self._switched = True
        for topic, alarm in messages:
            self._write(
                topic,
                step=alarm.step,
                receiver=alarm.receiver + 1,
                sender=alarm.sender + 1,
                cause=alarm.cause,
            )

    def _write_findings(self, step: SimulatedStep) -> None:
        findings, distrusted, nobody = step.decision.findings, step.decision.distrusted, np.zeros(0, int)
        forged = entries_of(None if step.forged is None else step.forged[0])
        self._write(topics.FINDINGS, step=step.step, car=0, distrusted=_numbers(nobody), **forged)
        for car in range(self._scenario.cars):
            others = nobody if distrusted is None else np.flatnonzero(distrusted[0, car])
            entries = entries_of(None if findings is None else findings[0, [car]], car)
            self._write(topics.FINDINGS, step=step.step, car=car + 1, distrusted=_numbers(others), **entries)
        self._found = findings is not None or len(forged["weight"]) > 0

    def _write_v2v(self, topic: str, step: int, senders: np.ndarray, reports: Floats) -> None:
        gap, speed, position = reports.T.copy()
        self._write(topic, step=step, sender=_numbers(senders), gap=gap, speed=speed, position=position)

    def _write_intent(self, topic: str, step: int, senders: np.ndarray, intents: Floats) -> None:
        braking, acceleration = intents.T.copy()
        self._write(topic, step=step, sender=_numbers(senders), braking=braking, acceleration=acceleration)

    def _order(self, kind: str) -> None:
        number = getattr(typestore().types[self._types[topics.ORDERS]], kind)
        self._write(topics.ORDERS, step=self._steps, kind=number, reason="")

    def _set_step(self, step: int) -> None:
        self._time = step * _STEP_NS
        self._stamp = build(
            "builtin_interfaces/msg/Time", sec=self._time // 10**9, nanosec=self._time % 10**9
        )

    def _write(self, topic: str, **fields: Any) -> Any:
        message = build(self._types[topic], stamp=self._stamp, **fields)
        self._bag.write(topic, self._time, encode(message))
        return message


def _numbers(cars: np.ndarray) -> np.ndarray:
    """Cars as messages number them."""
    return (cars + 1).astype(np.uint16)

"""One car's node: it gives samples and V2V to `Vehicles`, and sends on what that decides."""

import math
from typing import Any

import numpy as np
from platoon_wm_msgs.msg import Alarm, Command, NodeState, Order, Sample, Status

from platoon_wm import topics
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.calibration import load_calibration
from platoon_wm.onboard.vehicle import Decision, Vehicles
from platoon_wm.ros import qos
from platoon_wm.ros.launching.graph import NodeSpec
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.link import to_seconds
from platoon_wm.ros.nodes.car_beacon import CarBeacon, lifelines
from platoon_wm.ros.nodes.car_radio import CarRadio
from platoon_wm.ros.nodes.exchange import CarExchange
from platoon_wm.ros.nodes.messages import car_numbers, sample_values
from platoon_wm.ros.nodes.node import PATIENCE, GraphNode
from platoon_wm.ros.nodes.samples import listen_to_samples
from platoon_wm.ros.wire import wire
from platoon_wm.simulation.run import AT_REST

RESTART = "restart"
"""The cause of the alarm of a car that joins a moving platoon."""
JOINING_STEPS = 10
"""A car whose first sample is later than this has missed the start."""
_BRIDGE = "its bridge"


class VehicleNode(GraphNode):
    def __init__(self, spec: NodeSpec, plan: Plan) -> None:
        scenario, needed = plan.scenario, {}
        if scenario.backend == "drivers":  # A bridge that is alive finds a lapse first, and can say more.
            needed = lifelines(scenario, spec.car) | {_BRIDGE: scenario.command_timeout + 2 * STEP}
        super().__init__(spec, plan, onboard=True, lifelines=needed)
        self._vehicle, self._steps = self._make_vehicle()
        self._senders = car_numbers(self._vehicle.channels.sender)
        self._pending: Sample | None = None
        self._step = -1
        self._joined_at: int | None = None
        self._alarm_step: int | None = None
        self._halt_step: int | None = None
        self._always_report = scenario.record is not None or scenario.backend == "drivers"
        self._sends_status = self._always_report
        self._radio_wait, self._braked = self.run_timer(self._act), self.timer(self._done)
        self._unanswered = self.timer(lambda: self.order(Order.END))

        self._commands = self.onboard.sender(Command, topics.COMMAND)
        self._statuses = self.radio.sender(Status, topics.STATUS)
        self._alarms = self.radio.publisher(Alarm, topics.ALARM, depth=1)
        self._samples = listen_to_samples(self.onboard, scenario, self._on_sample, self.stream())
        self._radio = CarRadio(self, self._vehicle.channels, self._act_if_complete)
        self._exchange = None if scenario.latches else CarExchange(self, self._act_if_complete)
        if scenario.latches:
            self.radio.subscribe(Alarm, topics.SWITCH, self._on_alarm, qos.kept())
        if scenario.latches and scenario.realtime:  # so that no switch depends on the supervisor
            self.radio.subscribe(Alarm, topics.ALARM, self._on_alarm, qos.kept())

        self._beacon = CarBeacon(self)
        if self.onboard is not self.radio:
            self.orders.attach(self.onboard)
            self.onboard.subscribe(NodeState, topics.NODES, self._on_onboard_state, qos.kept())

    def _make_vehicle(self) -> tuple[Vehicles, int]:
        platoon, cars, path = build_platoon(self.scenario), [self.spec.car - 1], self.plan.calibration
        calibration = None if path is None else load_calibration(path, platoon, cars)
        # Loading a compiled kernel takes longer than a step, so a stand-in goes through both levels first.
        rehearsal = Vehicles(platoon, calibration, [0], cars)
        rate = None if self.scenario.range_rate_noise is None else np.zeros((1, 1))
        for step in (0, 1, 3, 4):
            rehearsal.sense(step, np.zeros((1, 1, 5)), rate)
            intents = np.zeros((1, len(rehearsal.channels), 2)) if self.scenario.sends_intents else None
            rehearsal.act(rehearsal.nothing_heard, intents=intents)
            if step == 1:
                rehearsal.hear(np.eye(self.scenario.cars, k=-1)[None] * (np.arange(self.scenario.cars) == 0))
            elif step:
                rehearsal.degrade()
        del rehearsal
        seeds = None if self.scenario.backend == "drivers" else [self.scenario.seed]
        return Vehicles(platoon, calibration, seeds, cars), platoon.steps

    def lacking(self) -> str:
        if not (self.onboard.publishers_of(self._samples) and self._commands.get_subscription_count()):
            return "the simulator" if self.scenario.backend == "sim" else "its bridge"
        if not self._radio.connected:
            return "your attacker" if self.scenario.external_attacker else "the radio"
        return self._beacon.lacking() if self.real else ""

    def gate_time(self) -> float:
        return self.now() if self.scenario.realtime else max(self._step, 0) * STEP

    # A step

    def _on_sample(self, sample: Sample, range_rate: float | None) -> None:
        if sample.step <= self._step:
            return
        if self._pending is not None:
            self._act()
        if self._step < 0 and sample.step > JOINING_STEPS:
            self._vehicle.restart()
            if self.scenario.latches:
                self._joined_at = sample.step
                self._raise_alarm(sample, RESTART)
            self.log.warning(f"joining at step {sample.step}, at level 1")
        self._pending, self._step = sample, sample.step
        if self.real:
            self.gate.hear(_BRIDGE, self.now())
        rate = None if range_rate is None else np.array([[range_rate]])
        report = self._vehicle.sense(sample.step, np.array([[sample_values(sample)]]), rate)
        self._radio.send(sample.stamp, sample.step, report, self._vehicle.intents())
        if self.scenario.realtime:
            self._radio_wait.set(self.scenario.radio_wait)
        self._act_if_complete()

    @property
    def _switched(self) -> bool:
        """Whether an alarm applies. In lockstep it does from the next step, however soon it comes."""
        return self._alarm_step is not None and (self.scenario.realtime or self._alarm_step < self._step)

    def _on_alarm(self, alarm: Alarm) -> None:
        if self.scenario.mitigation and (self._alarm_step is None or alarm.step < self._alarm_step):
            self._alarm_step = alarm.step
            self._act_if_complete()

    def _act_if_complete(self) -> None:
        if self._pending is None:
            return
        heard_all = self._radio.complete
        if self.scenario.realtime:
            complete = heard_all or self._switched or not self._vehicle.listening
        else:
            told = self._switched if self._exchange is None else self._exchange.bundled == self._step - 1
            complete = heard_all and (told or not self._pending.await_switch)
        if complete:
            self._act()

    def _act(self) -> None:
        sample, self._pending = self._pending, None
        assert sample is not None
        self._radio_wait.cancel()
        if self._switched and self._vehicle.listening:
            self._vehicle.degrade()
        if self._exchange is not None and (findings := self._exchange.take()) is not None:
            self._vehicle.hear(findings)
        heard, intents, missing = self._radio.take()
        decision = self._vehicle.act(heard, intents=intents)
        speed, steering = decision.command[0, 0].tolist()
        if self.gate.halted or self.phase == NodeState.DONE:
            speed = self._vehicle.stop_command
        if self._exchange is not None:
            self._exchange.send(sample.stamp, sample.step, decision.findings, decision.distrusted)
        cause, accused = RESTART if sample.step == self._joined_at else "", 0
        for _, alarm in decision.alarms:
            cause, accused = alarm.cause, alarm.sender + 1
            self._raise_alarm(sample, cause, accused)
        status = self._status(sample, decision, missing, cause, accused)
        self._commands.send(
            stamp=sample.stamp,
            step=sample.step,
            car=self.spec.car,
            speed=speed,
            steering=steering,
            status=status,
        )
        if self._sends_status:
            self._statuses.publish(status)
        self._beacon.status = status
        if self.scenario.realtime:
            self._beacon.lateness = self.now() - to_seconds(sample.stamp)
        if self.real:
            self._beacon.send()
        braked = self._halt_step is not None and sample.step >= self._halt_step + steps_in(self.braking)
        if self.real and self.gate.halted and abs(sample.speed) > AT_REST:
            braked = False  # The log should see the car come to rest.
            self._braked.set(self.braking)
        if decision.finished or braked or sample.step + 1 >= self._steps:
            self._done()

    def _raise_alarm(self, sample: Sample, cause: str, sender: int = 0) -> None:
        alarm = Alarm(step=sample.step, receiver=self.spec.car, sender=sender, cause=cause)
        alarm.stamp.sec, alarm.stamp.nanosec = sample.stamp
        self._alarms.publish(alarm)
        self._beacon.alarm = (sample.stamp, sample.step, self.spec.car, sender, cause)

    def _status(self, sample: Sample, decision: Decision, missing: int, cause: str, accused: int) -> Status:
        level = decision.level.item()
        return wire(Status).make(
            stamp=sample.stamp,
            step=sample.step,
            car=self.spec.car,
            level=level,
            guarded=decision.guarded.item(),
            late=self.scenario.realtime and self.now() > to_seconds(sample.stamp) + STEP,
            x=sample.x,
            y=sample.y,
            heading=sample.heading,
            speed=sample.speed,
            gap=sample.gap,
            sender=self._senders,
            statistic=decision.statistic[0].tolist(),
            missing=missing if level > 1 else 0,
            alarm_cause=cause,
            alarm_sender=accused,
        )

    # Orders

    def on_order(self, order: Any) -> None:
        if order.kind == Order.END and self.real and self.phase == NodeState.RUNNING and not self.stop_reason:
            self.note_early_end()
        if self.gate.slow_from < math.inf:
            ordered = round((self.gate.slow_from - self.time_of(0)) / STEP)
            self._vehicle.stop(max(ordered, self._step + 1))
        if self.gate.halted and self._halt_step is None:
            self._halt_step = self._step
            self._braked.set(self.braking)  # for when the samples have ceased
        if self.gate.halted or order.kind == Order.EMERGENCY_STOP:
            self._vehicle.degrade()  # A stop is no attack, and a car that halts is none to follow.

    def on_silence(self, source: str, since: float) -> None:
        car, scenario = self.spec.car, self.scenario
        if source == _BRIDGE:
            self.fail(f"car {car} had no sample from its bridge", car, since, scenario.command_timeout)
        else:
            reason = f"car {car} has not heard {source} for {scenario.lost_timeout:g} s"
            self.fail(reason, since=since, timeout=scenario.lost_timeout)

    def on_poll(self) -> None:
        self._beacon.poll()
        self._sends_status = self._always_report or bool(self._statuses.get_subscription_count())

    def _done(self) -> None:
        if self.phase != NodeState.DONE:
            self.gate.finish()
            self.announce(NodeState.DONE)
            if self.scenario.realtime and not self.real:
                self._unanswered.set(PATIENCE)

    def close(self) -> None:
        if self.real and self.gate.may_drive:
            # This car is about to stand on the track, and a leader without a range sensor cannot see it.
            self.fail(f"car {self.spec.car} was shut down", self.spec.car)

    def _on_onboard_state(self, state: NodeState) -> None:
        if state.name == NodeSpec("bridge", self.spec.car).name:
            self.states.publish(state)

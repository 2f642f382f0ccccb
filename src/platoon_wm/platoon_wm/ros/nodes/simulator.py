"""The simulator's node: it publishes the `World`'s samples, and gives it the cars' commands."""

import time
from functools import partial
from typing import Any

import numpy as np
from platoon_wm_msgs.msg import Command, Findings, GroundTruth, NodeState, Order, Status
from rosgraph_msgs.msg import Clock

from platoon_wm import topics
from platoon_wm.errors import RunError
from platoon_wm.model import full_size
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.layout import THROTTLE
from platoon_wm.model.platoon import build_platoon
from platoon_wm.progress import progress_bar
from platoon_wm.ros import qos
from platoon_wm.ros.launching.graph import NodeSpec, has_relay, node_timeout
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.link import split_time
from platoon_wm.ros.nodes.exchange import send_findings
from platoon_wm.ros.nodes.logbook import Logbook
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.ros.nodes.report_log import ReportLog
from platoon_wm.ros.nodes.samples import SampleOutbox
from platoon_wm.world.world import World

RECORDER_LEAD = 100
"""Steps by which a lockstep run may get ahead of its recorder; well within what the publishers keep."""
SHORTEST_WAIT = 0.9 * STEP
"""In real time the cars get this long for a step, even if the simulator was late with their samples."""


class Simulator(GraphNode):
    """In lockstep a step ends when every command has come. In real time it ends by the wall clock, and a car
    without a new command keeps its last, until after `command_timeout` it is stopped, as by a bridge.
    """

    def __init__(self, spec: NodeSpec, plan: Plan) -> None:
        super().__init__(spec, plan)
        scenario, platoon = self.scenario, build_platoon(self.scenario)
        self._world, self._steps = World(platoon, [scenario.seed]), platoon.steps
        self._command = np.zeros((1, scenario.cars, 2))
        rehearsal = World(platoon, [scenario.seed])  # loading a compiled kernel takes longer than a step
        rehearsal.sample()
        rehearsal.advance(self._command)
        self._book = Logbook(self, platoon, self._end_step_if_complete)
        self._stop = -full_size.BRAKING if scenario.full_size else 0.0
        self._finders: set[int] = set()
        self._found = False
        own_attacker = has_relay(scenario) and not scenario.external_attacker
        self._reports = None if own_attacker else ReportLog(self, platoon.steps)
        if self._reports is not None:
            self._reports.listen()
        if not (scenario.latches or scenario.realtime):
            self._finders = set(range(0 if own_attacker else 1, scenario.cars + 1))
            self._bundles = self.radio.sender(Findings, topics.STEP_FINDINGS)
        self._step = 0
        self._answers: dict[int, Status] = {}
        self._commanded_at = [-1] * scenario.cars
        self._recorded = 0
        self._step_began = time.monotonic()
        self._step_end = self.run_timer(self._end_step)

        cars = range(1, scenario.cars + 1)
        self._samples = [SampleOutbox(self.radio, scenario, topics.car_topic(car, "")) for car in cars]
        self._truth = self.radio.sender(GroundTruth, topics.GROUND_TRUTH)
        self._clock = None if scenario.realtime else self.radio.publisher(Clock, topics.CLOCK, depth=1)
        self._commands = [
            self.radio.listen(
                Command,
                topics.car_topic(car, topics.COMMAND),
                partial(self._on_command, car - 1),
                self.stream(4),
            )
            for car in cars
        ]
        self._count_listeners()
        self._paced = scenario.record is not None and not scenario.realtime
        if self._paced:
            self.radio.subscribe(NodeState, topics.NODES, self._on_state, qos.kept())

    def lacking(self) -> str:
        ends = zip(self._samples, self._commands, strict=True)
        if not all(samples.heard and self.radio.publishers_of(commands) for samples, commands in ends):
            return "the cars"
        return self._book.lacking()

    def on_order(self, order: Any) -> None:
        if order.kind == Order.START:
            self._count_listeners()
            self._bar = progress_bar("driving", self._steps)
            self._step_began = time.monotonic()
            self.run_timer(self._begin_step).set(self._until(0) if self.scenario.realtime else 0.0)
        elif order.kind == Order.END and self.start_time is not None:
            self._step_end.cancel()
            self._bar.close()
            if not (self._book.ended or self._step + 1 == self._steps or self.stop_reason):
                self.note_early_end()
            self._book.save()

    def close(self) -> None:
        if self._reports is not None:
            self.drain(0.1)
            self._reports.save()

    def on_poll(self) -> None:
        self._count_listeners()
        waited = time.monotonic() - self._step_began
        if self.start_time is not None and not self.follows_clock and waited > node_timeout(self.scenario):
            silent = [f"car {car + 1}" for car in range(self.scenario.cars) if car not in self._answers]
            whom = ", ".join(silent[:5]) or "the recorder"
            raise RunError(f"step {self._step} has waited {waited:.0f} s for {whom}; a node hangs")

    def _count_listeners(self) -> None:
        """Asking DDS in every step would cost as much as the step's physics."""
        self._sends_truth = self.scenario.record is not None or bool(self._truth.get_subscription_count())
        self._sends_clock = self._clock is not None and bool(self._clock.get_subscription_count())

    def _until(self, step: int) -> float:
        assert self.start_time is not None
        return self.start_time + step * STEP - self.now()

    def _begin_step(self) -> None:
        stamp, alarm = split_time(self.time_of(self._step)), self._book.alarm
        switch = self._found or (
            alarm is not None
            and self.scenario.mitigation
            and self.scenario.latches
            and not self.scenario.realtime
        )
        self._step_began = time.monotonic()
        samples, rates = self._world.sample()[0].tolist(), self._world.range_rate
        for car, sample in enumerate(samples):
            rate = np.nan if rates is None else rates[0, car]
            self._samples[car].send((stamp, self._step, car + 1, *sample, switch), rate)
        if self._sends_truth:
            world = self._world
            gaps, lateral = [np.nan, *world.gaps[0].tolist()], world.lateral_error[0].tolist()
            self._truth.publish((stamp, self._step, *world.state[0].T.tolist(), gaps, lateral))
        if self._clock is not None and self._sends_clock:
            self._clock.publish(Clock(clock=self.stamp(self._step)))
        if self.scenario.realtime:
            self._step_end.set(max(self._until(self._step + 1), SHORTEST_WAIT))

    def _on_command(self, car: int, command: Command) -> None:
        if not self._commanded_at[car] < command.step <= self._step:
            return
        self._commanded_at[car] = command.step
        self._command[0, car] = command.speed, command.steering
        self._book.note_alarm(command.status)
        if command.step == self._step:
            self._answers[car] = command.status
            self._end_step_if_complete()

    def _on_state(self, state: NodeState) -> None:
        if state.name == NodeSpec("recorder").name:
            self._recorded = max(self._recorded, state.step)
            self._end_step_if_complete()

    def _end_step_if_complete(self) -> None:
        if len(self._answers) < self.scenario.cars or not self._finders <= self._book.heard_from(self._step):
            return
        if self.scenario.realtime:
            self._step_end.set(self._until(self._step + 1))
        elif not self._paced or self._step < self._recorded + RECORDER_LEAD:
            self._end_step()

    def _end_step(self) -> None:
        world = self._world
        findings = self._book.add(
            self._step, self._answers, world.state[0], world.gaps[0], world.lateral_error[0]
        )
        self._found = findings is not None and bool(self._finders)
        if self._found:
            send_findings(self._bundles, split_time(self.time_of(self._step)), self._step, findings)
        self._answers = {}
        self._bar.update()
        if self._book.ended or self._step + 1 == self._steps:
            self.order(Order.END, self._step + 1)
            return
        if self.obeyed(Order.EMERGENCY_STOP):
            self._command[..., THROTTLE] = self._stop
        elif self.scenario.realtime:
            lapsed = self._step - np.array(self._commanded_at) >= steps_in(self.scenario.command_timeout)
            self._command[0, lapsed, THROTTLE] = self._stop
        world.advance(self._command)
        self._step += 1
        self._begin_step()

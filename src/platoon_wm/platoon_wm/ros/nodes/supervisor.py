"""The supervisor: starts the platoon, latches the switch, and passes on the operator's orders."""

import math
import time
from collections.abc import Callable
from typing import Any

from platoon_wm_msgs.msg import Alarm, NodeState, Order
from std_srvs.srv import Trigger

from platoon_wm import topics
from platoon_wm.errors import RunError
from platoon_wm.model.clock import STEP
from platoon_wm.ros import qos
from platoon_wm.ros.launching.graph import NodeSpec, node_timeout, platoon_nodes, waits_for_operator
from platoon_wm.ros.launching.plan import Plan
from platoon_wm.ros.nodes.node import REMINDER, GraphNode
from platoon_wm.ros.nodes.roll_call import RollCall
from platoon_wm.ros.nodes.view import View, describe_alarm

START_NOTICE = 0.5
"""Seconds from the order to start to step 0, in real time."""
STOP_NOTICE = 5
"""Steps from the order to stop to its effect, so that all cars slow down together."""
HEARTBEAT = 0.25
LOST_AFTER = 2.0
"""Seconds without its status after which a real car is taken to stand on the track."""


class Supervisor(GraphNode):
    bystander = True

    def __init__(self, spec: NodeSpec, plan: Plan) -> None:
        super().__init__(spec, plan)
        scenario = self.scenario
        others = [node.name for node in platoon_nodes(scenario) if node != spec]
        recorder = [] if scenario.record is None else [NodeSpec("recorder").name]
        self._roll = RollCall([*others, *recorder], plan.shared)
        self._car_recorders = {NodeSpec("recorder", car).name for car in range(1, scenario.cars + 1)}
        self._began = self._reminded = time.monotonic()
        self._asked = not waits_for_operator(scenario)
        self._all_ready = self._switched = False
        self._board: Any = None
        if not scenario.latches:
            from platoon_wm.ros.nodes.trust_board import TrustBoard  # it brings in the maths

            self._board = TrustBoard(self)
        self._view = View(self, self._board and self._board.distrusted)
        self._log: Any = None
        if scenario.backend == "drivers":
            from platoon_wm.ros.nodes.drive_log import (
                DriveLog,  # brings in the maths, which is otherwise not needed
            )

            self._log = DriveLog(self)
        self._switch = self.radio.publisher(Alarm, topics.SWITCH, depth=1)
        self.radio.subscribe(Alarm, topics.ALARM, self._on_alarm, qos.kept())
        self.radio.subscribe(NodeState, topics.NODES, self._on_state, qos.everything())
        self._offer(topics.START_SERVICE, self._start)
        self._offer(topics.STOP_SERVICE, self._stop)
        self._offer(topics.EMERGENCY_STOP_SERVICE, self._emergency_stop)

    def _offer(self, name: str, action: Callable[[], tuple[bool, str]]) -> None:
        def serve(request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.success, response.message = action()
            return response

        self.radio.node.create_service(Trigger, self.radio.rooted(name), serve)

    def _start(self) -> tuple[bool, str]:
        if self.start_time is not None:
            return False, "the platoon has already started"
        if lacking := self._roll.lacking():
            return False, f"not started: waiting for {lacking}"
        self.plan.mark_started()
        self.order(Order.START, at=self.now() + START_NOTICE * self.scenario.realtime)
        return True, "the platoon starts"

    def _stop(self) -> tuple[bool, str]:
        step = 0  # each car's next step
        if self.start_time is not None and self.scenario.realtime:
            step = max(math.ceil((self.now() - self.start_time) / STEP), 0) + STOP_NOTICE
        self.order(Order.STOP, step, "the operator's stop")
        return True, "the platoon slows down and stops"

    def _emergency_stop(self) -> tuple[bool, str]:
        self.order(Order.EMERGENCY_STOP, reason="the operator's emergency stop")
        return True, "every car is ordered to zero speed"

    def on_order(self, order: Order) -> None:
        if order.kind == Order.START:
            self.log.info("the platoon starts")
        elif order.kind != Order.END:
            self.log.warning(f"stopping: {order.reason}")
            if self.start_time is None:
                raise RunError(f"the start was called off by {order.reason}")

    def on_poll(self) -> None:
        self._view.follow_listeners()
        if self._board is not None:
            self._board.publish()
        if self.start_time is not None:
            self._stop_for_a_lost_car()
            if self._log is not None:  # A real car that hears neither this nor any other car stops.
                beats = max(int((self.now() - self.start_time) / HEARTBEAT), 0)
                self.announce(self.phase, step=round(beats * HEARTBEAT / STEP))
            return
        lacking, now = self._roll.lacking(), time.monotonic()
        if not lacking and self._asked:
            self._start()
        elif not lacking and not self._all_ready:
            where = f" namespace:={self.scenario.root}" if self.scenario.root else ""
            self.log.info(f"all nodes are ready; start with: platoon-wm operate start{where}")
        elif lacking and now - self._began > node_timeout(self.scenario):
            raise RunError(f"after {now - self._began:.0f} s, still waiting for {lacking}")
        elif lacking and now - self._reminded > REMINDER:
            self._reminded = now
            self.log.info(f"waiting for {lacking}")
        self._all_ready = not lacking
        if self._all_ready:
            self._began = now

    def _stop_for_a_lost_car(self) -> None:
        if self._log is None or self.scenario.respawn or self.obeyed(Order.EMERGENCY_STOP):
            return
        for car in self._log.silent_cars(LOST_AFTER):
            state = self._roll.states[NodeSpec("vehicle", car).name]
            if state is None or state.phase != NodeState.DONE or state.detail:
                self.order(Order.EMERGENCY_STOP, reason=f"car {car} is not heard")
                return

    def _on_alarm(self, alarm: Alarm) -> None:
        self._view.add_alarm(alarm)
        if not self.scenario.latches:
            self.log.warning(describe_alarm(alarm))
        elif not self._switched and self.scenario.mitigation:
            self._switched = True
            self._switch.publish(alarm)
            self.log.warning(f"{describe_alarm(alarm)}; all cars go to level 1")

    def _on_state(self, state: NodeState) -> None:
        if state.name in self._car_recorders:
            self._roll.expect(state.name)
        self._roll.add(state)
        # A simulation that nobody stops is ended by the simulator, once it has the last commands.
        ends_here = self.start_time is not None and (self.stop_reason or self.scenario.backend == "drivers")
        if ends_here and self._roll.all_in(NodeState.DONE, "vehicle") and not self.obeyed(Order.END):
            self.order(Order.END)

    def close(self) -> None:
        if self.obeyed(Order.END):
            self.drain()
            if self._log:
                self._log.save()

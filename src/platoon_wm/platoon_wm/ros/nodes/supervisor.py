"""The supervisor: starts the platoon, latches the switch, and passes on the operator's orders."""

import math
import secrets
import time
from collections.abc import Callable
from typing import Any

from platoon_wm_msgs.msg import Alarm, NodeState, Order
from platoon_wm_msgs.srv import SignedStart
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
CHALLENGE_LIFE = 5.0
"""Seconds within which an operator with the key must answer a challenge."""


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
        self._station: Any = None
        if self.real:
            from platoon_wm.ros.nodes.base_station import BaseStation  # it brings in the maths

            self._station = BaseStation(self)
        self._challenge, self._challenge_ends = 0, -math.inf
        self.orders.on_request = self._on_request
        self._switch = self.radio.publisher(Alarm, topics.SWITCH, depth=1)
        self.radio.subscribe(Alarm, topics.ALARM, self._on_alarm, qos.kept())
        self.radio.subscribe(NodeState, topics.NODES, self._on_state, qos.everything())
        self._offer(topics.START_SERVICE, self._unsigned_start)
        if self.orders.signer.has_key:
            name = self.radio.rooted(topics.SIGNED_START_SERVICE)
            self.radio.node.create_service(SignedStart, name, self._signed_start)
        self._offer(topics.STOP_SERVICE, self._stop)
        self._offer(topics.EMERGENCY_STOP_SERVICE, self._emergency_stop)

    def _offer(self, name: str, action: Callable[[], tuple[bool, str]]) -> None:
        def serve(request: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            response.success, response.message = action()
            return response

        self.radio.node.create_service(Trigger, self.radio.rooted(name), serve)

    def _lacking(self) -> str:
        return self._roll.lacking() or (self._station.lacking() if self._station else "")

    def _unsigned_start(self) -> tuple[bool, str]:
        if self.orders.signer.has_key:
            self.log.warning("ignored a request to start that is unsigned")
            return (
                False,
                "not started: this platoon has an order key; give `operate start` its order_key:=FILE",
            )
        return self._start()

    def _signed_start(
        self, request: SignedStart.Request, response: SignedStart.Response
    ) -> SignedStart.Response:
        if time.monotonic() > self._challenge_ends:
            self._challenge, self._challenge_ends = secrets.randbits(64), time.monotonic() + CHALLENGE_LIFE
        response.challenge = self._challenge
        if request.challenge != self._challenge:
            response.message = "not started: the challenge is not the current one"
        elif not self.orders.signer.matches("start", str(self._challenge).encode(), request.signature):
            self.log.warning("ignored a request to start that was signed with another key")
            response.message = "not started: this is not the platoon's order key"
        else:
            self._challenge_ends = -math.inf  # also if the start is refused, so that no copy starts it later
            response.success, response.message = self._start()
        return response

    def _on_request(self) -> None:
        """Anyone may ask for the start of a platoon that has no key, but not without the roll call."""
        if self.start_time is None and not (answer := self._start())[0]:
            self.log.warning(f"an order to start came; {answer[1]}")

    def _start(self) -> tuple[bool, str]:
        if self.start_time is not None:
            return False, "the platoon has already started"
        if lacking := self._lacking():
            return False, f"not started: waiting for {lacking}"
        self._extend_roll()
        self.order(Order.START, at=self.now() + START_NOTICE * self.scenario.realtime)
        return True, "the platoon starts"

    def _stop(self) -> tuple[bool, str]:
        step = 0  # each car's next step
        if self.start_time is not None and self.scenario.realtime:
            step = max(math.ceil((self.now() - self.start_time) / STEP), 0) + STOP_NOTICE
        self.order(Order.STOP, step, "the operator's stop", signed=False)
        return True, "the platoon slows down and stops"

    def _emergency_stop(self) -> tuple[bool, str]:
        self.order(Order.EMERGENCY_STOP, reason="the operator's emergency stop", signed=False)
        return True, "every car is ordered to zero speed"

    def on_order(self, order: Any) -> None:
        if order.kind == Order.START:
            self.log.info("the platoon starts")
        elif order.kind != Order.END and self.start_time is None:
            raise RunError(f"the start was called off by {self.stop_reason}")
        elif order.kind == Order.END and self._station and self.start_time is not None:
            over = self.now() > self.start_time + self.scenario.duration
            if not (self._station.all_finished or over or self.stop_reason):
                self.note_early_end()

    def on_poll(self) -> None:
        self._view.follow_listeners()
        if self._board is not None:
            self._board.publish()
        if self._station is not None:
            self._station.poll()
        if self.start_time is not None:
            if self._station is not None and self._station.all_finished:
                self._end()
            return
        lacking, now = self._lacking(), time.monotonic()
        if not lacking and self._asked:
            self._start()
        elif not lacking and not self._all_ready:
            where = f" namespace:={self.scenario.root}" if self.scenario.root else ""
            where += f" order_key:={self.scenario.order_key}" if self.scenario.order_key else ""
            self.log.info(f"all nodes are ready; start with: platoon-wm operate start{where}")
        elif lacking and now - self._began > node_timeout(self.scenario):
            raise RunError(f"after {now - self._began:.0f} s, still waiting for {lacking}")
        elif lacking and now - self._reminded > REMINDER:
            self._reminded = now
            self.log.info(f"waiting for {lacking}")
        self._all_ready = not lacking
        if self._all_ready:
            self._began = now

    def _end(self) -> None:
        if not self.obeyed(Order.END):
            self._extend_roll()  # A recorder may have come late.
            self.order(Order.END)

    def _extend_roll(self) -> None:
        """Address the orders to every launch that has answered. The base station's own comes first."""
        cars = self._station.tokens() if self._station else []
        tokens = [self.plan.token, *self.orders.roll, *cars, *self._roll.tokens()]
        self.orders.roll = list(dict.fromkeys(tokens))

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
        stopped = not self.real and self.start_time is not None and self.stop_reason
        if stopped and self._roll.all_in(NodeState.DONE, "vehicle"):
            self._end()

    def close(self) -> None:
        if self.obeyed(Order.END):
            self.drain()
            if self._station and self.start_time is not None:
                self._station.log.save()

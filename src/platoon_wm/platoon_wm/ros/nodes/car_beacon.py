"""A car's end of the heartbeat: it listens for the base station, and tells its own mode and health."""

import math
import time
from typing import Any

from platoon_wm_msgs.msg import Alarm, BridgeState, CarState, Heartbeat, NodeState, Status

from platoon_wm import topics
from platoon_wm.ros import qos
from platoon_wm.ros.link import in_seconds, split_time
from platoon_wm.ros.nodes.node import POLL, GraphNode
from platoon_wm.ros.wire import wire
from platoon_wm.scenario import Scenario

BASE_STATION = "the base station"


def lifelines(scenario: Scenario, car: int) -> dict[str, float]:
    """Return whom a real car must hear to drive on, and how often. Without a heartbeat, that is every car."""
    others = [f"car {other}" for other in range(1, scenario.cars + 1) if other != car]
    return dict.fromkeys([BASE_STATION] if scenario.heartbeat else others, scenario.lost_timeout)


class CarBeacon:
    """Its owner keeps `status`, `alarm` and `lateness` current."""

    def __init__(self, owner: GraphNode) -> None:
        self._owner, self._real = owner, owner.scenario.backend == "drivers"
        self._states = owner.radio.sender(CarState, topics.CAR_STATES)
        self.status, self.alarm, self.lateness = wire(Status).blank(), wire(Alarm).blank(), math.nan
        self._bridge = wire(BridgeState).make(token=0, waits_for="", ages=(math.nan,) * 3)
        self._bridge_heard = -math.inf
        self._beat = (0, 0.0, 0.0)
        self._sent = -math.inf
        self._missed = False
        if self._real:
            owner.radio.listen(Heartbeat, topics.HEARTBEAT, self._on_heartbeat, qos.newest())
            owner.onboard.listen(BridgeState, topics.BRIDGE_STATE, self._on_bridge, qos.newest())
            if not owner.scenario.heartbeat:
                owner.radio.listen(
                    CarState, topics.CAR_STATES, self._on_state, qos.newest(owner.scenario.cars)
                )

    @property
    def hears_base(self) -> bool:
        return (
            bool(self._beat[0]) and abs(self._owner.now() - self._beat[2]) < self._owner.scenario.lost_timeout
        )

    def lacking(self) -> str:
        """Say what a real car waits for. It answers for its bridge, since anyone can forge a NodeState."""
        if not self.hears_base:
            return "the base station's heartbeat"
        silent = time.monotonic() - self._bridge_heard > self._owner.scenario.lost_timeout
        return "its bridge" if silent or self._bridge.waits_for else ""

    def poll(self) -> None:
        """Send the state, unless a step has just done so."""
        owner = self._owner
        if time.monotonic() - self._sent > 0.8 * POLL and (
            self._real or self._states.get_subscription_count()
        ):
            self.send()
        waived = self._real and not owner.scenario.heartbeat and owner.gate.may_drive
        if waived and self._missed == self.hears_base:
            self._missed = not self._missed
            if self._missed:
                owner.log.warning(
                    "the base station is not heard. With heartbeat:=false the car drives on, but nothing "
                    "logs the run or compares the ranges with the poses"
                )

    def send(self) -> None:
        owner, self._sent = self._owner, time.monotonic()
        token, beat_sent, beat_heard = self._beat
        state = owner.orders.signer.sign(
            CarState,
            stamp=split_time(owner.now()),
            car=owner.spec.car,
            mode=owner.gate.mode,
            finished=owner.phase == NodeState.DONE,
            detail=owner.stop_reason or self._bridge.waits_for[:300] or owner.detail,
            launches=[owner.plan.token, self._bridge.token],
            status=self.status,
            alarm=self.alarm,
            ages=[age + self._sent - self._bridge_heard for age in self._bridge.ages],
            lateness=self.lateness,
            token=token,
            beat_sent=beat_sent,
            beat_heard=beat_heard,
        )
        self._states.publish(state)

    def _on_bridge(self, state: Any) -> None:
        self._bridge, self._bridge_heard = state, time.monotonic()

    def _is_genuine(self, kind: type, message: Any) -> bool:
        """Once started, a car believes only messages that name the base station which started it."""
        orders = self._owner.orders
        return orders.roll[:1] in ([], [message.token]) and orders.signer.accepts(kind, message)

    def _on_heartbeat(self, beat: Any) -> None:
        if self._is_genuine(Heartbeat, beat):
            self._beat = (beat.token, in_seconds(beat.stamp), self._owner.now())
            self._owner.gate.hear(BASE_STATION, in_seconds(beat.stamp))

    def _on_state(self, state: Any) -> None:
        if state.mode >= CarState.DRIVING and self._is_genuine(CarState, state):
            self._owner.gate.hear(f"car {state.car}", in_seconds(state.stamp))

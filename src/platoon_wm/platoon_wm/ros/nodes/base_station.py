"""The supervisor's watch over real cars: the heartbeat, their clocks, and the stop for a lost car."""

import math
from dataclasses import dataclass, field
from typing import Any

from platoon_wm_msgs.msg import CarState, Heartbeat

from platoon_wm import topics
from platoon_wm.model.clock import STEP
from platoon_wm.ros import qos
from platoon_wm.ros.clock_offset import ClockOffset
from platoon_wm.ros.link import in_seconds, split_time
from platoon_wm.ros.nodes.drive_log import DriveLog
from platoon_wm.ros.nodes.node import GraphNode

CLOCK_TOLERANCE = 0.02
"""Seconds by which a car's clock may be off at the start: its reports must still come within `radio_wait`.

Under way the limit is a whole step, so that a clock at the edge does not end the run.
"""


@dataclass
class _Car:
    state: Any = None
    heard: float = -math.inf
    clock: ClockOffset = field(default_factory=ClockOffset)
    reported: bool = False
    """Whether its loss has been made known."""


class BaseStation:
    """It believes only a CarState that is newer than the last, answers its own heartbeat, and is signed."""

    def __init__(self, owner: GraphNode) -> None:
        self._owner, self.log = owner, DriveLog(owner)
        self._cars = {car: _Car() for car in range(1, owner.scenario.cars + 1)}
        self._beats = owner.radio.sender(Heartbeat, topics.HEARTBEAT)
        owner.radio.listen(
            CarState, topics.CAR_STATES, self._on_state, qos.kept(qos.HISTORY * len(self._cars))
        )

    def lacking(self) -> str:
        """Name a car that may not start, and say why; "" if all may."""
        for number, car in self._cars.items():
            if car.state is None or self._is_silent(car) or math.isnan(car.clock.offset):
                return f"car {number} (it does not answer the heartbeat)"
            if self._is_skewed(car, CLOCK_TOLERANCE):
                return f"car {number} ({_skew(car)}; synchronise the clocks, with chrony for example)"
            if car.state.mode != CarState.ARMED:
                return f"car {number} (it is not armed: {car.state.detail[:300]})"
        return ""

    def tokens(self) -> list[int]:
        """Return the token of each launch that a car has answered for."""
        return [token for car in self._cars.values() if car.state for token in car.state.launches[:2]]

    @property
    def all_finished(self) -> bool:
        """Whether no car has any more to tell."""
        return all(car.reported or (car.state and car.state.finished) for car in self._cars.values())

    def poll(self) -> None:
        owner = self._owner
        offsets = [car.clock.offset for car in self._cars.values()]
        beat = owner.orders.signer.sign(
            Heartbeat, stamp=split_time(owner.now()), token=owner.plan.token, clock_offset=offsets
        )
        self._beats.publish(beat)
        if owner.start_time is None:
            return
        for number, car in self._cars.items():
            car.heard = max(car.heard, owner.start_time)
            if car.reported or (car.state and car.state.finished):
                continue
            if self._is_silent(car):
                car.reported = True
                timeout = owner.scenario.lost_timeout
                owner.fail(f"car {number} is not heard", number, since=car.heard, timeout=timeout)
            elif self._is_skewed(car, STEP) and not owner.stop_reason:
                owner.fail(f"car {number}: {_skew(car)}")

    def _is_silent(self, car: _Car) -> bool:
        return self._owner.now() - car.heard > self._owner.scenario.lost_timeout

    def _is_skewed(self, car: _Car, tolerance: float) -> bool:
        return not self._owner.follows_clock and car.clock.exceeds(tolerance)

    def _on_state(self, state: Any) -> None:
        owner, car = self._owner, self._cars.get(state.car)
        if car is None or state.token != owner.plan.token or not owner.orders.signer.accepts(CarState, state):
            return
        now, sent = owner.now(), in_seconds(state.stamp)
        if owner.start_time is None:
            heard = state.beat_sent  # The car's clock is not yet to be trusted.
        elif state.mode >= CarState.DRIVING:
            heard = max(state.beat_sent, sent)
        else:
            return  # It has missed the start, and stands on the track.
        if car.state is None or (state.beat_sent, sent) >= (car.state.beat_sent, in_seconds(car.state.stamp)):
            car.state, car.heard = state, max(car.heard, min(heard, now))
            car.clock.add(state.beat_sent, state.beat_heard, sent, now)
            self.log.add(state)


def _skew(car: _Car) -> str:
    offset = car.clock.offset
    return f"its clock is {abs(offset):.3f} s {'ahead of' if offset > 0 else 'behind'} the base station's"

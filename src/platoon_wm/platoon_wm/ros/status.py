"""Listens to the cars' states, for ``platoon-wm operate status``."""

import math
import time
from typing import Any

from platoon_wm_msgs.msg import CarState, Heartbeat

from platoon_wm import topics
from platoon_wm.ros import qos
from platoon_wm.ros.car_table import absent_row, car_row
from platoon_wm.ros.link import Link
from platoon_wm.ros.signing import Signer

_MOST_CARS = 100


class CarWatch:
    """With a key, it leaves out what is not signed with that."""

    def __init__(self, link: Link, signer: Signer) -> None:
        self._signer = signer
        self._states: dict[int, tuple[Any, float]] = {}
        self._offsets: dict[int, float] = {}
        link.listen(CarState, topics.CAR_STATES, self._on_state, qos.newest(_MOST_CARS))
        link.listen(Heartbeat, topics.HEARTBEAT, self._on_heartbeat, qos.newest())

    def rows(self) -> list[dict[str, Any]]:
        now, rows = time.monotonic(), {car: absent_row(car) for car in self._offsets}
        for car, (state, heard) in self._states.items():
            rows[car] = car_row(state, now - heard, self._offsets.get(car, math.nan))
        return [rows[car] for car in sorted(rows)]

    def hears_all(self) -> bool:
        """Whether every car is heard. Only a base station's heartbeat says how many there are."""
        return bool(self._offsets) and all(row["mode"] != "silent" for row in self.rows())

    def _on_state(self, state: Any) -> None:
        if 1 <= state.car <= _MOST_CARS and self._signer.accepts(CarState, state):
            self._states[state.car] = state, time.monotonic()

    def _on_heartbeat(self, beat: Any) -> None:
        if self._signer.accepts(Heartbeat, beat):
            self._offsets = dict(enumerate(beat.clock_offset[:_MOST_CARS], start=1))

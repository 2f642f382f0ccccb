"""Logs a drive of real cars. There is no ground truth, so their own measurements stand in for it."""

import math
from collections import Counter
from typing import Any

import numpy as np
from platoon_wm_msgs.msg import Status

from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import GAP, SPEED
from platoon_wm.model.platoon import build_platoon
from platoon_wm.ros.nodes.logbook import Logbook
from platoon_wm.ros.nodes.messages import sample_values
from platoon_wm.ros.nodes.node import GraphNode
from platoon_wm.track.line import LATERAL, POSITION

LATEST = 40
"""Steps after which a status that has not come is given up."""
_GAP_TOLERANCE, _GAP_READINGS = 0.2, 4  # m, and readings in a row


class DriveLog:
    def __init__(self, owner: GraphNode) -> None:
        platoon = build_platoon(owner.scenario)
        self._owner, self._track, self._steps = owner, platoon.track, platoon.steps
        self._book = Logbook(owner, platoon)
        self._position = platoon.marks[None].copy()
        self._track.project(np.zeros((1, owner.scenario.cars, 5)), self._position)  # loads the kernel
        self._open: dict[int, dict[int, Status]] = {}
        self._step = 0
        self._overlooked: Counter[int] = Counter()
        self._newest = dict.fromkeys(range(owner.scenario.cars), -1)

    def add(self, state: Any) -> None:
        """Take in a CarState that is known to be its car's."""
        start, car, status, alarm = self._owner.start_time, state.car - 1, state.status, state.alarm
        if alarm.receiver == state.car:  # It is repeated, in case the status of its step was lost.
            self._book.note_raised(alarm.step, state.car, alarm.sender, alarm.cause)
        if status.car != state.car or status.step <= self._newest[car]:
            return
        if start is None or status.step >= min(self._steps, (self._owner.now() - start) / STEP + LATEST):
            return
        self._newest[car] = status.step
        if status.step >= self._step:
            statuses = self._open.setdefault(status.step, {})
            statuses[car] = status
            for rear in (car, car + 1):
                if rear in statuses and rear - 1 in statuses:
                    self._compare_gap(statuses[rear - 1], statuses[rear])
        self._log_before(status.step - LATEST)

    def _compare_gap(self, ahead: Status, behind: Status) -> None:
        """Stop for a range sensor that sees past the car ahead. In an empty hall, its own car cannot tell."""
        samples = np.array([[sample_values(ahead), sample_values(behind)]])
        if not (np.abs(samples[..., :SPEED]) < 1e9).all() or not np.isfinite(behind.gap):
            return
        # The way along a bend is longer than the chord by this much.
        chord = math.hypot(ahead.x - behind.x, ahead.y - behind.y)
        turn = math.remainder(ahead.heading - behind.heading, math.tau)
        gap = chord / np.sinc(turn / math.tau) - self._owner.scenario.car_length
        car = behind.car
        self._overlooked[car] = (self._overlooked[car] + 1) * (behind.gap > 1.15 * gap + _GAP_TOLERANCE)
        if self._overlooked[car] >= _GAP_READINGS and not self._owner.stop_reason:
            self._owner.fail(
                f"car {car} measures a gap of {behind.gap:.2f} m, and the poses of cars {car - 1} and {car} "
                f"give {gap:.2f} m; see range_yaw, range_offset, car_length and the order of the cars",
                car,
            )

    def _log_before(self, end: int) -> None:
        for step in range(self._step, end):
            statuses = self._open.pop(step, {})
            sample = np.full((*self._position.shape, 5), np.nan)
            for car, status in statuses.items():
                sample[0, car] = sample_values(status)
            projection = self._track.project(sample, self._position)
            self._position = projection[..., POSITION].copy()
            self._book.add(step, statuses, sample[0, :, :GAP], sample[0, 1:, GAP], projection[0, :, LATERAL])
            self._step = step + 1

    def save(self) -> None:
        self._log_before(max(self._open, default=-1) + 1)
        self._book.save()

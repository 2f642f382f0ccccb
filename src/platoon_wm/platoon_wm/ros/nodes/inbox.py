"""Sorts V2V reports by step, whatever their order, number or shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

AHEAD = 16
"""Reports are kept for this many steps from the oldest that is still wanted, which bounds memory."""


class Reports(Protocol):
    """The fields of a V2V message. Senders count from 1."""

    step: int
    sender: Sequence[int]
    gap: Sequence[float]
    speed: Sequence[float]
    position: Sequence[float]


@dataclass
class _Slot:
    values: NDArray[np.float64]
    absent: set[int]


class Inbox:
    """The reports of some `senders` (counted from 0), as rows of gap, speed and position; NaN if missing.

    The first report of a sender and step counts. One whose speed is NaN is a lost one: with `lost_counts`
    it ends the wait for that sender, and otherwise it is ignored.
    """

    def __init__(self, senders: Sequence[int], lost_counts: bool) -> None:
        self._rows = {int(sender) + 1: row for row, sender in enumerate(senders)}
        self._lost_counts = lost_counts
        self._slots: dict[int, _Slot] = {}
        self._oldest = 0

    def add(self, message: Reports) -> None:
        """Keep what is new and wanted in `message`."""
        columns = (message.sender, message.gap, message.speed, message.position)
        if not 0 <= message.step - self._oldest < AHEAD or len(set(map(len, columns))) != 1:
            return
        slot = self._slots.get(message.step) or self._slots.setdefault(message.step, self._empty())
        for sender, *report in zip(*columns, strict=True):
            if sender in slot.absent and (self._lost_counts or not math.isnan(report[1])):
                slot.absent.remove(sender)
                slot.values[self._rows[sender]] = report

    def absent(self, step: int) -> set[int]:
        """Return the senders, counted from 1, that have not been heard for `step`."""
        return self._slots[step].absent if step in self._slots else set(self._rows)

    def begun(self, step: int) -> bool:
        """Whether any sender has been heard for `step`."""
        return len(self.absent(step)) < len(self._rows)

    def take(self, step: int) -> NDArray[np.float64]:
        """Return the reports of `step`, [senders, 3]. From now on it and all earlier steps are too old."""
        slot = self._slots.get(step) or self._empty()
        self.forget_before(step + 1)
        return slot.values

    def forget_before(self, step: int) -> None:
        if step > self._oldest:
            self._oldest = step
            self._slots = {kept: slot for kept, slot in self._slots.items() if kept >= step}

    def _empty(self) -> _Slot:
        return _Slot(np.full((len(self._rows), 3), np.nan), set(self._rows))

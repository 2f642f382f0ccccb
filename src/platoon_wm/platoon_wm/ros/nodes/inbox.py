"""Sorts what comes by radio by step, whatever its order, number or shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

AHEAD = 16
"""Messages are kept for this many steps from the oldest that is still wanted, which bounds memory."""


@dataclass
class _Slot:
    values: NDArray[np.float64]
    absent: set[int]


class Inbox:
    """The reports of some `senders` (counted from 0), as rows of gap, speed and position; NaN if missing.

    The first report of a sender and step counts. One whose speed is NaN is a lost one: with `lost_counts`
    it ends the wait for that sender, and otherwise it is ignored.
    """

    fields: ClassVar[tuple[str, ...]] = ("gap", "speed", "position")

    def __init__(self, senders: Sequence[int], lost_counts: bool) -> None:
        self._rows = {int(sender) + 1: row for row, sender in enumerate(senders)}
        self._lost_counts = lost_counts
        self._slots: dict[int, _Slot] = {}
        self._oldest = 0
        self._nothing = np.full((len(self._rows), len(self.fields)), np.nan)

    def add(self, message: Any) -> None:
        """Keep what is new and wanted in `message`."""
        columns = [message.sender, *(getattr(message, name) for name in self.fields)]
        if not 0 <= message.step - self._oldest < AHEAD or len(set(map(len, columns))) != 1:
            return
        slot = self._slots.get(message.step) or self._slots.setdefault(message.step, self._empty())
        for sender, *entry in zip(*columns, strict=True):
            if sender in slot.absent and (self._lost_counts or not math.isnan(entry[1])):
                slot.absent.remove(sender)
                slot.values[self._rows[sender]] = entry

    def absent(self, step: int) -> set[int]:
        """Return the senders, counted from 1, that have not been heard for `step`."""
        return self._slots[step].absent if step in self._slots else set(self._rows)

    def begun(self, step: int) -> bool:
        """Whether any sender has been heard for `step`."""
        return len(self.absent(step)) < len(self._rows)

    def take(self, step: int) -> NDArray[np.float64]:
        """Return the entries of `step`, a row a sender. From now on it and all earlier steps are too old."""
        slot = self._slots.get(step) or self._empty()
        self.forget_before(step + 1)
        return slot.values

    def forget_before(self, step: int) -> None:
        if step > self._oldest:
            self._oldest = step
            self._slots = {kept: slot for kept, slot in self._slots.items() if kept >= step}

    def _empty(self) -> _Slot:
        return _Slot(self._nothing.copy(), set(self._rows))


class IntentInbox(Inbox):
    """The intents of some `senders`, as rows of braking and acceleration.

    With `sparse`, as in real time, a sender is awaited only while it has something to say. Its silence
    otherwise stands for zeros.
    """

    fields = ("braking", "acceleration")

    def __init__(self, senders: Sequence[int], sparse: bool) -> None:
        super().__init__(senders, lost_counts=True)
        self._sparse = sparse
        self._awaited = set() if sparse else set(self._rows)

    def add(self, message: Any) -> None:
        super().add(message)
        if self._sparse:
            for sender, *entry in zip(message.sender, message.braking, message.acceleration, strict=False):
                if any(entry) and sender in self._rows:
                    self._awaited.add(sender)
                else:
                    self._awaited.discard(sender)

    def complete(self, step: int) -> bool:
        return self._awaited.isdisjoint(self.absent(step))

    def take(self, step: int) -> NDArray[np.float64]:
        absent = self.absent(step)
        values = super().take(step)
        if self._sparse:
            values[[self._rows[sender] for sender in absent - self._awaited]] = 0.0
            self._awaited -= absent
        return values

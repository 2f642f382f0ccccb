"""Attacks that deliver true reports at the wrong time, or not at all."""

import numpy as np

from platoon_wm.attacks.base import Attack, Context
from platoon_wm.compiled import Floats, Ints
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.model.randomness import Purpose, Stream

MAX_COPIES = 100


class _History:
    """The reports of the last `depth` steps. Before the first, it repeats the first."""

    def __init__(self, depth: int):
        self._depth, self._newest = depth, 0
        self._ring: Floats | None = None

    def recall(self, sent: Floats, age: Ints) -> Floats:
        """Store `sent`, and return each sender's report of `age` (trials, 1 or cars) steps ago."""
        if self._ring is None:
            self._ring = np.repeat(sent[None], self._depth + 1, axis=0)
        self._newest = (self._newest + 1) % len(self._ring)
        self._ring[self._newest] = sent
        trials, cars = np.ogrid[: sent.shape[0], : sent.shape[1]]
        return self._ring[(self._newest - age) % len(self._ring), trials, cars]


def _steps(context: Context) -> Ints:
    return np.asarray(np.rint(context.time[..., 0] / STEP), np.int64)


class Frozen(Attack):
    """Repeats the report of the attack's first step."""

    listens = False

    def __init__(self, context: Context):
        super().__init__(context)
        self._held: Floats | None = None

    def forge(self, step: int, sent: Floats) -> Floats:
        self._held = sent if self._held is None else np.where(step <= self.context.start, sent, self._held)
        return self._held


class Delay(Attack):
    """Restamps the report of `time` seconds ago."""

    time, time_range = 1.0, (0.05, 10.0)

    def __init__(self, context: Context):
        super().__init__(context)
        self._age = _steps(context)
        self._history = _History(int(self._age.max()))

    def forge(self, step: int, sent: Floats) -> Floats:
        return self._history.recall(sent, self._age)


class Drop(Attack):
    """Drops a share `size` of the messages."""

    size, size_range = 1.0, (0.0, 1.0)

    def __init__(self, context: Context):
        super().__init__(context)
        if np.any((context.size < 0) | (context.size > 1)):
            raise InputError("attack_size of the attack drop is a share, from 0 to 1")
        self._stream = Stream.of(context.seeds, Purpose.ATTACK, (len(context.channels), 1), uniform=True)

    def forge(self, step: int, sent: Floats) -> Floats:
        return np.where(
            self._stream.draw() < self.context.size, np.nan, sent[:, self.context.channels.sender]
        )


class Flood(Attack):
    """Sends `size` restamped reports of the last `time` seconds for each true one; the first one counts."""

    size, size_range = 10.0, (1.0, MAX_COPIES)
    time, time_range = 2.0, (0.05, 10.0)

    def __init__(self, context: Context):
        super().__init__(context)
        if np.any((context.size < 1) | (context.size > MAX_COPIES)):
            raise InputError(
                f"attack_size of the attack flood is a number of messages, from 1 to {MAX_COPIES}"
            )
        self.copies = 1 + round(float(context.size.max()))
        self._depth = _steps(context)
        self._history = _History(int(self._depth.max()))
        self._stream = Stream.of(
            context.seeds, Purpose.ATTACK, (context.platoon.scenario.cars, 2), uniform=True
        )

    def forge(self, step: int, sent: Floats) -> Floats:
        race, which = np.moveaxis(self._stream.draw(), -1, 0)
        true_first = race < 1 / (1 + self.context.size[..., 0])
        return self._history.recall(sent, np.where(true_first, 0, 1 + (which * self._depth).astype(np.int64)))

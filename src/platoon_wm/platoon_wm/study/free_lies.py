"""Lies of any shape, for an adversary to search: each is a sum of `Move`s.

A move lays a signal on some channels. It adds to one field, moves cars in all fields together, sets or takes
away the word "I brake hard", or loses the messages.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from platoon_wm.attacks.base import Attack, Context
from platoon_wm.attacks.consistent import as_if_moved
from platoon_wm.attacks.ghost import Phantom
from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.layout import INTENT_BRAKING
from platoon_wm.model.platoon import Platoon
from platoon_wm.onboard.v2v.levels import channels_of

GAP, SPEED, POSITION, ACCELERATION, WORD, LOSS, MOTION, PUSH = range(8)
"""A move's kind. The first six are the entries of a signal. MOTION is a speed, and PUSH an acceleration."""

_SHAPES = ("step", "ramp", "square", "sine", "pulses")


@dataclass(frozen=True, eq=False)
class Move:
    """Times count from the attack's start, in seconds."""

    kind: int
    receivers: Bools
    senders: Bools
    size: float
    shape: str
    start: float
    length: float
    period: float

    def over(self, steps: int) -> Floats:
        """Return its value in each step."""
        time = STEP * np.arange(steps) - self.start
        phase = time / self.period % 1
        shapes: dict[str, Floats | float] = {
            "step": 1.0,
            "ramp": time / self.length,
            "square": 1 - 2.0 * (phase >= 0.5),
            "sine": np.sin(2 * np.pi * phase),
            "pulses": 1.0 * (phase < 0.15),
        }
        return np.asarray(self.size * shapes[self.shape] * (time >= 0) * (time < self.length))


Lie = tuple[Move, ...]


class Lies:
    """Draws, varies and renders lies for a platoon, to at most `victims` receivers; by default to all."""

    def __init__(self, platoon: Platoon, victims: int | None, random: np.random.Generator, brutal: bool):
        scenario = platoon.scenario
        self._platoon, self._random, self._victims = platoon, random, victims or scenario.cars
        self._channels, self._cars = channels_of(scenario.level, scenario.cars), np.arange(scenario.cars)
        self.steps = platoon.steps - steps_in(scenario.attack_start)
        self._sizes = (-0.7, 0.7) if brutal else (-2.3, 0.3)  # Powers of ten, over the gap.

    def vary(self, lie: Lie) -> Lie:
        """Add a move, drop one, or change one."""
        random, choice = self._random, self._random.random()
        if not lie or choice < 0.4:
            return (*lie, self._draw(lie))
        k = int(random.integers(len(lie)))
        move, rest = lie[k], lie[:k] + lie[k + 1 :]
        if choice < 0.5:
            return rest
        if choice < 0.6:  # The opposite, to other cars.
            return (*lie, replace(move, size=-move.size, receivers=self._receivers(lie)))
        if choice < 0.7:
            return (*rest, replace(move, receivers=self._receivers(rest)))
        name = str(random.choice(["size", "size", "start", "length", "period"]))
        return (*rest, replace(move, **{name: getattr(move, name) * np.exp(0.4 * random.standard_normal())}))

    def signal(self, lie: Lie) -> Floats:
        """Return (steps, channels, 6): what the lie adds to each field, and where it loses a message."""
        channels = self._channels
        signal = np.zeros((self.steps, len(channels), 6), np.float32)
        for move in lie:
            values = move.over(self.steps)
            if move.kind < MOTION:
                chosen = move.receivers[channels.receiver] & move.senders[channels.sender]
                signal[:, chosen, move.kind] += values[:, None]
                continue
            push = values if move.kind == PUSH else np.diff(values, prepend=0) / STEP
            phantom, path = Phantom(self._platoon.fleet.lag[0], ()), np.empty((2, self.steps, 1, 1))
            for step in range(self.steps):
                phantom.advance(push[step])
                path[:, step, 0, 0] = phantom.way, phantom.speed
            part = 1.0 * move.senders
            moved = (part - part[:, None]) * move.receivers[:, None]  # Each receiver hears itself stay.
            signal[..., :ACCELERATION] += as_if_moved(channels, path[0] * moved, path[1] * moved)
            signal[..., ACCELERATION] += push[:, None] * moved[channels.receiver, channels.sender]
        return signal

    def _draw(self, lie: Lie) -> Move:
        random, cars, span = self._random, self._cars, STEP * self.steps
        kind, split = (
            int(random.choice([*range(8), ACCELERATION, MOTION, MOTION, PUSH])),
            random.integers(1, len(cars)),
        )
        size = random.choice([-1, 1]) * self._platoon.gap * 10 ** random.uniform(*self._sizes)
        senders = random.choice([cars >= (kind >= MOTION) * split, cars == 0, cars == split, cars < split])
        return Move(
            kind, self._receivers(lie), senders, float(size / (10 if kind == MOTION else 1)),
            str(random.choice(_SHAPES)), float(span * random.random() ** 2 / 2),
            float(span * random.choice([1, 10 ** random.uniform(-2, 0)])),
            float(10 ** random.uniform(-0.3, 1.2)),
        )  # fmt: skip

    def _receivers(self, lie: Lie) -> Bools:
        """Draw some that keep the lie within its number of victims."""
        random, cars = self._random, self._cars
        split, one = random.integers(1, len(cars)), random.choice(cars)
        drawn = random.choice(
            [cars >= 0, cars != split, cars < split, cars >= split, cars == one, cars % 2 == one % 2]
        )
        taken = np.any([move.receivers for move in lie], axis=0) if lie else cars < 0
        fresh = random.permutation(np.flatnonzero(drawn & ~taken))[: self._victims - taken.sum()]
        chosen = drawn & taken | np.isin(cars, fresh)
        return np.asarray(chosen if chosen.any() else cars == random.choice(cars[taken]))


class Shaped(Attack):
    """Adds the signal ``signals[which[trial]]`` to each trial's messages."""

    listens = False

    def __init__(self, context: Context, signals: Sequence[Floats], which: Sequence[int]):
        super().__init__(context)
        self._signals, self._which = np.stack(signals, axis=1), np.asarray(which)
        self._start = int(context.start.min())

    def _now(self, step: int) -> Floats:
        return np.asarray(self._signals[step - self._start, self._which])

    def forge(self, step: int, sent: Floats) -> Floats:
        signal = self._now(step)
        forged = sent[:, self.context.channels.sender] + signal[..., :ACCELERATION]
        return np.where(signal[..., LOSS:] != 0, np.nan, forged)

    def forge_intents(self, step: int, intents: Floats) -> Floats:
        forged, word = intents[:, self.context.channels.sender], self._now(step)[..., WORD]
        forged[..., INTENT_BRAKING] = np.where(word == 0, forged[..., INTENT_BRAKING], word > 0)
        return forged

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        return np.asarray(wanted[:, self.context.channels.sender] + self._now(step)[..., ACCELERATION])

"""A lie whose gaps, speeds and positions agree with each other."""

from typing import ClassVar

import numpy as np

from platoon_wm.attacks import plan
from platoon_wm.attacks.base import Attack, Context
from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import REPORT_GAP, REPORT_POSITION, REPORT_SPEED
from platoon_wm.model.randomness import Purpose, generator
from platoon_wm.onboard.v2v.levels import Channels
from platoon_wm.scenario import Scenario


def as_if_moved(channels: Channels, way: Floats, speed: Floats) -> Floats:
    """Return what to add to each channel's report, to move cars on by `way` at `speed`.

    Both are (trials, receivers, cars): each receiver can be told of another platoon.
    """
    receiver, sender = channels.receiver, channels.sender
    lie = np.empty((len(way), len(channels), 3))
    lie[..., REPORT_POSITION], lie[..., REPORT_SPEED] = way[:, receiver, sender], speed[:, receiver, sender]
    lie[..., REPORT_GAP] = way[:, receiver, np.maximum(sender - 1, 0)] - lie[..., REPORT_POSITION]
    return lie


class Consistent(Attack):
    """The cars from `attack_split` on seem faster than those ahead by `size` m/s.

    Each receiver hears its own part as it is, and the other part move. The car at the split measures the gap
    there itself, so it is told the truth.
    """

    size, size_range, scales_with = 0.05, (-0.5, 0.5), "length"
    time, time_range = 10.0, (0.5, 60.0)
    listens = False
    reads: ClassVar[tuple[str, ...]] = ("attack_shape", "attack_split")

    def __init__(self, context: Context):
        super().__init__(context)
        splits = [_split(*trial) for trial in zip(context.scenarios, context.seeds, strict=True)]
        cars, split = np.arange(context.platoon.scenario.cars), np.reshape(splits, (-1, 1, 1))
        rear = (cars >= split).astype(float)
        self._moves: Floats = (rear - np.swapaxes(rear, 1, 2)) * (cars[:, None] != split)
        for trial, drawn in enumerate(zip(context.scenarios, context.seeds, strict=True)):
            if liars := plan.liars(*drawn):  # Each tells everyone the same about itself.
                self._moves[trial] = np.where(cars > 0, 1.0, -1.0) * np.isin(cars, liars)
        shapes = np.reshape([scenario.attack_shape for scenario in context.scenarios], (-1, 1, 1))
        self._smooth, self._wave = shapes == "smooth", shapes == "wave"

    def forge(self, step: int, sent: Floats) -> Floats:
        channels, moves = self.context.channels, self.context.size * self._moves
        way, speed = self.motion(step)
        return sent[:, channels.sender] + as_if_moved(channels, moves * way, moves * speed)

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        channels, change = self.context.channels, self.motion(step)[1] - self.motion(step - 1)[1]
        lie = self.context.size * self._moves * change / STEP
        return np.asarray(wanted[:, channels.sender] + lie[:, channels.receiver, channels.sender])

    def motion(self, step: int) -> tuple[Floats, Floats]:
        """Return the false way and speed for a size of 1."""
        time, period = self.context.elapsed(step), self.context.time
        phase = np.pi * np.minimum(time / period, 1)
        turn = 2 * np.pi * time / period
        way = np.where(self._smooth, time - period * (phase + np.sin(phase)) / (2 * np.pi), time)
        speed = np.where(self._smooth, (1 - np.cos(phase)) / 2, 1.0)
        way = np.where(self._wave, period * (1 - np.cos(turn)) / (2 * np.pi), way)
        return way, np.where(self._wave, np.sin(turn), speed)


def _split(scenario: Scenario, seed: int) -> int:
    """Return the first car of the rear part, counted from 0."""
    if scenario.attack_split is not None:
        return scenario.attack_split - 1
    return int(generator(seed, Purpose.ATTACK_PLAN, 2).integers(1, scenario.cars))

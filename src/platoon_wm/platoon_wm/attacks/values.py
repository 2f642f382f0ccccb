"""Attacks that change a report's values by a formula."""

import numpy as np

from platoon_wm.attacks.base import Attack, Context
from platoon_wm.compiled import Bools, Floats
from platoon_wm.model.randomness import Purpose, Stream
from platoon_wm.onboard.v2v.levels import Channels


class Constant(Attack):
    """Reports `size`, whatever the truth."""

    fields = ("speed",)
    size, size_range, scales_with = 2.0, (-5.0, 10.0), "speed"
    listens = False

    def forge(self, step: int, sent: Floats) -> Floats:
        return np.broadcast_to(self.context.size, sent.shape)


class Aggressive(Constant):
    """The paper's: car 2 hears that the leader's speed is zero."""

    size = 0.0

    @staticmethod
    def targets(channels: Channels) -> Bools:
        return np.asarray((channels.receiver == 1) & (channels.sender == 0))


class Offset(Attack):
    """Adds `size`, and flips its sign every `time` seconds if that is set."""

    fields = ("gap", "position")
    size, size_range, time_range = 0.5, (-5.0, 5.0), (0.05, 10.0)
    scales_with = "length"
    listens = False

    def forge(self, step: int, sent: Floats) -> Floats:
        flips = np.floor(self.context.elapsed(step) / self.context.time + 1e-9)
        return sent + self.context.size * (1 - 2 * (flips % 2))


class Drift(Attack):
    """Adds an offset that grows by `size` each second."""

    fields = ("gap", "position")
    size, size_range, scales_with = 0.01, (-0.2, 0.2), "length"
    listens = False

    def forge(self, step: int, sent: Floats) -> Floats:
        return sent + self.context.size * self.context.elapsed(step)


class Scaling(Attack):
    """Multiplies by `size`."""

    fields = ("gap", "speed")
    size, size_range = 1.5, (0.0, 5.0)
    listens = False

    def forge(self, step: int, sent: Floats) -> Floats:
        return sent * self.context.size


class Noise(Attack):
    """Adds white noise of deviation `size`."""

    size, size_range, scales_with = 0.3, (0.0, 10.0), "length"

    def __init__(self, context: Context):
        super().__init__(context)
        self._stream = Stream.of(context.seeds, Purpose.ATTACK, (context.platoon.scenario.cars, 3))

    def forge(self, step: int, sent: Floats) -> Floats:
        return sent + self.context.size * self._stream.draw()

"""Each distance that a car reads is tied to two speeds that it reads: it changes by their difference."""

from dataclasses import dataclass

import numpy as np

from platoon_wm.compiled import Ints, Shared
from platoon_wm.onboard.v2v.levels import Level


@dataclass(frozen=True, eq=False)
class Links(Shared):
    """For each channel, the channels of the speeds at both ends of its distance, or -1 if it has none."""

    front: Ints
    rear: Ints
    suspect: Ints
    """The channel to blame: itself, but for a car's own range, which can only contradict the car ahead."""
    accused: Ints
    """The same, where the leader's own channel blames the one from the car behind it."""

    @staticmethod
    def of(level: Level) -> "Links":
        """Find the links among a level's channels."""
        channels = level.channels
        index = {pair: k for k, pair in enumerate(zip(channels.receiver, channels.sender, strict=True))}
        front, rear = (
            np.array([index.get(pair, -1) for pair in zip(channels.receiver, ends, strict=True)], np.int64)
            for ends in level.between.T
        )
        suspect = np.where(~channels.radio & (front >= 0), front, np.arange(len(channels)))
        return Links(front, rear, suspect, suspect + (~channels.radio & (front < 0)))

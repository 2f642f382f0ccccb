"""Replay of another run's reports."""

import numpy as np

from platoon_wm.attacks.base import Attack, Context
from platoon_wm.compiled import Floats
from platoon_wm.model.layout import REPORT_POSITION, REPORT_SPEED


def transplant(context: Context, step: int, other: Floats, sent: Floats, distance: bool) -> Floats:
    """Move `other` reports, of another run, to where the platoon that `sent` its own is now.

    What carries over is the paper's y: each speed's deviation from the reference. With `distance`, each
    car also hears the leader at the distance that it had in the other run; the result is then by channel.
    """
    reference = context.platoon.reference
    here, there = (
        reference.speed[reference.index(step, run[:, :1, REPORT_POSITION].copy())] for run in (sent, other)
    )
    forged = np.array(np.broadcast_to(other, sent.shape))
    forged[..., REPORT_SPEED] += here - there
    forged[..., REPORT_POSITION] = sent[..., REPORT_POSITION]
    if not distance or context.platoon.scenario.level != 2:
        return forged
    receiver, sender = context.channels.receiver, context.channels.sender
    apart = other[:, sender, REPORT_POSITION] - other[:, receiver, REPORT_POSITION]
    forged = forged[:, sender]
    forged[..., REPORT_POSITION] = sent[:, receiver, REPORT_POSITION] + apart
    return forged


class Replay(Attack):
    """The paper's: the same step of a separate clean run, or of `attack_bag`. A short recording loops."""

    listens, reads = False, ("attack_bag", "replay_distance")

    def __init__(self, context: Context):
        super().__init__(context)
        self._recording = context.tools.recording(context.platoon, context.seeds)

    def forge(self, step: int, sent: Floats) -> Floats:
        recorded = self._recording[step % len(self._recording)][..., :3].astype(float)
        return transplant(self.context, step, recorded, sent, self.context.platoon.scenario.replay_distance)

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        recorded = self._recording[step % len(self._recording)]
        return wanted if recorded.shape[2] == 3 else np.broadcast_to(recorded[..., 3], wanted.shape)


class FadedReplay(Replay):
    """A replay that takes over from the truth in the course of `time` seconds, without a jump."""

    time, time_range = 10.0, (0.05, 60.0)

    def forge(self, step: int, sent: Floats) -> Floats:
        forged = super().forge(step, sent)
        true = sent if forged.shape == sent.shape else sent[:, self.context.channels.sender]
        return true + np.minimum(self.context.elapsed(step) / self.context.time, 1) * (forged - true)

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        share = np.minimum(self.context.elapsed(step) / self.context.time, 1)[..., 0]
        return wanted + share * (super().forge_accelerations(step, wanted) - wanted)

"""A false emergency stop."""

import numpy as np

from platoon_wm.attacks.base import Context
from platoon_wm.attacks.timing import Frozen
from platoon_wm.compiled import Bools, Floats
from platoon_wm.errors import InputError
from platoon_wm.model.layout import INTENT_BRAKING, REPORT_GAP, REPORT_POSITION, REPORT_SPEED
from platoon_wm.onboard.v2v.levels import Channels


class FalseStop(Frozen):
    """The sender, by default the leader, seems to brake to rest at `size` m/s², and says so."""

    size, size_range, scales_with = 1.5, (0.01, 10.0), "braking"

    def __init__(self, context: Context):
        super().__init__(context)
        if np.any(context.size <= 0):
            raise InputError("attack_size of the attack false_stop is a deceleration, above 0")

    @staticmethod
    def targets(channels: Channels) -> Bools:
        return np.asarray(channels.radio & (channels.sender == 0))

    def forge(self, step: int, sent: Floats) -> Floats:
        first = super().forge(step, sent)
        speed, braking = np.maximum(first[..., REPORT_SPEED], 0), self.context.size[..., 0]
        time = np.minimum(self.context.elapsed(step)[..., 0], speed / braking)
        forged = np.empty_like(sent)
        forged[..., REPORT_SPEED] = speed - braking * time
        forged[..., REPORT_POSITION] = first[..., REPORT_POSITION] + (speed - braking * time / 2) * time
        forged[..., REPORT_GAP] = (
            sent[..., REPORT_GAP] + sent[..., REPORT_POSITION] - forged[..., REPORT_POSITION]
        )
        return forged

    def forge_intents(self, step: int, intents: Floats) -> Floats:
        forged = intents.copy()
        forged[..., INTENT_BRAKING] = 1.0
        return forged

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        return np.broadcast_to(-self.context.size[..., 0], wanted.shape)

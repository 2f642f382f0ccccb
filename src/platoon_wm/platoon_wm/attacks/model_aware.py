"""An attacker who knows everything but the cars' watermarks."""

import numpy as np

from platoon_wm.attacks.base import Attack, Context
from platoon_wm.attacks.replay import transplant
from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import INTENT_ACCELERATION, REPORT_GAP, REPORT_POSITION, REPORT_SPEED

_POSITION_GAIN = 0.3
_DISTANCES = np.isin(np.arange(3), (REPORT_GAP, REPORT_POSITION))


class ModelAware(Attack):
    """Simulates the platoon with watermarks of its own, from the overheard state, so that nothing jumps.

    Each distance also creeps by `size` metres a second, which does the harm. The simulation allows for that.
    """

    size, size_range, scales_with = 0.003, (-0.05, 0.05), "length"

    def __init__(self, context: Context):
        super().__init__(context)
        self._shadow = context.tools.shadow(context.platoon, context.seeds)
        self._position: Floats | None = None
        self._last: Floats | None = None

    def forge(self, step: int, sent: Floats) -> Floats:
        context = self.context
        lie = context.size * context.elapsed(step) * _DISTANCES
        simulated = self._shadow.step(*self._track(sent), (step <= context.start).ravel(), lie)
        forged = transplant(context, step, simulated, sent, distance=False) + lie
        forged[..., REPORT_SPEED] += context.size[..., 0]
        # Positions go on from the true ones by the forged speeds, so that the two agree.
        last = sent if self._last is None else np.where(step <= context.start, sent, self._last)
        way = STEP * (last[..., REPORT_SPEED] + forged[..., REPORT_SPEED]) / 2
        forged[..., REPORT_POSITION] = last[..., REPORT_POSITION] + way * (step > context.start[..., 0])
        self._last = forged
        return forged

    def forge_accelerations(self, step: int, wanted: Floats) -> Floats:
        return wanted if self._shadow.intents is None else self._shadow.intents[..., INTENT_ACCELERATION]

    def _track(self, sent: Floats) -> tuple[Floats, Floats]:
        """Filter the overheard positions by the overheard speeds."""
        position, speed = sent[..., REPORT_POSITION], np.nan_to_num(sent[..., REPORT_SPEED])
        if self._position is None:
            self._position = np.where(np.isfinite(position), position, self.context.platoon.marks)
        else:
            expected = self._position + STEP * speed
            self._position = expected + _POSITION_GAIN * np.nan_to_num(position - expected)
        return self._position, speed

"""The run-up from rest and the controlled stop, as a factor on the reference speed."""

import math

from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.platoon import Platoon

_ROLL_OUT = 2.0  # Seconds of zero command before a stop counts as complete.


class RunUp:
    """A factor from 0 to 1 that all cars compute alike from the step number."""

    def __init__(self, platoon: Platoon):
        self._ramp = steps_in(platoon.scenario.run_up)
        self._from_rest = platoon.scenario.starts_from_rest
        self._stopping = self._ramp + steps_in(_ROLL_OUT)
        self._stop = max(0, platoon.steps - self._stopping) if self._from_rest else math.inf

    def stop(self, step: int) -> None:
        """Begin the controlled stop at `step`, unless it begins sooner."""
        self._stop = min(self._stop, step)

    def finished(self, step: int) -> bool:
        """Whether the controlled stop is complete once `step` is over."""
        return step + 1 >= self._stop + self._stopping

    def at(self, step: int) -> tuple[float, float]:
        """Return the factor, and its rate per second over this step."""
        now = self._factor(step)
        return now, (self._factor(step + 1) - now) / STEP

    def _factor(self, step: int) -> float:
        rising = self._ease(step) if self._from_rest else 1.0
        return rising * (1 - self._ease(step - self._stop))

    def _ease(self, steps: float) -> float:
        return (1 - math.cos(math.pi * min(max(steps / self._ramp, 0.0), 1.0))) / 2

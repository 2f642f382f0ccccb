"""Commands on their way to the motor."""

from collections import deque

import numpy as np

from platoon_wm.compiled import Floats, Ints


class DelayLine:
    """Delays each car's values, (trials, cars, ...), by its own number of steps. The first value fills it."""

    def __init__(self, steps: Ints):
        self._steps = steps
        self._longest = int(steps.max())
        self._past: deque[Floats] = deque(maxlen=self._longest + 1)

    def push(self, values: Floats) -> Floats:
        """Take this step's values, and return those that come out."""
        if self._longest == 0:
            return values
        self._past.extendleft([values.copy()] * (1 if self._past else self._longest + 1))
        return np.stack([self._past[steps][:, car] for car, steps in enumerate(self._steps)], axis=1)

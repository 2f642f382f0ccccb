"""Commands on their way to the motor."""

from collections import deque

import numpy as np

from platoon_wm.compiled import Floats, Ints, kernel
from platoon_wm.model.clock import STEP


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


class Ramp:
    """Motor controllers that let each car's command, (trials, cars), change at up to its rate; 0 for any."""

    def __init__(self, rates: Floats, trials: int):
        self._rates, self._active = rates, bool(rates.any())
        self._reached: Floats = np.full((trials, len(rates)), np.nan)

    def push(self, commands: Floats) -> Floats:
        """Take this step's commands, and return the mean of what the motors get during it."""
        return _ramp(self._reached, np.ascontiguousarray(commands), self._rates) if self._active else commands

    def peek(self, commands: Floats) -> tuple[Floats, Floats]:
        """Return what `push` would, and the command that the motors would have at the end of the step."""
        if not self._active:
            return commands, commands
        reached = self._reached.copy()
        return _ramp(reached, np.ascontiguousarray(commands), self._rates), reached


@kernel
def _ramp(reached: Floats, commands: Floats, rates: Floats) -> Floats:
    means = commands.copy()
    for trial in range(len(commands)):
        for car in range(len(rates)):
            now, most = reached[trial, car], rates[car] * STEP
            reached[trial, car] = commands[trial, car]
            if most > 0 and not np.isnan(now + commands[trial, car]):
                change = min(max(commands[trial, car] - now, -most), most)
                means[trial, car] = now + change * (1 - abs(change) / most / 2)
                reached[trial, car] = now + change
    return means

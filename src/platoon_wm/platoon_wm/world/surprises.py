"""What happens to the leader unannounced. It learns of it as a real one would, through its range sensor."""

from collections.abc import Sequence

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import steps_in
from platoon_wm.model.layout import GAP
from platoon_wm.model.randomness import Purpose, generator
from platoon_wm.scenario import Scenario

_AT_THE_BUMPER = 0.001  # m


def braking_onset(scenario: Scenario, seed: int) -> float:
    """Return the step in which the leader of a trial has to brake; infinite if it never has to."""
    first, last = scenario.leader_brake_start, scenario.leader_brake_start_max
    if first is None:
        return np.inf
    return steps_in(first if last is None else generator(seed, Purpose.SURPRISE).uniform(first, last))


class Obstacle:
    """Something right in front of the leader for `leader_brake_duration`. Each trial has its own scenario."""

    def __init__(self, scenarios: Sequence[Scenario], seeds: Sequence[int]):
        self._start = np.array([braking_onset(*trial) for trial in zip(scenarios, seeds, strict=True)])
        self._end = self._start + [steps_in(scenario.leader_brake_duration) for scenario in scenarios]
        self._first = self._start.min()

    def show(self, step: int, sample: Floats) -> None:
        """Put the obstacle into the leader's range reading, in place."""
        if step >= self._first:
            sample[(self._start <= step) & (step < self._end), 0, GAP] = _AT_THE_BUMPER

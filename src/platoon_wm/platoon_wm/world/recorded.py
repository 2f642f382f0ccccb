"""A recorded platoon in the simulator's place. It takes no commands, and all trials are alike."""

import numpy as np

from platoon_wm.compiled import Floats, Shared
from platoon_wm.files.recording import read_recording
from platoon_wm.model.clock import STEP
from platoon_wm.model.platoon import Platoon


class Driving(Shared):
    """The recording at every step, with NaN in its holes.

    A recording has no positions. The leader's is the integral of its speed, and the others follow by their
    gaps.
    """

    def __init__(self, platoon: Platoon):
        scenario = platoon.scenario
        assert scenario.recording is not None
        grid = read_recording(scenario.recording).sampled(STEP)
        speeds, gaps = grid.speeds[:, : scenario.cars], grid.gaps[:, : scenario.cars]
        lead = _bridged(speeds[:, 0], 0.0)
        ways = [np.append(0.0, np.cumsum(STEP * (lead[1:] + lead[:-1]) / 2))]
        ways += [-_bridged(gap, platoon.gap) - scenario.car_length for gap in gaps.T[1:]]
        positions = np.cumsum(ways, axis=0).T
        self.reports: Floats = np.stack([gaps, speeds, positions], axis=-1)
        """(steps, cars, 3)"""
        self.states: Floats = np.stack([*platoon.track.pose_at(positions)[:3], speeds], axis=-1)
        """(steps, cars, 4): the cars as if on the scenario's track."""


def _bridged(values: Floats, otherwise: float) -> Floats:
    known = np.flatnonzero(np.isfinite(values))
    steps = np.arange(len(values))
    return np.interp(steps, known, values[known]) if len(known) else np.full(len(values), otherwise)


class RecordedWorld:
    """Has the attributes of a `World`. Its samples are reports already: what each car measured."""

    range_rate = None

    def __init__(self, platoon: Platoon, trials: int):
        self._driving, self._trials, self._step = Driving(platoon), trials, -1
        self.lateral_error: Floats = np.zeros((trials, platoon.scenario.cars))
        self.advance()

    def sample(self) -> Floats:
        """Return this step's readings, (trials, cars, 3)."""
        return self._reports

    def advance(self, command: Floats | None = None) -> None:
        """Go on by a step."""
        step = self._step = min(self._step + 1, len(self._driving.states) - 1)
        self._reports = np.tile(self._driving.reports[step], (self._trials, 1, 1))
        self.state: Floats = np.tile(self._driving.states[step], (self._trials, 1, 1))
        self.gaps, self.position = self._reports[:, 1:, 0].copy(), self._reports[..., 2].copy()

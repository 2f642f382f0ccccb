"""What every test is made of.

An innovation y is zero while all are honest and the sensors perfect. The stated sensor errors give y a
spectrum, and a bound B on what is systematic. `means` turns these into a score. Neither the spectrum nor B
depends on anything that the radio says.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints
from platoon_wm.model.clock import STEP
from platoon_wm.model.sensors import SensorErrors
from platoon_wm.onboard.detection.base import SHARED_TABLE, Evidence, Setup
from platoon_wm.onboard.detection.checks.means import TIMES, RunningMeans, mean_variances, step_responses
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre

_OLDEST = 40  # Steps between two innovations from which on they count alike.


class Check(ABC):
    """Tests some `channels`, which the cars in `rows` receive. A score goes to the channel in `suspects`."""

    name: ClassVar[str]
    points_to: ClassVar[Literal["sender", "link", "platoon"]] = "sender"
    """Whom a high score accuses: the suspect's sender, both ends of the channel's distance, or nobody."""
    any_driver: ClassVar[bool] = False
    """Whether it holds however the cars are driven, and needs no more than their gaps and speeds."""

    def __init__(self, setup: Setup, trials: int, chosen: Bools | None = None):
        scenario, chosen = setup.platoon.scenario, setup.level.channels.radio if chosen is None else chosen
        self.channels: Ints = np.flatnonzero(chosen)
        self.suspects: Ints = self.channels
        self.rows: Ints = setup.level.row[self.channels]
        self.errors, self.period = SensorErrors.of(scenario), STEP * scenario.beacon_steps
        self._measured = np.maximum(
            setup.tables.get(f"{self.name}_variance", np.zeros((len(chosen), 1)))[self.channels],
            setup.tables.get(f"{SHARED_TABLE}{self.name}_variance", 0.0),
        )
        self.threshold = setup.tables.get("threshold", np.full(len(chosen), np.inf))[self.channels]
        self.y, self.bound = np.zeros((2, trials, len(self.channels)), np.float32)
        self.means: RunningMeans | None = None

    def expect(
        self,
        spectrum: Floats,
        lasting: Floats | float = 0.0,
        start: Floats | float = 0.0,
        oldest: int = _OLDEST,
    ) -> None:
        """Set the variances from the innovation's `spectrum`, or from a calibration that measured more.

        Innovations are capped so that none raises an alarm unless it lasts for `lasting` seconds. `start`
        bounds the error of a first reading, which counts in every later difference, and fades with the means.
        """
        variance = np.maximum(mean_variances(spectrum, self.period), self._measured)
        self.variance: Floats = np.broadcast_to(variance, (len(self.channels), len(TIMES)))
        cap = np.full(len(self.channels), 1e9)
        if np.any(lasting):
            levels = np.sqrt(2 * self.threshold[:, None] * self.variance)
            cap = np.minimum(cap, (levels / step_responses(np.reshape(lasting, (-1, 1)))).min(axis=1))
        self.means = RunningMeans(len(self.y), self.variance, cap, np.asarray(start) / TIMES[0], oldest)

    @abstractmethod
    def compare(self, evidence: Evidence, seen: Manoeuvre) -> None:
        """Fill `y` and `bound`, (trials, its channels).

        `y` is NaN where there is nothing new, and `bound` where the test does not run, as all in `seen` is.
        A test that counts, and so does not call `expect`, keeps its score in `y`.
        """

    def score(self, evidence: Evidence, seen: Manoeuvre) -> Floats:
        """Advance by a step, and return (trials, its channels); NaN where it does not run."""
        self.compare(evidence, seen)
        return self.y if self.means is None else self.means.advance(self.y, self.bound)

    def restart(self, where: Bools) -> None:
        """Forget the past, (trials, its channels)."""
        if self.means is None:
            self.y[where] = 0.0
        else:
            self.means.restart(where)

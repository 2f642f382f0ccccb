"""What every test is made of: an innovation, its running means, and their variances.

An innovation y is zero while all are honest and the sensors perfect. Its running means are

    m_0 = LP(0.25 s) y,        m_k = LP(T_k) m_0,    T_k = 1, 3 and 12 s,

so that a large lie shows soon and a small one in time. The stated sensor errors give each mean a variance
sigma_k^2, and a bound B on what is systematic. The score is the largest of

    z^2 / 2,        z = max(|m_k| - B, 0) / sigma_k.

Neither sigma nor B depends on anything that the radio says.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, in_place
from platoon_wm.model import spectra
from platoon_wm.model.clock import STEP
from platoon_wm.model.sensors import SensorErrors
from platoon_wm.onboard.detection.base import SHARED_TABLE, Evidence, Setup
from platoon_wm.onboard.detection.manoeuvre import Manoeuvre

TIMES = (0.25, 1.0, 3.0, 12.0)
_OLDEST = 40  # Steps between two innovations from which on they count alike.
_RATES = -np.expm1(-STEP * np.arange(_OLDEST + 1)[:, None] / np.array(TIMES))


def mean_variances(spectrum: Floats, period: float) -> Floats:
    """Return the variance of each running mean, (..., 4), for an innovation that comes every `period` s."""
    first = spectra.running_mean(TIMES[0], period)
    gains = np.array([first, *(first * spectra.running_mean(time, period) for time in TIMES[1:])])
    return spectra.variance(np.expand_dims(spectrum, -2) * gains)


class Check(ABC):
    """Tests some `channels`. A score goes to the channel in `suspects`."""

    name: ClassVar[str]
    points_to: ClassVar[Literal["sender", "link", "platoon"]] = "sender"
    """Whom a high score accuses: the suspect's sender, both ends of the channel's distance, or nobody."""
    any_driver: ClassVar[bool] = False
    """Whether it holds however the cars are driven, and needs no more than their gaps and speeds."""

    def __init__(self, setup: Setup, trials: int, chosen: Bools):
        scenario = setup.platoon.scenario
        self.channels: Ints = np.flatnonzero(chosen)
        self.suspects: Ints = self.channels
        self.rows: Ints = setup.level.row[self.channels]
        self.errors, self.period = SensorErrors.of(scenario), STEP * scenario.beacon_steps
        self._measured = np.maximum(
            setup.tables.get(f"{self.name}_variance", np.zeros((len(chosen), 1)))[self.channels],
            setup.tables.get(f"{SHARED_TABLE}{self.name}_variance", 0.0),
        )
        self._means = np.zeros((trials, len(self.channels), 2, len(TIMES)))
        self._age = np.zeros((trials, len(self.channels)), np.int64)
        self.variance: Floats = np.ones((len(self.channels), len(TIMES)))
        self._cap, self._start = np.full(len(self.channels), np.inf), np.zeros(len(self.channels))
        self._threshold = setup.tables.get("threshold", np.full(len(chosen), np.inf))[self.channels]

    def expect(self, spectrum: Floats, lasting: float = 0.0, start: Floats | float = 0.0) -> None:
        """Set the variances from the innovation's `spectrum`, or from a calibration that measured more.

        Innovations are capped so that none raises an alarm unless it lasts for `lasting` seconds. `start`
        bounds the error of a first reading, which counts in every later difference, and fades with the means.
        """
        self.variance = np.maximum(mean_variances(spectrum, self.period), self._measured)
        if lasting:
            self._cap = np.sqrt(2 * self._threshold * self.variance[:, 0]) / -np.expm1(-lasting / TIMES[0])
        self._means[..., 1, 0] = self._start[:] = start / TIMES[0]

    @abstractmethod
    def innovation(self, evidence: Evidence, seen: Manoeuvre) -> tuple[Floats, Floats]:
        """Return y and B, both (trials, its channels). y is NaN where there is nothing new."""

    def tested(self, evidence: Evidence) -> Bools:
        """Return where the test runs. Elsewhere it starts afresh."""
        return evidence.armed[:, self.rows]

    def score(self, evidence: Evidence, seen: Manoeuvre) -> Floats:
        """Advance by a step, and return (trials, its channels); NaN where it is not `tested`."""
        innovation, bound = self.innovation(evidence, seen)
        scores = np.empty(self._age.shape)
        _score(
            scores,
            self._means,
            self._age,
            innovation,
            bound,
            self.tested(evidence),
            self.variance,
            self._cap,
            self._start,
            _RATES,
        )
        return scores

    @property
    def excess(self) -> Floats:
        """(trials, its channels, 4): how far each mean is beyond its bound."""
        return np.maximum(np.abs(self._means[:, :, 0]) - self._means[:, :, 1], 0.0)

    def restart(self, where: Bools) -> None:
        """Forget the past, (trials, its channels)."""
        self._means[where] = 0.0


@in_place
def _score(
    scores: Floats, means: Floats, age: Ints, innovations: Floats, bounds: Floats, tested: Bools,
    variance: Floats, cap: Floats, start: Floats, rates: Floats,
) -> None:  # fmt: skip
    for trial in range(scores.shape[0]):
        for n in range(scores.shape[1]):
            if not tested[trial, n]:
                means[trial, n, :, :], age[trial, n], scores[trial, n] = 0.0, 0, np.nan
                means[trial, n, 1, 0] = start[n]
                continue
            steps = age[trial, n] = min(age[trial, n] + 1, _OLDEST)
            value, bound = innovations[trial, n], bounds[trial, n]
            if not np.isnan(value):
                value, age[trial, n] = min(max(value, -bound - cap[n]), bound + cap[n]), 0
                means[trial, n, 0, 0] += rates[steps, 0] * (value - means[trial, n, 0, 0])
                means[trial, n, 1, 0] += rates[steps, 0] * (bound - means[trial, n, 1, 0])
                for k in range(1, len(TIMES)):
                    means[trial, n, 0, k] += rates[steps, k] * (means[trial, n, 0, 0] - means[trial, n, 0, k])
                    means[trial, n, 1, k] += rates[steps, k] * (means[trial, n, 1, 0] - means[trial, n, 1, k])
            highest = 0.0
            for k in range(
                len(TIMES)
            ):  # A bound holds for the past that it covered, and for what led up to it.
                beyond = max(abs(means[trial, n, 0, k]) - max(means[trial, n, 1, k], bound), 0.0)
                highest = max(highest, beyond * beyond / variance[n, k])
            scores[trial, n] = highest / 2

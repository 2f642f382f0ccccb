"""The baseline: the range and consistency checks of V2X misbehaviour detection. It ignores the watermark."""

from collections import deque

import numpy as np

from platoon_wm.compiled import Floats
from platoon_wm.model.clock import STEP
from platoon_wm.model.layout import READ_DISTANCE, READ_SPEED
from platoon_wm.onboard.detection.base import CleanRuns, Evidence, Setup, Tables
from platoon_wm.onboard.detection.links import Links
from platoon_wm.onboard.detection.score import ScoreDetector, moments

_BASELINE = 10  # Steps over which a distance is compared with its speeds.


class Plausibility(ScoreDetector):
    """Five checks per channel, each scaled to a unit z when clean. The statistic is the highest z^2 / 2."""

    least_tail_scale = 1.0  # That of z^2 / 2 for Gaussian checks.

    def __init__(self, setup: Setup, trials: int):
        super().__init__(setup, trials)
        self._links = Links.of(setup.level)
        shape = (trials, len(setup.level.channels))
        self._last = np.full((*shape, 2), np.nan)
        self._held_speed = np.full(shape, np.nan)
        self._travel = np.zeros(shape)
        self._unexplained = deque([np.full(shape, np.nan)] * _BASELINE, maxlen=_BASELINE)

    @classmethod
    def fit(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Measure each check's mean and deviation."""
        return dict(
            zip(("mean", "deviation"), moments(clean, lambda trials: cls(setup, trials).checks), strict=True)
        )

    def checks(self, evidence: Evidence) -> Floats:
        """Return (trials, channels, 5): distance, speed, the jump in each, and distance against speeds."""
        level, reading = self.setup.level, evidence.reading
        distance, speed = reading[..., READ_DISTANCE], reading[..., READ_SPEED]
        self._held_speed = np.where(np.isnan(speed), self._held_speed, speed)
        closing = self._held_speed[:, self._links.front] - self._held_speed[:, self._links.rear]
        self._travel = self._travel + STEP * np.where(np.isnan(closing), 0.0, closing)
        unexplained = distance - self._travel
        checks = np.empty((*speed.shape, 5))
        checks[..., 0], checks[..., 1] = distance, speed - evidence.speed[:, level.row]
        checks[..., 2:4] = reading - self._last
        checks[..., 4] = unexplained - self._unexplained[0]
        self._last = reading
        self._unexplained.append(unexplained)
        checks[:, ~level.channels.radio, :4] = np.nan
        checks[~evidence.armed[:, level.row]] = np.nan
        return checks

    def score(self, evidence: Evidence) -> Floats:
        """Return the worst check of each channel."""
        tables = self.setup.tables
        squares = ((self.checks(evidence) - tables["mean"]) / tables["deviation"]) ** 2 / 2
        score = squares[..., 0]
        for check in range(1, squares.shape[-1]):
            score = np.fmax(score, squares[..., check])
        own = np.flatnonzero(~self.setup.level.channels.radio)
        ahead, by_range = self._links.suspect[own], score[:, own]
        score[:, own] = np.nan
        score[:, ahead] = np.fmax(score[:, ahead], by_range)
        return score

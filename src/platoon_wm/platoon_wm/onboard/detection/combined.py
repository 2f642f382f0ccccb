"""Every kind of evidence that a car has, under one false switch budget.

Each test scores z^2 / 2, or a log-likelihood ratio, so that all have the same exponential tail when nobody
lies, and a channel's statistic is the highest score that points to it. Kinematics hold whatever the cars do.
The tests of conduct do not hold while the platoon recovers from the leader's hard braking, and rest then.
"""

from collections.abc import Callable

import numpy as np

from platoon_wm.compiled import Bools, Floats, kernel
from platoon_wm.model.clock import STEP, steps_in
from platoon_wm.model.layout import READ_DISTANCE
from platoon_wm.onboard.detection.base import CleanRuns, Evidence, Setup, Tables
from platoon_wm.onboard.detection.blame import blame_links
from platoon_wm.onboard.detection.conduct import Conduct
from platoon_wm.onboard.detection.kinematics import Kinematics
from platoon_wm.onboard.detection.score import ScoreDetector, moments
from platoon_wm.onboard.estimation.noise import NoiseMeter
from platoon_wm.onboard.v2v.findings import FIRM, SHARED

NOISIER = 2.2
"""A range may be this many times as noisy as its key says. The tests begin by allowing for that, and tighten
as the ranges turn out quieter. A liar who adds noise wins back this much, and no more."""

_ENOUGH_SECONDS = 5000.0  # Of driving, to know the slowest feature's deviation to a few percent.


class Combined(ScoreDetector):
    """The tests of `Kinematics` and of `Conduct`."""

    least_tail_scale = 1.0
    learned_reports = names_liar = True
    reads = ("range_tolerance",)
    jam_share = 0.6

    def __init__(self, setup: Setup, trials: int):
        super().__init__(setup, trials)
        self.kinematics, self.conduct = Kinematics(setup, trials), Conduct(setup, trials)
        level, fleet = setup.level, setup.platoon.fleet
        self._key = fleet.gap_noise[level.between[:, 1]] ** 2
        self._least = np.where(level.from_position, NOISIER, 1.0) ** 2
        self._ranges = (level.reads[:, READ_DISTANCE] >= 0) & ~level.from_position
        self._meter = NoiseMeter(
            trials, NOISIER * self._key**0.5 * self._ranges, setup.platoon.scenario.beacon_steps
        )

    @classmethod
    def fit(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Measure the mean and deviation of every feature."""

        def features(trials: int) -> Callable[[Evidence], Floats]:
            detector = cls(setup, trials)

            def of(evidence: Evidence) -> Floats:
                detector.score(evidence)
                return np.concatenate([detector.kinematics.features, detector.conduct.features], axis=2)

            return of

        lap = steps_in(setup.platoon.reference.seconds)
        mean, deviation = moments(
            clean, features, 5, lambda trials: max(lap, steps_in(_ENOUGH_SECONDS) // trials)
        )
        split = Kinematics.FEATURES
        return {
            "kinematic_deviation": np.hypot(mean, deviation)[:, :split],
            "conduct_mean": mean[:, split:],
            "conduct_deviation": deviation[:, split:],
        }

    @classmethod
    def calibrate(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Keep at least the threshold that Gaussian features need, however calm the data happen to be."""
        scenario, tables = setup.platoon.scenario, super().calibrate(setup, clean)
        least = np.log(scenario.cars * scenario.false_switch_time / STEP)
        return {**tables, "threshold": np.maximum(tables["threshold"], least)}

    def score(self, evidence: Evidence) -> Floats:
        """Advance all tests."""
        self._meter.add(evidence.reading[..., READ_DISTANCE])
        noisier = _noisier(self._meter.variance, self._key, self._least)
        score = self.kinematics.score(evidence, noisier)
        self.conduct.raise_to(score, evidence, noisier)
        return score

    def blame(self, blame: Floats, suspected: Bools, silent: Bools) -> None:
        """Where only the platoon's conduct is off, a car says that it cannot place the lie."""
        level, threshold = self.setup.level, self.setup.tables["threshold"]
        named = (self.kinematics.of_speeds > threshold) | (self.conduct.of_senders > threshold)
        trial, channel = np.nonzero(named)
        blame[trial, level.row[channel], level.channels.sender[channel]] = FIRM
        blame_links(blame, level, self.kinematics.of_links / threshold, suspected)
        unplaced = self.conduct.of_platoon > threshold
        trial, channel = np.nonzero(unplaced & (blame.max(axis=2) == 0)[:, level.row])
        blame[trial, level.row[channel], level.channels.receiver[channel]] = SHARED
        self.kinematics.restart(self.kinematics.of_links > threshold, silent)
        self.conduct.restart(named | unplaced)


@kernel
def _noisier(variance: Floats, key: Floats, least: Floats) -> Floats:
    out = np.empty(variance.shape)
    for trial in range(len(out)):
        for channel in range(len(key)):
            out[trial, channel] = min(
                max(variance[trial, channel] / key[channel], least[channel]), NOISIER**2
            )
    return out

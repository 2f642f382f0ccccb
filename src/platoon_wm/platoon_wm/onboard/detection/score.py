"""Detectors that alarm when a score passes one threshold, set by the wanted time between false switches."""

from abc import abstractmethod
from collections.abc import Callable, Iterable

import numpy as np

from platoon_wm.compiled import Bools, Floats
from platoon_wm.errors import InputError
from platoon_wm.model.clock import STEP
from platoon_wm.onboard.detection.base import CleanRuns, Detector, Evidence, Setup, Tables
from platoon_wm.onboard.detection.probes import PROBE_STEPS, with_a_lie
from platoon_wm.onboard.detection.thresholds import (
    BLOCK_SECONDS,
    block_peaks,
    check_responds,
    reachable_threshold,
    tail_threshold,
)


class ScoreDetector(Detector):
    """Subclasses write `score`, and `fit` if they learn anything."""

    depends_on = ("false_switch_time",)
    least_tail_scale = 0.0
    """Where theory gives the score an exponential tail, a bound under its scale. 0 suits any score."""
    scores_messages = False
    """Whether the score is NaN in the steps between two messages."""

    @abstractmethod
    def score(self, evidence: Evidence) -> Floats:
        """Return (trials, channels): higher is more suspicious, and NaN is untested."""

    @classmethod
    def fit(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Learn any tables that `score` needs."""
        return {}

    @classmethod
    def calibrate(cls, setup: Setup, clean: CleanRuns) -> Tables:
        """Fit, then extrapolate the platoon's highest scores on other data to the wanted rate."""
        setup = setup.having(**cls.fit(setup, clean))
        peaks = np.concatenate([np.empty(0), *(cls._block_peaks(setup, batch) for batch in clean.checking())])
        scenario = setup.platoon.scenario
        if cls.least_tail_scale:
            threshold = tail_threshold(peaks, scenario.false_switch_time, cls.least_tail_scale)
        else:
            reach = cls._reach(setup, next(iter(clean.checking()), ()))
            if cls.scores_messages:  # Another kind may watch for something that the probes leave alone.
                check_responds(peaks, reach, scenario.detector)
            threshold = reachable_threshold(peaks, scenario.false_switch_time, reach, scenario.detector)
        return {**setup.tables, "threshold": np.full(len(setup.level.channels), threshold)}

    @classmethod
    def _block_peaks(cls, setup: Setup, batch: Iterable[Evidence]) -> Floats:
        detector, highest = None, []
        for evidence in batch:
            detector = detector or cls(setup, len(evidence.armed))
            score = detector.score(evidence)
            highest.append(np.where(evidence.armed.any(axis=1), np.fmax.reduce(score, axis=1), np.nan))
        return block_peaks(highest, setup.platoon.scenario.beacon_steps if cls.scores_messages else 1)

    @classmethod
    def _reach(cls, setup: Setup, batch: Iterable[Evidence]) -> float:
        """Return how high plain lies take the score in the median trial."""
        detector, highest, step = None, np.full(1, -np.inf), 0
        for evidence in batch:
            detector = detector or cls(setup, len(evidence.armed))
            score = detector.score(with_a_lie(evidence, setup, step))
            if evidence.armed.any():
                highest, step = np.fmax(highest, np.fmax.reduce(score, axis=1)), step + 1
            if step == PROBE_STEPS:
                break
        return float(np.sort(highest)[len(highest) // 2])

    def update(self, evidence: Evidence) -> tuple[Floats, Bools]:
        """Compare the score with the threshold."""
        score = self.score(evidence)
        return score, score > self.setup.tables["threshold"]


def moments(
    clean: CleanRuns,
    make: Callable[[int], Callable[[Evidence], Floats]],
    every: int = 1,
    enough: Callable[[int], int] | None = None,
) -> tuple[Floats, Floats]:
    """Return the mean and deviation over the fitting data of features (trials, channels, ...), NaN aside.

    `make` takes the number of trials in a batch, and returns the function that gives each step's features.
    Features that change slowly need only be counted `every` so many steps, and `enough` gives
    the steps after which a batch of so many trials has shown all that matters.
    """
    sums = np.zeros(())
    for batch in clean.fitting():
        features = None
        for step, evidence in enumerate(batch):
            if enough is not None and step >= enough(len(evidence.armed)):
                break
            features = features or make(len(evidence.armed))
            values = features(evidence)
            if step % every:
                continue
            seen = ~np.isnan(values)
            values = np.where(seen, values, 0.0)
            sums = sums + np.stack([seen.sum(axis=0), values.sum(axis=0), (values**2).sum(axis=0)])
    most = float(sums[0].max()) * STEP * every if sums.ndim else 0.0
    if most < 2 * BLOCK_SECONDS:
        raise InputError(
            f"too little data to fit the detector: {most:.0f} s of driving at speed, "
            f"where {2 * BLOCK_SECONDS:.0f} s is the least"
        )
    count = np.maximum(sums[0], 1)
    mean = sums[1] / count
    variance = sums[2] / count - mean**2
    return mean, np.sqrt(np.where(variance > 1e-12, variance, 1.0))

from dataclasses import dataclass

import numpy as np
import pytest
from scipy import linalg, signal, stats

from platoon_wm.fitting.calibrate import calibration_for
from platoon_wm.onboard.detection.base import Evidence, Setup
from platoon_wm.onboard.detection.ensembles import smoothed_covariance
from platoon_wm.onboard.detection.thresholds import UpperTail
from platoon_wm.onboard.detection.wishart import TimeInvariant, TimeVarying
from platoon_wm.onboard.v2v.levels import Level
from platoon_wm.simulation.engine import Simulation

WINDOW = 17
LEVEL = Level(3, 2)  # Channels from the leader have two entries, and the others three.


def evidence(vectors, index=0):
    """Evidence in which every channel has the given (trials, 3) vectors."""
    rows = (len(vectors), 2)
    residual = np.repeat(vectors[:, None, 1:], 4, axis=1)
    watermark = np.repeat(vectors[:, :1], 2, axis=1)
    return Evidence(
        np.ones(rows, bool),
        np.full(rows, index),
        np.ones(rows),
        -np.ones(rows),
        watermark,
        residual,
        residual,
    )


def detector_for(platoon, covariance, correlation, count, threshold=np.inf):
    def root(kept):
        full = np.zeros((3, 3))
        full[np.ix_(kept, kept)] = linalg.inv(linalg.sqrtm(covariance[np.ix_(kept, kept)]))
        return full[np.triu_indices(3)]

    decorrelator = linalg.inv(linalg.cholesky(correlation, lower=True))[np.tril_indices(WINDOW)]
    tables = {
        "normaliser": np.array([[root([0, 2])], [root([0, 1, 2])]] * 2, np.float32),
        "decorrelator": np.tile(decorrelator, (4, 1, 1)).astype(np.float32),
        "threshold": np.full(4, threshold),
        "delay": np.zeros(4, int),
        **dict.fromkeys(["normaliser_stride", "decorrelator_stride"], np.ones(4, int)),
    }
    return TimeVarying(Setup(platoon, LEVEL, tables), count)


def scipys_statistic(s):
    """-2 log p(S) under SciPy's Wishart, less the terms that do not depend on S."""
    size = s.shape[-1]
    wishart = stats.wishart(WINDOW, np.eye(size))
    return -2 * (wishart.logpdf(np.moveaxis(s, 0, -1)) - wishart.logpdf(np.eye(size))) + size


def test_the_statistic_of_ideal_residuals_is_scipys_wishart(platoon_of):
    random = np.random.default_rng(0)
    covariance = np.array([[0.25, 0.001, -0.002], [0.001, 2e-4, 5e-5], [-0.002, 5e-5, 2e-3]])
    correlation = linalg.toeplitz(0.7 ** np.arange(WINDOW))
    windows = stats.matrix_normal(rowcov=covariance, colcov=correlation).rvs(3000, random_state=random)
    detector = detector_for(platoon_of(cars=2), covariance, correlation, 3000)
    for column in [*random.normal(size=(23, 3000, 3)), *np.moveaxis(windows, 2, 0)]:
        statistic = detector.statistic(evidence(column))
    for channel, kept in enumerate([[0, 2], [0, 1, 2]]):
        p = linalg.inv(linalg.sqrtm(covariance[np.ix_(kept, kept)])) @ windows[:, kept]
        exact = scipys_statistic(p @ linalg.inv(correlation) @ p.transpose(0, 2, 1))
        np.testing.assert_allclose(statistic[:, channel], exact, atol=1e-3)
        drawn = scipys_statistic(stats.wishart(WINDOW, np.eye(len(kept))).rvs(3000, random_state=random))
        assert stats.ks_2samp(statistic[:, channel], drawn).pvalue > 0.01


def test_the_vote_passes_on_the_set_count_and_skips_missing_samples(platoon_of):
    detector = detector_for(platoon_of(cars=2, vote_count=18), np.eye(3), np.eye(WINDOW), 1, threshold=500)
    random = np.random.default_rng(0)
    for _ in range(60):
        assert not detector.update(evidence(random.normal(size=(1, 3))))[1].any()
    alarms = []
    for _ in range(20):
        alarms.append(detector.update(evidence(np.array([[1.0, 1.0, 100.0]])))[1].all())
        statistic, alarm = detector.update(evidence(np.array([[1.0, np.nan, np.nan]])))
        assert np.isnan(statistic).all() and not alarm.any()
    assert alarms == [False] * 17 + [True] * 3


def test_v_is_smoothed_over_the_indices_that_have_samples():
    random = np.random.default_rng(0)
    counts = random.integers(0, 3, 60) * 10.0
    local = random.uniform(1, 2, (60, 6))
    smoothed = smoothed_covariance(np.column_stack([local * counts[:, None], counts]), periodic=True)
    for k in (0, 30):
        near = [e for e in range(k - 10, k + 11) if counts[e] > 0]
        weights = [0.8 ** abs(k - e) for e in near]
        np.testing.assert_allclose(smoothed[k], np.average(local[near], axis=0, weights=weights))


@dataclass
class IdealRuns:
    """AR(1) vectors whose deviation swings by a factor of four along the reference."""

    count: int
    indices: int
    fitting_steps = checking_steps = 400 * 400

    def batch(self, seed):
        noise = np.random.default_rng(seed).normal(size=(450, self.count, 3))
        series = signal.lfilter([0.8], [1, -0.6], noise, axis=0)[50:]
        for step, vectors in enumerate(series):
            index = (10 * step + np.arange(self.count)[:, None] % 10) % self.indices
            yield evidence(vectors * 2 ** np.sin(2 * np.pi * index / self.indices), index)

    def fitting(self):
        return [self.batch(1)]

    def checking(self):
        return [self.batch(2)]


def test_ensembles_recover_a_known_v_and_g_and_only_ltv_follows_them(platoon_of, monkeypatch):
    monkeypatch.setattr("platoon_wm.onboard.detection.wishart.watermark_delays", lambda *_: np.zeros(4, int))
    platoon = platoon_of(cars=2)
    runs, setup = IdealRuns(400, len(platoon.reference)), Setup(platoon, LEVEL, {})
    varying, invariant = TimeVarying.calibrate(setup, runs), TimeInvariant.calibrate(setup, runs)
    expected = 2 ** -np.sin(2 * np.pi * np.arange(runs.indices) / runs.indices)
    assert np.abs(varying["normaliser"][1, :, 5] / expected - 1).mean() < 0.04
    factors = np.zeros((len(varying["decorrelator"][1]), WINDOW, WINDOW))
    factors[(slice(None), *np.tril_indices(WINDOW))] = varying["decorrelator"][1]
    g = np.linalg.inv(factors.transpose(0, 2, 1) @ factors).mean(axis=0)
    np.testing.assert_allclose(g, linalg.toeplitz(0.6 ** np.arange(WINDOW)), atol=0.04)
    ideal = scipys_statistic(stats.wishart(WINDOW, np.eye(3)).rvs(20_000, random_state=0))
    assert varying["threshold"][1] == pytest.approx(np.quantile(ideal, 0.995), abs=2)
    assert invariant["threshold"][1] > varying["threshold"][1] + 30


def test_the_streamed_quantile_is_exact():
    values = np.random.default_rng(0).normal(size=(1_500_000, 2))
    values[::3, 1] = np.nan
    tail = UpperTail(2, 1501)
    for chunk in np.split(values, 50):
        tail.add(chunk)
    assert (values > tail.quantile(0.001)).sum(axis=0).tolist() == [1500, 1000]


def statistics(platoon, steps):
    simulation = Simulation(platoon, calibration_for(platoon, False), range(20))
    return (
        np.array([simulation.advance().decision.statistic for _ in range(steps)])
        - simulation.vehicles.threshold
    )


@pytest.mark.slow
@pytest.mark.parametrize(("level", "detector"), [(3, "ltv"), (2, "ltv"), (3, "lti")])
def test_unseen_clean_runs_pass_the_threshold_at_the_rate_asked_for(platoon_of, level, detector):
    excess = statistics(
        platoon_of(track="loop", level=level, detector=detector, guard=False, mitigation=False), 6000
    )
    shares = (excess > 0).sum(axis=(0, 1)) / np.isfinite(excess).sum(axis=(0, 1))
    assert shares.min() > 0.005 / 2 and shares.max() < 0.005 * 2


@pytest.mark.slow
def test_storing_g_at_a_stride_does_not_change_the_test(platoon_of):
    keys = {"cars": 2, "detector": "ltv", "guard": False, "mitigation": False, "calibration_runs": 100}
    keys["sensors"] = "keys"
    every, strided = (statistics(platoon_of(**keys, table_stride=stride), 1200)[100:] for stride in (1, 100))
    assert np.corrcoef(every.ravel(), strided.ravel())[0, 1] > 0.95
    assert (strided > 0).mean() == pytest.approx((every > 0).mean(), rel=0.25)

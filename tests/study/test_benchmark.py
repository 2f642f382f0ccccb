"""Scorecards."""

import json

import numpy as np
import pytest
from scipy import stats

from platoon_wm import api
from platoon_wm.cli.main import main
from platoon_wm.errors import InputError
from platoon_wm.study import scorecard, suite

SMALL = {"cars": 3, "duration": 15, "trials": 3, "calibration_runs": 2, "threshold_runs": 2, "workers": 1}
KEYS = {"detector": ["plausibility", "ltv", "none"], "attack": ["constant", "offset"], **SMALL}


@pytest.fixture(scope="module")
def card(tmp_path_factory):
    return api.benchmark(out=tmp_path_factory.mktemp("card"), **KEYS)


@pytest.fixture
def metrics():
    return pytest.importorskip("sklearn.metrics")


def test_the_measures_are_scikit_learns_on_the_exported_scores(card, metrics):
    for detector in card.detectors:
        for name, attack in detector["attacks"].items():
            table = card.scores(detector["detector"], name)
            forged, score, flagged = (table[column].to_numpy() for column in ("forged", "score", "flagged"))
            assert (flagged == (score > detector["matched_threshold"])).all() and 0 < forged.mean() < 1
            expected = metrics.precision_recall_fscore_support(
                forged, flagged, average="binary", zero_division=0
            )
            assert [attack["precision"], attack["recall"], attack["f1"]] == pytest.approx(expected[:3])
            assert attack["auc"] == pytest.approx(metrics.roc_auc_score(forged, score), abs=1e-12)


def test_the_papers_test_drives_its_own_cars_and_no_detector_is_chance(card):
    assert [entry["scenario"] for entry in card.detectors] == ["highway", "four_vehicle", "highway"]
    checked, _, blind = (entry["attacks"]["constant"] for entry in card.detectors)
    assert checked["auc"] > 0.95 and checked["delay_median"] <= 0.1 and checked["unseen_crashes"] == 0
    assert (blind["auc"], blind["f1"], blind["detections"]) == (0.5, 0, 0)
    assert card.summary["attacks"] == card.detectors[0]["attacks"] and "trials" in card.summary["changes"]
    assert 0 < card.summary["step_cpu_seconds"] < 0.05


def test_a_clean_run_counts_whole_or_up_to_its_false_switch(card):
    assert card.detectors[-1]["false_switches"] == 0
    for entry in card.detectors:
        quiet = 12 - entry["false_switches"]
        if quiet == 12:
            assert 3600 * entry["hours"] == pytest.approx(12 * 90)
        else:
            assert quiet * 90 < 3600 * entry["hours"] < 12 * 90


def test_crashes_are_those_of_a_study_of_the_same_trials(card, tmp_path):
    keys = {"seed": suite.SEED, "attack": "constant", "attack_start": 3, "attack_start_max": 6, **SMALL}
    del keys["cars"]
    cell = api.study("four_vehicle", out=tmp_path, **keys).cells[0]
    attack = card.detectors[1]["attacks"]["constant"]
    pairs = {"crashes": "actual_crashes", "own_delay_median": "delay_median", "own_detections": "detections"}
    pairs |= {name: name for name in ("unseen_crashes", "potential_crashes")}
    assert {name: attack[name] for name in pairs} == {name: cell[other] for name, other in pairs.items()}


def test_a_dask_cluster_gives_the_same_scores(card, tmp_path):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path / "dask"}
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=1, processes=False, protocol="tcp", **options
    ) as own:
        keys = KEYS | {"detector": "plausibility", "workers": None, "scheduler": own.scheduler_address}
        there = api.benchmark(out=tmp_path / "card", **keys)
    assert there.detectors[0]["attacks"] == card.detectors[0]["attacks"]
    assert there.scores().equals(card.scores("plausibility"))


def test_a_scorecard_is_inspected_and_exported(card, tmp_path, capsys):
    assert main(["inspect", str(card.path), "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["detectors"] == card.detectors
    folder = api.report(card.path, tmp_path, format="svg,csv")
    assert {"roc.svg", "overall.csv", "attacks_ltv.csv"} <= {file.name for file in folder.iterdir()}
    assert "ltv on four_vehicle" in (folder / "roc.svg").read_text()


@pytest.mark.parametrize("seed", range(4))
def test_tied_scores_give_scikit_learns_auc_and_points_of_its_curve(metrics, seed):
    random = np.random.default_rng(seed)
    forged = random.random(5000) < 0.3
    score = np.round(random.normal(size=5000) + forged, seed).astype(np.float32)
    result = scorecard.message_measures(score, forged, random.integers(0, 30 * seed + 2, 5000), 0.5)
    assert result["auc"] == pytest.approx(metrics.roc_auc_score(forged, score), abs=1e-12)
    curve = np.column_stack(metrics.roc_curve(forged, score, drop_intermediate=False)[:2])
    points = np.column_stack(list(result["roc"].values()))
    assert np.abs(points[:, None] - curve).max(axis=2).min(axis=1).max() < 1e-6
    assert metrics.auc(*points.T) == pytest.approx(result["auc"], abs=0.002)


def test_the_interval_of_auc_covers_the_truth_though_a_trials_messages_are_alike():
    trial, forged = np.repeat(np.arange(30), 40), np.arange(1200) % 2 == 1
    truth, covered = stats.norm.cdf(1 / np.sqrt(4)), 0
    for seed in range(60):
        random = np.random.default_rng(seed)
        score = forged + random.normal(size=1200) + random.normal(size=(30, 2))[trial, forged.astype(int)]
        low, high = scorecard.message_measures(score, forged, trial, 0)["auc_interval"]
        covered += low < truth < high
    assert covered >= stats.binom.ppf(0.001, 60, 0.95)


def test_false_switches_have_the_poisson_interval_and_the_matched_threshold_their_rate():
    low, high = scorecard.hourly(3, 10)["false_switches_per_hour_interval"]
    assert (stats.poisson.sf(2, 10 * low), stats.poisson.cdf(3, 10 * high)) == pytest.approx((0.025, 0.025))
    peaks = np.random.default_rng(0).random(20_000)
    assert scorecard.matched_threshold(peaks, 0.25, 1.0) == pytest.approx(np.exp(-0.25), abs=0.01)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"cars": [3, 4]}, "cars takes one value"),
        ({"detector": "onnx"}, "needs model:=FILE"),
        ({"model": "a.onnx"}, "model needs detector:=onnx"),
        ({"detector": "onnx", "model": "absent.onnx"}, "absent.onnx: "),
        ({"detector": "combind"}, "did you mean 'combined'"),
        ({"trials": 5000}, "1,000 trials"),
    ],
)
def test_a_bad_entry_is_refused_before_any_work(tmp_path, keys, message):
    pytest.importorskip("onnxruntime")
    with pytest.raises(InputError, match=message):
        api.benchmark(out=tmp_path / "card", **KEYS | keys)
    assert not (tmp_path / "card").exists()

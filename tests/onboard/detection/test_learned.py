"""Users' own scores: ONNX models, plug-ins on the message columns, and thresholds that can be reached."""

import re

import numpy as np
import pytest
from scipy import special, stats

from platoon_wm import api, plugins
from platoon_wm.errors import InputError
from platoon_wm.extend import FEATURES, MessageDetector, ScoreDetector
from platoon_wm.model.platoon import build_platoon
from platoon_wm.onboard.detection.calibration import load_calibration
from platoon_wm.onboard.detection.onnx import Model
from platoon_wm.onboard.detection.thresholds import BLOCK_SECONDS, reachable_threshold

COUNT = len(FEATURES)
SPEED, OWN_SPEED = FEATURES.index("speed"), FEATURES.index("own_speed")
SMALL = {"track": "short", "cars": 3, "duration": 12, "threshold_runs": 4, "calibration_runs": 1}
LIE = {"attack": "constant", "attack_size": 3, "attack_start": 8}
WINDOWS = np.random.default_rng(0).normal(size=(200, 3, COUNT)).astype(np.float32)


@pytest.fixture(autouse=True)
def own_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("PLATOON_WM_CACHE", str(tmp_path / "cache"))


@pytest.fixture
def graph(tmp_path):
    """Save ``last(flatten(x) @ weights)``, as PyTorch exports a linear layer."""
    pytest.importorskip("onnxruntime")
    onnx = pytest.importorskip("onnx")

    def save(shape, weights, last="Identity", **metadata):
        make = onnx.helper
        nodes = [("Flatten", ["x"], ["a"]), ("MatMul", ["a", "w"], ["b"]), (last, ["b"], ["y"])]
        ends = ([make.make_tensor_value_info(*end)] for end in (("x", 1, shape), ("y", 1, None)))
        constants = [onnx.numpy_helper.from_array(np.float32(weights), "w")]
        body = make.make_graph([make.make_node(*node) for node in nodes], "linear", *ends, constants)
        model = make.make_model(body, opset_imports=[make.make_opsetid("", 17)], ir_version=8)
        make.set_model_props(model, metadata)
        onnx.save(model, tmp_path / "model.onnx")
        return str(tmp_path / "model.onnx")

    return save


@pytest.mark.parametrize("kind", ["forest", "network", "regressor", "outliers"])
def test_a_scikit_learn_model_gives_its_own_scores_whatever_the_batch(tmp_path, kind):
    pytest.importorskip("onnxruntime")
    skl2onnx = pytest.importorskip("skl2onnx")
    from sklearn import ensemble, linear_model, neural_network

    rows = WINDOWS.reshape(200, -1)
    model, score = {
        "forest": (ensemble.RandomForestClassifier(10), lambda: model.predict_proba(rows)[:, 1]),
        "network": (neural_network.MLPClassifier(tol=0.1), lambda: model.predict_proba(rows)[:, 1]),
        "regressor": (linear_model.Ridge(), lambda: model.predict(rows)),
        "outliers": (ensemble.IsolationForest(n_estimators=3), lambda: -model.decision_function(rows)),
    }[kind]
    model.fit(rows, (rows[:, 5] > 0).astype(int))
    converted = skl2onnx.to_onnx(model, rows[:1], target_opset={"": 17, "ai.onnx.ml": 3})
    (tmp_path / "m.onnx").write_bytes(converted.SerializeToString())
    loaded = Model(str(tmp_path / "m.onnx"))
    scores = loaded.score(WINDOWS)
    assert loaded.window == 3 and scores == pytest.approx(score(), abs=1e-5)
    assert scores.tolist() == [loaded.score(window[None])[0] for window in WINDOWS]


@pytest.mark.parametrize("batch", ["N", 1, 7])
def test_logits_of_a_sequence_model_become_log_odds(graph, batch):
    weights = np.random.default_rng(1).normal(size=(6, 3))
    path = graph([batch, 3, 2], weights, **{"platoon_wm.columns": "own_speed, speed"})
    honest = special.softmax(WINDOWS[..., [OWN_SPEED, SPEED]].reshape(200, 6) @ weights, axis=1)[:, 0]
    assert Model(path).score(WINDOWS) == pytest.approx(special.logit(1 - honest), abs=1e-4)


@pytest.mark.parametrize(
    ("shape", "metadata", "message"),
    [
        (["N", 7], {}, f"takes tensor(float) ['N', 7]. It must take one float tensor, [N, W, {COUNT}]"),
        (["N", "T", COUNT], {}, "each with the 13 columns gap, speed, position"),
        (["N", 7], {"platoon_wm.columns": "true_speed"}, "lists 'true_speed', which is no column"),
        (None, {}, "is not an ONNX model"),
    ],
)
def test_a_model_of_the_wrong_shape_is_told_the_right_one(graph, tmp_path, shape, metadata, message):
    path = graph(shape or ["N", 7], np.ones((7, 1)), **metadata)
    if shape is None:
        (tmp_path / "model.onnx").write_bytes(b"\x80\x04 a pickle")
    with pytest.raises(InputError, match=re.escape(message)):
        api.simulate("platoon", detector="onnx", model=path, **SMALL)


def test_a_probability_gets_a_threshold_under_one_and_its_calibration_follows_the_files_content(
    graph, tmp_path, caplog
):
    weights = np.zeros((COUNT, 1))
    weights[[SPEED, OWN_SPEED], 0] = 8, -8
    keys = {"detector": "onnx", "model": graph(["N", COUNT], weights, "Sigmoid"), **SMALL}
    run = api.simulate("platoon", **keys, **LIE)
    assert 0.5 < run.threshold[0] < 1 and run.summary["detection_delay"] <= 0.1
    assert "cannot show that onnx meets a false_switch_time of 360000 s" in caplog.text
    api.calibrate("platoon", **keys).save(tmp_path / "lab.npz")
    assert str(tmp_path).encode() not in (tmp_path / "lab.npz").read_bytes()
    graph(["N", COUNT], 0 * weights, "Sigmoid")
    with pytest.raises(InputError, match="does not fit this scenario: model is"):
        api.simulate("platoon", calibration=tmp_path / "lab.npz", **keys)
    with pytest.raises(InputError, match="could never raise an alarm"):
        api.simulate("platoon", **keys)


class Capped(ScoreDetector):
    def score(self, evidence):
        columns = evidence.columns
        return np.minimum(3 + 10 * np.abs(columns["speed"] - columns["own_speed"]), 9)


class SharedWeights(MessageDetector):
    window = 4

    @classmethod
    def fit(cls, setup, clean):
        return {"shared_weights": np.array([0.1, 0.2, 0.3, 0.4])}

    def score_windows(self, windows):
        return np.abs(windows[..., SPEED] - windows[..., OWN_SPEED]) @ self.setup.tables["shared_weights"]


@pytest.mark.parametrize("kind", [Capped, SharedWeights])
def test_a_plug_in_reads_the_columns_and_finds_a_lie(monkeypatch, tmp_path, kind):
    load = plugins.load
    monkeypatch.setattr(plugins, "load", lambda group, name: kind if name == "lti" else load(group, name))
    scenario = api.load_scenario("platoon", {"detector": "lti", **SMALL, **LIE})
    api.calibrate(scenario).save(tmp_path / "lab.npz")
    assert api.simulate(scenario, calibration=tmp_path / "lab.npz").summary["detection_delay"] <= 0.2
    tables = load_calibration(tmp_path / "lab.npz", build_platoon(scenario), [1]).tables
    assert len(tables["threshold"]) == 3
    assert kind is Capped or tables["shared_weights"].tolist() == [0.1, 0.2, 0.3, 0.4]


@pytest.mark.parametrize(
    ("law", "reach"),
    [
        (stats.expon(), 1e4),
        (stats.uniform(-50, 55), 5.5),
        (stats.beta(2, 8), 1.0),
        (stats.beta(0.05, 300), 0.97),
        (stats.truncnorm(-9, 2, -20, 12.5), 12.0),
    ],
    ids=["exponential", "bounded", "probability", "mostly near 0", "logits"],
)
def test_a_threshold_keeps_the_budget_and_stays_within_reach(law, reach):
    thresholds = np.array(
        [reachable_threshold(law.rvs(1200, random_state=seed), 360_000, reach, "mine") for seed in range(40)]
    )
    assert thresholds.max() < reach
    assert np.median(law.sf(thresholds)) < 2 * BLOCK_SECONDS / 360_000


def test_a_score_that_clean_runs_saturate_can_still_fire_and_its_rate_is_said(caplog):
    peaks = np.where(np.arange(1200) % 100 == 0, 1.0, 0.25)
    assert 0.25 < reachable_threshold(peaks, 360_000, 1.0, "mine") < 1
    assert "they passed it once in 500 s" in caplog.text


def test_a_budget_that_the_clean_runs_show_is_their_quantile(caplog):
    peaks = np.random.default_rng(0).random(1200)
    assert reachable_threshold(peaks, 100, 1.0, "mine") == pytest.approx(np.quantile(peaks, 0.95), abs=0.003)
    assert not caplog.text

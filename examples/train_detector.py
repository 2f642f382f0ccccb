"""Train a small neural network on a data set, and save it as an ONNX model for ``detector:=onnx``.

    python examples/train_detector.py DATASET MODEL.onnx

It needs scikit-learn and skl2onnx: pip install 'platoon-wm[learn]'.
"""

import sys
import warnings
from pathlib import Path

from skl2onnx import to_onnx
from sklearn.decomposition import PCA
from sklearn.exceptions import ConvergenceWarning
from sklearn.metrics import roc_auc_score
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from platoon_wm import api
from platoon_wm.extend import FEATURES

WINDOW = 10
"""Messages that the network sees at once: a second's worth on the highway."""
MOST_WINDOWS = 300_000
EPOCHS = 20

# Attacks begin at similar places, so a network that saw the positions would learn those places.
COLUMNS = [name for name in FEATURES if name not in ("position", "own_position")]


def examples(data, split):
    """Each window as one flat row, and whether its newest message is forged."""
    every = 1 + data.summary["splits"][split]["rows"] // MOST_WINDOWS
    windows, forged = data.windows(split, WINDOW, every, COLUMNS)
    return windows.reshape(len(windows), WINDOW * len(COLUMNS)), forged


def train(rows, forged):
    """A lie shows in small differences between large values, which whitening on honest rows enlarges."""
    honest = rows[~forged].astype(float)
    whiten = make_pipeline(StandardScaler(), PCA(svd_solver="full")).fit(honest)
    # The floor keeps a value that honest cars never change from being enlarged without bound.
    scale = StandardScaler().fit(whiten.transform(honest))
    scale.scale_ = scale.scale_ + 0.01
    prepare = make_pipeline(whiten, scale)
    network = MLPClassifier((64, 32), batch_size=512, max_iter=EPOCHS, alpha=0.01, random_state=0)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)
        network.fit(prepare.transform(rows).astype("float32"), forged.astype(int))
    return make_pipeline(prepare, network)


def main(folder, out):
    if Path(out).exists():
        sys.exit(f"{out} exists already; choose another name")
    data = api.load_dataset(folder)
    rows, forged = examples(data, "train")
    model = train(rows, forged)
    converted = to_onnx(model, rows[:1], options={MLPClassifier: {"zipmap": False}}, target_opset=17)
    converted.metadata_props.add(key="platoon_wm.columns", value=",".join(COLUMNS))
    Path(out).write_bytes(converted.SerializeToString())
    for split in ("validation", "test"):
        rows, forged = examples(data, split)
        if forged.any():
            print(f"AUC on the {split} split: {roc_auc_score(forged, model.predict_proba(rows)[:, 1]):.3f}")
    print(f"wrote {out}")


if __name__ == "__main__":
    if len(sys.argv) != 3:
        sys.exit(__doc__)
    main(*sys.argv[1:])

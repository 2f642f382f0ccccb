"""A user's trained model as the detector, run by ONNX Runtime."""

import os
import re
from functools import lru_cache
from typing import Any

import numpy as np

from platoon_wm.compiled import Floats, Shared
from platoon_wm.errors import InputError, suggestion
from platoon_wm.files.text import quote, read_bytes
from platoon_wm.onboard.detection.base import Setup
from platoon_wm.onboard.detection.columns import FEATURES, MAX_WINDOW, Features
from platoon_wm.onboard.detection.learned import MessageDetector
from platoon_wm.scenario import Scenario
from platoon_wm.scenario.key import key

MAX_BYTES = 512 * 2**20
COLUMNS_PROPERTY = "platoon_wm.columns"
"""The model's metadata may list the columns that it takes, with commas. By default it takes all."""

_TYPES = {"tensor(float)": np.float32, "tensor(double)": np.float64}
_ROWS = 32
"""Rows in every call, unless the model fixes another number. How a matrix product rounds depends on it."""


class Model(Shared):
    """Takes [N, window, columns], or the same flattened to [N, window * columns], and gives a score a row."""

    def __init__(self, path: str):
        self._path, self._session = path, _open(path)
        listed = self._session.get_modelmeta().custom_metadata_map.get(COLUMNS_PROPERTY)
        self._names = FEATURES if listed is None else tuple(re.findall(r"[^\s,]+", listed))
        for name in (name for name in self._names or ("",) if name not in FEATURES):
            raise self._fault(
                f"{COLUMNS_PROPERTY} lists {quote(name)}, which is no column{suggestion(name, FEATURES)}"
            )
        self._columns = [FEATURES.index(name) for name in self._names]
        self._read_input()
        self._read_output()

    def _fault(self, cause: str) -> InputError:
        return InputError(f"{self._path}: {cause}")

    def _read_input(self) -> None:
        inputs, count = self._session.get_inputs(), len(self._names)
        shape = [size if isinstance(size, int) else 0 for size in inputs[0].shape] if len(inputs) == 1 else []
        window = 0
        if len(shape) == 3 and shape[2] == count:
            window = shape[1]
        elif len(shape) == 2 and shape[1] % count == 0:
            window = shape[1] // count
        if not 1 <= window <= MAX_WINDOW or inputs[0].type not in _TYPES or shape[0] > 2**16:
            found = " and ".join(f"{item.type} {[size or 'N' for size in item.shape]}" for item in inputs[:3])
            raise self._fault(
                f"the model takes {found or 'nothing'}. It must take one float tensor, [N, W, {count}] or "
                f"[N, W * {count}]: the last W messages of a channel (fixed, 1 to {MAX_WINDOW}), oldest "
                f"first, each with the {count} columns {', '.join(self._names)}. For other columns, list "
                f"them in the model's metadata as {COLUMNS_PROPERTY}"
            )
        self.window, self._input = window, inputs[0].name
        self._shape, self._type = (shape[0] or _ROWS, *shape[1:]), _TYPES[inputs[0].type]

    def _read_output(self) -> None:
        """A classifier from scikit-learn gives labels first, and then what is wanted here."""
        outputs = self._session.get_outputs()
        chosen = next((item for item in outputs if re.search("float|double", item.type)), outputs[0])
        self._output = chosen.name
        # skl2onnx's outlier detectors give the higher score to the more normal row.
        self._sign = -1.0 if [item.name for item in outputs[:2]] == ["label", "scores"] else 1.0
        values = self._run(np.random.default_rng(0).normal(size=self._shape).astype(self._type))
        self._are_shares = bool((values > -1e-3).all() and np.allclose(values.sum(axis=1), 1, atol=1e-3))

    def _run(self, rows: Floats) -> Floats:
        """Return (rows, classes)."""
        try:
            (result,) = self._session.run([self._output], {self._input: rows})
            if isinstance(result, list):  # skl2onnx's ZipMap: a dictionary for each row.
                result = [[row[label] for label in sorted(row)] for row in result]
            values = np.atleast_1d(np.asarray(result, float))
        except Exception as error:  # ONNX Runtime's errors have no common base.
            raise self._fault(f"the model fails on an input of shape {list(rows.shape)}: {error}") from None
        if len(values) != len(rows) or not values.size or sum(size > 1 for size in values.shape[1:]) > 1:
            raise self._fault(
                f"for {len(rows)} windows the model gives {list(values.shape)}. It must give a score for "
                "each, [N] or [N, 1], or [N, classes] with the honest class first"
            )
        return values.reshape(len(rows), -1)

    def score(self, windows: Features) -> Floats:
        """Return (N,) for (N, window, all `FEATURES`): the model's own score, or that of "not honest"."""
        size = self._shape[0]
        padded = np.zeros((-(-len(windows) // size) * size, self.window, len(self._columns)), self._type)
        padded[: len(windows)] = windows[..., self._columns]
        values = np.concatenate([self._run(rows) for rows in padded.reshape(-1, *self._shape)])[
            : len(windows)
        ]
        if values.shape[1] == 1:
            return self._sign * values[:, 0]
        if self._are_shares:
            return np.asarray(values[:, 1:].sum(axis=1).clip(0, 1))
        return np.asarray(np.logaddexp.reduce(values[:, 1:], axis=1) - values[:, 0])  # Logits to log odds.


def _open(path: str) -> Any:
    try:
        import onnxruntime
    except ImportError:
        raise InputError("detector:=onnx needs ONNX Runtime: pip install 'platoon-wm[onnx]'") from None
    content = read_bytes(path, MAX_BYTES)
    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    options.log_severity_level = 4  # Its errors come as exceptions too.
    try:
        return onnxruntime.InferenceSession(content, options, providers=["CPUExecutionProvider"])
    except Exception as error:
        raise InputError(
            f"{path}: is not an ONNX model in one file. Convert it with skl2onnx.to_onnx, or with "
            f"torch.onnx.export(..., external_data=False). ONNX Runtime says: {error}"
        ) from None


@lru_cache(maxsize=8)
def _cached(path: str, version: object) -> Model:
    return Model(path)


def model_of(scenario: Scenario) -> Model:
    """Load the scenario's model, or take the copy that this process has of the same file."""
    file = scenario.to_dict()["model"]
    if file is None:
        raise InputError("detector:=onnx needs model:=FILE; docs/own-detector.md shows how to train one")
    path = os.path.expanduser(file)
    status = os.stat(path) if os.path.isfile(path) else None
    return _cached(path, status and (status.st_ino, status.st_size, status.st_mtime_ns))


class Onnx(MessageDetector):
    """Scores each message with the model in the file `model`."""

    keys = {"model": key(None, "The trained model, an ONNX file.", path=True)}

    def __init__(self, setup: Setup, trials: int):
        self._model = model_of(setup.platoon.scenario)
        self.window = self._model.window
        super().__init__(setup, trials)

    @classmethod
    def dependencies(cls, scenario: Scenario) -> tuple[str, ...]:
        """See `Detector`. Every run asks this before it starts, so a bad model is refused here."""
        model_of(scenario)
        return (*cls.depends_on, "model")

    def score_windows(self, windows: Features) -> Floats:
        """See `MessageDetector`."""
        return self._model.score(windows)

"""The paper's window P of normalised [watermark, residual] vectors, and its Wishart likelihood."""

from typing import Any

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, fused_kernel, inlined, kernel
from platoon_wm.detection.base import Evidence, Setup

UPPER = np.triu_indices(3)
"""A symmetric 3 x 3 matrix is stored as these six entries."""

_ZERO = (np.float32(0),) * 3


def used_entries(setup: Setup) -> Bools:
    """Return (channels, 3): which of watermark, distance and speed a channel's vector has."""
    watermarked = np.full((len(setup.level.channels), 1), setup.platoon.scenario.watermark_variance > 0)
    return np.hstack([watermarked, setup.level.reads >= 0])


class Vectors:
    """Pairs each residual with the watermark of rho + 1 steps before."""

    def __init__(self, setup: Setup, trials: int):
        self._rows, self._used, self._delay = setup.level.row, used_entries(setup), setup.tables["delay"]
        self._watermarks = np.zeros((trials, len(setup.level.cars), int(self._delay.max()) + 1))

    def of(self, evidence: Evidence) -> tuple[Floats, Bools]:
        """Return the vectors (trials, channels, 3), zero in unused entries, and which of them are whole."""
        return _vectors(
            self._watermarks,
            evidence.watermark,
            evidence.residual,
            evidence.armed,
            self._rows,
            self._used,
            self._delay,
        )


class Window:
    """The last `length` + 1 normalised vectors of each channel. A missing sample is skipped."""

    def __init__(self, setup: Setup, trials: int):
        self._setup = setup
        self._vectors = Vectors(setup, trials)
        self._dimensions = used_entries(setup).sum(axis=1)
        self.length = setup.platoon.scenario.window
        channels = len(setup.level.channels)
        # Each vector is written twice, so that the window is always one unbroken run of `samples`.
        self.samples = np.zeros((trials, channels, 2 * (self.length + 1), 3), np.float32)
        self.count = np.zeros((trials, channels), np.int64)
        self.fresh: Bools = np.zeros((trials, channels), bool)

    def push(self, evidence: Evidence) -> None:
        """Normalise this step's vectors by V, and append them."""
        vectors, self.fresh = self._vectors.of(evidence)
        tables, rows = self._setup.tables, self._setup.level.row
        _push(
            self.samples,
            self.count,
            vectors,
            self.fresh,
            evidence.armed,
            evidence.index,
            rows,
            tables["normaliser"],
            int(tables["normaliser_stride"][0]),
        )

    def likelihood(self, index: Ints) -> Floats:
        """Return (1 - ell + p + q) log|S| + trace(S), S = P G^-1 P^T; NaN without a fresh, full window."""
        tables = self._setup.tables
        return _likelihood(
            self.samples, self.count, self.fresh, index, self._setup.level.row, self._dimensions,
            tables["decorrelator"], int(tables["decorrelator_stride"][0]),
        )  # fmt: skip


@kernel
def _vectors(
    history: Floats, watermark: Floats, residual: Floats, armed: Bools, rows: Ints, used: Bools, delay: Ints
) -> tuple[Floats, Bools]:
    vectors = np.empty((residual.shape[0], residual.shape[1], 3))
    whole = np.empty(residual.shape[:2], np.bool_)
    for trial in range(residual.shape[0]):
        for row in range(history.shape[1]):
            for age in range(history.shape[2] - 1, 0, -1):
                history[trial, row, age] = history[trial, row, age - 1]
            history[trial, row, 0] = watermark[trial, row]
        for channel in range(residual.shape[1]):
            first = history[trial, rows[channel], delay[channel]] if used[channel, 0] else 0.0
            second = residual[trial, channel, 0] if used[channel, 1] else 0.0
            third = residual[trial, channel, 1]
            vectors[trial, channel, 0], vectors[trial, channel, 1], vectors[trial, channel, 2] = (
                first,
                second,
                third,
            )
            whole[trial, channel] = armed[trial, rows[channel]] and not np.isnan(first + second + third)
    return vectors, whole


@kernel
def _push(
    samples: Floats,
    count: Ints,
    vectors: Floats,
    whole: Bools,
    armed: Bools,
    index: Ints,
    rows: Ints,
    v: Floats,
    stride: int,
) -> None:
    ring = samples.shape[2] // 2
    for trial in range(vectors.shape[0]):
        for channel in range(vectors.shape[1]):
            if not armed[trial, rows[channel]]:
                count[trial, channel] = 0
            if not whole[trial, channel]:
                continue
            k = min(index[trial, rows[channel]] // stride, v.shape[1] - 1)
            a, b, c = vectors[trial, channel, 0], vectors[trial, channel, 1], vectors[trial, channel, 2]
            normalised = (
                v[channel, k, 0] * a + v[channel, k, 1] * b + v[channel, k, 2] * c,
                v[channel, k, 1] * a + v[channel, k, 3] * b + v[channel, k, 4] * c,
                v[channel, k, 2] * a + v[channel, k, 4] * b + v[channel, k, 5] * c,
            )
            slot = count[trial, channel] % ring
            for entry in range(3):
                samples[trial, channel, slot, entry] = normalised[entry]
                samples[trial, channel, slot + ring, entry] = normalised[entry]
            count[trial, channel] += 1


@inlined
def _add_scaled(y: Any, weight: float, p: Floats, column: Any) -> Any:
    return y[0] + weight * p[column, 0], y[1] + weight * p[column, 1], y[2] + weight * p[column, 2]


@inlined
def _add_outer(s: Any, y: Any) -> Any:
    a, b, c = np.float64(y[0]), np.float64(y[1]), np.float64(y[2])
    return s[0] + a * a, s[1] + a * b, s[2] + a * c, s[3] + b * b, s[4] + b * c, s[5] + c * c


@fused_kernel
def _likelihood(
    samples: Floats,
    count: Ints,
    fresh: Bools,
    index: Ints,
    rows: Ints,
    dimensions: Ints,
    decorrelator: Floats,
    stride: int,
) -> Floats:
    """`decorrelator` holds the lower triangle, row by row, of the inverse of G's Cholesky factor."""
    out = np.full(count.shape, np.nan)
    ring = samples.shape[2] // 2
    length = ring - 1
    for trial in range(count.shape[0]):
        for channel in range(count.shape[1]):
            if not fresh[trial, channel] or count[trial, channel] < length:
                continue
            k = min((index[trial, rows[channel]] + stride // 2) // stride, decorrelator.shape[1] - 1)
            p, weights = samples[trial, channel, count[trial, channel] % ring + 1 :], decorrelator[channel, k]
            sums = (0.0, 0.0, 0.0, 0.0, 0.0, 0.0)
            for column in range(length % 2):
                sums = _add_outer(sums, _add_scaled(_ZERO, weights[0], p, np.uint64(column)))
            for column in range(length % 2, length, 2):  # Two columns at once share their reads of P.
                first, second = (
                    np.uint64(column * (column + 1) // 2),
                    np.uint64((column + 1) * (column + 2) // 2),
                )
                y = z = _ZERO
                for earlier in range(np.uint64(column + 1)):
                    y = _add_scaled(y, weights[first + earlier], p, earlier)
                    z = _add_scaled(z, weights[second + earlier], p, earlier)
                last = np.uint64(column + 1)
                sums = _add_outer(_add_outer(sums, y), _add_scaled(z, weights[second + last], p, last))
            s00, s01, s02, s11, s12, s22 = sums
            trace = s00 + s11 + s22
            # An unused entry is zero throughout; a one in its place leaves the determinant of the others.
            s00, s11 = s00 if s00 > 0 else 1.0, s11 if s11 > 0 else 1.0
            determinant = (
                s00 * (s11 * s22 - s12 * s12) - s01 * (s01 * s22 - s12 * s02) + s02 * (s01 * s12 - s11 * s02)
            )
            out[trial, channel] = (1 - length + dimensions[channel]) * np.log(
                max(determinant, 1e-300)
            ) + trace
    return out

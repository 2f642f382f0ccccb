"""The paper's V and G along the reference, estimated from an ensemble of clean runs."""

import math

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, kernel
from platoon_wm.errors import InputError
from platoon_wm.model.clock import FINE
from platoon_wm.onboard.detection.base import CleanRuns, Setup, Tables
from platoon_wm.onboard.detection.window import UPPER, Vectors, Window, used_entries

SMOOTHING = 0.8 ** np.abs(np.arange(-10, 11))
"""The weights sigma^|k - epsilon|."""

_MAX_V_ENTRIES = 2_100_000  # Over all channels. Ten cars on the built-in track just fit with a stride of one.
_MAX_G_VALUES = 12_000_000
_SAMPLES_PER_V = 5  # What the paper's 50 runs give each index.
_VECTORS_PER_G_COLUMN = 8


def fit_normaliser(setup: Setup, clean: CleanRuns) -> Tables:
    """Return V = Sigma^(-1/2) at each stored index. Indices merge when memory or data are short."""
    reference, rows = setup.platoon.reference, setup.level.row
    stride = max(
        FINE if reference.timed else 1,
        math.ceil(len(reference) * len(rows) / _MAX_V_ENTRIES),
        round(_SAMPLES_PER_V * len(reference) / max(clean.fitting_steps, 1)),
    )
    sums = np.zeros((len(rows), math.ceil(len(reference) / stride), 7))
    for batch in clean.fitting():
        vectors = None
        for evidence in batch:
            vectors = vectors or Vectors(setup, len(evidence.armed))
            _add_products(sums, *vectors.of(evidence), evidence.index // stride, rows)
    moving = max(1, np.count_nonzero(reference.speed[::stride] > 0.5 * reference.speed.mean()))
    covered = np.count_nonzero(sums[..., 6], axis=1).min() / moving
    if covered < 0.5 or sums[..., 6].sum(axis=1).min() < 10 * setup.platoon.scenario.window:
        raise InputError(
            f"too little data to fit the detector: on some channel, driving at speed covers {covered:.0%} of "
            "the reference; give it a whole lap at the least"
        )
    normaliser = [
        inverse_root(smoothed_covariance(channel, reference.periodic), used)
        for channel, used in zip(sums, used_entries(setup), strict=True)
    ]
    return {"normaliser": np.array(normaliser), "normaliser_stride": np.full(len(rows), stride)}


def smoothed_covariance(sums: Floats, periodic: bool) -> Floats:
    """Average each index's sample covariance with its neighbours'. `sums` holds six products and a count."""
    count = sums[:, 6:]
    local = np.hstack([sums[:, :6] / np.maximum(count, 1), count > 0, count])
    total = _convolve(local, SMOOTHING, periodic)
    covariance = total[:, :6] / np.maximum(total[:, 6:7], 1e-300)
    return covariance[_nearest_valid(total[:, 7] >= min(8, total[:, 7].max()))]


def inverse_root(covariance: Floats, used: Bools) -> Floats:
    """Return the symmetric inverse square roots of the `used` part; both are six entries a row."""
    full = np.zeros((len(covariance), 3, 3))
    full[:, UPPER[1], UPPER[0]] = covariance
    full[:, ~used, ~used] = 1
    values, axes = np.linalg.eigh(full)
    root = (
        (axes / np.sqrt(np.maximum(values, 1e-12))[:, None, :])
        @ axes.transpose(0, 2, 1)
        * np.outer(used, used)
    )
    return np.asarray(root[:, UPPER[0], UPPER[1]], np.float32, order="C")


def fit_decorrelator(setup: Setup, clean: CleanRuns) -> Tables:
    """Return G at every `table_stride`-th index, interpolated between the two steps that straddle it."""
    reference, rows, length = setup.platoon.reference, setup.level.row, setup.platoon.scenario.window
    stride = max(
        setup.platoon.scenario.table_stride, math.ceil(len(reference) * len(rows) * length**2 / _MAX_G_VALUES)
    )
    entries = math.ceil(len(reference) / stride)
    sums, counts = np.zeros((len(rows), entries, length, length)), np.zeros((len(rows), entries))
    for batch in clean.fitting():
        window, before = None, None
        for evidence in batch:
            window = window or Window(setup, len(evidence.armed))
            window.push(evidence)
            if before is not None:
                _add_windows(
                    sums,
                    counts,
                    window.samples,
                    window.count,
                    window.newest,
                    window.fresh,
                    before,
                    evidence.index,
                    rows,
                    stride,
                    len(reference),
                )
            before = evidence.index
    counts *= used_entries(setup).sum(axis=1)[:, None]
    if counts.sum(axis=1).min() < 2 * length:
        raise InputError("too little data to fit the detector's matrices G; add runs, or lower table_stride")
    table = [_decorrelator(*channel, reference.periodic) for channel in zip(sums, counts, strict=True)]
    return {"decorrelator": np.array(table), "decorrelator_stride": np.full(len(rows), stride)}


def _decorrelator(sums: Floats, vectors: Floats, periodic: bool) -> Floats:
    """Pool neighbouring entries until each rests on enough vectors, and invert their Cholesky factors."""
    length = sums.shape[-1]
    needed = _VECTORS_PER_G_COLUMN * length
    reach = min(math.ceil((needed / np.median(vectors[vectors > 0]) - 1) / 2), len(vectors))
    pooled = _convolve(
        np.column_stack([sums.reshape(len(sums), -1), vectors]), np.ones(2 * reach + 1), periodic
    )
    pooled = pooled[_nearest_valid(pooled[:, -1] >= min(needed / 2, pooled[:, -1].max()))]
    g = (pooled[:, :-1] / pooled[:, -1:]).reshape(sums.shape) + 1e-9 * np.eye(length)
    lower = np.tril_indices(length)
    return np.asarray(np.linalg.inv(np.linalg.cholesky(g))[:, lower[0], lower[1]], np.float32, order="C")


def _convolve(values: Floats, weights: Floats, periodic: bool) -> Floats:
    from scipy.ndimage import convolve1d  # Only calibration pays for this import, never a node.

    return np.asarray(convolve1d(values, weights, axis=0, mode="wrap" if periodic else "constant"))


def _nearest_valid(valid: Bools) -> Ints:
    found = np.flatnonzero(valid)
    return np.asarray(
        found[np.rint(np.interp(np.arange(len(valid)), found, np.arange(len(found)))).astype(int)]
    )


@kernel
def _add_products(sums: Floats, vectors: Floats, whole: Bools, entry: Ints, rows: Ints) -> None:
    for trial in range(vectors.shape[0]):
        for channel in range(vectors.shape[1]):
            if whole[trial, channel]:
                k, at = entry[trial, rows[channel]], 0
                for first in range(3):
                    for second in range(first, 3):
                        sums[channel, k, at] += (
                            vectors[trial, channel, first] * vectors[trial, channel, second]
                        )
                        at += 1
                sums[channel, k, 6] += 1


@kernel
def _add_windows(
    sums: Floats,
    counts: Floats,
    samples: Floats,
    filled: Ints,
    newest: Ints,
    fresh: Bools,
    before: Ints,
    now: Ints,
    rows: Ints,
    stride: int,
    period: int,
) -> None:
    length = sums.shape[2]
    p = np.empty((3, length + 1), np.float32)
    for trial in range(filled.shape[0]):
        for channel in range(filled.shape[1]):
            start = before[trial, rows[channel]]
            moved = (now[trial, rows[channel]] - start) % period
            if not fresh[trial, channel] or filled[trial, channel] <= length or moved > 10 * FINE:
                continue
            for passed in range(-start % stride, moved, stride):
                for column in range(length + 1):
                    slot = newest[trial, channel] - length + column  # Below 0, it counts from the end.
                    for axis in range(3):
                        p[axis, column] = samples[trial, slot, channel, axis]
                k = (start + passed) % period // stride
                counts[channel, k] += 1
                for shift in range(2):
                    weight = passed / moved if shift else 1 - passed / moved
                    for a in range(length):
                        for b in range(a + 1):  # A Cholesky factor needs only the lower triangle.
                            i, j = np.uint64(a + shift), np.uint64(b + shift)
                            product = p[0, i] * p[0, j] + p[1, i] * p[1, j] + p[2, i] * p[2, j]
                            sums[channel, k, a, b] += weight * product

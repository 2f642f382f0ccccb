"""The paper's window P of normalised [watermark, residual] vectors, and its Wishart likelihood."""

from typing import Any

import numpy as np

from platoon_wm.compiled import Bools, Floats, Ints, fused_kernel, intrinsic, kernel, load_numba
from platoon_wm.errors import InputError
from platoon_wm.onboard.detection.base import Evidence, Setup

UPPER = np.triu_indices(3)
"""A symmetric 3 x 3 matrix is stored as these six entries."""

_WIDTH = 4  # A vector and one number more fill a register.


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
        self.samples = np.zeros((trials, self.length + 1, channels, _WIDTH), np.float32)
        """A ring for each channel, with its last vector in the slot `newest`."""
        self.newest = np.zeros((trials, channels), np.int64)
        self.count = np.zeros((trials, channels), np.int64)
        self.fresh: Bools = np.zeros((trials, channels), bool)
        identity = np.eye(self.length)[np.tril_indices(self.length)]
        g = setup.tables.get("decorrelator", identity[None, None])
        if "decorrelator" in setup.tables and (
            g.shape[::2] != (channels, len(identity)) or g.dtype != np.float32 or not g.flags.c_contiguous
        ):
            raise InputError("the calibration is damaged: its matrices G do not fit the window")
        self._correlated = g.shape[1] > 1 or bool((g != identity).any())

    def push(self, evidence: Evidence) -> None:
        """Normalise this step's vectors by V, and append them."""
        vectors, self.fresh = self._vectors.of(evidence)
        tables, rows = self._setup.tables, self._setup.level.row
        _push(
            self.samples,
            self.count,
            self.newest,
            vectors,
            self.fresh,
            evidence.armed,
            evidence.index // tables["normaliser_stride"][0],
            rows,
            tables["normaliser"],
        )

    def likelihood(self, index: Ints) -> Floats:
        """Return (1 - ell + p + q) log|S| + trace(S), S = P G^-1 P^T; NaN without a fresh, full window."""
        g, stride = self._setup.tables["decorrelator"], self._setup.tables["decorrelator_stride"][0]
        return _likelihood(
            self.samples, self.count, self.newest, self.fresh, (index + stride // 2) // stride,
            self._setup.level.row, self._dimensions, g if self._correlated else None, g.shape[1],
            tuple(range(self.length)),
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
    newest: Ints,
    vectors: Floats,
    whole: Bools,
    armed: Bools,
    entry: Ints,
    rows: Ints,
    v: Floats,
) -> None:
    for trial in range(vectors.shape[0]):
        for channel in range(vectors.shape[1]):
            row = np.uint64(rows[channel])
            if not armed[trial, row]:
                count[trial, channel] = 0
            if not whole[trial, channel]:
                continue
            k, slot = np.uint64(min(entry[trial, row], v.shape[1] - 1)), newest[trial, channel] + 1
            slot = newest[trial, channel] = slot if slot < samples.shape[1] else 0
            a, b, c = vectors[trial, channel, 0], vectors[trial, channel, 1], vectors[trial, channel, 2]
            for axis, (i, j, m) in enumerate(((0, 1, 2), (1, 3, 4), (2, 4, 5))):
                normalised = v[channel, k, i] * a + v[channel, k, j] * b + v[channel, k, m] * c
                samples[trial, np.uint64(slot), channel, axis] = normalised
            count[trial, channel] += 1


@intrinsic
def _scatter(_: Any, samples: Any, first: Any, newest: Any, g: Any, at: Any, columns: Any) -> Any:
    """Return S = Y Y^T, Y = P D^T, for the ring that begins at the flat index `first` of `samples`.

    D, the inverse of G's Cholesky factor, is a lower triangle that begins at `at` in `g`, row by row; None is
    the identity. This writes the processor's code itself: without loops, and with a column in one register.
    Numba's own takes twice as long, and most of `ltv`'s time goes here.
    """
    from llvmlite import ir

    numba = load_numba()
    length, small = len(columns), ir.IntType(32)

    def write(context: Any, code: Any, signature: Any, values: Any) -> Any:
        ring, (start, slot, table, place) = context.make_array(samples)(context, code, values[0]), values[1:5]
        number, single = start.type, ir.VectorType(ir.FloatType(), _WIDTH)
        stride = code.mul(code.extract_value(ring.shape, 2), number(_WIDTH))

        def add_product(total: Any, factor: Any, vector: Any) -> Any:
            factors = code.insert_element(vector, factor, small(0))
            factors = code.shuffle_vector(factors, factors, ir.VectorType(small, _WIDTH)(None))
            return code.fadd(total, code.fmul(factors, vector, flags=["contract"]), flags=["contract"])

        p: list[Any] = []
        offset, last = code.mul(slot, stride), code.mul(number(length), stride)
        for _ in range(length):
            address = code.gep(code.gep(ring.data, [start]), [offset])
            p.insert(0, code.load(code.bitcast(address, single.as_pointer()), align=4))
            offset = code.select(code.icmp_signed("==", offset, number(0)), last, code.sub(offset, stride))
        double = ir.VectorType(ir.DoubleType(), _WIDTH)
        s = [double(None)] * 3
        for column, y in enumerate(p):
            if not isinstance(g, numba.types.NoneType):
                d, y = code.gep(context.make_array(g)(context, code, table).data, [place]), single(None)
                for k, earlier in enumerate(p[: column + 1], column * (column + 1) // 2):
                    y = add_product(y, code.load(code.gep(d, [number(k)])), earlier)
            y = code.fpext(y, double)
            s = [add_product(row, code.extract_element(y, small(i)), y) for i, row in enumerate(s)]
        upper = [code.extract_element(s[i], small(int(j))) for i, j in zip(*UPPER, strict=True)]
        return context.make_tuple(code, signature.return_type, upper)

    return numba.types.UniTuple(numba.float64, 6)(
        samples, numba.intp, numba.intp, g, numba.intp, columns
    ), write


@fused_kernel
def _likelihood(
    samples: Floats,
    count: Ints,
    newest: Ints,
    fresh: Bools,
    entry: Ints,
    rows: Ints,
    dimensions: Ints,
    decorrelator: Floats | None,
    entries: int,
    columns: tuple[int, ...],
) -> Floats:
    """It is compiled for each length of the window, which is that of `columns`."""
    out, length, channels = np.full(count.shape, np.nan), len(columns), count.shape[1]
    for trial in range(count.shape[0]):
        for channel in range(channels):
            if not fresh[trial, channel] or count[trial, channel] < length:
                continue
            k = channel * entries + min(max(entry[trial, np.uint64(rows[channel])], 0), entries - 1)
            s00, s01, s02, s11, s12, s22 = _scatter(
                samples, _WIDTH * (trial * (length + 1) * channels + channel), newest[trial, channel],
                decorrelator, k * (length * (length + 1) // 2), columns,
            )  # fmt: skip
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

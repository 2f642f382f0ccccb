"""Numba kernels, and the array types that they share.

A kernel calls only kernels of its own file: Numba's cache does not notice a change in another one.
Numba is imported when the first kernel is called, so a program that only reads a scenario does without it.
"""

import os
import zlib
from collections.abc import Callable
from functools import cached_property, update_wrapper
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from platoon_wm.hiding import hidden
from platoon_wm.paths import cache_dir

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_F = TypeVar("_F", bound=Callable[..., Any])


def load_numba() -> Any:
    """Import Numba."""
    # Numba keeps its kernels beside their source, or else in the home folder. Both may be read-only.
    if not os.environ.get("NUMBA_CACHE_DIR") and not os.access(Path(__file__).parent, os.W_OK):
        os.environ["NUMBA_CACHE_DIR"] = str(cache_dir() / "numba")
    with hidden("coverage"):  # Numba does not import beside Ubuntu 24.04's, which colcon brings along.
        import numba.extending
    return numba


class _Deferred:
    """Stands in for a compiled function until its first call, when all of its file take their places."""

    def __init__(self, function: Callable[..., Any], decorate: Callable[[Any], Any]):
        self.py_func, self._decorate = function, decorate
        update_wrapper(self, function)

    @cached_property
    def _compiled(self) -> Any:
        return self._decorate(self.py_func)

    @cached_property
    def _ready(self) -> Any:
        names = self.py_func.__globals__
        names.update({name: f._compiled for name, f in list(names.items()) if isinstance(f, _Deferred)})
        return self._compiled

    @property
    def _numba_type_(self) -> Any:
        return self._ready._numba_type_

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self._ready(*arguments, **keywords)


def _jit(function: _F, **options: Any) -> _F:
    def decorate(plain: Callable[..., Any]) -> Any:
        plain.__qualname__ += (
            f"_{_checksum_of_constants(plain.__globals__):08x}"  # It names the cache's file.
        )
        return load_numba().njit(cache=True, error_model="numpy", **options)(plain)

    return cast(_F, _Deferred(function, decorate))


def _checksum_of_constants(names: dict[str, Any]) -> int:
    """A kernel holds the numbers that its file imports, so it must be compiled again when one changes."""
    numbers = [(name, value) for name, value in sorted(names.items()) if isinstance(value, int | float)]
    return zlib.crc32(repr(numbers).encode())


def kernel(function: _F) -> _F:
    """Compile `function` on first use and cache it. Its plain Python form stays at ``.py_func``."""
    return _jit(function)


def in_place(function: _F) -> _F:
    """Like `kernel`, for one that makes no array. It does not count references to views, which is slow."""
    return _jit(function, _nrt=False)


def inlined(function: _F) -> _F:
    """Like `kernel`, for a small function that other kernels call in their inner loops."""
    return _jit(function, inline="always")


def fused_kernel(function: _F) -> _F:
    """Like `kernel`, for long sums of products: a multiplication and an addition may round as one."""
    return _jit(function, fastmath={"contract"})


def intrinsic(function: Callable[..., Any]) -> Any:
    """Mark a function that writes LLVM code for the kernels of its file."""
    return _Deferred(function, lambda f: load_numba().extending.intrinsic(f))


def indices(*columns: Any) -> Ints:
    """Stack columns of indices for a kernel. Unsigned ones spare it the test for negative ones."""
    return np.stack(columns, axis=-1).astype(np.uint32)


def records(**columns: Any) -> NDArray[Any]:
    """Gather each car's constants for a kernel, which reads them by name. A number stands for all cars."""
    arrays = np.broadcast_arrays(*columns.values())
    table = np.empty(
        arrays[0].shape, np.dtype(list(zip(columns, (a.dtype for a in arrays), strict=True)), align=True)
    )
    for name, values in zip(columns, arrays, strict=True):
        table[name] = values
    return table


class Shared:
    """Marks data that never changes, so that copies of a simulation share it."""

    def __deepcopy__(self, memo: dict[int, object]) -> "Shared":
        return self

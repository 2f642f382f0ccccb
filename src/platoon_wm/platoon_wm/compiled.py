"""Numba kernels, and the array types that they share.

A kernel calls only kernels of its own file: Numba's cache does not notice a change in another one.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from platoon_wm.hiding import hidden

with hidden("coverage"):  # Numba does not import beside Ubuntu 24.04's, which colcon brings along.
    import numba as numba
    from numba.extending import intrinsic as intrinsic

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]

_F = TypeVar("_F", bound=Callable[..., Any])


def kernel(function: _F) -> _F:
    """Compile `function` on first use and cache it. Its plain Python form stays at ``.py_func``."""
    return cast(_F, numba.njit(cache=True, error_model="numpy")(function))


def in_place(function: _F) -> _F:
    """Like `kernel`, for one that makes no array. It does not count references to views, which is slow."""
    return cast(_F, numba.njit(cache=True, error_model="numpy", _nrt=False)(function))


def inlined(function: _F) -> _F:
    """Like `kernel`, for a small function that other kernels call in their inner loops."""
    return cast(_F, numba.njit(cache=True, error_model="numpy", inline="always")(function))


def fused_kernel(function: _F) -> _F:
    """Like `kernel`, for long sums of products: a multiplication and an addition may round as one."""
    return cast(_F, numba.njit(cache=True, error_model="numpy", fastmath={"contract"})(function))


class Shared:
    """Marks data that never changes, so that copies of a simulation share it."""

    def __deepcopy__(self, memo: dict[int, object]) -> "Shared":
        return self

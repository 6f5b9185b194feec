"""Allocates arrays at the addresses that suit the processor."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64
# A long array that fills whole huge pages takes a dozen page faults instead of several hundred.
_HUGE_PAGE = 2**21


def _aligned(
    allocate: Callable[..., Any], shape: tuple[int, ...], dtype: DTypeLike
) -> NDArray[Any]:
    size = math.prod(shape) * np.dtype(dtype).itemsize
    boundary = _HUGE_PAGE if size >= 2 * _HUGE_PAGE else _CACHE_LINE
    memory = allocate(size + 2 * boundary, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % boundary)


def empty(*shape: int, dtype: DTypeLike = float) -> NDArray[Any]:
    """Like `np.empty`, but no vector spans two cache lines."""
    return _aligned(np.empty, shape, dtype)


def zeros(*shape: int) -> NDArray[Any]:
    """Like `np.zeros`, which leaves fresh pages to the threads that first touch them."""
    return _aligned(np.zeros, shape, float)

"""Allocates arrays at the addresses that suit the processor."""

import math
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

_CACHE_LINE = 64
# A long array that fills whole huge pages takes a dozen page faults instead of several hundred.
_HUGE_PAGE = 2**21


def empty(*shape: int, dtype: DTypeLike = float) -> NDArray[Any]:
    """Like `np.empty`, but no vector spans two cache lines."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    boundary = _HUGE_PAGE if size >= 2 * _HUGE_PAGE else _CACHE_LINE
    memory = np.empty(size + 2 * boundary, np.uint8)
    return np.ndarray(shape, dtype, memory, -memory.ctypes.data % boundary)


def full(*shape: int, value: float) -> NDArray[Any]:
    array = empty(*shape)
    array.fill(value)
    return array

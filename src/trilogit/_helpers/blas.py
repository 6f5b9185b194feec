"""Holds BLAS to one thread while the library computes.

BLAS splits its sums by its number of threads, which changes their last bits. So the library splits
large products itself, by the data alone, and runs the parts on the threads of `threads.py`.
"""

import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, wraps
from typing import ParamSpec, TypeVar

import scipy.linalg  # noqa: F401  # SciPy may bring a BLAS of its own, which must be found too.
from threadpoolctl import ThreadpoolController

P = ParamSpec("P")
T = TypeVar("T")


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _SharedLimit:
    """The setting belongs to the process, so the last of several callers' threads restores it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._restore = ExitStack()

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if not self._holders:
                self._restore.enter_context(_libraries().limit(limits=1))
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if not self._holders:
                    self._restore.close()


_LIMIT = _SharedLimit()


def with_one_blas_thread(function: Callable[P, T]) -> Callable[P, T]:
    """For each public call that computes with the rows, or with a matrix of all terms."""

    @wraps(function)
    def limited(*args: P.args, **kwargs: P.kwargs) -> T:
        with _LIMIT.held():
            return function(*args, **kwargs)

    return limited

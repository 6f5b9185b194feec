"""Runs the chunks of a pass on several threads."""

import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

import numba

T = TypeVar("T")
THREADED_ROWS = 60_000  # Fewer do not repay waking a thread.
BLOCK_ROWS = 65_536  # Rows that stay in the cache from one operation to the next.
_ALONE = ContextVar("alone", default=False)


def blocks(first: int, last: int, size: int = BLOCK_ROWS) -> list[slice]:
    return [slice(row, min(row + size, last)) for row in range(first, last, size)]


def thread_count() -> int:
    """The number that `NUMBA_NUM_THREADS` or `numba.set_num_threads` has set.

    Asking Numba would launch its own threads, which fixes multiprocessing's start method and kills
    a forked child that runs parallel Numba code. Until they run, nobody can have set their number.
    """
    if _ALONE.get():
        return 1
    try:
        numba.threading_layer()
    except ValueError:
        return int(numba.config.NUMBA_NUM_THREADS)  # type: ignore[attr-defined]
    return int(numba.get_num_threads())


@contextmanager
def on_this_thread() -> Iterator[None]:
    """Keeps all work to the calling thread, as the others are busy with work like it."""
    token = _ALONE.set(True)
    try:
        yield
    finally:
        _ALONE.reset(token)


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="trilogit")


def together(work: Callable[[], None], most: int) -> None:
    """Call `work` on up to `most` threads at once. One call alone must be able to do it all."""
    threads = min(most, thread_count()) if most > 1 else 1
    helpers = []
    with suppress(RuntimeError):  # Once the main thread has ended, pools take no more work.
        for _ in range(threads - 1):
            helpers.append(_pool(os.getpid()).submit(work))
    try:
        work()
    finally:
        for helper in helpers:
            if not helper.cancel():  # One that has not started has nothing left to do.
                helper.result()


def run_chunks(work: Callable[[int], T], chunks: int, *, threaded: bool = True) -> list[T]:
    """Call `work` for each chunk, on as many threads as Numba is set to use."""
    if chunks == 1 or not threaded:
        return [work(chunk) for chunk in range(chunks)]
    waiting = iter(range(chunks))
    results: dict[int, T] = {}

    def drain() -> None:
        for chunk in waiting:
            results[chunk] = work(chunk)

    together(drain, chunks)
    return [results[chunk] for chunk in range(chunks)]

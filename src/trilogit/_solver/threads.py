"""Runs the chunks of a pass on several threads."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

import numba

T = TypeVar("T")
THREADED_ROWS = 120_000  # Fewer do not repay waking a thread.
BLOCK_ROWS = 32_768  # Rows that stay in the cache from one operation to the next.


def blocks(first: int, last: int) -> list[slice]:
    return [slice(row, min(row + BLOCK_ROWS, last)) for row in range(first, last, BLOCK_ROWS)]


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One pool for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(thread_name_prefix="trilogit")


def run_chunks(work: Callable[[int], T], chunks: int, *, threaded: bool = True) -> list[T]:
    """Call `work` for each chunk, on as many threads as Numba is set to use."""
    threads = min(chunks, numba.get_num_threads()) if threaded and chunks > 1 else 1
    if threads == 1:
        return [work(chunk) for chunk in range(chunks)]
    waiting = iter(range(chunks))
    results: dict[int, T] = {}

    def drain() -> None:
        for chunk in waiting:
            results[chunk] = work(chunk)

    helpers = [_pool(os.getpid()).submit(drain) for _ in range(threads - 1)]
    try:
        drain()
    finally:
        for helper in helpers:
            if not helper.cancel():  # One that has not started has nothing left to do.
                helper.result()
    return [results[chunk] for chunk in range(chunks)]

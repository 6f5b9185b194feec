"""How the benchmarks of speed time a call, and measure its memory. Linux only."""

import argparse
import statistics
import time
from collections.abc import Callable
from pathlib import Path

# Runs something once, and returns the seconds of the part that counts.
Timer = Callable[[], float]
options = argparse.Namespace()  # Those of the command line: `data` and `seconds`.


def timer_of(call: Callable[[], object]) -> Timer:
    def timer() -> float:
        start = time.perf_counter()
        call()
        return time.perf_counter() - start

    return timer


def take_turns(*timers: Timer) -> list[list[float]]:
    """The times of each, after a turn to warm up. Slow calls get fewer turns, but at least two."""
    start, turns = time.perf_counter(), []
    while True:
        turns.append([timer() for timer in timers])
        spent = time.perf_counter() - start
        needed = 4 if spent < 4 * options.seconds else 2
        if len(turns) >= needed and (spent > options.seconds or len(turns) == 100):
            return [list(times) for times in zip(*turns[1:], strict=True)]


def seconds(*timers: Timer) -> list[float]:
    """The median time of each."""
    return [statistics.median(times) for times in take_turns(*timers)]


def resident(field: str) -> int:
    """This process's memory in bytes: "VmRSS" now, or "VmHWM" at its peak."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(int(line.split()[1]) * 1024 for line in lines if line.startswith(field))


def forget_the_peak() -> None:
    Path("/proc/self/clear_refs").write_text("5")

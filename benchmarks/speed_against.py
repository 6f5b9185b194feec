"""Times a row with this library and with another checkout's, in two processes that take turns.

Run as a script, it is one of those processes: it reads a row's name, and answers with its seconds.
"""

import os
import statistics
import subprocess
import sys
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache, partial
from pathlib import Path

from speed_rows import ROWS, Figure
from timing import Timer, options, take_turns

import trilogit

MOST_SLOWDOWN = 1.05
_MOST_ROUNDS = 3
_PAUSE = 0.05  # Seconds in which the other process's threads stop spinning.


class Worker:
    def __init__(self, process: subprocess.Popen[str]) -> None:
        self._process = process

    def seconds(self, row: str) -> float:
        time.sleep(_PAUSE)
        print(row, file=self._process.stdin, flush=True)
        answer = self._process.stdout.readline()
        if not answer:
            sys.exit(f"{row}: the process that timed it has ended.")
        return float(answer)


@contextmanager
def worker_for(checkout: Path) -> Iterator[Worker]:
    source = (checkout / "src").resolve()
    line = [sys.executable, __file__, str(source), str(options.data)]
    environment = {**os.environ, "PYTHONPATH": str(source)}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen(line, env=environment, text=True, **pipes) as process:
        yield Worker(process)


def compared(row: str, ours: Worker, theirs: Worker) -> Figure:
    """The median ratio of a turn. A row that seems too slow gets more turns, which all count."""
    own: list[float] = []
    its: list[float] = []
    for _ in range(_MOST_ROUNDS):
        new = take_turns(partial(ours.seconds, row), partial(theirs.seconds, row))
        own += new[0]
        its += new[1]
        ratio = statistics.median(a / b for a, b in zip(own, its, strict=True))
        if ratio <= MOST_SLOWDOWN:
            break
    shown = f"{ratio:.2f} times as long"
    return Figure(statistics.median(own), ratio, shown, "the checkout", statistics.median(its))


@lru_cache(maxsize=1)
def _timer(row: str) -> Timer:
    return ROWS[row].timer()


def _serve(source: Path, data: Path) -> None:
    if not Path(trilogit.__file__).is_relative_to(source):
        sys.exit(f"{source} holds no trilogit.")
    options.data = data
    warnings.simplefilter("ignore")
    for row in sys.stdin:
        print(_timer(row.strip())(), flush=True)


if __name__ == "__main__":
    _serve(*map(Path, sys.argv[1:]))

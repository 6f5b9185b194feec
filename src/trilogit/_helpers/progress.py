"""Progress bars that appear only in a long wait, and leave the process's global state alone."""

import sys
import threading
from collections.abc import Iterable
from typing import Any

from tqdm import tqdm

PATIENCE = 3.0  # Seconds before a bar appears on a terminal.
_IN_A_LOG = 20  # Times as long, since a log keeps each line.
_SHARE_DONE = "{l_bar}{bar}| [{elapsed}<{remaining}]"


class Bar(tqdm):
    """Counts `steps` in some `unit`, or without a unit shows the share of `total` that is done."""

    # tqdm's own lock would fix multiprocessing's start method, and its monitor is a thread.
    monitor_interval = 0
    _lock = threading.RLock()

    def __init__(
        self,
        task: str,
        steps: Iterable[Any] | None = None,
        *,
        unit: str | None = None,
        total: float | None = None,
        hidden: bool = False,
    ) -> None:
        on_a_terminal = sys.stderr is not None and sys.stderr.isatty()
        super().__init__(
            steps,
            f"trilogit: {task}",
            total=total,
            unit=unit or "",
            bar_format=None if unit else _SHARE_DONE,
            delay=PATIENCE if on_a_terminal else _IN_A_LOG * PATIENCE,
            mininterval=min(0.2, PATIENCE) if on_a_terminal else 5 * PATIENCE,
            miniters=0,
            smoothing=0,
            leave=False,
            disable=hidden or sys.stderr is None,  # As under pythonw on Windows.
        )


def say(message: str) -> None:
    """A line on standard error, before a bar appears."""
    if sys.stderr is not None:
        print(f"trilogit: {message}", file=sys.stderr)


def duration(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for unit, size in (("days", 86_400), ("hours", 3600), ("minutes", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:,.0f} {unit}"
    return f"{max(seconds, 2):.0f} seconds"

"""Refuses a design that cannot fit in memory, before it is built."""

from pathlib import Path

import psutil

from trilogit._errors import TrilogitError

MOST_COLUMNS = 2000
_COPIES = 4  # Of each column: formulaic's, the design's, the fit's and the corrected fit's.
_ALWAYS_FITS = 2**28
_CONTAINER_LIMIT = Path("/sys/fs/cgroup/memory.max")


def check_size(rows: int, widths: dict[str, int]) -> None:
    """`widths` gives the number of columns that each term expands to."""
    columns = sum(widths.values())
    needed = 8 * _COPIES * rows * columns
    if needed > _ALWAYS_FITS and needed > (available := _available()):
        cause = f"need about {needed / 1e9:,.1f} GB of memory, and {available / 1e9:.1f} GB is free"
    elif columns > MOST_COLUMNS:
        cause = f"are more than the limit of {MOST_COLUMNS:,}, set by memory and time"
    else:
        return
    widest = max(widths, key=widths.__getitem__)
    raise TrilogitError(
        f"The regressors' {columns:,} columns on {rows:,} rows {cause}. The term '{widest}' makes "
        f"{widths[widest]:,} of them. If it is continuous, make it numeric and drop the C(); if it "
        "is a factor with many levels, move it behind the '|'."
    )


def _available() -> int:
    available = int(psutil.virtual_memory().available)
    try:
        return min(available, int(_CONTAINER_LIMIT.read_text()))
    except (OSError, ValueError):
        return available

"""The memory that is free, and the refusal of a design that cannot fit in it."""

from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

from trilogit._errors import TrilogitError

MOST_COLUMNS = 2000
# For each entry: the design's own, and a double each for the fit and the corrected fit.
_NUMBER_BYTES, _DUMMY_BYTES = 8 + 16, 1 + 16
_ALWAYS_FITS = 2**26
_GROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")
# By controller (none in version 2): the files of limit and use, and the cache that can be freed.
_CGROUP_FILES = {
    "": ("memory.max", "memory.current", "inactive_file"),
    "memory": ("memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
}


def has_room(needed: int) -> bool:
    return needed <= _ALWAYS_FITS or needed <= _available()


def check_size(rows: int, widths: dict[str, int], dummies: int = 0) -> None:
    """`widths` gives the number of columns that each term expands to. Some may be dummies."""
    columns = sum(widths.values())
    needed = rows * (_NUMBER_BYTES * (columns - dummies) + _DUMMY_BYTES * dummies)
    if not has_room(needed):
        free = _available() / 1e9
        cause = f"need about {needed / 1e9:,.1f} GB of memory, and {free:.1f} GB is free"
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
    return max(0, min(psutil.virtual_memory().available, *_ulimit_room(), *_cgroup_room(), 2**63))


def _ulimit_room() -> Iterator[int]:
    try:
        import resource
    except ImportError:  # Windows
        return
    used = psutil.Process().memory_info()
    for kind, field in ((resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data")):
        if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
            yield limit - getattr(used, field, 0)


def _cgroup_room() -> Iterator[int]:
    """A scheduler or container may set the limit on the process's group, or on any above it."""
    try:
        memberships = [line.split(":", 2) for line in _MEMBERSHIP.read_text().splitlines()]
    except OSError:
        return
    for _, controller, path in memberships:
        if controller not in _CGROUP_FILES:
            continue
        limit, usage, cache = _CGROUP_FILES[controller]
        own = PurePosixPath(path.lstrip("/"))
        for folder in (_GROUPS / controller / group for group in (own, *own.parents)):
            try:
                room = int((folder / limit).read_text())
            except (OSError, ValueError):  # No such group in this container, or "max".
                continue
            with suppress(OSError, ValueError):
                stat = dict(map(str.split, (folder / "memory.stat").read_text().splitlines()))
                room -= int((folder / usage).read_text()) - int(stat.get(cache, 0))
            yield room

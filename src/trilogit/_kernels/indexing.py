"""Integer kernels: which rows stay, and in which order.

`codes` has shape (sets, rows). The levels of set `s` are `starts[s]` to `starts[s + 1]` in arrays
that cover all sets.
"""

import numpy as np

from trilogit._arrays import Integers, Mask
from trilogit._kernels.compiler import kernel
from trilogit._kernels.lanes import WIDTH


@kernel
def count_outcomes(codes: Integers, outcome: Integers, keep: Mask, counts: Integers) -> None:
    """Count one set's kept rows and their ones into `counts` (levels, 2)."""
    # One 64-bit addition updates both 32-bit counts, and a run of one level stays in a register.
    packed = counts.reshape(-1).view(np.int64)
    level, run = codes[0], 0
    for row in range(len(codes)):
        if codes[row] != level:
            packed[level] += run
            level, run = codes[row], 0
        run += keep[row] * (1 + (np.int64(outcome[row]) << 32))
    packed[level] += run


@kernel
def mark_present(codes: Integers, present: Mask) -> None:
    """Ten times as fast as `present[codes] = True`, which first widens the codes."""
    for row in range(len(codes)):
        present[codes[row]] = True


@kernel
def determines(first: Integers, second: Integers, seen: Integers) -> bool:
    """Whether rows that share the first code share the second. `seen` has a zero for each first."""
    for row in range(len(first)):
        mark = second[row] + np.uint32(1)
        if seen[first[row]] != mark:
            if seen[first[row]]:
                return False
            seen[first[row]] = mark
    return True


@kernel
def withdraw_rows(
    codes: Integers,
    starts: Integers,
    outcome: Integers,
    owner: int,
    doomed: Mask,
    counts: Integers,
    keep: Mask,
) -> None:
    """Remove the rows of the doomed levels of the set `owner`, also from the counts of all sets."""
    packed, levels = counts.reshape(-1).view(np.int64), codes[owner]
    for row in range(len(levels)):
        if doomed[levels[row]] and keep[row]:
            keep[row] = False
            for s in range(codes.shape[0]):
                packed[np.uint64(starts[s] + codes[s, row])] -= 1 + (np.int64(outcome[row]) << 32)


@kernel
def chain_rows(codes: Integers, keep: Mask, head: Integers, following: Integers) -> None:
    """Thread the kept rows of each level of one set into a linked list."""
    for row in range(len(codes)):
        if keep[row]:
            following[row] = head[codes[row]]
            head[codes[row]] = row


@kernel
def remove_constant(
    codes: Integers,
    starts: Integers,
    outcome: Integers,
    head: Integers,
    following: Integers,
    stack: Integers,
    height: int,
    most: int,
    queued: Mask,
    counts: Integers,
    keep: Mask,
) -> None:
    """Remove the levels on the stack, and those that this makes constant, each row once."""
    while height:
        height -= 1
        owner = 0
        while stack[height] >= starts[owner + 1]:
            owner += 1
        row = head[stack[height]]
        while row >= 0:
            if keep[row]:
                keep[row] = False
                for s in range(codes.shape[0]):
                    level = starts[s] + codes[s, row]
                    counts[level, 0] -= 1
                    counts[level, 1] -= outcome[row]
                    ones = counts[level, 1]
                    if not queued[level] and (ones == 0 or ones == counts[level, 0] <= most):
                        queued[level] = True
                        stack[height] = level
                        height += 1
            row = following[owner, row]


@kernel
def kept_rows(keep: Mask, key: Integers, inner: Integers, out: Integers) -> bool:
    """List the kept rows in `out`, which has a spare place; tell if (key, inner) ascends."""
    found = np.uint64(0)
    for row in range(len(keep)):
        out[found] = row
        found += np.uint64(keep[row])
    descents = 0
    for row in range(len(keep) - 1):
        same = key[row + 1] == key[row]
        descents += (key[row + 1] < key[row]) | (same & (inner[row + 1] < inner[row]))
    return descents == 0


@kernel
def sort_rows(rows: Integers, key: Integers, cursor: Integers, out: Integers) -> None:
    """Stable counting sort, given the first position of each key."""
    for position in range(len(rows)):
        row = rows[position]
        out[cursor[key[row]]] = row
        cursor[key[row]] += 1


@kernel
def mark_breaks(
    rows: Integers, codes: Integers, slots: Integers, stride: int, breaks: Mask
) -> None:
    """Mark the rows whose slot in one set is not `stride` past that of the row before."""
    expected = -1
    for position in range(len(rows)):
        slot = slots[codes[rows[position]]]
        if slot != expected:
            breaks[position] = True
        expected = slot + stride


@kernel
def cut_tiles(
    group_rows: Integers, breaks: Mask, group_tiles: Integers, tile_rows: Integers
) -> int:
    """Start a tile at each group, at each break, and when the last is full. Count the tiles."""
    tiles = 0
    for group in range(len(group_rows) - 1):
        group_tiles[group] = tiles
        first, end = group_rows[group], group_rows[group + 1]
        while first < end:
            tile_rows[tiles] = first
            tiles += 1
            full = min(first + WIDTH, end)
            first += 1
            while first < full and not breaks[np.uint64(first)]:
                first += 1
    group_tiles[-1] = tiles
    tile_rows[tiles] = len(breaks)
    return tiles


@kernel
def find_bases(
    rows: Integers,
    tile_rows: Integers,
    codes: Integers,
    slots: Integers,
    bases: Integers,
    reach: Integers,
) -> None:
    """Each tile's first slot in one set, and for each slot the longest tile that starts there."""
    for tile in range(len(bases)):
        bases[tile] = base = slots[codes[rows[tile_rows[tile]]]]
        reach[base] = max(reach[base], tile_rows[tile + 1] - tile_rows[tile])

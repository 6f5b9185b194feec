"""The order in which the solver visits the rows.

Rows are sorted by the largest set of effects, whose levels are called groups and are eliminated
exactly. A set with slopes takes that place whatever its size. The levels of the other sets are
numbered as slots of one vector. A tile is a run of up to eight rows of one group whose slots are
consecutive, such as the years of a pair; one vector instruction serves it. Rows without such order
become tiles of one, which is slower but as exact.

A set whose level stays the same along a tile, as j does in i + j + t, is repeated: each level gets
eight slots. Its effect is copied to all of them, and its sums are collected in the first.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from trilogit._arrays import Floats, Integers, Mask
from trilogit._helpers import allocation
from trilogit._helpers.threads import BLOCK_ROWS, THREADED_ROWS, blocks, run_chunks
from trilogit._kernels import gradients, indexing, sweeps
from trilogit._kernels.lanes import WIDTH
from trilogit._kernels.slopes import Lines
from trilogit._solver.pruning import Groups
from trilogit._solver.slopes import Slopes

T = TypeVar("T")
# The leading arguments of a kernel of `sweeps`: the first and last group, and the layout's tiles.
Tiles = tuple[int, int, Integers, Integers, sweeps.Bases]
_ROWS_PER_SLOT = 12  # Each chunk has a private sum for every slot, which must stay cheap to add up.
_MOST_CHUNKS = 32
_MOST_GAPS = 0.5  # Aligning may add this share of slots.
_ROWS_PER_REPEATED_LEVEL = 3 * WIDTH  # With fewer, its slots cost more than its tiles save.
_DISORDER = 0.1  # The share of rows out of order that repays sorting by all sets.
# Places among the rows, from 0 to 1, that show how the levels follow one another. Steps of the
# golden ratio keep pace with no panel's periods.
_SAMPLE = np.arange(256) * (1 + 5**0.5) / 2 % 1


@dataclass(frozen=True)
class Layout:
    rows: Integers  # The position in the caller's arrays of each row, in the solver's order.
    unmoved: bool  # Whether that is simply each row's own position.
    main: int  # The set whose levels are the groups.
    group_tiles: Integers  # (groups + 1,)
    tile_rows: Integers  # (tiles + 1,)
    bases: tuple[Integers, ...]  # The first slot of each tile, for each set but the groups.
    slot_ranges: tuple[slice, ...]  # The slots of each of those sets.
    repeated: Integers  # The first slot of each level of the repeated sets.
    used: int  # Slots in use, with the gaps between them.
    levels: tuple[int, ...]  # Levels in use, for each set.
    # For each level of each set in turn: its group, or its slot counted on from there; else -1.
    places: Integers
    # The split of the work depends on the data alone, so any number of threads gives the same bits.
    chunk_groups: tuple[int, ...]
    chunk_rows: tuple[int, ...]
    slopes: Slopes | None

    @property
    def groups(self) -> int:
        return len(self.group_tiles) - 1

    @property
    def effect_count(self) -> int:
        """The levels in use and the slopes, whether redundant or not."""
        return sum(self.levels) + (0 if self.slopes is None else self.slopes.count)

    @property
    def chunks(self) -> int:
        return len(self.chunk_rows) - 1

    def sweep(
        self, kernel: Callable[..., None], arguments: Callable[[int], tuple[Any, ...]]
    ) -> None:
        """Run a kernel of `sweeps` over all groups, with each chunk's own arguments."""
        tiles = self.group_tiles, self.tile_rows, self.bases
        ends = self.chunk_groups
        run_chunks(lambda c: kernel(ends[c], ends[c + 1], *tiles, *arguments(c)), self.chunks)

    def over_blocks(self, work: Callable[[int, Tiles, int, int], None]) -> None:
        """Call `work(chunk, tiles, first row, last row)` on small blocks."""

        def run(chunk: int) -> None:
            start, end = self.chunk_groups[chunk : chunk + 2]
            count = round((self.chunk_rows[chunk + 1] - self.chunk_rows[chunk]) / BLOCK_ROWS)
            stride = max(1, math.ceil((end - start) / max(count, 1)))
            for first in range(start, end, stride):
                last = min(first + stride, end)
                rows = (int(self.tile_rows[self.group_tiles[group]]) for group in (first, last))
                work(chunk, (first, last, self.group_tiles, self.tile_rows, self.bases), *rows)

        run_chunks(run, self.chunks)

    def over_rows(self, work: Callable[[int, int], T]) -> list[T]:
        """Call `work(first, last)` for each chunk of rows."""
        return run_chunks(lambda c: work(*self.chunk_rows[c : c + 2]), self.chunks)

    def gather(self, columns: Sequence[NDArray[Any]], dtype: DTypeLike = float) -> NDArray[Any]:
        """Copy columns into the solver's order: shape (columns, rows)."""
        out = allocation.empty(len(columns), len(self.rows), dtype=dtype)

        def work(first: int, last: int) -> None:
            for block in blocks(first, last):
                rows = block if self.unmoved else self.rows[block].astype(np.intp)
                for source, target in zip(columns, out, strict=True):
                    target[block] = source[rows]

        self.over_rows(work)
        return out

    def by_group(self) -> Floats:
        """Zeros for every group's effect and then, if there are any, for its slope."""
        return np.zeros(self.groups * (1 if self.slopes is None else 2))

    def times_for(self, by_group: Floats) -> Floats | None:
        """What the slopes in `by_group` multiply. It may also hold effects alone."""
        return None if self.slopes is None or len(by_group) == self.groups else self.slopes.times

    def by_slot(self, *shape: int) -> Floats:
        """Zeros for every slot, and for the spare sets that point past them."""
        return allocation.zeros(*shape, self.used + 2 * WIDTH)

    def add_up(self, sums: Floats) -> Floats:
        """From each chunk's sums by slot, which have the chunks as first axis, to the levels'."""
        total = sums.sum(axis=0)
        total[..., self.used :] = 0
        if len(self.repeated):
            for vector in total.reshape(-1, total.shape[-1], 1):
                gradients.collect_repeats(self.repeated, vector)
        return total

    def totals(
        self, values: Floats, *, diagonal: bool = False, lines: Lines = None
    ) -> tuple[Floats, Floats]:
        """Sums of `values` by group and by slot. `lines` is for the diagonal under slopes."""
        by_group, by_slot = np.empty(self.groups), self.by_slot(self.chunks)
        self.sweep(sweeps.level_totals, lambda c: (lines, values, diagonal, by_group, by_slot[c]))
        return by_group, self.add_up(by_slot)

    def totals_by_set(self, values: Floats) -> list[Floats]:
        """Sums of `values` by level, for each set. Some sets have further entries, of zero."""
        by_group, by_slot = self.totals(values)
        sums = [by_slot[slots] for slots in self.slot_ranges]
        return [*sums[: self.main], by_group, *sums[self.main :]]

    def spread(
        self, by_group: Floats, by_slot: Floats | None = None, out: Floats | None = None
    ) -> Floats:
        """For each row, the sum of the values of its group and its slots."""
        out = allocation.empty(len(self.rows)) if out is None else out
        values = self.by_slot() if by_slot is None else by_slot.copy()
        gradients.copy_to_repeats(self.repeated, values.reshape(-1, 1))
        self.sweep(sweeps.spread, lambda _: (self.times_for(by_group), by_group, values, out))
        return out


def arrange(groups: Groups, keep: Mask, counts: Integers, main: int | None = None) -> Layout:
    """Lay out the kept rows, given their number in every level. `main` may state the groups."""
    by_set = np.split(counts, groups.starts[1:-1])
    levels = tuple(int(np.count_nonzero(part)) for part in by_set)
    if groups.trend is not None:
        main = groups.trend.position
    if main is None:
        # Among sets of similar size the caller's order decides: it knows which gives long tiles.
        main = next(s for s, used in enumerate(levels) if 2 * used >= max(levels))
    others = [s for s in range(len(levels)) if s != main]
    rows, in_order = _sorted_rows(groups, keep, by_set, [main, *others])
    neighbours = _neighbours(groups, rows, [main])
    repeated = [
        s
        for s in others
        if levels[s] * _ROWS_PER_REPEATED_LEVEL <= len(rows) and _mostly_same(neighbours[s])
    ]

    group_rows = np.append(0, np.cumsum(by_set[main][by_set[main] > 0], dtype=np.int64))
    chunks = _chunk_count(
        len(rows), sum(levels[s] * (WIDTH if s in repeated else 1) for s in others)
    )
    ends = np.arange(chunks + 1, dtype=np.int64) * len(rows) // chunks
    chunk_groups = np.searchsorted(group_rows, ends)
    chunk_rows = group_rows[chunk_groups].tolist()

    ranks = {s: np.cumsum(by_set[s] > 0, dtype=np.uint32) - np.uint32(1) for s in others}
    breaks = np.zeros(len(rows), bool)

    def mark_breaks(chunk: int) -> None:
        part = slice(*chunk_rows[chunk : chunk + 2])
        for s in others:
            stride = 0 if s in repeated else 1
            indexing.mark_breaks(rows[part], groups.codes[s], ranks[s], stride, breaks[part])

    run_chunks(mark_breaks, chunks)
    group_tiles = np.empty(len(group_rows), np.uint32)
    tile_rows = np.empty(len(rows) + 1, np.uint32)
    tiles = indexing.cut_tiles(group_rows, breaks, group_tiles, tile_rows)
    tile_rows = tile_rows[: tiles + 1].copy()

    def place(s: int) -> tuple[Integers, Integers]:
        """The slots of the tiles and of the levels, counted from the set's first."""
        first_ranks, reach = np.empty(tiles, np.uint32), np.zeros(levels[s], np.uint8)
        indexing.find_bases(rows, tile_rows, groups.codes[s], ranks[s], first_ranks, reach)
        slots = WIDTH * np.arange(levels[s], dtype=np.uint32) if s in repeated else _aligned(reach)
        return slots.take(first_ranks), slots

    placed = run_chunks(lambda k: place(others[k]), len(others), threaded=chunks > 1)
    bases, ranges, used = [], [], 0
    repeats: list[Integers] = [np.zeros(0, np.uint32)]
    places = np.full(len(counts), -1, np.int32)
    places_by_set = np.split(places, groups.starts[1:-1])
    places_by_set[main][by_set[main] > 0] = np.arange(levels[main])
    for s, (tile_slots, level_slots) in zip(others, placed, strict=True):
        size = int(level_slots[-1]) + 1
        places_by_set[s][by_set[s] > 0] = level_slots + (levels[main] + used)
        bases.append(tile_slots + np.uint32(used))
        ranges.append(slice(used, used + size))
        if s in repeated:
            repeats.append(level_slots + np.uint32(used))
        used += -(-size // WIDTH) * WIDTH
    # Spare sets point past the slots in use, so one compilation serves one to three sets.
    bases += [np.full(tiles, used + WIDTH * spare, np.uint32) for spare in range(2 - len(bases))]
    return Layout(
        rows=rows,
        unmoved=in_order and len(rows) == len(keep),
        main=main,
        group_tiles=group_tiles,
        tile_rows=tile_rows,
        bases=tuple(bases),
        slot_ranges=tuple(ranges),
        repeated=np.concatenate(repeats),
        used=used,
        levels=levels,
        places=places,
        chunk_groups=tuple(chunk_groups.tolist()),
        chunk_rows=tuple(chunk_rows),
        slopes=None if groups.trend is None else Slopes.of(groups.trend.values[rows], group_rows),
    )


def _aligned(reach: Integers) -> Integers:
    """New numbers for the slots, with each run that tiles join at a multiple of the width."""
    slots = np.arange(len(reach))
    ends = np.flatnonzero(np.maximum.accumulate(slots + reach) == slots + 1) + 1
    lengths = np.diff(ends, prepend=0)
    gaps = -lengths % WIDTH
    if gaps.sum() <= _MOST_GAPS * len(slots):
        slots += np.repeat(np.cumsum(gaps) - gaps, lengths)
    return slots.astype(np.uint32)


def _sorted_rows(
    groups: Groups, keep: Mask, counts: list[Integers], sets: list[int]
) -> tuple[Integers, bool]:
    """The kept rows in the order of these sets' levels, and whether they came in it."""

    def sort(rows: Integers, keys: list[int]) -> Integers:
        for key in reversed(keys):
            cursor = (np.cumsum(counts[key]) - counts[key]).astype(np.uint32)
            rows, unsorted = np.empty_like(rows), rows
            indexing.sort_rows(unsorted, groups.codes[key], cursor, rows)
        return rows

    leading = sets[:2]
    rows = allocation.empty(int(counts[sets[0]].sum()) + 1, dtype=np.uint32)
    in_order = indexing.kept_rows(keep, groups.codes[leading[0]], groups.codes[leading[-1]], rows)
    rows = rows[:-1] if in_order else sort(rows[:-1], leading)
    # Two sets often settle the order, as i^j and i^t do. But i and j leave the periods open.
    if len(sets) > 2:
        before, after = _neighbours(groups, rows, leading)[sets[2]]
        if np.count_nonzero(after < before) > _DISORDER * len(_SAMPLE):
            return sort(rows, sets), False
    return rows, in_order


def _neighbours(groups: Groups, rows: Integers, alike_in: list[int]) -> Integers:
    """The levels of some rows and of the next, where these sets agree: shape (sets, 2, rows)."""
    positions = (_SAMPLE * (len(rows) - 1)).astype(np.intp)
    codes = groups.codes.take(rows.take([positions, positions + 1], mode="clip"), axis=1)
    alike = np.logical_and.reduce([codes[s, 0] == codes[s, 1] for s in alike_in])
    return codes.compress(alike, axis=2)


def _mostly_same(neighbours: Integers) -> bool:
    before, after = neighbours
    return bool(np.count_nonzero(after == before) > np.count_nonzero(after == before + 1))


def _chunk_count(rows: int, slots: int) -> int:
    """A power of two, so that common numbers of threads share the chunks evenly."""
    if rows < THREADED_ROWS:
        return 1
    most = min(rows // max(THREADED_ROWS, _ROWS_PER_SLOT * slots), _MOST_CHUNKS)
    return 1 << max(most, 2).bit_length() - 1

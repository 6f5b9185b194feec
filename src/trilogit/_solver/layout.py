"""The order in which the solver visits the rows.

Rows are sorted by the largest set of effects, whose levels are called groups and are eliminated
exactly. The levels of the other sets are numbered as slots of one vector. A tile is a run of up to
eight rows of one group whose slots are consecutive, such as the years of a pair; one vector
instruction serves it. Rows without such order become tiles of one, which is slower but as exact.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np
from numpy.typing import DTypeLike, NDArray

from trilogit._arrays import Floats, Integers, Mask
from trilogit._solver.kernels import indexing, sweeps
from trilogit._solver.kernels.lanes import WIDTH
from trilogit._solver.pruning import Groups
from trilogit._solver.threads import BLOCK_ROWS, THREADED_ROWS, blocks, run_chunks

T = TypeVar("T")
_ROWS_PER_SLOT = 12  # Each chunk has a private sum for every slot, which must stay cheap to add up.
_MOST_CHUNKS = 32


@dataclass(frozen=True)
class Layout:
    rows: Integers  # The position in the caller's arrays of each row, in the solver's order.
    main: int  # The set whose levels are the groups.
    group_tiles: Integers  # (groups + 1,)
    tile_rows: Integers  # (tiles + 1,)
    bases: tuple[Integers, ...]  # The first slot of each tile, for each set but the groups.
    used: int  # Slots in use.
    slots: int  # Padded, so that a whole vector can be read at any base.
    levels: tuple[int, ...]  # Levels in use, for each set.
    # The split of the work depends on the data alone, so any number of threads gives the same bits.
    chunk_groups: tuple[int, ...]
    chunk_rows: tuple[int, ...]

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

    def over_blocks(self, work: Callable[[int, tuple[Any, ...], int, int], None]) -> None:
        """Call `work(chunk, sweep's leading arguments, first row, last row)` on small blocks."""

        def run(chunk: int) -> None:
            start, end = self.chunk_groups[chunk : chunk + 2]
            stride = max(1, BLOCK_ROWS * len(self.group_tiles) // len(self.rows))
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
        out = np.empty((len(columns), len(self.rows)), dtype)

        def work(first: int, last: int) -> None:
            for block in blocks(first, last):
                rows = self.rows[block].astype(np.intp)
                for source, target in zip(columns, out, strict=True):
                    target[block] = source[rows]

        self.over_rows(work)
        return out

    def totals(self, values: Floats, *, diagonal: bool = False) -> tuple[Floats, Floats]:
        """Sums of `values` by group and by slot."""
        by_group = np.empty(len(self.group_tiles) - 1)
        by_slot = np.zeros((self.chunks, self.slots))
        self.sweep(sweeps.level_totals, lambda c: (values, diagonal, by_group, by_slot[c]))
        return by_group, by_slot.sum(axis=0)[: self.used]


def arrange(groups: Groups, keep: Mask, counts: Integers) -> Layout:
    """Lay out the kept rows, given their number in every level."""
    starts = groups.starts
    by_set = np.split(counts, starts[1:-1])
    levels = tuple(int(np.count_nonzero(part)) for part in by_set)
    # Among sets of similar size the caller's order decides: it knows which gives long tiles.
    main = next(s for s, used in enumerate(levels) if 2 * used >= max(levels))
    others = [s for s in range(len(levels)) if s != main]
    rows = _sorted_rows(groups, keep, by_set, main, others[0] if others else main)

    in_use = counts > 0
    in_use[starts[main] : starts[main + 1]] = False
    slots = np.cumsum(in_use, dtype=np.int32) - 1
    group_rows = np.append(0, np.cumsum(by_set[main][by_set[main] > 0], dtype=np.int64))
    group_tiles = np.empty(len(group_rows), np.uint32)
    tile_rows = np.empty(len(rows) + 1, np.uint32)
    breaks = np.zeros(len(rows), bool)

    def mark(part: slice) -> None:
        for s in others:
            indexing.mark_breaks(rows[part], groups.codes[s], slots[starts[s] :], breaks[part])

    used = int(slots[-1]) + 1
    chunks = _chunk_count(len(rows), used)
    chunk_groups = np.searchsorted(group_rows, np.arange(chunks + 1) * len(rows) // chunks)
    chunk_rows = group_rows[chunk_groups].tolist()
    run_chunks(lambda c: mark(slice(*chunk_rows[c : c + 2])), chunks)
    tiles = indexing.cut_tiles(group_rows, breaks, group_tiles, tile_rows)
    tile_rows = tile_rows[: tiles + 1].copy()
    leaders = rows.take(tile_rows[:-1])
    bases = [slots[starts[s] :].take(groups.codes[s].take(leaders)) for s in others]
    # Spare sets point past the slots in use, so one compilation serves one to three sets.
    bases += [np.full(tiles, used + WIDTH * spare) for spare in range(2 - len(bases))]
    return Layout(
        rows=rows,
        main=main,
        group_tiles=group_tiles,
        tile_rows=tile_rows,
        bases=tuple(base.astype(np.uint32) for base in bases),
        used=used,
        slots=(used // WIDTH + 3) * WIDTH,
        levels=levels,
        chunk_groups=tuple(chunk_groups.tolist()),
        chunk_rows=tuple(chunk_rows),
    )


def _sorted_rows(
    groups: Groups, keep: Mask, counts: list[Integers], main: int, inner: int
) -> Integers:
    rows = np.empty(int(counts[main].sum()) + 1, np.uint32)
    ascending = indexing.kept_rows(keep, groups.codes[main], groups.codes[inner], rows)
    rows = rows[:-1]
    for by in () if ascending else (inner, main):
        cursor = (np.cumsum(counts[by]) - counts[by]).astype(np.uint32)
        rows, unsorted = np.empty_like(rows), rows
        indexing.sort_rows(unsorted, groups.codes[by], cursor, rows)
    return rows


def _chunk_count(rows: int, slots: int) -> int:
    """A power of two, so that common numbers of threads share the chunks evenly."""
    if rows < THREADED_ROWS:
        return 1
    most = min(rows // max(THREADED_ROWS, _ROWS_PER_SLOT * slots), _MOST_CHUNKS)
    return 1 << max(most, 2).bit_length() - 1

"""Removes the rows that their group's own effect, or its trend, fits perfectly."""

from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats, Integers, Mask
from trilogit._helpers.threads import THREADED_ROWS, blocks, run_chunks
from trilogit._kernels import indexing
from trilogit._kernels.slopes import find_extremes
from trilogit._solver.likelihood import Support

_SWEEPS = 4
_FEW = 0.1  # If a larger share of the rows goes, it is quicker to count afresh.


@dataclass(frozen=True)
class Trend:
    """Each level of one set also has a slope."""

    position: int  # Of the set.
    values: Floats  # Each row's t.


@dataclass(frozen=True)
class Groups:
    """Each row's level in each set of effects. Levels may be unused."""

    codes: Integers  # uint32 (sets, rows)
    sizes: tuple[int, ...]
    trend: Trend | None = None

    @property
    def starts(self) -> Integers:
        """Where each set begins in an array over the levels of all sets, and where they end."""
        return np.cumsum((0, *self.sizes), dtype=np.int64)

    def take(self, rows: Integers) -> "Groups":
        trend = self.trend and Trend(self.trend.position, self.trend.values[rows])
        return Groups(self.codes.take(rows, axis=1), self.sizes, trend)


def count_levels(groups: Groups, outcome: Integers, keep: Mask) -> Integers:
    """The kept rows and their ones, for every level of every set: shape (levels, 2)."""
    starts = groups.starts
    counts = np.zeros((starts[-1], 2), np.int32)

    def count(s: int) -> None:
        indexing.count_outcomes(groups.codes[s], outcome, keep, counts[starts[s] : starts[s + 1]])

    run_chunks(count, len(groups.sizes), threaded=len(keep) > THREADED_ROWS)
    return counts


def _constant(counts: Integers, most: int) -> Mask:
    return (counts[:, 1] == 0) | ((counts[:, 1] == counts[:, 0]) & (counts[:, 0] <= most))


def prune(groups: Groups, outcome: Integers, keep: Mask, most: int) -> Integers:
    """Clear the rows of constant groups in `keep`, and return `count_levels` of the rest.

    A group is constant if it has only zeros, or only ones and at most `most` rows.

    A few whole sweeps are quickest, and usually enough. The rest, which may be a long chain,
    goes level by level, so the time stays linear.
    """
    starts = groups.starts
    counts = count_levels(groups, outcome, keep)
    for _ in range(_SWEEPS):
        clean = True
        for s in range(len(groups.sizes)):
            part = counts[starts[s] : starts[s + 1]]
            doomed = _constant(part, most) & (part[:, 0] > 0)
            lost = part[doomed, 0].sum()
            if lost > _FEW * len(keep):
                for block in blocks(0, len(keep)):
                    keep[block] &= ~doomed.take(groups.codes[s, block])
                counts = count_levels(groups, outcome, keep)
            elif lost:
                indexing.withdraw_rows(groups.codes, starts, outcome, s, doomed, counts, keep)
            clean &= not lost
        if clean:
            return counts
    queued = _constant(counts, most)
    constant = np.flatnonzero(queued & (counts[:, 0] > 0))
    if not len(constant):
        return counts
    head = np.full(len(counts), -1, np.int32)
    following = np.empty(groups.codes.shape, np.int32)
    for s, codes in enumerate(groups.codes):
        indexing.chain_rows(codes, keep, head[starts[s] :], following[s])
    stack = np.empty(len(counts), np.int64)
    stack[: len(constant)] = constant
    state = (queued, counts, keep)
    indexing.remove_constant(
        groups.codes, starts, outcome, head, following, stack, len(constant), most, *state
    )
    return counts


def prune_with_trend(
    groups: Groups, marks: Integers, keep: Mask, support: Support
) -> tuple[Integers, Integers]:
    """Like `prune`, but also for a trend. Returns the counts, and the rows that went for that."""
    on_trend: Integers = np.zeros(0, np.intp)
    while True:
        counts = prune(groups, marks, keep, support.most_rows_fitted)
        if not len(fitted := _fitted_by_trend(groups, marks, keep, counts, support)):
            return counts, on_trend
        keep[fitted] = False
        on_trend = np.append(on_trend, fitted)


def _fitted_by_trend(
    groups: Groups, marks: Integers, keep: Mask, counts: Integers, support: Support
) -> Integers:
    """The kept rows that their group's line fits perfectly. `counts` is what `prune` returned.

    A line may turn for ever about some t, if every row before it can run off one way and every row
    after it the other. Only the rows at that very t then stay.
    """
    if groups.trend is None:
        return np.zeros(0, int)
    position, times = groups.trend.position, groups.trend.values
    codes, counts = groups.codes[position], np.split(counts, groups.starts[1:-1])[position]
    extremes = np.tile([np.inf, -np.inf], (len(counts), 2, 1))
    find_extremes(codes, times, marks, keep, extremes)
    first, last, sides = extremes[..., 0], extremes[..., 1], np.array(support.sides)
    varies = first.min(axis=1) < last.max(axis=1)
    doomed, pivots = np.zeros(len(counts), bool), np.full(len(counts), np.nan)
    for turn in (1, -1):
        earliest = last[:, turn * sides <= 0].max(axis=1, initial=-np.inf)
        latest = first[:, turn * sides >= 0].min(axis=1, initial=np.inf)
        doomed |= varies & (earliest <= latest)
        pivots = np.where(earliest == latest, latest, pivots)
    # As an effect fits one row, a line fits two.
    doomed |= varies & (counts == 2).all(axis=1) & (support.most_rows_fitted == 1)
    if not doomed.any():
        return np.zeros(0, int)
    rows = np.flatnonzero(keep & doomed[codes])
    return rows[times[rows] != pivots[codes[rows]]]

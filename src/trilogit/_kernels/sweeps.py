"""Passes over the tiles of a `Layout`, for the groups `first` to `last`.

A tile's rows start at `tile_rows[tile]`, and its lanes address the slots from `bases[s][tile]` in
each of the sets that are not eliminated. Arrays over slots have shape (columns, slots).

Storing part of a vector is slow, and short panels have few full tiles. So a kernel stores all lanes
unless they would pass the `end` of its rows, and the next tile overwrites those that were spare.
"""

import math

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._kernels.compiler import kernel
from trilogit._kernels.lanes import (
    WIDTH,
    add_to_slots,
    largest,
    load,
    load_first,
    load_rows,
    maximum,
    minimum,
    splat,
    store,
    store_first,
    sum_slots,
    total,
)

Bases = tuple[Integers, ...]
# Just short of 1, so that on the diagonal a slot that its groups absorb keeps a scale.
_ABSORBED = 0.999


@kernel
def level_totals(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    values: Floats,
    diagonal: bool,
    by_group: Floats,
    by_slot: Floats,
) -> None:
    """Sum by group and by slot. With `diagonal`, slots get the Schur complement's diagonal."""
    for group in range(first, last):
        lanes = splat(0.0)
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            lanes = lanes + load_first(values, row, tile_rows[tile + 1] - row)
        by_group[group] = whole = total(lanes)
        share = _ABSORBED / whole if diagonal and whole > 0.0 else 0.0
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            value = load_first(values, row, tile_rows[tile + 1] - row)
            add_to_slots(by_slot, 0, bases, tile, value - value * value * share)


@kernel
def spread(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    by_group: Floats,
    by_slot: Floats,
    out: Floats,
) -> None:
    """Give each row the sum of the values of its group and its slots."""
    end = tile_rows[group_tiles[last]]
    for group in range(first, last):
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            store_first(out, row, end - row, sum_slots(by_slot, 0, bases, tile) + by_group[group])


@kernel
def normal_sums(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    weights: Floats,
    weighted: Floats,
    by_group: Floats,
    diagonal: Floats,
    sums: Floats,
    demeaned: Floats,
) -> None:
    """`level_totals` of the weights, and in the same pass the right-hand side for `weighted`.

    That holds the rows of these groups only. Unless it is empty, `demeaned` gets it with its
    groups' fit taken out. `by_group` (2, groups) gets the sums of both.
    """
    origin, end = np.int64(tile_rows[group_tiles[first]]), tile_rows[group_tiles[last]]
    for group in range(first, last):
        lanes, values = splat(0.0), splat(0.0)
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            count = tile_rows[tile + 1] - row
            lanes = lanes + load_first(weights, row, count)
            values = values + load_first(weighted, row - origin, count)
        whole, summed = total(lanes), total(values)
        by_group[0, group], by_group[1, group] = whole, summed
        inverse = 1.0 / whole if whole > 0.0 else 0.0
        share, mean = _ABSORBED * inverse, summed * inverse
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            count = tile_rows[tile + 1] - row
            weight = load_first(weights, row, count)
            add_to_slots(diagonal, 0, bases, tile, weight - weight * weight * share)
            term = load_first(weighted, row - origin, count) - weight * mean
            add_to_slots(sums, 0, bases, tile, term)
            if len(demeaned):
                store_first(demeaned, row - origin, end - row, term)


@kernel
def right_hand_sides(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    weights: Floats,
    inverse: Floats,
    columns: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """Sum the weighted, group-demeaned columns by slot, and their weighted squares overall."""
    for group in range(first, last):
        for column in range(columns.shape[0]):
            start, shift = column * columns.shape[1], column * sums.shape[1]
            lanes, square = splat(0.0), splat(0.0)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count)
                term = value * load_first(weights, row, count)
                lanes, square = lanes + term, square + term * value
            mean = total(lanes) * inverse[group]
            squares[column] += total(square)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count)
                term = load_first(weights, row, count) * (value - mean)
                add_to_slots(sums, shift, bases, tile, term)


@kernel
def fit_groups(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    weights: Floats,
    inverse: Floats,
    group_sums: Floats,
    by_slot: Floats,
    by_group: Floats,
    weighted: Floats,
) -> None:
    """Solve for each group's own effect.

    Unless it is empty, `weighted` gets the slots' part of the fit on the rows of these groups: less
    its mean in each group, and times the weights.
    """
    origin, end = np.int64(tile_rows[group_tiles[first]]), tile_rows[group_tiles[last]]
    for group in range(first, last):
        lanes = splat(0.0)
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            weight = load_first(weights, row, tile_rows[tile + 1] - row)
            lanes = lanes + weight * sum_slots(by_slot, 0, bases, tile)
        mean = total(lanes) * inverse[group]
        by_group[group] = group_sums[group] * inverse[group] - mean
        if len(weighted):
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                term = load_first(weights, row, count) * (sum_slots(by_slot, 0, bases, tile) - mean)
                store_first(weighted, row - origin, end - row, term)


@kernel
def take_step(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    by_group: Floats,
    by_slot: Floats,
    columns: Floats,
    change: Floats,
    index: Floats,
    weights: Floats,
    negligible: float,
    out: Floats,
) -> float:
    """Write the index, moved by the effects and by the columns times `change`.

    Returns the largest move. Its square, which is the error that a Newton step leaves, is
    discounted on rows whose weight is below `negligible`.
    """
    terms, rows = columns.shape
    size, scale = splat(0.0), 1 / negligible
    end = tile_rows[group_tiles[last]]
    for group in range(first, last):
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            count = tile_rows[tile + 1] - row
            move = sum_slots(by_slot, 0, bases, tile) + by_group[group]
            for term in range(terms):
                move = move + load_first(columns, term * rows + row, count) * change[term]
            store_first(out, row, end - row, load_first(index, row, count) + move)
            share = minimum(load_first(weights, row, count) * scale, 1.0)
            size = maximum(size, move * move * share)
    return math.sqrt(largest(size))


@kernel
def subtract_effects(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    weights: Floats,
    inverse: Floats,
    columns: Floats,
    effects: Floats,
    out: Floats,
) -> None:
    """Solve for each group's own effect, and write the residuals of the columns."""
    origin, end = np.int64(tile_rows[group_tiles[first]]), tile_rows[group_tiles[last]]
    fitted = np.empty(end - origin + WIDTH)  # Apart, as `out` may be the columns themselves.
    for column in range(columns.shape[0]):
        start, shift = column * columns.shape[1], column * effects.shape[1]
        for group in range(first, last):
            lanes = splat(0.0)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count)
                left = value - sum_slots(effects, shift, bases, tile)
                lanes = lanes + left * load_first(weights, row, count)
            mean = total(lanes) * inverse[group]
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                fit = sum_slots(effects, shift, bases, tile) + mean
                store(fitted, tile_rows[tile] - origin, fit)
        for row in range(origin, end, WIDTH):
            left = load_rows(columns, start + row, end - row) - load(fitted, row - origin)
            store_first(out, start + row, end - row, left)

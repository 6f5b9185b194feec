"""Passes over the tiles of a `Layout`, for the groups `first` to `last`.

A tile's rows start at `tile_rows[tile]`, and its lanes address the slots from `bases[s][tile]` in
each of the sets that are not eliminated. Arrays over slots have shape (columns, slots).
`lines` and `times` are None unless the groups have slopes: see `slopes.py`.

Storing part of a vector is slow, and short panels have few full tiles. So a kernel stores all lanes
unless they would pass the `end` of its rows, and the next tile overwrites those that were spare.
"""

import math

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._kernels.compiler import inlined, kernel
from trilogit._kernels.elementary import Lanes
from trilogit._kernels.lanes import (
    ANCHOR,
    SHIFT,
    WIDTH,
    add_to_slots,
    distances,
    largest,
    less_slope,
    load,
    load_first,
    load_rows,
    maximum,
    minimum,
    precision,
    splat,
    store,
    store_first,
    sum_slots,
    total,
)
from trilogit._kernels.slopes import Lines

Bases = tuple[Integers, ...]
# Just short of 1, so that on the diagonal a slot that its groups absorb keeps a scale.
_ABSORBED = 0.999


@inlined
def _on_diagonal(lines: Lines, group: int, weight: Lanes, share: float, distance: Lanes) -> Lanes:
    """The weights less what the group takes of them, of which its effect has the `share`."""
    moment = weight * distance
    slope = moment * (_ABSORBED * precision(lines, group))
    return less_slope(lines, weight - weight * weight * share, moment, slope)


@kernel
def level_totals(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    lines: Lines,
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
            count = tile_rows[tile + 1] - row
            value, distance = load_first(values, row, count), distances(lines, group, row, count)
            add_to_slots(
                by_slot, 0, bases, tile, _on_diagonal(lines, group, value, share, distance)
            )


@kernel
def spread(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    times: Floats | None,
    by_group: Floats,
    by_slot: Floats,
    out: Floats,
) -> None:
    """Give each row the sum of the values of its group and its slots."""
    end = tile_rows[group_tiles[last]]
    for group in range(first, last):
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            own = splat(by_group[group])
            if times is not None:  # The slopes follow the effects.
                own = (
                    own + load_first(times, row, end - row) * by_group[len(group_tiles) - 1 + group]
                )
            store_first(out, row, end - row, sum_slots(by_slot, 0, bases, tile) + own)


@kernel
def normal_sums(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    lines: Lines,
    weights: Floats,
    weighted: Floats,
    by_group: Floats,
    diagonal: Floats,
    sums: Floats,
    demeaned: Floats,
) -> None:
    """`level_totals` of the weights, and in the same pass the right-hand side for `weighted`.

    That holds the rows of these groups only. Unless it is empty, `demeaned` gets it with its
    groups' fit taken out. `by_group` (3, groups) gets the sums of both, and with slopes those of
    `weighted` times the distances.
    """
    origin, end = np.int64(tile_rows[group_tiles[first]]), tile_rows[group_tiles[last]]
    for group in range(first, last):
        lanes, values, moments = splat(0.0), splat(0.0), splat(0.0)
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            count = tile_rows[tile + 1] - row
            lanes = lanes + load_first(weights, row, count)
            value = load_first(weighted, row - origin, count)
            values, moments = values + value, moments + value * distances(lines, group, row, count)
        whole, summed = total(lanes), total(values)
        by_group[0, group], by_group[1, group] = whole, summed
        if lines is not None:
            by_group[2, group] = total(moments)
        slope = total(moments) * precision(lines, group)
        inverse = 1.0 / whole if whole > 0.0 else 0.0
        share, mean = _ABSORBED * inverse, summed * inverse
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            count = tile_rows[tile + 1] - row
            weight, distance = load_first(weights, row, count), distances(lines, group, row, count)
            left = _on_diagonal(lines, group, weight, share, distance)
            add_to_slots(diagonal, 0, bases, tile, left)
            term = load_first(weighted, row - origin, count) - weight * mean
            term = less_slope(lines, term, weight * distance, slope)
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
    lines: Lines,
    weights: Floats,
    inverse: Floats,
    columns: Floats,
    sums: Floats,
    squares: Floats,
) -> None:
    """Sum the weighted columns less their groups' fit by slot, and their squares overall."""
    for group in range(first, last):
        for column in range(columns.shape[0]):
            start, shift = column * columns.shape[1], column * sums.shape[1]
            lanes, square, moments = splat(0.0), splat(0.0), splat(0.0)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count)
                term = value * load_first(weights, row, count)
                lanes, square = lanes + term, square + term * value
                moments = moments + term * distances(lines, group, row, count)
            mean, slope = total(lanes) * inverse[group], total(moments) * precision(lines, group)
            squares[column] += total(square)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count) - mean
                value = less_slope(lines, value, distances(lines, group, row, count), slope)
                add_to_slots(sums, shift, bases, tile, load_first(weights, row, count) * value)


@kernel
def fit_groups(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    lines: Lines,
    weights: Floats,
    inverse: Floats,
    group_sums: Floats,
    by_slot: Floats,
    by_group: Floats,
    weighted: Floats,
) -> None:
    """Solve for each group's own effect, and slope. `group_sums` are the target's, (2, groups).

    Unless it is empty, `weighted` gets the slots' part of the fit on the rows of these groups: less
    each group's fit to it, and times the weights.
    """
    origin, end = np.int64(tile_rows[group_tiles[first]]), tile_rows[group_tiles[last]]
    for group in range(first, last):
        lanes, moments = splat(0.0), splat(0.0)
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            count = tile_rows[tile + 1] - row
            weight, value = load_first(weights, row, count), sum_slots(by_slot, 0, bases, tile)
            lanes = lanes + weight * value
            moments = moments + weight * distances(lines, group, row, count) * value
        mean, slope = total(lanes) * inverse[group], total(moments) * precision(lines, group)
        by_group[group] = group_sums[0, group] * inverse[group] - mean
        if lines is not None:
            own_slope = group_sums[1, group] * precision(lines, group) - slope
            by_group[len(inverse) + group] = own_slope
            by_group[group] -= own_slope * (lines[1][group, ANCHOR] + lines[1][group, SHIFT])
        if len(weighted):
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = sum_slots(by_slot, 0, bases, tile) - mean
                value = less_slope(lines, value, distances(lines, group, row, count), slope)
                term = load_first(weights, row, count) * value
                store_first(weighted, row - origin, end - row, term)


@kernel
def take_step(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    times: Floats | None,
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
            own = splat(by_group[group])
            if times is not None:  # The slopes follow the effects.
                own = own + load_first(times, row, count) * by_group[len(group_tiles) - 1 + group]
            move = sum_slots(by_slot, 0, bases, tile) + own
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
    lines: Lines,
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
            lanes, moments = splat(0.0), splat(0.0)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count)
                left = value - sum_slots(effects, shift, bases, tile)
                weight = load_first(weights, row, count)
                lanes = lanes + left * weight
                moments = moments + weight * distances(lines, group, row, count) * left
            mean, slope = total(lanes) * inverse[group], total(moments) * precision(lines, group)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                fit = sum_slots(effects, shift, bases, tile) + mean
                fit = less_slope(lines, fit, distances(lines, group, row, end - row), -slope)
                store(fitted, row - origin, fit)
        for row in range(origin, end, WIDTH):
            left = load_rows(columns, start + row, end - row) - load(fitted, row - origin)
            store_first(out, start + row, end - row, left)

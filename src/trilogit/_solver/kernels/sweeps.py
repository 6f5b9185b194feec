"""Passes over the tiles of a `Layout`, for the groups `first` to `last`.

A tile's rows start at `tile_rows[tile]`, and its lanes address the slots from `bases[s][tile]` in
each of the sets that are not eliminated. Arrays over slots have shape (columns, slots).
"""

from trilogit._arrays import Floats, Integers
from trilogit._solver.kernels.compiler import kernel
from trilogit._solver.kernels.lanes import (
    add_to_slots,
    load_first,
    splat,
    store_first,
    sum_slots,
    total,
)

Bases = tuple[Integers, ...]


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
        # Just short of the whole share, so that a slot that its groups absorb keeps a scale.
        share = 0.999 / whole if diagonal and whole > 0.0 else 0.0
        for tile in range(group_tiles[group], group_tiles[group + 1]):
            row = tile_rows[tile]
            value = load_first(values, row, tile_rows[tile + 1] - row)
            add_to_slots(by_slot, 0, bases, tile, value - value * value * share)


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
    weighted: bool,
    sums: Floats,
    squares: Floats,
) -> None:
    """Sum the weighted, group-demeaned columns by slot, and their weighted squares overall.

    With `weighted`, the columns already include the weights.
    """
    for group in range(first, last):
        for column in range(columns.shape[0]):
            start, shift = column * columns.shape[1], column * sums.shape[1]
            lanes, square = splat(0.0), splat(0.0)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count)
                term = value if weighted else value * load_first(weights, row, count)
                lanes, square = lanes + term, square + term * value
            mean = total(lanes) * inverse[group]
            squares[column] += total(square)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count)
                weight = load_first(weights, row, count)
                term = value - weight * mean if weighted else weight * (value - mean)
                add_to_slots(sums, shift, bases, tile, term)


@kernel
def schur_products(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    weights: Floats,
    inverse: Floats,
    directions: Floats,
    active: Integers,
    sums: Floats,
) -> None:
    """Multiply the active directions by the Schur complement, reading the weights once."""
    for group in range(first, last):
        for index in range(len(active)):
            shift = active[index] * sums.shape[1]
            lanes = splat(0.0)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                weight = load_first(weights, row, tile_rows[tile + 1] - row)
                lanes = lanes + weight * sum_slots(directions, shift, bases, tile)
            mean = total(lanes) * inverse[group]
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                weight = load_first(weights, row, tile_rows[tile + 1] - row)
                term = weight * (sum_slots(directions, shift, bases, tile) - mean)
                add_to_slots(sums, shift, bases, tile, term)


@kernel
def apply_effects(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    weights: Floats,
    inverse: Floats,
    columns: Floats,
    weighted: bool,
    effects: Floats,
    out: Floats,
) -> None:
    """Solve for each group's own effect. Write the fit of `weighted` columns, else the residual."""
    for group in range(first, last):
        for column in range(columns.shape[0]):
            start, shift = column * columns.shape[1], column * effects.shape[1]
            lanes = splat(0.0)
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                value = load_first(columns, start + row, count)
                weight = load_first(weights, row, count)
                fit = sum_slots(effects, shift, bases, tile)
                lanes = lanes + (value - weight * fit if weighted else weight * (value - fit))
            mean = total(lanes) * inverse[group]
            for tile in range(group_tiles[group], group_tiles[group + 1]):
                row = tile_rows[tile]
                count = tile_rows[tile + 1] - row
                fit = sum_slots(effects, shift, bases, tile) + mean
                result = fit if weighted else load_first(columns, start + row, count) - fit
                store_first(out, start + row, count, result)

"""Preconditioned conjugate gradients on the Schur complement, on any number of threads.

Vectors have shape (slots, width). With a width of 1, the lanes of an instruction are the rows of a
tile. With a width of 4 they are two rows of four systems, which takes half the time for each.
"""

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._kernels import atomics
from trilogit._kernels.compiler import inlined, kernel
from trilogit._kernels.elementary import Lanes
from trilogit._kernels.lanes import (
    HALF,
    WIDTH,
    add_halves,
    add_to_slots,
    add_to_wide_slots,
    distances,
    entry,
    first_two,
    halves,
    if_positive,
    largest,
    less_slope,
    load,
    load_first,
    precision,
    splat,
    store,
    store_first,
    sum_slots,
    sum_wide_slots,
    total,
)
from trilogit._kernels.slopes import Lines
from trilogit._kernels.sweeps import Bases

# The counters that the threads share. The first three count chunks, over all iterations.
OFFERED, TAKEN, DONE, ACTIVE = range(4)
# The vectors of the state. From the last on, each chunk has its share of the matrix product.
_SOLUTIONS, _RESIDUALS, _DIRECTIONS, _PRECONDITIONER, _PRODUCTS = range(5)


@kernel
def iterate(
    counters: Integers,
    iterations: int,
    chunk_groups: Integers,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    repeated: Integers,
    lines: Lines,
    weights: Floats,
    inverse: Floats,
    state: Floats,
    errors: Floats,
    targets: Floats,
) -> None:
    """Work on the solve until it has converged or done `iterations`. Every thread calls this.

    An iteration can be shorter than it takes to wake a thread, so threads poll for chunks. The one
    that finishes the last chunk takes the step and offers the next ones. Hence the others may join
    late or never, and one that has waited long, as on a busy machine, leaves.
    """
    chunks, (_, slots, width) = len(chunk_groups) - 1, state.shape
    # In polls: about as long as a chunk and a step take.
    patience = width * (16 * len(tile_rows) // chunks + 2 * chunks * slots)
    waited = 0
    while waited < patience:
        ticket = atomics.read(counters, TAKEN)
        if ticket == iterations * chunks or not atomics.read(counters, ACTIVE):
            return
        waited += 1
        offered = ticket < atomics.read(counters, OFFERED)
        if not (offered and atomics.replace(counters, TAKEN, ticket, ticket + 1)):
            continue
        waited, chunk = 0, ticket % chunks
        first, last = chunk_groups[chunk], chunk_groups[chunk + 1]
        vector, sums = state[_DIRECTIONS], state[_PRODUCTS + chunk]
        if width == 1:
            _multiply(
                first, last, group_tiles, tile_rows, bases, lines, weights, inverse, vector, sums
            )
        else:
            _multiply_4(
                first, last, group_tiles, tile_rows, bases, lines, weights, inverse, vector, sums
            )
        collect_repeats(repeated, sums)
        if atomics.add(counters, DONE, 1) % chunks == 0:
            if _advance(state, errors, targets):
                copy_to_repeats(repeated, vector)
                atomics.add(counters, OFFERED, chunks)
            else:
                atomics.add(counters, ACTIVE, -1)


@kernel
def collect_repeats(repeated: Integers, sums: Floats) -> None:
    """Move the sums in the slots of each repeated level to the first of them."""
    width = sums.shape[1]
    for level in range(len(repeated)):
        start, lanes = width * repeated[level], splat(0.0)
        for place in range(start, start + width * WIDTH, WIDTH):
            lanes = lanes + load(sums, place)
            store(sums, place, splat(0.0))
        store_first(sums, start, width, _by_system(lanes, width))


@kernel
def copy_to_repeats(repeated: Integers, vector: Floats) -> None:
    """Copy the value in the first slot of each repeated level to its others."""
    width = vector.shape[1]
    for level in range(len(repeated)):
        start = width * repeated[level]
        lanes = _by_system(load_first(vector, start, width), width)
        for place in range(start, start + width * WIDTH, WIDTH):
            store(vector, place, lanes)


@inlined
def _by_system(lanes: Lanes, width: int) -> Lanes:
    """In each lane, the sum of all lanes that belong to its system."""
    return splat(total(lanes)) if width == 1 else add_halves(lanes)


@inlined
def _multiply(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    lines: Lines,
    weights: Floats,
    inverse: Floats,
    vector: Floats,
    sums: Floats,
) -> None:
    for group in range(first, last):
        start, end = entry(group_tiles, group), entry(group_tiles, group + 1)
        # The first tile stays in registers. In a short panel it is the only one.
        first_weight, first_distance = _tile(lines, weights, tile_rows, group, start)
        first_value = sum_slots(vector, 0, bases, start)
        lanes = first_weight * first_value
        moments = first_weight * first_distance * first_value
        for tile in range(start + 1, end):
            weight, distance = _tile(lines, weights, tile_rows, group, tile)
            value = sum_slots(vector, 0, bases, tile)
            lanes, moments = lanes + weight * value, moments + weight * distance * value
        mean = total(lanes) * inverse[np.uint64(group)]
        slope = total(moments) * precision(lines, group)
        value = less_slope(lines, first_value - mean, first_distance, slope)
        add_to_slots(sums, 0, bases, start, first_weight * value)
        for tile in range(start + 1, end):
            weight, distance = _tile(lines, weights, tile_rows, group, tile)
            value = less_slope(lines, sum_slots(vector, 0, bases, tile) - mean, distance, slope)
            add_to_slots(sums, 0, bases, tile, weight * value)


@inlined
def _tile(
    lines: Lines, weights: Floats, tile_rows: Integers, group: int, tile: int
) -> tuple[Lanes, Lanes]:
    """Its weights, and its distances for a slope."""
    row = entry(tile_rows, tile)
    count = entry(tile_rows, tile + 1) - row
    return load_first(weights, row, count), distances(lines, group, row, count)


@inlined
def _multiply_4(
    first: int,
    last: int,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    lines: Lines,
    weights: Floats,
    inverse: Floats,
    vector: Floats,
    sums: Floats,
) -> None:
    for group in range(first, last):
        start, end = entry(group_tiles, group), entry(group_tiles, group + 1)
        lanes, moments = splat(0.0), splat(0.0)
        for tile in range(start, end):
            row, stop = entry(tile_rows, tile), entry(tile_rows, tile + 1)
            for k in range(0, WIDTH, 2):
                if row + k >= stop:
                    break
                value = sum_wide_slots(vector, HALF * k, bases, tile)
                weight = _two_weights(weights, row + k, stop)
                lanes = lanes + weight * value
                distance = first_two(distances(lines, group, row + k, stop - row - k))
                moments = moments + weight * distance * value
        mean = add_halves(lanes) * inverse[np.uint64(group)]
        slope = add_halves(moments) * precision(lines, group)
        for tile in range(start, end):
            row, stop = entry(tile_rows, tile), entry(tile_rows, tile + 1)
            for k in range(0, WIDTH, 2):
                if row + k >= stop:
                    break
                value = sum_wide_slots(vector, HALF * k, bases, tile) - mean
                distance = first_two(distances(lines, group, row + k, stop - row - k))
                value = less_slope(lines, value, distance, slope)
                term = _two_weights(weights, row + k, stop) * value
                add_to_wide_slots(sums, HALF * k, bases, tile, term)


@inlined
def _two_weights(weights: Floats, row: int, stop: int) -> Lanes:
    return halves(weights[np.uint64(row)], weights[np.uint64(row + 1)] if row + 1 < stop else 0.0)


@inlined
def _advance(state: Floats, errors: Floats, targets: Floats) -> bool:
    """Take one step in the systems that are short of their targets, and tell if any still is.

    The products are left zero. A system that breaks down gets NaN as its error.
    """
    vectors, slots, width = state.shape
    size = slots * width
    residuals, directions = _RESIDUALS * size, _DIRECTIONS * size
    scales, products = _PRECONDITIONER * size, _PRODUCTS * size
    lanes = splat(0.0)
    for slot in range(0, size, WIDTH):
        product = load(state, products + slot)
        for part in range(products + size + slot, vectors * size, size):
            product = product + load(state, part)
            store(state, part, splat(0.0))
        store(state, products + slot, product)
        lanes = lanes + product * load(state, directions + slot)
    curvature = _by_system(lanes, width)
    before = load(errors, 0)
    short = before - load(targets, 0)
    length = if_positive(short, if_positive(curvature, before / curvature, np.nan), 0.0)
    lanes = splat(0.0)
    for slot in range(0, size, WIDTH):
        store(state, slot, load(state, slot) + load(state, directions + slot) * length)
        residual = load(state, residuals + slot) - load(state, products + slot) * length
        store(state, residuals + slot, residual)
        store(state, products + slot, splat(0.0))
        lanes = lanes + residual * load(state, scales + slot) * residual
    error = if_positive(short, _by_system(lanes, width), before)
    memory = if_positive(short, error / before, 0.0)
    for slot in range(0, size, WIDTH):
        fresh = load(state, residuals + slot) * load(state, scales + slot)
        store(state, directions + slot, fresh + load(state, directions + slot) * memory)
    store(errors, 0, error)
    return largest(error - load(targets, 0)) > 0.0

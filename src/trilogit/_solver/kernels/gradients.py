"""Preconditioned conjugate gradients for several systems at once, on any number of threads."""

from trilogit._arrays import Floats, Integers
from trilogit._solver.kernels import atomics
from trilogit._solver.kernels.compiler import kernel
from trilogit._solver.kernels.lanes import WIDTH, load, splat, store, total
from trilogit._solver.kernels.sweeps import Bases, schur_products

# The counters that the threads share. The first three count chunks, over all iterations.
OFFERED, TAKEN, DONE, ACTIVE = range(4)


@kernel
def iterate(
    counters: Integers,
    iterations: int,
    chunk_groups: Integers,
    group_tiles: Integers,
    tile_rows: Integers,
    bases: Bases,
    weights: Floats,
    inverse: Floats,
    products: Floats,
    preconditioner: Floats,
    active: Integers,
    targets: Floats,
    solutions: Floats,
    residuals: Floats,
    directions: Floats,
    errors: Floats,
) -> None:
    """Work on the solve until it has converged or done `iterations`. Every thread calls this.

    An iteration can be shorter than it takes to wake a thread, so threads poll for chunks. The one
    that finishes the last chunk takes the step and offers the next ones. Hence the others may join
    late or never, and one that has waited long, as on a busy machine, leaves.
    """
    chunks, columns, slots = products.shape
    # In polls: about as long as a chunk and a step take.
    patience = columns * (16 * len(tile_rows) // chunks + 2 * chunks * slots)
    waited = 0
    while waited < patience:
        ticket = atomics.read(counters, TAKEN)
        if ticket == iterations * chunks or not atomics.read(counters, ACTIVE):
            return
        waited += 1
        offered = ticket < atomics.read(counters, OFFERED)
        if not (offered and atomics.replace(counters, TAKEN, ticket, ticket + 1)):
            continue
        waited, chunk, systems = 0, ticket % chunks, active[: atomics.read(counters, ACTIVE)]
        first, last = chunk_groups[chunk], chunk_groups[chunk + 1]
        sums = products[chunk]
        schur_products(
            first, last, group_tiles, tile_rows, bases, weights, inverse, directions, systems, sums
        )
        if atomics.add(counters, DONE, 1) % chunks == 0:
            remaining = _advance(
                products, preconditioner, systems, targets, solutions, residuals, directions, errors
            )
            if atomics.add(counters, ACTIVE, remaining - len(systems)):
                atomics.add(counters, OFFERED, chunks)


@kernel
def _advance(
    products: Floats,
    preconditioner: Floats,
    active: Integers,
    targets: Floats,
    solutions: Floats,
    residuals: Floats,
    directions: Floats,
    errors: Floats,
) -> int:
    """Take one step, move the systems still short of their targets to the front, and count them.

    `products` (chunks, columns, slots) holds each chunk's share of the matrix times the
    directions, and is left zero. A system that breaks down gets NaN as its error.
    """
    chunks, columns, slots = products.shape
    remaining = 0
    for index in range(len(active)):
        column = active[index]
        first = column * slots
        lanes = splat(0.0)
        for slot in range(first, first + slots, WIDTH):
            product = load(products, slot)
            for chunk in range(1, chunks):
                product = product + load(products, chunk * columns * slots + slot)
                store(products, chunk * columns * slots + slot, splat(0.0))
            store(products, slot, product)
            lanes = lanes + product * load(directions, slot)
        curvature = total(lanes)
        if not curvature > 0.0:
            errors[column] = float("nan")
            continue
        length = errors[column] / curvature
        lanes = splat(0.0)
        for slot in range(first, first + slots, WIDTH):
            store(solutions, slot, load(solutions, slot) + load(directions, slot) * length)
            residual = load(residuals, slot) - load(products, slot) * length
            store(residuals, slot, residual)
            store(products, slot, splat(0.0))
            lanes = lanes + residual * residual * load(preconditioner, slot - first)
        error = total(lanes)
        memory = error / errors[column]
        for slot in range(first, first + slots, WIDTH):
            fresh = load(residuals, slot) * load(preconditioner, slot - first)
            store(directions, slot, fresh + load(directions, slot) * memory)
        errors[column] = error
        if error > targets[column]:
            active[remaining] = column
            remaining += 1
    return remaining

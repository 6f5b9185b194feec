"""The vector updates of preconditioned conjugate gradients, for several systems at once."""

from trilogit._arrays import Floats, Integers
from trilogit._solver.kernels.compiler import kernel
from trilogit._solver.kernels.lanes import WIDTH, load, splat, store, total


@kernel
def advance(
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

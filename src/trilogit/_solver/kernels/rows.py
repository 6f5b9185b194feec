"""Passes over rows that need no groups. Columns have shape (terms, rows)."""

from trilogit._arrays import Floats
from trilogit._solver.kernels.compiler import kernel
from trilogit._solver.kernels.lanes import WIDTH, load_first, splat, store_first, total

_BLOCK = 512  # Rows that stay in the first-level cache while every pair of columns visits them.


@kernel
def cross_products(first: int, last: int, columns: Floats, weights: Floats, out: Floats) -> None:
    """Add the weighted cross products of the columns to the lower triangle of `out`."""
    terms, rows = columns.shape
    for start in range(first, last, _BLOCK):
        end = min(start + _BLOCK, last)
        for left in range(terms):
            for right in range(0, left + 1, 2):  # Two at a time share the loads of the rest.
                second = min(right + 1, left)
                one, two = splat(0.0), splat(0.0)
                for row in range(start, end, WIDTH):
                    count = end - row
                    term = load_first(columns, left * rows + row, count)
                    term = term * load_first(weights, row, count)
                    one = one + term * load_first(columns, right * rows + row, count)
                    two = two + term * load_first(columns, second * rows + row, count)
                out[left, right] += total(one)
                if second > right:
                    out[left, second] += total(two)


@kernel
def dot_products(first: int, last: int, columns: Floats, values: Floats, out: Floats) -> None:
    """Add each column's product with `values`, which holds these rows only."""
    terms, rows = columns.shape
    for term in range(terms):
        lanes = splat(0.0)
        for row in range(first, last, WIDTH):
            value = load_first(values, row - first, last - row)
            lanes = lanes + value * load_first(columns, term * rows + row, last - row)
        out[term] += total(lanes)


@kernel
def mix_columns(first: int, last: int, mixture: Floats, columns: Floats) -> None:
    """Replace column k by the sum of `mixture[l, k]` times column l, over l up to k."""
    terms, rows = columns.shape
    for row in range(first, last, WIDTH):
        count = last - row
        for target in range(terms - 1, -1, -1):
            value = splat(0.0)
            for source in range(target + 1):
                part = load_first(columns, source * rows + row, count)
                value = value + part * mixture[source, target]
            store_first(columns, target * rows + row, count, value)

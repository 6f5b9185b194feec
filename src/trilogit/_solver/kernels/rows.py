"""Passes over rows that need no groups. Columns have shape (terms, rows)."""

from trilogit._arrays import Floats
from trilogit._solver.kernels.compiler import kernel
from trilogit._solver.kernels.lanes import WIDTH, load, load_first, splat, store_first, total

_BLOCK = 256  # Rows that stay in the first-level cache while every pair of columns visits them.


@kernel
def cross_products(first: int, last: int, columns: Floats, weights: Floats, out: Floats) -> None:
    """Add the weighted cross products of the columns to the lower triangle of `out`."""
    terms, rows = columns.shape
    whole = last - (last - first) % WIDTH
    for start in range(first, whole, _BLOCK):
        end = min(start + _BLOCK, whole)
        # Two columns meet two others, so that each load serves two products. An odd one repeats.
        for a in range(0, terms, 2):
            b = min(a + 1, terms - 1)
            for c in range(0, a + 1, 2):
                d = min(c + 1, terms - 1)
                ac, ad, bc, bd = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
                for row in range(start, end, WIDTH):
                    left = load(columns, a * rows + row) * load(weights, row)
                    third, fourth = load(columns, c * rows + row), load(columns, d * rows + row)
                    ac = ac + left * third
                    if b > a:
                        bc = bc + load(columns, b * rows + row) * load(weights, row) * third
                        bd = bd + load(columns, b * rows + row) * load(weights, row) * fourth
                    ad = ad + left * fourth
                out[a, c] += total(ac)
                if a > c:
                    out[a, d] += total(ad)
                if b > a:
                    out[b, c] += total(bc)
                    out[b, d] += total(bd)
    for row in range(whole, last):
        for a in range(terms):
            for c in range(a + 1):
                out[a, c] += columns[a, row] * weights[row] * columns[c, row]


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

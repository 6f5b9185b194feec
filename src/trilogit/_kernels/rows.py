"""Passes over rows that need no groups. Columns have shape (terms, rows)."""

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._kernels.compiler import kernel
from trilogit._kernels.elementary import exp
from trilogit._kernels.lanes import (
    WIDTH,
    absolute,
    first_lanes,
    if_positive,
    largest,
    load,
    load_bytes,
    load_first,
    load_rows,
    maximum,
    minimum,
    splat,
    store,
    store_first,
    total,
)

_BLOCK = 256  # Rows that stay in the first-level cache while every pair of columns visits them.


@kernel
def cross_products(first: int, last: int, columns: Floats, weights: Floats, out: Floats) -> None:
    """Add the weighted cross products of the columns to the lower triangle of `out`."""
    terms, rows = columns.shape
    whole = last - (last - first) % WIDTH
    left = np.empty(2 * _BLOCK)
    for start in range(first, whole, _BLOCK):
        size = min(_BLOCK, whole - start)
        # Two columns meet two others, so that each load serves two products. An odd one repeats.
        for a in range(0, terms, 2):
            b = min(a + 1, terms - 1)
            aa, ba, bb = splat(0.0), splat(0.0), splat(0.0)
            for k in range(0, size, WIDTH):
                weight = load_first(weights, start + k, WIDTH)
                one = load_first(columns, a * rows + start + k, WIDTH)
                two = load_first(columns, b * rows + start + k, WIDTH)
                aa, ba, bb = (
                    aa + one * weight * one,
                    ba + one * weight * two,
                    bb + two * weight * two,
                )
                store(left, k, one * weight)
                store(left, _BLOCK + k, two * weight)
            out[a, a] += total(aa)
            if b > a:
                out[b, a] += total(ba)
                out[b, b] += total(bb)
            for c in range(0, a, 2):
                ac, ad, bc, bd = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
                for k in range(0, size, WIDTH):
                    one, two = load(left, k), load(left, _BLOCK + k)
                    third = load(columns, c * rows + start + k)
                    fourth = load(columns, (c + 1) * rows + start + k)
                    ac, bc = ac + one * third, bc + two * third
                    ad, bd = ad + one * fourth, bd + two * fourth
                out[a, c] += total(ac)
                out[a, c + 1] += total(ad)
                if b > a:
                    out[b, c] += total(bc)
                    out[b, c + 1] += total(bd)
    for row in range(whole, last):
        for a in range(terms):
            for c in range(a + 1):
                out[a, c] += columns[a, row] * weights[row] * columns[c, row]


@kernel
def dot_products(first: int, last: int, columns: Floats, values: Floats, out: Floats) -> None:
    """Add each column's product with `values`, which holds these rows only."""
    terms, rows = columns.shape
    for a in range(0, terms, 2):  # Two streams from memory are quicker than one.
        b = min(a + 1, terms - 1)
        one, two = splat(0.0), splat(0.0)
        for row in range(first, last, WIDTH):
            value = load_first(values, row - first, last - row)
            one = one + value * load_first(columns, a * rows + row, last - row)
            two = two + value * load_first(columns, b * rows + row, last - row)
        out[a] += total(one)
        if b > a:
            out[b] += total(two)


@kernel
def longest_wrong_move(
    old: Floats, new: Floats, weights: Floats, least: float, positive: Mask, binary: bool
) -> float:
    """Among rows of the `least` weight: a zero's rise, a one's fall, or any move of a flow."""
    longest = splat(0.0)
    for row in range(0, len(old), WIDTH):
        count = len(old) - row
        move = load_rows(new, row, count) - load_rows(old, row, count)
        fall = splat(0.0) - move if binary else absolute(move)
        wrong = if_positive(load_bytes(positive, row, count), fall, move)
        shortfall = splat(least) - load_rows(weights, row, count)
        longest = maximum(if_positive(shortfall, 0.0, wrong), longest)
    return largest(longest)


@kernel
def smallest_term(score: Floats, weights: Floats) -> float:
    """The least size of any score or weight."""
    least = splat(np.inf)
    for row in range(0, len(score), WIDTH):
        count = len(score) - row
        size = minimum(absolute(load_rows(score, row, count)), load_rows(weights, row, count))
        least = minimum(if_positive(first_lanes(count), size, np.inf), least)
    return -largest(0.0 - least)


@kernel
def exponentials(values: Floats, out: Floats) -> None:
    for row in range(0, len(values), WIDTH):
        count = len(values) - row
        store_first(out, row, count, exp(load_first(values, row, count)))


@kernel
def logistic_curves(index: Floats, out: Floats) -> None:
    """The logistic function and its first two derivatives, in the rows of `out`."""
    rows = len(index)
    for row in range(0, rows, WIDTH):
        count = rows - row
        odds = exp(load_first(index, row, count))
        zero = splat(1.0) / (odds + 1.0)
        one = odds * zero
        store_first(out, row, count, one)
        store_first(out, rows + row, count, one * zero)
        store_first(out, 2 * rows + row, count, one * zero * (zero - one))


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

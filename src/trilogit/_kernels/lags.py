"""Kernels that set each group's rows against their neighbours in time.

The rows of group `g` are `order[starts[g]:starts[g + 1]]`, in calendar order; an empty `order`
stands for the rows as they are. A group is laid out along its periods in a strip, with zeros for
the absent ones, and with `lags` more zeros at both ends.
"""

from typing import Any

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._kernels.compiler import inlined, kernel
from trilogit._kernels.lanes import WIDTH, load, splat, store, total


@inlined
def _since(period: Integers, first: int, place: int) -> Any:
    """Signed, as unsigned and signed integers would add up to a float."""
    return np.int64(period[place] - period[first])


@inlined
def _lay_out(
    first: int,
    last: int,
    order: Integers,
    period: Integers,
    weights: Floats,
    lags: int,
    roots: Floats,
) -> tuple[int, float]:
    """Put the roots of a group's weights in a strip. Returns its length and the group's weight."""
    span = (_since(period, first, last - 1) + WIDTH) // WIDTH * WIDTH
    for cell in range(lags, span + 2 * lags, WIDTH):
        store(roots, cell, splat(0.0))
    weight = 0.0
    for place in range(first, last):
        value = weights[order[place] if len(order) else place]
        roots[lags + _since(period, first, place)] = np.sqrt(value)
        weight += value
    return span, weight


@inlined
def _add_products(left: Floats, right: Floats, cells: int, out: Floats) -> None:
    """Add left times right transposed. Two rows of each at a time share their loads."""
    count, width = left.shape
    for a in range(0, count, 2):
        for b in range(0, count, 2):
            aa, ab, ba, bb = splat(0.0), splat(0.0), splat(0.0), splat(0.0)
            for cell in range(0, cells, WIDTH):
                one, two = load(left, a * width + cell), load(left, (a + 1) * width + cell)
                other = load(right, b * width + cell)
                aa, ba = aa + one * other, ba + two * other
                other = load(right, (b + 1) * width + cell)
                ab, bb = ab + one * other, bb + two * other
            out[a, b] += total(aa)
            out[a, b + 1] += total(ab)
            out[a + 1, b] += total(ba)
            out[a + 1, b + 1] += total(bb)


@kernel
def lag_moments(
    starts: Integers,
    order: Integers,
    period: Integers,
    weights: Floats,
    scores: Floats,
    lags: int,
    strips: Floats,
    batch: Floats,
    sums: Floats,
    absorbed: Floats,
) -> None:
    """For each lag, sum the products of the scores and of the roots into `sums` (2, lags, lanes).

    `absorbed[l, m]` gets what fitting the groups' effects takes from the expected product at lag
    l, for each unit of correlation at lag m. `strips` and `batch` are scratch space of zeros.
    """
    roots, errors, shares, around, near = strips[0], strips[1], strips[2], batch[0], batch[1]
    width, cells = near.shape[1], 0
    for group in range(len(starts) - 1):
        first, last = starts[group], starts[group + 1]
        span, weight = _lay_out(first, last, order, period, weights, lags, roots)
        for cell in range(lags, span + 2 * lags, WIDTH):
            store(errors, cell, splat(0.0))
            store(shares, cell, load(roots, cell) * load(roots, cell) * splat(1 / weight))
        for place in range(first, last):
            cell = lags + _since(period, first, place)
            errors[cell] = scores[order[place] if len(order) else place]
        if cells + span > width:
            _add_products(around, near, cells, absorbed)
            cells = 0
        for lag in range(lags + 1):
            products, pairs, overlap = splat(0.0), splat(0.0), splat(0.0)
            for cell in range(lags, lags + span, WIDTH):
                products = products + load(errors, cell) * load(errors, cell - lag)
                pairs = pairs + load(roots, cell) * load(roots, cell - lag)
                overlap = overlap + load(shares, cell) * load(shares, cell - lag)
            for offset, found in ((lag, products), (lags + 1 + lag, pairs)):
                store(sums, offset * WIDTH, load(sums, offset * WIDTH) + found)
            overlap, sides = splat(total(overlap)), splat(1.0 if lag else 0.5)
            for cell in range(lags, lags + span, WIDTH):
                target = lag * width + cells + cell - lags
                store(around, target, load(shares, cell - lag) + load(shares, cell + lag) - overlap)
                either = load(roots, cell - lag) + load(roots, cell + lag)
                store(near, target, sides * either * load(roots, cell))
        cells += span
    _add_products(around, near, cells, absorbed)


@kernel
def lag_inflation(
    starts: Integers,
    order: Integers,
    period: Integers,
    weights: Floats,
    correlations: Floats,
    strips: Floats,
    inflation: Floats,
    shares: Floats,
    uneven: Floats,
) -> None:
    """Each group's phi, and for each row (phi - 1) / 2 and phi w - c, over the group's weight.

    c is the covariance of the row's score with the group's sum. `uneven` may be empty.
    """
    roots, covariances, lags = strips[0], strips[1], len(correlations) - 1
    for group in range(len(starts) - 1):
        first, last = starts[group], starts[group + 1]
        span, weight = _lay_out(first, last, order, period, weights, lags, roots)
        variance = splat(0.0)
        for cell in range(lags, lags + span, WIDTH):
            nearby = load(roots, cell)
            for lag in range(1, lags + 1):
                either = load(roots, cell - lag) + load(roots, cell + lag)
                nearby = nearby + splat(correlations[lag]) * either
            store(covariances, cell, nearby * load(roots, cell))
            variance = variance + load(covariances, cell)
        phi = inflation[group] = total(variance) / weight
        share = (phi - 1) / (2 * weight)
        for place in range(first, last):
            row = order[place] if len(order) else place
            shares[row] = share
            if len(uneven):
                cell = lags + _since(period, first, place)
                uneven[row] = (phi * weights[row] - covariances[cell]) / weight

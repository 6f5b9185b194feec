"""Passes over rows that need no groups. Columns have shape (terms, rows)."""

import math

from trilogit._arrays import Floats, Integers
from trilogit._solver.kernels.compiler import kernel
from trilogit._solver.kernels.lanes import (
    WIDTH,
    absolute,
    if_positive,
    load_first,
    load_first_bytes,
    maximum,
    polynomial,
    product,
    shift_to_exponent,
    splat,
    store_first,
    total,
)

_BLOCK = 512  # Rows that stay in the first-level cache while every pair of columns visits them.
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(14))
_ATANH_SERIES = tuple(2 / power for power in range(1, 30, 2))
# Adding this rounds to a whole number and leaves it, plus the exponent's bias, in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_LOG2_HIGH = 0.693145751953125  # Short enough for its multiples to be exact.
_LOG2_LOW = 1.4286068203094173e-06


@kernel
def logit_terms(
    outcome: Integers,
    frequency: Floats,
    index: Floats,
    floor: float,
    damping: float,
    score: Floats,
    weights: Floats,
) -> float:
    """Write each row's score and weight, and return the log-likelihood.

    Weights are at least `floor`, and `damping` times the score. An empty `frequency` means ones.
    """
    likelihood = 0.0
    for start in range(0, len(index), _BLOCK):
        end = min(start + _BLOCK, len(index))
        # Two loops, because one has a chain of dependencies too long for the processor to overlap.
        for row in range(start, end, WIDTH):
            count = end - row
            exponent = maximum(0.0 - absolute(load_first(index, row, count)), -700.0)
            rounded = exponent * (1 / math.log(2.0)) + _ROUNDER
            twos = rounded - _ROUNDER
            rest = exponent - twos * _LOG2_HIGH - twos * _LOG2_LOW
            odds = polynomial(_EXP_SERIES, rest) * shift_to_exponent(rounded)
            store_first(weights, row, count, odds)
        loss, factors = splat(0.0), splat(1.0)
        for row in range(start, end, WIDTH):
            count = end - row
            sign = load_first_bytes(outcome, row, count) * 2.0 - 1.0
            margin = sign * load_first(index, row, count)
            odds = load_first(weights, row, count)
            likely = 1.0 / (1.0 + odds)
            miss = if_positive(margin, odds * likely, likely)
            weight = maximum(maximum(odds * likely * likely, miss * damping), floor)
            excess = maximum(0.0 - margin, 0.0)  # The row's loss is this plus log(1 + odds).
            if len(frequency):
                times = load_first(frequency, row, count)
                ratio = odds / (2.0 + odds)  # The log is twice the inverse tanh of this.
                excess = times * (excess + ratio * polynomial(_ATANH_SERIES, ratio * ratio))
                miss, weight = miss * times, weight * times
            else:
                factors = factors * (1.0 + odds)  # One log then serves the whole block.
            loss = loss + excess
            store_first(score, row, count, sign * miss)
            store_first(weights, row, count, weight)
        likelihood -= total(loss) + math.log(product(factors))
    return likelihood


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

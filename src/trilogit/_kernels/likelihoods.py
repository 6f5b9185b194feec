"""Each family's log-likelihood, scores and weights, for a block of rows.

All kernels take the same arguments. They write each row's score and weight, and return the
log-likelihood. Weights are the observed curvatures or, with `expected`, the information; they are
at least `floor`, and `damping` times the score. An empty `frequency` means ones.

Each works in several short loops, with `score` and `weights` as scratch space, because one long
chain of dependencies is more than the processor can overlap.
"""

import math

from trilogit._arrays import Floats, Integers
from trilogit._kernels.compiler import inlined, kernel
from trilogit._kernels.elementary import Lanes, exp, exp_parts, log, mills_ratio
from trilogit._kernels.lanes import (
    WIDTH,
    absolute,
    first_lanes,
    if_positive,
    load_bytes,
    load_rows,
    maximum,
    minimum,
    splat,
    store_first,
    total,
)

_BLOCK = 512  # Rows that stay in the first-level cache from one loop to the next.
_LOG_ROOT = math.log(2 * math.pi) / 2


@inlined
def _log_of_product(factors: Floats, frequency: Floats, start: int, end: int) -> float:
    """The sum of the logs of a block's positive factors, times the rows' frequencies."""
    lanes = splat(0.0)
    for row in range(start, end, WIDTH):
        times = load_rows(frequency, row, end - row) if len(frequency) else first_lanes(end - row)
        lanes = lanes + times * log(maximum(load_rows(factors, row, end - row), 1e-305))
    return total(lanes)


@inlined
def _write(
    row: int,
    count: int,
    slope: Lanes,
    curvature: Lanes,
    frequency: Floats,
    floor: float,
    damping: float,
    score: Floats,
    weights: Floats,
) -> Lanes:
    """Store the terms of up to eight rows, and return their frequencies."""
    times = load_rows(frequency, row, count) if len(frequency) else first_lanes(count)
    weight = maximum(maximum(curvature, absolute(slope) * damping), floor)
    store_first(score, row, count, slope * times)
    store_first(weights, row, count, weight * times)
    return times


@kernel
def logit(
    outcome: Integers,
    frequency: Floats,
    index: Floats,
    expected: bool,
    floor: float,
    damping: float,
    score: Floats,
    weights: Floats,
) -> float:
    likelihood = 0.0
    for start in range(0, len(index), _BLOCK):
        end = min(start + _BLOCK, len(index))
        for row in range(start, end, WIDTH):
            odds = exp(0.0 - absolute(load_rows(index, row, end - row)))
            store_first(weights, row, end - row, odds)
            if len(frequency):
                store_first(score, row, end - row, odds + 1.0)
        if len(frequency):
            likelihood -= _log_of_product(score, frequency, start, end)
        loss, factors = splat(0.0), splat(1.0)
        for row in range(start, end, WIDTH):
            count = end - row
            sign = load_bytes(outcome, row, count) * 2.0 - 1.0
            margin = sign * load_rows(index, row, count)
            odds = load_rows(weights, row, count)
            likely = 1.0 / (1.0 + odds)
            slope = sign * if_positive(margin, odds * likely, likely)
            curvature = odds * likely * likely
            times = _write(row, count, slope, curvature, frequency, floor, damping, score, weights)
            loss = loss + times * maximum(0.0 - margin, 0.0)
            factors = factors * (1.0 + odds)  # Without frequencies, one log serves the block.
        likelihood -= total(loss if len(frequency) else loss + log(factors))
    return likelihood


@kernel
def probit(
    outcome: Integers,
    frequency: Floats,
    index: Floats,
    expected: bool,
    floor: float,
    damping: float,
    score: Floats,
    weights: Floats,
) -> float:
    likelihood = 0.0
    for start in range(0, len(index), _BLOCK):
        end = min(start + _BLOCK, len(index))
        for row in range(start, end, WIDTH):
            mills = mills_ratio(absolute(load_rows(index, row, end - row)))
            store_first(score, row, end - row, mills)
        for row in range(start, end, WIDTH):
            count = end - row
            at = load_rows(index, row, count)
            density = exp(at * at * -0.5 - _LOG_ROOT)
            mills = load_rows(score, row, count)
            margin = at * (load_bytes(outcome, row, count) - 0.5)
            # The row's probability, without the density where that could underflow.
            store_first(score, row, count, if_positive(margin, 1.0 - density * mills, mills))
            store_first(weights, row, count, density)
        likelihood += _log_of_product(score, frequency, start, end)
        loss = splat(0.0)
        for row in range(start, end, WIDTH):
            count = end - row
            sign = load_bytes(outcome, row, count) * 2.0 - 1.0
            margin = sign * load_rows(index, row, count)
            density, factor = load_rows(weights, row, count), load_rows(score, row, count)
            hazard = if_positive(margin, density, 1.0) / factor
            if expected:
                mills = mills_ratio(absolute(margin))
                curvature = density / (mills * (1.0 - density * mills))
            else:
                curvature = minimum(hazard * (hazard + margin), 1.0)
            slope = sign * if_positive(factor, hazard, 0.0)
            times = _write(row, count, slope, curvature, frequency, floor, damping, score, weights)
            loss = loss + times * if_positive(margin, 0.0, margin * margin * 0.5 + _LOG_ROOT)
        likelihood -= total(loss)
    return likelihood


@kernel
def cloglog(
    outcome: Integers,
    frequency: Floats,
    index: Floats,
    expected: bool,
    floor: float,
    damping: float,
    score: Floats,
    weights: Floats,
) -> float:
    likelihood = 0.0
    for start in range(0, len(index), _BLOCK):
        end = min(start + _BLOCK, len(index))
        for row in range(start, end, WIDTH):
            rate = exp(minimum(load_rows(index, row, end - row), 200.0))
            store_first(weights, row, end - row, rate)
        for row in range(start, end, WIDTH):
            count = end - row
            power, rest = exp_parts(0.0 - load_rows(weights, row, count))
            one = load_bytes(outcome, row, count)
            store_first(score, row, count, if_positive(one, (1.0 - power) - rest, 1.0))
        likelihood += _log_of_product(score, frequency, start, end)
        loss = splat(0.0)
        for row in range(start, end, WIDTH):
            count = end - row
            rate, one = load_rows(weights, row, count), load_bytes(outcome, row, count)
            power, rest = exp_parts(rate)
            ratio = rate / ((power - 1.0) + rest)
            slope = if_positive(one, ratio, 0.0 - rate)
            if expected:
                curvature = rate * ratio
            else:
                curvature = if_positive(one, ratio * (ratio + rate - 1.0), rate)
            times = _write(row, count, slope, curvature, frequency, floor, damping, score, weights)
            clipped = maximum(-700.0 - load_rows(index, row, count), 0.0)
            loss = loss + times * if_positive(one, clipped, rate)
        likelihood -= total(loss)
    return likelihood


@kernel
def poisson(
    outcome: Floats,
    frequency: Floats,
    index: Floats,
    expected: bool,
    floor: float,
    damping: float,
    score: Floats,
    weights: Floats,
) -> float:
    likelihood = 0.0
    for start in range(0, len(index), _BLOCK):
        end, lanes = min(start + _BLOCK, len(index)), splat(0.0)
        for row in range(start, end, WIDTH):
            count = end - row
            flow, at = load_rows(outcome, row, count), load_rows(index, row, count)
            mean = exp(minimum(at, 600.0))  # Sums of these must stay finite.
            times = _write(row, count, flow - mean, mean, frequency, floor, damping, score, weights)
            lanes = lanes + times * (flow * at - mean)
        likelihood += total(lanes)
    return likelihood

"""The logit likelihood of each group's outcomes, given how many of them are 1.

A group's rows run from `starts[g]` to `starts[g + 1]`, and it has both a 0 and a 1. Its count of
ones is a sum of independent draws. `before[t, c]` is the probability that the rows before t hold c
ones, and `after[t, c]` that of the rows from t on. All terms are positive, so none cancels.
"""

import math

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._kernels.compiler import inlined, kernel

_FARTHEST = 200.0  # From the centre. Beyond it a row is certain, and products could underflow.


@inlined
def _distribution(
    outcome: Integers, index: Floats, rare: Floats, common: Floats, before: Floats, after: Floats
) -> tuple[int, float, float]:
    """Fill in one group's tables, which count its rarer outcome, as that is less work.

    `rare` and `common` get each row's two probabilities. Returns the count; 1 if the ones are
    counted and -1 if the zeros are; and the conditional log-likelihood.
    """
    rows, ones = len(outcome), 0
    for t in range(rows):
        ones += outcome[t]
    sign = 1.0 if 2 * ones <= rows else -1.0
    count = ones if sign > 0 else rows - ones

    # Any shift of the index gives the same result. This one makes the observed count likely.
    largest = common  # Scratch space for the count + 1 largest, in falling order.
    for t in range(rows):
        value, place = sign * index[t], min(t, count + 1)
        while place > 0 and largest[place - 1] < value:
            largest[place] = largest[place - 1]
            place -= 1
        largest[place] = value
    centre = (largest[count - 1] + largest[count]) / 2

    loss, factors = 0.0, 1.0
    for t in range(rows):
        shifted = sign * index[t] - centre
        odds = math.exp(-min(abs(shifted), _FARTHEST))
        likely = 1 / (1 + odds)
        rare[t] = likely if shifted > 0 else odds * likely
        common[t] = odds * likely if shifted > 0 else likely
        is_rare = (outcome[t] == 1) == (sign > 0)
        loss += max(-shifted if is_rare else shifted, 0.0)
        factors *= 1 + odds

    for c in range(count + 1):
        before[0, c] = after[rows, c] = 1.0 if c == 0 else 0.0
    for t in range(rows):
        back = rows - 1 - t
        before[t + 1, 0] = before[t, 0] * common[t]
        after[back, 0] = after[back + 1, 0] * common[back]
        for c in range(1, count + 1):
            before[t + 1, c] = before[t, c] * common[t] + before[t, c - 1] * rare[t]
            after[back, c] = after[back + 1, c] * common[back] + after[back + 1, c - 1] * rare[back]
    return count, sign, -loss - math.log(factors * before[rows, count])


@inlined
def _others(before: Floats, after: Floats, row: int, count: int) -> tuple[float, float]:
    """The probabilities that all other rows hold one less than the count, and the count."""
    one_less, same = 0.0, before[row, count] * after[row + 1, 0]
    for c in range(count):
        one_less += before[row, c] * after[row + 1, count - 1 - c]
        same += before[row, c] * after[row + 1, count - c]
    return one_less, same


@kernel
def conditional_means(
    starts: Integers,
    outcome: Integers,
    index: Floats,
    longest: int,
    scores: Floats,
    weights: Floats,
) -> float:
    """Write y - m and m (1 - m), where m is the conditional mean. Return the log-likelihood."""
    rare, common = np.empty(longest + 1), np.empty(longest + 1)
    before = np.empty((longest + 1, longest // 2 + 1))
    after = np.empty((longest + 1, longest // 2 + 1))
    likelihood = 0.0
    for group in range(len(starts) - 1):
        first, last = starts[group], starts[group + 1]
        own = outcome[first:last]
        count, sign, term = _distribution(own, index[first:last], rare, common, before, after)
        likelihood += term
        scale = 1 / before[last - first, count]
        for t in range(last - first):
            one_less, same = _others(before, after, t, count)
            # Each from its own terms, as one less the other would lose its digits near 0.
            is_rare, is_common = rare[t] * one_less * scale, common[t] * same * scale
            observed_rare = (own[t] == 1) == (sign > 0)
            scores[first + t] = sign * (is_common if observed_rare else -is_rare)
            weights[first + t] = is_rare * is_common
    return likelihood


@kernel
def approximate_curvature(
    starts: Integers, scores: Floats, floor: float, damping: float, weights: Floats
) -> None:
    """Scale each group's weights so that, with its effect fitted, they nearly give C (Hajek 1964).

    They are then at least `floor`, and `damping` times the score.
    """
    for group in range(len(starts) - 1):
        total, squares = 0.0, 0.0
        for row in range(starts[group], starts[group + 1]):
            weights[row] = max(weights[row], floor)
            total += weights[row]
            squares += weights[row] ** 2
        scale = 1 / (1 - squares / total**2)
        for row in range(starts[group], starts[group + 1]):
            weights[row] = max(weights[row] * scale, damping * abs(scores[row]))


@kernel
def covariance_products(
    starts: Integers,
    outcome: Integers,
    index: Floats,
    longest: int,
    weights: Floats,
    columns: Floats,
    out: Floats,
) -> None:
    """Write C u for each column u, where C is the covariance of a group's outcomes given their sum.

    For a row, that is its weight m (1 - m) times the gap that its outcome makes to the expected
    sum of u over the ones. The passes for those sums run beside the tables of `_distribution`.
    """
    rare, common = np.empty(longest + 1), np.empty(longest + 1)
    tables = np.empty((4, longest + 1, longest // 2 + 1))
    before, after, sum_before, sum_after = tables[0], tables[1], tables[2], tables[3]
    inverses = np.empty((longest, 2))
    for group in range(len(starts) - 1):
        first, last = starts[group], starts[group + 1]
        rows = last - first
        count, _, _ = _distribution(
            outcome[first:last], index[first:last], rare, common, before, after
        )
        for t in range(rows):
            one_less, same = _others(before, after, t, count)
            inverses[t, 0], inverses[t, 1] = 1 / one_less, 1 / same
        for k in range(len(columns)):
            u = columns[k, first:last]
            for c in range(count + 1):
                sum_before[0, c] = sum_after[rows, c] = 0.0
            for t in range(rows):
                back = rows - 1 - t
                sum_before[t + 1, 0] = sum_after[back, 0] = 0.0
                for c in range(1, count + 1):
                    with_row = sum_before[t, c - 1] + u[t] * before[t, c - 1]
                    sum_before[t + 1, c] = sum_before[t, c] * common[t] + with_row * rare[t]
                    with_row = sum_after[back + 1, c - 1] + u[back] * after[back + 1, c - 1]
                    sum_after[back, c] = (
                        sum_after[back + 1, c] * common[back] + with_row * rare[back]
                    )
            for t in range(rows):
                early_less, early_same = _others(sum_before, after, t, count)
                late_less, late_same = _others(before, sum_after, t, count)
                if_rare = u[t] + (early_less + late_less) * inverses[t, 0]
                if_common = (early_same + late_same) * inverses[t, 1]
                out[k, first + t] = weights[first + t] * (if_rare - if_common)

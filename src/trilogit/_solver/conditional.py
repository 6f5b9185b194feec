"""The conditional logit: the maximum once each group's number of ones is taken as given.

The groups' effects drop out of that likelihood. Its curvature C is very nearly that of the ordinary
model with other weights, so Newton's steps serve as they are, and only take longer to settle.
docs/conditional.md has the formulas.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._errors import NotConvergedError
from trilogit._helpers import allocation
from trilogit._kernels import conditional as kernels
from trilogit._solver.estimate import Arrays, Estimate
from trilogit._solver.layout import arrange
from trilogit._solver.newton import TOLERANCE, Newton, Solution
from trilogit._solver.problem import Problem
from trilogit._solver.projection import reciprocal
from trilogit._solver.pruning import count_levels

# Rows in a group. The tables take their square, and at twice as many they could underflow.
LONGEST_GROUP = 400
# The last move, of the index or of a column relative to its spread. Each is about a fifth of the
# one before, and the estimates average over many rows, so they are good to about `TOLERANCE`.
_SETTLED = 100 * TOLERANCE
_FLOOR = 1e-100


@dataclass(frozen=True)
class ConditionalProblem(Problem):
    """Conditional on the groups of its layout. A block of rows must hold whole groups."""

    @cached_property
    def starts(self) -> Integers:
        """Each group's first row, and the end of the last."""
        return self.layout.tile_rows[self.layout.group_tiles].astype(np.int64)

    @cached_property
    def longest(self) -> int:
        return int(np.diff(self.starts).max())

    def _starts_in(self, block: slice) -> Integers:
        first, last, _ = block.indices(len(self.outcome))
        low, high = np.searchsorted(self.starts, [first, last])
        return self.starts[low : high + 1]

    def moments(self, block: slice, index: Floats, weights: Floats) -> tuple[float, Floats]:
        """A block's log-likelihood and scores. The conditional variances go to `weights`."""
        starts, scores = self._starts_in(block), np.empty(len(weights))
        given = (starts - starts[0], self.outcome[block], index[block], self.longest)
        return kernels.conditional_means(*given, scores, weights), scores

    def evaluate(
        self,
        block: slice,
        index: Floats,
        weights: Floats,
        floor: float,
        damping: float = 0.0,
        expected: bool = False,
    ) -> tuple[float, Floats]:
        likelihood, scores = self.moments(block, index, weights)
        starts = self._starts_in(block)
        kernels.approximate_curvature(
            starts - starts[0], scores, max(floor, _FLOOR), damping, weights
        )
        return likelihood, scores

    def times_covariance(self, index: Floats, variances: Floats, columns: Floats) -> Floats:
        """C times each column."""
        out = allocation.empty(*columns.shape)

        def work(first: int, last: int) -> None:
            starts = self._starts_in(slice(first, last))
            given = (starts, self.outcome, index, self.longest, variances)
            kernels.covariance_products(*given, columns, out)

        self.layout.over_rows(work)
        return out


@dataclass(frozen=True)
class Conditional:
    # Its weights are m (1 - m), where m is the conditional mean, and its Hessian is exact.
    estimate: Estimate
    scores: Floats  # y - m
    log_likelihood: float


def conditional_maximum(
    arrays: Arrays,
    ordinary: Estimate,
    conditioned_on: int,
    after_step: Callable[[], object] = lambda: None,
) -> Conditional:
    """From the ordinary logit fit, on its rows. `conditioned_on` is a set of effects."""
    problem, columns, index = _pose(arrays, ordinary, conditioned_on)
    # The ordinary estimates are too large by about T / (T - 1).
    shrunk = 1 - (len(problem.starts) - 1) / len(index)
    index *= shrunk
    if arrays.offset is not None:
        index += (1 - shrunk) * problem.layout.gather([arrays.offset])[0]
    newton = Newton(problem, columns, shrunk * ordinary.solution.coefficients, index, staleness=1.0)
    while not newton.converged or newton.size > _SETTLED:
        newton.step()
        after_step()

    variances, scores = allocation.empty(2, len(index))

    def evaluate(first: int, last: int) -> float:
        block = slice(first, last)
        likelihood, scores[block] = problem.moments(block, newton.index, variances[block])
        return likelihood

    likelihood = sum(problem.layout.over_rows(evaluate))
    hessian = _residualise(problem, newton, variances, after_step)
    solution = Solution(
        newton.coefficients,
        index=newton.index,
        weights=variances,
        residualised=newton.columns,
        hessian=hessian,
        least_weight=newton.regression.least_weight,
        exact=True,
    )
    return Conditional(replace(ordinary, problem=problem, solution=solution), scores, likelihood)


def _pose(arrays: Arrays, fit: Estimate, main: int) -> tuple[ConditionalProblem, Floats, Floats]:
    """The problem whose groups are this set's, with copies of the fit's columns and index."""
    old, solution = fit.problem, fit.solution
    layout, order = old.layout, np.arange(len(old.outcome))
    if layout.main != main:
        keep = np.zeros(len(arrays.outcome), bool)
        keep[layout.rows] = True
        place = np.empty(len(keep), np.intp)
        place[layout.rows] = order
        counts = count_levels(arrays.groups, arrays.outcome, keep)
        layout = arrange(arrays.groups, keep, counts[:, 0], main=main)
        order = place[layout.rows]
    problem = ConditionalProblem(layout, old.link, old.outcome[order], None, old.limits)
    return problem, solution.residualised.take(order, axis=1), solution.index[order]


def _residualise(
    problem: ConditionalProblem, newton: Newton, variances: Floats, after_step: Callable[[], object]
) -> Floats:
    """Free the columns of the effects under C, in place, and return their products under it."""
    layout, columns, weights = problem.layout, newton.columns, newton.weights
    projection, inverse = problem.projection(weights), reciprocal(weights)
    move = 1.0
    for _ in range(problem.limits.outer):
        products = problem.times_covariance(newton.index, variances, columns)
        if len(layout.levels) == 1:
            break
        # One step of iterative refinement, with the approximate curvature in place of C.
        target = products * inverse
        left = allocation.empty(*columns.shape)
        tolerance = max(move / 100, TOLERANCE)
        projection.residualise(target, tolerance, left)
        step = np.subtract(target, left, out=target)
        columns -= step
        after_step()
        sizes = [projection.cross_products(part).diagonal() for part in (step, columns)]
        # A move below the tolerance may have been missed.
        move = float(np.sqrt(sizes[0] / sizes[1]).max(initial=tolerance))
        if move < _SETTLED:  # The products are one step behind, which costs the square of that.
            break
    else:
        raise NotConvergedError("The conditional fit did not converge. Raise max_iterations.")
    by_group = reciprocal(layout.totals(variances)[0])
    for column in columns:
        column -= layout.spread(layout.totals(variances * column)[0] * by_group)
    hessian = np.einsum("kn,ln->kl", columns, products)
    return (hessian + hessian.T) / 2

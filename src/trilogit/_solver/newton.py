"""Inexact Newton steps with step control, for any family and any sets of effects.

A step fits the effects to the scores, and then the columns to what is left. That is Newton's step
if the columns are free of the effects under the present weights. Freeing them again costs a solve
for each, so they are allowed to go stale, which slows the iteration but does not move its end.

`tests/trilogit/test_steering.py` has a case for each constant below, which fails without it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import NotConvergedError
from trilogit._helpers import allocation
from trilogit._kernels import rows, sweeps
from trilogit._solver.problem import Problem
from trilogit._solver.regression import Fitted

# For the coefficients and the residualised regressors, relative to their spread: a hundredth of
# what results are held to.
TOLERANCE = 1e-8
# For the index of any one row, which reaches the corrections through the weights of light groups.
_WORST_ROW = 2e-7
# A row with less weight than this need not settle as exactly. An outlier's never would.
NEGLIGIBLE = 1e-6
# The least weight. A smaller one would turn rounding error in the score into a long step.
_STEP_FLOOR = 1e-14
# A longer step leaves some rows far on the wrong side, with a full score and hardly any weight.
# Their weights are then raised, so that they pull back by at most twice this.
LONG_STEP = 4.0
# The inner tolerance of the first steps, whose direction need only be roughly right.
_LOOSEST = 0.1
# That of the last steps. They are so short that more digits of them would change nothing.
_TIGHTEST = 1e-4

# Writes the next index for a block of `Layout.over_blocks`, and returns the largest move in it.
Move = Callable[[tuple[Any, ...], int, int], float]


@dataclass(frozen=True)
class Solution:
    """A converged fit, in the coordinates of the solver's basis."""

    coefficients: Floats
    index: Floats
    weights: Floats
    residualised: Floats  # (terms, rows)
    hessian: Floats
    least_weight: float  # The least information that any one effect has.
    exact: bool  # If not, `residualised` is good enough for the Hessian only.


class Newton:
    """The state of the iteration. It overwrites the index, the columns and any `weights` given.

    `start` may write the index first, and `distance` is about how far that is from the optimum.
    `staleness`, from 0 to 1, is how far the weights are from those that freed the columns.
    """

    def __init__(
        self,
        problem: Problem,
        columns: Floats,
        coefficients: Floats,
        index: Floats,
        *,
        weights: Floats | None = None,
        distance: float = 1.0,
        staleness: float = 0.0,
        start: Move | None = None,
    ) -> None:
        self.problem = problem
        self.columns = columns
        self.coefficients = coefficients
        self.index = index
        self.previous = allocation.empty(len(index))  # The index before the last step.
        self.weights = allocation.empty(len(index)) if weights is None else weights
        self.steps = 0
        self.size = distance  # The largest move of the last step.
        self.change: Floats = np.zeros(len(columns))  # The move of the coefficients in it.
        self.converged = False
        self._staleness = staleness
        self._refreshed = False  # Whether the last step freed the columns.
        self._pace = 0.0  # How far the coefficients went when they last moved.
        self._missed = np.inf  # How far from the optimum `conclude` last found them.
        self._products: Floats = np.empty((0, 0))  # Of the columns, in the last step.
        self._likelihood, _ = self._evaluate(index, start or (lambda *_: distance), columns)

    def step(self) -> None:
        if self.steps == self.problem.limits.outer:
            raise NotConvergedError(
                f"The fit did not converge in {self.steps:,} iterations. Raise max_iterations, "
                "or look for outliers in the regressors and the offset."
            )
        # The next error is about the square of the last, and no step need be better than that.
        tolerance = min(max(_LOOSEST * self.size**2, _TIGHTEST), _LOOSEST)
        fitted = self.regression.fit(tolerance)
        self._products = fitted.products
        self._refreshed = self._too_stale(fitted, tolerance)
        if self._refreshed:
            self._staleness = max(tolerance, 10 * _TIGHTEST)
            fitted = self.regression.refresh(fitted, self._staleness * self._own_share)
        whole = self._advance(fitted)
        self.converged = (
            whole
            and self.size * (self.size / 2 + tolerance)
            < _WORST_ROW * self.problem.link.support.strictness
            and self._staleness**2 * self._pace < TOLERANCE / 10
        )
        self._staleness = min(self._staleness + self.size, 1.0)
        self.steps += 1

    @property
    def _own_share(self) -> float:
        """How short a combination of the columns can be, which magnifies the error in each."""
        norms = np.sqrt(self._products.diagonal())
        least = np.linalg.eigvalsh(self._products / np.outer(norms, norms)).min(initial=1)
        return float(np.sqrt(max(least, TOLERANCE)))

    def _too_stale(self, fitted: Fitted, tolerance: float) -> bool:
        """Whether stale columns would spoil this step more than its inexact solve does."""
        if self._refreshed and tolerance == _LOOSEST:  # They would go stale again at once.
            return False
        change = np.abs(_solve(fitted.products, fitted.gradient)).sum()
        error = self._staleness * change
        if error < _WORST_ROW / 10 and error * self._staleness < TOLERANCE / 10:
            return False
        # About this step's size. Light groups, which may drift for ever, must not set it.
        size = min(self.size, change + np.abs(fitted.by_group).max())
        return bool(error > tolerance * size)

    def _advance(self, fitted: Fitted) -> bool:
        """Take the step, halved until the likelihood does not fall. Tell if it was taken whole."""
        change, moving = _solve(fitted.products, fitted.gradient), self.regression.columns
        self._pace = float(np.abs(change).sum()) if len(change) else self._pace
        # The columns sit out the next step while their move is lost in the error of a long one.
        stride = min(np.abs(fitted.by_group).max(), self.size if self.steps else np.inf)
        resting = stride > LONG_STEP and self._pace < _LOOSEST * stride
        columns = self.columns[:0] if resting else self.columns
        old, new = self.index, self.previous
        given = (fitted.by_group, fitted.by_slot, moving, change, old, self.weights)

        def whole(groups: tuple[Any, ...], first: int, last: int) -> float:
            return sweeps.take_step(*groups, *given, NEGLIGIBLE * self.problem.unit, new)

        def half(groups: tuple[Any, ...], first: int, last: int) -> float:
            new[first:last] = (new[first:last] + old[first:last]) / 2
            return self.size

        least, share = self._likelihood - self.problem.rounding(self._likelihood), 1.0
        reached, self.size = self._evaluate(new, whole, columns)
        while not reached >= least:
            share /= 2
            if 1 + share == 1:
                raise NotConvergedError(
                    "The fit did not converge: no step improves the likelihood. Look for outliers "
                    "in the regressors and the offset."
                )
            reached, _ = self._evaluate(new, half, columns)
        self.change = share * change if len(change) else np.zeros(len(self.columns))
        self.coefficients = self.coefficients + self.change
        self._likelihood, self.index, self.previous = reached, new, old
        return share == 1

    def _evaluate(self, index: Floats, move: Move, columns: Floats) -> tuple[float, float]:
        """The likelihood and the largest move, with `regression` set up for the next step.

        All of this is done to a block of rows while it is in the cache.
        """
        parts = {}

        def score(groups: tuple[Any, ...], first: int, last: int) -> Floats:
            size, block = move(groups, first, last), slice(first, last)
            damping = 0.5 / LONG_STEP if size > LONG_STEP else 0.0
            weights = self.weights[block]
            likelihood, score = self.problem.evaluate(block, index, weights, _STEP_FLOOR, damping)
            may_be_last = size**2 / 2 < _WORST_ROW
            faintest = rows.faintest(score, weights) if may_be_last else 0.0
            parts[first] = likelihood, size, faintest
            return score

        self.regression = self.problem.regression(self.weights, score, columns)
        likelihoods, sizes, faintest = zip(*(parts[first] for first in sorted(parts)), strict=True)
        self.faintest = min(faintest)  # No row's score or weight is smaller.
        return sum(likelihoods), max(sizes)

    def use_information(self) -> None:
        """Replace the weights of the steps by those of inference, where they differ."""
        problem, weights = self.problem, self.weights
        most = 1.0 if problem.frequency is None else problem.frequency.max()
        if not problem.link.canonical or self.faintest <= _STEP_FLOOR * problem.flow * most:
            self.regression = problem.regression(
                weights,
                lambda _, a, b: problem.terms(slice(a, b), self.index, weights[a:b]),
                self.columns,
            )

    def conclude(self) -> Solution | None:
        """The solution, unless exactly freed columns show that stale ones hid a longer step."""
        self.use_information()
        tolerance = TOLERANCE * self.problem.link.support.strictness
        hessian, gradient = self.regression.normal_equations(tolerance * self._own_share)
        missed, before = np.abs(_solve(hessian, gradient)).max(initial=0), self._missed
        # What a further step did not reduce is rounding error.
        if tolerance < missed < before / 2:
            self._missed, self._staleness, self.converged = missed, 0.0, False
            self._likelihood, _ = self._evaluate(self.index, lambda *_: 1.0, self.columns)
            return None
        given = (self.coefficients, self.index, self.weights, self.columns, hessian)
        return Solution(*given, self.regression.least_weight, exact=True)


def _solve(products: Floats, gradient: Floats) -> Floats:
    try:
        return np.linalg.solve(products, gradient)
    except np.linalg.LinAlgError:
        raise NotConvergedError(
            "The fit did not converge: a regressor varies only on rows that are fitted almost "
            "perfectly. Remove or pool rare categories."
        ) from None


def refit_effects(problem: Problem, solution: Solution, coefficients: Floats) -> Solution:
    """Hold the coefficients at new values, and solve for the effects again."""
    columns, index = solution.residualised, allocation.empty(len(solution.index))
    change = coefficients - solution.coefficients
    moves = (np.zeros(len(problem.layout.group_tiles)), problem.layout.by_slot(), columns, change)

    def start(groups: tuple[Any, ...], first: int, last: int) -> float:
        sweeps.take_step(*groups, *moves, solution.index, solution.weights, 1.0, index)
        return 1.0

    # Moving along the residualised columns is a Newton step in all but name.
    distance = float(np.abs(change).sum())
    newton = Newton(problem, columns[:0], change[:0], index, distance=distance, start=start)
    while not newton.converged:
        newton.step()
    newton.use_information()
    # The spare index takes the place of a single new column, whose memory is then not touched.
    residuals = newton.previous[None] if len(columns) == 1 else allocation.empty(*columns.shape)
    # The Hessian's error is the square of the regressors'.
    hessian = newton.regression.residualise(columns, TOLERANCE**0.5 / 10, residuals)
    least_weight = newton.regression.least_weight
    return Solution(
        coefficients,
        index=newton.index,
        weights=newton.weights,
        residualised=residuals,
        hessian=hessian,
        least_weight=least_weight,
        exact=False,
    )

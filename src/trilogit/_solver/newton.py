"""Inexact Newton steps with step control, for any family and any sets of effects.

A step fits the effects to the scores, and then the columns to what is left. That is Newton's step
if the columns are residualised under the present weights. Residualising them again costs a solve
for each, so they are allowed to go stale, which slows the iteration but does not move its end.
The same holds for the cross products of many columns, which are then renewed only with them.

`test_steering.py` or `test_trends.py` has a case for each constant below, which fails without it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import NotConvergedError
from trilogit._helpers import allocation
from trilogit._kernels import rows, sweeps
from trilogit._solver.columns import MANY
from trilogit._solver.layout import Tiles
from trilogit._solver.problem import Problem
from trilogit._solver.regression import Fitted, solve_normal_equations
from trilogit._solver.sparse import SparseOrigin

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
# A fit that is this late crawls along a narrow valley, which rough steps hardly follow.
_LATE = 30
# Residualising many columns costs as much as several steps. So they stay stale while each move of
# the coefficients is below this share of the last.
_QUICK_PROGRESS = 0.15

# Writes the next index for a block of `Layout.over_blocks`, and returns the largest move in it.
Move = Callable[[Tiles, int, int], float]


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
    `staleness`, from 0 to 1, is how far the weights are from those that residualised the columns.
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
        origin: SparseOrigin | None = None,
    ) -> None:
        self.problem = problem
        self.columns = columns
        self.coefficients = coefficients
        self.index = index
        self.previous = allocation.empty(len(index))  # The index before the last step.
        self.weights = allocation.empty(len(index)) if weights is None else weights
        self.steps = 0
        self.size = distance  # The largest move of a row's index in the last step.
        self.change: Floats = np.zeros(len(columns))  # The move of the coefficients in it.
        self.converged = False
        self._origin = origin
        self._staleness = staleness
        self._just_refreshed = False  # Whether the last step residualised the columns.
        self._coefficient_move = 0.0  # How far the coefficients went when they last moved.
        self._shortfall = np.inf  # How far from the optimum `conclude` last found them.
        self._products: Floats = np.eye(len(columns))  # The last that were computed.
        self._keeps_products = len(columns) >= MANY
        self._products_serve = False  # Whether the next step may use kept ones.
        self._likelihood, _ = self._evaluate(index, start or _stay(distance), columns)

    def step(self) -> None:
        if self.steps == self.problem.limits.outer:
            raise NotConvergedError(
                f"The fit did not converge in {self.steps:,} iterations. Raise max_iterations, "
                "or look for outliers in the regressors and the offset."
            )
        # The next error is about the square of the last, and no step need be better than that.
        tolerance = min(max(_LOOSEST * self.size**2, _TIGHTEST), _LOOSEST)
        if self.steps >= _LATE:
            tolerance = _TIGHTEST
        taken_whole = self._advance(self._fit(tolerance))
        self.converged = taken_whole and self._is_settled(tolerance)
        # Products from other weights can turn a step downhill, which no halving mends.
        self._products_serve = taken_whole
        self._staleness = min(self._staleness + self.size, 1.0)
        self.steps += 1

    def _fit(self, tolerance: float) -> Fitted:
        """The normal equations of a step, with the columns residualised again if that pays."""
        if not len(self.regression.columns):
            self._just_refreshed = False
            return self.regression.fit(tolerance)
        kept = self._products if self._keeps_products else None
        fitted = self.regression.fit(tolerance, products=kept)
        self._products = fitted.products
        lacks_products = self._keeps_products and not self._products_serve
        self._just_refreshed = lacks_products or self._too_stale(fitted, tolerance)
        if self._just_refreshed:
            self._staleness = max(tolerance, 10 * _TIGHTEST)
            accuracy = self._staleness * self._independent_share()
            fitted = self.regression.refresh(fitted, accuracy, self._origin)
            self._products = fitted.products
        return fitted

    def _is_settled(self, tolerance: float) -> bool:
        """Whether the errors that the last step has left are too small to matter."""
        index_error = self.size * (self.size / 2 + tolerance)
        return (
            index_error < _WORST_ROW * self.problem.link.support.strictness
            and self._coefficient_error(self._coefficient_move) < TOLERANCE / 10
        )

    def _coefficient_error(self, move: float) -> float:
        """What stale columns leave undone of a move of the coefficients.

        Their error enters fresh products only as its square. Kept ones have it in full, and must
        meet the strict tolerance of `conclude`, which is too costly to be called twice.
        """
        if not self._keeps_products:
            return move * self._staleness**2
        return move * self._staleness / self.problem.link.support.strictness

    def _independent_share(self) -> float:
        """How short a combination of the columns can be, which magnifies the error in each."""
        if len(self._products) < 2:
            return 1.0
        norms = np.sqrt(self._products.diagonal())
        correlations = self._products / np.outer(norms, norms)
        least_eigenvalue = np.linalg.eigvalsh(correlations).min(initial=1)
        return float(np.sqrt(max(least_eigenvalue, TOLERANCE)))

    def _too_stale(self, fitted: Fitted, tolerance: float) -> bool:
        """Whether stale columns would spoil this step more than its inexact solve does."""
        if self._just_refreshed and tolerance == _LOOSEST:  # They would go stale again at once.
            return False
        move = float(np.abs(fitted.change).sum())
        index_error = self._staleness * move
        if index_error < _WORST_ROW / 10 and self._coefficient_error(move) < TOLERANCE / 10:
            return False
        if self._keeps_products and move < _QUICK_PROGRESS * self._coefficient_move:
            return False
        # About this step's size. Light groups, which may drift for ever, must not set it.
        size = min(self.size, move + np.abs(fitted.by_group).max())
        return bool(index_error > tolerance * size)

    def _advance(self, fitted: Fitted) -> bool:
        """Take the step, halved until the likelihood does not fall. Tell if it was taken whole."""
        change = fitted.change
        if len(change):
            self._coefficient_move = float(np.abs(change).sum())
        columns = self.columns[:0] if self._columns_can_wait(fitted) else self.columns
        old, new = self.index, self.previous
        times = self.problem.layout.times_for(fitted.by_group)
        step = (times, fitted.by_group, fitted.by_slot, self.regression.columns, change)
        negligible_weight = NEGLIGIBLE * self.problem.unit

        def take_whole(tiles: Tiles, first: int, last: int) -> float:
            return sweeps.take_step(*tiles, *step, old, self.weights, negligible_weight, new)

        def halve(tiles: Tiles, first: int, last: int) -> float:
            new[first:last] = (new[first:last] + old[first:last]) / 2
            return self.size

        required = self._likelihood - self.problem.rounding(self._likelihood)
        reached, self.size = self._evaluate(new, take_whole, columns)
        share = 1.0
        while not reached >= required:  # NaN fails too.
            share /= 2
            if 1 + share == 1:
                raise NotConvergedError(
                    "The fit did not converge: no step improves the likelihood. Look for outliers "
                    "in the regressors and the offset."
                )
            reached, _ = self._evaluate(new, halve, columns)
        self.change = share * change if len(change) else np.zeros(len(self.columns))
        self.coefficients = self.coefficients + self.change
        self._likelihood = reached
        self.index, self.previous = new, old
        return share == 1

    def _columns_can_wait(self, fitted: Fitted) -> bool:
        """They sit out the next step while their move is lost in the error of a long one."""
        effects_move = float(np.abs(fitted.by_group).max())
        if self.steps:
            effects_move = min(effects_move, self.size)
        return effects_move > LONG_STEP and self._coefficient_move < _LOOSEST * effects_move

    def _evaluate(self, index: Floats, move: Move, columns: Floats) -> tuple[float, float]:
        """The likelihood and the largest move, with `regression` set up for the next step.

        All of this is done to a block of rows while it is in the cache.
        """
        by_block = {}

        def scores_of(tiles: Tiles, first: int, last: int) -> Floats:
            size = move(tiles, first, last)
            damping = 0.5 / LONG_STEP if size > LONG_STEP else 0.0
            block = slice(first, last)
            weights = self.weights[block]
            likelihood, scores = self.problem.evaluate(block, index, weights, _STEP_FLOOR, damping)
            may_be_last = size**2 / 2 < _WORST_ROW
            smallest_term = rows.smallest_term(scores, weights) if may_be_last else 0.0
            by_block[first] = likelihood, size, smallest_term
            return scores

        self.regression = self.problem.regression(self.weights, scores_of, columns)
        in_order = [by_block[first] for first in sorted(by_block)]  # Whichever thread came first.
        likelihoods, sizes, smallest_terms = zip(*in_order, strict=True)
        self.smallest_term = min(smallest_terms)  # No row's score or weight is smaller.
        return sum(likelihoods), max(sizes)

    def use_information(self) -> None:
        """Replace the weights of the steps by those of inference, where they differ."""
        problem, weights = self.problem, self.weights
        largest_frequency = 1.0 if problem.frequency is None else problem.frequency.max()
        at_floor = self.smallest_term <= _STEP_FLOOR * problem.flow * largest_frequency
        if problem.link.canonical and not at_floor:
            return

        def scores_of(tiles: Tiles, first: int, last: int) -> Floats:
            return problem.terms(slice(first, last), self.index, weights[first:last])

        self.regression = problem.regression(weights, scores_of, self.columns)

    def conclude(self) -> Solution | None:
        """The solution, unless exact residuals show that stale columns hid a longer step."""
        self.use_information()
        tolerance = TOLERANCE * self.problem.link.support.strictness
        accuracy = tolerance * self._independent_share()
        hessian, gradient = self.regression.normal_equations(accuracy, self._origin)
        shortfall = np.abs(solve_normal_equations(hessian, gradient)).max(initial=0)
        # What a further step did not reduce is rounding error.
        if tolerance < shortfall < self._shortfall / 2:
            self.converged = False
            self._shortfall = shortfall
            self._staleness = 0.0
            self._products = hessian
            self._likelihood, _ = self._evaluate(self.index, _stay(1.0), self.columns)
            return None
        return Solution(
            self.coefficients,
            index=self.index,
            weights=self.weights,
            residualised=self.columns,
            hessian=hessian,
            least_weight=self.regression.least_weight,
            exact=True,
        )


def _stay(distance: float) -> Move:
    """Leaves the index as it is, and takes it to be this far from the optimum."""
    return lambda tiles, first, last: distance


def refit_effects(problem: Problem, solution: Solution, coefficients: Floats) -> Solution:
    """Hold the coefficients at new values, and solve for the effects again."""
    layout, columns = problem.layout, solution.residualised
    change = coefficients - solution.coefficients
    no_effects = (None, np.zeros(layout.groups), layout.by_slot())
    index = allocation.empty(len(solution.index))

    def along_columns(tiles: Tiles, first: int, last: int) -> float:
        step = (*no_effects, columns, change)
        sweeps.take_step(*tiles, *step, solution.index, solution.weights, 1.0, index)
        return 1.0

    # Moving along the residualised columns is a Newton step in all but name.
    distance = float(np.abs(change).sum())
    newton = Newton(problem, columns[:0], change[:0], index, distance=distance, start=along_columns)
    while not newton.converged:
        newton.step()
    newton.use_information()
    # The spare index takes the place of a single new column, whose memory is then not touched.
    residuals = newton.previous[None] if len(columns) == 1 else allocation.empty(*columns.shape)
    # The Hessian's error is the square of the regressors'.
    hessian = newton.regression.residualise(columns, TOLERANCE**0.5 / 10, residuals)
    return Solution(
        coefficients,
        index=newton.index,
        weights=newton.weights,
        residualised=residuals,
        hessian=hessian,
        least_weight=newton.regression.least_weight,
        exact=False,
    )

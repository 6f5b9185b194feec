"""Inexact Newton steps with step control, for any family and any sets of effects."""

from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._errors import NotConvergedError
from trilogit._solver.kernels import rows
from trilogit._solver.layout import Layout
from trilogit._solver.links import Family
from trilogit._solver.projection import Projection
from trilogit._solver.threads import blocks

TOLERANCE = 1e-8  # For the coefficients and the residualised regressors, relative to their spread.
_WORST_ROW = 2e-7  # For the index of any single row.
_HESSIAN_TOLERANCE = 1e-5  # The Hessian's error is the square of the regressors'.
_STEP_FLOOR = 1e-14  # Smaller weights would turn rounding error in the score into long steps.
_INFERENCE_FLOOR = 1e-100
_NEGLIGIBLE = 1e-6  # Rows with less weight need not settle as exactly as the others.
_DAMPING = 0.1  # After a long step, a badly fitted row pulls by at most the inverse of this.
_LONG_STEP = 4.0
_LOOSEST, _TIGHTEST = 0.1, 1e-4  # Bounds on the inner tolerance.
_HALVINGS = 60


@dataclass(frozen=True)
class Limits:
    outer: int = 200
    inner: int = 20_000


@dataclass(frozen=True)
class Problem:
    """A likelihood on rows in the solver's order."""

    layout: Layout
    family: Family
    outcome: Integers | Floats
    frequency: Floats | None
    limits: Limits

    def evaluate(
        self, index: Floats, score: Floats, weights: Floats, floor: float, damping: float = 0.0
    ) -> float:
        frequency = np.empty(0) if self.frequency is None else self.frequency
        arguments = (self.outcome, frequency, index, floor, damping, score, weights)
        return sum(self.layout.over_rows(lambda a, b: self.family.evaluate(a, b, *arguments)))

    def terms(self, index: Floats) -> tuple[Floats, Floats]:
        """The score and the expected curvature of each row, times its frequency."""
        score, weights = np.empty_like(index), np.empty_like(index)
        self.evaluate(index, score, weights, _INFERENCE_FLOOR)
        self.expect(index, weights)
        return score, weights

    def expect(self, index: Floats, weights: Floats) -> None:
        """Replace observed curvatures by the expected ones, which inference uses."""
        if self.family.information is not None:
            np.maximum(self.family.information(index), _INFERENCE_FLOOR, out=weights)
            if self.frequency is not None:
                weights *= self.frequency

    def projection(self, weights: Floats) -> Projection:
        return Projection(self.layout, weights, self.limits.inner)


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
    """The state of the iteration. It owns, and overwrites, the arrays that it is given."""

    def __init__(
        self,
        problem: Problem,
        columns: Floats,
        coefficients: Floats,
        index: Floats,
        *,
        hold_coefficients: bool = False,
        distance: float = 1.0,
    ) -> None:
        self.problem = problem
        self.columns = columns
        self.coefficients = coefficients
        self.index = index
        self.score = np.empty_like(index)
        self.steps = 0
        self.size = distance  # The largest move of the last step.
        self.converged = False
        self._free = columns[:0] if hold_coefficients else columns
        self._exact = not hold_coefficients
        self._staleness = 0.0  # How far the weights have moved since the columns were residualised.
        self._change = 0.0  # The last step in the coefficients.
        self._weights = np.empty_like(index)
        self._trial = np.empty_like(index)
        unit = 1.0 if problem.frequency is None else float(problem.frequency.mean())
        self._negligible = _NEGLIGIBLE * unit
        self._likelihood = problem.evaluate(index, self.score, self._weights, _STEP_FLOOR)

    def step(self) -> None:
        problem, free = self.problem, self._free
        if self.steps == problem.limits.outer:
            raise NotConvergedError(
                f"The fit did not converge in {self.steps:,} iterations. Raise max_iterations, "
                "or look for outliers in the regressors and the offset."
            )
        # The next error is about the square of the last, and no step need be better than that.
        tolerance = float(np.clip(0.1 * self.size**2, _TIGHTEST, _LOOSEST))
        projection = problem.projection(self._weights)
        # Stale columns slow the coefficients' convergence, but do not move the optimum.
        if self._staleness * self._change > tolerance * self.size:
            self._staleness = max(tolerance, 10 * _TIGHTEST)
            projection.residualise(free, self._staleness)
        change = _solve(*projection.fit(self.score, tolerance, self._trial, free))
        arguments = (free, change, self.index, self._weights, self._negligible, self._trial)
        self.size = max(problem.layout.over_rows(lambda a, b: rows.take_step(a, b, *arguments)))
        self._change = float(np.abs(change).sum())
        self.converged = (
            self.size * (self.size / 2 + tolerance) < _WORST_ROW
            and self._staleness**2 * self._change < TOLERANCE / 10
        )
        self._staleness = min(self._staleness + self.size, 1.0)
        share = self._control()
        if len(free):
            self.coefficients = self.coefficients + share * change
        self.index, self._trial = self._trial, self.index
        self.steps += 1

    def _control(self) -> float:
        """Halve the step until the likelihood does not fall; return the share that is taken."""
        damping = _DAMPING if self.size > _LONG_STEP else 0.0
        least = self._likelihood - 1e-11 * (abs(self._likelihood) + 1)
        for halvings in range(_HALVINGS):
            floor = _INFERENCE_FLOOR if self.converged else _STEP_FLOOR
            reached = self.problem.evaluate(self._trial, self.score, self._weights, floor, damping)
            if reached >= least:
                self._likelihood = reached
                return 0.5**halvings
            self.converged = False
            self._trial += self.index
            self._trial *= 0.5
        raise NotConvergedError(
            "The fit did not converge: no step improves the likelihood. Look for outliers in the "
            "regressors and the offset."
        )

    def finish(self) -> tuple[Solution, Projection]:
        """Iterate to convergence, and residualise under the weights that inference uses."""
        while not self.converged:
            self.step()
        self.problem.expect(self.index, self._weights)
        projection = self.problem.projection(self._weights)
        projection.residualise(self.columns, TOLERANCE if self._exact else _HESSIAN_TOLERANCE)
        hessian = projection.cross_products(self.columns)
        solution = Solution(
            coefficients=self.coefficients,
            index=self.index,
            weights=self._weights,
            residualised=self.columns,
            hessian=hessian,
            least_weight=projection.least_weight,
            exact=self._exact,
        )
        return solution, projection


def _solve(hessian: Floats, gradient: Floats) -> Floats:
    try:
        return np.linalg.solve(hessian, gradient)
    except np.linalg.LinAlgError:
        raise NotConvergedError(
            "The fit did not converge: a regressor varies only on rows that are fitted almost "
            "perfectly. Remove or pool rare categories."
        ) from None


def refit_effects(problem: Problem, solution: Solution, coefficients: Floats) -> Solution:
    """Hold the coefficients at new values, and solve for the effects again."""
    columns, index = np.empty_like(solution.residualised), np.empty_like(solution.index)
    change = coefficients - solution.coefficients

    def move(first: int, last: int) -> None:
        for block in blocks(first, last):
            columns[:, block], index[block] = solution.residualised[:, block], 0
            rows.take_step(
                block.start, block.stop, columns, change, solution.index, index, 1.0, index
            )

    problem.layout.over_rows(move)
    # Moving along the residualised columns is a Newton step in all but name.
    distance = float(np.abs(change).sum())
    newton = Newton(
        problem, columns, coefficients, index, hold_coefficients=True, distance=distance
    )
    return newton.finish()[0]

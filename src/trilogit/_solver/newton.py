"""Inexact Newton steps with step control, for any family and any sets of effects."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._errors import NotConvergedError
from trilogit._solver import storage
from trilogit._solver.kernels import sweeps
from trilogit._solver.problem import Problem
from trilogit._solver.regression import Fitted
from trilogit._solver.threads import blocks

TOLERANCE = 1e-8  # For the coefficients and the residualised regressors, relative to their spread.
_WORST_ROW = 2e-7  # For the index of any single row.
_HESSIAN_TOLERANCE = 1e-5  # The Hessian's error is the square of the regressors'.
_STEP_FLOOR = 1e-14  # Smaller weights would turn rounding error in the score into long steps.
_NEGLIGIBLE = 1e-6  # Rows with less weight need not settle as exactly as the others.
_DAMPING = 0.1  # After a long step, a badly fitted row pulls by at most the inverse of this.
_LONG_STEP = 4.0
_SHORT_STEP = 1e-3  # A longer one is never the last.
_LOOSEST, _TIGHTEST = 0.1, 1e-4  # Bounds on the inner tolerance.
_HALVINGS = 60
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
    """The state of the iteration. It owns, and overwrites, the index and the free columns.

    `start` may write the index first, and `distance` is about how far that is from the optimum.
    """

    def __init__(
        self,
        problem: Problem,
        columns: Floats,
        coefficients: Floats,
        index: Floats,
        *,
        hold_coefficients: bool = False,
        distance: float = 1.0,
        start: Move = lambda groups, first, last: 1.0,
    ) -> None:
        self.problem = problem
        self.columns = columns
        self.coefficients = coefficients
        self.index = index
        self.steps = 0
        self.size = distance  # The largest move of the last step.
        self.converged = False
        self._free = columns[:0] if hold_coefficients else columns
        self._exact = not hold_coefficients
        self._staleness = 0.0  # How far the weights have moved since the columns were residualised.
        self._refreshed = False  # Whether the last step residualised them.
        self._weights = storage.empty(len(index))
        self._trial = storage.empty(len(index))
        self._negligible = _NEGLIGIBLE * problem.unit
        self._mass = problem.unit if problem.family.binary else self._flows()
        self._likelihood, _ = self._evaluate(index, start)

    def _flows(self) -> float:
        outcome, frequency = self.problem.outcome, self.problem.frequency
        return float((outcome if frequency is None else outcome * frequency).sum())

    def _evaluate(self, index: Floats, move: Move) -> tuple[float, float]:
        """The likelihood and the largest move, with `regression` set up for the next step.

        All of this is done to a block of rows while it is in the cache.
        """
        parts = {}

        def score(groups: tuple[Any, ...], first: int, last: int) -> Floats:
            size, block = move(groups, first, last), slice(first, last)
            damping, weights = _DAMPING if size > _LONG_STEP else 0.0, self._weights[block]
            likelihood, score = self.problem.evaluate(block, index, weights, _STEP_FLOOR, damping)
            faintest = min(abs(score).min(), weights.min()) if size < _SHORT_STEP else 0.0
            parts[first] = likelihood, size, faintest
            return score

        self.regression = self.problem.regression(self._weights, score, self._free)
        likelihoods, sizes, faintest = zip(*(parts[first] for first in sorted(parts)), strict=True)
        self._faintest = min(faintest)  # No row's score or weight is smaller.
        return sum(likelihoods), max(sizes)

    def step(self) -> None:
        if self.steps == self.problem.limits.outer:
            raise NotConvergedError(
                f"The fit did not converge in {self.steps:,} iterations. Raise max_iterations, "
                "or look for outliers in the regressors and the offset."
            )
        # The next error is about the square of the last, and no step need be better than that.
        tolerance = float(np.clip(0.1 * self.size**2, _TIGHTEST, _LOOSEST))
        fitted = self.regression.fit(tolerance)
        self._refreshed = self._too_stale(fitted, tolerance)
        if self._refreshed:
            self._staleness = max(tolerance, 10 * _TIGHTEST)
            fitted = self.regression.refresh(fitted, self._staleness)
        change = _solve(fitted)
        moves = (fitted.by_group, fitted.by_slot, self._free, change)
        arguments = (*moves, self.index, self._weights, self._negligible, self._trial)
        reached, self.size = self._evaluate(
            self._trial, lambda groups, first, last: sweeps.take_step(*groups, *arguments)
        )
        self.converged = (
            self.size * (self.size / 2 + tolerance) < _WORST_ROW
            and self._staleness**2 * np.abs(change).sum() < TOLERANCE / 10
        )
        self._staleness = min(self._staleness + self.size, 1.0)
        share = self._control(reached)
        if len(change):
            self.coefficients = self.coefficients + share * change
        self.index, self._trial = self._trial, self.index
        self.steps += 1

    def _too_stale(self, fitted: Fitted, tolerance: float) -> bool:
        """Stale columns slow the coefficients' convergence, but do not move the optimum."""
        if self._refreshed and tolerance == _LOOSEST:  # They would go stale again at once.
            return False
        change = np.abs(_solve(fitted)).sum()
        error = self._staleness * change
        if error < _WORST_ROW / 10 and error * self._staleness < TOLERANCE / 10:
            return False
        # About this step's size. Light groups, which may drift for ever, must not set it.
        size = min(self.size, change + np.abs(fitted.by_group).max())
        return bool(error > tolerance * size)

    def _control(self, reached: float) -> float:
        """Halve the step until the likelihood does not fall; return the share that is taken."""
        least = self._likelihood - 1e-11 * (abs(self._likelihood) + self._mass)

        def halve(groups: tuple[Any, ...], first: int, last: int) -> float:
            self._trial[first:last] = (self._trial[first:last] + self.index[first:last]) / 2
            return self.size

        for halvings in range(_HALVINGS):
            if reached >= least:
                self._likelihood = reached
                return 0.5**halvings
            self.converged = False
            reached, _ = self._evaluate(self._trial, halve)
        raise NotConvergedError(
            "The fit did not converge: no step improves the likelihood. Look for outliers in the "
            "regressors and the offset."
        )

    def rows_scoring_below(self, limit: float) -> Integers:
        def find(first: int, last: int) -> list[Integers]:
            return [
                block.start + np.flatnonzero(abs(self.problem.scores(self.index, block)) < limit)
                for block in blocks(first, last)
            ]

        found = [] if self._faintest >= limit else self.problem.layout.over_rows(find)
        return np.concatenate([np.zeros(0, int), *chain(*found)])

    def finish(self) -> Solution:
        """Iterate to convergence, and residualise under the weights that inference uses."""
        while not self.converged:
            self.step()
        problem, weights = self.problem, self._weights
        floor = _STEP_FLOOR * (1.0 if problem.frequency is None else problem.frequency.max())
        if not problem.family.canonical or self._faintest <= floor * problem.flow:
            self.regression = problem.regression(
                weights, lambda _, a, b: problem.terms(slice(a, b), self.index, weights[a:b])
            )
        del self._trial
        residuals = self.columns if self._exact else storage.empty(*self.columns.shape)
        tolerance = TOLERANCE if self._exact else _HESSIAN_TOLERANCE
        return Solution(
            coefficients=self.coefficients,
            index=self.index,
            weights=weights,
            residualised=residuals,
            hessian=self.regression.residualise(self.columns, tolerance, residuals),
            least_weight=self.regression.least_weight,
            exact=self._exact,
        )


def _solve(fitted: Fitted) -> Floats:
    try:
        return np.linalg.solve(fitted.products, fitted.gradient)
    except np.linalg.LinAlgError:
        raise NotConvergedError(
            "The fit did not converge: a regressor varies only on rows that are fitted almost "
            "perfectly. Remove or pool rare categories."
        ) from None


def refit_effects(problem: Problem, solution: Solution, coefficients: Floats) -> Solution:
    """Hold the coefficients at new values, and solve for the effects again."""
    columns, index = solution.residualised, storage.empty(len(solution.index))
    change = coefficients - solution.coefficients
    moves = (np.zeros(len(problem.layout.group_tiles)), problem.layout.by_slot(), columns, change)

    def start(groups: tuple[Any, ...], first: int, last: int) -> float:
        sweeps.take_step(*groups, *moves, solution.index, solution.weights, 1.0, index)
        return 1.0

    # Moving along the residualised columns is a Newton step in all but name.
    distance = float(np.abs(change).sum())
    return Newton(
        problem,
        columns,
        coefficients,
        index,
        hold_coefficients=True,
        distance=distance,
        start=start,
    ).finish()

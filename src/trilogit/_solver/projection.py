"""Weighted least-squares projection on all sets of effects.

The groups are eliminated exactly; conjugate gradients solve the Schur complement for the rest.
"""

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import NotConvergedError
from trilogit._solver.kernels import gradients, rows, sweeps
from trilogit._solver.layout import Layout

_BATCH = 8  # Columns solved together; more would push their effects out of the cache.
_PADDING = 16  # Keeps the sums of different threads on different cache lines.
# The system is singular, so iterating on rounding error diverges along its null space.
_ROUNDING = 1e-14


def reciprocal(values: Floats) -> Floats:
    """One over the positive values, and zero for the others."""
    return np.divide(1.0, values, out=np.zeros_like(values), where=values > 0)


def _symmetric(lower: Floats) -> Floats:
    return lower + lower.T - np.diag(lower.diagonal())


class Projection:
    """The projection under one vector of weights, which must not change while it is in use."""

    def __init__(self, layout: Layout, weights: Floats, max_iterations: int) -> None:
        self.layout = layout
        self.weights = weights
        self._max_iterations = max_iterations
        by_group, diagonal = layout.totals(weights, diagonal=True)
        self.total_weight = float(by_group.sum())
        self.least_weight = float(min(by_group.min(), diagonal.min(initial=np.inf)))
        self._inverse = reciprocal(by_group)
        self._preconditioner = np.zeros(layout.slots)
        self._preconditioner[: layout.used] = reciprocal(diagonal)

    def residualise(self, columns: Floats, tolerance: float) -> None:
        """Take the effects out of `columns` (terms, rows) in place, relative to their size."""
        for first in range(0, len(columns), _BATCH):
            batch = columns[first : first + _BATCH]
            sums, squares = self._right_hand_sides(batch, weighted=False)
            self._subtract(batch, self._solve(sums, 0.0, tolerance**2 * squares))

    def _subtract(self, columns: Floats, effects: Floats) -> None:
        arguments = (self.weights, self._inverse, columns, False, effects, columns)
        self.layout.sweep(sweeps.apply_effects, lambda _: arguments)

    def fit(
        self, weighted: Floats, tolerance: float, out: Floats, columns: Floats, unit: float = 1.0
    ) -> tuple[Floats, Floats]:
        """Write the fitted values of `weighted / weights` to `out`, without forming that ratio.

        Returns the normal equations of regressing what is left on `columns`. The tolerance is
        relative to the fit, and `unit` is the size that sets its rounding error.
        """
        sums, _ = self._right_hand_sides(weighted[None], weighted=True)
        floor = np.array([(_ROUNDING * unit) ** 2 * self.total_weight])
        effects = self._solve(sums, tolerance, floor)
        terms = len(columns)
        products = np.zeros((self.layout.chunks, terms + _PADDING, terms))
        gradient = np.zeros((self.layout.chunks, terms + _PADDING))
        arguments = (self.weights, self._inverse, weighted[None], True, effects, out[None])

        def work(chunk: int, groups: tuple[object, ...], first: int, last: int) -> None:
            sweeps.apply_effects(*groups, *arguments)
            rows.cross_products(first, last, columns, self.weights, products[chunk])
            rows.gradient(first, last, columns, self.weights, weighted, out, gradient[chunk])

        self.layout.over_blocks(work)
        return _symmetric(products.sum(axis=0)[:terms]), gradient.sum(axis=0)[:terms]

    def imbalance(self, score: Floats) -> float:
        """The length of the gradient in the effects that are not eliminated."""
        sums, _ = self._right_hand_sides(score[None], weighted=True)
        return float(np.sqrt(np.square(sums[0, : self.layout.used]).sum()))

    def cross_products(self, columns: Floats) -> Floats:
        """The weighted cross products of `columns`: shape (terms, terms)."""

        def part(first: int, last: int) -> Floats:
            out = np.zeros((len(columns), len(columns)))
            rows.cross_products(first, last, columns, self.weights, out)
            return out

        return _symmetric(np.sum(self.layout.over_rows(part), axis=0))

    def _right_hand_sides(self, columns: Floats, *, weighted: bool) -> tuple[Floats, Floats]:
        layout = self.layout
        sums = np.zeros((layout.chunks, len(columns), layout.slots))
        squares = np.zeros((layout.chunks, _BATCH + _PADDING))
        layout.sweep(
            sweeps.right_hand_sides,
            lambda c: (self.weights, self._inverse, columns, weighted, sums[c], squares[c]),
        )
        return sums.sum(axis=0), squares.sum(axis=0)[: len(columns)]

    def _solve(self, residuals: Floats, tolerance: float, floors: Floats) -> Floats:
        solutions = np.zeros_like(residuals)
        directions = residuals * self._preconditioner
        errors = (residuals * directions).sum(axis=1)
        targets = np.maximum(tolerance**2 * errors, floors)
        active = np.flatnonzero(errors > targets)
        products = np.zeros((self.layout.chunks, *residuals.shape))

        def arguments(chunk: int) -> tuple[object, ...]:
            return self.weights, self._inverse, directions, active, products[chunk]

        state = (targets, solutions, residuals, directions, errors)
        for _ in range(self._max_iterations):
            if not len(active):
                break
            self.layout.sweep(sweeps.schur_products, arguments)
            active = active[: gradients.advance(products, self._preconditioner, active, *state)]
        if len(active):
            raise NotConvergedError(
                f"The inner solver for the effects did not converge in {self._max_iterations:,} "
                "iterations. Raise max_inner_iterations; thinly connected groups need more."
            )
        if not np.isfinite(errors).all():
            raise NotConvergedError(
                "The inner solver for the effects did not converge: the fitted probabilities are "
                "too extreme for double precision. Look for outliers in the regressors and offset."
            )
        return solutions

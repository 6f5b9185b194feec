"""Weighted least squares for a target that comes multiplied by its weights, as a score does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import NotConvergedError
from trilogit._kernels import rows, sweeps
from trilogit._solver.columns import add_cross_products
from trilogit._solver.layout import Layout, Tiles
from trilogit._solver.projection import PADDING, ROUNDING, Projection, symmetric
from trilogit._solver.sparse import SparseOrigin

# Gives the target times the weights, for a block of `Layout.over_blocks`.
Target = Callable[[Tiles, int, int], Floats]


def solve_normal_equations(products: Floats, gradient: Floats) -> Floats:
    if not len(gradient):
        return gradient
    try:
        return np.linalg.solve(products, gradient)
    except np.linalg.LinAlgError:
        raise NotConvergedError(
            "The fit did not converge: a regressor varies only on rows that are fitted almost "
            "perfectly. Remove or pool rare categories."
        ) from None


@dataclass(frozen=True)
class Fitted:
    """The effects that fit a target, and the normal equations of what is left on the columns."""

    by_group: Floats  # As `Layout.by_group` gives it.
    by_slot: Floats
    unfitted: Floats  # What the inexact solve has left of the sums by slot.
    products: Floats
    gradient: Floats

    @cached_property
    def change(self) -> Floats:
        """The step of the coefficients."""
        return solve_normal_equations(self.products, self.gradient)


class Regression(Projection):
    """A projection that has also summed a target, and its products with some columns.

    Large panels are bound by memory traffic. So the target is never stored, and the call that makes
    a block of it may write that block's weights too.
    """

    def __init__(
        self, layout: Layout, weights: Floats, max_iterations: int, target: Target, columns: Floats
    ) -> None:
        by_group, slopes = np.empty((3, layout.groups)), layout.slopes
        lines = None if slopes is None else slopes.unweighed()
        diagonal, sums = layout.by_slot(2, layout.chunks)
        gradient = np.zeros((layout.chunks, len(columns) + PADDING))

        def work(chunk: int, tiles: Tiles, first: int, last: int) -> None:
            values = target(tiles, first, last)
            demeaned = np.empty(last - first if len(columns) else 0)
            totals = (by_group, diagonal[chunk], sums[chunk])
            if slopes is not None and lines is not None:
                slopes.weigh(lines[1], weights, *tiles[:2])
            sweeps.normal_sums(*tiles, lines, weights, values, *totals, demeaned)
            if len(columns):
                rows.dot_products(first, last, columns, demeaned, gradient[chunk])

        layout.over_blocks(work)
        of_weights = (by_group[0], layout.add_up(diagonal))
        super().__init__(layout, weights, max_iterations, of_weights, lines)
        self.columns = columns
        self._group_sums = by_group[1:]
        self._sums = layout.add_up(sums)
        self._gradient = gradient.sum(axis=0)[: len(columns)]

    def imbalance(self) -> float:
        """The length of the gradient in the effects that are not eliminated."""
        return float(np.sqrt(np.square(self._sums).sum()))

    def fit(self, tolerance: float, unit: float = 1.0, products: Floats | None = None) -> Fitted:
        """The tolerance is relative to the fit; `unit` is the size that sets its rounding error.

        Given `products`, those of the columns are not computed.
        """
        columns, terms = self.columns, len(self.columns)
        floor = np.array([(ROUNDING * unit) ** 2 * self.total_weight])
        try:
            (by_slot,), (unfitted,) = self._solve(self._sums[None], tolerance, floor)
        except NotConvergedError:
            # An index in the hundreds, as at the end of a steep trend, has more rounding error.
            (by_slot,), (unfitted,) = self._solve(self._sums[None], tolerance, 30**2 * floor)
        by_group = self.layout.by_group()
        parts = np.zeros((self.layout.chunks, terms + PADDING, terms))
        taken = np.zeros((self.layout.chunks, terms + PADDING))
        arguments = (self._lines, self.weights, self._inverse, self._group_sums, by_slot, by_group)

        def work(chunk: int, tiles: Tiles, first: int, last: int) -> None:
            fit = np.empty(last - first if terms else 0)
            sweeps.fit_groups(*tiles, *arguments, fit)
            if terms:
                rows.dot_products(first, last, columns, fit, taken[chunk])
            if terms and products is None:
                add_cross_products(first, last, columns, self.weights, parts[chunk])

        self.layout.over_blocks(work)
        gradient = self._gradient - taken.sum(axis=0)[:terms]
        if products is None:
            products = symmetric(parts.sum(axis=0)[:terms])
        return Fitted(by_group, by_slot, unfitted, products, gradient)

    def normal_equations(
        self, tolerance: float, origin: SparseOrigin | None
    ) -> tuple[Floats, Floats]:
        """Residualise the columns in place. Return their products, and those with the target."""
        effects, products = self._residualise(self.columns, tolerance, self.columns, origin)
        return products, self._gradient - (effects * self._sums).sum(axis=1)

    def refresh(self, fitted: Fitted, tolerance: float, origin: SparseOrigin | None) -> Fitted:
        """Residualise the columns in place, and restate the normal equations for them."""
        effects, products = self._residualise(self.columns, tolerance, self.columns, origin)
        gradient = fitted.gradient - (effects * fitted.unfitted).sum(axis=1)
        return replace(fitted, products=products, gradient=gradient)

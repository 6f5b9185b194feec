"""Weighted least squares for a target that comes multiplied by its weights, as a score does."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from trilogit._arrays import Floats
from trilogit._kernels import rows, sweeps
from trilogit._solver.layout import Layout
from trilogit._solver.projection import PADDING, ROUNDING, Projection, symmetric

# Gives the target times the weights, for a block of `Layout.over_blocks`. It may be overwritten,
# unless it is a view.
Target = Callable[[tuple[Any, ...], int, int], Floats]


@dataclass(frozen=True)
class Fitted:
    """The effects that fit a target, and the normal equations of what is left on the columns."""

    by_group: Floats
    by_slot: Floats
    unfitted: Floats  # What the inexact solve has left of the sums by slot.
    products: Floats
    gradient: Floats


class Regression(Projection):
    """A projection that has also summed a target, and its products with some columns.

    Large panels are bound by memory traffic. So the target is never stored, and the call that makes
    a block of it may write that block's weights too.
    """

    def __init__(
        self, layout: Layout, weights: Floats, max_iterations: int, target: Target, columns: Floats
    ) -> None:
        by_group = np.empty((2, len(layout.group_tiles) - 1))
        diagonal, sums = layout.by_slot(2, layout.chunks)
        gradient = np.zeros((layout.chunks, len(columns) + PADDING))

        def work(chunk: int, groups: tuple[Any, ...], first: int, last: int) -> None:
            values = target(groups, first, last)
            if not values.flags.owndata:  # The sums overwrite it.
                values = values.copy()
            sweeps.normal_sums(*groups, weights, values, by_group, diagonal[chunk], sums[chunk])
            if len(columns):
                rows.dot_products(first, last, columns, values, gradient[chunk])

        layout.over_blocks(work)
        super().__init__(layout, weights, max_iterations, (by_group[0], layout.add_up(diagonal)))
        self.columns = columns
        self._group_sums = by_group[1]
        self._sums = layout.add_up(sums)
        self._gradient = gradient.sum(axis=0)[: len(columns)]

    def imbalance(self) -> float:
        """The length of the gradient in the effects that are not eliminated."""
        return float(np.sqrt(np.square(self._sums).sum()))

    def fit(self, tolerance: float, unit: float = 1.0) -> Fitted:
        """The tolerance is relative to the fit; `unit` is the size that sets its rounding error."""
        columns, terms = self.columns, len(self.columns)
        floor = np.array([(ROUNDING * unit) ** 2 * self.total_weight])
        (by_slot,), (unfitted,) = self._solve(self._sums[None], tolerance, floor)
        by_group = np.empty_like(self._inverse)
        products = np.zeros((self.layout.chunks, terms + PADDING, terms))
        taken = np.zeros((self.layout.chunks, terms + PADDING))
        arguments = (self.weights, self._inverse, self._group_sums, by_slot, by_group)

        def work(chunk: int, groups: tuple[Any, ...], first: int, last: int) -> None:
            fit = np.empty(last - first if terms else 0)
            sweeps.fit_groups(*groups, *arguments, fit)
            if terms:
                rows.dot_products(first, last, columns, fit, taken[chunk])
                rows.cross_products(first, last, columns, self.weights, products[chunk])

        self.layout.over_blocks(work)
        gradient = self._gradient - taken.sum(axis=0)[:terms]
        return Fitted(
            by_group, by_slot, unfitted, symmetric(products.sum(axis=0)[:terms]), gradient
        )

    def normal_equations(self, tolerance: float) -> tuple[Floats, Floats]:
        """Residualise the columns in place. Return their products, and those with the target."""
        effects = self._effects(self.columns, tolerance)
        products = self._subtract(self.columns, effects, self.columns)
        return products, self._gradient - (effects * self._sums).sum(axis=1)

    def refresh(self, fitted: Fitted, tolerance: float) -> Fitted:
        """Residualise the columns in place, and restate the normal equations for them."""
        effects = self._effects(self.columns, tolerance)
        products = self._subtract(self.columns, effects, self.columns)
        gradient = fitted.gradient - (effects * fitted.unfitted).sum(axis=1)
        return replace(fitted, products=products, gradient=gradient)

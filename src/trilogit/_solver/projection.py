"""Weighted least-squares projection on all sets of effects.

The groups are eliminated exactly, with their slopes if they have any. Conjugate gradients solve the
Schur complement for the rest.
"""

from functools import partial

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import NotConvergedError
from trilogit._helpers import allocation
from trilogit._helpers.threads import blocks, together
from trilogit._kernels import gradients, sweeps
from trilogit._kernels.lanes import HALF, PRECISION, WIDTH
from trilogit._kernels.slopes import Lines
from trilogit._solver.columns import add_cross_products, mix
from trilogit._solver.layout import Layout, Tiles
from trilogit._solver.sparse import SparseOrigin

PADDING = 16  # Keeps the sums of different threads on different cache lines.
_BATCH = HALF  # Columns solved together, side by side in the lanes of a vector.
# The system is singular, so iterating on rounding error diverges along its null space.
ROUNDING = 1e-14
_BURST = 16  # Iterations between returns to Python, where Ctrl-C takes effect.


def reciprocal(values: Floats) -> Floats:
    """One over the positive values, and zero for the others."""
    return 1 / np.where(values > 0, values, np.inf)


def symmetric(lower: Floats) -> Floats:
    return lower + lower.T - np.diag(lower.diagonal())


class Projection:
    """The projection under one vector of weights, which must not change while it is in use."""

    def __init__(
        self,
        layout: Layout,
        weights: Floats,
        max_iterations: int,
        totals: tuple[Floats, Floats] | None = None,
        lines: Lines = None,
    ) -> None:
        """`totals` and `lines` are for a caller that has summed the weights already."""
        self.layout = layout
        self.weights = weights
        self._max_iterations = max_iterations
        if layout.slopes is not None and lines is None:
            lines = layout.slopes.unweighed()
            layout.slopes.weigh(lines[1], weights, 0, layout.groups)
        self._lines = lines
        by_group, diagonal = totals or layout.totals(weights, diagonal=True, lines=lines)
        self.total_weight = float(by_group.sum())
        self._totals = by_group, diagonal
        self._inverse = reciprocal(by_group)
        self._preconditioner = reciprocal(diagonal)

    @property
    def least_weight(self) -> float:
        """The least information that any one effect or slope has."""
        by_group, diagonal = self._totals
        if self._lines is not None:
            precisions = self._lines[1][:, PRECISION]
            by_group = np.append(by_group, 1 / precisions[precisions > 0])
        return float(diagonal.min(initial=by_group.min(), where=diagonal > 0))

    def residualise(
        self,
        columns: Floats,
        tolerance: float,
        out: Floats | None = None,
        *,
        origin: SparseOrigin | None = None,
    ) -> Floats:
        """Take the effects out of `columns` (terms, rows), to a tolerance relative to their size.

        The residuals replace the columns, or go to `out`. Returns their `cross_products`.
        """
        return self._residualise(columns, tolerance, columns if out is None else out, origin)[1]

    def _residualise(
        self, columns: Floats, tolerance: float, out: Floats, origin: SparseOrigin | None
    ) -> tuple[Floats, Floats]:
        """The effects by slot that were taken out, and the residuals' cross products."""
        if origin is None:
            effects = self._effects(columns, tolerance)
            parts = np.zeros((self.layout.chunks, len(columns) + PADDING, len(columns)))
            self._subtract(columns, effects, out, parts)
            return effects, symmetric(parts.sum(axis=0)[: len(columns)])
        unfitted = self.layout.by_slot(len(columns))
        effects = self._effects(columns, tolerance, unfitted)
        self._subtract(columns, effects, out)
        origin.effects += effects
        products = origin.cross_products(out, self.weights, unfitted)
        return effects, self.cross_products(out) if products is None else products

    def mix(self, columns: Floats, mixture: Floats, origin: SparseOrigin | None = None) -> None:
        """Replace residualised columns by combinations, given as an upper triangular matrix."""
        if origin is None:
            self.layout.over_rows(lambda first, last: mix(first, last, mixture, columns))
            return
        # It is quicker to mix the regressors and the effects apart, and to subtract them again.
        origin.mix(mixture)
        origin.write_regressors(columns)
        self._subtract(columns, origin.effects, columns)

    def _effects(self, columns: Floats, tolerance: float, unfitted: Floats | None = None) -> Floats:
        """By slot, for each column. What they leave of the sums by slot may go to `unfitted`."""
        layout = self.layout

        def solve(batch: Floats) -> tuple[Floats, Floats]:
            sums = layout.by_slot(layout.chunks, len(batch))
            squares = np.zeros((layout.chunks, _BATCH + PADDING))
            given = (self._lines, self.weights, self._inverse, batch)
            layout.sweep(sweeps.right_hand_sides, lambda c: (*given, sums[c], squares[c]))
            floors = max(tolerance, 10 * ROUNDING) ** 2 * squares.sum(axis=0)[: len(batch)]
            return self._solve(layout.add_up(sums), 0.0, floors)

        effects = layout.by_slot(len(columns))
        for batch in blocks(0, len(columns), _BATCH):
            effects[batch], left = solve(columns[batch])
            if unfitted is not None:
                unfitted[batch] = left
        return effects

    def _subtract(
        self, columns: Floats, effects: Floats, out: Floats, products: Floats | None = None
    ) -> None:
        """With `products`, each chunk adds those of its residuals while they are in the cache."""
        given = (self._lines, self.weights, self._inverse)

        def work(chunk: int, tiles: Tiles, first: int, last: int) -> None:
            sweeps.subtract_effects(*tiles, *given, columns, effects, out)
            if products is not None:
                add_cross_products(first, last, out, self.weights, products[chunk])

        self.layout.over_blocks(work)

    def cross_products(self, columns: Floats) -> Floats:
        """The weighted cross products of `columns`: shape (terms, terms)."""

        def part(first: int, last: int) -> Floats:
            out = np.zeros((len(columns), len(columns)))
            add_cross_products(first, last, columns, self.weights, out)
            return out

        return symmetric(np.sum(self.layout.over_rows(part), axis=0))

    def _solve(self, sums: Floats, tolerance: float, floors: Floats) -> tuple[Floats, Floats]:
        """Solutions and residuals, for `sums` (columns, slots) of up to `_BATCH` columns."""
        layout = self.layout
        columns, slots = sums.shape
        if columns == 2:  # Side by side they would take as long as four, which is longer.
            apart = [self._solve(sums[[k]], tolerance, floors[[k]]) for k in range(columns)]
            solutions, residuals = np.concatenate(apart, axis=1)
            return solutions, residuals
        width = 1 if columns == 1 else _BATCH
        # Four vectors, and then each chunk's share of the matrix product.
        state = allocation.zeros(4 + layout.chunks, slots, width)
        solutions, residuals, directions, preconditioner = state[:4]
        residuals[:, :columns] = sums.T
        preconditioner[:] = self._preconditioner[:, None]
        np.multiply(residuals, preconditioner, out=directions)
        gradients.copy_to_repeats(layout.repeated, directions)
        # Squared errors, of which each lane of a vector holds that of its own system.
        errors, targets = np.zeros((2, WIDTH // width, width))
        errors[:, :columns] = np.square(sums * np.sqrt(self._preconditioner)).sum(axis=1)
        targets[:, :columns] = np.maximum(tolerance**2 * errors[0, :columns], floors)
        counters = np.zeros(gradients.ACTIVE + 1, np.int64)
        counters[gradients.OFFERED] = layout.chunks
        counters[gradients.ACTIVE] = (errors > targets).any()
        tiles = (np.array(layout.chunk_groups), layout.group_tiles, layout.tile_rows, layout.bases)
        matrix = (*tiles, layout.repeated, self._lines, self.weights, self._inverse)
        given = (*matrix, state, errors, targets)
        done = 0
        while counters[gradients.ACTIVE] and done < self._max_iterations:
            done = min(done + _BURST, self._max_iterations)
            together(partial(gradients.iterate, counters, done, *given), layout.chunks)
        if counters[gradients.ACTIVE]:
            raise NotConvergedError(
                f"The inner solver for the effects did not converge in {self._max_iterations:,} "
                "iterations. Raise max_inner_iterations; thinly connected groups need more."
            )
        if not np.isfinite(errors).all():
            raise NotConvergedError(
                "The inner solver for the effects did not converge: the fitted values are too "
                "extreme for double precision. Look for outliers in the regressors and offset."
            )
        return solutions.T[:columns], residuals.T[:columns]

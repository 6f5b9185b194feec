"""A likelihood to maximise, on rows in the solver's order."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trilogit._arrays import Floats, Integers
from trilogit._solver.layout import Layout
from trilogit._solver.likelihood import Link
from trilogit._solver.projection import Projection
from trilogit._solver.regression import Regression, Target

_INFERENCE_FLOOR = 1e-100
_NONE = np.empty(0)


@dataclass(frozen=True)
class Limits:
    outer: int = 200
    inner: int = 20_000


@dataclass(frozen=True)
class Problem:
    layout: Layout
    link: Link
    outcome: NDArray[Any]  # uint8 for a binary model
    frequency: Floats | None  # Frequency or sampling weights, which multiply each row's terms.
    limits: Limits

    @cached_property
    def flow(self) -> float:
        """The size of a typical outcome."""
        return self.link.support.typical_size(self.outcome)

    @cached_property
    def unit(self) -> float:
        """The size of a typical row's score, which scales every threshold on scores and weights."""
        return self.flow * (1.0 if self.frequency is None else float(self.frequency.mean()))

    @cached_property
    def _size(self) -> float:
        """Of the terms of the likelihood that may cancel in its sum."""
        if not self.link.support.terms_cancel:
            return self.unit
        flows = self.outcome if self.frequency is None else self.outcome * self.frequency
        return float(flows.sum())

    def rounding(self, likelihood: float) -> float:
        """A fall in the log-likelihood that rounding error could explain."""
        return 1e-11 * (abs(likelihood) + self._size)

    def sides(self, rows: Integers | slice) -> Floats:
        """The way in which each row's index could run off for ever: 1, -1, or 0 for neither."""
        of_zeros, of_others = self.link.support.sides
        return np.where(self.outcome[rows] == 0, of_zeros, of_others)

    def evaluate(
        self,
        block: slice,
        index: Floats,
        weights: Floats,
        floor: float,
        damping: float = 0.0,
        expected: bool = False,
    ) -> tuple[float, Floats]:
        """A block's log-likelihood and scores. Its curvatures go to `weights`."""
        frequency = _NONE if self.frequency is None else self.frequency[block]
        score = np.empty(len(weights))
        given = (self.outcome[block], frequency, index[block], expected, floor * self.flow, damping)
        return self.link.evaluate(*given, score, weights), score

    def terms(self, block: slice, index: Floats, weights: Floats) -> Floats:
        """A block's scores. The expected curvatures, which inference uses, go to `weights`."""
        return self.evaluate(block, index, weights, _INFERENCE_FLOOR, expected=True)[1]

    def scores(self, index: Floats, block: slice = slice(None)) -> Floats:
        """Each row's score, times its frequency."""
        return self.evaluate(block, index, np.empty_like(index[block]), 0.0)[1]

    def projection(self, weights: Floats) -> Projection:
        return Projection(self.layout, weights, self.limits.inner)

    def regression(
        self, weights: Floats, target: Target, columns: Floats | None = None
    ) -> Regression:
        columns = np.empty((0, len(weights))) if columns is None else columns
        return Regression(self.layout, weights, self.limits.inner, target, columns)

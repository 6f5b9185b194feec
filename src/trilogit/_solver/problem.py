"""A likelihood to maximise, on rows in the solver's order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trilogit._arrays import Floats
from trilogit._solver.layout import Layout
from trilogit._solver.links import Family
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
    family: Family
    outcome: NDArray[Any]  # uint8 for a binary model
    frequency: Floats | None
    limits: Limits

    @property
    def unit(self) -> float:
        """The mean frequency, which scales every threshold on scores and weights."""
        return 1.0 if self.frequency is None else float(self.frequency.mean())

    def evaluate(
        self, block: slice, index: Floats, weights: Floats, floor: float, damping: float = 0.0
    ) -> tuple[float, Floats]:
        """A block's log-likelihood and scores. Its observed curvatures go to `weights`."""
        frequency = _NONE if self.frequency is None else self.frequency[block]
        score = np.empty(len(weights))
        arguments = (self.outcome[block], frequency, index[block], floor, damping, score, weights)
        return self.family.evaluate(*arguments), score

    def terms(self, block: slice, index: Floats, weights: Floats) -> Floats:
        """A block's scores. The expected curvatures, which inference uses, go to `weights`."""
        _, score = self.evaluate(block, index, weights, _INFERENCE_FLOOR)
        if self.family.information is not None:
            times = 1.0 if self.frequency is None else self.frequency[block]
            weights[:] = times * self.family.information(index[block]).clip(_INFERENCE_FLOOR)
        return score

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

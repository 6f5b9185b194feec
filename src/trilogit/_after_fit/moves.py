"""Changes of the regressors on the rows used, and the contrasts that are made of them."""

from dataclasses import dataclass

import numpy as np

from trilogit._after_fit.aggregates import MOST_WITHOUT_ERRORS
from trilogit._arrays import Floats, Integers, Mask


@dataclass(frozen=True)
class Move:
    """A change in some of the regressors, on the rows used."""

    terms: list[int]
    by: Floats  # (terms, rows)

    def on(self, rows: slice) -> "Move":
        return Move(self.terms, self.by[:, rows])

    def of_index(self, coefficients: Floats) -> Floats:
        return np.einsum("k,kn->n", coefficients[self.terms], self.by)

    def weighted(self, weights: Floats, count: int) -> Floats:
        """The weighted sum of the change in each of all `count` regressors."""
        sums = np.zeros(count)
        sums[self.terms] = np.einsum("kn,n->k", self.by, weights)
        return sums

    def is_within(self, terms: Mask) -> bool:
        """Whether it is finite, and moves none but these terms."""
        return bool(np.isfinite(self.by).all() and not self.by[~terms[self.terms]].any())


@dataclass(frozen=True)
class CellMove:
    """A `Move` in which each row changes at most one dummy, so that it needs no matrix."""

    terms: Integers  # For each row; -1 where none moves.
    by: float

    def on(self, rows: slice) -> "CellMove":
        return CellMove(self.terms[rows], self.by)

    def of_index(self, coefficients: Floats) -> Floats:
        return self.by * np.append(coefficients, 0.0)[self.terms]

    def weighted(self, weights: Floats, count: int) -> Floats:
        return self.by * np.bincount(self.terms + 1, weights, count + 1)[1:]

    def is_within(self, terms: Mask) -> bool:
        """A mean over cells bears a few that lack an error, as in `aggregate`."""
        return bool(np.mean(~terms[self.terms[self.terms >= 0]]) <= MOST_WITHOUT_ERRORS)


@dataclass(frozen=True)
class Both:
    """Two moves at once."""

    cells: CellMove
    others: Move

    def on(self, rows: slice) -> "Both":
        return Both(self.cells.on(rows), self.others.on(rows))

    def of_index(self, coefficients: Floats) -> Floats:
        return self.cells.of_index(coefficients) + self.others.of_index(coefficients)

    def weighted(self, weights: Floats, count: int) -> Floats:
        return self.cells.weighted(weights, count) + self.others.weighted(weights, count)

    def is_within(self, terms: Mask) -> bool:
        return self.cells.is_within(terms) and self.others.is_within(terms)


@dataclass(frozen=True)
class Jump:
    to_base: Move | Both  # From the regressors as they are.
    move: Move | Both  # From the base to a level.
    among: Mask | None = None  # The complete rows to average over, if not all.

    def is_within(self, terms: Mask) -> bool:
        return self.move.is_within(terms)


@dataclass(frozen=True)
class Slope:
    to_base: Move  # To the regressors at which it is taken. It is empty unless something is held.
    move: Move  # The derivative in a continuous variable.
    among = None

    def is_within(self, terms: Mask) -> bool:
        return self.move.is_within(terms)


@dataclass(frozen=True)
class LongRun:
    """One contrast in both states of the lagged outcome."""

    after_zero: Jump | Slope
    after_one: Jump | Slope

    @property
    def among(self) -> Mask | None:
        return self.after_zero.among

    def is_within(self, terms: Mask) -> bool:
        states = (self.after_zero, self.after_one)
        return all(one.is_within(terms) and one.to_base.is_within(terms) for one in states)


Contrast = Jump | Slope | LongRun

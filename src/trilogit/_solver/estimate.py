"""The whole fit on plain arrays: remove uninformative rows, identify, and maximise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import NoInformationError
from trilogit._helpers import allocation
from trilogit._solver.basis import DOUBLE_ROUNDING, Basis, orthonormalise
from trilogit._solver.layout import Layout, arrange
from trilogit._solver.links import Link
from trilogit._solver.maximum import maximise
from trilogit._solver.newton import TOLERANCE, Newton, Solution
from trilogit._solver.problem import Limits, Problem
from trilogit._solver.pruning import Groups, prune
from trilogit._solver.start import group_means, into_span
from trilogit._solver.weak import sharpen

_ALL_CONSTANT = (
    "No informative rows are left: once the groups whose outcome never varies are removed, nothing "
    "remains. Each effect needs both a 0 and a 1, so a pair effect needs several periods. Use more "
    "periods, or fewer sets of effects."
)
_ALL_SEPARATED = (
    "Complete separation: the regressors and effects predict every outcome perfectly, so no finite "
    "estimate exists. Remove the regressor that determines the outcome, or use fewer effects."
)
_NO_FLOWS = (
    "No informative rows are left: once the separated zeros, and the groups that are all zero or "
    "have one row, are removed, nothing remains. A pair effect needs several periods. Use more "
    "periods, or fewer sets of effects."
)


@dataclass(frozen=True)
class Arrays:
    """A model without missing values, in the caller's order of rows."""

    outcome: NDArray[Any]  # uint8 for a binary model, and doubles for flows
    regressors: Sequence[Floats]
    groups: Groups
    frequency: Floats | None = None
    offset: Floats | None = None
    rounding: Floats | float = DOUBLE_ROUNDING

    def only(self, terms: Mask) -> "Arrays":
        regressors = [x for x, kept in zip(self.regressors, terms, strict=True) if kept]
        rounding = np.broadcast_to(self.rounding, len(terms))[terms]
        return replace(self, regressors=regressors, rounding=rounding)

    def take(self, rows: Integers) -> "Arrays":
        return Arrays(
            self.outcome[rows],
            [x[rows] for x in self.regressors],
            self.groups.take(rows),
            None if self.frequency is None else self.frequency[rows],
            None if self.offset is None else self.offset[rows],
            self.rounding,
        )


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    basis: Basis
    solution: Solution
    separated: Integers  # Rows removed beyond the constant groups, in the caller's order.

    @property
    def coefficients(self) -> Floats:
        """One for each regressor; zero where it is not identified."""
        return self.basis.transform @ self.solution.coefficients

    def exact_residuals(self) -> Floats:
        """The residualised basis, to full accuracy."""
        if self.solution.exact:
            return self.solution.residualised
        rough, exact = (
            self.solution.residualised,
            allocation.empty(*self.solution.residualised.shape),
        )
        self.problem.projection(self.solution.weights).residualise(rough, TOLERANCE, exact)
        return exact

    @property
    def covariance(self) -> Floats:
        """The inverse Hessian of the regressors; zero where they are not identified."""
        return self.basis.transform @ np.linalg.solve(self.solution.hessian, self.basis.transform.T)


def estimate(
    arrays: Arrays,
    family: Link,
    limits: Limits,
    keep: Mask | None = None,
    guess: Floats | None = None,
) -> Estimate:
    """Fit the model on the informative rows among `keep`, from a guess at each row's index."""
    keep = np.ones(len(arrays.outcome), bool) if keep is None else keep.copy()
    informative: Mask | None = None
    marks = arrays.outcome if family.binary else _positive(arrays)
    while True:
        counts = prune(arrays.groups, marks, keep, len(keep) if family.binary else 1)
        if not counts.any():
            if not family.binary:
                raise NoInformationError(_NO_FLOWS)
            raise NoInformationError(_ALL_CONSTANT if informative is None else _ALL_SEPARATED)
        problem = _pose(arrays, arrange(arrays.groups, keep, counts[:, 0]), family, limits)
        offset = None if arrays.offset is None else problem.layout.gather([arrays.offset])[0]
        newton, basis = _begin(arrays, problem, counts, offset, guess)
        outcome = maximise(newton, offset)
        if isinstance(outcome, Solution):
            gone = np.zeros(0, int) if informative is None else np.flatnonzero(informative & ~keep)
            gone = gone if family.binary else gone[marks[gone] == 0]
            return Estimate(problem, *sharpen(newton, arrays.regressors, basis, outcome), gone)
        informative = keep.copy() if informative is None else informative
        keep[problem.layout.rows[outcome.rows]] = False
        guess = None
        if outcome.settled:
            guess = np.empty(len(keep))
            guess[problem.layout.rows] = newton.index
        del newton


def _positive(arrays: Arrays) -> Integers:
    """0 for a zero, 1 for a flow, and 2 for a repeated flow, which is never alone in its group."""
    marks = (arrays.outcome > 0).view(np.uint8)
    return marks if arrays.frequency is None else marks << (arrays.frequency > 1)


def _pose(arrays: Arrays, layout: Layout, family: Link, limits: Limits) -> Problem:
    frequency = None if arrays.frequency is None else layout.gather([arrays.frequency])[0]
    outcome = layout.gather([arrays.outcome], arrays.outcome.dtype)[0]
    return Problem(layout, family, outcome, frequency, limits)


def _begin(
    arrays: Arrays, problem: Problem, counts: Integers, offset: Floats | None, guess: Floats | None
) -> tuple[Newton, Basis]:
    layout = problem.layout
    ones = allocation.empty(len(layout.rows))
    layout.over_rows(lambda first, last: ones[first:last].fill(1))
    projection = problem.projection(ones)
    columns, basis = orthonormalise(projection, layout.gather(arrays.regressors), arrays.rounding)
    if guess is None:
        counts = np.split(counts, arrays.groups.starts[1:-1])[layout.main]
        sizes, positive = counts[counts[:, 0] > 0].T
        index = group_means(problem, positive / sizes)
    else:
        index = layout.gather([guess])[0]
    coefficients: Floats = np.zeros(len(columns))
    if guess is not None or offset is not None:
        coefficients = into_span(projection, columns, index, offset)
    # Only a binary model's first weights are anything like the ones that freed the columns.
    staleness = float(guess is not None or not problem.family.binary)
    # A guess from other outcomes may leave rows far on the wrong side, as a long step does.
    distance = 1.0 if guess is None else np.inf
    newton = Newton(
        problem, columns, coefficients, index, weights=ones, distance=distance, staleness=staleness
    )
    return newton, basis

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
from trilogit._solver.least_squares import least_squares
from trilogit._solver.likelihood import Link
from trilogit._solver.maximum import maximise
from trilogit._solver.newton import TOLERANCE, Newton, Solution
from trilogit._solver.problem import Limits, Problem
from trilogit._solver.projection import Projection
from trilogit._solver.pruning import Groups, prune_with_trend
from trilogit._solver.separation import separated_by_dummies
from trilogit._solver.sparse import SparseOrigin
from trilogit._solver.start import into_span
from trilogit._solver.weak import sharpen


@dataclass(frozen=True)
class Arrays:
    """A model without missing values, in the caller's order of rows."""

    outcome: NDArray[Any]  # uint8 for a binary model, and doubles for flows
    regressors: Sequence[Floats]
    groups: Groups
    frequency: Floats | None = None  # Each row's weight.
    offset: Floats | None = None
    rounding: Floats | float = DOUBLE_ROUNDING
    sampling: bool = False  # Whether the weights are sampling weights, and count no rows.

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
            self.sampling,
        )


@dataclass(frozen=True)
class Estimate:
    problem: Problem
    basis: Basis
    solution: Solution
    separated: Integers  # Rows removed beyond the constant groups, in the caller's order.
    on_trend: Integers  # And those removed because their group's trend fits them perfectly.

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
    link: Link,
    limits: Limits,
    keep: Mask | None = None,
    guess: Floats | None = None,
    known: Floats | None = None,
) -> Estimate:
    """Fit the model on the informative rows among `keep`, from a guess at each row's index.

    If the guess is this model's own maximum on more rows, `known` has its coefficients.
    """
    keep = np.ones(len(arrays.outcome), bool) if keep is None else keep.copy()
    informative: Mask | None = None
    support = link.support
    repeated = None if arrays.frequency is None or arrays.sampling else arrays.frequency > 1
    marks = support.marks(arrays.outcome, repeated)
    counts, on_trend = prune_with_trend(arrays.groups, marks, keep, support)
    while True:
        if informative is not None:
            counts, _ = prune_with_trend(arrays.groups, marks, keep, support)
        if not counts.any():
            first_round = informative is None
            raise NoInformationError(
                support.none_informative if first_round else support.all_separated
            )
        if len(separated := separated_by_dummies(arrays.regressors, arrays.outcome, support, keep)):
            informative = keep.copy() if informative is None else informative
            keep[separated] = False
            continue
        problem = _pose(arrays, arrange(arrays.groups, keep, counts[:, 0]), link, limits)
        offset = None if arrays.offset is None else problem.layout.gather([arrays.offset])[0]
        unweighted, columns, basis, origin = _identify(arrays, problem)
        if support.start is None:
            weights = problem.frequency
            projection = unweighted if weights is None else problem.projection(weights)
            solution = least_squares(projection, columns, problem.outcome, offset, origin)
            return Estimate(problem, basis, solution, np.zeros(0, int), on_trend)
        if guess is None:
            index = support.start(problem, _shares(arrays, problem, counts))
        else:
            index = problem.layout.gather([guess])[0]
        start = None
        if known is not None and basis.identified.all():
            start = np.linalg.solve(basis.transform, known)
        newton = _begin(
            problem, unweighted, columns, index, offset, origin, start, guessed=guess is not None
        )
        del unweighted, columns, index  # The iteration owns their memory from here on.
        outcome = maximise(newton, offset)
        if isinstance(outcome, Solution):
            basis, solution = sharpen(newton, arrays.regressors, basis, outcome)
            separated = _separated(arrays, link, informative, keep)
            if informative is not None and arrays.groups.trend is not None:
                # A row's reason must not depend on the order in which the separated were found.
                informative[separated] = False
                _, later = prune_with_trend(arrays.groups, marks, informative, support)
                on_trend = np.append(on_trend, later)
            return Estimate(problem, basis, solution, separated, on_trend)
        informative = keep.copy() if informative is None else informative
        keep[problem.layout.rows[outcome.rows]] = False
        guess = known = None
        if outcome.settled:
            guess = np.empty(len(keep))
            guess[problem.layout.rows] = newton.index
        del newton


def _separated(arrays: Arrays, link: Link, informative: Mask | None, keep: Mask) -> Integers:
    """The rows that went after the first pruning, but for those that only lost their group."""
    if informative is None:
        return np.zeros(0, int)
    gone = np.flatnonzero(informative & ~keep)
    sides = np.where(arrays.outcome[gone] == 0, *link.support.sides)
    return gone[sides != 0]


def _pose(arrays: Arrays, layout: Layout, link: Link, limits: Limits) -> Problem:
    frequency = None if arrays.frequency is None else layout.gather([arrays.frequency])[0]
    outcome = layout.gather([arrays.outcome], arrays.outcome.dtype)[0]
    return Problem(layout, link, outcome, frequency, limits)


def _identify(
    arrays: Arrays, problem: Problem
) -> tuple[Projection, Floats, Basis, SparseOrigin | None]:
    """The projection without weights, the columns that it leaves, their basis and their origin."""
    layout = problem.layout
    ones = allocation.empty(len(layout.rows))
    layout.over_rows(lambda first, last: ones[first:last].fill(1))
    projection = problem.projection(ones)
    columns = layout.gather(arrays.regressors)
    return projection, *orthonormalise(projection, columns, arrays.rounding)


def _shares(arrays: Arrays, problem: Problem, counts: Integers) -> Floats:
    """The mean of the marks in each group."""
    counts = np.split(counts, arrays.groups.starts[1:-1])[problem.layout.main]
    sizes, marked = counts[counts[:, 0] > 0].T
    return marked / sizes


def _begin(
    problem: Problem,
    unweighted: Projection,
    columns: Floats,
    index: Floats,
    offset: Floats | None,
    origin: SparseOrigin | None,
    start: Floats | None,
    *,
    guessed: bool,
) -> Newton:
    """`start` has the basis's coefficients in `index`, if the model can have that very index."""
    coefficients: Floats = np.zeros(len(columns)) if start is None else start
    if start is None and (guessed or offset is not None):
        coefficients = into_span(unweighted, columns, index, offset)
    return Newton(
        problem,
        columns,
        coefficients,
        index,
        weights=unweighted.weights,
        # A guess from other outcomes may leave rows far on the wrong side, as a long step does.
        distance=np.inf if guessed and start is None else 1.0,
        staleness=float(guessed or not problem.link.support.starts_evenly),
        origin=origin,
    )

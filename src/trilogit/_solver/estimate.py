"""The whole fit on plain arrays: remove uninformative rows, identify, and maximise."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import NoInformationError, NotConvergedError
from trilogit._solver import storage
from trilogit._solver.basis import DOUBLE_ROUNDING, Basis, orthonormalise
from trilogit._solver.layout import Layout, arrange
from trilogit._solver.links import Link
from trilogit._solver.newton import TOLERANCE, Newton, Solution
from trilogit._solver.problem import Limits, Problem
from trilogit._solver.pruning import Groups, prune
from trilogit._solver.separation import separated_rows

# Each step cuts the score of a separated row by about e, while sound fits end within this many.
_SEARCH_EVERY = 12
_DRIFTING_SCORE = 1e-3
_DRIFTING_STEP = 1e-2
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
        columns = self.solution.residualised.copy()
        self.problem.projection(self.solution.weights).residualise(columns, TOLERANCE)
        return columns

    @property
    def covariance(self) -> Floats:
        """The inverse Hessian of the regressors; zero where they are not identified."""
        return self.basis.transform @ np.linalg.solve(self.solution.hessian, self.basis.transform.T)


def estimate(
    arrays: Arrays,
    family: Link,
    limits: Limits,
    keep: Mask | None = None,
) -> Estimate:
    """Fit the model on the informative rows among `keep`."""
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
        newton, basis = _begin(arrays, problem, counts)
        outcome = _maximise(newton)
        if isinstance(outcome, Solution):
            gone = np.zeros(0, int) if informative is None else np.flatnonzero(informative & ~keep)
            gone = gone if family.binary else gone[marks[gone] == 0]
            return Estimate(problem, basis, outcome, gone)
        informative = keep.copy() if informative is None else informative
        keep[problem.layout.rows[outcome]] = False
        del newton


def _positive(arrays: Arrays) -> Integers:
    """0 for a zero, 1 for a flow, and 2 for a repeated flow, which is never alone in its group."""
    marks = (arrays.outcome > 0).view(np.uint8)
    return marks if arrays.frequency is None else marks << (arrays.frequency > 1)


def _pose(arrays: Arrays, layout: Layout, family: Link, limits: Limits) -> Problem:
    frequency = None if arrays.frequency is None else layout.gather([arrays.frequency])[0]
    outcome = layout.gather([arrays.outcome], arrays.outcome.dtype)[0]
    return Problem(layout, family, outcome, frequency, limits)


def _begin(arrays: Arrays, problem: Problem, counts: Integers) -> tuple[Newton, Basis]:
    layout = problem.layout
    projection = problem.projection(storage.full(len(layout.rows), value=1))
    columns, basis = orthonormalise(projection, layout.gather(arrays.regressors), arrays.rounding)
    coefficients = np.zeros(len(columns))
    # Starting from each group's mean outcome saves steps where outcomes are rare.
    counts = np.split(counts, arrays.groups.starts[1:-1])[layout.main]
    sizes, ones = counts[counts[:, 0] > 0].T
    totals = ones if problem.family.binary else layout.totals(problem.outcome)[0]
    index = layout.spread(problem.family.index_of_mean(totals / sizes))
    if arrays.offset is not None:
        # Let effects and regressors cancel what they can, so that no row starts far out.
        offset = layout.gather([arrays.offset])
        projection.residualise(offset, 1e-6)
        coefficients = -np.einsum("kn,n->k", columns, offset[0]) / len(index)
        index += offset[0] + np.einsum("k,kn->n", coefficients, columns)
    del projection
    return Newton(problem, columns, coefficients, index), basis


def _maximise(newton: Newton) -> Solution | Integers:
    """The solution, or else some separated rows."""
    problem = newton.problem

    def search(below: float, columns: Floats = newton.columns) -> Integers:
        return separated_rows(problem, columns, newton.rows_scoring_below(below))

    unit = problem.unit
    try:
        while not newton.converged:
            newton.step()
            drifting = newton.steps % _SEARCH_EVERY == 0 and newton.size > _DRIFTING_STEP
            if drifting and len(found := search(_DRIFTING_SCORE * unit)):
                return found
        solution = newton.finish()
    except NotConvergedError:
        if len(found := search(np.inf)):
            return found
        raise
    # Scores that sum to zero in every direction prove each row sound, unless its own score is
    # lost in what is left of that sum.
    lost = 1e-8 * unit + 10 * newton.regression.imbalance()
    # A regressor cannot take part in a separation if other rows give it ample curvature.
    ample = (np.linalg.eigvalsh(solution.hessian) > 1e3 * lost * len(solution.index)).all()
    found = search(lost, newton.columns[:0] if ample else newton.columns)
    return found if len(found) else solution

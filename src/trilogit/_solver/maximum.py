"""Iterates to the maximum, and watches for the separated rows that would keep it from existing."""

from dataclasses import dataclass
from itertools import chain

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._errors import NotConvergedError
from trilogit._helpers.threads import blocks
from trilogit._kernels.rows import longest_wrong_move
from trilogit._solver.newton import LONG_STEP, NEGLIGIBLE, TOLERANCE, Newton, Solution
from trilogit._solver.separation import ZERO, along, separated_rows

# These decide only when a search runs and what it costs, never its verdict.
_EARLY_STEPS = 4  # Sound fits, too, take long steps at first.
_CLEAN = 0.3  # A step that takes no row the wrong way by this share of its size is worth a look.
# At twice the steps of a sound fit to a real panel, the exact search takes the rows with a score
# below this. Twice as late it takes them all, as a row near the separating plane keeps its score.
_SEARCHES = {24: 1e-4, 48: np.inf}
_NONE = np.zeros(0, int)


@dataclass(frozen=True)
class Separated:
    rows: Integers
    settled: bool = True  # Whether the other rows' index is a good start for the next fit.


def maximise(newton: Newton, offset: Floats | None) -> Solution | Separated:
    """The solution, or else some separated rows."""
    problem, drift = newton.problem, _Drift(newton, offset)
    solution = None
    try:
        while solution is None:
            before = newton.size
            newton.step()
            if newton.converged:
                solution = newton.conclude()
                continue
            drifting = newton.steps > _EARLY_STEPS and newton.size > before / 2
            found = drift() if drifting else _NONE
            if not len(found) and newton.steps in _SEARCHES:
                found = _search(newton, _SEARCHES[newton.steps] * problem.unit, newton.columns)
            if len(found):
                return Separated(found)
    except NotConvergedError:
        if len(found := _search(newton, np.inf, newton.columns)):
            return Separated(found, settled=False)
        raise
    # Scores that sum to zero in every direction prove each row sound, unless its own score is
    # lost in what is left of that sum.
    negligible = TOLERANCE * problem.unit + 10 * newton.regression.imbalance()
    # A regressor cannot take part in a separation if other rows give it ample curvature.
    curvatures = np.linalg.eigvalsh(solution.hessian)
    ample = (curvatures > 1e3 * negligible * len(solution.index)).all()
    found = _search(newton, negligible, newton.columns[:0] if ample else newton.columns)
    return Separated(found) if len(found) else solution


def _search(newton: Newton, limit: float, columns: Floats) -> Integers:
    """The exact search, among the rows whose score is below `limit`."""
    problem = newton.problem

    def find(first: int, last: int) -> list[Integers]:
        return [
            block.start + np.flatnonzero(abs(problem.scores(newton.index, block)) < limit)
            for block in blocks(first, last)
        ]

    by_chunk = problem.layout.over_rows(find) if newton.smallest_term < limit else []
    negligible_score = np.concatenate([_NONE, *chain(*by_chunk)])
    return separated_rows(problem, columns, negligible_score)


class _Drift:
    """Once the rest has settled, a step that does not shrink is nearly a separating direction."""

    def __init__(self, newton: Newton, offset: Floats | None) -> None:
        self._newton, self._offset = newton, offset
        self._limit = _CLEAN

    def __call__(self) -> Integers:
        """Some separated rows, if the last step or the index itself shows them."""
        newton, problem = self._newton, self._newton.problem
        if self._predicts_all():
            return np.arange(len(newton.index))
        if newton.size > LONG_STEP:  # Rows that come back from the wrong side look the same.
            return _NONE
        wrong = max(problem.layout.over_rows(self._wrong_way))
        if wrong >= self._limit * newton.size:
            return _NONE
        self._limit = wrong / newton.size / 3  # Should this fail, wait for a cleaner step.
        step = newton.index - newton.previous
        suspects = self._suspects(step, wrong)
        if not len(suspects):
            return _NONE
        columns = newton.columns
        if np.abs(newton.change @ columns[:, suspects]).max() <= wrong:
            # The effects drift alone, which spares a solve for each column.
            step -= np.einsum("k,kn->n", newton.change, columns)
            columns = columns[:0]
        return along(problem, columns, step, suspects)

    def _suspects(self, step: Floats, wrong: float) -> Integers:
        """The rows that run off, and those that could and have hardly any weight."""
        problem, sides = self._newton.problem, self._newton.problem.sides(slice(None))
        negligible_weight = (self._newton.weights < NEGLIGIBLE * problem.unit) & (sides != 0)
        return np.flatnonzero((sides * step > wrong) | negligible_weight)

    def _wrong_way(self, first: int, last: int) -> float:
        """The longest move of a row against its outcome.

        Rows of negligible weight do not count, as they go where the others drag them.
        """
        newton, problem, part = self._newton, self._newton.problem, slice(first, last)
        return longest_wrong_move(
            old=newton.previous[part],
            new=newton.index[part],
            weights=newton.weights[part],
            least=NEGLIGIBLE * problem.unit,
            positive=problem.outcome[part] > 0,
            binary=problem.link.support.sides[1] > 0,
        )

    def _predicts_all(self) -> bool:
        """Whether the index, less the offset, is on the side of every row's outcome."""
        index, least, most = self._newton.index, np.inf, 0.0
        for block in blocks(0, len(index), 4096):  # The first usually says no.
            offset = 0.0 if self._offset is None else self._offset[block]
            margin = self._newton.problem.sides(block) * (index[block] - offset)
            least = min(least, margin.min())
            most = max(most, margin.max(), np.abs(offset).max())
            if least <= ZERO * most:
                return False
        return True

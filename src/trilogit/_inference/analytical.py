"""The analytical bias correction."""

from collections.abc import Callable, Iterable
from dataclasses import replace

import numpy as np

from trilogit._arrays import Floats
from trilogit._solver.estimate import Estimate
from trilogit._solver.layout import Layout
from trilogit._solver.links import Link
from trilogit._solver.newton import refit_effects
from trilogit._solver.projection import reciprocal
from trilogit._solver.threads import blocks

# The bias from predetermined regressors, S: (weights times a column, score, weights) to a number.
Feedback = Callable[[Floats, Floats, Floats], float]


def incidental_bias(layout: Layout, weights: Floats, columns: Iterable[Floats]) -> Floats:
    """G: half the sum, over all levels of all sets, of a column's total over the total weight."""
    inverse = reciprocal(np.concatenate(layout.totals(weights)))
    return np.array([0.5 * np.sum(np.concatenate(layout.totals(c)) * inverse) for c in columns])


def corrected_coefficients(fit: Estimate, link: Link, feedback: Feedback | None = None) -> Floats:
    """The corrected coefficients, in the coordinates of the solver's basis."""
    layout, solution = fit.problem.layout, fit.solution
    weights = solution.weights
    bias = np.zeros(len(solution.coefficients))
    if feedback is not None:
        score = fit.problem.terms(solution.index)[0]
        bias += [feedback(weights * column, score, weights) for column in solution.residualised]
    product = np.empty_like(weights)

    def skewed(column: Floats) -> Floats:
        def work(first: int, last: int) -> None:
            for block in blocks(first, last):
                product[block] = link.slope(solution.index[block]) * weights[block] * column[block]

        layout.over_rows(work)
        return product

    bias += incidental_bias(layout, weights, map(skewed, solution.residualised))
    return solution.coefficients + np.linalg.solve(solution.hessian, bias)


def held_at(fit: Estimate, coefficients: Floats) -> Estimate:
    """The fit with its effects solved again for other coefficients of the basis."""
    return replace(fit, solution=refit_effects(fit.problem, fit.solution, coefficients))

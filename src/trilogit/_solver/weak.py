"""Restores the digits of a combination of regressors that only rows of tiny weight identify.

On the other rows it cancels against the effects. The rounding error that the basis leaves there
meets their large scores, and is then divided by a tiny curvature. So the combination becomes a
column of its own, made from the regressors themselves and rounded only after it has cancelled.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from trilogit._arrays import Floats
from trilogit._solver.basis import DOUBLE_ROUNDING, Basis, gram_schmidt
from trilogit._solver.newton import TOLERANCE, Newton, Solution
from trilogit._solver.problem import Problem

# With less than this share of the mean weight, rounding costs a hundredth of the tolerance.
_WEAK = 100 * DOUBLE_ROUNDING / TOLERANCE
_GRID_BITS = 44  # Hundreds of numbers on such a grid add up without rounding.


def sharpen(
    newton: Newton, regressors: Sequence[Floats], basis: Basis, solution: Solution
) -> tuple[Basis, Solution]:
    """The same fit, in a basis that has a column for each weak combination, if there is any."""
    problem, projection = newton.problem, newton.regression
    mixture, _ = gram_schmidt(solution.hessian)
    lengths = np.linalg.norm(mixture, axis=0)
    shares = lengths**-2 / projection.total_weight
    weak = shares < _WEAK
    if not weak.any():
        return basis, solution
    mixture = np.where(weak, mixture / lengths, np.eye(len(weak)))
    transform, columns = basis.transform @ mixture, solution.residualised
    for k in np.flatnonzero(weak):
        rounded, error = problem.layout.gather(_combine(regressors, transform[:, k]))
        effects = _exact_effects(problem, projection.weights, rounded)
        left, lost = _combine([rounded, *effects], np.append(1.0, -np.ones(len(effects))))
        columns[k] = left + (lost + error)
    coefficients = np.linalg.solve(mixture, solution.coefficients)
    newton = Newton(problem, columns, coefficients, solution.index, staleness=1.0)
    sharpened = None
    while sharpened is None:
        newton.step()
        sharpened = newton.conclude() if newton.converged else None
    # What is left of the effects in a weak column meets the large scores in the sandwich, too.
    tolerance = TOLERANCE * np.sqrt(shares.min())
    hessian = newton.regression.residualise(columns, tolerance)
    return replace(basis, transform=transform), replace(sharpened, hessian=hessian)


def _exact_effects(problem: Problem, weights: Floats, column: Floats) -> list[Floats]:
    """Parts whose sum fits the column closely, and is a sum of effects to the last bit."""
    layout, weighted = problem.layout, weights * column
    regression = problem.regression(weights, lambda _, a, b: weighted[a:b])
    fitted = regression.fit(TOLERANCE, float(np.abs(column).max()))
    effects = fitted.by_group, fitted.by_slot
    grid = np.ldexp(1.0, np.frexp(max(np.abs(part).max() for part in effects))[1] - _GRID_BITS)
    by_group, by_slot = (np.round(part / grid) * grid for part in effects)
    parts = [layout.spread(by_group[: layout.groups], by_slot)]
    if layout.slopes is not None:
        slopes = _halves(layout.slopes.by_row(by_group[layout.groups :]))
        parts += [slope * time for slope in slopes for time in _halves(layout.slopes.times)]
    return parts


def _combine(columns: Sequence[Floats], factors: Floats) -> tuple[Floats, Floats]:
    """The sum of the columns times the factors, and its rounding error (Dekker 1971)."""
    total, error = np.zeros((2, len(columns[0])))
    for k in np.flatnonzero(factors).tolist():
        for part in _halves(columns[k].astype(float)):
            for factor in _halves(factors[k]):
                term = part * factor
                before, total = total, total + term
                taken = total - before
                error += (before - (total - taken)) + (term - taken)
    return total, error


def _halves(values: Floats) -> tuple[Floats, Floats]:
    """Two parts of 26 bits each, so that their products are exact."""
    fractions, exponents = np.frexp(values)
    high = np.ldexp(np.round(np.ldexp(fractions, 26)), exponents - 26)
    return high, values - high

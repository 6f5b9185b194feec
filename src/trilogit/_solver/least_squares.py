"""The maximum of a quadratic likelihood, which one exact Newton step reaches."""

import numpy as np

from trilogit._arrays import Floats
from trilogit._helpers import allocation
from trilogit._solver.newton import TOLERANCE, Solution
from trilogit._solver.projection import Projection

# A solve is exact relative to the outcome. If less than this share of it is left, the residuals
# hold too much of the solver's error, and go round again.
_SHRUNK = 1e-2
_MOST_ROUNDS = 3  # The residuals of a perfect fit would shrink for ever.


def least_squares(
    projection: Projection, columns: Floats, outcome: Floats, offset: Floats | None
) -> Solution:
    """Regress the outcome on the columns and the effects, under the projection's weights."""
    both = allocation.empty(len(columns) + 1, len(outcome))  # One solve serves them all.
    both[:-1] = columns
    columns, residuals = both[:-1], both[-1]
    residuals[:] = outcome if offset is None else outcome - offset
    residuals -= residuals.mean()
    coefficients = np.zeros(len(columns))
    squares = projection.cross_products(residuals[None])[0, 0]
    for _ in range(_MOST_ROUNDS):
        products = projection.residualise(both, TOLERANCE / 10)
        hessian, gradient = products[:-1, :-1], products[:-1, -1]
        step = np.linalg.solve(hessian, gradient)
        coefficients += step
        residuals -= np.einsum("k,kn->n", step, columns)
        before, squares = squares, projection.cross_products(residuals[None])[0, 0]
        if squares >= _SHRUNK**2 * before:
            break
    return Solution(
        coefficients,
        index=np.subtract(outcome, residuals, out=residuals),
        weights=projection.weights,
        residualised=columns,
        hessian=hessian,
        least_weight=projection.least_weight,
        exact=True,
    )

"""The maximum of a quadratic likelihood, which one exact Newton step reaches."""

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import NoInformationError
from trilogit._solver.newton import TOLERANCE, Solution
from trilogit._solver.projection import Projection
from trilogit._solver.sparse import SparseOrigin

# A solve is exact relative to the outcome. If less than this share of it is left, the residuals
# hold too much of the solver's error, and go round again.
_SHRUNK = 1e-2
_MOST_ROUNDS = 3  # The residuals of a perfect fit would shrink for ever.
_ROUNDING = 1e-14  # Relative to the outcome.


def least_squares(
    projection: Projection,
    columns: Floats,
    outcome: Floats,
    offset: Floats | None,
    origin: SparseOrigin | None,
) -> Solution:
    """Regress the outcome on the columns and the effects, under the projection's weights."""
    hessian = projection.residualise(columns, TOLERANCE / 10, origin=origin)
    target = outcome if offset is None else outcome - offset
    residuals = target - target.mean()
    coefficients = np.zeros(len(columns))
    squares = projection.cross_products(residuals[None])[0, 0]
    for _ in range(_MOST_ROUNDS):
        projection.residualise(residuals[None], TOLERANCE / 10)
        step = np.linalg.solve(hessian, columns @ (projection.weights * residuals))
        coefficients += step
        residuals -= step @ columns
        before, squares = squares, projection.cross_products(residuals[None])[0, 0]
        if squares >= _SHRUNK**2 * before:
            break
    within = squares + coefficients @ hessian @ coefficients
    if len(columns) and within <= _ROUNDING**2 * (projection.weights @ target**2):
        raise NoInformationError(
            "The fixed effects and the offset explain the outcome completely, so nothing is left "
            "for the regressors. Use an outcome that varies within the groups, or fewer effects."
        )
    return Solution(
        coefficients,
        index=np.subtract(outcome, residuals, out=residuals),
        weights=projection.weights,
        residualised=columns,
        hessian=hessian,
        least_weight=projection.least_weight,
        exact=True,
    )

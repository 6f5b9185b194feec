"""The intercept of a model without effects.

The solver takes it as the effect of one group that holds all rows, which centres the regressors.
Here it becomes the first term again.
"""

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError
from trilogit._model.model import Model

INTERCEPT = "Intercept"


def has_intercept(model: Model) -> bool:
    return not model.sample.formula.effects


def reported_terms(model: Model) -> tuple[str, ...]:
    terms = model.sample.terms
    if has_intercept(model) and INTERCEPT in terms:
        raise TrilogitError(f"A model without effects has its own '{INTERCEPT}'. Leave that out.")
    return (INTERCEPT, *terms) if has_intercept(model) else terms


def reported_coefficients(model: Model) -> Floats:
    """One for each of `reported_terms`; NaN where it is not identified."""
    fit, offset = model.estimate, model.sample.arrays.offset
    coefficients = np.where(fit.basis.identified, fit.coefficients, np.nan)
    if not has_intercept(model):
        return coefficients
    index = fit.solution.index if offset is None else fit.solution.index - offset[model.used]
    mean = np.average(index, weights=fit.solution.weights)
    return np.append(mean - fit.coefficients @ _mean_regressors(model), coefficients)


def bread_of(model: Model) -> Floats:
    """From the sums of the scores times the columns to the errors of the reported coefficients.

    The columns are those of the solver's basis, and then a column of ones for an intercept.
    """
    fit = model.estimate
    bread = fit.basis.transform @ np.linalg.inv(fit.solution.hessian)
    if not has_intercept(model):
        return bread
    of_intercept = np.append(-_mean_regressors(model) @ bread, 1 / fit.solution.weights.sum())
    return np.vstack([of_intercept, np.column_stack([bread, np.zeros(len(bread))])])


def inverse_hessian(model: Model) -> Floats:
    """Of the reported coefficients; zero for those that are not identified."""
    solution = model.estimate.solution
    if not has_intercept(model):
        return model.estimate.covariance
    information = np.pad(solution.hessian, (0, 1))
    information[-1, -1] = solution.weights.sum()
    bread = bread_of(model)
    return bread @ information @ bread.T


def _mean_regressors(model: Model) -> Floats:
    weights = model.estimate.solution.weights
    means = [np.average(x[model.used], weights=weights) for x in model.sample.arrays.regressors]
    return np.array(means)

"""The log-likelihood of the uncorrected fit, and the statistics that follow from it."""

import numpy as np

from trilogit._arrays import Floats
from trilogit._families.family import Fitted
from trilogit._model.model import Model
from trilogit._model.rank import independent_effects


def fit_statistics(model: Model) -> dict[str, float]:
    """On the rows used. Each identified coefficient and each independent effect or slope counts."""
    fit, family = model.estimate, model.family
    outcome, weights = fit.problem.outcome, fit.problem.frequency
    weights = np.ones(len(outcome)) if weights is None else weights
    weights = weights * (model.total_weight / weights.sum())  # Sampling weights count no rows.
    index, null_index = fit.solution.index, _null_index(model)
    likelihood = family.log_likelihood(model.link, outcome, weights, index)
    null_likelihood = family.log_likelihood(model.link, outcome, weights, null_index)
    parameters = int(fit.basis.identified.sum()) + independent_effects(model)
    fitted = Fitted(outcome, weights, index, null_index, within=lambda: _within(model))
    return {
        "log_likelihood": likelihood,
        "pseudo_r2": 1 - likelihood / null_likelihood if null_likelihood else np.nan,
        "aic": 2 * parameters - 2 * likelihood,
        "bic": float(np.log(model.total_weight)) * parameters - 2 * likelihood,
        **family.further_statistics(fitted),
    }


def _within(model: Model) -> Floats | None:
    """What the effects leave of the outcome: the residuals, and the regressors' own part."""
    if not model.sample.formula.effects:
        return None
    solution = model.estimate.solution
    residuals = model.estimate.problem.outcome - solution.index
    return np.asarray(residuals + solution.coefficients @ model.estimate.exact_residuals())


def _null_index(model: Model) -> Floats:
    """The fit of a constant alone, beside the offset."""
    problem, offset = model.estimate.problem, model.sample.arrays.offset
    outcome = model.sample.arrays.outcome[model.used]
    start = problem.link.index_of_mean(np.array(np.average(outcome, weights=problem.frequency)))
    if offset is None or not np.ptp(offset := offset[model.used]):
        return np.full(len(outcome), start)
    from scipy.optimize import brentq  # Here, as it is slow to import.

    ends = start - offset.max(), start - offset.min()
    return offset + brentq(lambda c: problem.scores(offset + c).sum(), *ends, xtol=1e-12)

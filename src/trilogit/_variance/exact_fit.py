"""Tells a fit whose residuals are rounding error, on which a sandwich would put stars."""

from collections.abc import Sequence

import numpy as np

from trilogit._errors import VarianceWarning, warn
from trilogit._model.intercept import reported_terms
from trilogit._model.model import Model
from trilogit._sample.clusters import Cluster
from trilogit._solver.newton import TOLERANCE
from trilogit._variance.errors import Errors
from trilogit._variance.sandwich import small_sample_factor

_DOUBLE = 100 * float(np.finfo(float).eps)  # A solve piles up some rounding error.
_SINGLE = float(np.finfo(np.float32).eps)
_GLANCE = 2048  # Rows.


def fits_exactly(model: Model) -> bool:
    """Whether the residuals, on the scale of the index, are within the precision of the data."""
    if model.family.model_based_errors or not model.sample.terms:
        return False
    # The first rows nearly always show some noise.
    return _is_exact_on(model, slice(_GLANCE)) and _is_exact_on(model, slice(None))


def errors_of_an_exact_fit(model: Model, ways: Sequence[Cluster]) -> Errors:
    if not np.isnan(small_sample_factor(model, ways)):  # Otherwise that has named the cause.
        warn(
            "The standard errors are NaN: the model fits the outcome exactly, but for rounding "
            "error. The outcome may have been computed from the regressors; leave those out.",
            VarianceWarning,
        )
    terms = len(reported_terms(model))
    return Errors(np.zeros((terms, terms)), missing=np.ones(terms, bool))


def _is_exact_on(model: Model, rows: slice) -> bool:
    fit, arrays, used = model.estimate, model.sample.arrays, model.used[rows]
    index, weights, outcome = (
        fit.solution.index[rows],
        fit.solution.weights[rows],
        arrays.outcome[used],
    )
    with np.errstate(over="ignore"):  # Stata stores single precision.
        single = (outcome.astype(np.float32) == outcome).all() and (outcome * 1024 % 1).any()
    slope = model.link.density(index).clip(np.finfo(float).tiny)
    noise = (_SINGLE if single else _DOUBLE) * np.abs(model.link.mean(index)) / slope
    precisions = np.broadcast_to(arrays.rounding, len(arrays.regressors)).clip(_DOUBLE)
    for size, column in zip(np.abs(fit.coefficients) * precisions, arrays.regressors, strict=True):
        noise += size * np.abs(column[used])
    if arrays.offset is not None:
        noise += _DOUBLE * np.abs(arrays.offset[used])
    if model.link.support.start is not None:  # An iteration stops short of the last digits.
        noise += TOLERANCE
    scores = fit.problem.scores(fit.solution.index, rows)
    return bool(scores @ (scores / weights) <= weights @ noise**2)

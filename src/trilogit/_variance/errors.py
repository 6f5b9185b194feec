"""The errors of a fit: the covariance, and the terms for which it says nothing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._errors import VarianceWarning, listing, warn
from trilogit._model.intercept import inverse_hessian, reported_terms
from trilogit._model.model import Model
from trilogit._sample.clusters import Cluster
from trilogit._variance.lone_clusters import identified_by_one_cluster
from trilogit._variance.sandwich import covariance, scores_for


@dataclass(frozen=True)
class Errors:
    covariance: Floats
    missing: Mask  # The terms that have an estimate, but no standard error.


def errors_of(model: Model, ways: Sequence[Cluster], *, robust: bool) -> Errors:
    if model.sample.request.model_based_errors and not (ways or robust):
        matrix = inverse_hessian(model)
        return Errors(matrix, missing=np.zeros(len(matrix), bool))
    residualised = model.estimate.exact_residuals()
    scores = scores_for(model, residualised, ways)
    return checked(model, ways, covariance(model, residualised, scores, ways), scores)


def checked(model: Model, ways: Sequence[Cluster], sandwich: Floats, scores: Floats) -> Errors:
    """Warns of the terms whose noise a sandwich cannot see."""
    missing = identified_by_one_cluster(model, ways, sandwich, scores)
    if missing.any():
        terms = listing(np.array(reported_terms(model))[missing])
        what = "cluster" if ways else "row"
        warn(
            f"The standard error is NaN for {terms}: one {what} alone identifies the coefficient, "
            f"so its noise cannot be measured. Pool it with other {what}s.",
            VarianceWarning,
        )
    return Errors(sandwich, missing)

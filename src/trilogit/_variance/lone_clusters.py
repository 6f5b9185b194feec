"""Finds the coefficients that one cluster alone identifies.

The fit makes that cluster's score zero in the coefficient's direction. A sandwich then sees none of
its noise, and gives an error that is far too small. Without clusters, each row is one.

Most cases show in a regressor's own column. Others do not, as where one cluster is the only
control. Those are found by leaving out a suspect cluster, and identifying the terms again.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._model.intercept import bread_of, has_intercept, inverse_hessian
from trilogit._model.model import Model
from trilogit._sample.clusters import Cluster
from trilogit._solver.basis import orthonormalise
from trilogit._variance.lone_columns import varying_in_one_cluster

# These choose the suspects. A term's variance is below this share of what the rows' mean noise
# would give it, and one cluster holds over this share of its information.
_SMALL_VARIANCE, _MOST_INFORMATION = 0.4, 0.5
_TERMS_EXAMINED = 4
# The model fits over this share of that information, which it would all if the cluster were alone.
_NEARLY_FITTED = 0.9
_ROUGH = 1e-3


def identified_by_one_cluster(
    model: Model, ways: Sequence[Cluster], sandwich: Floats, scores: Floats
) -> Mask:
    """For each reported coefficient. `sandwich` is their covariance, from these ways and scores."""
    first, identified = int(has_intercept(model)), model.estimate.basis.identified
    found = varying_in_one_cluster(model.sample, model.used, ways, identified)
    if not identified.any():
        return np.pad(found, (first, 0))
    expected = inverse_hessian(model).diagonal() * _dispersion(model, scores)
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = sandwich.diagonal() / expected
    own = np.where(identified & ~found, ratios[first:], np.inf)
    cleared: list[Mask] = []
    for term in np.argsort(own)[:_TERMS_EXAMINED]:
        if own[term] < _SMALL_VARIANCE and not found[term]:
            for rows in _suspects(model, ways, int(term)):
                if not any(np.array_equal(rows, other) for other in cleared):
                    found |= _unidentified_without(model, rows)
                    cleared.append(rows)
    # The intercept is the level of the base, which may be that cluster.
    return np.append(found.any() & (ratios[:first] < _SMALL_VARIANCE), found)


def _dispersion(model: Model, scores: Floats) -> float:
    """The scores' variance for each unit of weight. It is about 1 in a binary model."""
    of_one_copy = scores if model.copies is None else scores / model.copies
    return float(scores @ of_one_copy / model.estimate.solution.weights.sum())


def _suspects(model: Model, ways: Sequence[Cluster], term: int) -> Iterator[Mask]:
    """The rows of each cluster that this term seems to rest on."""
    fit = model.estimate
    influence = bread_of(model)[term + has_intercept(model), : len(fit.solution.hessian)]
    influence = influence @ fit.solution.residualised
    information = fit.solution.weights * influence**2
    for rows in _most_informative(ways, information):
        held = information[rows].sum()
        dominant = held > _MOST_INFORMATION * information.sum()
        if dominant and _unfitted(model, influence * rows) < (1 - _NEARLY_FITTED) * held:
            yield rows


def _most_informative(ways: Sequence[Cluster], information: Floats) -> Iterator[Mask]:
    """The rows of one cluster for each way. A dyadic cluster is a country, in either role."""
    if not ways:
        yield np.arange(len(information)) == information.argmax()
    for way in ways:
        roles = way.ends or [way.codes]
        totals = np.sum([np.bincount(role.codes, information, role.size) for role in roles], axis=0)
        yield np.logical_or.reduce([role.codes == totals.argmax() for role in roles])


def _unfitted(model: Model, column: Floats) -> float:
    """The weighted sum of squares that the effects and the regressors leave of a column."""
    problem, solution = model.estimate.problem, model.estimate.solution
    left = problem.projection(solution.weights).residualise(column[None], _ROUGH)[0, 0]
    overlap = solution.residualised @ (solution.weights * column)
    return float(left - overlap @ np.linalg.solve(solution.hessian, overlap))


def _unidentified_without(model: Model, rows: Mask) -> Mask:
    """The terms that the other rows do not identify."""
    problem, identified = model.estimate.problem, model.estimate.basis.identified
    arrays = model.sample.arrays.only(identified)
    columns = problem.layout.gather(arrays.regressors)
    _, basis, _ = orthonormalise(problem.projection(1.0 - rows), columns, arrays.rounding)
    lost = np.zeros(len(identified), bool)
    lost[identified] = ~basis.identified | basis.entangled
    return lost

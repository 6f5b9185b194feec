"""Finds the coefficients that one cluster alone identifies.

The fit makes that cluster's score zero in the coefficient's direction. A sandwich then sees none of
its noise, and gives an error that is far too small. Without clusters, each row is one.
"""

from collections.abc import Sequence

import numpy as np

from trilogit._arrays import Floats, Integers, Mask
from trilogit._formula.factors import Column
from trilogit._frames.labels import Coded
from trilogit._model.model import Model
from trilogit._model.structure import used_set
from trilogit._sample.clusters import Cluster
from trilogit._sample.identifiers import determines

_FIRST_ROWS = 2048  # Most regressors are seen to vary in two clusters within these.
# A share this near to one is one, as the residualised regressors are good to about 1e-8.
_WHOLE = 1 - 1e-7
_FLAT = 1e-11  # A variance this far below the largest is rounding error.
_MOVED = 1e-4  # The share of a coefficient's information that must lie in such a direction.


def identified_by_one_cluster(model: Model, ways: Sequence[Cluster], covariance: Floats) -> Mask:
    """For each term. `covariance` is the sandwich of these ways."""
    identified, rows = model.estimate.basis.identified, len(model.used)
    found = np.zeros(len(identified), bool)
    if not identified.any():
        return found
    directions = _directions_without_variance(model, covariance)
    single_rows = [] if ways else [Coded(np.arange(rows, dtype=np.uint32), rows)]
    for clusters in [way.codes for way in ways] + single_rows:
        nested = _nested_sets(model, clusters) if ways else []
        for term in np.flatnonzero(identified).tolist():
            column = model.sample.arrays.regressors[term]
            found[term] |= _varies_in_one(column, model.used, clusters, nested)
        found |= _moved_by_one(model, clusters, directions)
    return found & identified


def _nested_sets(model: Model, clusters: Coded) -> list[Coded]:
    """The sets of effects whose groups each lie within one cluster."""
    glance = model.used[:_FIRST_ROWS]
    first_clusters = clusters.take(slice(_FIRST_ROWS))
    likely = [
        used_set(model, s)
        for s in range(len(model.sample.effects))
        if determines(model.sample.effect(s).take(glance), first_clusters)
    ]
    return [groups for groups in likely if determines(groups, clusters)]


def _varies_in_one(column: Column, used: Integers, clusters: Coded, nested: list[Coded]) -> bool:
    """Whether, outside of one cluster, a regressor is constant, or absorbed by a nested set."""
    suspects: list[Coded | None] = [None, *nested] if clusters.size > 2 else [*nested]
    rows = _FIRST_ROWS
    while True:
        values, codes = column[used[:rows]], clusters.codes[:rows]
        suspects = [
            groups for groups in suspects if _at_most_one(codes[_differs(values, codes, groups)])
        ]
        if not suspects or rows >= len(used):
            return bool(suspects)
        rows *= 16


def _differs(values: Column, clusters: Integers, groups: Coded | None) -> Mask:
    """Rows that differ from another of their group; without groups, from the usual value."""
    if groups is None:
        # If all clusters but one share a value, then two of any three clusters have it.
        second = int(np.argmax(clusters != clusters[0]))
        third = int(np.argmax((clusters != clusters[0]) & (clusters != clusters[second])))
        if not third:  # These rows cannot tell yet.
            return np.zeros(len(values), bool)
        return np.asarray(values != np.sort(values[[0, second, third]])[1])
    codes = groups.codes[: len(values)]
    example = np.empty(groups.size, values.dtype)
    example[codes] = values
    return np.asarray(values != example[codes])


def _at_most_one(codes: Integers) -> bool:
    return bool((codes == codes[:1]).all()) if len(codes) else True


def _directions_without_variance(model: Model, covariance: Floats) -> Floats:
    """Combinations of the basis, of unit information each: shape (basis, directions).

    A combination of several regressors that one cluster identifies is among them. So are others, if
    there are no more clusters than terms.
    """
    fit = model.estimate
    known, root = fit.basis.identified, np.linalg.cholesky(fit.solution.hessian)
    to_unit = root.T @ np.linalg.inv(fit.basis.transform[known])
    relative = to_unit @ covariance[np.ix_(known, known)] @ to_unit.T
    values, vectors = np.linalg.eigh(np.nan_to_num(relative))
    return np.linalg.solve(root.T, vectors[:, np.abs(values) <= _FLAT * values.max()])


def _moved_by_one(model: Model, clusters: Coded, directions: Floats) -> Mask:
    """The terms that take part in a combination whose information all lies in one cluster."""
    fit = model.estimate
    found = np.zeros(len(fit.basis.identified), bool)
    if not directions.size:
        return found
    columns = directions.T @ fit.exact_residuals() * np.sqrt(fit.solution.weights)
    leverage = np.bincount(clusters.codes, np.square(columns).sum(axis=0))
    variances = fit.covariance.diagonal()
    for cluster in np.flatnonzero(leverage > _WHOLE):
        own = columns[:, clusters.codes == cluster]
        shares, mixtures = np.linalg.eigh(own @ own.T)
        moves = fit.basis.transform @ directions @ mixtures[:, shares > _WHOLE]
        found |= np.square(moves).sum(axis=1) > _MOVED * variances
    return found

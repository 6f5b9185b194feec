"""Model-based, robust and clustered variances."""

from itertools import combinations

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError, VarianceWarning, warn
from trilogit._inputs.formula import parse_combinations
from trilogit._inputs.identifiers import Coded, combine, encode_all
from trilogit._inputs.request import Variance
from trilogit._inputs.sample import missing_in, require_unique
from trilogit._model import Model


def clusters_of(model: Model, variance: Variance) -> dict[str, Coded]:
    """Each way of clustering by name, on the rows used, numbered without gaps."""
    if variance.cluster is None:
        return {}
    sample, found = model.sample, {}
    rows = model.used if isinstance(sample.rows, slice) else sample.rows[model.used]
    for names in parse_combinations(variance.cluster, sample.data.columns, "cluster"):
        require_unique(sample.data, names)
        name = "^".join(names)
        missing = missing_in(sample.data, names)
        if missing is not None and missing[rows].any():
            raise TrilogitError(
                f"The cluster '{name}' is missing in {missing[rows].sum():,} of the rows used. "
                "Pass it to fit(), which drops those rows."
            )
        parts, _ = encode_all(sample.data, names)
        coded = combine([part.take(rows) for part in parts.values()])
        numbers = np.cumsum(np.bincount(coded.codes) > 0)
        if numbers[-1] < 2:
            raise TrilogitError(
                f"The rows used form a single cluster of '{name}'. Cluster at a finer level."
            )
        found[name] = Coded((numbers - 1).astype(np.uint32)[coded.codes], int(numbers[-1]))
    return found


def sandwich(model: Model, influence: Floats, clusters: dict[str, Coded]) -> Floats:
    """The variance of sums of `influence` (terms, rows), which includes the frequencies."""
    if not clusters:
        frequency = model.estimate.problem.frequency
        return (influence if frequency is None else influence / frequency) @ influence.T
    total = np.zeros((len(influence), len(influence)))
    for size in range(1, len(clusters) + 1):
        for subset in combinations(clusters.values(), size):
            cells = combine(subset)
            sums = np.array([np.bincount(cells.codes, row) for row in influence], ndmin=2)
            total += (-1) ** (size + 1) * sums @ sums.T
    return _without_negative_eigenvalues(total) if len(clusters) > 1 else total


def _without_negative_eigenvalues(matrix: Floats) -> Floats:
    # Signs are judged free of the regressors' units, which could hide one in rounding error.
    scale = np.sqrt(np.abs(matrix.diagonal())).clip(np.finfo(float).tiny ** 0.25)
    if (np.linalg.eigvalsh(matrix / np.outer(scale, scale)) > -1e-10).all():
        return matrix
    warn(
        "The multi-way clustered variance had negative eigenvalues, which were set to zero. This "
        "happens with few clusters, and the errors may be too small: compare one-way clusters.",
        VarianceWarning,
    )
    values, vectors = np.linalg.eigh(matrix)
    return (vectors * values.clip(0)) @ vectors.T


def covariance(model: Model, variance: Variance) -> tuple[Floats, dict[str, int]]:
    """The covariance, zero for terms that are not identified, and the clusters' counts."""
    fit, clusters = model.estimate, clusters_of(model, variance)
    counts = {name: coded.size for name, coded in clusters.items()}
    if not (clusters or variance.robust):
        return fit.covariance, counts
    score = fit.problem.scores(fit.solution.index)
    bread = fit.basis.transform @ np.linalg.inv(fit.solution.hessian)
    return sandwich(model, bread @ (fit.exact_residuals() * score), clusters), counts

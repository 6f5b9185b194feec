"""Model-based, robust and clustered variances."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import VarianceWarning, warn
from trilogit._inference.clusters import count
from trilogit._inputs.clusters import Cluster
from trilogit._inputs.identifiers import Coded, combine
from trilogit._model import Model


def covariance(model: Model, ways: Sequence[Cluster], *, robust: bool) -> Floats:
    """The coefficients' covariance; zero for terms that are not identified."""
    fit, flows = model.estimate, model.sample.request.family == "poisson"
    # Flows are not counts, so the inverse Hessian is never their variance.
    if not (ways or robust or flows):
        return fit.covariance
    residualised = fit.exact_residuals()
    influence = fit.basis.transform @ np.linalg.inv(fit.solution.hessian) @ residualised
    influence *= scores_for(model, residualised, ways)
    fewest = min(map(count, ways), default=model.total_weight)
    return sandwich(model, influence, ways) * (fewest / (fewest - 1) if flows else 1)


def scores_for(model: Model, residualised: Floats, ways: Sequence[Cluster]) -> Floats:
    """The rows' scores, centred if they are to be summed within clusters.

    At corrected coefficients they no longer sum to zero, and a large cluster collects their mean.
    """
    solution = model.estimate.solution
    scores = model.estimate.problem.scores(solution.index)
    if ways:
        step = np.linalg.solve(solution.hessian, residualised @ scores)
        scores -= solution.weights * (step @ residualised)
    return scores


def sandwich(model: Model, influence: Floats, ways: Sequence[Cluster]) -> Floats:
    """The variance of sums of `influence` (terms, rows), which includes the frequencies."""
    if not ways:
        frequency = model.estimate.problem.frequency
        return (influence if frequency is None else influence / frequency) @ influence.T
    total = np.zeros((len(influence), len(influence)))
    for size in range(1, len(ways) + 1):
        for subset in combinations(ways, size):
            for sign, sums in _cluster_sums(influence, subset):
                total += sign * (-1) ** (size + 1) * sums @ sums.T
    overlapping = len(ways) > 1 or ways[0].ends is not None
    return _without_negative_eigenvalues(total) if overlapping else total


def _cluster_sums(influence: Floats, ways: Sequence[Cluster]) -> Iterator[tuple[int, Floats]]:
    """Sums whose signed squares count once each two rows that are tied in all of these ways."""
    ends = next((way.ends for way in ways if way.ends is not None), None)
    cells = combine([way.codes for way in ways]) if len(ways) > 1 else ways[0].codes
    if ends is None:
        yield 1, _sums(influence, cells)
        return
    between = ends[0].codes != ends[1].codes
    # A row enters the sums of both of its countries, so two rows of one pair meet twice.
    entries = np.append(np.arange(len(between)), np.flatnonzero(between))
    countries = Coded(np.append(ends[0].codes, ends[1].codes[between]), ends[0].size)
    others = [way.codes.take(entries) for way in ways if way.ends is None]
    yield 1, _sums(influence, combine([countries, *others]), entries)
    yield -1, _sums(influence, cells.take(entries[len(between) :]), between)


def _sums(influence: Floats, cells: Coded, rows: np.ndarray | slice = slice(None)) -> Floats:
    codes = cells.codes.astype(np.intp)
    sums = [np.bincount(codes, row[rows], cells.size) for row in influence]
    return np.array(sums, float).reshape(len(influence), cells.size)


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

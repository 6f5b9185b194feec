"""Robust and clustered variances."""

from collections.abc import Iterator, Sequence
from itertools import combinations

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._errors import VarianceWarning, warn
from trilogit._families.family import Counts
from trilogit._helpers import allocation
from trilogit._helpers.threads import THREADED_ROWS, blocks, run_chunks
from trilogit._model.intercept import bread_of, has_intercept
from trilogit._model.model import Model
from trilogit._model.rank import effects_in_errors
from trilogit._sample.clusters import Cluster
from trilogit._sample.identifiers import Coded, combine
from trilogit._variance.clusters import count

_CACHED_ENTRIES = 2**15
_LEAST_ROWS = 1024


def covariance(
    model: Model, residualised: Floats, scores: Floats, ways: Sequence[Cluster]
) -> Floats:
    """The coefficients' sandwich covariance; zero for terms that are not identified."""
    columns = [*residualised, np.ones(len(scores))] if has_intercept(model) else [*residualised]
    found = sandwich(model, bread_of(model), columns, scores, ways)
    return found * small_sample_factor(model, ways)


def small_sample_factor(model: Model, ways: Sequence[Cluster]) -> float:
    def parameters() -> int:
        effects = effects_in_errors(model, [way.codes for way in ways])
        return int(model.estimate.basis.identified.sum()) + effects

    clusters = min(map(count, ways), default=None)
    factor = model.family.small_sample_factor(Counts(model.total_weight, clusters, parameters))
    if np.isnan(factor):
        warn(
            "The standard errors are NaN: the coefficients and effects leave no degrees of "
            "freedom. Use more rows, or fewer effects.",
            VarianceWarning,
        )
    return factor


def scores_for(model: Model, residualised: Floats, ways: Sequence[Cluster]) -> Floats:
    """The rows' scores, centred if they are to be summed within clusters.

    At corrected coefficients they no longer sum to zero, and a large cluster collects their mean.
    """
    problem, solution = model.estimate.problem, model.estimate.solution
    scores = allocation.empty(len(solution.index))

    def evaluate(first: int, last: int) -> Floats:
        gradient = np.zeros(len(residualised))
        for block in blocks(first, last):
            scores[block] = problem.scores(solution.index, block)
            gradient += np.einsum("kn,n->k", residualised[:, block], scores[block])
        return gradient

    step = np.linalg.solve(solution.hessian, np.sum(problem.layout.over_rows(evaluate), axis=0))

    def centre(first: int, last: int) -> None:
        for block in blocks(first, last):
            scores[block] -= solution.weights[block] * np.einsum(
                "k,kn->n", step, residualised[:, block]
            )

    if ways:
        problem.layout.over_rows(centre)
    return scores


def sandwich(
    model: Model, bread: Floats, columns: list[Floats], scores: Floats, ways: Sequence[Cluster]
) -> Floats:
    """The variance of `bread` times the sums of `columns` times `scores`.

    The bread is applied before the squares are taken, or rounding error would meet it twice.
    """
    assert not any(way.jackknife for way in ways)
    if not ways:
        return _without_clusters(model, bread, columns, scores)
    total = np.zeros((len(bread), len(bread)))
    for size in range(1, len(ways) + 1):
        for subset in combinations(ways, size):
            for sign, cells, rows in _cells(subset):
                sums = _sums(columns, scores, cells, rows)
                total += sign * (-1) ** (size + 1) * _squares(bread, sums)
    overlapping = len(ways) > 1 or ways[0].ends is not None
    return _without_negative_eigenvalues(total) if overlapping else total


def _cells(ways: Sequence[Cluster]) -> Iterator[tuple[int, Coded, Integers | slice]]:
    """Signs, cells and their rows, which count once each two rows that all these ways tie."""
    ends = next((way.ends for way in ways if way.ends is not None), None)
    cells = combine([way.codes for way in ways]) if len(ways) > 1 else ways[0].codes
    if ends is None:
        yield 1, cells, slice(None)
        return
    between = np.flatnonzero(ends[0].codes != ends[1].codes)
    # A row enters the sums of both of its countries, so two rows of one pair meet twice.
    entries = np.append(np.arange(len(cells.codes)), between)
    countries = Coded(np.append(ends[0].codes, ends[1].codes[between]), ends[0].size)
    others = [way.codes.take(entries) for way in ways if way.ends is None]
    yield 1, combine([countries, *others]), entries
    yield -1, cells.take(between), between


def _cached_rows(columns: int) -> int:
    """The rows of a block that stays in the cache, and takes little memory with many columns."""
    return max(_LEAST_ROWS, _CACHED_ENTRIES // max(columns, 1))


def _squares(bread: Floats, sums: Floats) -> Floats:
    total = np.zeros((len(bread), len(bread)))
    for block in blocks(0, sums.shape[1], _cached_rows(len(sums))):
        influence = bread @ sums[:, block]
        total += influence @ influence.T
    return total


def _without_clusters(model: Model, bread: Floats, columns: list[Floats], scores: Floats) -> Floats:
    # The scores include the frequency, and each copy of a row is a cluster of its own.
    sizes = scores if model.copies is None else scores / np.sqrt(model.copies)

    def squares(first: int, last: int) -> Floats:
        total = np.zeros((len(bread), len(bread)))
        for block in blocks(first, last, _cached_rows(len(columns))):
            products = np.empty((len(columns), block.stop - block.start))
            for column, out in zip(columns, products, strict=True):
                np.multiply(column[block], sizes[block], out=out)
            total += _squares(bread, products)
        return total

    return np.sum(model.estimate.problem.layout.over_rows(squares), axis=0)


def _sums(columns: list[Floats], scores: Floats, cells: Coded, rows: Integers | slice) -> Floats:
    """Each column times the scores on these rows, summed by cell. Runs in one cell go first."""
    scores = scores[rows]
    # Runs end with their block, so that the products never leave the cache.
    parts = blocks(0, len(scores))
    is_start = np.append(True, cells.codes[1:] != cells.codes[:-1])
    is_start[[part.start for part in parts]] = True
    starts = [np.flatnonzero(is_start[part]) for part in parts]
    cells_of_runs = cells.codes[is_start].astype(np.intp)
    sums = np.empty((len(columns), cells.size))

    def add_up(k: int) -> None:
        column = columns[k][rows]
        by_run = [
            np.add.reduceat(column[part] * scores[part], its_starts)
            for part, its_starts in zip(parts, starts, strict=True)
        ]
        sums[k] = np.bincount(cells_of_runs, np.concatenate(by_run), cells.size)

    run_chunks(add_up, len(columns), threaded=len(scores) > THREADED_ROWS)
    return sums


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

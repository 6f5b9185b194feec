"""The log-likelihood of the uncorrected fit, and the statistics that follow from it."""

from itertools import combinations

import numpy as np
from scipy import special

from trilogit._arrays import Floats
from trilogit._model.model import Model
from trilogit._model.structure import connected_parts, used_sets
from trilogit._sample.identifiers import Coded

_EXACT_LEVELS = 2000  # Beside the largest set. The factorisation then takes a fraction of a second.
_FLAT = 1e-9  # At a unit diagonal.


def fit_statistics(model: Model) -> dict[str, float]:
    """On the rows used. Each identified coefficient and each independent effect is a parameter."""
    fit = model.estimate
    likelihood = _log_likelihood(model, fit.solution.index)
    parameters = int(fit.basis.identified.sum()) + rank_of_effects(used_sets(model))
    return {
        "log_likelihood": likelihood,
        "pseudo_r2": 1 - likelihood / _log_likelihood(model, _null_index(model)),
        "aic": 2 * parameters - 2 * likelihood,
        "bic": float(np.log(model.total_weight)) * parameters - 2 * likelihood,
    }


def _log_likelihood(model: Model, index: Floats) -> float:
    problem = model.estimate.problem
    if model.sample.request.family == "binomial":
        return float(problem.evaluate(slice(None), index, np.empty(len(index)), 0.0)[0])
    flows = model.sample.arrays.outcome[model.used]
    times = 1.0 if problem.frequency is None else problem.frequency
    return float(np.sum(times * (flows * index - np.exp(index) - special.gammaln(flows + 1))))


def _null_index(model: Model) -> Floats:
    """The fit of a constant alone, beside the offset."""
    from scipy.optimize import brentq

    problem, offset = model.estimate.problem, model.sample.arrays.offset
    outcome = model.sample.arrays.outcome[model.used]
    start = problem.family.index_of_mean(np.array(np.average(outcome, weights=problem.frequency)))
    if offset is None or not np.ptp(offset := offset[model.used]):
        return np.full(len(outcome), start)
    ends = start - offset.max(), start - offset.min()
    return offset + brentq(lambda c: problem.scores(offset + c).sum(), *ends, xtol=1e-12)


def rank_of_effects(sets: list[Coded]) -> int:
    """Exact for up to two sets, and for more if they are small.

    Otherwise it is counted by inclusion and exclusion over the connected parts of every selection
    of sets, which is exact for a full three-way panel.
    """
    largest, *others = sorted(sets, key=lambda coded: -coded.size)
    if len(others) > 1 and sum(coded.size for coded in others) <= _EXACT_LEVELS:
        return largest.size + _rank_beside(largest, others)
    sets = [largest, *others]
    return sum(coded.size for coded in sets) - sum(
        (-1) ** size * connected_parts(chosen).size
        for size in range(2, len(sets) + 1)
        for chosen in combinations(sets, size)
    )


def _rank_beside(largest: Coded, others: list[Coded]) -> int:
    from scipy import sparse
    from scipy.linalg import lapack

    def dummies(coded: Coded) -> sparse.csr_array:
        rows = len(coded.codes)
        return sparse.csr_array(
            (np.ones(rows), coded.codes, np.arange(rows + 1)), (rows, coded.size)
        )

    design = sparse.hstack([dummies(coded) for coded in others], format="csr")
    sums = sparse.diags_array(np.bincount(largest.codes) ** -0.5) @ (dummies(largest).T @ design)
    products = (design.T @ design).toarray()
    scale = products.diagonal() ** -0.5
    schur = (products - (sums.T @ sums).toarray()) * scale * scale[:, None]
    return int(lapack.dpstrf(schur, tol=_FLAT)[2]) if schur.diagonal().max() > _FLAT else 0

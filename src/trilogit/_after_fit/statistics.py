"""The log-likelihood of the uncorrected fit, and the statistics that follow from it."""

from itertools import combinations

import numpy as np

from trilogit._arrays import Floats
from trilogit._families.family import Fitted
from trilogit._model.model import Model
from trilogit._model.structure import on_rows_used, used_sets
from trilogit._sample.identifiers import Coded, combine, connected_parts, renumbered

_EXACT_LEVELS = 2000  # Beside the largest set. The factorisation then takes a fraction of a second.
_FLAT = 1e-9  # At a unit diagonal.


def fit_statistics(model: Model) -> dict[str, float]:
    """On the rows used. Each identified coefficient and each independent effect is a parameter."""
    fit, family = model.estimate, model.family
    outcome, weights = fit.problem.outcome, fit.problem.frequency
    weights = np.ones(len(outcome)) if weights is None else weights
    weights = weights * (model.total_weight / weights.sum())  # Sampling weights count no rows.
    index, null_index = fit.solution.index, _null_index(model)
    likelihood = family.log_likelihood(model.link, outcome, weights, index)
    null_likelihood = family.log_likelihood(model.link, outcome, weights, null_index)
    parameters = int(fit.basis.identified.sum()) + _independent_effects(model)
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
    from scipy.optimize import brentq

    problem, offset = model.estimate.problem, model.sample.arrays.offset
    outcome = model.sample.arrays.outcome[model.used]
    start = problem.link.index_of_mean(np.array(np.average(outcome, weights=problem.frequency)))
    if offset is None or not np.ptp(offset := offset[model.used]):
        return np.full(len(outcome), start)
    ends = start - offset.max(), start - offset.min()
    return offset + brentq(lambda c: problem.scores(offset + c).sum(), *ends, xtol=1e-12)


def _independent_effects(model: Model) -> int:
    """Exact for up to two sets, for more if they are small, and for a full gravity panel."""
    sets = used_sets(model)
    largest, *others = sorted(sets, key=lambda coded: -coded.size)
    if len(others) > 1 and sum(coded.size for coded in others) <= _EXACT_LEVELS:
        return largest.size + _rank_beside(largest, others)
    gravity, position = model.panel.gravity, model.sample.effects.index
    if gravity is None or not gravity.symmetric:
        return _rank_by_parts(sets)
    # The count by parts is right for an effect in each direction, so it starts from that model.
    senders, receivers = sets[position(gravity.sender_set)], sets[position(gravity.receiver_set)]
    both = sets[position(gravity.pair)]
    direction = on_rows_used(model, model.sample.codes(model.panel.ends or ()))
    directed = sets[position(gravity.pair)] = renumbered(combine([both, direction]))
    rank = _rank_by_parts(sets) - (directed.size - both.size)
    return rank + _binding_symmetries(senders, receivers, directed, both)


def _rank_by_parts(sets: list[Coded]) -> int:
    """By inclusion and exclusion over the connected parts of every selection of sets."""
    return sum(coded.size for coded in sets) - sum(
        (-1) ** size * connected_parts(chosen).size
        for size in range(2, len(sets) + 1)
        for chosen in combinations(sets, size)
    )


def _binding_symmetries(senders: Coded, receivers: Coded, directed: Coded, both: Coded) -> int:
    """How many of the directed model's redundancies are lost if both directions share an effect.

    Adding a to a sender's effects and b to a receiver's is undone by the pair's effect. A shared
    one can do that only if a - b is the same for the two countries of each pair with both
    directions. So each edge of a spanning forest over the countries takes one redundancy away.
    """
    _, rows = np.unique(directed.codes, return_index=True)
    rows = rows[np.argsort(both.codes[rows], kind="stable")]
    twice = np.flatnonzero(both.codes[rows[1:]] == both.codes[rows[:-1]])
    if not len(twice):
        return 0
    forth, back = rows[twice], rows[twice + 1]
    as_sender = connected_parts([senders, directed]).take(np.append(forth, back))
    as_receiver = connected_parts([receivers, directed]).take(np.append(back, forth))
    countries = renumbered(combine([as_sender, as_receiver]))
    edges = Coded(np.tile(np.arange(len(twice), dtype=np.uint32), 2), len(twice))
    return countries.size - connected_parts([countries, edges]).size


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

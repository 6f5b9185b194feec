"""The corrections of Weidner and Zylkin (2021) for PPML gravity models."""

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._corrections.leverage import Pairs, inverse_blocks, inverse_root
from trilogit._errors import TrilogitError, VarianceWarning, listing, warn
from trilogit._model.gravity import dimensions_of, pairs_of
from trilogit._model.lagged_outcomes import describe_lagged, lagged_outcomes
from trilogit._model.model import Model
from trilogit._model.structure import describe_row
from trilogit._model.timeline import Timeline
from trilogit._sample.identifiers import determines
from trilogit._sample.panel import Gravity
from trilogit._sample.request import Variance
from trilogit._variance.clusters import clusters_of

# The dense system then takes 2 GB and some minutes, and so do the pairs' grids.
_LARGEST_SYSTEM = 16_000
_MOST_CELLS = 2.5e8
_MOST_OPERATIONS = 5e13
# A leverage this near to one is one, as the residualised regressors are good to about 1e-8.
_FULL_LEVERAGE = 1e-7
_ALONE = 1e-4  # The share of a coefficient's information that must lie in such directions.


def require_pair_clusters(model: Model, variance: Variance) -> None:
    """The corrected errors are clustered by pair, and are known for no other clusters."""
    if variance.cluster is None and not variance.robust:
        return
    gravity, ways = _gravity(model), clusters_of(model, variance)
    pairs = pairs_of(model, gravity)
    # On pairs in one direction, dyadic clusters have the codes of the pairs, but tie other rows.
    if len(ways) == 1 and ways[0].ends is None:
        clusters = ways[0].codes
        if determines(pairs, clusters) and determines(clusters, pairs):
            return
    asked = "robust=True" if variance.robust else f"cluster='{variance.cluster}'"
    raise TrilogitError(
        f"The correction of PPML gives errors clustered by '{'^'.join(gravity.pair)}', "
        f"and none for {asked}. Leave that out, or use it on the uncorrected fit."
    )


def _gravity(model: Model) -> Gravity:
    gravity = model.panel.gravity
    if gravity is None or not gravity.plain:
        written = " + ".join("^".join(effect) for effect in model.sample.formula.effects)
        raise TrilogitError(
            f"No correction of PPML is known for the effects '{written}'. Weidner and Zylkin's is "
            "for i^t + j^t + i^j, and for i^t + j^t written with those three columns. With one or "
            "two sets of effects, PPML has no incidental parameter bias. "
            f"{model.panel.doubt or ''}".rstrip()
        )
    return gravity


def corrected(model: Model) -> tuple[Floats, Floats, Mask]:
    """The coefficients, their covariance, and the terms for which no error exists.

    The first two are zero where a term is not identified.
    """
    fit, gravity = model.estimate, _gravity(model)
    model.panel.warn_if_doubtful()
    if lagged := lagged_outcomes(model):
        raise TrilogitError(
            f"The correction of PPML needs strictly exogenous regressors, but "
            f"{describe_lagged(lagged)}. Leave that out."
        )
    pairs, errors, regressors = _by_pair(model, gravity)
    bread = np.linalg.inv(fit.solution.hessian)
    bias = np.zeros(len(bread))
    for side in (pairs, pairs.swapped()) if gravity.pair_set else ():
        bias += _side_bias(side, errors, regressors)
    transform = fit.basis.transform
    scores = np.einsum("gtk,gt->gk", regressors, errors)
    adjusted, alone = _adjusted_scores(pairs, errors, regressors, bread, transform @ bread)
    covariance = transform @ bread @ (adjusted.T @ scores) @ bread @ transform.T
    covariance *= len(scores) / (len(scores) - 1)
    negative = covariance.diagonal() < 0
    for lost, cause in (
        (alone, "one pair alone identifies the coefficient"),
        (~alone & negative, "too few pairs identify the coefficient"),
    ):
        if lost.any():
            terms = listing(np.array(model.sample.terms)[lost], 50)
            warn(f"The corrected standard error is NaN for {terms}: {cause}.", VarianceWarning)
    return fit.coefficients - transform @ bread @ bias, covariance, alone | negative


def _by_pair(model: Model, gravity: Gravity) -> tuple[Pairs, Floats, Floats]:
    """The pairs, their errors (pairs, periods) and their regressors (pairs, periods, terms)."""
    fit = model.estimate
    if fit.problem.frequency is not None and (fit.problem.frequency != 1).any():
        raise TrilogitError(
            "The correction of PPML cannot be combined with weights: a frequency weight repeats a "
            "pair's period, and it needs each period once. Leave out the weights, or debias()."
        )
    pair = pairs_of(model, gravity)
    sender, receiver, period = dimensions_of(model, gravity)
    if len(repeated := Timeline.of(pair, period).repeated()):
        raise TrilogitError(
            f"The correction of PPML needs one row for each pair and period, but {len(repeated):,} "
            f"rows repeat a key, such as {describe_row(model, repeated[0])}. Remove the "
            "duplicates, or add the sector to every set of effects."
        )
    residualised = fit.exact_residuals()
    _check_size(sender.size, receiver.size, pair.size, period.size, len(residualised))

    def grid(values: Floats) -> Floats:
        out = np.zeros((pair.size, period.size, *values.shape[1:]))
        out[pair.codes, period.codes] = values
        return out

    ends = np.empty((2, pair.size), np.intp)
    ends[:, pair.codes] = sender.codes, receiver.codes
    means = grid(fit.solution.weights)
    shares = means / means.sum(axis=1, keepdims=True) * bool(gravity.pair_set)
    errors = grid(fit.problem.scores(fit.solution.index))
    return Pairs(ends[0], ends[1], means, shares), errors, grid(residualised.T)


def _check_size(senders: int, receivers: int, pairs: int, periods: int, terms: int) -> None:
    if min(senders, receivers) < 2:
        raise TrilogitError("The correction of PPML needs at least two senders and two receivers.")
    order = min(senders, receivers) * periods
    operations = 3.0 * max(senders, receivers) * periods * order**2 + 20.0 * pairs * periods**3
    if (
        order > _LARGEST_SYSTEM
        or pairs * periods * (terms + 3) > _MOST_CELLS
        or operations > _MOST_OPERATIONS
    ):
        raise TrilogitError(
            f"The panel is too large for the exact correction of PPML: {senders:,} senders, "
            f"{receivers:,} receivers and {periods:,} periods need a factorisation of order "
            f"{order:,} for {pairs:,} pairs. Use fewer periods, such as every fourth year, or "
            "one sector at a time."
        )


def _side_bias(pairs: Pairs, errors: Floats, regressors: Floats) -> Floats:
    """The senders' part of the bias in the scores."""
    senders, total = pairs.by_sender(), np.zeros(regressors.shape[2])
    for members in senders:
        root = inverse_root(pairs.curvatures(members).sum(axis=0))
        moves = errors[members] @ root @ root.T
        skew = pairs.shares[members] @ (moves.T @ moves) - moves
        total += np.einsum("gtk,gt->k", regressors[members], pairs.means[members] * skew)
    return len(senders) / (len(senders) - 1) * total


def _adjusted_scores(
    pairs: Pairs, errors: Floats, regressors: Floats, bread: Floats, to_terms: Floats
) -> tuple[Floats, np.ndarray]:
    """Each pair's score with its leverage undone, and the terms that one pair alone identifies.

    With H = K K', the leverage H M has the eigenvalues of K' M K, which is symmetric and free of
    the flows' unit. Its pseudo-inverse is the generalised inverse that is used.
    """
    adjusted = np.empty((len(errors), len(bread)))
    information = np.einsum("kb,bc,kc->k", to_terms, np.linalg.inv(bread), to_terms)
    alone = np.zeros(len(to_terms), bool)
    identity = np.eye(errors.shape[1])
    for members, through_effects in inverse_blocks(pairs):
        root, share_root = np.sqrt(pairs.means[members]), np.sqrt(pairs.shares[members])
        half = root[:, :, None] * (identity - share_root[:, :, None] * share_root[:, None, :])
        x = root[:, :, None] * regressors[members]
        leverage = half.transpose(0, 2, 1) @ through_effects @ half
        values, vectors = np.linalg.eigh(identity - leverage - x @ bread @ x.transpose(0, 2, 1))
        full = values < _FULL_LEVERAGE
        x = vectors.transpose(0, 2, 1) @ x
        scaled = np.divide(errors[members], root, out=np.zeros_like(root), where=root > 0)
        undone = np.einsum("gts,gt->gs", vectors, scaled) / np.where(full, np.inf, values)
        adjusted[members] = np.einsum("gsk,gs->gk", x, undone)
        alone |= ((x[full] @ to_terms.T) ** 2 > _ALONE * information).any(axis=0)
    return adjusted, alone

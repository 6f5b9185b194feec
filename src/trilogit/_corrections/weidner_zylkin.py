"""The corrections of Weidner and Zylkin (2021) for PPML gravity models."""

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._corrections.flow_sums import Flows, sums_with_pair_effects, sums_without_pair_effects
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
    flows = _flows(model, gravity)
    sums = sums_with_pair_effects if gravity.pair_set else sums_without_pair_effects
    bias, meat = sums(flows)
    to_terms, pairs, alone = flows.transform @ flows.bread, flows.pair.size, meat.alone
    covariance = pairs / (pairs - 1) * to_terms @ meat.products @ to_terms.T
    negative = covariance.diagonal() < 0
    for lost, cause in (
        (alone, "one pair alone identifies the coefficient"),
        (~alone & negative, "too few pairs identify the coefficient"),
    ):
        if lost.any():
            terms = listing(np.array(model.sample.terms)[lost])
            warn(f"The corrected standard error is NaN for {terms}: {cause}.", VarianceWarning)
    return fit.coefficients - to_terms @ bias, covariance, alone | negative


def _flows(model: Model, gravity: Gravity) -> Flows:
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
    if min(sender.size, receiver.size) < 2:
        raise TrilogitError("The correction of PPML needs at least two senders and two receivers.")
    return Flows(
        pair=pair,
        sender=sender,
        receiver=receiver,
        period=period,
        means=fit.solution.weights,
        errors=fit.problem.scores(fit.solution.index),
        residualised=fit.exact_residuals(),
        bread=np.linalg.inv(fit.solution.hessian),
        transform=fit.basis.transform,
    )

"""The conditional logit, corrected for the effects that remain. docs/conditional.md derives it."""

from dataclasses import replace

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError
from trilogit._helpers.progress import Bar
from trilogit._model.intercept import bread_of
from trilogit._model.lagged_outcomes import describe_lagged, lagged_outcomes
from trilogit._model.model import Model
from trilogit._model.structure import set_name, used_set
from trilogit._sample.identifiers import determines
from trilogit._sample.request import Variance
from trilogit._solver.conditional import LONGEST_GROUP, conditional_maximum
from trilogit._solver.projection import reciprocal
from trilogit._variance.clusters import clusters_of
from trilogit._variance.errors import Errors, checked
from trilogit._variance.sandwich import sandwich

_OTHERWISE = "Use the analytical correction."


def conditioned_set(model: Model) -> int:
    """The one with the most groups among the rows used."""
    levels = model.estimate.problem.layout.levels
    return levels.index(max(levels))


def obstacle(model: Model) -> str | None:
    """Why the conditional logit does not cover this binary model, with the remedy."""
    request, position = model.sample.request, conditioned_set(model)
    if not model.link.canonical:
        return (
            f"Conditioning removes an effect only from the logit, and this fit is {request.link}. "
            f"{_OTHERWISE}"
        )
    if request.weights is not None:
        return (
            "The conditional logit takes no weights, as it counts each group's ones. Repeat the "
            "rows instead, or use the analytical correction."
        )
    if lagged := lagged_outcomes(model):
        return (
            f"The conditional logit is for static models, but {describe_lagged(lagged)}. Pass "
            "time='column' to fit(), and use debias(bandwidth=1)."
        )
    if (longest := np.bincount(used_set(model, position).codes).max()) > LONGEST_GROUP:
        return (
            f"The conditional logit takes groups of up to {LONGEST_GROUP} rows, and one of "
            f"'{set_name(model.sample, position)}' has {longest:,}. With groups that long the "
            f"bias is small. {_OTHERWISE}"
        )
    return None


def corrected(model: Model, variance: Variance) -> tuple[Floats, Errors]:
    """The coefficients, which are zero where not identified, and their errors."""
    if (reason := obstacle(model)) is not None:
        raise TrilogitError(reason)
    position = conditioned_set(model)
    _require_whole_groups(model, position, variance)
    with Bar("conditional logit", unit="step") as bar:
        found = conditional_maximum(model.sample.arrays, model.estimate, position, bar.update)
    fit = found.estimate
    layout, solution = fit.problem.layout, fit.solution

    # The analytical correction, over the sets that were not conditioned on.
    weights, means = solution.weights, fit.problem.outcome - found.scores
    by_group, by_slot = layout.totals(weights)
    shares = layout.spread(np.zeros_like(by_group), reciprocal(2 * by_slot))
    bias = np.einsum("kn,n->k", solution.residualised, shares * weights * (1 - 2 * means))
    conditional = replace(model, estimate=fit)
    bread = bread_of(conditional)
    coefficients = fit.coefficients + bread @ bias

    if not (ways := clusters_of(conditional, variance)):
        return coefficients, Errors(fit.covariance, missing=np.zeros(len(coefficients), bool))
    matrix = sandwich(conditional, bread, [*solution.residualised], found.scores, ways)
    return coefficients, checked(conditional, ways, matrix, found.scores)


def log_likelihood(model: Model) -> float:
    """The conditional one, at its own maximum."""
    found = conditional_maximum(model.sample.arrays, model.estimate, conditioned_set(model))
    return found.log_likelihood


def _require_whole_groups(model: Model, position: int, variance: Variance) -> None:
    if variance.cluster is None and not variance.robust:
        return
    groups, name = used_set(model, position), set_name(model.sample, position)
    ways = clusters_of(model, variance)
    splitting = [way.name for way in ways if not determines(groups, way.codes)]
    if variance.robust or splitting:
        asked = "robust=True" if variance.robust else f"the cluster '{splitting[0]}'"
        raise TrilogitError(
            f"Conditioning ties the rows of each '{name}' together, and {asked} takes some of them "
            f"as independent. Pass cluster='{name}', or clusters that hold its groups whole."
        )

"""When a correction of a binary model cannot be trusted, and what it rests on when it can."""

import numpy as np

from trilogit._arrays import Floats
from trilogit._corrections.analytical import corrected_coefficients
from trilogit._errors import (
    DataWarning,
    ResamplingWarning,
    ThinPanelWarning,
    TrilogitError,
    listing,
    warn,
)
from trilogit._formula.formula import Pair
from trilogit._model.lagged_outcomes import lagged_outcomes
from trilogit._model.model import Model
from trilogit._model.structure import (
    is_three_way,
    redundant_effects,
    set_name,
    share_a_column,
    used_sets,
    written_three_way,
)
from trilogit._sample.identifiers import connected_parts
from trilogit._variance.mirrored_rows import find_mirrored_rows

# Informative rows for each effect. docs/simulated-evidence.md has the ground for this.
THIN_PANEL = 4.5
# The same for the effects that remain after conditioning. docs/conditional.md has the ground.
THIN_AFTER_CONDITIONING = 5.0
# Informative rows for each trend. docs/trends.md has the ground for these.
SHORT_TRENDS, _SHORT_FOR_PARTIAL_EFFECTS = 15, 30
# The solver follows lighter rows less closely, so the bias term of such a group can be rough.
_LEAST_GROUP_WEIGHT = 1e-7
# The correction counts redundant effects too, so it overshoots by about their share.
_MOST_REDUNDANT = 0.15
# With alike halves, the jackknife's overshoot is about a third of the analytical correction.
_GAP_IN_ERRORS, _GAP_IN_CORRECTIONS = 2.5, 0.5
_MANY_LEVELS = 10
_EVENT_STUDY = 0.05
# For staggered(). docs/staggered.md has the ground for these.
_SMALL_CELL, _MOST_IN_SMALL_CELLS = 10, 0.25


def rows_per_effect(model: Model, without: int | None = None) -> float:
    """A slope counts as an effect. `without` is a set that does not count."""
    layout = model.estimate.problem.layout
    effects = layout.effect_count - (0 if without is None else layout.levels[without])
    return model.total_weight / effects if effects else np.inf


def _rows_per_trend(model: Model) -> float:
    slopes = model.estimate.problem.layout.slopes
    return model.total_weight / slopes.count if slopes and slopes.count else np.inf


def warn_of_partial_effects(model: Model) -> None:
    """For a corrected model."""
    if (rows := _rows_per_trend(model)) < _SHORT_FOR_PARTIAL_EFFECTS:
        warn(
            f"With {rows:.1f} informative rows for each trend, below "
            f"{_SHORT_FOR_PARTIAL_EFFECTS}, corrected partial effects tend to be a few percent too "
            "small, and their intervals are not reliable. Report the coefficients.",
            ThinPanelWarning,
        )


def _written_for_a_directed_panel(model: Model) -> bool:
    return written_three_way(model.sample) or share_a_column(model.sample)


def refuse_an_effect_for_mirrored_rows(model: Model) -> None:
    """Both copies of a row enter such an effect, and the correction takes them as two."""
    symmetric = any(isinstance(name, Pair) for effect in model.sample.effects for name in effect)
    if (_written_for_a_directed_panel(model) and not symmetric) or not (
        mirrored := find_mirrored_rows(model)
    ):
        return
    for s, groups in enumerate(used_sets(model)):
        if mirrored.have_their_own(groups):
            raise TrilogitError(
                "The data look undirected, with each row stored in both directions, and the effect "
                f"'{set_name(model.sample, s)}' then gets too small a correction. Use the effect "
                f"'{'^'.join(mirrored.pair.columns)}' with cluster='{mirrored.pair}', or keep one "
                "direction of each pair."
            )


def warn_if_thin(model: Model, advice: str = "", *, conditioned_on: int | None = None) -> None:
    ratio = rows_per_effect(model, without=conditioned_on)
    levels = sum(model.estimate.problem.layout.levels)
    least, effect = THIN_PANEL, "fixed effect"
    if conditioned_on is not None:
        least, effect = THIN_AFTER_CONDITIONING, "effect that remains after conditioning"
    if ratio < least:
        problem = (
            f"The panel is thin: {ratio:.1f} informative rows for each {effect}, below "
            f"{least:g}. The correction can then overshoot badly, and its intervals are not "
            f"reliable. Use more periods or fewer effects.{advice}"
        )
    elif (rows := _rows_per_trend(model)) < SHORT_TRENDS:
        problem = (
            f"The panel is thin: {rows:.1f} informative rows for each trend, below "
            f"{SHORT_TRENDS}. The correction then overshoots by a few percent, and its intervals "
            "are not reliable. Use more periods, or leave out the trends."
        )
    elif np.isfinite(rows) and not model.link.canonical:
        problem = (
            f"With trends, the correction of a {model.sample.request.link} overshoots by a few "
            "percent, and its intervals are not reliable. Use the logit."
        )
    elif _least_weight(model, conditioned_on) < _LEAST_GROUP_WEIGHT:
        problem = (
            "In some groups every fitted probability is all but 0 or 1. Such thin groups "
            "enter the correction, which is then not reliable. Look for outlying regressors."
        )
    elif _written_for_a_directed_panel(model):
        return
    elif (share := redundant_effects(model) / levels) > _MOST_REDUNDANT:
        problem = (
            f"The sets of effects are largely nested: {share:.0%} of the effects add nothing to "
            "the others. The correction counts them all, and overshoots. Remove the coarser set."
        )
    else:
        return
    warn(problem, ThinPanelWarning)


def _least_weight(model: Model, conditioned_on: int | None) -> float:
    """The least information that any effect has whose bias is corrected."""
    fit = model.estimate
    if conditioned_on is None:
        return fit.solution.least_weight
    totals = fit.problem.layout.totals_by_set(fit.solution.weights)
    del totals[conditioned_on]
    return min((float(own[own > 0].min()) for own in totals), default=np.inf)


def warn_of_small_cells(model: Model) -> None:
    """A small cell of staggered() is often separated, and so lost, if its effect is large."""
    sample, adoption = model.sample, model.sample.adoption
    if adoption is None:
        return
    rows = np.append(model.used, model.estimate.separated)
    places = adoption.labels.cat.codes.to_numpy()[sample.rows][rows]
    weights = None if sample.arrays.frequency is None else sample.arrays.frequency[rows]
    sizes = np.bincount(places, weights, len(adoption.cells) + 1)[1:]
    sizes = sizes[[cell.event >= 0 for cell in adoption.cells]]
    share = sizes[sizes < _SMALL_CELL].sum() / max(sizes.sum(), 1)
    if share > _MOST_IN_SMALL_CELLS:
        warn(
            f"{share:.0%} of the treated rows lie in cells of fewer than {_SMALL_CELL} informative "
            "rows. Such cells have a bias of their own, which the correction leaves, and those "
            "with large effects are often separated and lost. The means of staggered() are then "
            "not reliable. Use longer periods, so that the cohorts are larger.",
            ThinPanelWarning,
        )


def warn_of_effects_as_dummies(model: Model) -> None:
    """Their coefficients are incidental parameters too, which the correction does not count."""
    identified = dict(zip(model.sample.terms, model.estimate.basis.identified, strict=True))
    design, effects = model.sample.design, sum(model.estimate.problem.layout.levels)
    for term, levels in design.plain_factors.items():
        # An event study's i() is wanted for its coefficients, and is small beside the effects.
        many = max(_MANY_LEVELS, _EVENT_STUDY * effects if term in design.levels else 0)
        if levels >= many and any(identified[name] for name in design.term_columns[term]):
            warn(
                f"'{term}' is a set of {levels} dummies, which bring a bias of their own that the "
                "correction leaves. Write its column after the | instead, as a set of effects.",
                DataWarning,
            )


def warn_if_halves_differ(model: Model, jackknife: Floats) -> None:
    fit, terms = model.estimate, np.array(model.sample.terms)
    analytical = fit.basis.transform @ corrected_coefficients(fit, model.link)
    allowed = _GAP_IN_ERRORS * np.sqrt(fit.covariance.diagonal())
    allowed += _GAP_IN_CORRECTIONS * np.abs(analytical - fit.coefficients)
    # Without a bandwidth, the analytical estimate of a lag is no yardstick.
    far = (np.abs(jackknife - analytical) > allowed) & ~np.isin(terms, lagged_outcomes(model))
    if far.any():
        worst = np.flatnonzero(far)[np.argmax(np.abs(jackknife - analytical)[far] / allowed[far])]
        warn(
            f"The jackknife is far from the analytical estimate for {listing(terms[far])}: "
            f"{jackknife[worst]:.3g} against {analytical[worst]:.3g} for '{terms[worst]}'. The "
            "halves of the panel are not alike, as it assumes. Use the analytical correction.",
            ResamplingWarning,
        )


def is_proved(model: Model, method: str, *, dynamic: bool) -> bool:
    """Whether a published proof covers the correction. docs/method.md lists them."""
    sample = model.sample
    if method == "bootstrap" or share_a_column(sample) or sample.formula.slope is not None:
        return False
    if len(sample.effects) < 3:
        # Ready-made columns for i^t + j^t fall into one part for each period.
        sets = used_sets(model)
        largest = (
            len(model.used) if len(sets) == 1 else np.bincount(connected_parts(sets).codes).max()
        )
        return bool(largest > len(model.used) / 2)
    plain = all(len(effect) <= 2 for effect in sample.effects)
    static_logit = model.link.canonical and not dynamic
    return method == "analytical" and static_logit and plain and is_three_way(sample)

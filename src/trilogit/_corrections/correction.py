"""Applies the bias correction that the family and the options ask for."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trilogit._arrays import Floats
from trilogit._corrections import cautions, conditional, weidner_zylkin
from trilogit._corrections.analytical import corrected_coefficients, held_at
from trilogit._corrections.bandwidth import feedback as feedback_of
from trilogit._corrections.bootstrap import Draws, bootstrap
from trilogit._corrections.jackknife import jackknife
from trilogit._corrections.options import Correction
from trilogit._corrections.serial import persistence, serial_lags
from trilogit._errors import CalendarWarning, NotConvergedError, TrilogitError, listing, warn
from trilogit._families.family import Family
from trilogit._model.lagged_outcomes import describe_lagged, lagged_outcomes
from trilogit._model.model import Model
from trilogit._model.structure import require_known, set_name
from trilogit._sample.request import Variance
from trilogit._variance.errors import Errors


@dataclass(frozen=True, kw_only=True)
class Corrected:
    correction: Correction
    coefficients: Floats
    model: Model | None  # With the effects solved at those, unless nothing needs that yet.
    proved: bool = False  # Whether a published proof covers the correction.
    draws: Draws | None = None
    mean_phi: float | None = None
    errors: Errors | None = None  # Where the correction gives them.
    conditioned_on: str | None = None


def correct(model: Model, correction: Correction, variance: Variance) -> Corrected:
    correction.require_offered_by(model.family)
    if (slope := model.sample.formula.slope) is not None:
        correction.require_derived_for(str(slope), model.family)
    if not model.sample.formula.effects:
        raise TrilogitError(
            "A model without fixed effects has no incidental parameter bias. Use the fit as it is."
        )
    if not model.sample.terms:
        raise TrilogitError("The model has no regressor, so there is no coefficient to correct.")
    if model.sample.request.sampling:
        raise TrilogitError(
            "No bias correction is known with sampling weights. Leave out the weights, or debias()."
        )
    if ahead := model.sample.design.future_outcomes:
        raise TrilogitError(
            f"{listing(ahead)} holds a later period's outcome, which depends on this period's "
            "error, and no correction covers that. Use a lag, as in l(y, 1), or leave it out."
        )
    try:
        return estimator_of(model.family, correction).correct(model, correction, variance)
    except NotConvergedError as error:
        raise NotConvergedError(
            "The effects did not converge at the corrected coefficients. With "
            f"{cautions.rows_per_effect(model):.1f} informative rows for each effect, the "
            "correction may have overshot; use more periods or fewer effects. The solver said: "
            f"{error}"
        ) from error


def hold(model: Model, coefficients: Floats) -> Model:
    """The model at other coefficients. Those that are NaN keep their present value."""
    fit = model.estimate
    values = np.where(np.isnan(coefficients), fit.coefficients, coefficients)
    known = fit.basis.identified
    in_basis = np.linalg.solve(fit.basis.transform[known], values[known])
    return replace(model, estimate=held_at(fit, in_basis))


def _correct_binary(model: Model, correction: Correction, variance: Variance) -> Corrected:
    require_known(model.sample)
    cautions.refuse_an_effect_for_mirrored_rows(model)
    if correction.method == "jackknife":
        coefficients = jackknife(model, correction.seed)
        cautions.warn_if_halves_differ(model, coefficients)
        held = hold(model, coefficients)
        found = Corrected(correction=correction, model=held, coefficients=coefficients)
    else:
        found = _analytical(model, correction)
    if correction.draws is not None and correction.seed is not None:
        assert found.model is not None
        draws = bootstrap(found.model, correction.draws, correction.seed)
        held = hold(model, draws.coefficients)
        found = replace(found, model=held, coefficients=draws.coefficients, draws=draws)
    cautions.warn_if_thin(model, _short_panel_advice(model, correction))
    cautions.warn_of_effects_as_dummies(model)
    cautions.warn_of_small_cells(model)
    proved = not correction.serial and cautions.is_proved(
        model, correction.method, dynamic=bool(correction.bandwidth)
    )
    return replace(found, proved=proved)


def _short_panel_advice(model: Model, correction: Correction) -> str:
    """Points a thin panel to the conditional logit, where that would help."""
    thin = cautions.rows_per_effect(model) < cautions.THIN_PANEL
    other_model = correction.serial or correction.bandwidth or model.sample.formula.slope
    if not thin or other_model or conditional.obstacle(model):
        return ""
    remaining = cautions.rows_per_effect(model, without=conditional.conditioned_set(model))
    if remaining < cautions.THIN_AFTER_CONDITIONING:
        return ""
    return " If the errors are independent, debias(method='conditional') needs only two periods."


def _correct_conditionally(model: Model, correction: Correction, variance: Variance) -> Corrected:
    require_known(model.sample)
    cautions.refuse_an_effect_for_mirrored_rows(model)
    coefficients, errors = conditional.corrected(model, variance)
    position = conditional.conditioned_set(model)
    cautions.warn_if_thin(model, conditioned_on=position)
    cautions.warn_of_effects_as_dummies(model)
    cautions.warn_of_small_cells(model)
    return Corrected(
        correction=correction,
        coefficients=np.where(model.estimate.basis.identified, coefficients, np.nan),
        model=None,
        proved=len(model.sample.effects) == 1,  # Chamberlain (1980).
        errors=errors,
        conditioned_on=set_name(model.sample, position),
    )


def _conditional_errors(model: Model, variance: Variance, before: Errors) -> Errors:
    _, errors = conditional.corrected(model, variance)
    return errors


def _analytical(model: Model, correction: Correction) -> Corrected:
    fit, feedback, persisting = model.estimate, None, None
    if correction.bandwidth:
        feedback = feedback_of(model, correction.bandwidth)
    else:
        _check_static(model, correction)
    if correction.serial:
        line, lags = serial_lags(model, correction.serial)
        persisting, correction = persistence(model, line, lags), replace(correction, serial=lags)
    held = held_at(fit, corrected_coefficients(fit, model.link, feedback, persisting))
    return Corrected(
        correction=correction,
        model=replace(model, estimate=held),
        coefficients=np.where(fit.basis.identified, held.coefficients, np.nan),
        mean_phi=None if persisting is None else persisting.mean_phi,
    )


def _check_static(model: Model, correction: Correction) -> None:
    if not (lagged := lagged_outcomes(model)):
        return
    problem = describe_lagged(lagged)
    remedy = "Pass time='column' to fit(), and use debias(bandwidth=1)."
    if model.sample.formula.slope is not None:
        remedy = f"No bandwidth has been derived for trends, so leave them out. {remedy}"
    if correction.serial or correction.method == "bootstrap":
        option = "serial" if correction.serial else "The bootstrap"
        raise TrilogitError(f"{option} is for static models, but {problem}. {remedy}")
    warn(f"{problem}, and its bias stays without a bandwidth. {remedy}", CalendarWarning)


def _correct_flows(model: Model, correction: Correction, variance: Variance) -> Corrected:
    weidner_zylkin.require_pair_clusters(model, variance)
    coefficients, covariance, missing = weidner_zylkin.corrected(model)
    coefficients = np.where(model.estimate.basis.identified, coefficients, np.nan)
    return Corrected(
        correction=correction,
        model=hold(model, coefficients),
        coefficients=coefficients,
        proved=True,
        errors=Errors(covariance, missing),
    )


def _same_errors(model: Model, variance: Variance, before: Errors) -> Errors:
    weidner_zylkin.require_pair_clusters(model, variance)
    return before


@dataclass(frozen=True)
class Estimator:
    """A correction, by the name that a family's record gives it."""

    correct: Callable[[Model, Correction, Variance], Corrected]
    # If it has errors of its own: from the uncorrected fit, the variance that is now wanted and the
    # errors so far, to the new errors.
    other_errors: Callable[[Model, Variance, Errors], Errors] | None = None
    thin_below: float = cautions.THIN_PANEL  # Informative rows for each effect that it corrects.
    no_partial_effects: str | None = None  # Why it has none.


_ESTIMATORS = {
    "analytical": Estimator(_correct_binary),
    "jackknife": Estimator(_correct_binary),
    "bootstrap": Estimator(_correct_binary),
    "Weidner-Zylkin": Estimator(_correct_flows, _same_errors, thin_below=0),
    "conditional": Estimator(
        _correct_conditionally,
        _conditional_errors,
        thin_below=cautions.THIN_AFTER_CONDITIONING,
        no_partial_effects="Partial effects are not identified after the conditional logit, as "
        "they need the effects that it conditions away. Use odds_ratios(); or, in a long panel, "
        "the analytical correction.",
    ),
}


def estimator_of(family: Family, correction: Correction) -> Estimator:
    return _ESTIMATORS[family.corrections[correction.method]]

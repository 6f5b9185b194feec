"""Checks the options of a bias correction, and applies it."""

from dataclasses import dataclass, replace

import numpy as np

from trilogit._arrays import Floats
from trilogit._corrections import cautions, weidner_zylkin
from trilogit._corrections.analytical import corrected_coefficients, held_at
from trilogit._corrections.bandwidth import feedback as feedback_of
from trilogit._corrections.bootstrap import Draws, bootstrap
from trilogit._corrections.jackknife import jackknife
from trilogit._corrections.serial import persistence, serial_lags
from trilogit._errors import CalendarWarning, NotConvergedError, TrilogitError, listing, warn
from trilogit._model.lagged_outcomes import describe_lagged, lagged_outcomes
from trilogit._model.model import Model
from trilogit._model.structure import require_known
from trilogit._sample.request import one_of, whole_number

METHODS = ("analytical", "jackknife", "bootstrap")
DEFAULT_DRAWS = 200


@dataclass(frozen=True)
class Correction:
    method: str
    bandwidth: int
    draws: int | None
    seed: int | None
    serial: int | bool = False  # True asks for the default L. A result holds the L that was used.

    @classmethod
    def checked(
        cls,
        method: str,
        bandwidth: int,
        draws: int | None,
        seed: int | None,
        serial: int | bool | None = False,
    ) -> "Correction":
        one_of("method", method, METHODS)
        bandwidth = whole_number("bandwidth", bandwidth, 0)
        if serial is None or isinstance(serial, bool | np.bool_):
            serial = bool(serial)
        else:
            serial = whole_number("serial", serial, 1)
        if bandwidth and method != "analytical":
            reason = "covers lags by itself" if method == "jackknife" else "is for static models"
            raise TrilogitError(
                f"A bandwidth belongs to the analytical correction; the {method} {reason}. "
                "Leave out one of the two."
            )
        if serial and method != "analytical":
            raise TrilogitError(
                f"serial belongs to the analytical correction, and the {method} has no such "
                "option. Leave out one of the two."
            )
        if serial and bandwidth:
            raise TrilogitError(
                "serial is for strictly exogenous regressors, and a bandwidth for predetermined "
                "ones with errors that do not persist. Leave out one of the two."
            )
        if draws is not None and method != "bootstrap":
            raise TrilogitError("draws has no effect unless method='bootstrap'. Leave it out.")
        if seed is not None and method == "analytical":
            raise TrilogitError("seed has no effect on the analytical correction. Leave it out.")
        if method == "bootstrap":
            draws = whole_number("draws", DEFAULT_DRAWS if draws is None else draws, 2)
            seed = 0 if seed is None else seed
        seed = None if seed is None else whole_number("seed", seed, 0)
        return cls(method, bandwidth, draws, seed, serial)


@dataclass(frozen=True)
class Corrected:
    correction: Correction
    model: Model  # With the effects solved at the corrected coefficients.
    coefficients: Floats
    proved: bool
    draws: Draws | None = None
    mean_phi: float | None = None
    covariance: Floats | None = None  # Where the correction gives it.


def correct(model: Model, correction: Correction) -> Corrected:
    if ahead := model.sample.design.future_outcomes:
        raise TrilogitError(
            f"{listing(ahead)} holds a later period's outcome, which depends on this period's "
            "error, and no correction covers that. Use a lag, as in l(y, 1), or leave it out."
        )
    try:
        return _CORRECTIONS[model.sample.request.family](model, correction)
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


def _correct_binary(model: Model, correction: Correction) -> Corrected:
    require_known(model.sample)
    cautions.refuse_an_effect_for_twins(model)
    if correction.method == "jackknife":
        coefficients = jackknife(model, correction.seed)
        cautions.warn_if_halves_differ(model, coefficients)
        found = Corrected(correction, hold(model, coefficients), coefficients, proved=False)
    else:
        found = _analytical(model, correction)
    if correction.draws is not None and correction.seed is not None:
        draws = bootstrap(found.model, correction.draws, correction.seed)
        held = hold(model, draws.coefficients)
        found = replace(found, model=held, coefficients=draws.coefficients, draws=draws)
    cautions.warn_if_thin(model)
    cautions.warn_of_effects_as_dummies(model)
    proved = not correction.serial and cautions.is_proved(
        model, correction.method, dynamic=bool(correction.bandwidth)
    )
    return replace(found, proved=proved)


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
        correction,
        replace(model, estimate=held),
        np.where(fit.basis.identified, held.coefficients, np.nan),
        proved=False,
        mean_phi=None if persisting is None else persisting.mean_phi,
    )


def _check_static(model: Model, correction: Correction) -> None:
    if not (lagged := lagged_outcomes(model)):
        return
    problem = describe_lagged(lagged)
    remedy = "Pass time='column' to fit(), and use debias(bandwidth=1)."
    if correction.serial or correction.method == "bootstrap":
        option = "serial" if correction.serial else "The bootstrap"
        raise TrilogitError(f"{option} is for static models, but {problem}. {remedy}")
    warn(f"{problem}, and its bias stays without a bandwidth. {remedy}", CalendarWarning)


def _correct_flows(model: Model, correction: Correction) -> Corrected:
    refusals = {
        "serial has no effect on PPML, whose correction allows any dependence within a pair": (
            correction.serial
        ),
        "A bandwidth is for binary models; the correction of PPML needs strictly exogenous "
        "regressors": correction.bandwidth,
        f"The {correction.method} is for binary models; PPML has the analytical correction of "
        "Weidner and Zylkin": correction.method != "analytical",
    }
    for reason, applies in refusals.items():
        if applies:
            raise TrilogitError(f"{reason}. Call debias() without it.")
    coefficients, covariance = weidner_zylkin.corrected(model)
    coefficients = np.where(model.estimate.basis.identified, coefficients, np.nan)
    return Corrected(
        correction, hold(model, coefficients), coefficients, True, None, None, covariance
    )


_CORRECTIONS = {"binomial": _correct_binary, "poisson": _correct_flows}

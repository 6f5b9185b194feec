"""Checks the options of a bias correction, and applies it."""

from dataclasses import dataclass, replace

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import (
    CalendarWarning,
    NotConvergedError,
    ThinPanelWarning,
    TrilogitError,
    listing,
    warn,
)
from trilogit._inference.analytical import corrected_coefficients, held_at
from trilogit._inference.bootstrap import Draws, bootstrap
from trilogit._inference.dynamics import feedback, lagged_outcomes
from trilogit._inference.jackknife import jackknife
from trilogit._inference.structure import require_known
from trilogit._inputs.request import one_of, whole_number
from trilogit._model import Model

METHODS = ("analytical", "jackknife", "bootstrap")
DEFAULT_DRAWS = 200
# Informative rows for each effect. docs/method.md has the simulation behind this.
THIN_PANEL = 4.5
# The solver follows lighter rows less closely, so the bias term of such a group can be rough.
_LEAST_GROUP_WEIGHT = 1e-7


@dataclass(frozen=True)
class Correction:
    method: str
    bandwidth: int
    draws: int | None
    seed: int | None

    @classmethod
    def checked(
        cls, method: str, bandwidth: int, draws: int | None, seed: int | None
    ) -> "Correction":
        one_of("method", method, METHODS)
        bandwidth = whole_number("bandwidth", bandwidth, 0)
        if bandwidth and method != "analytical":
            reason = "covers lags by itself" if method == "jackknife" else "is for static models"
            raise TrilogitError(
                f"A bandwidth belongs to the analytical correction; the {method} {reason}. "
                "Leave out one of the two."
            )
        if draws is not None and method != "bootstrap":
            raise TrilogitError("draws has no effect unless method='bootstrap'. Leave it out.")
        if seed is not None and method == "analytical":
            raise TrilogitError("seed has no effect on the analytical correction. Leave it out.")
        if method == "bootstrap":
            draws = whole_number("draws", DEFAULT_DRAWS if draws is None else draws, 2)
            seed = 0 if seed is None else seed
        return cls(
            method, bandwidth, draws, None if seed is None else whole_number("seed", seed, 0)
        )


def rows_per_effect(model: Model) -> float:
    return model.total_weight / sum(model.estimate.problem.layout.levels)


def correct(model: Model, correction: Correction) -> tuple[Model, Floats, Draws | None]:
    """The model at the corrected coefficients, those coefficients, and the bootstrap's draws."""
    require_known(model.sample)
    fit, draws = model.estimate, None
    lags = feedback(model, correction.bandwidth) if correction.bandwidth else None
    if lags is None and correction.method != "jackknife":
        _check_static(model, correction)
    try:
        if correction.method == "jackknife":
            coefficients = jackknife(model, correction.seed)
            corrected = hold(model, coefficients)
        else:
            corrected = replace(
                model, estimate=held_at(fit, corrected_coefficients(fit, model.link, lags))
            )
            coefficients = np.where(fit.basis.identified, corrected.estimate.coefficients, np.nan)
        if correction.draws is not None and correction.seed is not None:
            draws = bootstrap(corrected, correction.draws, correction.seed)
            coefficients = draws.coefficients
            corrected = hold(model, coefficients)
    except NotConvergedError as error:
        raise NotConvergedError(
            "The effects did not converge at the corrected coefficients. With "
            f"{rows_per_effect(model):.1f} informative rows for each effect, the correction may "
            f"have overshot; use more periods or fewer effects. The solver said: {error}"
        ) from error
    _warn_if_thin(model)
    return corrected, coefficients, draws


def hold(model: Model, coefficients: Floats) -> Model:
    """The model at other coefficients. Those that are NaN keep their present value."""
    fit = model.estimate
    values = np.where(np.isnan(coefficients), fit.coefficients, coefficients)
    known = fit.basis.identified
    in_basis = np.linalg.solve(fit.basis.transform[known], values[known])
    return replace(model, estimate=held_at(fit, in_basis))


def _check_static(model: Model, correction: Correction) -> None:
    lagged = lagged_outcomes(model)
    if not lagged:
        return
    problem = f"{listing(lagged)} is the previous period's outcome"
    remedy = "Pass time='column' to fit(), and use debias(bandwidth=1)."
    if correction.method == "bootstrap":
        raise TrilogitError(f"The bootstrap is for static models, but {problem}. {remedy}")
    warn(f"{problem}, and its bias stays without a bandwidth. {remedy}", CalendarWarning)


def _warn_if_thin(model: Model) -> None:
    ratio = rows_per_effect(model)
    if ratio < THIN_PANEL:
        warn(
            f"The panel is thin: {ratio:.1f} informative rows for each fixed effect, below "
            f"{THIN_PANEL}. The correction can then overshoot badly, and its intervals are not "
            "reliable. Use more periods or fewer effects.",
            ThinPanelWarning,
        )
    elif model.estimate.solution.least_weight < _LEAST_GROUP_WEIGHT:
        warn(
            "In some groups every fitted probability is all but 0 or 1. Such thin groups "
            "enter the correction, which is then not reliable. Look for outlying regressors.",
            ThinPanelWarning,
        )

"""`Result.counterfactual`: the response to partial effects that a fit has estimated."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from trilogit._after_fit.functions import Estimates
from trilogit._after_fit.notation import parse_expression
from trilogit._arrays import Floats
from trilogit._equilibrium import baseline as baselines
from trilogit._equilibrium.baseline import Period
from trilogit._equilibrium.change import (
    Change,
    change_of,
    columns_read,
    differ,
    matched,
    warn_of_absorbed,
)
from trilogit._equilibrium.record import Counterfactual
from trilogit._equilibrium.scenario import Scenario, Uncertainty, assumptions_of, solved
from trilogit._equilibrium.square import check_flows, tariffs_of
from trilogit._errors import TrilogitError, VarianceWarning, listing, warn
from trilogit._frames.frames import as_frame, is_numeric, plain
from trilogit._helpers.options import one_of
from trilogit._model.model import Model
from trilogit._sample.sample import Sample

# What the displays of a counterfactual say of its fit.
_OF_THE_FIT = (
    "correction",
    "errors",
    "simulated",
    "notes",
    "uncorrected",
    "thin",
    "dependence",
    "concentration",
)


@dataclass(frozen=True)
class Fit:
    """What a counterfactual reads of a result."""

    sample: Sample
    estimates: Estimates
    # Terms that are collinear with one that was dropped have a coefficient, but no own effect.
    entangled: tuple[str, ...]
    facts: dict[str, Any]  # The attrs of its frames.
    model: Callable[[], Model]  # Only fitted flows need it, and a stored result must solve for it.


def counterfactual(
    fit: Fit,
    newdata: pd.DataFrame,
    *,
    period: object,
    theta: float | str,
    baseline: str,
    supply_elasticity: float,
    deficits: str,
    conditional: bool,
    tariff: str | None,
    new_tariff: str | None,
) -> Counterfactual:
    sample, estimates = fit.sample, fit.estimates
    flow = baselines.flow_of(sample)
    one_of("baseline", baseline, ("observed", "fitted"))
    elasticity, gradient = _theta(theta, estimates)
    taxed = tariff is not None or new_tariff is not None
    assumed = assumptions_of(elasticity, supply_elasticity, deficits, conditional, taxed=taxed)

    newdata = as_frame(newdata)
    chosen = baselines.period_of(sample, period, flow, newdata)
    flows = baselines.observed_flows(flow, chosen)
    if baseline == "fitted":
        flows = baselines.fitted_flows(fit.model(), chosen, flows)
    check_flows(chosen.square, flows, flow.name)
    new = matched(sample, chosen, newdata)
    tariffs, in_formula = None, False
    if taxed:
        new, tariffs, in_formula = _with_tariffs(sample, chosen, new, flows, tariff, new_tariff)

    change = change_of(sample, chosen, new, flows > 0)
    _require_identified(fit, change)
    if not (change.terms or change.offset.any()):
        _require_new_tariffs(sample, chosen, new, change, tariffs)
    else:
        warn_of_absorbed(sample, change)
    coefficients = estimates.coefficients[change.terms].to_numpy()
    scenario = Scenario(
        square=chosen.square,
        flows=flows,
        effects=np.tensordot(coefficients, change.regressors, 1) + change.offset,
        tariffs=tariffs,
        effects_hold_tariffs=in_formula,
        uncertainty=_uncertainty(estimates, change, gradient),
    )
    described = {name: fit.facts.get(name) for name in _OF_THE_FIT} | {
        "flow": flow.name,
        "baseline": baseline,
        "period": chosen.label,
        "terms": change.terms,
        "theta_from": theta if isinstance(theta, str) else None,
        "lagged_outcome": bool(sample.design.lagged_outcomes),
    }
    return solved(scenario, assumed, described)


def _theta(theta: float | str, estimates: Estimates) -> tuple[float, Floats]:
    """Its value, and its gradient in the coefficients."""
    if not isinstance(theta, str):
        return theta, np.zeros(len(estimates.names))
    function = estimates.evaluate(parse_expression(theta, estimates.names))
    if not function.value > 0:
        raise TrilogitError(
            f"theta must be positive, but '{theta}' is {function.value:.4g} at the estimates. If b "
            "is the coefficient of log(1 + tariff), theta is -b - 1."
        )
    return float(function.value), function.gradient


def _with_tariffs(
    sample: Sample,
    period: Period,
    new: pd.DataFrame,
    flows: Floats,
    tariff: str | None,
    new_tariff: str | None,
) -> tuple[pd.DataFrame, tuple[Floats, Floats], bool]:
    """The new rows with the new tariffs; the old and new tariffs; and whether a term uses them."""
    square, read, count = period.square, columns_read(sample), len(period.frame)
    if tariff is None:
        if new_tariff in read:
            raise TrilogitError(
                f"The formula uses '{new_tariff}', so the old tariffs are not zero. Pass "
                f"tariff='{new_tariff}', and change that column in newdata."
            )
        return new, (np.zeros_like(flows), tariffs_of(square, new, str(new_tariff), flows)), False

    def source(*frames: pd.DataFrame) -> pd.DataFrame:
        return next((frame for frame in frames if tariff in list(frame.columns)), new)

    old = tariffs_of(square, source(period.frame, new), tariff, flows)
    if new_tariff is None:
        changed = tariffs_of(square, source(new, period.frame), tariff, flows)
    else:
        changed = tariffs_of(square, new, new_tariff, flows)
        edited = tariffs_of(square, source(new, period.frame), tariff, flows)
        if not (np.array_equal(edited, old) or np.array_equal(edited, changed)):
            raise TrilogitError(
                f"newdata changes '{tariff}', and has other new rates in '{new_tariff}'. Keep one "
                "of the two."
            )
        if tariff in read:
            rates = plain(new[tariff]).to_numpy(float, copy=True)
            differs = square.rows[changed != old]
            rates[differs] = plain(new[new_tariff]).to_numpy(float)[differs]
            new = new.assign(**{tariff: rates})

    copies = [name for name in read if name != tariff and _holds(period, name, old)]
    for name in copies:
        moved = differ(period.frame[name], new[name].iloc[:count])[square.rows]
        if (behind := (changed != old) & ~moved & (flows > 0)).any():
            raise TrilogitError(
                f"The regressor '{name}' holds the tariff, but stays as it is for "
                f"{square.named(behind)}, whose tariff changes. Change it in newdata too."
            )
    return new, (old, changed), tariff in read or bool(copies)


def _holds(period: Period, name: str, tariffs: Floats) -> bool:
    """Whether a column is the tariff in other units, or a ready-made log of it."""
    column = plain(period.frame[name])
    if not is_numeric(column):
        return False
    values = column.to_numpy(float)[period.square.rows]
    known = np.isfinite(values)
    values, logs = values[known], tariffs[known]
    if not logs.any():
        return False
    if len(np.unique(logs)) < 3:  # Any dummy would be a linear function of two rates.
        return any(np.allclose(values, form, 1e-6, 0) for form in (logs, np.expm1(logs)))
    return bool(np.ptp(values)) and any(
        abs(np.corrcoef(values, form)[0, 1]) > 1 - 1e-9 for form in (logs, np.expm1(logs))
    )


def _require_identified(fit: Fit, change: Change) -> None:
    coefficients = fit.estimates.coefficients
    lost = [term for term in change.terms if np.isnan(coefficients[term]) or term in fit.entangled]
    if lost:
        raise TrilogitError(
            f"The change moves {listing(lost)}, which is not identified: the fixed effects absorb "
            "it, or it is collinear with other terms. Leave it as it is, fit a model that "
            "identifies it, or give its effect to trilogit.equilibrium()."
        )


def _require_new_tariffs(
    sample: Sample,
    period: Period,
    new: pd.DataFrame,
    change: Change,
    tariffs: tuple[Floats, Floats] | None,
) -> None:
    """Where no regressor moves, only a tariff can have an effect."""
    if tariffs is not None and not np.array_equal(*tariffs):
        return
    old, new = period.frame, new.iloc[: len(period.frame)]
    shared = [name for name in old.columns.intersection(new.columns) if name != sample.panel.time]
    single = [name for name in shared if old[name].ndim == new[name].ndim == 1]
    columns = [name for name in single if differ(old[name], new[name]).any()]
    columns = list(dict.fromkeys([*map(sample.formula.restore, change.variables), *columns]))
    when = "" if period.label is None else f" in the period '{period.label}'"
    if not columns:
        raise TrilogitError(f"newdata changes nothing{when}. Change a regressor in those rows.")
    raise TrilogitError(
        f"newdata changes {listing(columns)}, but that moves no regressor of a pair that trades"
        f"{when}. What the fixed effects absorb or the formula lacks has an effect that is not "
        "identified, rather than none. Fit a model that estimates it, or give its effect to "
        "trilogit.equilibrium()."
    )


def _uncertainty(
    estimates: Estimates, change: Change, theta_gradient: Floats
) -> Uncertainty | None:
    """None if nothing that the scenario rests on has an error."""
    chosen = np.array(change.terms, object)[:, None] == np.array(estimates.names, object)
    if lacking := list(compress(change.terms, chosen @ ~estimates.known)):
        warn(
            f"The counterfactual has no intervals, as {listing(lacking)} has no standard error.",
            VarianceWarning,
        )
        return None
    weights = np.vstack([chosen, theta_gradient])
    if not weights.any():
        return None
    return Uncertainty(change.regressors, weights @ estimates.known_covariance @ weights.T)

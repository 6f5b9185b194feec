"""From checked matrices to a `Counterfactual`, with errors by the delta method."""

from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from trilogit._after_fit.functions import NEGATIVE_VARIANCE
from trilogit._arrays import Floats
from trilogit._equilibrium import outcomes
from trilogit._equilibrium.economy import Assumptions
from trilogit._equilibrium.record import Counterfactual, counterfactual_of
from trilogit._equilibrium.solve import response_of, solve
from trilogit._equilibrium.square import Square
from trilogit._errors import TrilogitError, VarianceWarning, warn
from trilogit._helpers.options import one_of

_ROUNDING = 1e-12  # Of a variance, relative to the sum of its parts' sizes.


@dataclass(frozen=True)
class Uncertainty:
    """Of the coefficients that the change moves, and lastly of theta."""

    regressors: Floats  # (coefficients, exporters, importers): the change of each one's regressor.
    covariance: Floats


@dataclass(frozen=True)
class Scenario:
    square: Square
    flows: Floats
    effects: Floats  # The log of each pair's partial effect.
    tariffs: tuple[Floats, Floats] | None = None  # Old and new, as logs of one plus the rate.
    effects_hold_tariffs: bool = False  # If not, theta says what a tariff does to a flow.
    uncertainty: Uncertainty | None = None


def assumptions_of(
    theta: object, supply_elasticity: object, deficits: object, conditional: object, *, taxed: bool
) -> Assumptions:
    one_of("deficits", deficits, ("fixed", "proportional"))
    if conditional not in (True, False):
        raise TrilogitError(f"conditional must be True or False, not {conditional!r}.")
    assumed = Assumptions(
        theta=_number(theta),
        supply_elasticity=_number(supply_elasticity),
        proportional=deficits == "proportional",
        conditional=bool(conditional),
    )
    if not 0 < assumed.theta < np.inf:
        raise TrilogitError(
            f"theta must be a positive number, not {theta!r}. It is the trade elasticity, sigma "
            "less 1, without its minus sign."
        )
    if not 0 <= assumed.supply_elasticity < np.inf:
        raise TrilogitError(
            f"supply_elasticity must be a number from 0 up, not {supply_elasticity!r}."
        )
    if assumed.conditional and (assumed.proportional or assumed.supply_elasticity):
        raise TrilogitError(
            "deficits and supply_elasticity have no effect with conditional=True, which holds "
            "output and spending as they are. Leave them out."
        )
    if taxed and assumed.supply_elasticity:
        raise TrilogitError(
            "Welfare is not derived for tariffs with a supply_elasticity above 0. Leave out one "
            "of the two."
        )
    return assumed


def _number(value: object) -> float:
    return float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan


def solved(scenario: Scenario, assumed: Assumptions, facts: dict[str, Any]) -> Counterfactual:
    """`facts` describe where the scenario comes from, for its displays."""
    square, tariffs, uncertainty = scenario.square, scenario.tariffs, scenario.uncertainty
    unit = scenario.flows.max()
    flows, effects = scenario.flows / unit, scenario.effects
    dearer = np.zeros_like(flows)
    if tariffs is not None and not scenario.effects_hold_tariffs:
        dearer = tariffs[1] - tariffs[0]
        effects = effects - (assumed.theta + 1) * dearer

    with np.errstate(all="ignore"):  # The log of a flow of zero is at home here.
        markets = solve(flows, effects, tariffs, assumed, square.countries)
        ratios = outcomes.log_ratios(markets, flows, None if tariffs is None else tariffs[0])
        logs = pd.DataFrame(ratios, square.countries)
        errors = logs * np.nan
        if uncertainty is not None:
            along = np.concatenate([uncertainty.regressors, -dearer[None]])
            response = response_of(markets, along, theta=np.eye(len(along))[-1])
            gradients = np.stack(list(outcomes.derivatives(markets, response).values()), axis=-1)
            errors[:] = _errors(gradients, uncertainty.covariance)

    described = {
        "theta": assumed.theta,
        "supply_elasticity": assumed.supply_elasticity,
        "deficits": "proportional" if assumed.proportional else "fixed",
        "conditional": assumed.conditional,
        "ends": list(square.ends),
        "pairs_changed": int(np.count_nonzero((scenario.effects != 0) & (flows > 0))),
        "tariffs": None if tariffs is None else _described(*np.expm1(tariffs)),
        "spending_scale": markets.spending_scale,
        "blocs": len(markets.economy.blocs),
    }
    new_flows = np.exp(markets.flows) * unit
    errors = errors.where(np.isfinite(logs))
    return counterfactual_of(logs, errors, scenario.flows, new_flows, facts | described)


def _errors(gradients: Floats, covariance: Floats) -> Floats:
    """`gradients` has the shape (parameters, countries, outcomes)."""
    variances = (np.tensordot(covariance, gradients, 1) * gradients).sum(axis=0)
    sizes = (np.tensordot(np.abs(covariance), np.abs(gradients), 1) * np.abs(gradients)).sum(axis=0)
    negative = variances < -_ROUNDING * sizes
    if negative.any():
        warn(
            f"{negative.sum():,} of the intervals are NaN, because their variance is negative. "
            + NEGATIVE_VARIANCE,
            VarianceWarning,
        )
    return np.where(negative, np.nan, np.sqrt(np.maximum(variances, 0)))


def _described(old: Floats, new: Floats) -> dict[str, float]:
    """How many tariffs change, and their plain means."""
    changed = old != new
    count = int(changed.sum())
    return {
        "pairs": count,
        "old": float(old[changed].sum() / max(count, 1)),
        "new": float(new[changed].sum() / max(count, 1)),
    }

"""Average partial effects, with their correction and variance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Mask
from trilogit._errors import IdentificationWarning, TrilogitError, listing, warn
from trilogit._inference.analytical import bias_shares
from trilogit._inference.contrasts import Jump, Slope, contrasts
from trilogit._inference.correction import Correction
from trilogit._inference.dynamics import feedback, lagged_outcomes
from trilogit._inference.variance import clusters_of, sandwich
from trilogit._inputs.request import Variance
from trilogit._model import Model
from trilogit._solver.estimate import Estimate
from trilogit._solver.newton import TOLERANCE


@dataclass(frozen=True)
class _Effect:
    """A row's effect and its first two derivatives in the index, all times the row's frequency."""

    value: Floats
    first: Floats
    second: Floats
    direct: Floats  # The total's derivative in the coefficients, at a fixed index.


def average_partial_effects(
    model: Model, reported: Mask, correction: Correction | None, variance: Variance
) -> tuple[pd.Series, pd.Series]:
    """Estimates and standard errors. `reported` marks the coefficients that are not NaN."""
    if correction and correction.method == "jackknife" and (lagged := lagged_outcomes(model)):
        raise TrilogitError(
            f"With the lagged outcome {listing(lagged)}, partial effects need a bandwidth, which "
            "the jackknife lacks. Use debias(bandwidth=1)."
        )
    fit, arrays = model.estimate, model.sample.arrays
    layout, weights = fit.problem.layout, fit.solution.weights
    score = fit.problem.scores(fit.solution.index)
    residualised, regressors = fit.exact_residuals(), model.regressors()
    lags = feedback(model, correction.bandwidth) if correction and correction.bandwidth else None
    if correction is not None:
        shares, skew = bias_shares(layout, weights), weights * model.link.slope(fit.solution.index)
    # Uninformative rows count, with an effect of zero.
    total = len(arrays.outcome) if arrays.frequency is None else arrays.frequency.sum()

    names, estimates, influences, excuses = [], {}, [], []
    for name, contrast in contrasts(model):
        names.append(name)
        if isinstance(contrast, str) or not _usable(contrast, reported):
            reason = (
                contrast if isinstance(contrast, str) else "moves a term that is not identified"
            )
            excuses.append(f"'{name}' {reason}")
            continue
        effect = _effect(model, regressors, contrast)
        fitted = _fitted(fit, effect.first)
        estimate = effect.value.sum()
        if correction is not None:
            estimate -= np.sum(shares * (effect.second - fitted * skew))
        if lags is not None:
            estimate -= lags(effect.first - weights * fitted, score, weights)
        jacobian = residualised @ effect.first + fit.basis.transform.T @ effect.direct
        through_coefficients = np.linalg.solve(fit.solution.hessian, jacobian) @ residualised
        estimates[name] = estimate / total
        influences.append((through_coefficients + fitted) * score / total)
    if excuses:
        warn(f"Partial effects reported as NaN: {'; '.join(excuses)}.", IdentificationWarning)
    influence = np.array(influences).reshape(len(estimates), len(weights))
    errors = np.sqrt(sandwich(model, influence, clusters_of(model, variance)).diagonal())
    found = pd.Series(estimates, dtype=float)
    return found.reindex(names), pd.Series(errors, found.index).reindex(names)


def _fitted(fit: Estimate, weighted: Floats) -> Floats:
    """The part of `weighted` over the weights that the effects explain."""
    regression = fit.problem.regression(fit.solution.weights, lambda _, a, b: weighted[a:b])
    found = regression.fit(TOLERANCE / 10, float(np.abs(weighted).sum() / regression.total_weight))
    return fit.problem.layout.spread(found.by_group, found.by_slot)


def _usable(contrast: Jump | Slope, reported: Mask) -> bool:
    moved = contrast.derivative if isinstance(contrast, Slope) else contrast.level - contrast.base
    return bool(np.isfinite(moved).all() and not moved[~reported].any())


def _effect(model: Model, regressors: Floats, contrast: Jump | Slope) -> _Effect:
    link, fit = model.link, model.estimate
    index = fit.solution.index
    times = 1.0 if fit.problem.frequency is None else fit.problem.frequency
    if isinstance(contrast, Slope):
        density, slope = times * link.density(index), link.slope(index)
        value = density * (fit.coefficients @ contrast.derivative)
        second = value * (slope**2 + link.slope_derivative(index))
        return _Effect(value, value * slope, second, contrast.derivative @ density)

    def at(columns: Floats) -> list[Floats]:
        shift = columns - regressors
        moved = index + fit.coefficients @ shift
        density = times * link.density(moved)
        value = times * link.probability(moved)
        return [value, density, density * link.slope(moved), shift @ density]

    return _Effect(*(a - b for a, b in zip(at(contrast.level), at(contrast.base), strict=True)))

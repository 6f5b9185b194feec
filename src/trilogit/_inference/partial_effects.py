"""Average partial effects, with their correction and variance."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Mask
from trilogit._errors import IdentificationWarning, TrilogitError, listing, warn
from trilogit._inference.analytical import bias_shares
from trilogit._inference.clusters import clusters_of
from trilogit._inference.contrasts import Jump, Slope, contrasts
from trilogit._inference.correction import Correction
from trilogit._inference.dynamics import feedback, lagged_outcomes
from trilogit._inference.serial import persistence, serial_lags
from trilogit._inference.variance import sandwich, scores_for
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
    model: Model, maximum: Model, reported: Mask, correction: Correction | None, variance: Variance
) -> tuple[pd.Series, pd.Series]:
    """Estimates and standard errors. `reported` marks the coefficients that are not NaN."""
    if correction and correction.method == "jackknife" and (lagged := lagged_outcomes(model)):
        raise TrilogitError(
            f"With the lagged outcome {listing(lagged)}, partial effects need a bandwidth, which "
            "the jackknife lacks. Use debias(bandwidth=1)."
        )
    serial = correction is not None and bool(correction.serial)
    here = _Expansion(model, None if serial else correction)
    # With serial, the terms at the corrected fit overshoot. It starts from the uncorrected one.
    start = _Expansion(maximum, correction) if serial else here
    step = model.estimate.solution.coefficients - start.fit.solution.coefficients
    ways = clusters_of(model, variance, serial=serial)
    scores = scores_for(model, here.residualised, ways)
    arrays = model.sample.arrays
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
        estimate, jacobian, fitted = here.of(contrast)
        through_coefficients = np.linalg.solve(here.fit.solution.hessian, jacobian)
        influences.append(through_coefficients @ here.residualised + fitted)
        if serial:
            estimate, jacobian, _ = start.of(contrast)
        estimates[name] = (estimate + jacobian @ step) / total
    if excuses:
        warn(f"Partial effects reported as NaN: {'; '.join(excuses)}.", IdentificationWarning)
    influence = np.array(influences).reshape(len(estimates), len(scores))
    errors = np.sqrt(
        sandwich(model, np.eye(len(influence)) / total, influence, scores, ways).diagonal()
    )
    found = pd.Series(estimates, dtype=float)
    return found.reindex(names), pd.Series(errors, found.index).reindex(names)


class _Expansion:
    """What all partial effects at one fit share."""

    def __init__(self, model: Model, correction: Correction | None) -> None:
        self._model, self.fit = model, model.estimate
        self.residualised = self.fit.exact_residuals()
        self._corrected, self._feedback = correction is not None, None
        if correction is None:
            return
        weights, index = self.fit.solution.weights, self.fit.solution.index
        persisting = None
        if correction.bandwidth:
            self._feedback = feedback(model, correction.bandwidth)
        if correction.serial:
            persisting = persistence(model, *serial_lags(model, correction.serial))
        self._shares = bias_shares(self.fit.problem.layout, weights, persisting)
        self._skew = self._shares * weights * model.link.slope(index)
        if persisting is not None and persisting.tilt is not None:
            self._skew += persisting.tilt

    def of(self, contrast: Jump | Slope) -> tuple[float, Floats, Floats]:
        """The total effect less its bias, its derivative in the basis's coefficients, and P."""
        fit, weights = self.fit, self.fit.solution.weights
        effect = _effect(self._model, contrast)
        fitted = _fitted(fit, effect.first)
        estimate = effect.value.sum()
        if self._corrected:
            estimate -= self._shares @ effect.second - self._skew @ fitted
        if self._feedback is not None:
            scores = fit.problem.scores(fit.solution.index)
            estimate -= self._feedback(effect.first - weights * fitted, scores, weights)
        jacobian = self.residualised @ effect.first + fit.basis.transform.T @ effect.direct
        return float(estimate), jacobian, fitted


def _fitted(fit: Estimate, weighted: Floats) -> Floats:
    """The part of `weighted` over the weights that the effects explain."""
    regression = fit.problem.regression(fit.solution.weights, lambda _, a, b: weighted[a:b])
    found = regression.fit(TOLERANCE / 10, float(np.abs(weighted).sum() / regression.total_weight))
    return fit.problem.layout.spread(found.by_group, found.by_slot)


def _usable(contrast: Jump | Slope, reported: Mask) -> bool:
    move = contrast.move
    return bool(np.isfinite(move.by).all() and not move.by[~reported[move.terms]].any())


def _effect(model: Model, contrast: Jump | Slope) -> _Effect:
    link, fit, move = model.link, model.estimate, contrast.move
    index, count = fit.solution.index, len(fit.coefficients)
    times = 1.0 if fit.problem.frequency is None else fit.problem.frequency
    if isinstance(contrast, Slope):
        density, slope = times * link.density(index), link.slope(index)
        value = density * move.of_index(fit.coefficients)
        second = value * (slope**2 + link.slope_derivative(index))
        return _Effect(value, value * slope, second, move.weighted(density, count))

    def at(moved: Floats) -> list[Floats]:
        density = times * link.density(moved)
        return [times * link.probability(moved), density, density * link.slope(moved)]

    index = index + contrast.to_base.of_index(fit.coefficients)
    base, level = at(index), at(index + move.of_index(fit.coefficients))
    value, first, second = (a - b for a, b in zip(level, base, strict=True))
    direct = contrast.to_base.weighted(first, count) + move.weighted(level[1], count)
    return _Effect(value, first, second, direct)

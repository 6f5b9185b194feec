"""Average partial effects, with their correction and variance."""

import numpy as np
import pandas as pd

from trilogit._after_fit.contrasts import contrasts
from trilogit._after_fit.long_run import long_run_contrasts, long_run_effect
from trilogit._after_fit.moves import Contrast, LongRun, Slope
from trilogit._arrays import Floats, Mask
from trilogit._corrections.analytical import bias_shares
from trilogit._corrections.bandwidth import feedback
from trilogit._corrections.cautions import warn_of_partial_effects
from trilogit._corrections.options import Correction
from trilogit._corrections.serial import persistence, serial_lags
from trilogit._errors import IdentificationWarning, TrilogitError, listing, warn
from trilogit._helpers import allocation
from trilogit._helpers.threads import blocks
from trilogit._model.lagged_outcomes import lagged_outcomes
from trilogit._model.model import Model
from trilogit._sample.request import Variance
from trilogit._solver.estimate import Estimate
from trilogit._solver.likelihood import Link
from trilogit._solver.newton import TOLERANCE
from trilogit._variance.clusters import clusters_of
from trilogit._variance.sandwich import sandwich, scores_for, small_sample_factor


def average_partial_effects(
    model: Model,
    maximum: Model,
    correction: Correction | None,
    variance: Variance,
    *,
    reported: Mask,
    with_errors: Mask,
    long_run: bool = False,
) -> tuple[pd.Series, pd.Series]:
    """Estimates and standard errors. The masks mark the terms that have each of these."""
    if correction and correction.method == "jackknife" and (lagged := lagged_outcomes(model)):
        raise TrilogitError(
            f"With the lagged outcome {listing(lagged)}, partial effects need a bandwidth, which "
            "the jackknife lacks. Use debias(bandwidth=1)."
        )
    wanted = long_run_contrasts(model, reported) if long_run else contrasts(model, reported, {})
    if correction is not None:
        warn_of_partial_effects(model)
    serial = correction is not None and bool(correction.serial)
    here = _Expansion(model, None if serial else correction)
    # With serial, the terms at the corrected fit overshoot. It starts from the uncorrected one.
    start = _Expansion(maximum, correction) if serial else here
    step = model.estimate.solution.coefficients - start.fit.solution.coefficients
    ways = clusters_of(model, variance, serial=serial)
    scores = scores_for(model, here.residualised, ways)

    names, excuses = [], []
    estimates, influences, scales = {}, [], []
    for name, contrast in wanted:
        names.append(name)
        if isinstance(contrast, str):
            excuses.append(f"'{name}' {contrast}")
            continue
        if not contrast.is_within(reported):
            excuses.append(f"'{name}' moves a term that is not identified")
            continue
        estimate, jacobian, fitted = here.of(contrast)
        influences.append(here.influence(jacobian, fitted))
        if serial:
            estimate, jacobian, _ = start.of(contrast)
        count = _rows_averaged(model, contrast)
        estimates[name] = (estimate + jacobian @ step) / count
        scales.append(1 / count if contrast.is_within(with_errors) else np.nan)
    if excuses:
        warn(f"Partial effects reported as NaN: {'; '.join(excuses)}.", IdentificationWarning)
    variances = sandwich(model, np.eye(len(influences)), influences, scores, ways).diagonal()
    errors = np.sqrt(variances * small_sample_factor(model, ways)) * scales
    found = pd.Series(estimates, dtype=float)
    return found.reindex(names), pd.Series(errors, found.index).reindex(names)


def _rows_averaged(model: Model, contrast: Contrast) -> float:
    """Their number, or their weight."""
    arrays = model.sample.arrays
    counted = np.full(len(arrays.outcome), model.family.dropped_rows_count)
    if not model.family.dropped_rows_count:
        counted[model.used] = True
    if contrast.among is not None:
        counted &= contrast.among
    return float(
        np.count_nonzero(counted) if arrays.frequency is None else arrays.frequency @ counted
    )


class _Expansion:
    """What all partial effects at one fit share."""

    def __init__(self, model: Model, correction: Correction | None) -> None:
        self._link, self.fit = model.link, model.estimate
        self.residualised = self.fit.exact_residuals()
        self._shares = self._feedback = None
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

    def of(self, contrast: Contrast) -> tuple[float, Floats, Floats]:
        """The total effect less its bias, its derivative in the basis's coefficients, and P."""
        fit, weights = self.fit, self.fit.solution.weights
        first, to_basis = allocation.empty(len(weights)), fit.basis.transform

        def work(start: int, end: int) -> Floats:
            sums = np.zeros(2 + len(self.residualised))
            for block in blocks(start, end):
                value, first[block], second, direct = _effect(self._link, fit, contrast, block)
                bias = 0 if self._shares is None else np.einsum("n,n", self._shares[block], second)
                sums[:2] += value.sum() - bias, np.abs(first[block]).sum()
                sums[2:] += np.einsum("kn,n->k", self.residualised[:, block], first[block])
                sums[2:] += direct @ to_basis
            return sums

        sums = np.sum(fit.problem.layout.over_rows(work), axis=0)
        estimate, fitted = sums[0], _fitted(fit, first, sums[1])
        if self._shares is not None:
            estimate += np.einsum("n,n", self._skew, fitted)
        if self._feedback is not None:
            scores = fit.problem.scores(fit.solution.index)
            estimate -= self._feedback(first - weights * fitted, scores, weights)
        return float(estimate), sums[2:], fitted

    def influence(self, jacobian: Floats, fitted: Floats) -> Floats:
        """What multiplies each row's score in the total effect. It overwrites `fitted`."""
        step = np.linalg.solve(self.fit.solution.hessian, jacobian)

        def work(start: int, end: int) -> None:
            for block in blocks(start, end):
                fitted[block] += np.einsum("k,kn->n", step, self.residualised[:, block])

        self.fit.problem.layout.over_rows(work)
        return fitted


def _fitted(fit: Estimate, weighted: Floats, size: float) -> Floats:
    """The part of `weighted` over the weights that the effects explain."""
    regression = fit.problem.regression(fit.solution.weights, lambda _, a, b: weighted[a:b])
    found = regression.fit(TOLERANCE, float(size / regression.total_weight))
    return fit.problem.layout.spread(found.by_group, found.by_slot)


def _effect(link: Link, fit: Estimate, contrast: Contrast, block: slice) -> list[Floats]:
    """Some rows' effects and their first two derivatives in the index, times their frequencies.

    Last comes their total's derivative in the coefficients, at a fixed index.
    """
    index, coefficients = fit.solution.index[block], fit.coefficients
    frequency = fit.problem.frequency
    if isinstance(contrast, LongRun):
        copies = 1.0 if frequency is None else frequency[block]
        return long_run_effect(link, contrast, block, index, coefficients, copies)
    move = contrast.move.on(block)

    def at(moved: Floats) -> Floats:
        return link.curves(moved) if frequency is None else link.curves(moved) * frequency[block]

    if isinstance(contrast, Slope):
        density, slope = at(index)[1], link.slope(index)
        value = density * move.of_index(coefficients)
        second = value * (slope**2 + link.slope_derivative(index))
        return [value, value * slope, second, move.weighted(density, len(coefficients))]
    to_base = contrast.to_base.on(block)
    index = index + to_base.of_index(coefficients)
    base, level = at(index), at(index + move.of_index(coefficients))
    value, first, second = np.subtract(level, base, out=base)
    direct = to_base.weighted(first, len(coefficients)) + move.weighted(level[1], len(coefficients))
    return [value, first, second, direct]

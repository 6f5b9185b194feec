"""The parametric bootstrap of the analytical correction."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from trilogit._arrays import Floats, Integers
from trilogit._corrections.analytical import corrected_coefficients, held_at
from trilogit._errors import TrilogitError
from trilogit._model.model import Model
from trilogit._model.refits import WarmStart, refit_each
from trilogit._solver.estimate import Arrays, Estimate

ESTIMATORS = ("uncorrected", "analytical")


@dataclass(frozen=True)
class Draws:
    """Summaries have shape (estimators, terms), with NaN for terms that are not identified."""

    coefficients: Floats
    bias: Floats
    bias_error: Floats
    coverage: Floats
    failed: int


def bootstrap(model: Model, draws: int, seed: int) -> Draws:
    """Draw outcomes from `model`, which holds the analytically corrected fit."""
    start = WarmStart(model)
    identified, arrays = start.identified, start.arrays.take(model.used)
    index = model.estimate.solution.index
    probability = model.link.mean(index)
    order = _canonical_order(model, arrays)

    def on_draw(child: np.random.SeedSequence) -> list[tuple[Floats, Floats]]:
        drawn, rows = _draw(arrays, probability, order, np.random.default_rng(child))
        return _estimates(start.fit(drawn, None, index[rows]))

    children = np.random.SeedSequence(seed).spawn(draws)
    refits = refit_each(model, children, on_draw, task="bootstrap", unit="draw")
    refits.require_most("bootstrap draws", "use the analytical correction")
    results = list(refits.found.values())

    truth = model.estimate.coefficients[identified]
    estimates, errors = np.moveaxis(np.array(results), 2, 0)

    def spread_out(values: Floats) -> Floats:
        out = np.full((*values.shape[:-1], len(identified)), np.nan)
        out[..., identified] = values
        return out

    bias = estimates.mean(axis=0) - truth
    return Draws(
        coefficients=spread_out(truth - bias[ESTIMATORS.index("analytical")]),
        bias=spread_out(bias),
        bias_error=spread_out(estimates.std(axis=0, ddof=1) / np.sqrt(len(results))),
        coverage=spread_out((abs(estimates - truth) <= special.ndtri(0.975) * errors).mean(axis=0)),
        failed=len(refits.failures),
    )


def _canonical_order(model: Model, arrays: Arrays) -> np.ndarray:
    """An order of the rows that depends on their content alone, and not on the data's order."""
    cells = model.sample.codes(sorted(set().union(*model.sample.effects))).take(model.used)
    extras = [column for column in (arrays.offset, arrays.frequency) if column is not None]
    extras += [] if arrays.groups.trend is None else [arrays.groups.trend.values]
    return np.lexsort([*extras, *arrays.regressors, cells.codes])


def _draw(
    arrays: Arrays, probability: Floats, order: np.ndarray, rng: np.random.Generator
) -> tuple[Arrays, Integers | slice]:
    """A panel with new outcomes, and the row of `arrays` behind each of its rows."""
    ones = np.empty(len(order), np.int64)
    if arrays.frequency is None:
        ones[order] = rng.random(len(order)) < probability[order]
        return replace(arrays, outcome=ones.astype(np.uint8)), slice(None)
    # A row of weight f stands for f outcomes: one row for its zeros, and one for its ones.
    ones[order] = rng.binomial(arrays.frequency[order].astype(np.int64), probability[order])
    counts = np.column_stack([arrays.frequency - ones, ones])
    rows, outcome = np.nonzero(counts)
    drawn = replace(arrays.take(rows), outcome=outcome.astype(np.uint8))
    return replace(drawn, frequency=counts[counts > 0]), rows


def _estimates(fit: Estimate) -> list[tuple[Floats, Floats]]:
    """Coefficients and standard errors for each of `ESTIMATORS`."""
    if not fit.basis.identified.all():
        raise TrilogitError("A regressor is not identified in the draw.")
    corrected = held_at(fit, corrected_coefficients(fit, fit.problem.link))
    return [(each.coefficients, np.sqrt(each.covariance.diagonal())) for each in (fit, corrected)]

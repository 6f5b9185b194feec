"""Linear models, by least squares."""

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError
from trilogit._families.family import Counts, Family, Fitted, OutcomeName, as_numbers, marks_of
from trilogit._solver.likelihood import Link, Outcome, Support

_NO_ROWS = (
    "No informative rows are left: once the groups that have one row are removed, nothing remains. "
    "A pair effect needs several periods. Use more periods, or fewer sets of effects."
)


def _checked_outcome(column: pd.Series, name: OutcomeName) -> Floats:
    values = as_numbers(column, name, "gaussian")
    if values.min() == values.max():
        raise TrilogitError(
            f"The outcome '{name.shown}' never varies: it is {values[0]:g} in every complete row. "
            "Check the filter or merge that made the data."
        )
    return values


def _evaluate(
    outcome: Floats,
    frequency: Floats,
    index: Floats,
    expected: bool,
    floor: float,
    damping: float,
    score: Floats,
    weights: Floats,
) -> float:
    """As in `_kernels/likelihoods.py`. It is not called in a loop, so NumPy is quick enough."""
    residuals = outcome - index
    weights[:] = frequency if len(frequency) else 1.0
    np.multiply(weights, residuals, out=score)
    return float(-np.einsum("n,n", score, residuals) / 2)


def _small_sample_factor(counts: Counts) -> float:
    """That of R's fixest. NaN if the parameters use up all rows."""
    rows, clusters = counts.rows, counts.clusters
    degrees_of_freedom = rows - counts.parameters()
    if degrees_of_freedom <= 0:
        return np.nan
    if clusters is None:
        return rows / degrees_of_freedom
    return clusters / (clusters - 1) * (rows - 1) / degrees_of_freedom


def _log_likelihood(link: Link, outcome: Outcome, weights: Floats, index: Floats) -> float:
    """Of normal errors, at the variance that maximises it."""
    variance = np.average((outcome - index) ** 2, weights=weights)
    with np.errstate(divide="ignore"):
        return float(-weights.sum() / 2 * (np.log(2 * np.pi * variance) + 1))


def _r_squared(fitted: Fitted) -> dict[str, float]:
    unexplained = fitted.weights @ (fitted.outcome - fitted.index) ** 2

    def share_explained(deviations: Floats | None) -> float:
        total = 0.0 if deviations is None else fitted.weights @ deviations**2
        return float(1 - unexplained / total) if total else np.nan

    return {
        "r2": share_explained(fitted.outcome - fitted.null_index),
        "within_r2": share_explained(fitted.within()),
    }


_IDENTITY = Link(
    support=Support(
        sides=(0.0, 0.0),
        marks=lambda outcome, repeated: marks_of(np.ones(len(outcome), bool), repeated),
        most_rows_fitted=1,
        none_informative=_NO_ROWS,
        all_separated=_NO_ROWS,
        start=None,
    ),
    evaluate=_evaluate,
    canonical=True,
    index_of_mean=np.positive,
    mean=np.positive,
    density=np.ones_like,
    slope=np.zeros_like,
    slope_derivative=np.zeros_like,
)

GAUSSIAN = Family(
    name="gaussian",
    links={"identity": _IDENTITY},
    checked_outcome=_checked_outcome,
    dropped_as=("one-row group", "one-row group"),
    model_based_errors=False,
    small_sample_factor=_small_sample_factor,
    corrections={},
    refusals={
        "method": "A static linear model needs no correction: its fixed effects bring no bias. Use "
        "the fit as it is. With a lagged outcome it has Nickell's bias, for which no correction is "
        "offered."
    },
    bias=lambda sets, gravity: None,
    lagged_outcome_warning="With effects that are constant over time, a linear model then has "
    "Nickell's bias, of the order of one over the number of periods. It is not corrected here: use "
    "a long panel, or an estimator with instruments.",
    log_likelihood=_log_likelihood,
    further_statistics=_r_squared,
    has_partial_effects=True,
    title="Gaussian (OLS)",
    described="a linear model",
)

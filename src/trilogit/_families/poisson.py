"""Flows of zero or more, by Poisson pseudo-maximum likelihood (PPML)."""

import numpy as np
import pandas as pd
from scipy import special

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError
from trilogit._families.family import (
    Counts,
    Family,
    OutcomeName,
    as_numbers,
    marks_of,
)
from trilogit._kernels import likelihoods
from trilogit._solver import start
from trilogit._solver.likelihood import Link, Outcome, Support

_NO_FLOWS = (
    "No informative rows are left: once the separated zeros, and the groups that are all zero or "
    "have one row, are removed, nothing remains. A pair effect needs several periods. Use more "
    "periods, or fewer sets of effects."
)


def _checked_outcome(column: pd.Series, name: OutcomeName) -> Floats:
    values = as_numbers(column, name, "poisson")
    if not np.isfinite([values.min(), values.max()]).all():
        raise TrilogitError(
            f"The outcome '{name.shown}' is infinite or undefined in "
            f"{(~np.isfinite(values)).sum():,} rows. A Poisson model takes the flow itself, zeros "
            "included, and not its logarithm; set other such values to missing."
        )
    if (lowest := values.min()) < 0:
        raise TrilogitError(
            f"The outcome '{name.shown}' is negative in {(values < 0).sum():,} rows, down to "
            f"{lowest:g}, and family='poisson' needs flows of 0 or more. If those values are codes "
            "for missing, set them to missing; if the outcome is a logarithm, use the flow itself."
        )
    if not values.any():
        raise TrilogitError(
            f"The outcome '{name.shown}' never varies: it is 0 in every complete row. The model "
            "needs positive flows; check that their rows are in the data."
        )
    return values


def _typical_flow(flows: Outcome) -> float:
    """The geometric mean of some of the positive flows."""
    positive = flows[flows > 0]
    some = positive[:: 1 + len(positive) // 10_000]
    return float(np.exp(np.log(some).mean()))


def _small_sample_factor(counts: Counts) -> float:
    """That of Stata's ppmlhdfe."""
    clusters = counts.clusters or counts.rows
    return clusters / (clusters - 1)


def _log_likelihood(link: Link, flows: Outcome, weights: Floats, index: Floats) -> float:
    return float(np.sum(weights * (flows * index - np.exp(index) - special.gammaln(flows + 1))))


def _bias(sets: int, gravity: bool) -> str | None:
    if not gravity:
        return None
    if sets == 3:
        return "three-way PPML is consistent, but its intervals are off centre and too narrow"
    return "two-way PPML has no asymptotic bias, but its errors are too small"


_LOG = Link(
    support=Support(
        sides=(-1.0, 0.0),
        marks=lambda flows, repeated: marks_of(flows > 0, repeated),
        most_rows_fitted=1,
        none_informative=_NO_FLOWS,
        all_separated=_NO_FLOWS,
        start=start.from_totals,
        starts_evenly=False,
        typical_size=_typical_flow,
        terms_cancel=True,
        # The scores of large flows far exceed the root of their weights, and so magnify errors.
        strictness=0.01,
    ),
    evaluate=likelihoods.poisson,
    canonical=True,
    index_of_mean=np.log,
    mean=np.exp,
    density=np.exp,
    slope=np.ones_like,
    slope_derivative=np.zeros_like,
)

POISSON = Family(
    name="poisson",
    links={"log": _LOG},
    checked_outcome=_checked_outcome,
    drops_undefined_outcomes=False,
    dropped_as=("all-zero group", "one-row group"),
    model_based_errors=False,  # Flows are not counts.
    small_sample_factor=_small_sample_factor,
    corrections={"analytical": "Weidner-Zylkin"},
    refusals={
        "serial": "serial has no effect on PPML, whose correction allows any dependence within a "
        "pair. Call debias() without it.",
        "bandwidth": "A bandwidth is for binary models; the correction of PPML needs strictly "
        "exogenous regressors. Call debias() without it.",
        "method": "The {method} is for binary models; PPML has the analytical "
        "correction of Weidner and Zylkin. Call debias() without it.",
    },
    bias=_bias,
    note_on_many_sets="No correction of PPML is known for these effects, so its intervals may be "
    "off.",
    log_likelihood=_log_likelihood,
    has_partial_effects=False,
    title="Poisson (PPML)",
    described="a Poisson model",
)

"""Binary choice: logit, probit and cloglog."""

import sys

import numpy as np
import pandas as pd
from scipy import special

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError, listing
from trilogit._families.family import Family, OutcomeName
from trilogit._frames.frames import is_numeric
from trilogit._kernels import likelihoods, rows
from trilogit._solver import start
from trilogit._solver.likelihood import Link, Outcome, Support, quick_exp


def _checked_outcome(column: pd.Series, name: OutcomeName) -> Integers:
    values = column.to_numpy()
    ones = values == 1
    if np.count_nonzero(ones) + np.count_nonzero(values == 0) < len(values):
        found = column.unique()
        raise TrilogitError(
            f"The outcome '{name.shown}' must be binary, 0 or 1, but has the values "
            f"{listing(found[:5])}{' and others' if len(found) > 5 else ''}. "
            + _advice(column, name.written)
        )
    if ones.all() or not ones.any():
        raise TrilogitError(
            f"The outcome '{name.shown}' never varies: it is {int(ones[0])} in every complete row. "
            "The model needs both 0 and 1; check that the rows without the event are in the data."
        )
    return ones.view(np.uint8)


def _advice(column: pd.Series, code: str) -> str:
    if is_numeric(column) and column.between(0, 1).all():
        return (
            "It looks like a share, which a cut at some value would distort. Model its mean with "
            'family="poisson"; or, if it is successes over trials, give each observation one row '
            "of 1 and one of 0, with their counts as weights."
        )
    # A categorical keeps its own order, so that the later category is the event, as in R.
    labels = column.astype("category").cat.remove_unused_categories().cat.categories.tolist()
    recode = f"I({code} == {labels[-1]!r})"
    if not is_numeric(column):
        return f"Name the label that counts as 1, for example {recode}."
    if len(labels) <= 2:
        return f'Recode it, for example as {recode}; or, for a count, pass family="poisson".'
    return (
        f"For an amount such as a trade value, write I({code} > 0) to model whether it is "
        'positive, or pass family="poisson" to model how large it is.'
    )


def _log_likelihood(link: Link, outcome: Outcome, weights: Floats, index: Floats) -> float:
    scores, curvatures = np.empty((2, len(index)))
    return link.evaluate(outcome, weights, index, False, 0.0, 0.0, scores, curvatures)


def _bias(sets: int, gravity: bool) -> str | None:
    if not sets:
        return None
    return "the incidental parameter bias makes their intervals and p-values invalid"


def _logit_density(index: Floats) -> Floats:
    odds = quick_exp(-np.abs(index))
    return odds / (1 + odds) ** 2


def _rate(index: Floats) -> Floats:
    return quick_exp(index.clip(-600, 200))


_SUPPORT = Support(
    sides=(-1.0, 1.0),
    marks=lambda outcome, repeated: outcome,
    most_rows_fitted=sys.maxsize,
    none_informative=(
        "No informative rows are left: once the groups whose outcome never varies are removed, "
        "nothing remains. Each effect needs both a 0 and a 1, so a pair effect needs several "
        "periods. Use more periods, or fewer sets of effects."
    ),
    all_separated=(
        "Complete separation: the regressors and effects predict every outcome perfectly, so no "
        "finite estimate exists. Remove the regressor that determines the outcome, or use fewer "
        "effects."
    ),
    start=start.from_shares,
)
_LINKS = {
    "logit": Link(
        support=_SUPPORT,
        evaluate=likelihoods.logit,
        canonical=True,
        index_of_mean=special.logit,
        mean=special.expit,
        density=_logit_density,
        slope=lambda index: 2 / (1 + quick_exp(index)) - 1,
        slope_derivative=lambda index: 0.5 * np.tanh(0.5 * index) ** 2 - 0.5,
        fill_curves=rows.logistic_curves,
    ),
    "probit": Link(
        support=_SUPPORT,
        evaluate=likelihoods.probit,
        canonical=False,
        index_of_mean=special.ndtri,
        mean=special.ndtr,
        density=lambda index: np.exp(-0.5 * index**2) / np.sqrt(2 * np.pi),
        slope=np.negative,
        slope_derivative=lambda index: np.full_like(index, -1.0),
    ),
    "cloglog": Link(
        support=_SUPPORT,
        evaluate=likelihoods.cloglog,
        canonical=False,
        index_of_mean=lambda mean: np.log(-np.log1p(-mean)),
        mean=lambda index: -np.expm1(-np.exp(np.minimum(index, 200))),
        density=lambda index: _rate(index) * np.exp(-_rate(index)),
        # Beyond an index of 7 the density is zero in doubles; the cap keeps 0 times this at 0.
        slope=lambda index: 1 - _rate(np.minimum(index, 7)),
        slope_derivative=lambda index: -_rate(np.minimum(index, 7)),
    ),
}

BINOMIAL = Family(
    name="binomial",
    links=_LINKS,
    checked_outcome=_checked_outcome,
    value="0 or 1",
    dropped_as=("constant group", "constant group"),
    model_based_errors=True,
    small_sample_factor=lambda counts: 1.0,
    corrections={name: name for name in ("analytical", "jackknife", "bootstrap", "conditional")},
    bias=_bias,
    corrects_trends=True,
    log_likelihood=_log_likelihood,
    has_partial_effects=True,
    dropped_rows_count=True,
)

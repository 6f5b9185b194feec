"""The ways in: `fit`, and `simulate` for data to try it on."""

from typing import Literal

import numpy as np
import pandas as pd

from trilogit._after_fit.aggregates import cells_of
from trilogit._designs import draw_panel
from trilogit._errors import CalendarWarning, IdentificationWarning, warn
from trilogit._frames.frames import snapshot
from trilogit._helpers.blas import with_one_blas_thread
from trilogit._model.intercept import reported_coefficients, reported_terms
from trilogit._model.lagged_outcomes import describe_lagged, lagged_outcomes
from trilogit._model.model import Model, solve
from trilogit._model.structure import time_invariant_sets
from trilogit._record.record import Record
from trilogit._result.diagnosis import Maximum
from trilogit._result.result import Result, result_of
from trilogit._result.state import State
from trilogit._sample.request import Request, Variance, link_of, whole_number
from trilogit._solver.problem import Limits


@with_one_blas_thread
def fit(
    formula: str,
    data: pd.DataFrame,
    *,
    family: Literal["binomial", "poisson", "gaussian"] = "binomial",
    link: Literal["logit", "probit", "cloglog"] | None = None,
    cluster: str | None = None,
    robust: bool = False,
    weights: str | None = None,
    weights_type: Literal["frequency", "sampling"] = "frequency",
    offset: str | None = None,
    time: str | None = None,
    unit: str | None = None,
    max_iterations: int = Limits.outer,
    max_inner_iterations: int = Limits.inner,
) -> Result:
    """Fit E(y) = F(x'b + fixed effects + offset) by maximum likelihood.

    The estimates of a binary or Poisson model carry the incidental parameter bias, which
    `Result.debias` corrects.

    Args:
        formula: Such as "y ~ x1 + log(x2) | i^t + j^t + i^j", where ^ joins identifiers. Without
            the part after |, the model has an intercept. "y ~ 1 | i^t + j^t" has effects alone.
        data: The panel, one row for each observation. It is never changed.
        family: "binomial" for an outcome of 0 or 1. "poisson" for a flow: F is then exp, and the
            fit is by pseudo-likelihood (PPML). "gaussian" for a linear model, by least squares.
        link: The distribution function F of a binary model; "logit" if not given.
        cluster: Columns to cluster the errors by: "i^j" for pairs, "sym(i, j)" for unordered
            pairs, "i + j" for two ways, "dyadic(i, j)" for rows that share a country in either
            role. "jackknife(i, j)" fits again without each country, and "jackknife(g)" without
            each level of g, for up to 1,000 of them. Without `cluster` the errors are the inverse
            Hessian's in a binary model. In the other families they are clustered by pair in a
            gravity model, and are otherwise robust.
        robust: Sandwich errors without clusters.
        weights: A column of weights.
        weights_type: "frequency" for whole numbers that count repeated rows. "sampling" for any
            positive weights; the errors are then always a sandwich, and no correction is known.
        offset: A column that enters the index with a coefficient of one.
        time: The calendar column. Lags, `staggered()`, `serial` and a bandwidth need it.
        unit: What is followed over time: the sender, then the receiver, then any sector, as in
            "exporter^importer". What `unit` and `time` do not state is inferred, and the summary
            shows what was taken.
        max_iterations: The limit on Newton steps.
        max_inner_iterations: The limit on conjugate gradient steps in one projection.

    Returns:
        The uncorrected result.

    Raises:
        TrilogitError: The input cannot be used, or the fit did not converge.

    Example:
        >>> import trilogit
        >>> data = trilogit.simulate(30, 10, seed=1)
        >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data, unit="i^j", time="t")
        >>> result.debias().coef().round(1).to_dict()
        {'x': 1.0}
    """
    variance = Variance(cluster, robust)
    request = Request(
        formula=formula,
        family=family,
        link=link_of(family, link),
        cluster=cluster,
        weights=weights,
        weights_type=weights_type,
        offset=offset,
        time=time,
        unit=unit,
        max_iterations=max_iterations,
        max_inner_iterations=max_inner_iterations,
    )
    model, messages = solve(request, snapshot(data))
    for message in messages:
        warn(message, IdentificationWarning)
    _warn_of_lagged_outcomes(model)
    sample, estimate, gravity = model.sample, model.estimate, model.panel.gravity
    levels = dict(zip(sample.effects, estimate.problem.layout.levels, strict=True))
    slopes = estimate.problem.layout.slopes
    record = Record(
        request=request,
        variance=variance,
        correction=None,
        draws=None,
        terms=reported_terms(model),
        coefficients=reported_coefficients(model),
        covariance=np.empty((0, 0)),
        clusters={},
        effects={
            sample.formula.name_of(effect): levels[effect] for effect in sample.formula.effects
        },
        status=model.status(),
        rows_used=len(model.used),
        total_weight=model.total_weight,
        simulated=sample.data.attrs.get("simulated") is True,
        term_columns=sample.design.term_columns,
        levels=sample.design.levels,
        gravity=gravity is not None and gravity.plain and slopes is None,
        slopes={} if slopes is None else {str(sample.formula.slope): slopes.count},
        panel=model.panel.described(),
        cells=cells_of(model),
    )
    if record.cells is not None:
        record.cells.warn_of_those_left_out(record.named_coefficients)
    return result_of(State.assembled(record, Maximum(model), model))


def _warn_of_lagged_outcomes(model: Model) -> None:
    consequence = model.family.lagged_outcome_warning
    if consequence and model.sample.formula.effects and time_invariant_sets(model.sample):
        lagged = lagged_outcomes(model)
        if lagged:
            warn(f"{describe_lagged(lagged)}. {consequence}", CalendarWarning)


def simulate(
    n: int, periods: int, *, seed: int | np.random.Generator | None = None
) -> pd.DataFrame:
    """A simulated panel from the design of the paper's Table 1.

    The true coefficient of `x` is 1 in "y ~ x | i^t + j^t + i^j". Summaries, tables and plots of
    fits to it say that it is simulated.

    Args:
        n: The number of senders, and of receivers.
        periods: The number of periods.
        seed: A whole number, or a NumPy generator to draw from.

    Returns:
        A frame with the columns `i`, `j`, `t`, `y` and `x`, and a row for each i, j and t.

    Raises:
        TrilogitError: A size or the seed is not a whole number, or is too small.

    Example:
        >>> import trilogit
        >>> trilogit.simulate(30, 10, seed=1).shape
        (9000, 5)
    """
    shape = (whole_number("n", n, 1), n, whole_number("periods", periods, 1))
    if seed is not None and not isinstance(seed, np.random.Generator):
        seed = whole_number("seed", seed, 0)
    y, x = draw_panel(n, periods, np.random.default_rng(seed))
    i, j, t = np.indices(shape).reshape(3, -1)
    panel = pd.DataFrame({"i": i, "j": j, "t": t, "y": y.astype(np.int64), "x": x}, copy=False)
    panel.attrs["simulated"] = True
    return panel

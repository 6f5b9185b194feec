"""The ways in: `fit`, and `simulate` for data to try it on."""

from typing import Literal

import numpy as np
import pandas as pd

from trilogit._designs import draw_panel
from trilogit._errors import IdentificationWarning, warn
from trilogit._inputs.request import Request, Variance, whole_number
from trilogit._inputs.sample import snapshot
from trilogit._model import solve
from trilogit._record import Record
from trilogit._result import Result, assemble
from trilogit._solver.problem import Limits


def fit(
    formula: str,
    data: pd.DataFrame,
    *,
    link: Literal["logit", "probit", "cloglog"] = "logit",
    cluster: str | None = None,
    robust: bool = False,
    weights: str | None = None,
    offset: str | None = None,
    time: str | None = None,
    max_iterations: int = Limits.outer,
    max_inner_iterations: int = Limits.inner,
) -> Result:
    """Fit P(y = 1) = F(x'b + fixed effects + offset) by maximum likelihood.

    The estimates carry the incidental parameter bias; `Result.debias` corrects it.

    Args:
        formula: Such as "y ~ x1 + log(x2) | i^t + j^t + i^j", where ^ joins identifiers.
        data: The panel, one row for each observation. It is never changed.
        link: The distribution function F.
        cluster: Columns to cluster the errors by: "i^j" for pairs, "i + j" for two ways.
        robust: Sandwich errors without clusters.
        weights: A column of frequency weights.
        offset: A column that enters the index with a coefficient of one.
        time: The calendar column, which a bandwidth and the jackknife need.
        max_iterations: The limit on Newton steps.
        max_inner_iterations: The limit on conjugate gradient steps in one projection.

    Raises:
        TrilogitError: The input cannot be used, or the fit did not converge.
    """
    variance = Variance(cluster, robust)
    request = Request(
        formula, link, cluster, weights, offset, time, max_iterations, max_inner_iterations
    )
    model, messages = solve(request, snapshot(data))
    for message in messages:
        warn(message, IdentificationWarning)
    sample, estimate = model.sample, model.estimate
    levels = dict(zip(sample.effects, estimate.problem.layout.levels, strict=True))
    record = Record(
        request=request,
        variance=variance,
        correction=None,
        draws=None,
        terms=sample.terms,
        coefficients=np.where(estimate.basis.identified, estimate.coefficients, np.nan),
        covariance=np.empty((0, 0)),
        clusters={},
        effects={"^".join(effect): levels[effect] for effect in sample.formula.effects},
        status=model.status(),
        rows_used=len(model.used),
        total_weight=model.total_weight,
        simulated=data.attrs.get("simulated") is True,
    )
    return assemble(record, model)


def simulate(n: int, periods: int, *, seed: int | None = None) -> pd.DataFrame:
    """A simulated panel from the design of the paper's Table 1, with columns `i, j, t, y, x`.

    There are `n` senders and `n` receivers, and the true coefficient of `x` is 1 in
    "y ~ x | i^t + j^t + i^j". Summaries, tables and plots of fits to it say that it is simulated.
    """
    shape = (whole_number("n", n, 1), n, whole_number("periods", periods, 1))
    rng = np.random.default_rng(None if seed is None else whole_number("seed", seed, 0))
    y, x = draw_panel(n, periods, rng)
    i, j, t = np.indices(shape).reshape(3, -1)
    panel = pd.DataFrame({"i": i, "j": j, "t": t, "y": y.astype(np.int64), "x": x})
    panel.attrs["simulated"] = True
    return panel

"""Draws and fits the replications of the paper's three designs, on arrays."""

import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

from trilogit._designs import draw_panel
from trilogit._errors import TrilogitError
from trilogit._inference.analytical import corrected_coefficients, held_at
from trilogit._solver.estimate import Arrays, Estimate, estimate
from trilogit._solver.links import LINKS, POISSON
from trilogit._solver.problem import Limits
from trilogit._solver.pruning import Groups

POISSON_PERIODS = 5
COLUMNS = ["uncorrected", "uncorrected_se", "debiased", "debiased_se"]
_LOGIT = LINKS["logit"]


def replicate(design: str, n: int, seed: int, first: int, last: int) -> pd.DataFrame:
    """One row for each of the replications `first` to `last`; a failure leaves its reason."""
    records = []
    for number in range(first, last + 1):
        entropy = np.random.SeedSequence([seed, zlib.crc32(design.encode()), n, number])
        record: dict[str, object] = {"design": design, "n": n, "replication": number}
        try:
            values = _DESIGNS[design](n, np.random.Generator(np.random.SFC64(entropy)))
            record.update(zip(COLUMNS, values, strict=False))
        except TrilogitError as error:
            record["failure"] = str(error)
        records.append(record)
    return pd.DataFrame(records, columns=["design", "n", "replication", *COLUMNS, "failure"])


def _reported(fit: Estimate) -> list[float]:
    if not fit.basis.identified.all():
        raise TrilogitError("The regressor is not identified in this draw.")
    return [fit.coefficients[0], np.sqrt(fit.covariance[0, 0])]


@lru_cache(maxsize=1)
def _three_way_groups(n: int, periods: int) -> Groups:
    i, j, t = np.indices((n, n, periods), np.uint32).reshape(3, -1)
    codes = np.array([i * n + j, i * periods + t, j * periods + t])
    return Groups(codes, (n * n, n * periods, n * periods))


def _three_way_logit(n: int, rng: np.random.Generator) -> list[float]:
    y, x = draw_panel(n, n // 5, rng)
    fit = estimate(Arrays(y, [x], _three_way_groups(n, n // 5)), _LOGIT, Limits())
    return _reported(fit) + _reported(held_at(fit, corrected_coefficients(fit, _LOGIT)))


def _two_way_logit(n: int, rng: np.random.Generator) -> list[float]:
    periods = n // 5
    effects = rng.normal(0, 1 / 4, (n, 1)) + rng.normal(0, 1 / 4, periods)
    x = effects + rng.normal(0, np.sqrt(1 / 2), (n, periods))
    _autoregress(x, rng.standard_normal(n), 1 / 2)
    y = (x + effects >= rng.logistic(size=x.shape)).astype(np.uint8)
    groups = Groups(np.indices(x.shape, np.uint32).reshape(2, -1), x.shape)
    return _reported(estimate(Arrays(y.ravel(), [x.ravel()], groups), _LOGIT, Limits()))


def _three_way_poisson(n: int, rng: np.random.Generator) -> list[float]:
    shape = (n, n, POISSON_PERIODS)
    pair = rng.normal(0, 1 / 16, (n, n, 1))
    effects = pair + rng.normal(0, 1 / 16, (n, 1, POISSON_PERIODS))
    effects += rng.normal(0, 1 / 16, (1, n, POISSON_PERIODS))
    x = effects + rng.normal(0, 1 / 2, shape)
    _autoregress(x, pair[..., 0] + rng.normal(0, 1 / 2, (n, n)), 1 / 2)
    shock = rng.normal(0, np.sqrt(0.91), shape)
    _autoregress(shock, rng.standard_normal((n, n)), 0.3)
    mean = np.exp(x + effects)
    variance = np.log1p(mean**-2)
    y = mean * np.exp(np.sqrt(variance) * shock - variance / 2)
    arrays = Arrays(y.ravel(), [x.ravel()], _three_way_groups(n, POISSON_PERIODS))
    # The inverse Hessian is no variance for a pseudo-likelihood, so only the estimate is kept.
    return _reported(estimate(arrays, POISSON, Limits()))[:1]


def _autoregress(values: np.ndarray, previous: np.ndarray, persistence: float) -> None:
    """Turn innovations into a first-order autoregression along the last axis, in place."""
    for t in range(values.shape[-1]):
        values[..., t] += persistence * previous
        previous = values[..., t]


_DESIGNS: dict[str, Callable[[int, np.random.Generator], list[float]]] = {
    "three_way_logit": _three_way_logit,
    "two_way_logit": _two_way_logit,
    "three_way_poisson": _three_way_poisson,
}

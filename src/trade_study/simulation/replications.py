"""Draws and fits the replications of the paper's three designs."""

import warnings
import zlib
from collections.abc import Callable
from functools import lru_cache

import numpy as np
import pandas as pd

import trilogit

POISSON_PERIODS = 5
COLUMNS = ["uncorrected", "uncorrected_se", "debiased", "debiased_se"]
_THREE_WAY = "y ~ x | i^t + j^t + i^j"


def replicate(design: str, n: int, seed: int, first: int, last: int) -> pd.DataFrame:
    """One row for each of the replications `first` to `last`; a failure leaves its reason."""
    records = []
    for number in range(first, last + 1):
        entropy = np.random.SeedSequence([seed, zlib.crc32(design.encode()), n, number])
        record: dict[str, object] = {"design": design, "n": n, "replication": number}
        try:
            # The designs are known to be sound, and small sizes are thin on purpose.
            with warnings.catch_warnings(action="ignore", category=trilogit.TrilogitWarning):
                values = _DESIGNS[design](n, np.random.Generator(np.random.SFC64(entropy)))
            record.update(zip(COLUMNS, values, strict=False))
        except trilogit.TrilogitError as error:
            record["failure"] = str(error)
        records.append(record)
    return pd.DataFrame(records, columns=["design", "n", "replication", *COLUMNS, "failure"])


def _estimate(fit: trilogit.Result) -> float:
    (value,) = fit.coef()
    if np.isnan(value):
        raise trilogit.TrilogitError("The regressor is not identified in this draw.")
    return float(value)


def _reported(fit: trilogit.Result) -> list[float]:
    return [_estimate(fit), fit.se().iloc[0]]


def _panel(names: str, y: np.ndarray, x: np.ndarray) -> pd.DataFrame:
    columns = dict(zip(names, _identifiers(x.shape), strict=True))
    return pd.DataFrame({**columns, "y": y.ravel(), "x": x.ravel()}, copy=False)


@lru_cache(maxsize=1)
def _identifiers(shape: tuple[int, ...]) -> np.ndarray:
    return np.indices(shape).reshape(len(shape), -1)


def _three_way_logit(n: int, rng: np.random.Generator) -> list[float]:
    fit = trilogit.fit(_THREE_WAY, trilogit.simulate(n, n // 5, seed=rng))
    return _reported(fit) + _reported(fit.debias())


def _two_way_logit(n: int, rng: np.random.Generator) -> list[float]:
    periods = n // 5
    effects = rng.normal(0, 1 / 4, (n, 1)) + rng.normal(0, 1 / 4, periods)
    x = effects + rng.normal(0, np.sqrt(1 / 2), (n, periods))
    _autoregress(x, rng.standard_normal(n), 1 / 2)
    y = (x + effects >= rng.logistic(size=x.shape)).astype(np.uint8)
    return _reported(trilogit.fit("y ~ x | i + t", _panel("it", y, x)))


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
    return [_estimate(trilogit.fit(_THREE_WAY, _panel("ijt", y, x), family="poisson"))]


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

"""The simulations behind the advice in docs/method.md. Prints Markdown tables."""

import argparse
import contextlib
import io
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np
import pandas as pd
from panels import EFFECTS
from scipy.special import expit

import trilogit

# By name: the estimate, its standard error and its target, and the share of rows used.
Found = dict[str, tuple[float, float, float, float]]


def found(result: trilogit.Result, frame: pd.DataFrame, term: str, target: float) -> tuple:
    used = result.nobs / (result.nobs + len(result.dropped))
    return frame.loc[term, "estimate"], frame.loc[term, "std_error"], target, used


def static(seed: int) -> Found:
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(50, 10, seed=seed), time="t")
    results = {"uncorrected": fit, "analytical": fit.debias()}
    results["jackknife"] = fit.debias(method="jackknife")
    with contextlib.redirect_stderr(io.StringIO()):
        results["bootstrap, 20 draws"] = fit.debias(method="bootstrap", draws=20, seed=seed)
    return {name: found(result, result.tidy(), "x", 1) for name, result in results.items()}


def draw(n: int, periods: int, pair_spread: float, lag: float, seed: int) -> pd.DataFrame:
    """Normal effects, x with a coefficient of 1, and the lagged outcome after a burn-in of 20."""
    rng = np.random.default_rng(seed)
    shape = (n, n, periods + 20)
    changing = rng.normal(0, 0.2, (n, 1, shape[2])) + rng.normal(0, 0.2, (1, n, shape[2]))
    x = changing + rng.normal(size=shape)
    index = x + changing + rng.normal(0, pair_spread, (n, n, 1))
    y = np.zeros(shape, int)
    for t in range(1, shape[2]):
        index[..., t] += lag * y[..., t - 1]
        y[..., t] = index[..., t] > rng.logistic(size=(n, n))
    columns = dict(zip("ijt", np.indices(shape), strict=True))
    columns |= {"y": y, "x": x, "lagged": np.roll(y, 1, axis=2), "p": expit(index)}
    return pd.DataFrame({name: values[..., 20:].ravel() for name, values in columns.items()})


def dynamic(seed: int) -> Found:
    fit = trilogit.fit(f"y ~ x + lagged | {EFFECTS}", draw(50, 10, 0.2, 0.5, seed), time="t")
    results = {"uncorrected": fit, "jackknife": fit.debias(method="jackknife")}
    results |= {f"bandwidth {lags}": fit.debias(bandwidth=lags) for lags in (0, 1, 2)}
    return {
        f"{term}, {name}": found(result, result.tidy(), term, target)
        for term, target in (("lagged", 0.5), ("x", 1))
        for name, result in results.items()
    }


def partial_effects(seed: int) -> Found:
    data = draw(50, 20, 5.5, 0, seed)
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", data)
    target = (data["p"] * (1 - data["p"])).mean()
    results = {"uncorrected": fit, "analytical": fit.debias()}
    return {name: found(r, r.partial_effects(), "x", target) for name, r in results.items()}


def thin(size: tuple[int, int], seed: int) -> Found:
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(*size, seed=seed))
    ratio = fit._record.rows_per_effect
    try:
        return {str(size): (*found(fit, fit.debias().tidy(), "x", 1)[:3], ratio)}
    except trilogit.TrilogitError:
        return {str(size): (np.nan, np.nan, 1, ratio)}


def tabulate(title: str, studies: list[Callable[[int], Found]], last: str, count: int) -> None:
    print(f"\n| {title} | Bias (%) | Coverage | {last} | Failed |\n|:--|--:|--:|--:|--:|")
    with ProcessPoolExecutor(initializer=warnings.simplefilter, initargs=("ignore",)) as pool:
        for study in studies:
            draws = list(pool.map(study, range(count), chunksize=10))
            for name in draws[0]:
                values = np.array([each[name] for each in draws])
                estimate, error, target, extra = values[~np.isnan(values[:, 0])].T
                bias = 100 * (estimate - target) / target.mean()
                coverage = np.mean(abs(estimate - target) <= 1.96 * error)
                spread = bias.std(ddof=1) / np.sqrt(len(bias))
                cells = f"{bias.mean():.2f} ± {spread:.2f} | {coverage:.3f} | {extra.mean():.2f}"
                print(f"| {name} | {cells} | {count - len(bias)} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    replications = parser.parse_args().replications
    print(f"Simulated data, {replications:,} replications.")
    sizes = [(12, 6), (15, 8), (30, 6), (20, 8), (20, 10), (50, 6), (30, 10), (100, 5), (100, 8)]
    tabulate("(N, T)", [partial(thin, size) for size in sizes], "Rows per effect", replications)
    for study in (static, dynamic, partial_effects):
        tabulate(study.__name__.replace("_", " ").capitalize(), [study], "Share used", replications)

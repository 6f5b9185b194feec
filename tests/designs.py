"""Simulated panels with known coefficients, for the tests and the benchmarks."""

import numpy as np
import pandas as pd
from scipy import special

LINKS = {  # The distribution function, and its density.
    "logit": (special.expit, lambda z: special.expit(z) * special.expit(-z)),
    "probit": (special.ndtr, lambda z: np.exp(-(z**2) / 2) / np.sqrt(2 * np.pi)),
    "cloglog": (lambda z: -np.expm1(-np.exp(z)), lambda z: np.exp(z - np.exp(z))),
}


def autoregressive(rng, shape, rho):
    """Unit variance, and correlation rho along the last axis."""
    values = rng.standard_normal(shape)
    for t in range(1, shape[-1]):
        values[..., t] = rho * values[..., t - 1] + np.sqrt(1 - rho**2) * values[..., t]
    return values


def _frame(shape, names, **columns):
    identifiers = dict(zip(names, np.indices(shape), strict=True))
    columns = {n: np.broadcast_to(c, shape).ravel() for n, c in (identifiers | columns).items()}
    panel = pd.DataFrame(columns).query("i != j").reset_index(drop=True)
    panel.attrs["simulated"] = True
    return panel


def _effects(rng, shape, names, effects, spread):
    total = np.zeros(shape)
    for effect in effects.split(" + "):
        sizes = [size if name in effect else 1 for name, size in zip(names, shape, strict=True)]
        drawn = rng.normal(0, spread, sizes)
        total += (drawn + drawn.swapaxes(0, 1)) / np.sqrt(2) if "sym" in effect else drawn
    return total


def persistent(
    n, periods, rho, seed, *, link="logit", missing=0.0, effects="i^t + j^t + i^j", sectors=0, lag=0
):
    """Errors tied within each pair by a Gaussian AR(1) copula. x1 and x2 have 1 and 0.5.

    `slope` and `jump` are each row's partial effects. With `lag`, the previous outcome, `lagged`,
    has that coefficient.
    """
    rng = np.random.default_rng(seed)
    names, shape = ("ijkt", (n, n, sectors, periods)) if sectors else ("ijt", (n, n, periods))
    fixed = _effects(rng, shape, names, effects, np.sqrt(1 / 24))
    x1 = fixed + 0.8 * autoregressive(rng, shape, 0.5)
    x2 = 1.0 * (np.arange(periods) >= rng.integers(0, 2 * periods, (*shape[:-1], 1)))
    distribution, density = LINKS[link]
    index, uniform = fixed + x1 + 0.5 * x2, special.ndtr(autoregressive(rng, shape, rho))
    y, lagged = np.zeros(shape, int), np.zeros(shape, int)
    for t in range(periods):
        lagged[..., t] = y[..., t - 1] if t else rng.integers(0, 2, shape[:-1])
        index[..., t] += lag * lagged[..., t]
        y[..., t] = uniform[..., t] < distribution(index[..., t])
    jump = distribution(index + 0.5 * (1 - x2)) - distribution(index - 0.5 * x2)
    panel = _frame(shape, names, y=y, x1=x1, x2=x2, lagged=lagged, slope=density(index), jump=jump)
    return panel[rng.random(len(panel)) >= missing].reset_index(drop=True)


def trending(n, periods, seed, *, link="logit"):
    """The paper's Table 1, with a trend for each pair that is as large as its effect.

    x has a coefficient of 1, and `slope` is each row's partial effect.
    """
    rng, shape = np.random.default_rng(seed), (n, n, periods)
    time = (np.arange(periods) - (periods - 1) / 2) / np.arange(periods).std()
    fixed = _effects(rng, shape, "ijt", "i^t + j^t + i^j", np.sqrt(1 / 24))
    fixed += _effects(rng, shape, "ijt", "i^j", np.sqrt(1 / 24)) * time
    x, before = np.empty(shape), rng.standard_normal((n, n))
    for t in range(periods):
        x[..., t] = before = before / 2 + fixed[..., t] + rng.normal(0, np.sqrt(0.5), (n, n))
    distribution, density = LINKS[link]
    y = rng.random(shape) < distribution(x + fixed)
    return _frame(shape, "ijt", y=y.astype(int), x=x, slope=density(x + fixed))


def flows(n, periods, seed):
    """The Poisson design of the paper's Figure 1, without i = j. x has a coefficient of 1."""
    rng, shape = np.random.default_rng(seed), (n, n, periods)
    pair = _effects(rng, shape, "ijt", "i^j", 1 / 16)
    fixed = pair + _effects(rng, shape, "ijt", "i^t + j^t", 1 / 16)
    x, before = np.empty(shape), pair[..., 0] + rng.normal(0, 0.5, (n, n))
    for t in range(periods):
        x[..., t] = before = before / 2 + fixed[..., t] + rng.normal(0, 0.5, (n, n))
    mean = np.exp(x + fixed)
    variance = np.log1p(mean**-2)
    y = mean * np.exp(np.sqrt(variance) * autoregressive(rng, shape, 0.3) - variance / 2)
    return _frame(shape, "ijt", y=y, x=x)


def short(shape, seed, *, beta=1.0, spread=0.2, missing=0.0):
    """Senders, receivers and periods as in `shape`; pair effects with the deviation `spread`."""
    rng = np.random.default_rng(seed)
    fixed = _effects(rng, shape, "ijt", "i^t + j^t", np.sqrt(1 / 24))
    pair = _effects(rng, shape, "ijt", "i^j", spread)
    x = fixed + 0.5 * pair + 0.8 * autoregressive(rng, shape, 0.5)
    y = beta * x + fixed + pair > rng.logistic(size=shape)
    panel = _frame(shape, "ijt", y=y.astype(int), x=x)
    return panel[rng.random(len(panel)) >= missing].reset_index(drop=True)


def adoption(n, periods, seed, *, share=0.5, level=-0.5, missing=0.0):
    """A `share` of the pairs adopt d, in a period from 2 on. x has a coefficient of 0.5.

    `effect` is each row's own: it grows with the time since adoption, and is larger for early
    cohorts. `y` is binary with that index, `flow` has its exponential as mean, and `z` is linear.
    """
    rng, shape = np.random.default_rng(seed), (n, n, periods)
    fixed = _effects(rng, shape, "ijt", "i^t + j^t + i^j", np.sqrt(1 / 24))
    cohort = rng.integers(2, periods, (n, n, 1)).astype(float)
    cohort[rng.random(cohort.shape) >= share] = np.inf
    since = np.arange(periods) - cohort
    d = since >= 0
    with np.errstate(invalid="ignore"):
        effect = np.where(d, (0.4 + 1.2 * since / periods) * (1.5 - cohort / periods), 0)
    x = fixed + 0.8 * autoregressive(rng, shape, 0.5)
    index = level + fixed + 0.5 * x + effect
    outcomes = {
        "y": (index > rng.logistic(size=shape)).astype(int),
        "flow": np.exp(index) * rng.gamma(2, 0.5, shape),
        "z": index + rng.normal(size=shape),
    }
    panel = _frame(shape, "ijt", **outcomes, x=x, d=d.astype(int), cohort=cohort, effect=effect)
    return panel[rng.random(len(panel)) >= missing].reset_index(drop=True)

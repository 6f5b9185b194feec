"""How often the DependenceWarning comes, on simulated panels with and without dependence."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from replications import main, replicate

import designs  # isort: skip
import trilogit

EFFECTS = "i^t + j^t + i^j"


def warned(formula: str, data: pd.DataFrame, **options: object) -> bool | None:
    try:
        return trilogit.fit(formula, data, **options).tidy().attrs["dependence"] is not None
    except trilogit.TrilogitError:
        return None


def paper(n: int, periods: int, seed: int) -> bool | None:
    return warned(f"y ~ x | {EFFECTS}", trilogit.simulate(n, periods, seed=seed))


def copula(
    size: tuple[int, int], rho: float, seed: int, *, more: int = 0, **design: object
) -> bool | None:
    data = designs.persistent(*size, rho, seed, **design)
    rng, terms = np.random.default_rng([seed, 1]), ["x1", "x2"] + ["lagged"] * ("lag" in design)
    pairs = (data["i"] * size[0] + data["j"]).to_numpy()
    for k in range(more):  # Half of them are agreements, and half wander.
        start = rng.integers(0, 3 * size[1], size[0] ** 2)[pairs]
        wandering = designs.autoregressive(rng, (size[0] ** 2, size[1]), 0.8)[pairs, data["t"]]
        data[f"z{k}"] = wandering if k % 2 else 1.0 * (data["t"] >= start)
        terms.append(f"z{k}")
    formula = f"y ~ {' + '.join(terms)} | {design.get('effects', EFFECTS)}"
    return warned(formula, data, link=str(design.get("link", "logit")))


def flows(
    size: tuple[int, int], rho: float, seed: int, *, effects: str, family: str
) -> bool | None:
    """Countries of very different sizes, an agreement, and skewed noise. The errors are by row."""
    rng, shape = np.random.default_rng(seed), (size[0], *size)
    i, j, t = np.indices(shape)
    x = t >= rng.integers(1, 3 * size[1], (size[0], size[0], 1))
    mass = rng.normal(0, 1.5, size[0])
    log_flow = mass[i] + mass[j] + 0.3 * x + designs.autoregressive(rng, shape, rho)
    y = np.exp(log_flow) if family == "poisson" else log_flow
    data = pd.DataFrame(np.reshape([i, j, t, x, y], (5, -1)).T, columns=[*"ijtxy"])
    return warned(f"y ~ x | {effects}", data, family=family, robust=True)


Case = Callable[[int], bool | None]
BINARY: dict[str, Case] = {
    "(45, 14), ρ = 0.6": partial(copula, (45, 14), 0.6),
    "(45, 14), ρ = 0.3": partial(copula, (45, 14), 0.3),
    "(45, 14), independent": partial(copula, (45, 14), 0),
    "The same, ten regressors": partial(copula, (45, 14), 0, more=8),
    "The same, 40% of rows missing": partial(copula, (45, 14), 0, missing=0.4),
    "The same, probit": partial(copula, (45, 14), 0, link="probit"),
    "The same, a lagged outcome": partial(copula, (45, 14), 0, lag=0.5),
    "The same, `sym(i, j)` effects": partial(copula, (45, 14), 0, effects="i^t + j^t + sym(i, j)"),
    "(20, 8), ten regressors, 30% missing": partial(copula, (20, 8), 0, more=8, missing=0.3),
    "(60, 5), ten regressors, 20% missing": partial(copula, (60, 5), 0, more=8, missing=0.2),
    "(80, 3)": partial(copula, (80, 3), 0),
    "(60, 5), a lagged outcome": partial(copula, (60, 5), 0, lag=1),
    **{f"The paper's {size}": partial(paper, *size) for size in [(12, 6), (30, 4), (100, 5)]},
}
FLOWS: dict[str, Case] = {
    f"{name} (30, 8), `{effects}`, ρ = {rho}": partial(
        flows, (30, 8), rho, effects=effects, family=family
    )
    for name, family in (("PPML", "poisson"), ("OLS", "gaussian"))
    for effects in (EFFECTS, "i^t + j^t")
    for rho in (0.6, 0)
}


def rates(cases: dict[str, Case], count: int) -> None:
    print("\n| Panel (N, T) | Warned (%) | Failed |\n|:--|--:|--:|")
    for name, case in cases.items():
        found = [each for each in replicate(case, count) if each is not None]
        print(f"| {name} | {100 * np.mean(found):.1f} | {count - len(found)} |", flush=True)


if __name__ == "__main__":
    main(__doc__, {"binary": partial(rates, BINARY), "flows": partial(rates, FLOWS)}, 500)

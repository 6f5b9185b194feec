"""The conditional logit on simulated short panels: bias, coverage, and the test of independence."""

import sys
from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from replications import Found, main, replicate

import designs  # isort: skip
import trilogit

EFFECTS = "i^t + j^t + i^j"
MOST_BIAS, LEAST_COVERAGE = 1.0, 0.92  # The targets on Table 1's design; the bias is in percent.
Design = Callable[[int], pd.DataFrame]


def table_1(n: int, periods: int, seed: int) -> pd.DataFrame:
    return trilogit.simulate(n, periods, seed=seed)


def persistent(n: int, periods: int, rho: float, seed: int) -> pd.DataFrame:
    return designs.persistent(n, periods, rho, seed).rename(columns={"x1": "x"})


def study(design: Design, truth: float, seed: int, *, others: bool = True) -> Found:
    data = design(seed)
    formula = f"y ~ {'x + x2' if 'x2' in data else 'x'} | {EFFECTS}"
    found: Found = {}
    try:
        fit = trilogit.fit(formula, data, time="t")
    except trilogit.TrilogitError:
        return found
    estimators = {"conditional": partial(fit.debias, method="conditional")}
    if others:
        estimators |= {"uncorrected": lambda: fit, "analytical": fit.debias}
    for name, estimator in estimators.items():
        try:
            result = estimator()
        except trilogit.TrilogitError:
            continue
        remaining = result._record.rows_per_effect
        found[name] = (result.coef()["x"], result.se()["x"], truth, remaining)
    return found


def summary(draws: list[Found], name: str) -> tuple[float, float, float, float]:
    """The bias in percent, its Monte Carlo error, the coverage and the rows for each effect."""
    estimate, error, truth, rows = np.array([each[name] for each in draws if name in each]).T
    bias = 100 * (estimate / truth - 1)
    coverage = np.mean(abs(estimate - truth) <= 1.96 * error)
    return bias.mean(), bias.std(ddof=1) / np.sqrt(len(bias)), coverage, rows.mean()


def show(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |".replace("-", "−"), flush=True)


def compare(panels: dict[str, tuple[Design, float]], count: int) -> list[tuple[float, float]]:
    print("\n| Panel | Uncorrected | Analytical | Conditional | Failed |\n|:--|--:|--:|--:|--:|")
    reached = []
    for title, (design, truth) in panels.items():
        draws = replicate(partial(study, design, truth), count)
        uncorrected, analytical = (summary(draws, name) for name in ("uncorrected", "analytical"))
        bias, error, coverage, _ = summary(draws, "conditional")
        show(
            title,
            f"{uncorrected[0]:.1f}",
            f"{analytical[0]:.1f}, {analytical[2]:.3f}",
            f"{bias:.2f} ± {error:.2f}, {coverage:.3f}",
            sum("conditional" not in each for each in draws),
        )
        reached.append((bias, coverage))
    return reached


def paper(count: int) -> None:
    sizes = [(100, 2), (100, 3), (100, 5), (50, 10)]
    reached = compare({str(size): (partial(table_1, *size), 1.0) for size in sizes}, count)
    if any(abs(bias) > MOST_BIAS or coverage < LEAST_COVERAGE for bias, coverage in reached):
        sys.exit("A target is missed.")


def others(count: int) -> None:
    wide = partial(designs.short, (100, 100, 4), beta=0.7, spread=2.5, missing=0.2)
    firms = partial(designs.short, (600, 15, 4), beta=0.7, spread=1.0)
    panels = {
        "(100, 4), pair effects with a deviation of 2.5, 20% missing": (wide, 0.7),
        "600 firms, 15 countries, 4 years": (firms, 0.7),
        "(80, 5), ρ = 0.3": (partial(persistent, 80, 5, 0.3), 1.0),
    }
    compare(panels, count)


def thin(count: int) -> None:
    print("\n| Panel | Rows for each remaining effect | Bias (%) | Coverage | Failed |")
    print("|:--|--:|--:|--:|--:|")
    sizes = [(20, 2), (30, 2), (15, 3), (20, 3), (10, 5), (15, 5)]
    panels = {str(size): partial(table_1, *size) for size in sizes}
    for countries in (6, 7, 8, 12):
        panels[f"300 firms, {countries} countries, 4 years"] = partial(
            designs.short, (300, countries, 4), spread=1.0
        )
    for title, design in panels.items():
        draws = replicate(partial(study, design, 1.0, others=False), count)
        bias, error, coverage, rows = summary(draws, "conditional")
        failed = sum(not each for each in draws)
        show(title, f"{rows:.1f}", f"{bias:.1f} ± {error:.1f}", f"{coverage:.3f}", failed)


def warned(periods: int, rho: float, seed: int) -> bool:
    fit = trilogit.fit(
        f"y ~ x + x2 | {EFFECTS}", persistent(50, periods, rho, seed), time="t", cluster="i^j"
    )
    return fit.debias(method="conditional").tidy().attrs["dependence"] is not None


def power(count: int) -> None:
    correlations = (0, 0.15, 0.3)
    print(f"\n| Periods | {' | '.join(f'ρ = {rho}' for rho in correlations)} |")
    print("|--:" * (1 + len(correlations)) + "|")
    for periods in (2, 3, 4, 5):
        rates = [np.mean(replicate(partial(warned, periods, rho), count)) for rho in correlations]
        show(periods, *(f"{100 * rate:.1f}" for rate in rates))


if __name__ == "__main__":
    main(__doc__, {"paper": paper, "others": others, "thin": thin, "power": power}, 1000)

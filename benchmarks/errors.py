"""The jackknife's time and memory, the warning's false alarms, and the size of `placebo`."""

import argparse
import sys
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import timing
from placebo_agreements import EFFECTS, JACKKNIFE, guide

import trilogit

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import designs


def speed() -> None:
    """The subsets are made beforehand. The jackknife's time includes the fit on all rows."""
    logit = trilogit.simulate(50, 10, seed=0)
    cases = {
        "PPML, the Guide's every fourth year": (guide(timing.options.data), "rta", "poisson"),
        "Logit, simulated, 50 countries and 10 periods": (logit, "x", "binomial"),
    }
    print("\n| Model | Jackknife (s) | Plain fits (s) | Ratio |\n|:--|--:|--:|--:|")
    for name, case in cases.items():
        ours, plain = _times(*case)
        print(f"| {name} | {ours:.2f} | {plain:.2f} | {ours / plain:.2f} |", flush=True)


def _times(data: pd.DataFrame, regressor: str, family: str) -> list[float]:
    parts = [data[(data.i != country) & (data.j != country)] for country in data.i.unique()]

    def fit(rows: pd.DataFrame, cluster: str | None = None) -> pd.Series:
        formula = f"y ~ {regressor} | {EFFECTS}"
        return trilogit.fit(formula, rows, family=family, cluster=cluster).coef()

    return timing.seconds(
        timing.timer_of(lambda: fit(data, JACKKNIFE)),
        timing.timer_of(lambda: [fit(part) for part in parts]),
    )


def memory() -> None:
    """The peak of what is allocated beyond the first fit, at about the same number of rows."""
    print("\n| Countries | Rows | Jackknife (MB) | One plain fit (MB) |\n|--:|--:|--:|--:|")
    for countries, periods in ((25, 100), (50, 24), (100, 6)):
        data, formula = designs.flows(countries, periods, 0), f"y ~ x | {EFFECTS}"
        result = trilogit.fit(formula, data, family="poisson")
        tracemalloc.start()
        result.with_variance(cluster=JACKKNIFE)
        _, ours = tracemalloc.get_traced_memory()
        tracemalloc.reset_peak()
        trilogit.fit(formula, data, family="poisson")
        _, plain = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        print(f"| {countries} | {len(data):,} | {ours / 1e6:.1f} | {plain / 1e6:.1f} |", flush=True)


def alarms() -> None:
    """New independent flows, with the rows, regressors, means and dispersion of `flows.csv`."""
    data = pd.read_csv(Path(__file__).parents[1] / "tests" / "reference" / "flows.csv")
    formula, count = f"y ~ x1 + x2 | {EFFECTS}", 500
    means = trilogit.fit(formula, data, family="poisson").predict().fillna(0)
    warned = 0
    for seed in range(count):
        rng = np.random.default_rng(seed)
        drawn = data.assign(y=rng.poisson(means * rng.exponential(size=len(data))))
        warned += bool(trilogit.fit(formula, drawn, family="poisson").tidy().attrs["concentration"])
    print(f"\nThe warning came for {warned / count:.1%} of {count} independent simulated panels.")


def size() -> None:
    rates = []
    for seed in range(20):
        result = trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(40, 10, seed=seed)).debias()
        rates.append(result.placebo("x", seed=seed).rejection_rate)
    error = np.std(rates, ddof=1) / np.sqrt(len(rates))
    print(
        f"\nOver {len(rates)} simulated panels of 40 countries and 10 periods, placebos of the "
        f"debiased logit reject {np.mean(rates):.1%} ± {error:.1%}."
    )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, memory, alarms, size)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data, as for speed.py")
    parser.add_argument("--parts", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--seconds", type=float, default=10, help="to spend on each timing")
    parser.parse_args(namespace=timing.options)
    warnings.simplefilter("ignore")
    for name in timing.options.parts:
        parts[name]()

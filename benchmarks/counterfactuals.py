"""A counterfactual of 250 countries with 20 changed coefficients, beside one PPML fit."""

import argparse
import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import panels
import timing

import trilogit

COUNTRIES, PERIODS, TERMS = 250, 4, [f"x{k}" for k in range(20)]


def simulated_world(seed: int = 1) -> pd.DataFrame:
    """Simulated flows with domestic sales. Each provision holds in a fifth of the foreign rows."""
    rng = np.random.default_rng(seed)
    i, j, t = np.indices((COUNTRIES, COUNTRIES, PERIODS)).reshape(3, -1)
    provisions = (rng.random((len(TERMS), len(i))) < 0.2) & (i != j)
    sizes, pairs = rng.normal(0, 1.5, COUNTRIES), rng.normal(0, 1, (COUNTRIES, COUNTRIES))
    index = sizes[i] + sizes[j] + np.where(i == j, 8, pairs[i, j]) + 0.08 * provisions.sum(axis=0)
    trade = np.exp(index + rng.normal(0, 0.3, len(i)))
    columns = dict(zip(TERMS, provisions.astype("int8"), strict=True))
    return pd.DataFrame({"i": i, "j": j, "t": t, "trade": trade, **columns})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with cepii/ and trade/")
    parser.add_argument("--seconds", type=float, default=10, help="the time to spend on repeats")
    parser.parse_args(namespace=timing.options)
    warnings.simplefilter("ignore", trilogit.TrilogitWarning)

    def fit(terms: list[str], data: pd.DataFrame) -> trilogit.Result:
        formula = f"trade ~ {' + '.join(terms)} | {panels.EFFECTS}"
        return trilogit.fit(formula, data, family="poisson")

    stand_in, world = panels.stand_in(timing.options.data), simulated_world()
    result, without = fit(TERMS, world), world.assign(**dict.fromkeys(TERMS, 0))

    def counterfactual() -> None:
        found = result.counterfactual(without, period=PERIODS - 1, theta=5).tidy()
        assert len(found.attrs["terms"]) == len(TERMS) and found.notna().all(axis=None)

    ours, theirs = timing.seconds(
        timing.timer_of(counterfactual), timing.timer_of(lambda: fit(panels.AGREEMENTS, stand_in))
    )
    print("| Counterfactual, simulated world (s) | PPML on the stand-in (s) | Ratio | Target |")
    print("|--:|--:|--:|--:|")
    print(f"| {ours:.2f} | {theirs:.2f} | {ours / theirs:.2f} | below 1 |")
    sys.exit("The target is missed." if ours >= theirs else 0)


if __name__ == "__main__":
    main()

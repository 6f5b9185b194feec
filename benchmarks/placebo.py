"""How often a placebo agreement is "significant" on real trade outcomes, for each kind of errors.

A random tenth of the unordered pairs get the placebo, from a random year on. The outcomes are the
stand-in's, so the rates show what real dependence does to a test whose null is true.
"""

import argparse
from functools import cache, partial
from pathlib import Path

import numpy as np
import pandas as pd
from panels import EFFECTS, stand_in
from replications import replicate

import trilogit

CLUSTERS = ("i^j", "sym(i, j)", "i + j", "dyadic(i, j)")


@cache
def panel(folder: Path) -> pd.DataFrame:
    data = stand_in(folder)
    codes, countries = pd.factorize(pd.concat([data.i, data.j]))
    i, j = np.split(codes, 2)
    pair = np.minimum(i, j) * len(countries) + np.maximum(i, j)
    return pd.DataFrame({"i": i, "j": j, "t": data.t, "y": data.y, "pair": pair})


def p_values(folder: Path, seed: int) -> dict[str, float]:
    data, rng = panel(folder), np.random.default_rng(seed)
    pairs = data.pair.max() + 1
    start = rng.integers(data.t.min() + 1, data.t.max() + 1, pairs)
    start = np.where(rng.random(pairs) < 0.1, start, np.inf)
    data = data.assign(placebo=data.t >= start[data.pair])
    fit = trilogit.fit(f"y ~ placebo | {EFFECTS}", data, time="t")
    plain, serial = fit.debias(), fit.debias(serial=True)
    results = {
        "`debias()` | default": plain,
        "`debias()` | robust": plain.with_variance(robust=True),
    }
    for call, result in (("debias()", plain), ("debias(serial=True)", serial)):
        results |= {f"`{call}` | `{way}`": result.with_variance(cluster=way) for way in CLUSTERS}
    return {name: result.tidy().p_value.iloc[0] for name, result in results.items()}


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data, as for speed.py")
    parser.add_argument("--draws", type=int, default=500)
    options = parser.parse_args()
    rates = (pd.DataFrame(replicate(partial(p_values, options.data), options.draws)) < 0.05).mean()
    print(f"Placebo agreements on the stand-in's outcomes, {options.draws} draws.\n")
    print("| Correction | Errors | Rejected at 5% (%) |\n|:--|:--|--:|")
    for name, rate in rates.items():
        error = np.sqrt(rate * (1 - rate) / options.draws)
        print(f"| {name} | {100 * rate:.1f} ± {100 * error:.1f} |")

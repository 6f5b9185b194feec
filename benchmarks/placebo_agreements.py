"""How often agreements that are drawn at random are "significant" on the Guide's real flows.

The model has three-way effects, the real agreements and, for PPML, a dummy for international flows
in each year, on every fourth year. Each result is appended to a file, so a run can be resumed.
"""

import argparse
import json
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from tqdm import tqdm

import trilogit

EFFECTS = "i^t + j^t + i^j"
JACKKNIFE = "jackknife(i, j)"
Generator = np.random.Generator


def guide(folder: Path) -> pd.DataFrame:
    data = pd.read_parquet(folder / "trade" / "yotov_1986_2006.parquet").query("year % 4 == 2")
    i, j, t = (pd.factorize(data[name], sort=True)[0] for name in ("exporter", "importer", "year"))
    columns = {"y": data.trade.to_numpy(), "rta": data.rta.to_numpy()}
    return pd.DataFrame({"i": i, "j": j, "t": t, "international": 1 * (i != j), **columns})


def pairs(count: int, real: np.ndarray, rng: Generator) -> np.ndarray:
    """Like `real`, by sender, receiver and period. Each pair starts in a period of its own."""
    countries, _, periods = real.shape
    first, second = rng.permutation(np.transpose(np.triu_indices(countries, 1)))[:count].T
    start = np.full((countries, countries, 1), periods)
    start[first, second, 0] = start[second, first, 0] = rng.integers(1, periods, count)
    return np.arange(periods) >= start


def bloc(size: int, real: np.ndarray, rng: Generator) -> np.ndarray:
    countries, _, periods = real.shape
    member = rng.permutation(countries) < size
    within = np.outer(member, member) & ~np.eye(countries, dtype=bool)
    return within[:, :, None] & (np.arange(periods) >= rng.integers(1, periods))


def permuted(real: np.ndarray, rng: Generator) -> np.ndarray:
    order = rng.permutation(len(real))
    return real[order][:, order]


KINDS: dict[str, Callable[[np.ndarray, Generator], np.ndarray]] = {
    **{f"{count} pairs": partial(pairs, count) for count in (3, 30, 300)},
    **{f"A bloc of {size} countries": partial(bloc, size) for size in (3, 12)},
    "The real agreements, with the countries permuted": permuted,
}


def with_placebo(data: pd.DataFrame, kind: str, draw: int) -> pd.DataFrame:
    real = np.zeros(data[["i", "j", "t"]].max() + 1, bool)
    real[data.i, data.j, data.t] = data.rta
    drawn = KINDS[kind](real, np.random.default_rng([list(KINDS).index(kind), draw]))
    return data.assign(placebo=1 * drawn[data.i, data.j, data.t])


def ppml(data: pd.DataFrame, cluster: str | None = None) -> trilogit.Result:
    formula = f"y ~ placebo + rta + i(t, international, ref=0) | {EFFECTS}"
    return trilogit.fit(formula, data, family="poisson", unit="i^j", time="t", cluster=cluster)


def ols(data: pd.DataFrame, cluster: str | None = None) -> trilogit.Result:
    rows, formula = (
        data.query("international == 1 and y > 0"),
        f"log(y) ~ placebo + rta | {EFFECTS}",
    )
    return trilogit.fit(formula, rows, family="gaussian", unit="i^j", time="t", cluster=cluster)


def rejects(result: trilogit.Result) -> bool | None:
    p_value = result.tidy().p_value["placebo"]
    return None if np.isnan(p_value) else bool(p_value < 0.05)


def is_named(result: trilogit.Result) -> bool:
    """The warning counts only if it names the placebo itself."""
    return "'placebo'" in (result.tidy().attrs["concentration"] or "")


COLUMNS: dict[str, Callable[[pd.DataFrame], bool | None]] = {
    "PPML: by pair": lambda data: rejects(ppml(data)),
    "corrected": lambda data: rejects(ppml(data).debias()),
    "`sym`": lambda data: rejects(ppml(data, "sym(i, j)")),
    "jackknife": lambda data: rejects(ppml(data, JACKKNIFE)),
    "warned": lambda data: is_named(ppml(data)),
    "OLS: by pair": lambda data: rejects(ols(data)),
    "OLS: jackknife": lambda data: rejects(ols(data, JACKKNIFE)),
    "OLS: warned": lambda data: is_named(ols(data)),
}


def run(data: pd.DataFrame, store: Path, draws: int, columns: list[str]) -> pd.DataFrame:
    store.touch()
    rows = [json.loads(line) for line in store.read_text().splitlines()]
    done = {tuple(row[:3]) for row in rows}
    with store.open("a") as file:
        for case in tqdm([c for c in product(range(draws), KINDS, columns) if c not in done]):
            draw, kind, column = case
            rows.append([*case, COLUMNS[column](with_placebo(data, kind, draw))])
            print(json.dumps(rows[-1]), file=file, flush=True)
    return pd.DataFrame(rows, columns=["draw", "kind", "column", "yes"]).query("draw < @draws")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder of real data, as for speed.py")
    parser.add_argument("store", type=Path, help="the file of results so far")
    parser.add_argument("--draws", type=int, default=200)
    parser.add_argument("--columns", nargs="+", choices=list(COLUMNS), default=list(COLUMNS))
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    found = run(guide(options.data), options.store, options.draws, options.columns)
    rates = found.astype({"yes": float}).pivot_table("yes", "kind", "column")
    print(
        f"Percent of {options.draws} placebos of each kind; {found.yes.isna().sum()} had no test."
    )
    print(f"\n| Placebo | {' | '.join(options.columns)} |\n|:--|{'--:|' * len(options.columns)}")
    for kind, row in rates.loc[list(KINDS), options.columns].iterrows():
        print(f"| {kind} | {' | '.join(f'{100 * rate:.1f}' for rate in row)} |")

"""Simulated worlds with domestic sales, for the tests of counterfactuals."""

import numpy as np
import pandas as pd

THREE_WAY = "i^t + j^t + i^j"


def world(seed, countries=8, *, balanced=False, zeros=0.1):
    """One period's flows, and a partial effect `b` for each pair."""
    rng = np.random.default_rng(seed)
    sizes, shape = rng.lognormal(0, 1, countries), (countries, countries)
    flows = np.outer(sizes, sizes) * rng.lognormal(0, 0.7, shape) * (rng.random(shape) >= zeros)
    flows = flows + flows.T if balanced else flows
    np.fill_diagonal(flows, rng.uniform(1, 4, countries) * sizes * sizes.sum())
    effects = rng.normal(0, 0.4, shape) * (1 - np.eye(countries))
    names = [f"C{k:02}" for k in range(countries)]
    pairs = pd.MultiIndex.from_product([names, names], names=["i", "j"])
    return pd.DataFrame({"flow": flows.ravel(), "b": effects.ravel()}, pairs).reset_index()


def panel(seed, countries=12, periods=6):
    """Flows that rise with an agreement `d` and with `z`, and fall with a tariff."""
    rng = np.random.default_rng(seed)
    pairs = world(seed, countries, zeros=0.05).drop(columns="b")
    pairs["abroad"] = (pairs.i != pairs.j).astype(int)
    pairs["dist"] = rng.uniform(1, 9, len(pairs))
    pairs["first"] = np.where(pairs.abroad, rng.choice([2, 3, 99], len(pairs)), 99)
    data = pairs.merge(pd.DataFrame({"t": range(periods)}), how="cross")
    data["d"] = (data.t >= data["first"]).astype(int)
    data["z"] = rng.normal(size=len(data))
    data["tariff"] = rng.uniform(0, 0.2, len(data)) * data.abroad
    index = 0.4 * data.d + 0.1 * data.z - 5 * np.log1p(data.tariff)
    data["flow"] *= np.exp(index + rng.normal(0, 0.15, len(data)))
    data.attrs["simulated"] = True
    return data


def matrix(by_pair):
    return by_pair.unstack().to_numpy()


def estimates(counterfactual, column="estimate"):
    """A row for each country, and a column for each outcome."""
    return counterfactual.tidy()[column].unstack(sort=False)


def scenario_settings(folder, data, scenarios, **baseline):
    """Those of a study on a `panel`, which is written to the folder. Its periods start in 2000."""
    flows = data.rename(columns={"i": "exporter", "j": "importer"}).assign(year=2000 + data.t)
    flows.drop(columns=["t", "d_lag1"], errors="ignore").to_csv(folder / "flows.csv", index=False)
    return {
        "flows": {"own": {"url": "flows.csv"}},
        "sample": {"first_year": 2001, "last_year": 2005},
        "groups": {"bloc": ["C00", "C01", "C02"]},
        "specifications": {
            "baseline": {"flows": "own", "family": "poisson", "regressors": "d", **baseline}
        },
        "robustness": None,
        "scenarios": scenarios,
    }

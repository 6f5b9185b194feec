"""The panels that the benchmarks fit."""

from pathlib import Path

import numpy as np
import pandas as pd

EFFECTS = "i^t + j^t + i^j"


def trade_panel(path: Path) -> pd.DataFrame:
    """A panel that the workflow built, with its country codes as plain strings."""
    panel = pd.read_parquet(path).rename(columns={"exporter": "i", "importer": "j", "year": "t"})
    return panel.astype({"i": str, "j": str})


def firm_panel(seed: int = 1) -> pd.DataFrame:
    """Simulated: 20,000 firms serve 12 of 150 countries for 12 years; 180,000 have one row."""
    rng = np.random.default_rng(seed)
    firms, lone, countries, years = 20_000, 180_000, 150, 12
    markets = rng.random((firms, countries)).argsort(axis=1)[:, :12]
    i, market, t = np.indices((firms, 12, years)).reshape(3, -1)
    j = np.append(markets[i, market], rng.integers(0, countries, lone))
    i, t = np.append(i, firms + np.arange(lone)), np.append(t, rng.integers(0, years, lone))
    effects = sum(
        rng.normal(0, 0.5, codes.max() + 1)[codes]
        for codes in (i * years + t, j * years + t, pd.factorize(i * countries + j)[0])
    )
    x = rng.normal(size=len(i)) + effects / 2
    y = (x + effects > rng.logistic(size=len(i))).astype(int)
    return pd.DataFrame({"i": i, "j": j, "t": t, "y": y, "x": x})

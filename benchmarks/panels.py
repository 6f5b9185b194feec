"""The panels that the benchmarks fit."""

from pathlib import Path

import numpy as np
import pandas as pd
from scipy import linalg

EFFECTS = "i^t + j^t + i^j"
_NAMES = {"exporter": "i", "importer": "j", "year": "t", "usd": "trade"}
AGREEMENTS = ["cu", "fta", "psa", "eia"]


def _read(folder: Path, name: str) -> pd.DataFrame:
    return pd.read_parquet(folder / "trade" / f"{name}.parquet").rename(columns=_NAMES)


def real_panel(folder: Path, name: str) -> pd.DataFrame:
    """The international flows of a file, with y = 1 where they are positive."""
    panel = _read(folder, name).query("i != j").reset_index(drop=True)
    return panel.assign(y=(panel.trade > 0).astype("int8"))


def stand_in(folder: Path) -> pd.DataFrame:
    """The paper's sample rule, on real flows and proxy agreements that are lagged by a year."""
    countries = pd.read_csv(
        folder / "cepii/Countries_V202211.csv", keep_default_na=False, na_values=[""]
    ).merge(pd.DataFrame({"t": range(1996, 2020)}), how="cross")
    exists = countries.t.between(countries.first_year.fillna(0), countries.last_year.fillna(9999))
    senders = countries.loc[exists, ["iso3", "t"]].rename(columns={"iso3": "i"})
    panel = senders.merge(senders.rename(columns={"i": "j"})).query("i != j")
    agreements = _read(folder, "agreements_proxy").eval("t = t + 1")
    for part in (_read(folder, "flows_1996_2018"), agreements):
        panel = panel.merge(part, "left", ["i", "j", "t"])
    panel = panel.fillna(0).sort_values(["i", "j", "t"], ignore_index=True)
    panel = panel.assign(trade=(panel.trade / 1000).round(3), y=lambda d: d.trade > 0)
    return panel[["i", "j", "t", "trade", "y", *AGREEMENTS]].astype(
        dict.fromkeys(["y", *AGREEMENTS], "int8")
    )


def with_events(panel: pd.DataFrame) -> pd.DataFrame:
    """Adds 20 dummies, e0 to e19: the years from 8 before a pair's first agreement to 11 after."""
    signed = panel.t.where(panel[AGREEMENTS].any(axis=1))
    first = signed.groupby([panel.i, panel.j]).transform("min")
    since = (panel.t - first).where(first > panel.t.min())
    return panel.assign(**{f"e{k}": (since == k - 8).astype("int8") for k in range(20)})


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


def _cube(rng: np.random.Generator, shape: tuple[int, int, int]) -> tuple[pd.DataFrame, np.ndarray]:
    """A full panel with two regressors, and the sum of its three effects."""
    i, j, t = np.indices(shape).reshape(3, -1)
    effects = sum(rng.normal(0, 0.3, np.where(np.arange(3) == k, 1, shape)) for k in range(3))
    x, z = rng.normal(size=(2, len(i)))
    return pd.DataFrame({"i": i, "j": j, "t": t, "x": x, "z": z}), np.ravel(effects)


def many_dummies(seed: int = 1) -> pd.DataFrame:
    """Simulated: 4,000 rows, and a factor g of 400 levels that is scattered over them."""
    rng = np.random.default_rng(seed)
    panel, effects = _cube(rng, (20, 20, 10))
    y = panel.x / 2 + effects > rng.logistic(size=len(panel))
    return panel.assign(y=y.astype(int), g=rng.integers(0, 400, len(panel)))


def separated_panel(seed: int = 1) -> pd.DataFrame:
    """Simulated, 200,000 rows: the index determines `certain`, and with noise it gives y."""
    rng = np.random.default_rng(seed)
    panel, effects = _cube(rng, (100, 100, 20))
    index = panel.x - panel.z / 2 + effects
    return panel.assign(certain=index > 0, y=index > rng.logistic(size=len(panel)))


def sector_panel(sectors: int, seed: int = 1) -> pd.DataFrame:
    """Simulated flows among 70 countries over 15 periods. Each sector k has its own effects."""
    rng = np.random.default_rng(seed)
    parts = []
    for k in range(sectors):
        panel, effects = _cube(rng, (70, 70, 15))
        noise = rng.lognormal(-0.5, 1, len(panel))
        parts.append(panel.assign(k=k, trade=np.exp(panel.x / 2 + effects) * noise))
    return pd.concat(parts, ignore_index=True)


def independent(design: np.ndarray) -> np.ndarray:
    """The first column, and as many others as add to the rank."""
    triangle, order = linalg.qr(design[:, 1:], mode="r", pivoting=True)
    return np.append(0, 1 + order[np.abs(triangle.diagonal()) > 1e-8])

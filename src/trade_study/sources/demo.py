"""Small simulated archives in the providers' layouts, with known coefficients."""

import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.csv

from trade_study.common.storage import whole

TRUTH = {"cu": 1.2, "fta": 1.0, "psa": -1.2, "eia": -1.0}
FLOW_TRUTH = {"cu": 0.5, "fta": 0.3, "psa": -0.2, "eia": 0.1}  # Of the Poisson model.
_COUNTRIES = 110
_YEARS = np.arange(1999, 2012)
_KINDS = ("cu", "fta", "psa", "eia", "cueia", "ftaeia", "psaeia")


def write_archives(gravity: str | Path, agreements: str | Path, seed: int = 1) -> None:
    rng = np.random.default_rng(seed)
    shape = (_COUNTRIES, _COUNTRIES, len(_YEARS))
    i, j, t = np.indices(shape).reshape(3, -1)
    codes = np.array([f"S{number:03}" for number in range(_COUNTRIES)])

    # Each kind of agreement is in force for one spell, in both directions of a pair.
    kinds = {}
    low, high = np.minimum(i, j), np.maximum(i, j)
    for kind in _KINDS:
        start, end = np.sort(rng.integers(-1, len(_YEARS) + 1, (2, *shape[:2])), axis=0)
        signed = rng.random(shape[:2]) < (0.15 if kind.endswith("eia") and kind != "eia" else 0.6)
        kinds[kind] = signed[low, high] & (start[low, high] <= t) & (t < end[low, high]) & (i != j)
    index = np.zeros(shape)
    for lacking in range(3):  # One set of effects for each dimension that it lacks.
        index += rng.normal(0, 0.4, np.where(np.arange(3) == lacking, 1, shape))
    log_mean = 8 + 2 * index
    for term, coefficient in TRUTH.items():
        in_force = np.any([kinds[kind] for kind in _KINDS if term in kind], axis=0).reshape(shape)
        index[..., 1:] += coefficient * in_force[..., :-1]
        log_mean[..., 1:] += FLOW_TRUTH[term] * in_force[..., :-1]
    trades = index.ravel() > rng.logistic(size=len(t))
    # Divided by the probability of trade, flows have the Poisson model's mean, zeros included.
    sizes = (np.exp(log_mean) * (1 + np.exp(-index))).ravel() * rng.gamma(8, 1 / 8, len(t))

    exists = (np.arange(_COUNTRIES)[:, None] > 0) | (_YEARS >= 2005)  # The first is founded late.
    both = exists[i, t] & exists[j, t]
    flows = {
        "year": _YEARS[t],
        "country_id_o": codes[i],
        "country_id_d": codes[j],
        "iso3_o": codes[i],
        "iso3_d": codes[j],
        "country_exists_o": exists[i, t].astype(int),
        "country_exists_d": exists[j, t].astype(int),
        "tradeflow_baci": np.where(trades & both, sizes.round(3), np.nan),
    }
    _write(gravity, "Gravity_simulated.csv", pd.DataFrame(flows))
    indicators = pd.DataFrame({"rta": np.any(list(kinds.values()), axis=0), **kinds}).astype(int)
    key = pd.DataFrame({"exporter": codes[i], "importer": codes[j], "year": _YEARS[t]})
    _write(agreements, "rta_simulated.csv", key.join(indicators))


def _write(path: str | Path, member: str, frame: pd.DataFrame) -> None:
    text = pa.BufferOutputStream()
    pyarrow.csv.write_csv(pa.Table.from_pandas(frame, preserve_index=False), text)
    with whole(path) as part, zipfile.ZipFile(part, "w") as archive:
        # A bare ZipInfo has a fixed date.
        archive.writestr(
            zipfile.ZipInfo(member), text.getvalue().to_pybytes(), zipfile.ZIP_DEFLATED
        )

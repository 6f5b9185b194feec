"""Tiny simulated sources in the providers' layouts."""

import io
import zipfile

import numpy as np
import pandas as pd

KINDS = ["cu", "fta", "psa", "eia", "cueia", "ftaeia", "psaeia"]
CODES = [*(f"A{letter}A" for letter in "ABCDEFGHIJKLMNOPQR"), "RUS", "ZZZ"]
SAMPLE = {
    "first_year": 2002,
    "last_year": 2013,
    "flow": "tradeflow_baci",
    "missing_agreements": "drop",
}


def key(*names):
    product = pd.MultiIndex.from_product([CODES, CODES, range(2000, 2015)], names=[*names, "year"])
    return product.to_frame(index=False)


def gravity():
    frame, rng = key("iso3_o", "iso3_d"), np.random.default_rng(0)
    for side in "od":
        young = (frame[f"iso3_{side}"] == CODES[-1]) & (frame.year < 2005)
        frame[f"country_exists_{side}"] = 1 - young
    flows = (0.5 + rng.exponential(900, len(frame))).round(3)
    frame["tradeflow_baci"] = np.where(rng.random(len(frame)) < 0.5, flows, np.nan)
    known = rng.random(len(frame)) < 0.97
    frame["diplo_disagreement"] = np.where(known, rng.exponential(1, len(frame)).round(3), np.nan)
    return frame.assign(dist=rng.integers(50, 9000, len(frame)))


def agreements(seed=1):
    frame, rng = key("exporter", "importer"), np.random.default_rng(seed)
    frame = frame.assign(**{kind: (rng.random(len(frame)) < 0.15) * 1 for kind in KINDS})
    return frame.assign(rta=frame[KINDS].max(axis=1))


def sanctions(seed=2):
    """Only the rows in which there is one."""
    return key("exporter", "importer").sample(frac=0.3, random_state=seed).assign(sanction=1)


def zipped(frame, member="data.csv", **options):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        archive.writestr(zipfile.ZipInfo("Countries.csv"), "iso3,year\nAAA,1\n")
        text = frame.to_csv(index=False, **options)
        archive.writestr(zipfile.ZipInfo(member), text, zipfile.ZIP_DEFLATED)
    return content.getvalue()

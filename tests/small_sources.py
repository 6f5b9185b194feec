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


def own_flows(seed=3, countries=9, sectors=3):
    """With domestic flows, zeros, and a regressor for each pair and year."""
    rng, codes = np.random.default_rng(seed), CODES[:countries]
    levels = [codes, codes, range(2002, 2010)]
    pairs = pd.MultiIndex.from_product(levels, names=["exporter", "importer", "year"])
    pairs = pairs.to_frame(index=False).assign(tariff=rng.random(len(pairs)).round(3))
    frame = pairs.merge(pd.DataFrame({"sector": range(1, sectors + 1)}), how="cross")
    at_home = frame.exporter == frame.importer
    flows = np.exp(3 + 2 * at_home - frame.tariff + rng.normal(0, 0.5, len(frame))).round(3)
    return frame.assign(flow=flows.where(at_home | (rng.random(len(frame)) < 0.55), 0))


def tradeprod():
    """Its industries have names, and many of its domestic flows are empty."""
    frame = own_flows()
    empty = (frame.exporter == frame.importer) & (frame.index % 4 == 0)
    names = {1: "Food (15t16)", 2: "Textiles (17t19)", 3: "Wood-Paper (20t22)"}
    return pd.DataFrame(
        {
            "year": frame.year,
            "iso3_tp_o": frame.exporter,
            "iso3_tp_d": frame.importer,
            "trade_comb": frame.flow.mask(empty),
            "trade_i": frame.flow,
            "tariff": frame.tariff,
            "industry": frame.sector.map(names),
        }
    )


def itpd(**size):
    frame = own_flows(**size)
    return pd.DataFrame(
        {
            "exporter_iso3": frame.exporter,
            "importer_iso3": frame.importer,
            "year": frame.year,
            "industry_id": frame.sector * 5,
            "industry_descr": "Industry, no. " + frame.sector.astype(str),
            "broad_sector": np.where(frame.sector == 1, "Agriculture", "Manufacturing"),
            "trade": frame.flow,
            "flag_zero": np.where(frame.flow > 0, "p", "u"),
        }
    )


def baci():
    """Positive international flows only, with numbers for countries and products."""
    frame = own_flows().query("flow > 0 and exporter != importer")
    numbers = {code: 4 * (place + 1) for place, code in enumerate(CODES)}
    return pd.DataFrame(
        {
            "t": frame.year,
            "i": frame.exporter.map(numbers),
            "j": frame.importer.map(numbers),
            "k": frame.sector.map("{:02}0110".format),
            "v": frame.flow,
            "q": "           NA",
        }
    )

"""From source files to the panel."""

import gzip

import pandas as pd
import pytest
from small_sources import CODES, SAMPLE, agreements, gravity, zipped

from trade_study import parquet
from trade_study.agreements import lag_agreements
from trade_study.job import StudyError
from trade_study.panel import KEY, build_panel, with_lagged_outcome
from trade_study.sources.convert import convert_agreements, convert_gravity

OLD_NAMES = {"psa": "ps", "cueia": "cuandeia", "ftaeia": "ftaandeia"}
SAVED = {
    "zip": lambda frame, path: path.write_bytes(zipped(frame, "release 9/new.csv")),
    "gzip": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode())),
    "spreadsheet": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "renamed": lambda frame, path: (
        frame.iloc[::-1, ::-1].rename(columns=OLD_NAMES).rename(columns=str.upper).to_csv(path)
    ),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "stata": lambda frame, path: frame.to_stata(path, version=118),
    "labelled stata": lambda frame, path: frame.astype(
        dict.fromkeys(frame.columns[:2], "category")
    ).to_stata(path),
}


@pytest.fixture
def build(tmp_path):
    def call(flows=None, treaties=None, kind="zip", lag=1, coding="inclusive", **sample):
        SAVED[kind](gravity() if flows is None else flows, tmp_path / "g")
        SAVED[kind](agreements() if treaties is None else treaties, tmp_path / "r")
        convert_gravity({"file": str(tmp_path / "g")}, "tradeflow_baci", tmp_path / "g.pq")
        convert_agreements({"file": str(tmp_path / "r")}, tmp_path / "r.pq")
        frame, notes = parquet.read(tmp_path / "r.pq")
        parquet.write_frame(tmp_path / "l.pq", lag_agreements(frame, lag, coding), notes)
        return build_panel(tmp_path / "g.pq", tmp_path / "l.pq", SAMPLE | sample, lag)

    return call


@pytest.mark.parametrize("kind", SAVED)
def test_the_panel_equals_a_plain_merge(build, kind):
    flows = gravity().rename(columns={"iso3_o": "exporter", "iso3_d": "importer"})
    flows = flows.query("country_exists_o + country_exists_d == 2 and exporter != importer")
    rows = flows.query("2002 <= year <= 2013").merge(agreements().eval("year = year + 2"))
    expected = rows[KEY].assign(
        y=rows.tradeflow_baci > 0,
        cu=rows.cu | rows.cueia,
        fta=rows.fta | rows.ftaeia,
        psa=rows.psa | rows.psaeia,
        eia=rows.eia | rows.cueia | rows.ftaeia | rows.psaeia,
    )
    panel, notes = build(kind=kind, lag=2)
    assert panel.to_numpy().tolist() == expected.to_numpy().tolist()
    assert len(panel) + sum(notes["rows_excluded"].values()) == len(gravity())


def test_raw_coding(build):
    both = build(lag=0, coding="raw")[0].merge(agreements(), on=KEY)
    assert both.eval("fta_x == fta_y and eia_x == eia_y").all()


def test_a_first_year_has_no_lagged_outcome(build):
    panel = build()[0]
    shifted = panel.assign(lagged_y=panel.groupby(KEY[:2], observed=True).y.shift()).dropna()
    assert with_lagged_outcome(panel).to_numpy().tolist() == shifted.to_numpy().tolist()


def changed(frame, column, value):
    frame = frame.astype({column: object})
    frame.loc[20, column] = value
    return frame


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"flows": pd.concat([gravity(), gravity()[20:21]])}, "duplicate(?s:.*)AAA, ABA, 2005"),
        ({"treaties": pd.concat([agreements(), agreements()[20:21]])}, "duplicate(?s:.*)2005"),
        ({"treaties": changed(agreements(), "fta", 2)}, "other than 0 and 1(?s:.*)2005, fta=2"),
        ({"treaties": changed(agreements(), "fta", None)}, "empty indicators(?s:.*)ABA, 2005"),
        ({"flows": changed(gravity(), "tradeflow_baci", -1)}, "negative(?s:.*)iso3_d=ABA"),
        ({"flows": changed(gravity(), "tradeflow_baci", "12x")}, "unreadable(?s:.*)12x"),
        ({"flows": changed(gravity(), "iso3_o", "")}, "empty codes"),
        ({"flows": changed(gravity(), "iso3_o", "AAA.")}, "not country codes"),
        ({"flows": changed(gravity(), "year", 5.5)}, "not years"),
        ({"flows": gravity().drop(columns="year")}, "lacks the columns 'year'.*'iso3_o'"),
        ({"last_year": 2015}, "gravity source does not cover 2015"),
        ({"first_year": 2000}, "rta source does not cover 1999"),
    ],
)
def test_faulty_data(build, options, message):
    with pytest.raises(StudyError, match=message):
        build(**options)


def test_pairs_without_a_row_in_the_agreements(build):
    treaties = agreements().replace(CODES[3], "OLD")
    whole, (dropped, notes) = build()[0], build(treaties=treaties)
    absent = (whole[KEY[:2]] == CODES[3]).any(axis=1)
    assert len(dropped) == (~absent).sum()
    assert notes["warnings"][0].startswith(f"{absent.sum()} rows of 38 pairs")
    assert f"The countries are {CODES[3]}." in notes["warnings"][0]
    filled = build(treaties=treaties, missing_agreements="zero")[0]
    assert len(filled) == len(whole) and not filled.fta[absent].any()
    with pytest.raises(StudyError, match=CODES[3]):
        build(treaties=treaties, missing_agreements="error")


def test_a_year_without_trade(build):
    flows = gravity()
    flows.loc[flows.year == 2007, "tradeflow_baci"] = None
    assert "No positive flow in 2007" in build(flows)[1]["warnings"][0]

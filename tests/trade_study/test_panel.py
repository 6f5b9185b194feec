"""From source files to the panel."""

import gzip
from pathlib import Path

import pandas as pd
import pytest
from pipeline import Steps
from small_sources import CODES, SAMPLE, agreements, gravity, sanctions, zipped
from support import close, quietly

import trilogit
from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.config.names import KEY
from trade_study.estimation.fitting import prepare
from trilogit import TrilogitError

OLD_NAMES = {"psa": "ps", "cueia": "cuandeia", "ftaeia": "ftaandeia"}
SAVED = {
    "zip": lambda frame, path: path.write_bytes(zipped(frame, "release 9/new.csv")),
    "gzip": lambda frame, path: path.write_bytes(gzip.compress(frame.to_csv().encode())),
    "spreadsheet": lambda frame, path: frame.to_csv(path, sep=";", decimal=",", encoding="utf-16"),
    "renamed": lambda frame, path: (
        frame.iloc[::-1, ::-1].rename(columns=OLD_NAMES).rename(columns=str.upper).to_csv(path)
    ),
    "parquet": lambda frame, path: frame.to_parquet(path),
    "zip without an extension": lambda frame, path: frame.to_csv(
        path, index=False, compression={"method": "zip", "archive_name": "rta"}
    ),
    "stata": lambda frame, path: frame.to_stata(path, version=118),
    "labelled stata": lambda frame, path: frame.astype(
        dict.fromkeys(frame.columns[:2], "category")
    ).to_stata(path),
}


def build(flows=None, treaties=None, kind="zip", extra=None, own=(), **sample):
    """`extra` gives each further source as its frame, keys and fill."""
    SAVED[kind](gravity() if flows is None else flows, Path("gravity"))
    SAVED[kind](agreements() if treaties is None else treaties, Path("rta"))
    extra_data = {}
    for name, (frame, keys, fill) in (extra or {}).items():
        SAVED["gzip"](frame, Path(name))
        extra_data[name] = {"url": name, "keys": keys, "fill": fill}
    specifications = {"baseline": dict(own)}
    return Steps(
        sample=SAMPLE | sample, specifications=specifications, extra_data=extra_data
    ).panel()


def flows():
    frame = gravity().rename(columns={"iso3_o": "exporter", "iso3_d": "importer"})
    frame = frame.query("country_exists_o + country_exists_d == 2 and exporter != importer")
    return frame.query("2002 <= year <= 2013")


def same_rows(panel, expected):
    pd.testing.assert_frame_equal(
        panel.astype(dict.fromkeys(KEY[:2], str)),
        expected[list(panel)].reset_index(drop=True),
        check_dtype=False,
    )


@pytest.mark.parametrize("kind", SAVED)
def test_the_panel_equals_a_plain_merge(kind):
    rows = flows().merge(agreements().eval("year = year + 2"))
    expected = rows[KEY].assign(
        y=rows.tradeflow_baci > 0,
        cu=rows.cu | rows.cueia,
        fta=rows.fta | rows.ftaeia,
        psa=rows.psa | rows.psaeia,
        eia=rows.eia | rows.cueia | rows.ftaeia | rows.psaeia,
    )
    panel, notes = build(kind=kind, own={"lag": 2})
    assert panel.to_numpy().tolist() == expected.to_numpy().tolist()
    assert len(panel) + sum(notes["rows_excluded"].values()) == len(gravity())


def test_raw_coding():
    both = build(own={"lag": 0, "coding": "raw"})[0].merge(agreements(), on=KEY)
    assert both.eval("fta_x == fta_y and eia_x == eia_y").all()


@pytest.mark.parametrize("step", [1, 3])
def test_the_lagged_outcome_is_that_of_the_samples_previous_year(step):
    panel, notes = build(year_step=step)
    assert sorted(set(panel.year)) == list(range(2002, 2014, step))
    shifted = panel.assign(lagged_y=panel.groupby(KEY[:2], observed=True).y.shift()).dropna()
    parquet.write("panel", panel, notes)
    own = {"baseline": {"lagged_outcome": True, "bandwidth": 1}}
    study = Steps(sample=SAMPLE | {"year_step": step}, specifications=own).study
    assert prepare(study.baseline, "panel").frame.to_numpy().tolist() == shifted.to_numpy().tolist()


def own_source(keys=KEY, fill=0, **columns):
    return {"s": (sanctions().assign(**columns), keys, fill)}


LONG_AGO = pd.DataFrame({"year": [1990], "z": 1})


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
        ({"flows": changed(gravity(), "tradeflow_baci", "12x")}, "12x"),
        ({"flows": changed(gravity(), "iso3_o", "")}, "empty codes"),
        ({"flows": changed(gravity(), "iso3_o", "AAA.")}, "not country codes"),
        ({"flows": changed(gravity(), "year", 5.5)}, "not years"),
        ({"flows": gravity().drop(columns="year")}, "lacks the columns 'year'.*'iso3_o'"),
        ({"last_year": 2015}, "gravity source does not cover 2015"),
        ({"treaties": agreements().query("year != 2006")}, "rta source does not cover 2006"),
        ({"treaties": agreements().query("year < 2010")}, "rta source does not cover 2010"),
        ({"own": {"regressors": "rta_lead40"}}, "rta source does not cover 2042"),
        ({"own": {"regressors": "diplo_disagrement"}}, "unknown.*Near.*'diplo_disagreement'"),
        ({"own": {"regressors": "fta_lags2"}}, "unknown.*Near.*'fta_lag2'"),
        ({"own": {"regressors": "rta"}, "treaties": agreements().drop(columns="rta")}, "lacks"),
        ({"own": {"regressors": "dist"}, "extra": own_source(dist=1)}, "ambiguous.*'gravity', 's'"),
        ({"own": {"regressors": "rta"}, "extra": own_source(rta=1)}, "ambiguous.*'rta', 's'"),
        ({"own": {"regressors": "z"}, "extra": own_source(["year"], z=1)}, "repeated keys"),
        ({"own": {"regressors": "z"}, "extra": own_source(fill="no", z=1)}, "holds numbers"),
        ({"own": {"regressors": "z"}, "extra": own_source(year=1990, z=1)}, "repeated keys"),
        ({"own": {"regressors": "z"}, "extra": {"s": (LONG_AGO, ["year"], 0)}}, "No row.*a match"),
        ({"include": ["AAA"]}, "No row of the sample is left"),
    ],
)
def test_faulty_data(options, message):
    with pytest.raises((StudyError, TrilogitError), match=message):
        build(**options)


def test_pairs_without_a_row_in_the_agreements():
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


def test_a_year_without_trade():
    frame = gravity()
    frame.loc[frame.year == 2007, "tradeflow_baci"] = None
    assert "No positive flow in 2007" in build(frame)[1]["warnings"][0]


def test_leads_and_lags_count_from_the_rows_own_year():
    own = {"lag": 2, "regressors": "rta + fta_lag0 + cu_lead3 + rta_lag4 + psa"}
    panel, notes = build(own=own, year_step=2)
    coded = agreements().eval("fta = fta | ftaeia \n cu = cu | cueia \n psa = psa | psaeia")
    expected = flows().query("year % 2 == 0").eval("y = tradeflow_baci > 0")
    for name, lag in {"rta": 2, "fta_lag0": 0, "cu_lead3": -3, "rta_lag4": 4, "psa": 2}.items():
        moved = coded[KEY].assign(year=coded.year + lag, **{name: coded[name.split("_")[0]]})
        expected = expected.merge(moved)
    same_rows(panel, expected.astype({"y": int}))
    lost = len(flows().query("year in (2002, 2012)"))
    assert notes["rows_excluded"]["a lead or lag is beyond the agreements"] == lost
    assert len(panel) + sum(notes["rows_excluded"].values()) == len(gravity())


def test_countries_and_threshold():
    chosen = {"include": [*CODES[:6], "rus", "XXX"], "exclude": ["ABA"], "threshold": 300}
    panel, notes = build(own={"regressors": "log(dist)"}, **chosen)
    kept = {*CODES[:6], "RUS"} - {"ABA"}
    expected = flows()[flows()[KEY[:2]].isin(kept).all(axis=1)]
    same_rows(panel, expected.assign(y=(expected.tradeflow_baci > 300) * 1))
    assert notes["warnings"] == ["In sample.include, these codes match no country: XXX."]
    assert len(panel) + sum(notes["rows_excluded"].values()) == len(gravity())
    files = [Path("data/interim/gravity.parquet"), *Path("data/interim/columns").rglob("*.parquet")]
    held = [parquet.read_notes(file)["columns"] for file in files]
    assert held == [[*KEY, "tradeflow_baci"], [*KEY, "dist"]]


@pytest.mark.parametrize("kind", SAVED)
def test_a_poisson_outcome_is_the_flow(kind):
    panel, _ = build(kind=kind, own={"family": "poisson", "regressors": "diplo_disagreement"})
    same_rows(panel, flows().assign(y=flows().tradeflow_baci.fillna(0)))


@pytest.mark.parametrize("fill", [None, -1])
@pytest.mark.parametrize(
    "keys", [["year"], ["importer"], ["exporter", "year"], ["exporter", "importer"], KEY]
)
def test_extra_data_equals_a_plain_merge(keys, fill):
    own = sanctions()[keys].replace("ACA", "OLD").drop_duplicates().iloc[3:]
    own = own.assign(z=range(len(own)), sort=[f"s{k % 3}" for k in range(len(own))])
    panel, notes = build(own={"regressors": "z + sort"}, extra={"s": (own, keys, fill)})
    expected = flows().assign(y=(flows().tradeflow_baci > 0) * 1).merge(own, how="left")
    unmatched = expected.z.isna().sum()
    same_rows(
        panel, expected.fillna({"z": -1, "sort": "-1"}) if fill else expected.dropna(subset="z")
    )
    counted = notes["rows_filled"]["s"] if fill else notes["rows_excluded"]["no row in s"]
    assert counted == unmatched > 0
    named = any("match no country: OLD" in warning for warning in notes["warnings"])
    assert named == (own == "OLD").any(axis=None)


def test_a_kill_during_a_conversion_leaves_no_truncated_file(monkeypatch):
    build()
    converted = Path("data/interim/gravity.parquet")
    before = converted.read_bytes()

    def interrupted(self, *_):
        assert converted.read_bytes() == before  # A kill would stop here, with the rows written.
        raise KeyboardInterrupt

    monkeypatch.setattr("pyarrow.parquet.ParquetWriter.add_key_value_metadata", interrupted)
    with pytest.raises(KeyboardInterrupt):
        build(flows=gravity().assign(tradeflow_baci=1))
    assert converted.read_bytes() == before and not list(converted.parent.glob(".*"))


def test_an_excel_file_as_a_source():
    pytest.importorskip("openpyxl")
    pd.DataFrame({"Year": range(2002, 2014), "oil": range(12)}).to_excel("oil.xlsx", index=False)
    SAVED["zip"](gravity(), Path("gravity"))
    extra_data = {"oil": {"url": "oil.xlsx", "keys": ["year"]}}
    steps = Steps(extra_data=extra_data, specifications={"baseline": {"regressors": "oil"}})
    panel, _ = steps.panel()
    assert len(panel) == len(flows()) and (panel.oil == panel.year - 2002).all()


def test_a_column_that_is_empty_in_the_first_batches(monkeypatch):
    monkeypatch.setattr("trade_study.sources.parts._BATCH_ROWS", 500)
    frame = gravity().assign(late=lambda f: f.dist.where(f.index > 2000), never=None)
    panel, _ = build(frame, own={"regressors": "late + never"})
    assert panel.late.sum() == frame.late[flows().index].sum() and panel.never.isna().all()


def test_an_own_specification_equals_plain_pandas():
    regressors = "rta + rta_lead2 + rta_lag4 + diplo_disagreement + sanction"
    sanctions().to_csv("sanctions.csv", index=False)
    pd.DataFrame({"year": [2002], "oil": [1]}).to_stata("oil.dta")
    extra = {
        "sanctions": {"url": "sanctions.csv", "keys": KEY, "fill": 0},
        "oil": {"url": "oil.dta", "keys": ["year"]},
    }
    own = {"regressors": regressors, "sample": {"year_step": 2, "exclude": ["RUS"]}}
    for name, source in (("gravity", gravity()), ("rta", agreements())):
        source.to_csv(name, index=False)
    stored = Steps(extra_data=extra, specifications={"own": own}).results("own")

    panel = gravity().rename(columns={"iso3_o": "exporter", "iso3_d": "importer"})
    panel = panel.query("country_exists_o + country_exists_d == 2 and exporter != importer")
    panel = panel[panel.year.isin(range(2002, 2014, 2)) & (panel[KEY] != "RUS").all(axis=1)]
    for name, lag in {"rta": 1, "rta_lead2": -2, "rta_lag4": 4}.items():
        source = agreements()
        panel = panel.merge(source[KEY].assign(year=source.year + lag, **{name: source.rta}))
    panel = panel.merge(sanctions(), how="left").fillna({"sanction": 0})
    with quietly():
        fit = trilogit.fit(
            f"y ~ {regressors} | exporter^year + importer^year + exporter^importer",
            panel.assign(y=panel.tradeflow_baci > 0),
        )
        for name, result in (("uncorrected", fit), ("debiased", fit.debias())):
            found = stored.frame().loc[name]
            close(found[["estimate", "std_error"]], result.tidy().iloc[:, :2], 1e-6)
    sample = stored.facts
    assert (sample["rows"], list(sample["sources"])) == (
        len(panel),
        ["gravity", "rta", "sanctions"],
    )

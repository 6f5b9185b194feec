"""From source files to the panel."""

import gzip
from pathlib import Path

import pandas as pd
import pytest
from small_sources import CODES, SAMPLE, agreements, gravity, sanctions, zipped

from trade_study import parquet
from trade_study.agreements import lag_agreements
from trade_study.job import StudyError
from trade_study.panel.build import build_panel, with_lagged_outcome
from trade_study.settings import PAPER_SPECIFICATION, resolve
from trade_study.sources.convert import convert_agreements, convert_extra, convert_gravity
from trade_study.terms import KEY, agreement, names_in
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
    "stata": lambda frame, path: frame.to_stata(path, version=118),
    "labelled stata": lambda frame, path: frame.astype(
        dict.fromkeys(frame.columns[:2], "category")
    ).to_stata(path),
}


@pytest.fixture
def build(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def call(flows=None, treaties=None, kind="zip", extra=None, own=(), **sample):
        """`extra` gives each further source as its frame, keys and fill."""
        settings = resolve("own", dict(own), PAPER_SPECIFICATION, SAMPLE | sample)
        names = names_in(settings["regressors"])
        others = [name for name in names if not agreement(name)]
        SAVED[kind](gravity() if flows is None else flows, tmp_path / "g")
        SAVED[kind](agreements() if treaties is None else treaties, tmp_path / "r")
        convert_gravity({"file": "g"}, ["tradeflow_baci"], others, "g.pq")
        convert_agreements({"file": "r"}, ["rta"], "r.pq")
        lagged = lag_agreements(parquet.read("r.pq"), settings["lag"], settings["coding"])
        parquet.write("l.pq", lagged, parquet.read_notes("r.pq"))
        extra_data = {}
        for name, (frame, keys, fill) in (extra or {}).items():
            SAVED[kind](frame, tmp_path / name)
            convert_extra({"file": name}, keys, others, f"{name}.pq")
            extra_data[name] = {"file": f"{name}.pq", "keys": keys, "fill": fill}
        files = {"gravity": "g.pq", "agreements": "l.pq", "rta": "r.pq"}
        return build_panel(files, {**settings, "names": names}, extra_data)

    return call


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
def test_the_panel_equals_a_plain_merge(build, kind):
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


def test_raw_coding(build):
    both = build(own={"lag": 0, "coding": "raw"})[0].merge(agreements(), on=KEY)
    assert both.eval("fta_x == fta_y and eia_x == eia_y").all()


@pytest.mark.parametrize("step", [1, 3])
def test_the_lagged_outcome_is_that_of_the_samples_previous_year(build, step):
    panel = build(year_step=step)[0]
    assert sorted(set(panel.year)) == list(range(2002, 2014, step))
    shifted = panel.assign(lagged_y=panel.groupby(KEY[:2], observed=True).y.shift()).dropna()
    assert with_lagged_outcome(panel, step).to_numpy().tolist() == shifted.to_numpy().tolist()


def own_source(keys=KEY, fill=0, **columns):
    return {"s": (sanctions().assign(**columns), keys, fill)}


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
        ({"own": {"regressors": "z"}, "extra": own_source(year=1990, z=1)}, "repeated|No row"),
        ({"include": ["AAA"]}, "No row of the sample is left"),
    ],
)
def test_faulty_data(build, options, message):
    with pytest.raises((StudyError, TrilogitError), match=message):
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
    frame = gravity()
    frame.loc[frame.year == 2007, "tradeflow_baci"] = None
    assert "No positive flow in 2007" in build(frame)[1]["warnings"][0]


def test_leads_and_lags_count_from_the_rows_own_year(build):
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


def test_countries_and_threshold(build):
    chosen = {"include": [*CODES[:6], "rus", "XXX"], "exclude": ["ABA"], "threshold": 300}
    panel, notes = build(own={"regressors": "log(dist)"}, **chosen)
    kept = {*CODES[:6], "RUS"} - {"ABA"}
    expected = flows()[flows()[KEY[:2]].isin(kept).all(axis=1)]
    same_rows(panel, expected.assign(y=(expected.tradeflow_baci > 300) * 1))
    assert notes["warnings"] == ["In sample.include, these codes match no country: XXX."]
    assert len(panel) + sum(notes["rows_excluded"].values()) == len(gravity())
    assert parquet.read_notes("g.pq")["columns"] == [*KEY, "tradeflow_baci", "dist"]


@pytest.mark.parametrize("kind", SAVED)
def test_a_poisson_outcome_is_the_flow(build, kind):
    panel, _ = build(kind=kind, own={"family": "poisson", "regressors": "diplo_disagreement"})
    same_rows(panel, flows().assign(y=flows().tradeflow_baci.fillna(0)))


@pytest.mark.parametrize("fill", [None, -1])
@pytest.mark.parametrize(
    "keys", [["year"], ["importer"], ["exporter", "year"], ["exporter", "importer"], KEY]
)
def test_extra_data_equals_a_plain_merge(build, keys, fill):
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


@pytest.mark.parametrize(
    ("regressors", "names"),
    [
        ("np.log(dist) * rta + I(a > 1e6 and b == 2.e3)", ["dist", "rta", "a", "b"]),
        ("i(year, fta, ref=2005) + l(y, 1) + C(x, contr.treatment(base='w'))", ["fta", "x"]),
        (
            "`my col` + Q('other col') + I(x - x.mean()) + größe",
            ["my col", "other col", "x", "größe"],
        ),
    ],
)
def test_names_in_regressors(regressors, names):
    assert names_in(regressors) == names


def test_a_failed_write_leaves_the_earlier_file(build, monkeypatch):
    build()
    before = Path("r.pq").read_bytes()

    def interrupted(self, *_):
        assert Path("r.pq").read_bytes() == before  # A kill would stop here, with the rows written.
        raise KeyboardInterrupt

    monkeypatch.setattr("pyarrow.parquet.ParquetWriter.add_key_value_metadata", interrupted)
    with pytest.raises(KeyboardInterrupt):
        convert_agreements({"file": "r"}, [], "r.pq")
    assert Path("r.pq").read_bytes() == before and not list(Path().glob(".*"))

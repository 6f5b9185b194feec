"""What the pipeline makes of a file's columns is what the library makes of them."""

import numpy as np
import pandas as pd
import pytest
from own_sources import COUNTRIES, built, by_year, flows, steps_of
from small_sources import CODES, agreements, gravity
from support import close, quietly

import trilogit
from trade_study.common.errors import StudyError
from trade_study.config.names import KEY

THREE_WAY = "exporter^year + importer^year + exporter^importer"
CLEAN = flows()


def test_a_column_called_y():
    frame = CLEAN.assign(y=np.random.default_rng(1).normal(size=len(CLEAN)))
    stored = steps_of({"f.csv": frame}, regressors="x + y", correction="none").results()
    with quietly():
        expected = trilogit.fit(f"flow ~ x + y | {THREE_WAY}", frame, family="poisson").coef()
    close(stored.frame().estimate, expected, 1e-6)
    assert "'y' is the column of 'mine'" in stored.facts["warnings"][0]
    panel, notes, _ = built({"g.csv": CLEAN}, regressors="x + l(y)")
    assert notes["outcome_column"] == "y" and panel.y.sum() == CLEAN.flow.sum()


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize(
    "own", [{"cluster": "g"}, {"effects": f"{THREE_WAY} + g"}, {"regressors": "C(g)"}]
)
def test_long_identifiers_stay_apart(suffix, own):
    frame = CLEAN.assign(g=10**17 + CLEAN.index % 7)
    panel, _, said = built({f"f.{suffix}": frame}, correction="none", **own)
    assert panel.g.astype("int64").tolist() == frame.g.tolist() and not said


def test_levels_that_are_one_number_stay_apart():
    frame = CLEAN.assign(g=CLEAN.year.map({2000: "1.1", 2001: "1.10", 2002: "2", 2003: "2"}))
    panel, _, said = built(by_year(frame), regressors="C(g)")
    assert panel.g.tolist() == frame.g.tolist() and "'1.1' and '1.10'" in said
    panel, _, said = built(by_year(frame), regressors="g")
    assert set(panel.g) == {1.1, 2} and not said


def test_a_factor_of_numbers_stays_one_of_numbers():
    frame = CLEAN.assign(g=CLEAN.year.map({2000: "2", 2001: "02", 2002: "10", 2003: "10"}))
    panel, _, said = built(by_year(frame), regressors="i(g, x, ref=2)")
    assert set(panel.g) == {2, 10} and "are one level: '02' and '2'" in said
    labelled = CLEAN.assign(g=pd.Categorical(["low", "high"] * 60))
    assert set(built({"f.dta": labelled}, regressors="C(g)")[0].g) == {0, 1}


def test_groups():
    files = {"f.csv": flows(domestic=True)}
    config = {"groups": {"nafta": ["CAN", "MEX", "USA", "PRI"], "unused": ["XXX"]}}
    panel, _, said = built(files, config=config, regressors="x:nafta + nafta_importer:x")
    exports, imports = (panel[side].isin(["CAN", "MEX", "USA"]) for side in KEY[:2])
    assert (panel.nafta == (exports & imports & (panel.exporter != panel.importer))).all()
    assert (panel.nafta_importer == imports).all() and panel.nafta.sum() == 24
    assert said == "In groups.nafta, these codes match no country: PRI."
    with pytest.raises(StudyError, match=r"'nafta' is ambiguous: groups\.nafta.*'mine'"):
        built({"g.csv": CLEAN.assign(nafta=1)}, config=config, regressors="nafta")


def test_a_lag_that_biennial_flows_cannot_have():
    files = {"f.csv": CLEAN.query("year % 2 == 0")}
    with pytest.raises(StudyError, match=r"for 2000, 2002, so they have none of the years.*x_lag1"):
        built(files, regressors="x_lag1")
    assert len(built(files, regressors="x_lag2")[0]) == 30


def adoption():
    """The log flow rises by 1 in the year of adoption, and by 1 more in each later one."""
    frame = flows(countries=[*COUNTRIES, *CODES[:6]], years=range(2000, 2006))
    first = np.array([2002, 2003, 9999])[frame.groupby(KEY[:2]).ngroup() % 3]
    frame["d"] = (frame.year >= first).astype(int)
    lost = np.random.default_rng(1).random(len(frame)) < 0.25
    return frame.assign(flow=np.exp(frame.d * (1 + frame.year - first) + frame.flow / 1e6)), lost


@pytest.mark.parametrize("way", ["zero", "empty", "absent", "unmatched"])
def test_cohorts_are_dated_before_any_row_goes(way):
    frame, lost = adoption()
    files, regressors = {"f.csv": frame}, "staggered(d)"
    if way == "absent":
        files = {"f.csv": frame[~lost].drop(columns="d"), "z.csv": frame[[*KEY, "d"]]}
    elif way == "unmatched":
        files["z.csv"], regressors = (
            frame[KEY].assign(z=flows(5).x)[~lost].fillna(0),
            "staggered(d) + z",
        )
    else:
        frame["flow"] = frame.flow.mask(lost, 0 if way == "zero" else np.nan)
    config = {"extra_data": {"z": {"url": "z.csv", "keys": KEY}}} if "z.csv" in files else {}
    steps = steps_of(
        files, {}, {"last_year": 2005}, config, family="gaussian", regressors=regressors
    )
    stored = steps.results()
    close(stored.frame("event_study").estimate, [1, 2, 3, 4], 1e-3)
    facts = stored.facts
    assert (
        facts["rows"] == (~lost).sum() == facts["rows_used"] + sum(facts["rows_dropped"].values())
    )


def test_absent_years_date_a_treatment_that_needs_no_source():
    frame, lost = adoption()
    members = COUNTRIES[:5]
    treated = frame[KEY[:2]].isin(members).all(axis=1) & (frame.year >= 2003)
    frame = frame.assign(flow=np.exp(treated * (frame.year - 2002) + frame.x / 1e4))[~lost]
    own = {"family": "gaussian", "regressors": "staggered(I(g * (year >= 2003)))"}
    steps = steps_of({"f.csv": frame}, {}, {"last_year": 2005}, {"groups": {"g": members}}, **own)
    close(steps.results().frame("event_study").estimate, [1, 2, 3], 1e-3)


def test_an_absent_year_does_not_end_a_treatment_of_the_flows_own_columns():
    frame, lost = adoption()
    frame["first"] = (
        frame.year.where(frame.d == 1)
        .groupby([frame.exporter, frame.importer])
        .transform("min")
        .fillna(9999)
    )
    own = {"family": "gaussian", "regressors": "staggered(I(year >= first))"}
    facts = steps_of({"f.csv": frame[~lost]}, {}, {"last_year": 2005}, **own).results().facts
    assert "treatment returns to 0" not in facts["rows_dropped"]


@pytest.mark.parametrize("name", ["panel", "groups"])
def test_a_source_may_have_any_name(name):
    files = {"f.csv": CLEAN.drop(columns="x"), "z.csv": CLEAN[[*KEY, "x"]]}
    config = {"extra_data": {name: {"url": "z.csv", "keys": KEY}}}
    panel, _, _ = built(files, config=config, regressors="x + international")
    assert panel.x.tolist() == CLEAN.x.tolist()


def test_larchs_agreements_date_the_cohorts_of_cepiis_flows():
    own = {"flows": "gravity", "family": "gaussian", "regressors": "staggered(rta)", "lag": 0}
    files = {"f.csv": CLEAN, "gravity": gravity(), "rta": agreements()}
    panel, notes = steps_of(files, sample={"last_year": 2006}, **own).panel()
    rows = gravity().query("year < 2007 and iso3_o != iso3_d")
    rows = rows.query("country_exists_o + country_exists_d == 2")
    trades = rows.groupby(["iso3_o", "iso3_d"]).tradeflow_baci.transform("count") > 0
    assert len(panel) == trades.sum() and panel.y.count() == rows.tradeflow_baci.count()
    assert notes["rows_for_dating"] == panel.y.isna().sum() > 0
    both = panel.astype(dict.fromkeys(KEY[:2], str)).merge(agreements(), on=KEY)
    assert (both.rta_x == both.rta_y).all()

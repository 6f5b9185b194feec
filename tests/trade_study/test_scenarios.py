"""Scenarios: their settings, their conditions, and their solution from a saved result."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from economies import THREE_WAY, panel, scenario_settings
from pipeline import Steps, plan
from support import close, quietly

import trilogit
from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.config.conditions import parse
from trade_study.estimation.fitting import prepare
from trade_study.estimation.scenario_needs import require_baselines
from trade_study.estimation.scenarios import solve
from trade_study.estimation.selection import selected
from trilogit._result import state

DATA = panel(1)
DATA["d_lag1"] = DATA.groupby(["i", "j"]).d.shift()
IN_BLOC = (
    DATA.i.isin(["C00", "C01", "C02"]) & DATA.j.isin(["C00", "C01", "C02"]) & (DATA.i != DATA.j)
)
USUAL = {"year": 2005, "theta": 4}


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def solved(scenario, data=DATA, **baseline):
    steps = Steps(**scenario_settings(Path(), data, {"s": USUAL | scenario}, **baseline))
    study, folder = steps.study, steps.results().folder
    scenario = study.scenarios["s"]
    study.specifications["pairs"] = scenario.pairs
    parquet.write("pairs.parquet", *steps.panel("pairs"))
    panels = prepare(study.baseline, "baseline.parquet"), prepare(scenario.pairs, "pairs.parquet")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(state, "solve", None)  # Nothing is fitted again.
        return solve(scenario, *panels, str(folder / "result.json"))


def by_the_library(formula, new, data=DATA, family="poisson", **options):
    with quietly():
        result = trilogit.fit(f"{formula} | {THREE_WAY}", data[data.t > 0], family=family, time="t")
        result = result.debias() if family == "poisson" else result
        return result.counterfactual(new[new.t > 0], period=5, theta=4, **options).tidy()


def test_a_group_changes_a_name_with_its_lags():
    found = solved({"where": "bloc", "set": {"d": 0}}, regressors="d + d_lag1")
    new = DATA.assign(d=DATA.d.mask(IN_BLOC, 0), d_lag1=DATA.d_lag1.mask(IN_BLOC, 0))
    close(found.counterfactual.tidy(), by_the_library("flow ~ d + d_lag1", new), 1e-6)
    pairs = int(DATA.d[IN_BLOC & (DATA.t == 5)].sum())
    assert found.changed == {"d": pairs, "d_lag1": pairs} and pairs


def test_a_log_keeps_the_flows_of_zero_and_where_reads_other_columns():
    found = solved({"where": "dist > 4 and international", "set": {"d": 1}}, family="gaussian")
    new = DATA.assign(d=DATA.d.mask((DATA.dist > 4) & (DATA.i != DATA.j), 1))
    expected = by_the_library("log(flow) ~ d", new, family="gaussian")
    close(found.counterfactual.tidy(), expected, 1e-6)
    assert (found.counterfactual.flows().old == 0).any()


@pytest.mark.parametrize("regressors", ["d", "d + log(1 + tariff)"])
@pytest.mark.parametrize("change", [{"set": {"tariff": 0.3}}, {"new_tariff": "high"}])
def test_tariffs_change_for_the_chosen_pairs_only(regressors, change):
    data = DATA.assign(high=0.3 * DATA.abroad)
    found = solved({"where": "bloc", "tariff": "tariff", **change}, data, regressors=regressors)
    new = DATA.assign(tariff=DATA.tariff.mask(IN_BLOC, 0.3))
    expected = by_the_library(f"flow ~ {regressors}", new, tariff="tariff")
    close(found.counterfactual.tidy(), expected, 1e-6, equal_nan=True)
    assert found.changed == {"tariff": 6}


def test_a_new_tariff_alone_starts_from_none():
    found = solved({"new_tariff": "tariff"})
    expected = by_the_library("flow ~ d", DATA, new_tariff="tariff")
    close(found.counterfactual.tidy(), expected, 1e-6, equal_nan=True)
    assert found.changed == {"tariff": 132}


@pytest.mark.parametrize("regressors", ["staggered(d)", "d + l(d, 1)", "C(d)"])
def test_without_where_all_pairs_of_different_countries_change_in_all_years(regressors):
    found = solved({"set": {"d": 0}}, regressors=regressors)
    close(
        found.counterfactual.tidy(), by_the_library(f"flow ~ {regressors}", DATA.assign(d=0)), 1e-6
    )


def test_a_change_of_domestic_sales_is_pointed_out():
    found = solved({"where": "exporter == 'C01'", "set": {"d": 1}})
    assert any("domestic sales of 'C01'" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("scenario", "message"),
    [
        ({"where": "d == 1", "set": {"d": 1}}, "scenarios.s: no column changes"),
        ({"where": "dist > 99", "set": {"d": 1}}, "holds for no pair in 2005"),
        ({"set": {"d": "yes"}}, "holds numbers"),
        ({"set": {"d": -90}}, "Set deficits: proportional"),
    ],
)
def test_a_scenario_without_a_change_or_a_solution_is_refused(scenario, message):
    with pytest.raises(StudyError, match=message):
        solved(scenario)


def test_flows_without_domestic_sales_are_refused_from_the_panel():
    settings = scenario_settings(Path(), DATA[DATA.abroad == 1], {"s": USUAL | {"set": {"d": 0}}})
    steps = Steps(**settings)
    parquet.write("panel.parquet", *steps.panel())
    with pytest.raises(StudyError, match="no domestic sales in 2005 for 'C00'"):
        require_baselines(
            prepare(steps.study.baseline, "panel.parquet"), steps.study.scenarios.values()
        )


@pytest.mark.parametrize(
    ("scenario", "baseline", "message"),
    [
        ({}, {"family": "binomial"}, "'baseline' is a binary model"),
        ({}, {"sample": {"domestic": False}}, "has no domestic sales"),
        ({}, {"by": "sector"}, "is by sector"),
        ({"specification": "other"}, {}, "'other' is none of your specifications"),
        ({"year": 1999}, {}, "the year 1999 is not in the sample"),
        ({"set": {"dist": 1}}, {}, "'dist', which no regressor uses"),
        ({"set": None}, {}, "nothing changes"),
        ({"theta": -4}, {}, "theta"),
        ({"where": "exporter == USA"}, {}, "Put a code in quotes"),
        ({"tariff": "tariff"}, {"regressors": "d + tariff_lag1"}, "count twice"),
    ],
)
def test_the_configuration_refuses(scenario, baseline, message):
    entry = {k: v for k, v in (USUAL | {"set": {"d": 0}} | scenario).items() if v is not None}
    with pytest.raises(StudyError, match=message):
        plan(scenario_settings(Path(), DATA, {"s": entry}, **baseline))


ROWS = pd.DataFrame(
    {
        "exporter": pd.Categorical(["A", "A", "B", "B"]),
        "importer": pd.Categorical(["A", "B", "A", "B"]),
        "dist": [np.nan, 5, 7, 1],
        "rta": [0, 1, 0, 0],
        "odd name": ["x & y", "z", "z", None],
        "club_importer": [1, 0, 1, 0],
        "gap": [1, np.nan, 1, 1],
    }
)


@pytest.mark.parametrize(
    ("where", "rows"),
    [
        (None, [1, 2]),
        ("rta", [1]),
        ("not rta", [0, 2, 3]),
        ("exporter == 'a' & importer != 'A' | dist < 2", [1, 3]),
        ("4 < dist <= 5", [1]),
        ("~(dist >= -1)", []),
        ("exporter != importer and importer in ['A']", [2]),
        ("importer not in club", [1, 3]),
        ("`odd name` == 'x & y'", [0]),
        ("exporter == 'B' and gap", [2, 3]),
    ],
)
def test_conditions(where, rows):
    assert list(ROWS.index[selected(ROWS, where)]) == rows


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("dist", "is no dummy"),
        ("gap", "neither true nor false for 1 pairs, such as 'A to B'"),
        ("exporter in ['A', 'X']", "'X' is no country"),
        ("dist == 'far'", "holds numbers"),
        ("dist == exporter", "only one of"),
    ],
)
def test_conditions_that_the_data_refuse(where, message):
    with pytest.raises(StudyError, match=message):
        selected(ROWS, where)


@pytest.mark.parametrize("text", ["print(1)", "rta.any()", "dist[0] > 1", "rta =", "1", "rta is 1"])
def test_a_condition_is_no_code(text):
    with pytest.raises(StudyError, match="cannot be read"):
        parse(text)

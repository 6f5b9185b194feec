"""From a panel to its estimates: lagged outcomes, batches of sectors, placebos and old files."""

from pathlib import Path

import pandas as pd
import pytest
from pipeline import Steps
from small_sources import CODES, own_flows
from support import close, quietly

import trilogit
from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.common.storage import write_json
from trade_study.estimation import estimates
from trade_study.estimation.fitting import prepare
from trade_study.estimation.placebos import draw_placebos
from trade_study.files import needs
from trade_study.files.results import threads_for
from trade_study.reruns.provenance import of_estimates
from trade_study.reruns.stale import out_of_date

THREE_WAY = "exporter^year + importer^year + exporter^importer"


def steps_on(frame, **baseline):
    frame.to_csv("flows.csv", index=False)
    return Steps(
        flows={"mine": {"url": "flows.csv"}},
        sample={"first_year": 2002, "last_year": 2009},
        specifications={"baseline": {"flows": "mine", "regressors": "tariff", **baseline}},
    )


def prepared(steps):
    parquet.write("panel.parquet", *steps.panel())
    return prepare(steps.study.baseline, "panel.parquet")


def treated(frame):
    start = 2004 + (frame.exporter.map(CODES.index) + 2 * frame.importer.map(CODES.index)) % 7
    return frame.assign(treated=1 * ((start % 2 == 0) & (frame.year >= start)))


def test_a_lagged_outcome_stays_within_its_sector():
    frame = own_flows().sample(frac=0.9, random_state=0)
    found = prepared(steps_on(frame, lagged_outcome=True)).frame
    key = ["exporter", "importer", "sector", "year"]
    trades = {tuple(map(str, row[:4])): row[4] > 0 for row in frame[[*key, "flow"]].to_numpy()}
    before = [trades[a, b, s, str(year - 1)] for a, b, s, year in found[key].to_numpy()]
    assert list(found.lagged_y == 1) == before
    assert len(found) == sum((a, b, s, str(int(year) - 1)) in trades for a, b, s, year in trades)


def test_a_lagged_outcome_that_biennial_flows_cannot_have():
    steps = steps_on(own_flows().query("year % 2 == 0"), lagged_outcome=True)
    with pytest.raises(StudyError, match=r"1 year before.*sample\.year_step"):
        steps.results()


def test_cohorts_are_dated_before_a_lagged_outcome_takes_rows():
    frame = treated(own_flows(countries=20, sectors=1)).drop(columns="sector")
    frame.loc[frame.exporter == CODES[0], "treated"] = 1 * (frame.year >= 2003)
    own = {"regressors": "staggered(treated)", "lagged_outcome": True, "correction": "none"}
    stored = steps_on(frame, **own).results()
    with quietly():
        data = frame.assign(y=1 * (frame.flow > 0))
        fit = trilogit.fit(f"y ~ staggered(treated) + l(y) | {THREE_WAY}", data, time="year")
        close(stored.final().estimate.iloc[0], fit.aggregate().estimate, 1e-6)
    facts = stored.facts
    assert facts["rows"] - sum(facts["rows_dropped"].values()) == facts["rows_used"] == fit.nobs
    assert facts["rows_excluded"]["no outcome a year before"] == 400


def test_a_lagged_outcome_has_long_run_effects():
    frame = own_flows(countries=20, sectors=1).drop(columns="sector")
    stored = steps_on(frame, lagged_outcome=True).results()
    with quietly():
        data = frame.assign(y=1 * (frame.flow > 0))
        fit = trilogit.fit(f"y ~ tariff + l(y) | {THREE_WAY}", data, time="year")
        expected = fit.debias(bandwidth=1).partial_effects(long_run=True).loc["tariff"]
    found = stored.frame("long_run_effects").loc["debiased", "tariff"]
    close(found[["estimate", "std_error"]], expected[["estimate", "std_error"]], 1e-6)


def test_an_event_study_follows_its_window():
    frame = treated(own_flows(countries=12, sectors=1)).drop(columns="sector")
    own = {"regressors": "staggered(treated, leads=True)", "window": [-2, 2], "correction": "none"}
    stored = steps_on(frame, family="poisson", **own).results()
    with quietly():
        formula = f"flow ~ {own['regressors']} | {THREE_WAY}"
        fit = trilogit.fit(formula, frame, family="poisson", time="year")
        expected = fit.aggregate("event", window=(-2, 2))
    close(stored.frame("event_study").estimate, expected.estimate, 1e-6)
    test = stored.facts["event_study"]["uncorrected"]["pretrend"]
    assert test == pytest.approx(expected.attrs["staggered"]["pretrend"], rel=1e-5)


def test_a_combination_with_the_name_of_a_coefficient_is_refused():
    own = {"regressors": "log(tariff + 1)", "combinations": {"log(tariff + 1)": "2"}}
    with pytest.raises(StudyError, match="has a term's name"):
        steps_on(own_flows(sectors=1), family="poisson", **own).results()


def test_batches_have_a_limit_of_rows_and_change_no_digit(monkeypatch):
    frame = own_flows(sectors=5).query("sector == 3 or year < 2005")  # 243 rows each, but for one.
    found = []
    for limit, count in ((1, 5), (500, 3), (10**6, 1)):
        monkeypatch.setattr("trade_study.panel.sector_files.BATCH_ROWS", limit)
        steps_on(frame, family="poisson", by="sector").results()
        assert len(needs.batch_names("baseline.parquet")) == count
        found.append(Path("results/baseline/estimates.csv").read_text())
    assert found[0] == found[1] == found[2]


def test_a_sector_that_breaks_the_estimator_costs_no_other(monkeypatch):
    fit = estimates.fit

    def breaking(prepared):
        return 1 / 0 if prepared.frame.sector[0] == "2" else fit(prepared)

    monkeypatch.setattr(estimates, "fit", breaking)
    stored = steps_on(own_flows(), family="poisson", by="sector").results()
    assert set(stored.frame().sector) == {"1", "3"}
    assert "In sector 2: Not estimated. division by zero" in stored.facts["warnings"]


def test_threads_follow_the_rows():
    steps = steps_on(own_flows())
    assert threads_for("absent.parquet", steps.study.baseline) == 1
    for rows, threads in ((30_000, 1), (1_300_000, 6)):
        parquet.write("panel.parquet", pd.DataFrame({"y": [0] * rows}), {})
        assert threads_for("panel.parquet", steps.study.baseline) == threads
    parquet.write("panel.parquet", pd.DataFrame({"y": [0] * 30_000}), {})
    assert threads_for("panel.parquet", steps.study.specifications["by_country"]) > 1


def test_placebos_are_the_librarys():
    frame = own_flows(countries=12, sectors=1).drop(columns="sector")
    steps = steps_on(frame, family="poisson", placebo={"terms": ["tariff"], "draws": 5, "seed": 3})
    wanted = steps.study.baseline.placebos
    draws, notes = draw_placebos(prepared(steps), wanted, {}, simulated=False)
    with quietly():
        fit = trilogit.fit(f"flow ~ tariff | {THREE_WAY}", frame, family="poisson", time="year")
        expected = fit.debias().placebo("tariff", draws=5, seed=3)
    close(draws.statistic, expected.draws.statistic, 1e-6)
    draws.attrs = notes["terms"]["tariff"]
    assert trilogit.Placebo.from_frame(draws).p_value == expected.p_value


def test_files_that_the_settings_no_longer_ask_for_are_out_of_date():
    study, folder = steps_on(own_flows()).study, Path("results/baseline")
    write_json(folder / "sample.json", {"provenance": of_estimates(study, study.baseline)})
    write_json(folder / ".event_study.json", {})
    write_json(folder / "placebo.json", {})
    names = {"combinations.csv", "event_study.pdf", "placebo.json"}
    for name in (*names, "estimates.csv"):
        (folder / name).touch()
    assert {file.name for file in out_of_date(study)} == names

"""A specification by sector, as Snakemake runs it."""

import pandas as pd
from small_sources import own_flows
from support import close, quietly

import trilogit


def test_each_sector_is_a_job_and_one_that_fails_costs_no_other(empty):
    frame = own_flows().replace({"sector": {1: "Food & drink", 2: "a/b", 3: "=none"}})
    frame.loc[frame.sector == "=none", "flow"] = 0
    frame.to_csv(empty.path / "flows.csv", index=False)
    baseline = {"flows": "mine", "family": "poisson", "regressors": "tariff", "by": "sector"}
    flows = {"mine": {"url": "flows.csv"}, "unused": {"url": empty.server.url("unused.csv")}}
    empty.run("--verbose", flows=flows, specifications={"baseline": baseline})

    assert empty.output.count("rule fit_sector:") == 3 and not empty.server.requests
    assert "Warning: In sector =none: Not estimated." in empty.output
    assert r"Food \& drink" in empty.text("baseline/table.tex")
    assert (empty.path / "results/baseline/coefficients.pdf").exists()
    found = empty.frame("baseline/estimates.csv").loc["debiased"].set_index("sector")
    formula = "flow ~ tariff | exporter^year + importer^year + exporter^importer"
    with quietly():
        fits = {
            sector: trilogit.fit(formula, rows, family="poisson").debias().tidy()
            for sector, rows in frame[frame.sector != "=none"].groupby("sector")
        }
    close(found[["estimate", "std_error"]], pd.concat(fits).iloc[:, :2], 1e-6)

    assert empty.run() == set()
    empty.run("estimate", sample={"sectors": ["a/b"]})
    assert set(empty.frame("baseline/estimates.csv").sector) == {"a/b"}

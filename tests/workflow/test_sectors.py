"""A specification by sector, as Snakemake runs it."""

import re

import pandas as pd
import pytest
from pipeline import Folder
from small_sources import own_flows
from support import close, quietly

import trilogit

FLOWS = own_flows(sectors=4).replace({"sector": {1: "Food & drink", 2: "a/b", 3: "=none", 4: "z"}})
FLOWS.loc[FLOWS.sector == "=none", "flow"] = 0


@pytest.fixture(scope="module")
def first(provider, tmp_path_factory):
    """In a clone whose batches hold two of these sectors."""
    folder = Folder(tmp_path_factory.mktemp("sectors"), provider)
    folder.use_own_clone(tmp_path_factory.mktemp("clone"))
    folder.edit("src/trade_study/panel/sector_files.py", "= 50_000", "= 1_300")
    FLOWS.to_csv(folder.path / "flows.csv", index=False)
    baseline = {"flows": "mine", "family": "poisson", "regressors": "tariff", "by": "sector"}
    baseline["combinations"] = {"Half": "tariff / 2"}
    flows = {"mine": {"url": "flows.csv"}, "unused": {"url": provider.url("unused.csv")}}
    provider.requests = []
    folder.run("--verbose", flows=flows, specifications={"baseline": baseline})
    assert not provider.requests
    return folder


@pytest.fixture
def folder(first, tmp_path):
    return first.copied(tmp_path / "copy")


def test_small_sectors_share_a_job_and_one_that_fails_costs_no_other(first):
    assert first.output.count("rule fit_sector:") == 2
    assert "Warning: In sector =none: Not estimated." in first.output
    assert r"Food \& drink" in first.text("baseline/table.tex")
    assert (first.path / "results/baseline/coefficients.pdf").exists()
    found = first.frame("baseline/estimates.csv").loc["debiased"].set_index("sector")
    formula = "flow ~ tariff | exporter^year + importer^year + exporter^importer"
    with quietly():
        fits = {
            sector: trilogit.fit(formula, rows, family="poisson").debias().tidy()
            for sector, rows in FLOWS[FLOWS.sector != "=none"].groupby("sector")
        }
    assert list(found.index) == list(fits)
    close(found[["estimate", "std_error"]], pd.concat(fits).iloc[:, :2], 1e-6)


def test_by_sector_is_removed_and_added_again(folder):
    assert folder.run() == set()
    pooled = {"baseline": {"by": None, "combinations": None}}
    assert "build_panel" in folder.run("estimate", "-n", specifications=pooled)
    folder.run("estimate")
    assert "sector" not in folder.frame("baseline/estimates.csv")
    assert not (folder.path / "results/baseline/combinations.csv").exists()

    apart = {"baseline": {"by": "sector", "sample": {"sectors": ["a/b"]}}}
    assert "build_panel" in folder.run("estimate", "-n", specifications=apart)
    folder.run("estimate")
    assert set(folder.frame("baseline/estimates.csv").sector) == {"a/b"}


def test_sectors_of_unlike_settings_are_never_joined(folder, first):
    """On a cluster each job reads the settings anew, and Snakemake records those of its start."""
    batch = sorted(folder.path.glob("data/interim/sectors/baseline/*/sample.json"))[0]
    batch.write_text(re.sub(r'("estimate baseline": ")', r"\1other", batch.read_text("utf-8")))
    folder.run("estimate", "-R", "estimate", fails=True)
    assert "not all estimated with the same settings" in folder.output.splitlines()[-1]
    assert folder.run("estimate") == {"fit_sector", "estimate"}
    assert folder.text("baseline/estimates.csv") == first.text("baseline/estimates.csv")

"""The files that release 0.4.0 stores for the first time, as it wrote them."""

import pickle
import shutil
from pathlib import Path

import pandas as pd
import pytest
import yaml
from pipeline import plan
from small_sources import own_flows
from support import REFERENCE, ROOT, close, quietly

import trilogit
from trade_study import parquet
from trade_study.files import needs
from trade_study.outputs import scenarios
from trade_study.outputs.placebos import placebo_text
from trade_study.outputs.stored import Stored
from trade_study.panel.build import PanelBuilder
from trade_study.reruns.folder import with_kept_sources
from trade_study.sources.converted import Converted

FORMULA = "flow ~ tariff | exporter^year + importer^year + exporter^importer"


def fitted(countries):
    data = own_flows(countries=countries, sectors=1)
    options = {"family": "poisson", "time": "year", "unit": "exporter^importer"}
    return data, trilogit.fit(FORMULA, data, **options)


@pytest.fixture
def folder():
    shutil.copytree(REFERENCE / "folder_0.4.0", ".", dirs_exist_ok=True)


def test_converted_flows_of_format_3_serve_without_their_source(folder):
    study = with_kept_sources(plan(yaml.safe_load(Path("settings.yaml").read_text())), ())
    files = needs.converted_files(study, study.baseline)["mine"]
    assert parquet.read_notes(files[0])["format"] == 3
    flows = Converted(study.sources["mine"], files)
    panel, _ = PanelBuilder([flows], study.baseline.panel, None, {}).whole()
    close(panel[["y", "tariff"]], own_flows(countries=6, sectors=1)[["flow", "tariff"]])


def test_a_saved_result_its_placebos_and_its_scenario_open(folder):
    with quietly():
        data, fit = fitted(6)
        fit = fit.debias()
        panel = parquet.read("data/interim/panels/baseline.parquet")
        close(trilogit.load("results/baseline/result.json", panel).tidy(), fit.tidy(), 1e-6)
        placebo = fit.placebo("tariff", draws=5)
        free = data.assign(tariff=data.tariff.where(data.exporter == data.importer, 0))
        welfare = fit.counterfactual(free, period=2009, theta=4).tidy().loc["ABA", "welfare"]
    text = " ".join(placebo_text(Stored(Path("results/baseline"))).split())
    assert f"mean coefficient is {placebo.mean_coefficient:.3g}" in text
    table = str(scenarios._table(Path("results/scenarios/free")).table)
    assert f"[{welfare.conf_low:.2f}, {welfare.conf_high:.2f}]" in table


def test_pickles_of_a_placebo_and_a_counterfactual_open():
    stored = pickle.loads((ROOT / "tests/stored/records-format-1.pickle").read_bytes())
    with quietly():
        data, fit = fitted(4)
        close(stored["placebo"].draws, fit.placebo("tariff", draws=5).draws, 1e-6, equal_nan=True)
        found = fit.counterfactual(data.assign(tariff=data.tariff / 2), period=2009, theta=4)
    pd.testing.assert_frame_equal(stored["counterfactual"].tidy(), found.tidy(), atol=1e-6)

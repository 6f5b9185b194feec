"""The user's own flows, against panels that are built with plain pandas."""

import re
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pipeline import Steps
from small_sources import CODES, agreements, baci, gravity, itpd, own_flows, tradeprod
from support import ROOT, close, quietly

import trilogit
from trade_study.common.errors import StudyError
from trade_study.config.names import KEY

YEARS = {"first_year": 2002, "last_year": 2009}
THREE_WAY = "exporter^year + importer^year + exporter^importer"
WITH_SECTOR = "exporter^year^sector + importer^year^sector + exporter^importer^sector"
LAYOUTS = {
    "tradeprod": (
        tradeprod,
        {"exporter": "iso3_tp_o", "importer": "iso3_tp_d", "flow": "trade_comb"},
        "industry",
    ),
    "itpd": (
        itpd,
        {"exporter": "exporter_iso3", "importer": "importer_iso3", "flow": "trade"},
        "industry_id",
    ),
    "baci": (baci, {"exporter": "i", "importer": "j", "year": "t", "flow": "v"}, "k"),
}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    """So that these small files take the same paths as large ones."""
    monkeypatch.setattr("trade_study.sources.parts._BATCH_ROWS", 150)
    monkeypatch.setattr("trade_study.panel.sums._PENDING_ROWS", 100)


def steps(frame=None, source=(), sample=(), config=(), **own):
    (own_flows() if frame is None else frame).to_csv("flows.csv", index=False)
    baseline = {"flows": "mine", "family": "poisson", "regressors": "tariff", **own}
    return Steps(
        flows={"mine": {"url": "flows.csv", **dict(source)}},
        sample=YEARS | dict(sample),
        specifications={"baseline": baseline},
        **dict(config),
    )


def same_rows(panel, expected):
    key = [column for column in (*KEY, "sector") if column in panel]
    codes = dict.fromkeys(set(key) - {"year"}, str)
    found, expected = (f[list(panel)].astype(codes).sort_values(key) for f in (panel, expected))
    pd.testing.assert_frame_equal(
        found.reset_index(drop=True), expected.reset_index(drop=True), check_dtype=False
    )


def same_estimates(found, formula, panel, **options):
    with quietly():
        fit = trilogit.fit(formula, panel, time="year", **options)
        results = {"uncorrected": fit}
        results |= {"debiased": fit.debias()} if "debiased" in found.index else {}
        for name, result in results.items():
            close(found.loc[[name], ["estimate", "std_error"]], result.tidy().iloc[:, :2], 1e-6)


def rows_add_up(sample):
    panel = sample["sources"]["mine"]["rows"] + sample["rows_added"]
    assert panel - sum(sample["rows_excluded"].values()) == sample["rows"]
    assert sample["rows"] - sum(sample["rows_dropped"].values()) == sample["rows_used"]


@pytest.mark.parametrize("way", ["pooled", "summed", "by sector"])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_layout_equals_plain_pandas(layout, way):
    make, columns, sector = LAYOUTS[layout]
    columns = columns | ({} if way == "summed" else {"sector": sector})
    file = make().sample(frac=1, random_state=1)
    panel = file.rename(columns={theirs: ours for ours, theirs in columns.items()})
    key = [*KEY, *["sector"] * (way != "summed")]
    panel = panel.groupby(key).flow.sum(min_count=1).reset_index()
    source, config = {"columns": columns, "sum": way == "summed"}, {}
    if layout == "baci":
        source["absent"] = "zero"
        grid = pd.MultiIndex.from_product([panel[name].unique() for name in key], names=key)
        panel = panel.set_index(key).reindex(grid, fill_value=0).reset_index()
        panel = panel.query("exporter != importer")
        treaties = panel[KEY].drop_duplicates().sample(frac=0.3, random_state=2).assign(rta=1)
        treaties.to_csv("treaties.csv", index=False)
        config["extra_data"] = {"treaties": {"url": "treaties.csv", "keys": KEY, "fill": 0}}
    else:
        source["join"] = ["rta"]
        agreements().to_csv("rta", index=False)
        treaties = agreements()[[*KEY, "rta"]].eval("year = year + 1")
    panel = panel.merge(treaties, how="left").fillna({"rta": 0})

    by = "sector" if way == "by sector" else None
    stored = steps(file, source, config=config, regressors="rta", by=by).results()
    found = stored.frame()
    assert set(found.index.unique("estimator")) == {"uncorrected", "debiased"}
    rows_add_up(stored.facts)
    if by:
        assert list(found.sector.unique()) == list(map(str, sorted(panel.sector.unique())))
        for name, rows in panel.groupby("sector"):
            own = found[found.sector == str(name)]
            same_estimates(own, f"flow ~ rta | {THREE_WAY}", rows, family="poisson")
    else:
        effects = WITH_SECTOR if way == "pooled" else THREE_WAY
        same_estimates(found, f"flow ~ rta | {effects}", panel, family="poisson")


@pytest.mark.parametrize("packed", [False, True])
def test_a_file_for_each_year(packed):
    Path("baci").mkdir()
    for year, rows in baci().groupby("t"):
        rows.to_csv(f"baci/BACI_Y{year}.csv", index=False)
    Path("baci/country_codes.csv").write_text("country_code,country_iso3\n4,AAA\n")
    Path("baci/Readme.txt").write_text("Version: 1\n\nList of variables:\nt: year\n")
    with zipfile.ZipFile("baci.zip", "w") as archive:
        for file in Path("baci").iterdir():
            archive.write(file, file.name)
    columns = LAYOUTS["baci"][1] | {"sector": "k"}
    source = {"url": "baci.zip" if packed else "baci", "columns": columns}
    panel, notes = steps(source=source, regressors="year").panel()
    same_rows(panel, baci().set_axis(["year", "exporter", "importer", "sector", "y", "q"], axis=1))
    assert not notes["warnings"]


def test_codes_stay_as_they_are_written():
    codes = dict(zip(CODES, ["004", "4", "de", "NA", "Côte d'Ivoire", "=1"], strict=False))
    frame = own_flows(countries=6).replace(codes)
    panel, notes = steps(frame, {"codes": ["exporter"]}, {"exclude": [4, "XX"]}).panel()
    assert set(panel.exporter) == set(codes.values()) - {"4"}
    assert notes["warnings"][-1] == "In sample.exclude, these codes match no country: XX."


def test_columns_may_swap_the_sides_and_hide_the_sector():
    columns = {"exporter": "importer", "importer": "exporter", "sector": None}
    panel, _ = steps(source={"columns": columns, "sum": True}).panel()
    swapped = own_flows().rename(columns={"exporter": "importer", "importer": "exporter"})
    same_rows(panel, swapped.groupby([*KEY, "tariff"], as_index=False).agg(y=("flow", "sum")))


def test_domestic_flows_and_their_dummies():
    panel, _ = steps(regressors="international + tariff:domestic").panel()
    assert (panel.domestic == (panel.exporter == panel.importer)).all() and panel.domestic.any()
    assert (panel.international == 1 - panel.domestic).all()
    abroad, notes = steps(sample={"domestic": False}).panel()
    assert (
        notes["rows_excluded"]["same country"] == panel.domestic.sum() == len(panel) - len(abroad)
    )


def test_leads_and_lags_of_the_files_columns():
    frame = own_flows().assign(tariff_lag2=7)
    own = "tariff + tariff_lag1 + tariff_lead2 + tariff_lag2"
    panel, notes = steps(frame, sample={"first_year": 2003, "year_step": 2}, regressors=own).panel()
    expected = frame.query("year in (2003, 2005, 2007)").rename(columns={"flow": "y"})
    for name, lag in (("tariff_lag1", 1), ("tariff_lead2", -2)):
        moved = frame[[*KEY, "sector"]].assign(year=frame.year + lag, **{name: frame.tariff})
        expected = expected.merge(moved)
    same_rows(panel, expected)
    assert "in the years that 'tariff_lag1', 'tariff_lead2' need" in notes["warnings"][0]
    assert len(panel) + sum(notes["rows_excluded"].values()) == len(frame)


def test_both_of_the_papers_sources_can_be_joined():
    gravity().to_csv("gravity", index=False)
    agreements().to_csv("rta", index=False)
    frame = own_flows().replace(CODES[0], "XYZ")
    joined = steps(frame, {"join": ["rta", "gravity"]}, regressors="tariff + fta + dist", lag=2)
    panel, notes = joined.panel()
    treaties = agreements().eval("year = year + 2 \n fta = fta | ftaeia")
    distances = gravity().rename(columns={"iso3_o": "exporter", "iso3_d": "importer"})
    same_rows(panel, frame.merge(treaties).merge(distances).rename(columns={"flow": "y"}))
    assert notes["names"] == {"tariff": "mine", "fta": "rta", "dist": "gravity"}
    assert "The countries are XYZ." in notes["warnings"][0]
    _, notes = steps(frame, {"join": ["gravity"]}, regressors="dist").panel()
    assert "match none of its countries: XYZ." in notes["warnings"][0]


def test_a_name_that_two_sources_have_and_the_way_to_choose():
    agreements().to_csv("rta", index=False)
    frame = own_flows().eval("rta = tariff")
    with pytest.raises(StudyError, match=r"'rta', 'mine'.*flows\.mine\.columns: {my_rta: rta}"):
        steps(frame, {"join": ["rta"]}, regressors="rta").panel()
    source = {"join": ["rta"], "columns": {"my_rta": "rta"}}
    panel, notes = steps(frame, source, regressors="rta + my_rta").panel()
    assert notes["names"] == {"rta": "rta", "my_rta": "mine"} and panel.my_rta.nunique() > 2


def test_zeros_are_added_for_the_countries_and_sectors_of_each_year():
    frame = own_flows().query("flow > 0 and exporter != importer")
    frame = frame[~((frame.year == 2002) & (frame[KEY[:2]] == CODES[0]).any(axis=1))]
    frame = frame.query("not (year == 2003 and sector == 2)")
    frame = frame.assign(flow=frame.flow.mask(frame.index % 50 == 0))
    panel, notes = steps(frame, {"absent": "zero"}, regressors="year").panel()
    empty = frame.flow.isna().groupby(frame.year).sum()
    sizes = (panel.groupby("year").size() + empty).tolist()
    assert sizes == [8 * 7 * 3, 9 * 8 * 2, *[9 * 8 * 3] * 6]
    assert notes["rows_excluded"]["the flow is empty"] == empty.sum() > 0
    assert notes["rows_added"] == (panel.y == 0).sum()
    _, notes = steps(frame, {"absent": "zero"}).panel()
    assert "have no value of 'tariff'" in notes["warnings"][0]


def test_flows_without_a_single_zero():
    positive = own_flows().query("flow > 0")
    with pytest.raises(StudyError, match=r"binary model needs zeros.*flows\.mine\.absent: zero"):
        steps(positive, family="binomial").results()
    assert "flows.mine.absent: zero" in steps(positive).results().facts["warnings"][0]
    assert not steps(positive, family="gaussian").results().facts["warnings"]


TOTALS = {"columns": {"sector": None}}


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"source": TOTALS}, r"repeated keys.*flows\.mine\.sum: true(?s:.*)AAA, AAA, 2002"),
        (
            {"source": TOTALS | {"sum": True}, "frame": own_flows().eval("tariff = sector")},
            "'tariff' differ within the rows",
        ),
        ({"frame": own_flows().drop(columns="flow")}, r"lacks the columns 'flow'.*mine\.columns"),
        ({"frame": own_flows().eval("flow = flow - 1")}, "negative flows"),
        ({"source": TOTALS | {"sum": True}, "by": "sector"}, "have no sectors"),
        ({"source": TOTALS | {"sum": True}, "effects": "sector^year"}, "have no sectors"),
        ({"sample": {"sectors": [1, 7]}}, "has '7'.*sectors are '1', '2', '3'"),
        ({"sample": {"first_year": 1990, "last_year": 1995}}, "for 2002 to 2009, and so for none"),
        ({"regressors": "rta"}, r"'rta' is unknown.*flows\.mine\.join"),
        ({"effects": f"{THREE_WAY} + sector^year"}, "correction: none"),
        (
            {"by": "sector", "regressors": "I(tariff > 9) + no(tariff)"},
            "No sector can be estimated",
        ),
    ],
)
def test_faults(options, message):
    with pytest.raises(StudyError, match=message):
        steps(**options).results()


def test_years_that_the_flows_lack_are_named():
    _, notes = steps(own_flows().query("year != 2005"), sample={"first_year": 1996}).panel()
    assert "so the sample lacks 1996 to 2001, 2005." in notes["warnings"][0]


def test_a_sector_that_cannot_be_estimated_costs_no_other():
    frame = own_flows(sectors=5)
    frame = frame.assign(flow=frame.flow.mask(frame.sector == 2, 0).mask(frame.sector == 3))
    stored = steps(frame, sample={"sectors": [1, 2, 3, 4]}, by="sector").results()
    sectors = stored.facts["by_sector"]
    assert [name for name in sectors if "skipped" in sectors[name]] == ["2", "3"]
    assert "the flow is empty" in sectors["3"]["skipped"]
    assert list(stored.frame().sector.unique()) == ["1", "4"]
    assert any(text.startswith("In sector 2: Not estimated.") for text in stored.facts["warnings"])
    rows_add_up(stored.facts)


@pytest.mark.parametrize(
    ("own", "outcome", "options"),
    [
        ({"family": "gaussian"}, "log(flow)", {"family": "gaussian"}),
        (
            {"family": "gaussian", "outcome": "positive"},
            "I(1 * (flow > 0))",
            {"family": "gaussian"},
        ),
        ({"family": "binomial"}, "I(1 * (flow > 0))", {}),
        (
            {"weights": "size"},
            "flow",
            {"family": "poisson", "weights": "size", "weights_type": "sampling"},
        ),
        (
            {"effects": "exporter^year + importer^year + exporter^domestic + sector"}
            | {"cluster": "exporter + sector", "correction": "none"},
            "flow",
            {"family": "poisson", "cluster": "exporter + sector"},
        ),
    ],
)
def test_other_models_equal_the_librarys(own, outcome, options):
    frame = own_flows().assign(size=lambda f: np.sqrt(1 + f.index % 7))
    stored = steps(frame, **own).results()
    frame["domestic"] = frame.exporter == frame.importer
    formula = f"{outcome} ~ tariff | {own.get('effects', WITH_SECTOR)}"
    same_estimates(stored.frame(), formula, frame, unit="exporter^importer^sector", **options)
    assert ("debiased" in stored.frame().index) == (own == {"family": "binomial"})
    rows_add_up(stored.facts)


def test_simulated_flows_keep_their_mark():
    frame = own_flows()
    frame.attrs["simulated"] = True
    frame.to_parquet("flows.parquet")
    assert steps(source={"url": "flows.parquet"}).results().caveat == "SIMULATED DATA."
    stored = steps().results()
    assert (stored.facts["data"], stored.caveat) == ("own", "")


@pytest.mark.parametrize(
    ("heading", "layout"), [("TradeProd", tradeprod), ("ITPD-E", itpd), ("BACI", baci)]
)
def test_the_ready_settings_of_the_docs(heading, layout):
    page = (ROOT / "docs/own-data.md").read_text("utf-8").partition(f"### {heading}\n")[2]
    config = yaml.safe_load(re.search(r"```yaml\n(.*?)```", page, re.S)[1])
    [(name, source)] = config["flows"].items()
    year = source["columns"].get("year", "year")
    frame = layout().eval(f"{year} = {year} + 10")  # To 2019.
    frame = frame.sample(frac=0.4, random_state=1) if name == "baci" else frame  # For more zeros.
    frame.to_csv(source["url"], index=False)
    agreements().eval("year = year + 10").to_csv("rta", index=False)
    pairs = [
        (4 * i, 4 * j, year) for i in range(1, 5) for j in range(5, 10) for year in (2018, 2019)
    ]
    pd.DataFrame(pairs, columns=KEY).assign(rta=1).to_csv("agreements.csv", index=False)
    stored = Steps(**{**config, "sample": {"first_year": 2012, "last_year": 2019}}).results()
    found = stored.frame().loc["debiased"].loc[["rta"]]
    assert found.std_error.notna().sum() == (1 if name == "baci" else 3)


def test_domestic_zeros_are_added_only_in_the_years_that_have_domestic_rows():
    frame = own_flows(sectors=2)
    at_home = frame.exporter == frame.importer
    frame = frame[
        ~at_home | ((frame.year > 2005) & (frame.exporter != "AAA") & (frame.sector == 1))
    ]
    pooled = steps(frame, {"absent": "zero"}, regressors="year").panel()[0]
    builder = steps(frame, {"absent": "zero"}, regressors="year", by="sector").builder("baseline")
    for panel in (pooled, pd.concat(panel for _, panel, _ in builder.by_sector())):
        domestic = panel[panel.exporter == panel.importer]
        assert domestic.year.value_counts().to_dict() == dict.fromkeys(range(2006, 2010), 18)
        assert (
            (domestic.y == 0) == ((domestic.exporter == "AAA") | (domestic.sector == "2"))
        ).all()


def test_a_domestic_zero_of_the_file_is_a_zero():
    frame = own_flows()
    frame.loc[(frame.exporter == frame.importer) & (frame.year == 2004), "flow"] = 0
    same_rows(steps(frame).panel()[0], frame.rename(columns={"flow": "y"}))


def test_many_sectors_take_scratch_space_in_proportion_to_their_rows(monkeypatch):
    monkeypatch.setattr("trade_study.sources.parts._BATCH_ROWS", 1000)
    monkeypatch.setattr("trade_study.parquet._BATCH_ROWS", 1000)
    monkeypatch.setattr("trade_study.panel.shelf._ROWS_AT_ONCE", 5)
    frame = own_flows(countries=2, sectors=100).assign(kind=lambda f: f.exporter.mask(f.flow == 0))
    folder, opened, temporary = Path("data/interim/flows"), [], tempfile.TemporaryFile
    left, other = folder / ".k2j_x9ab/0-17", folder / ".of_mine0/notes"
    for file in (left, other):
        file.parent.mkdir(parents=True)
        file.touch()

    def watched(**options):
        opened.append(temporary(**options))
        return opened[0]

    monkeypatch.setattr(tempfile, "TemporaryFile", watched)
    parts = steps(frame, by="sector", regressors="tariff + kind").builder("baseline").by_sector()
    sector, panel, _ = next(parts)
    same_rows(panel, frame.query("sector == 1").rename(columns={"flow": "y"}))
    assert list(panel.sector.cat.categories) == [sector]
    assert 0 < opened[0].seek(0, 2) < 30 * len(frame)
    if sys.platform != "win32":  # A kill at this point would leave nothing.
        assert {file.name for file in folder.iterdir()} == {"mine.parquet", other.parent.name}
    assert other.exists() and not left.parent.exists()

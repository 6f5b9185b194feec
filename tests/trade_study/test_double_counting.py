"""Copies, totals, sums over unlike rows, and codes in several spellings."""

import numpy as np
import pandas as pd
import pytest
from own_sources import COUNTRIES, built, by_year, equals, files_in, flows

from trade_study.common.errors import StudyError
from trade_study.config.names import KEY, SIDES

CLEAN = flows()
YEARLY, SUM = by_year(CLEAN), {"sum": True}
OLD = CLEAN.query("year == 2001").eval("flow = flow + 1")
NUMBERS = {code: 4 * (place + 1) for place, code in enumerate(COUNTRIES)}


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr("trade_study.sources.parts._BATCH_ROWS", 100)
    monkeypatch.setattr("trade_study.panel.sums._PENDING_ROWS", 20)
    for name in ("_GROUP_ROWS", "_BATCH_ROWS"):
        monkeypatch.setattr(f"trade_study.parquet.{name}", 100)


@pytest.mark.parametrize("name", ["old/2001.csv", "all.parquet"])
def test_files_that_overlap_are_named(name):
    files = YEARLY | {f"f/{name}": OLD}
    assert f"from different files: '2001.csv' and '{name}'." in built(files, SUM)[2]
    for source, rows in (({}, OLD), (SUM, OLD.eval("x = 1 - x"))):
        with pytest.raises(StudyError, match=f"files '2001.csv', '{name}' have keys in common"):
            built(YEARLY | {f"f/{name}": rows}, source)


def test_files_that_share_a_year_but_no_key_are_not_in_doubt():
    files = {f"f/{code}.csv": rows for code, rows in CLEAN.groupby("exporter")}
    panel, _, said = built(files, SUM)
    assert equals(panel, CLEAN) and not said


@pytest.mark.parametrize(
    ("name", "rows"), [("old/b.csv", YEARLY["f/2001.csv"][::-1]), ("2001.dta", OLD)]
)
def test_a_copy_is_left_out_and_named(name, rows):
    panel, notes, said = built(YEARLY | {f"f/{name}": rows}, SUM)
    assert equals(panel, CLEAN) and f"'{name}' repeats '2001.csv'" in said
    assert files_in(notes)[name] == "it repeats '2001.csv'"
    assert notes["rows_excluded"]["in a copy of another file"] == 30


def test_a_file_that_differs_in_any_column_is_no_copy():
    with pytest.raises(StudyError, match="keys in common"):
        built({"f/a.csv": CLEAN, "f/b.csv": CLEAN.eval("x = 1 - x")})
    panel, _, _ = built({f"f/{k}.csv": CLEAN.assign(product=k) for k in "ab"}, SUM)
    assert equals(panel, CLEAN.eval("flow = 2 * flow"))


def comtrade():
    """With a column that follows the key, and one that has a level for each row."""
    kinds = [CLEAN.assign(flowCode=code, flow=CLEAN.flow + k) for k, code in enumerate("XMR")]
    frame = pd.concat(kinds).assign(name=lambda f: f.exporter.str.title())
    return frame.assign(quantity=np.arange(len(frame)) / 7)


@pytest.mark.parametrize("order", ["flowCode", "exporter"])
def test_a_sum_names_the_columns_that_tell_its_rows_apart(order):
    said = built({"f.csv": comtrade().sort_values(order)}, SUM)[2]
    assert "differ in 'flowCode' ('M', 'R', 'X'). If" in said and "where: {flowCode: " in said


def test_where_keeps_rows_before_the_sum_and_before_their_checks():
    frame = comtrade()
    frame = frame.assign(flow=frame.flow.mask(frame.flowCode == "M", -1))
    panel, notes, said = built({"f.csv": frame}, {"where": {"flowCode": "X"}})
    assert equals(panel, CLEAN) and not said
    assert notes["rows_excluded"]["not chosen by where"] == 2 * len(CLEAN)
    panel, _, said = built({"f.csv": frame}, SUM | {"where": {"flowCode": ["X", "R"]}})
    assert equals(panel, CLEAN.eval("flow = 2 * flow + 2")) and not said


@pytest.mark.parametrize("suffix", ["csv", "parquet", "dta"])
def test_where_finds_numbers_and_truths_in_any_format(suffix):
    frame = pd.concat(CLEAN.assign(element=e, final=f) for e in (5910.0, 5922.0) for f in (0, 1))
    frame = frame.astype({"final": bool})
    where = {"element": 5922, "final": 1 if suffix == "dta" else True}
    assert equals(built({f"f.{suffix}": frame}, {"where": where})[0], CLEAN)


def test_a_fault_in_an_unused_column_costs_only_its_check():
    text = CLEAN.assign(note="-").to_csv(index=False).replace(",-", ',"', 2)
    panel, _, said = built({"f.csv": text}, SUM)
    assert equals(panel, CLEAN) and "could not be checked" in said


def with_total(frame, column, code, share=1.0):
    others = [key for key in (*KEY, "sector", "product") if key in frame and key != column]
    total = frame.groupby(others, as_index=False).flow.sum()
    return pd.concat([frame, total.assign(**{column: code, "x": 0, "flow": total.flow * share})])


def in_parts(column, count=3):
    return pd.concat(flows(k + 1).assign(**{column: f"P{k}", "x": 0}) for k in range(count))


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("domestic", [False, True])
def test_a_partner_that_is_the_sum_of_the_others(side, domestic):
    frame = with_total(CLEAN, side, "ZZZ", share=1.005)
    if domestic:
        frame = pd.concat([frame, flows(domestic=True).query("exporter == importer")])
    said = built(by_year(frame))[2]
    assert f"'{side}' of flows.mine, 'ZZZ' has the sum of the others" in said
    assert not built(by_year(frame), sample={"exclude": ["ZZZ"]})[2]


def test_a_total_on_both_sides_and_one_of_more_than_the_files_partners():
    both = with_total(with_total(CLEAN, "importer", "ALL"), "exporter", "ALL")
    assert built({"f.csv": both})[2].count("'ALL' has the sum") == 2
    assert "'W00' has larger" in built({"f.csv": with_total(CLEAN, "importer", "W00", 1.7)})[2]


def test_a_name_or_a_size_alone_makes_no_total():
    frame = CLEAN.replace("USA", "World")
    frame = frame.assign(flow=frame.flow * np.where(frame.importer == "World", 5, 1))
    even = pd.concat(frame.assign(sector=name) for name in ("a", "b", "TOTAL"))
    assert not built({"f.csv": even})[2]


def test_a_sector_or_product_that_is_the_sum_of_the_others():
    files = {"f.csv": with_total(in_parts("sector"), "sector", "00")}
    assert "'sector' of flows.mine, '00' has the sum" in built(files)[2]
    assert not built(files, sample={"sectors": ["P0", "P1"]})[2]
    assert "'00' has the sum" in built(files, SUM | {"columns": {"sector": None}})[2]
    fine = in_parts("product", 16)
    coarse = fine.assign(product=fine["product"].str.len())  # Two chapters hold them all.
    frame = pd.concat([with_total(fine, "product", "TOTAL"), coarse])
    assert "'product' of flows.mine, 'TOTAL' has the sum" in built({"f.csv": frame}, SUM)[2]


def test_a_large_source_is_judged_on_a_sample(monkeypatch):
    monkeypatch.setattr("trade_study.sources.parts._BATCH_ROWS", 2000)
    monkeypatch.setattr("trade_study.sources.survey._SAMPLE_ROWS", 500)
    for name in ("_GROUP_ROWS", "_BATCH_ROWS"):
        monkeypatch.setattr(f"trade_study.parquet.{name}", 10**5)
    frame = with_total(flows(countries=list(map(str, range(30)))), "importer", "999")
    said = built({"f.csv": pd.concat(frame.assign(unit=unit) for unit in "t$")}, SUM)[2]
    assert "'999' has the sum" in said and "differ in 'unit'" in said


def coded(spelling, where, frame=None):
    """The rows `where` in one spelling, and the others with three digits."""
    frame = flows(domestic=True) if frame is None else frame
    written = {}
    for side in SIDES:
        numbers = frame[side].map(NUMBERS)
        usual = numbers.map("{:03}".format)
        written[side] = usual.mask(where(frame, side), numbers.map(spelling.format))
    return frame.assign(**written)


@pytest.mark.parametrize("spelling", ["{}", "{}.0"])
@pytest.mark.parametrize(
    "where",
    [
        lambda frame, _: frame.year == 2001,
        lambda frame, _: frame.index > 110,
        lambda frame, side: np.full(len(frame), side == "importer"),
    ],
    ids=["files", "batches", "columns"],
)
def test_a_code_in_several_spellings_is_one_code(spelling, where):
    frame = coded(spelling, where)
    files = by_year(frame) if frame.groupby("year").exporter.nunique().max() == 6 else {"f": frame}
    panel, _, said = built(files, regressors="x + domestic")
    expected = coded("", lambda frame, _: frame.year < 0).eval("domestic = exporter == importer")
    assert equals(panel, expected) and f"'004' and '{spelling.format(4)}'" in said
    assert "count as two" not in said


def test_case_and_stored_numbers_split_no_code():
    lower = CLEAN.assign(exporter=CLEAN.exporter.str.lower())
    assert equals(built(YEARLY | {"f/2001.csv": lower.query("year == 2001")})[0], CLEAN)
    frame = coded("", lambda frame, _: frame.year < 0, CLEAN)
    stored = frame.query("year == 2001").astype({"exporter": float, "importer": int})
    assert equals(built({"g/a.csv": frame.query("year != 2001"), "g/b.dta": stored})[0], frame)


def test_settings_and_other_sources_find_a_code_in_any_spelling():
    frame = coded("", lambda frame, _: frame.year < 0, CLEAN)
    sizes = pd.DataFrame({"country": list(NUMBERS.values()), "size": list(NUMBERS.values())})
    config = {"extra_data": {"z": {"url": "z.csv", "keys": ["country"]}}, "groups": {"g": [8, 12]}}
    files, regressors = {"f.csv": frame, "z.csv": sizes}, "size_exporter + g_exporter"
    panel, _, said = built(files, sample={"exclude": [4]}, config=config, regressors=regressors)
    assert len(panel) == 80 and (panel.size_exporter == panel.exporter.astype(int)).all()
    assert set(panel.exporter[panel.g_exporter == 1]) == {"008", "012"} and not said


def test_codes_that_may_be_one_but_are_not_matched_are_named():
    dotted = CLEAN.query("year == 2001").replace("USA", "U.S.A.")
    assert "'U.S.A.' and 'USA'" in built(YEARLY | {"f/2001.csv": dotted})[2]
    numbered = coded("{}", lambda frame, _: frame.year > 0, CLEAN).query("year == 2001")
    assert "no country in both 2000" in built(YEARLY | {"f/2001.csv": numbered})[2]


def test_sectors_that_differ_in_a_last_zero_stay_apart():
    frame = in_parts("sector", 2).replace({"P0": "1.1", "P1": "1.10"})
    panel, _, said = built({"f.csv": frame})
    assert equals(panel, frame) and not said

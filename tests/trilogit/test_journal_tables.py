"""What makes a table fit for a journal: the terms that it keeps, its foot, and its files."""

import csv
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from displays import adopters, cells, invented
from support import EFFECTS, close, refused

import trilogit
from trilogit._display.logarithms import is_in_logs

DATA = adopters().eval("n = 1 + i % 3")
YEARS = "i(t, z, ref=0)"


def ppml(terms, effects=EFFECTS, **options):
    return trilogit.fit(f"v ~ {terms} | {effects}", DATA, family="poisson", **options)


@pytest.fixture(scope="module")
def fits():
    return {
        "a": ppml("x + log(w)", "i^t + j^t"),
        "b": ppml(f"x + d + {YEARS}", "t^i + j^t + i^j", weights="n"),
    }


def labels_of(table):
    rows = [line.split("|")[1].strip() for line in table.to_markdown().splitlines() if "|" in line]
    return [label for label in rows[2:] if label]


@pytest.mark.parametrize("stored", [False, True])
def test_keep_sets_the_order_and_other_terms_leave_a_row(fits, stored):
    results = {name: fit.tidy() for name, fit in fits.items()} if stored else fits
    table = trilogit.table(results, keep=["d", "i(t,z,ref=0)", "x"], foot="dropped")
    assert labels_of(table) == ["d", *(f"t::{t}:z" for t in range(1, 6)), "x", "log(w)"]
    assert cells(table, "log(w)") == [["Yes", "No"]]
    assert cells(table, "d") == [["", f"{fits['b'].coef()['d']:.3f}"]]
    table = trilogit.table(results, drop=YEARS, labels={YEARS: "Slopes"}, foot=["dropped"])
    assert labels_of(table) == ["x", "log(w)", "d", "Slopes"]
    assert cells(table, "Slopes") == [["No", "Yes"]]


def test_keep_and_drop_hold_in_each_panel_and_layout(fits):
    options = {"percent_effects": True, "combinations": {"Twice": "2 * x"}, "foot": []}
    table = trilogit.table(fits, keep=["d", "x", YEARS], drop=[YEARS], **options)
    assert [row for row in labels_of(table) if "Panel" not in row] == ["d", "x", "Twice", "d", "x"]
    wide = trilogit.table(fits, keep=["d", "x"], layout="wide", foot=["dropped"])
    assert wide.to_markdown().startswith("|  | a: x | b: d | b: x |")
    assert wide.notes[0] == f"Included: log(w) (a); {YEARS} (b)."


def test_dropped_terms_with_one_label_share_a_row(fits):
    labels = {"x": "Controls", "d": "Controls", YEARS: "Slope"}
    table = trilogit.table(fits, keep="t::5:z", labels=labels, foot="dropped")
    assert labels_of(table) == ["Slope, 5", "Controls", "log(w)", "Slope, others"]
    assert cells(table, "Controls") == [["Some", "Yes"]]


def test_a_staggered_term_is_kept_or_dropped_whole():
    fit, term = ppml("x + staggered(d, leads=True)", time="t"), "staggered(d, leads=True)"
    assert labels_of(trilogit.table(fit, keep=term, foot=[])) == ["staggered(d)"]
    dropped = trilogit.table(fit, drop=term)
    assert cells(dropped, "staggered(d)") == [["Yes"]] and "cohort" not in str(dropped)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"keep": "nothing"}, r"keep names 'nothing'.*'i\(t, z, ref=0\)'"),
        ({"drop": ["x", "i(t, z)"]}, "drop names"),
        ({"keep": []}, "keep is empty"),
        ({"foot": ["effect"]}, "foot must be among"),
        ({"spans": {"Both": ["a", "c"]}}, "spans names 'c'"),
        ({"spans": {"One": ["a"], "Two": ["a", "b"]}}, "two heads"),
        ({"spans": ["a"]}, "must map"),
        ({"intervals": 95}, "a level such as"),
        ({"stars": [0.1, 5]}, "three levels"),
        ({"labels": {"k^t": "?"}}, "no effect"),
    ],
)
def test_options_that_are_refused(fits, options, message):
    with refused(message):
        trilogit.table(fits, **options)


def test_the_foot_under_the_users_labels(fits):
    plain = trilogit.table(fits)
    assert cells(plain, "i^t effects") == [["Yes", "Yes"]]
    assert cells(plain, "i^j effects") == [["No", "Yes"]]
    assert cells(plain, "Frequency weights") == [["", "n"]]
    labels = {"i": "Origin", "t": "year", "j ^ i": "Pair FE", "v": "Trade", "n": "Firms"}
    table = trilogit.table(fits, labels=labels | {"Rows used": "N"})
    assert cells(table, "Origin \N{MULTIPLICATION SIGN} year effects") == [["Yes", "Yes"]]
    assert cells(table, "Pair FE") == [["No", "Yes"]]
    assert cells(table, "Standard errors") == [["clustered by Pair"] * 2]
    assert cells(table, "Clusters") == [["256"] * 2] and cells(table, "N") == [["1,536"] * 2]
    assert cells(table, "Outcome") == [["Trade"] * 2]
    assert cells(table, "Frequency weights") == [["", "Firms"]]


def test_a_trend_has_a_row_and_its_correction_a_note():
    plain = trilogit.fit("y ~ x | i + t", DATA)
    trend = trilogit.fit("y ~ x | i[t] + t", DATA).debias()
    table = trilogit.table({"a": plain, "b": trend}, labels={"i": "Origin", "t": "year"})
    assert cells(table, "Origin effects") == [["Yes", "Yes"]]
    assert cells(table, "Origin trends in year") == [["No", "Yes"]]
    assert "For 'b': The correction for trends" in table.notes[-1]
    assert "16 slopes" in trend.summary() and trend.summary().count("simulation") == 1


def test_users_choose_add_and_replace_rows_of_the_foot(fits):
    extra = {"Sample": ["All", "Some"], "First": [1, 2], "Outcome": ["p", "q"]}
    table = trilogit.table(fits, keep="x", foot=["rows", "Sample", "outcome"], extra_rows=extra)
    assert labels_of(table) == ["x", "First", "Outcome", "Rows used", "Sample"]
    assert cells(table, "Outcome") == [["p", "q"]]
    assert "Standard errors are clustered by i^j." in table.notes


def test_frames_with_fewer_facts_or_with_labels_of_their_own(fits):
    old, new = fits["a"].tidy(), fits["b"].tidy()
    for fact in ("outcome", "effects", "clusters", "frequency_weights", "term_columns"):
        del old.attrs[fact]
    new.attrs["labels"] = {"x": "Tariff", "d": "Lost", "elsewhere": "Unused", "j^i": "Pairs"}
    table = trilogit.table({"old": old, "new": new}, drop="log(w)", labels={"d": "Deal"})
    assert cells(table, "Pairs") == [["", "Yes"]] and cells(table, "log(w)") == [["Yes", "No"]]
    assert labels_of(table)[:2] == ["Tariff", "Deal"]


def test_spanning_heads():
    frames = dict(zip("abcd", invented(1, 4).values(), strict=True))
    table = trilogit.table(frames, spans={"Last": ["d"], "Middle": ["b", "c"]})
    assert table.to_markdown().startswith("|  | a | Middle: b | Middle: c | Last: d |")
    assert r"\multicolumn{2}{c}{Middle}" in table.to_latex(bare=True)
    assert '<th colspan="2">Middle</th>' in table._repr_html_()
    with refused("neighbours"):
        trilogit.table(frames, spans={"Ends": ["a", "d"]})


@pytest.mark.parametrize(("intervals", "level"), [(True, 0.95), (0.8, 0.8)])
def test_intervals_take_the_place_of_errors(fits, intervals, level):
    fit, total = fits["b"], {"Total": "x + d"}
    options = {"keep": "x", "percent_effects": True, "combinations": total}
    table = trilogit.table({"b": fit}, intervals=intervals, **options)
    frames = fit.tidy(level).loc["x"], fit.nlcom(total, level).iloc[0]
    rows = (*frames, fit.percent_effects(level).loc["x"])
    assert cells(table, "")[1:4] == [[rf"\[{r.conf_low:.3f}, {r.conf_high:.3f}\]"] for r in rows]
    assert table.notes[0].startswith(f"{level:.0%} confidence intervals")
    with refused("different levels"):
        trilogit.table({"a": fit.tidy(0.9), "b": fit}, intervals=True)


def test_stars_at_levels_of_ones_own():
    frame = pd.DataFrame({"estimate": [1.8, 2.2, 3.0], "std_error": 1.0}, ["a", "b", "c"])
    table = trilogit.table(frame, stars=[0.01, 0.05])
    assert [cells(table, term)[0][0].count("*") for term in "abc"] == [0, 1, 2]
    assert "* p < 0.05, ** p < 0.01." in table.notes


def test_terms_in_logs_are_recognised():
    logs = "log(x)", "np.log1p(x):d", "t::5:I(log(x) * d)", "l(log(x), 1)", "ln_dist"
    others = "x", "I(log(x) > 0)", "C(log(x))[T.1]", "catalog(x)", "g::log_wood", "logistics"
    assert all(map(is_in_logs, logs)) and not any(map(is_in_logs, others))


def test_a_term_in_logs_has_no_percent_effect(fits):
    fit = fits["a"]
    percent = fit.percent_effects()
    close(percent["estimate"], 100 * np.expm1(fit.coef()))
    for table in (trilogit.table(fit, percent_effects=True), trilogit.table(percent)):
        assert f"{percent['estimate']['x']:.3f}%" in str(table) and str(table).count("%") == 1
        assert "elasticity" in " ".join(table.notes)
    [axes] = trilogit.plot(percent).axes
    assert [tick.get_text() for tick in axes.get_yticklabels()] == ["x"]


def test_each_column_gets_the_note_that_is_true_of_it(fits):
    others = {"c": ppml("x", "i^t + j^t + sym(i, j)"), "d": ppml("x").debias()}
    notes = "\n".join(trilogit.table(fits | others).notes)
    assert "in 'a': two-way PPML" in notes and "in 'b': three-way PPML" in notes
    assert "For 'c': No correction" in notes and "'d'" not in notes


@pytest.fixture
def risky(fits):
    labels = {"x": "=1+1", "d": "<b>Zoë\x07"}
    options = {"stars": True, "notes": "@SUM(A1)", "extra_rows": {"Code": ["007", 2.5]}}
    return trilogit.table(fits, labels=labels, spans={"-Both": ["a", "b"]}, **options)


def test_text_files(risky, fits, tmp_path):
    for suffix in ("tex", "HTML", "md", "txt", "csv"):
        risky.save(tmp_path / f"t.{suffix}", caption="A title")
        text = (tmp_path / f"t.{suffix}").read_text("utf-8")
        assert "A title" in text and "Zoë" in text and f"{fits['b'].se()['d']:.3f}" in text
    assert (tmp_path / "t.tex").read_text("utf-8") == risky.to_latex(caption="A title")
    assert "&lt;b&gt;" in (tmp_path / "t.HTML").read_text("utf-8")
    rows = list(csv.reader((tmp_path / "t.csv").read_text("utf-8-sig").splitlines()))
    assert rows[1] == ["", "'-Both: a", "'-Both: b"] and rows[2][0] == "'=1+1"
    assert rows[3] == ["Std. error", *(f"{fit.se()['x']:.3f}" for fit in fits.values())]
    assert ["'@SUM(A1)", "", ""] in rows and ["Rows used", "1536", "1536"] in rows


def test_in_a_workbook_numbers_are_numbers_and_text_is_text(risky, fits, tmp_path):
    openpyxl = pytest.importorskip("openpyxl")
    risky.save(tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert not [cell for row in sheet.rows for cell in row if cell.data_type == "f"]
    assert sheet["A3"].value == "=1+1" and "B1:C1" in sheet.merged_cells
    close([sheet["C3"].value, sheet["C4"].value], fits["b"].tidy().loc["x"].iloc[:2], 1e-14)
    assert [sheet[f"C{row}"].number_format for row in (3, 4)] == ['0.000"***"', '"("0.000")"']
    assert {("Code", "007", 2.5), ("Rows used", 1536, 1536)} <= set(sheet.values)
    trilogit.table(fits["a"], intervals=True).save(tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    close([sheet["B3"].value, sheet["B4"].value], fits["a"].confint().loc["x"], 1e-14)


def test_a_word_file(risky, fits, tmp_path):
    docx = pytest.importorskip("docx")
    risky.save(tmp_path / "t.docx", caption="A title")
    document = docx.Document(tmp_path / "t.docx")
    rows = [[cell.text for cell in row.cells] for row in document.tables[0].rows]
    assert rows[:2] == [["", "-Both", "-Both"], ["", "a", "b"]]
    assert rows[2] == ["=1+1", *(f"{fit.coef()['x']:.3f}***" for fit in fits.values())]
    assert document.paragraphs[0].text == "A title" and "@SUM" in document.paragraphs[1].text
    trilogit.table(invented(2, 30)).save(tmp_path / "wide.docx")
    assert len(docx.Document(tmp_path / "wide.docx").tables) > 1


def test_files_that_cannot_be_written(risky, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "docx", None)
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    for name, options, message in (
        ("t.docx", {}, "pip install python-docx"),
        ("t.xlsx", {}, "pip install openpyxl"),
        ("t.pdf", {}, "must end in"),
        ("t.md", {"bare": True}, "no effect"),
        ("t.tex", {"bare": True, "caption": "A"}, "no effect"),
        ("absent/t.md", {}, "failed"),
    ):
        with refused(message):
            risky.save(tmp_path / name, **options)
    assert not list(tmp_path.iterdir())


def test_stored_frames_are_shown_without_loading_a_solver(fits, tmp_path):
    study = ppml("x + staggered(d, leads=True)", time="t")
    frames = {"a": fits["a"].tidy(), "b": fits["b"].tidy(), "c": study.tidy()}
    stored = {name: [frame.to_dict(), frame.attrs] for name, frame in frames.items()}
    script = f"""
import json, sys, pandas, trilogit
frames = {{}}
for name, (rows, facts) in json.load(sys.stdin).items():
    frames[name] = pandas.DataFrame(rows)
    frames[name].attrs = facts
trilogit.table(frames, drop={YEARS!r}, labels={{"i^j": "Pair"}}, percent_effects=True).to_latex()
trilogit.plot(frames, labels={{"x": "Tariff"}})
print(*sys.modules)
"""
    command = [sys.executable, "-c", script]
    loaded = set(subprocess.check_output(command, input=json.dumps(stored), text=True).split())
    heavy = {"numba", "formulaic", "trilogit._solver", "scipy.stats", "scipy.sparse", "docx"}
    assert "matplotlib" in loaded and not loaded & heavy

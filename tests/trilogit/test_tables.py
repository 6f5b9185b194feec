"""Tables and plots, of results and of estimates that were stored."""

import itertools
import json
import pickle
import re
import shutil
import subprocess
import unicodedata

import numpy as np
import pandas as pd
import pytest
from designs import flows
from matplotlib import pyplot
from support import EFFECTS, FORMULA, ROOT, close, quietly, reference, refused

import trilogit
from trilogit._display import latex

FORMAT_1 = ROOT / "tests" / "stored" / "command-line-format-1.json"
needs_latex = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX"
)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def ppml():
    return trilogit.fit(f"y ~ x1 | {EFFECTS}", flows(20, 5, 1).eval("x1 = x"), family="poisson")


def cells(table, label):
    """Those of each row that has this label."""
    rows = [line.strip("|").split("|") for line in table.to_markdown().splitlines()]
    return [[cell.strip() for cell in row[1:]] for row in rows if row[0].strip() == label]


def compiled(body, folder, size=10):
    """The text of the document, which must have nothing outside its pages."""
    preamble = rf"\documentclass[{size}pt]{{article}}\usepackage[T1]{{fontenc}}"
    preamble += r"\usepackage{lmodern,booktabs,threeparttable}"
    (folder / "t.tex").write_text(f"{preamble}\\begin{{document}}{body}\\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "t.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert log.returncode == 0 and not re.search("Overfull|too large", log.stdout), log.stdout
    return subprocess.check_output(["pdftotext", "t.pdf", "-"], cwd=folder, encoding="utf-8")


def invented(terms, columns):
    rng = np.random.default_rng(0)
    names = [f"agreement_{n}" + " with a long label that goes on" * (n == 1) for n in range(terms)]
    return {
        f"specification {n}": pd.DataFrame(
            {"estimate": rng.normal(0, 3, terms), "std_error": rng.random(terms)}, names
        )
        for n in range(columns)
    }


def test_table(data, base):
    with quietly():
        other = trilogit.fit(f"y ~ I(x1 * 1e9) + t | {EFFECTS}", data)
    results = {"plain": base, "debiased": base.debias(), "other": other}
    table = trilogit.table(results, labels={"x1": "a|b"}, digits=2, stars=True)
    assert "| a\\|b | 0.75\\*\\*\\* | 0.57\\*\\*\\* |  |" in table.to_markdown()
    assert "| t |  |  | – |" in table.to_markdown()
    assert "e-10" in str(table) and "not identified" in str(table)
    assert "$-0.64$" in table.to_latex()
    with refused("no effect"):
        trilogit.table(results, labels={"x9": "?"})
    with refused("by name"):
        trilogit.table([base])
    with refused("label"):
        table.to_latex(caption="A", label="}\\input{x")


@needs_latex
@pytest.mark.parametrize("layout", ["long", "wide"])
def test_text_stays_text_in_latex(base, tmp_path, layout):
    names = {"x1": r"[1]_%&#\input{x}$^~<", "x2": "*Zoë"}
    options = {"odds_ratios": True, "stars": True, "statistics": "pseudo_r2", "notes": "5% {"}
    table = trilogit.table({"a&b": base}, labels=names, layout=layout, **options)
    text = compiled(table.to_latex(caption="100%", label="tab:a"), tmp_path)
    assert all(name in text for name in (*names.values(), "a&b", "100%", "5% {"))


@needs_latex
def test_latex_compiles_or_names_its_engine(base, tmp_path):
    quiet = ""
    for symbol in map(chr, [*range(0xA0, 0x400), *range(0x2000, 0x2300)]):
        if not re.search(latex._BEYOND_PDFLATEX, latex.escape(symbol)):
            quiet += f" {symbol}"
    assert {"β", "Δ", "ł", "≥"} < set(quiet)
    text = compiled(trilogit.table({"a": base}, notes=quiet).to_latex(), tmp_path)
    assert "β" in text and "Ω" in unicodedata.normalize("NFC", text)
    with pytest.warns(trilogit.DataWarning, match="'关', '税'.*xelatex"):
        trilogit.table({"a": base}, labels={"x1": "关税"}).to_latex()


@needs_latex
@pytest.mark.parametrize(
    ("terms", "columns", "layout", "size", "caption"),
    [
        (4, 2, "wide", 10, "A"),
        (23, 3, "wide", 12, "A"),
        (45, 9, "long", 11, "A"),
        (30, 5, "long", 12, None),
    ],
)
def test_any_table_stays_inside_the_page(tmp_path, terms, columns, layout, size, caption):
    frames = invented(terms, columns)
    table = trilogit.table(frames, stars=True, layout=layout, notes="Invented numbers. " * 20)
    text = compiled(table.to_latex(caption=caption), tmp_path, size)
    values = [f"{abs(value):.3f}" for frame in frames.values() for value in frame.estimate]
    assert all(value in text and value in str(table) for value in values)
    assert "Table 2" not in text and max(map(len, str(table).splitlines())) <= 100


@pytest.mark.parametrize("kind", ["tidy", "odds_ratios", "partial_effects"])
def test_frames_and_their_stored_copies(base, kind):
    frame = getattr(base.debias(), kind)()
    stored = json.loads(json.dumps({"rows": frame.to_dict(), "attrs": frame.attrs}))
    rebuilt = pd.DataFrame(stored["rows"])
    rebuilt.attrs = stored["attrs"]
    table = trilogit.table({"a": frame, "b": rebuilt, "c": frame.reset_index().iloc[:, :7]})
    assert cells(table, "x1") == [[f"{frame.estimate['x1']:.3f}"] * 3]
    assert cells(table, "Bias correction") == [["analytical"] * 3]
    title = {"tidy": "Standard errors", "odds_ratios": "Odds ratios"}.get(kind, "Average partial")
    assert title in str(table)


def test_kinds_side_by_side_are_named(base):
    table = trilogit.table({"a": base, "b": base.partial_effects()})
    assert cells(table, "Estimates") == [["coefficients", "partial effects"]]
    panel = trilogit.table({"a": base}, partial_effects=True)
    assert cells(panel, "x1")[1] == cells(table, "x1")[0][1:]


@pytest.mark.filterwarnings("ignore::trilogit.VarianceWarning")
def test_the_json_of_format_1(base):
    """Written by release 0.1.0 from balanced.csv, with pair clusters. The cells are its table's."""
    for stored in (FORMAT_1, str(FORMAT_1), json.loads(FORMAT_1.read_text())):
        with pytest.warns(trilogit.VarianceWarning, match="0.1.0.*make a new fit"):
            table = trilogit.table(stored, partial_effects=True)
        assert cells(table, "x2") == [["-0.643", "-0.490"], ["-0.107", "-0.101"]]
        assert ["(0.050)", "(0.046)"] in cells(table, "")
        assert cells(table, "Bias correction") == [["none", "analytical"]]
    assert "partial" not in str(trilogit.table(FORMAT_1))
    assert cells(trilogit.table({"old": FORMAT_1, "new": base}), "x1") == [
        ["0.746", "0.571", "0.746"]
    ]
    close(trilogit.plot(FORMAT_1).axes[0].containers[0][0].get_xdata(), base.coef())
    stored["options"]["formula"] = f"y ~ x1.shift(1) + x2 | {EFFECTS}"
    with pytest.warns(trilogit.DataWarning, match="formula wrongly"):
        assert "formula wrongly" in trilogit.table(stored).to_markdown()
    with refused("format 2.*Upgrade"):
        trilogit.table({**json.loads(FORMAT_1.read_text()), "format": 2})
    with refused("not stored"):
        trilogit.table(FORMAT_1, statistics="aic")
    with refused("no stored estimates"):
        trilogit.table(ROOT / "README.md")


@pytest.mark.parametrize("option", ["odds_ratios", "percent_effects"])
def test_both_families(base, ppml, option):
    results = {("Whether", "logit"): base, ("How much", "PPML"): ppml}
    table = trilogit.table(results, **{option: True})
    odds, percent = np.exp(base.coef()["x1"]), 100 * np.expm1(ppml.coef()["x1"])
    assert cells(table, "x1")[1] == [f"{odds:.3f}", f"{percent:.3f}%"]
    assert cells(table, "Model") == [["logit", "PPML"]] and "SIMULATED" in str(table)
    assert r"\%$" in table.to_latex() and "How much: PPML" in table.to_markdown()
    with refused("belong to"):
        trilogit.table({"a": ppml if option == "odds_ratios" else base}, **{option: True})
    assert [axes.get_title() for axes in trilogit.plot(results).axes] == ["Whether", "How much"]


def test_the_foot(base):
    results = {"a": base, "b": base.debias()}
    table = trilogit.table(results, statistics=["bic", "pseudo_r2"], extra_rows={"Lag": [1, None]})
    assert cells(table, "BIC") == [[f"{base.fit_statistics()['bic']:,.1f}"] * 2]
    assert cells(table, "Lag") == [["1", ""]] and not cells(table, "AIC")
    for options, message in (({"statistics": "r2"}, "one of"), ({"extra_rows": {"a": [1]}}, "2 c")):
        with refused(message):
            trilogit.table(results, **options)


@pytest.mark.parametrize("show", [trilogit.table, trilogit.plot])
def test_dependence_reaches_the_reader(show):
    fit = trilogit.fit(FORMULA, reference("persistent.csv"))
    with pytest.warns(trilogit.DependenceWarning) as caught:
        show({"a": fit})
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.warns(trilogit.DependenceWarning):
        show({"a": fit.tidy()})
    assert "the data contradict" in " ".join(str(trilogit.table({"a": fit})).split())
    show({"a": fit.with_variance(cluster="i^j")})


def test_plot(base):
    figure = trilogit.plot({"_a$": base, "b": base.debias()}, labels={"x1": r"$\bad$"})
    figure.canvas.draw()
    for container, result in zip(figure.axes[0].containers, (base, base.debias()), strict=True):
        close(container[0].get_xdata(), result.coef())
        close([segment[:, 0] for segment in container[2][0].get_segments()], result.confint())
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["_a$", "b"]


@pytest.mark.parametrize(("kind", "null"), [("tidy", 0), ("odds_ratios", 1)])
def test_an_event_study(data, kind, null):
    data = data.assign(d=(data.i + data.j) % 2, year=(data.t - 4) ** 3)
    term = "i(year, d, ref=-1)"
    frame = getattr(trilogit.fit(f"y ~ x1 + {term} | {EFFECTS}", data), kind)()
    others, study = trilogit.plot({"a": frame}, labels={term: "Agreement"}).axes
    assert [label.get_text() for label in others.get_yticklabels()] == ["x1"]
    years = sorted(data.year.unique())
    expected = [null if year == -1 else frame.estimate[f"year::{year}:d"] for year in years]
    close(study.containers[0][0].get_xydata().T, [years, expected])
    assert (study.get_title(), study.get_xlabel()) == ("Agreement", "year")
    assert len(trilogit.plot({"a": frame}, terms=term.replace(" ", "")).axes) == 1
    with refused("terms must be among"):
        trilogit.plot({"a": frame}, terms="x9")


def test_a_plot_names_its_measure_and_level(base):
    axes = trilogit.plot({"a": base.odds_ratios(0.9)}, terms="x2", notes="A note").axes[0]
    assert axes.get_xlabel() == "Odds ratio, with its 90% interval" and axes.get_title() == "A note"
    close(axes.containers[0][0].get_xdata(), [np.exp(base.coef()["x2"])])
    close(axes.lines[-1].get_xdata(), 1)


@pytest.mark.parametrize(("terms", "columns"), [(60, 2), (5, 12)])
def test_any_plot_stays_inside_the_page(terms, columns):
    figure = trilogit.plot(invented(terms, columns), notes="Invented numbers. " * 10)
    figure.canvas.draw()
    box, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(box.x0, box.y0) >= 0 and box.x1 <= width <= 6.5 and box.y1 <= height <= 9
    labels = [label.get_window_extent() for label in figure.axes[0].get_yticklabels()]
    assert not any(a.overlaps(b) for a, b in itertools.pairwise(labels))


def test_maketables(base, ppml):
    maketables = pytest.importorskip("maketables")
    results = [base, pickle.loads(pickle.dumps(base.debias())), ppml]
    body = maketables.ETable(results, coef_fmt="b:.3f [ci95l:.3f]").df
    rows = {label: list(row) for (_, label), row in body.iterrows()}
    for cell, tidy in zip(rows["x1"], (result.tidy() for result in results), strict=True):
        assert cell.replace("*", "") == f"{tidy.estimate['x1']:.3f} [{tidy.conf_low['x1']:.3f}]"
    assert rows["Bias correction"] == ["none", "analytical", "none"]
    assert rows["Observations"][0] == "3,970" and rows["Data"][2] == "SIMULATED DATA"
    assert rows["S.E. type"][2] == "clustered by i^j"
    assert sum(kind == "fe" for kind, _ in body.index) == 3
    chosen = maketables.ETable([base], model_stats=["pseudo_r2"]).make(type="tex")
    assert f"{base.fit_statistics()['pseudo_r2']:.3f}" in chosen


def test_a_long_table_breaks_between_panels_and_keeps_its_foot_whole(base):
    results = {"a": base, "b": base.debias()}
    source = trilogit.table(results, odds_ratios=True).to_latex(caption="A", height=26)
    first, second = source.split("(continued)")
    assert "Panel A" in first and "Panel B" not in first
    assert all(text in second for text in ("Panel B", "Bias correction", "Rows used"))


def test_a_block_of_columns_leaves_out_the_terms_that_it_lacks():
    frames = invented(3, 12)
    frames = {name: frame[: 2 + (name == "specification 0")] for name, frame in frames.items()}
    text = str(trilogit.table(frames))
    assert text.count("agreement_0") > 1 and text.count("agreement_2") == 1

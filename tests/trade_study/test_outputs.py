"""Tables, plots and the report's pages."""

import re
import subprocess
from pathlib import Path

import pandas as pd
import pytest
from matplotlib import pyplot
from pipeline import Steps, needs_latex
from small_sources import CODES, SAMPLE, agreements, gravity, own_flows
from support import close, quietly

import trilogit
from trade_study.config.study import TableSettings
from trade_study.outputs import comparison, latex, plots, prose, side_by_side, tables, wording
from trade_study.outputs.named import named_table
from trade_study.outputs.plain import Titled, plain

THREE_WAY = "exporter^year + importer^year + exporter^importer"


def results(*names, **config):
    gravity().to_csv("gravity", index=False)
    agreements().to_csv("rta", index=False)
    steps = Steps(**config)
    return [steps.results(name) for name in names]


def on_own_flows(frame, *names, **specifications):
    frame.to_csv("flows.csv", index=False)
    specifications["baseline"] |= {"flows": "mine", "family": "poisson"}
    return results(
        *names,
        flows={"mine": {"url": "flows.csv"}},
        sample={"first_year": 2002, "last_year": 2009},
        specifications=specifications,
    )


def pages(*parts):
    """The text of each page of a report with these parts."""
    body = "\n\n".join(parts)
    Path("report.tex").write_text(f"{latex.PREAMBLE}\\begin{{document}}\n{body}\n\\end{{document}}")
    latex.compile_report(Path("report.tex").resolve(), Path("report.pdf"))
    command = ["pdftotext", "-layout", "report.pdf", "-"]
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout.split("\f")


@pytest.mark.parametrize("own", [{"link": "probit"}, {"regressors": "cu + fta"}, {"lag": 2}])
def test_another_model_is_not_compared_with_the_paper(own):
    [stored] = results("baseline", specifications={"baseline": own})
    text = str(comparison.comparison_table(stored).table)
    assert "No comparison with the paper" in text and "Estimate" not in text
    assert comparison.compare(stored).empty and not comparison.is_comparable(stored)


def test_settings_in_a_note_are_words():
    [stored] = results("baseline", sample=SAMPLE | {"exclude": ["RUS", CODES[0]]})
    text = " ".join(str(comparison.comparison_table(stored).table).split())
    assert "the sample is without AAA, RUS" in text and "Difference" in text
    assert not re.search(r"\[|None", text)


def test_a_list_of_countries_in_a_tables_foot_is_one_cell():
    own = {"fewer": {"sample": {"exclude": ["RUS", CODES[0]]}}}
    shown = results("baseline", "fewer", specifications=own)
    table = side_by_side.robustness_table(shown, {}).table
    assert re.search(r"\| *Countries *\| *all *\| *without AAA, RUS *\|", table.to_markdown())


def test_the_linear_check_stands_beside_the_partial_effects():
    shown = results("baseline", "linear", "conditional")
    coefficients = str(side_by_side.robustness_table(shown, {}).table).splitlines()
    effects = str(side_by_side.robustness_of_partial_effects(shown).table)
    assert coefficients[1].split() == ["baseline", "conditional"]
    assert effects.splitlines()[1].split() == ["baseline", "linear"]
    panel = pd.read_parquet("linear.parquet")
    with quietly():
        formula = f"y ~ cu + fta + psa + eia | {THREE_WAY}"
        linear = trilogit.fit(formula, panel, family="gaussian").coef()
        conditional = trilogit.fit(formula, panel).debias(method="conditional").coef()
    assert all(f"{value:.4f}" in effects for value in linear)
    close(shown[2].final().estimate, conditional, 1e-6)
    assert "does not identify" in str(tables.partial_effects_table(shown[2]).table)


def test_notes_describe_own_flows_as_what_they_are():
    baseline = {"regressors": "tariff", "combinations": {"Half": "tariff / 2"}}
    other = {"family": "gaussian", "effects": "exporter + importer", "sample": {"domestic": False}}
    shown = on_own_flows(own_flows(), "baseline", "ols", baseline=baseline, ols=other)
    main = " ".join(str(tables.main_table(shown[0]).table).split())
    assert "9 countries and 3 sectors, 2002 to 2009, with domestic flows" in main
    assert "the flow in the mine data" in main and "Pair-sector effects" in main
    assert f"{shown[0].final().estimate['tariff'] / 2:.3f}" in main
    beside = str(named_table(TableSettings("both", ()), shown).table)
    assert re.search(r"Domestic flows +Yes +No\n", beside)
    assert re.search(r"Exporter effects +No +Yes\n", beside)
    text = " ".join([main, beside, prose.model(shown[0]), wording.title(shown[0])])
    assert not re.search("CEPII|paper|Larch|Agreements", text)


def test_staggered_adoption_by_sector():
    frame = own_flows(sectors=2)
    start = 2004 + (frame.exporter.map(CODES.index) + 2 * frame.importer.map(CODES.index)) % 7
    frame["treated"] = 1 * ((start % 2 == 0) & (frame.year >= start))
    baseline = {"regressors": "staggered(treated)", "correction": "none", "by": "sector"}
    [stored] = on_own_flows(frame, "baseline", baseline=baseline)
    with quietly():
        rows = frame.query("sector == 2")
        formula = f"flow ~ staggered(treated) | {THREE_WAY}"
        fit = trilogit.fit(formula, rows, family="poisson", time="year")
        average, events = fit.aggregate(), fit.aggregate("event")
    text = str(tables.main_table(stored).table)
    assert f"{average.estimate.iloc[0]:.3f}" in text and "::" not in text
    close(stored.frame("event_study").query("sector == '2'").estimate, events.estimate, 1e-6)
    assert len(plots.event_study_plot(stored).axes) == 2
    pyplot.close("all")


def test_a_long_banner_on_a_plot_is_wrapped_once():
    [stored] = results("baseline")
    figure = plots.coefficients_plot(stored)
    figure.canvas.draw()
    texts = figure.findobj(lambda artist: "STAND-IN" in getattr(artist, "get_text", str)())
    [banner] = texts
    box = banner.get_window_extent()
    assert box.x0 >= 0 and box.x1 <= figure.bbox.x1
    assert box.height < 3 * banner.get_size() * figure.dpi / 72  # Two lines.
    pyplot.close(figure)


def test_every_reference_has_a_title():
    cited = "Mayer 2022, Larch (2008), Stammann (2023), Zylkin (2021), Wooldridge (2023)"
    entries = prose.references(cited, [], {}).split("\n\n")[1:]
    assert len(entries) == 5
    assert all(re.search(r"\(\d{4}\)\. (?!\\emph)(\S+ ){3}", entry) for entry in entries)
    assert prose.references("Nothing is cited.", [], {}) == ""


def narrow(rows, note="A note."):
    cells = pd.DataFrame({"N": "1"}, [f"row {number}" for number in range(rows)])
    return latex.table(Titled(plain(cells, [note]), "The caption", "narrow"))


@needs_latex
def test_a_narrow_table_has_wide_notes_and_a_long_one_goes_on():
    found = pages(narrow(2, "word " * 200), narrow(150))
    notes = [line for line in found[0].splitlines() if "word" in line]
    assert min(line.count("word") for line in notes[:-1]) >= 12  # About half of the page holds 11.
    assert len(found) > 3 and all(f"row {number} " in "".join(found) for number in range(150))


@needs_latex
def test_a_heading_stays_with_its_table():
    parts = [
        rf"\clearpage Filler\par\vspace*{{{height}cm}}Filler"
        + "\n\n"
        + latex.section("The heading", "A sentence.", narrow(12))
        for height in range(12, 22)
    ]
    with_heading = [page for page in pages(*parts) if "The heading" in page]
    assert len(with_heading) == 10 and all("row 11" in page for page in with_heading)
    assert any("Filler" in page for page in with_heading)

    filler = r"\clearpage Filler\par\vspace*{22cm}Filler"
    found = pages(filler, latex.section("The heading", narrow(100)))
    assert "The heading" in found[1] and "row 0" in found[1]

"""Tables as LaTeX, compiled."""

import re
import shutil
import subprocess
import unicodedata

import pytest
from displays import invented

import trilogit
from trilogit._display.formats import latex_text

pytestmark = pytest.mark.skipif(
    not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="needs LaTeX"
)


def compiled(body, folder, size=10, packages="booktabs,threeparttable", layout="-raw"):
    """The text of the document, which must have nothing outside its pages."""
    preamble = rf"\documentclass[{size}pt]{{article}}\usepackage[T1]{{fontenc}}"
    preamble += rf"\usepackage{{lmodern,{packages}}}"
    (folder / "t.tex").write_text(f"{preamble}\\begin{{document}}{body}\\end{{document}}", "utf-8")
    command = ["pdflatex", "-halt-on-error", "t.tex"]
    log = subprocess.run(command, cwd=folder, capture_output=True, errors="replace")
    assert log.returncode == 0 and not re.search("Overfull|too large", log.stdout), log.stdout
    command = ["pdftotext", layout, "t.pdf", "-"]
    return subprocess.check_output(command, cwd=folder, encoding="utf-8")


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_text_stays_text_in_latex(base, tmp_path, layout):
    names = {"x1": r"[1]_%&#\input{x}$^~<", "x2": "*Zoë"}
    options = {"odds_ratios": True, "stars": True, "statistics": "pseudo_r2", "notes": "5% {"}
    table = trilogit.table({"a&b": base}, labels=names, layout=layout, **options)
    text = compiled(table.to_latex(caption="100%", label="tab:a"), tmp_path)
    assert all(name in text for name in (*names.values(), "a&b", "100%", "5% {"))


def test_latex_compiles_or_names_its_engine(base, tmp_path):
    quiet = ""
    for symbol in map(chr, [*range(0xA0, 0x400), *range(0x2000, 0x2300)]):
        if not re.search(latex_text._BEYOND_PDFLATEX, latex_text.escape(symbol)):
            quiet += f" {symbol}"
    assert {"β", "Δ", "ł", "≥"} < set(quiet)
    text = compiled(trilogit.table({"a": base}, notes=quiet).to_latex(), tmp_path)
    assert "β" in text and "Ω" in unicodedata.normalize("NFC", text)
    with pytest.warns(trilogit.DataWarning, match="'关', '税'.*xelatex"):
        trilogit.table({"a": base}, labels={"x1": "关税"}).to_latex()


@pytest.mark.parametrize("packages", ["booktabs,threeparttable", "booktabs,longtable"])
@pytest.mark.parametrize(
    ("terms", "columns", "layout", "size", "caption"),
    [
        (4, 2, "wide", 10, "A"),
        (23, 3, "wide", 12, "A"),
        (45, 9, "long", 11, "A"),
        (30, 5, "long", 12, None),
    ],
)
def test_any_table_stays_inside_the_page(tmp_path, terms, columns, layout, size, caption, packages):
    frames = invented(terms, columns)
    table = trilogit.table(frames, stars=True, layout=layout, notes="Invented numbers. " * 20)
    source = table.to_latex(caption=caption) + r"\par Count: \thetable."
    text = compiled(source, tmp_path, size, packages)
    values = [f"{abs(value):.3f}" for frame in frames.values() for value in frame.estimate]
    assert all(value in text and value in str(table) for value in values)
    assert f"Count: {int(bool(caption))}." in text and "Table 2" not in text
    assert max(map(len, str(table).splitlines())) <= 100


def test_latex_measures_wide_letters(tmp_path):
    frames = {"W" * 12 + name[-1]: frame for name, frame in invented(1, 3).items()}
    text = compiled(trilogit.table(frames).to_latex(caption="A"), tmp_path)
    assert all(name in text for name in frames)


@pytest.mark.parametrize("packages", ["booktabs,longtable", "booktabs,longtable,caption"])
def test_a_long_table_repeats_its_header_and_keeps_errors_with_their_estimates(tmp_path, packages):
    [frame] = invented(40, 1).values()
    source = trilogit.table({"Heading": frame}).to_latex(caption="A", label="tab:a")
    pages = compiled(source, tmp_path, packages=packages).split("\f")[:-1]
    assert len(pages) > 1 and all("Heading" in page for page in pages)
    assert all("Table 1 (continued)" in page for page in pages[1:])
    assert all(page.count("agreement_") == page.count("(0.") for page in pages)
    assert r"\newlabel{tab:a}{{1}" in (tmp_path / "t.aux").read_text()


def test_the_size_of_the_page_can_be_stated():
    table = trilogit.table(invented(12, 6))
    assert "longtable" in table.to_latex() and "longtable" not in table.to_latex(height=90)
    assert table.to_latex().count("toprule") > table.to_latex(width=70).count("toprule") == 1


def test_notes_are_no_narrower_than_half_the_page(tmp_path):
    table = trilogit.table({"a": invented(1, 1)["specification 0"]}, notes="word " * 80)
    boxes = compiled(table.to_latex(caption="A"), tmp_path, layout="-bbox")
    edges = re.findall(r'xMin="([\d.]+)".*xMax="([\d.]+)".*>word<', boxes)
    points = [float(edge) for word in edges for edge in word]
    assert max(points) - min(points) > 345 / 2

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


def compiled(
    body,
    folder,
    size=10,
    packages="booktabs,threeparttable",
    layout="-raw",
    *,
    kind="article",
    options="",
):
    """The text of the document, which must have nothing outside its pages."""
    preamble = rf"\documentclass[{size}pt,{options}]{{{kind}}}\usepackage[T1]{{fontenc}}"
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


def test_a_table_of_seven_columns_stays_in_one_block(tmp_path):
    frames = {f"({n}) Domestic": frame[:1] / 10 for n, frame in enumerate(invented(1, 7).values())}
    table = trilogit.table(frames, stars=True, extra_rows={"Exporter and year effects": [1] * 7})
    assert compiled(table.to_latex(caption="A"), tmp_path).count("agreement_0") == 1


def test_tables_compile_in_two_columns(tmp_path):
    sizes = [(2, 1, "A"), (3, 6, "B"), (3, 6, None), (2, 1, None), (40, 5, "C")]
    body = "".join(
        trilogit.table(invented(terms, columns), stars=True).to_latex(caption=caption) + "\n\n"
        for terms, columns, caption in sizes
    )
    own_float = trilogit.table(invented(1, 3)).to_latex()
    body += rf"\begin{{table}}{own_float}\caption{{D}}\end{{table}}"
    text = compiled(body, tmp_path, packages="booktabs,longtable", options="twocolumn")
    assert all(f"Table {number}: {caption}" in text for number, caption in enumerate("ABCD", 1))
    assert "agreement_39" in text


@pytest.mark.parametrize(
    ("kind", "around"),
    [
        (
            "article",
            r"\begin{table}\begin{threeparttable}\caption{A}@\end{threeparttable}\end{table}",
        ),
        ("beamer", r"\begin{frame}{A}\footnotesize @\end{frame}"),
    ],
)
def test_a_bare_table_compiles_where_the_user_puts_it(tmp_path, kind, around):
    if kind == "beamer" and subprocess.run(["kpsewhich", "beamer.cls"]).returncode:
        pytest.skip("needs beamer")
    frames = invented(2, 2)
    frames["specification 0"].attrs["simulated"] = True
    spans = {"Both & all": list(frames)}
    source = trilogit.table(frames, stars=True, spans=spans, intervals=True).to_latex(bare=True)
    assert source.startswith(r"\begin{tabular}") and source.endswith("\\end{tabular}\n")
    text = compiled(around.replace("@", r"\small" + source), tmp_path, kind=kind, size=9)
    assert "Both & all" in text and "SIMULATED" in text and "Notes" not in text


def test_the_latex_of_maketables_compiles(base, tmp_path):
    maketables = pytest.importorskip("maketables")
    if subprocess.run(["kpsewhich", "makecell.sty"]).returncode:
        pytest.skip("needs makecell")
    results = [base.with_variance(cluster="i^j")]
    source = maketables.ETable(results, labels={"x1": "Tariff"}).make(type="tex")
    packages = "booktabs,threeparttable,makecell,tabularx"
    assert "clustered by i" in compiled(rf"\noindent {source}", tmp_path, packages=packages)

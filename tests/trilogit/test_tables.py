"""Tables and plots, of results and of estimates that were stored."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from designs import flows
from displays import cells, invented
from matplotlib import pyplot
from support import EFFECTS, FORMULA, ROOT, close, quietly, reference, refused

import trilogit

FORMAT_1 = ROOT / "tests" / "stored" / "command-line-format-1.json"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def ppml():
    return trilogit.fit(f"y ~ x1 | {EFFECTS}", flows(20, 5, 1).eval("x1 = x"), family="poisson")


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
    for options, message in (({"statistics": "r3"}, "one of"), ({"extra_rows": {"a": [1]}}, "2 c")):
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


def test_maketables(base, ppml):
    maketables = pytest.importorskip("maketables")
    results = [base, pickle.loads(pickle.dumps(base.debias())), ppml]
    body = maketables.ETable(results, coef_fmt="b:.3f [ci95l:.3f]").df
    rows = {label: list(row) for (_, label), row in body.iterrows()}
    for cell, tidy in zip(rows["x1"], (result.tidy() for result in results), strict=True):
        assert cell.replace("*", "") == f"{tidy.estimate['x1']:.3f} [{tidy.conf_low['x1']:.3f}]"
    assert rows["Bias correction"] == ["none", "analytical", "none"]
    assert rows["Observations"][0] == "3,970" and rows["Data"][2] == "SIMULATED DATA"
    assert rows["S.E. type"][2] == "clustered by i \N{MULTIPLICATION SIGN} j"
    assert sum(kind == "fe" for kind, _ in body.index) == 3
    chosen = maketables.ETable([base], model_stats=["pseudo_r2"]).make(type="tex")
    assert f"{base.fit_statistics()['pseudo_r2']:.3f}" in chosen


def test_a_block_of_columns_leaves_out_the_terms_that_it_lacks():
    frames = invented(3, 12)
    frames = {name: frame[: 2 + (name == "specification 0")] for name, frame in frames.items()}
    text = str(trilogit.table(frames))
    assert text.count("agreement_0") > 1 and text.count("agreement_2") == 1


def test_a_list_in_the_foot_is_one_cell():
    countries = "all but CUB, NOR and USA"
    table = trilogit.table(invented(1, 2), extra_rows={"Countries": ["all", countries]})
    assert cells(table, "Countries") == [["all", countries]] and countries in str(table)
    assert f"<td>{countries}</td>" in table._repr_html_()
    [row] = [line for line in table.to_latex().splitlines() if "CUB" in line or "USA" in line]
    assert row.startswith("Countries")

"""Which rows a table has: one for each term, combinations, linear models and staggered adoption."""

import ast
import json

import numpy as np
import pandas as pd
import pytest
from displays import adopters, cells
from scipy import stats
from support import EFFECTS, ROOT, refused

import trilogit

DATA = adopters()
OF_0_2_0 = ROOT / "tests" / "stored" / "command-line-0.2.0.json"


def ppml(terms, effects=f"| {EFFECTS}"):
    return trilogit.fit(f"v ~ {terms} {effects}", DATA, family="poisson", time="t")


def ols(terms, effects=f"| {EFFECTS}", **options):
    return trilogit.fit(f"log(v) ~ {terms} {effects}", DATA, family="gaussian", **options)


def shown(value):
    return f"{np.asarray(value).item():.3f}"


def test_the_stars_of_an_odds_ratio_are_those_of_its_coefficient():
    """The paper's test of the first rejects beside an interval that holds one."""
    tidy = pd.DataFrame({"estimate": [-1.27, 2.0], "std_error": [0.88, 0.7]}, ["a", "b"])
    tidy.attrs["link"] = "logit"
    table = trilogit.table({"m": tidy}, odds_ratios=True, stars=True)
    assert cells(table, "a")[1] == ["0.281"] and cells(table, "b")[1] == [r"7.389\*\*\*"]
    assert "the stars are those of b" in table.to_markdown()
    tiny = trilogit.table({"m": tidy.assign(estimate=-60.0)}, odds_ratios=True, stars=True)
    assert cells(tiny, "a")[1] == [r"8.76e-27\*\*\*"]
    paper = str(trilogit.table({"m": tidy}, odds_ratios=True, stars=True, layout="wide"))
    assert "0.281***" in paper and shown(-np.expm1(1.27) / 0.88) in paper


def test_a_frame_of_odds_ratios_has_those_stars_too():
    fit = trilogit.fit("y ~ x + z + d + w | i + t", DATA)
    odds = fit.odds_ratios().assign(p_value=0.07)
    table = trilogit.table({"odds": odds}, stars=True)
    for term, p_value in (2 * (fit.coef() / fit.se()).abs().map(stats.norm.sf)).items():
        assert cells(table, term)[0][0].count("*") == sum(p_value < np.array([0.1, 0.05, 0.01]))


@pytest.mark.parametrize(
    ("first", "second"), [("x:z", "z:x"), ("l(x)", "l(x, 1)"), ("z:l(x)", "f(x,-1):z")]
)
def test_one_term_has_one_row_however_it_is_spelt(first, second):
    fits = {"a": ppml(first), "b": ppml(second)}
    table = trilogit.table(fits, labels={second: "Term"}, percent_effects=True)
    coefficients, percent = cells(table, "Term")
    assert coefficients == [shown(fits["a"].coef())] * 2 and percent[0] == percent[1] != ""


def test_two_rows_of_one_frame_stay_two():
    frame = pd.DataFrame({"estimate": [1.0, 2.0], "std_error": 0.5}, ["a:b", "b:a"])
    table = trilogit.table({"m": frame})
    assert cells(table, "a:b") == [["1.000"]] and cells(table, "b:a") == [["2.000"]]


def test_a_linear_model_beside_ppml():
    linear, poisson = ols("x", weights="w", weights_type="sampling"), ppml("x")
    options = {"statistics": ["r2", "within_r2", "bic"], "percent_effects": True}
    table = trilogit.table({"a": linear, "b": poisson}, partial_effects=True, **options)
    assert cells(table, "Model") == [["OLS", "PPML"]]
    assert cells(table, "Sampling weights") == [["w", ""]]
    assert cells(table, "R²") == [[shown(linear.fit_statistics()["r2"]), ""]]
    assert cells(table, "Within R²") == [[shown(linear.fit_statistics()["within_r2"]), ""]]
    _, percent, partial = cells(table, "x")
    assert percent == ["", shown(100 * np.expm1(poisson.coef())) + "%"]
    assert partial == [shown(linear.coef()), ""]
    with refused("No model here has the statistic 'r2'"):
        trilogit.table({"b": poisson}, statistics="r2")
    with refused("Percent effects belong"):
        trilogit.table({"a": linear}, percent_effects=True)


@pytest.mark.parametrize("layout", ["long", "wide"])
def test_models_without_effects_or_without_regressors(layout):
    pooled, bare = ppml("x", effects=""), ppml("1")
    table = trilogit.table({"a": pooled, "b": bare}, percent_effects=True, layout=layout)
    assert str(table).count(shown(pooled.coef()["Intercept"])) == 1
    assert shown(100 * np.expm1(pooled.coef()["Intercept"])) not in str(table)
    alone = trilogit.table({"b": bare}, statistics="aic", layout=layout)
    assert cells(alone, "Rows used") == [[f"{len(DATA):,}"]] and "AIC" in alone.to_latex()
    assert "Fixed effects:   none" in pooled.summary() and "debias" not in pooled.summary()
    assert "no regressor" in bare.summary() and "debias" not in bare.summary()


def test_combinations_are_rows_of_the_columns_that_have_their_terms():
    fits = {"both": ppml("x + z"), "one": ppml("x + w")}
    wanted = {"Total": "x + z", "Percent": "100 * (exp(x) - 1)"}
    table = trilogit.table(fits, combinations=wanted, percent_effects=True)
    variance = fits["both"].vcov().to_numpy().sum()
    assert cells(table, "Total") == [[shown(fits["both"].coef().sum()), ""]]
    assert [f"({shown(variance**0.5)})", ""] in cells(table, "")
    assert cells(table, "Percent") == [
        [shown(100 * np.expm1(f.coef()["x"])) for f in fits.values()]
    ]
    assert str(table).index("\nw ") < str(table).index("\nTotal ")
    assert "Total" in str(trilogit.table(fits, combinations=wanted, layout="wide"))


def test_combinations_can_be_stored_with_a_frame():
    fit, wanted = ppml("x + z"), {"Total": "x + z"}
    frame = fit.tidy()
    frame.attrs["combinations"] = fit.nlcom(wanted).reset_index().to_dict("records")
    assert str(trilogit.table({"a": frame})) == str(trilogit.table({"a": fit}, combinations=wanted))


def test_combinations_that_cannot_be_shown_are_refused():
    fit = ppml("x + z")
    for results, wanted, message in (
        ({"a": fit}, {"Total": "x + nothing"}, "'Total', such as 'nothing'"),
        ({"a": fit}, {"x": "x + z"}, "row 'x' already"),
        ({"a": fit}, "x + z", "must map names"),
        ({"a": fit.tidy()}, {"Total": "x + z"}, "covariances"),
        (OF_0_2_0, {"Total": "x1 + x2"}, "covariances"),
    ):
        with refused(message):
            trilogit.table(results, combinations=wanted)


def test_staggered_adoption_shows_its_average_and_not_its_cells():
    fit = ppml("staggered(d, leads=True) + x").debias()
    average = fit.aggregate().iloc[0]
    stored = fit.tidy()
    stored.attrs = json.loads(json.dumps(stored.attrs))
    for source in (fit, stored):
        table = trilogit.table({"a": source}, percent_effects=True, labels={"staggered(d)": "RTA"})
        percent = shown(100 * np.expm1(average.estimate)) + "%"
        assert cells(table, "RTA") == [[shown(average.estimate)], [percent]]
        assert [f"({shown(average.std_error)})"] in cells(table, "") and "::" not in str(table)
    assert cells(trilogit.table({"a": fit.percent_effects()}), "staggered(d)") == [[percent]]
    assert f"{average.estimate:.4f}" in fit.summary() and "::" not in fit.summary()
    doubled = trilogit.table({"a": fit}, combinations={"Twice": "2 * staggered(d)"})
    assert cells(doubled, "Twice") == [[shown(2 * average.estimate)]]


def test_the_odds_ratio_of_staggered_adoption():
    fit = trilogit.fit("y ~ staggered(d) | i + j + t", DATA, time="t", unit="i^j")
    odds = shown(np.exp(fit.aggregate().estimate))
    table = trilogit.table({"a": fit}, odds_ratios=True, partial_effects=True)
    assert cells(table, "staggered(d)")[1:] == [[odds], [shown(fit.partial_effects().estimate)]]
    assert cells(trilogit.table({"a": fit.odds_ratios()}), "staggered(d)") == [[odds]]


def test_aggregates_and_chosen_cells_are_shown_as_they_are():
    fit = ppml("staggered(d)")
    table = trilogit.table({"a": fit.aggregate("cohort"), "b": fit.tidy()[:1]})
    assert cells(table, "cohort::4") == [[shown(fit.aggregate("cohort").estimate[4]), ""]]
    assert cells(table, "staggered(d)::3:3") == [["", shown(fit.coef().iloc[0])]]


def test_maketables_reads_linear_and_staggered_models():
    maketables = pytest.importorskip("maketables")
    linear, staggered = ols("x"), ppml("staggered(d)")
    results = [linear, ols("x", effects=""), staggered]
    body = maketables.ETable(results, coef_fmt="b:.3f", model_stats=["model", "r2", "r2_within"]).df
    rows = {label: list(row) for (_, label), row in body.iterrows()}
    assert rows["Model"] == ["OLS", "OLS", "PPML"] and "Intercept" in rows
    assert shown(staggered.aggregate().estimate) in rows["staggered(d)"][2]
    firsts = [row[0] for row in rows.values()]
    assert {f"{linear.fit_statistics()[key]:.3g}" for key in ("r2", "within_r2")} <= set(firsts)


def test_the_json_of_release_0_2_0():
    """Written by that release from flows.csv. The cells are those that it printed."""
    table = trilogit.table(OF_0_2_0, statistics="aic")
    assert cells(table, "x2") == [["0.371", "0.358"]] and ["(0.088)", "(0.107)"] in cells(table, "")
    assert cells(table, "AIC") == [["56,890.7"] * 2] and "0.3.0" not in str(table)


@pytest.mark.parametrize(
    ("old", "new", "kind", "message"),
    [
        ("y ~ x1 + x2", "y ~ x1 + I(log(x2) > 0)", trilogit.DataWarning, "formula wrongly"),
        ("clustered by i^j", "clustered by dyadic(i, j)", trilogit.VarianceWarning, "dyadic"),
    ],
)
def test_a_json_that_a_correction_may_touch_warns(old, new, kind, message):
    content = json.loads(OF_0_2_0.read_text().replace(old, new))
    with pytest.warns(kind, match=message) as caught:
        assert message in trilogit.table(content).to_markdown()
    assert len(caught) == 1
    assert (
        "before 0.3.0" not in trilogit.table({**content, "trilogit_version": "0.3.0"}).to_markdown()
    )


def test_displays_do_not_import_the_result():
    for path in (ROOT / "src" / "trilogit" / "_display").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert "._result" not in ast.unparse(node), path

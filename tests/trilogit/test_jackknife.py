"""Errors from leaving out each country, against reference values and plain fits on subsets."""

import pickle

import designs
import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, FORMULA, SHARED, close, needs_shared, quietly, reference, refused

import trilogit
from trilogit._cli import main
from trilogit._variance import jackknife

BY_COUNTRY = "jackknife(i, j)"
EXPECTED = reference("expected_jackknife.json")
OUTCOMES = {"binomial": "y", "poisson": "flow", "gaussian": "z"}


def ppml(data, formula=FORMULA, **options):
    return trilogit.fit(formula, data, family="poisson", **options)


def covariance(estimates):
    deviations = np.array(estimates) - np.mean(estimates, axis=0)
    return (len(deviations) - 1) / len(deviations) * deviations.T @ deviations


def without_each_country(data):
    return [data[(data.i != c) & (data.j != c)] for c in sorted({*data.i, *data.j})]


def matches(result, expected):
    found = result.with_variance(cluster=BY_COUNTRY)
    close(found.coef(), expected["coef"], 1e-6)
    close(found.se(), expected["jackknife_se"], 1e-6)
    for each in (result, found):
        close(each.effective_clusters(), expected["effective_clusters"], 1e-6)


def test_reference_values_of_the_simulated_flows():
    matches(ppml(reference("flows.csv")), EXPECTED["flows.csv: x1 + x2"])


@needs_shared
def test_reference_values_of_the_guide():
    data = pd.read_parquet(SHARED / "data/trade/yotov_1986_2006.parquet").query("year % 4 == 2")
    data = data.rename(columns={"exporter": "i", "importer": "j", "year": "t"})
    matches(ppml(data, f"trade ~ rta | {EFFECTS}"), EXPECTED["guide: rta"])


@pytest.mark.parametrize("family", OUTCOMES)
@pytest.mark.parametrize(
    ("seed", "regressors", "effects"),
    [
        (0, "x + l(x, 1)", f"| {EFFECTS}"),
        (1, "x + i(t, w, ref=2)", "| i^t + j^t + sym(i, j)"),
        (2, "x + staggered(d)", "| i^t + j^t"),
        (3, "x + d", ""),
        (4, "x", "| i^t + j^t + i^j[t]"),
    ],
)
def test_it_equals_plain_fits_on_subsets(family, seed, regressors, effects):
    rng = np.random.default_rng(seed)
    data = designs.adoption(12, 10 if "[t]" in effects else 5, seed, missing=0.1)
    data["w"], data["n"] = rng.normal(size=len(data)), rng.integers(1, 4, len(data))
    data = data.sample(frac=1, random_state=seed).assign(i=lambda d: "C" + d.i.astype(str))
    data["j"] = ("C" + data.j.astype(str)).astype("category")
    options = {"family": family, "time": "t", "unit": "i^j"}
    options |= [{}, {"weights": "n"}, {"weights": "n", "weights_type": "sampling"}][seed % 3]
    formula = f"{OUTCOMES[family]} ~ {regressors} {effects}"
    with quietly():
        found = trilogit.fit(formula, data, cluster=BY_COUNTRY, **options)
        plain = [trilogit.fit(formula, part, **options) for part in without_each_country(data)]
    expected = covariance([fit.coef()[found.coef().index] for fit in plain])
    assert np.isfinite(expected).all()
    np.testing.assert_allclose(found.vcov(), expected, rtol=1e-5, atol=1e-8)


@pytest.mark.parametrize("columns", [["i"], ["k", "t"]])
def test_one_identifier_is_the_usual_jackknife(columns):
    data = reference("flows.csv").assign(k=lambda d: d.j % 3)
    found = ppml(data, cluster=f"jackknife({'^'.join(columns)})")
    parts = [data.drop(rows.index) for _, rows in data.groupby(columns)]
    close(found.vcov(), covariance([ppml(part).coef() for part in parts]))


def test_senders_and_receivers_need_share_no_label():
    data = designs.flows(7, 4, 0).assign(j=lambda d: d.j + 100)
    found, formula = ppml(data, "y ~ x | i + j", cluster=BY_COUNTRY), "y ~ x | i + j"
    with quietly():
        close(
            found.vcov(), covariance([ppml(d, formula).coef() for d in without_each_country(data)])
        )


def test_a_mean_of_cells_takes_those_that_each_fit_has():
    data = designs.adoption(12, 5, 0).query("cohort != 2 or i == 3")
    options = {"family": "gaussian", "time": "t"}
    formula = f"z ~ x + staggered(d) | {EFFECTS}"
    with pytest.warns(trilogit.VarianceWarning, match="not identified without '3'.*each fit has"):
        found = trilogit.fit(formula, data, cluster=BY_COUNTRY, **options)
    sizes = data[data.d == 1].groupby(["cohort", "t"]).size()
    sizes.index = [f"staggered(d)::{cohort:.0f}:{t}" for cohort, t in sizes.index]
    means = []
    for part in without_each_country(data):
        cells = trilogit.fit(formula, part, **options).coef().drop("x")
        means.append([np.average(cells, weights=sizes[cells.index])])
    close(found.aggregate().std_error ** 2, covariance(means)[0])


def test_a_lost_coefficient_has_no_error_and_the_warning_names_the_country():
    data = reference("flows.csv").assign(own=lambda d: d.x1 * ((d.i == 7) | (d.j == 7)))
    with pytest.warns(trilogit.VarianceWarning, match="NaN for 'own'.* without '7'"):
        found = ppml(data, f"y ~ x1 + own | {EFFECTS}", cluster=BY_COUNTRY)
    assert found.coef().notna().all() and found.se().isna().tolist() == [False, True]


def test_the_intercept_and_the_levels_are_lost_with_their_base():
    data = designs.flows(12, 3, 0).assign(g=lambda d: np.where(d.i == 0, 0, 1 + d.j % 2))
    with pytest.warns(trilogit.VarianceWarning, match="NaN for 'Intercept', .* without '0'"):
        errors = ppml(data, "y ~ x + C(g)", cluster=BY_COUNTRY).se()
    assert list(errors.dropna().index) == ["x"]


def test_a_fit_that_fails_leaves_no_errors():
    data = designs.flows(25, 2, 0)
    with quietly():
        result = ppml(data, "y ~ x | i^j")
    with pytest.warns(trilogit.VarianceWarning) as caught:
        assert result.with_variance(cluster="jackknife(t)").se().isna().all()
    assert "cannot be fitted without '0', '1'. No informative rows" in str(caught[-1].message)


@pytest.mark.parametrize(
    ("family", "options"),
    [
        ("poisson", {}),
        ("binomial", {}),
        ("binomial", {"serial": 1}),
        ("binomial", {"bandwidth": 1}),
        ("binomial", {"method": "jackknife"}),
        ("binomial", {"method": "bootstrap", "draws": 3}),
        ("binomial", {"method": "conditional"}),
    ],
)
def test_a_corrected_result_takes_the_same_covariance(family, options):
    data = designs.adoption(14, 8, 0)
    with quietly():
        plain = trilogit.fit(f"{OUTCOMES[family]} ~ x | {EFFECTS}", data, family=family, time="t")
        uncorrected, usual = plain.with_variance(cluster=BY_COUNTRY), plain.debias(**options)
        for found in (uncorrected.debias(**options), usual.with_variance(cluster=BY_COUNTRY)):
            assert found.vcov().equals(uncorrected.vcov()) and found.coef().equals(usual.coef())
            stored = pickle.loads(pickle.dumps(found))
            assert stored.tidy().equals(found.tidy())
            close(stored.with_variance(cluster="i^j").se(), usual.with_variance(cluster="i^j").se())


def test_tests_and_tables_follow_but_partial_effects_are_refused(base):
    found = base.with_variance(cluster=BY_COUNTRY)
    close(found.lincom("x1 + x2").std_error ** 2, found.vcov().sum().sum())
    assert "jackknife by country (i, j)" in str(trilogit.table({"A": found}))
    with refused("partial effects also depend on the fixed effects"):
        found.partial_effects()
    with refused("serial lets all rows"):
        base.debias(serial=1).with_variance(cluster="jackknife(t)")


def test_too_many_levels_are_refused_after_one_fit(base, monkeypatch):
    monkeypatch.setattr(jackknife, "MOST_LEVELS", 100)
    monkeypatch.setattr(jackknife, "refit_each", None)
    with refused(r"has \d+ levels.*take about \d+ seconds. The limit is 100 levels"):
        base.with_variance(cluster="jackknife(i^j)")


@pytest.mark.parametrize(
    "text", ["jackknife()", "jackknife(i, i)", "jackknife(i + j)", "jackknife(i, j) + t"]
)
def test_other_spellings_are_refused(base, text):
    with refused("A jackknife stands alone"):
        base.with_variance(cluster=text)


def test_the_command_line(tmp_path, capsys):
    reference("flows.csv").to_csv(path := tmp_path / "flows.csv", index=False)
    line = ["fit", str(path), FORMULA, "--cluster", BY_COUNTRY]
    assert main([*line, "--family", "poisson"]) == 0
    assert capsys.readouterr().out.count("(0.191)") == 2
    assert main([*line, "--partial-effects"]) == 1
    assert "covariance of the coefficients alone" in capsys.readouterr().err

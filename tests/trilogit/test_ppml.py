"""PPML's errors, and the corrections of Weidner and Zylkin."""

import pickle

import designs
import numpy as np
import pandas as pd
import pytest
from oracles import dummies, poisson_fit
from support import (
    EFFECTS,
    FORMULA,
    SHARED,
    close,
    few_clusters,
    needs_shared,
    reference,
    refused,
    same_fit,
)

import trilogit

EXPECTED = reference("expected_poisson.json")


def ppml(formula, data, **options):
    return trilogit.fit(formula, data, family="poisson", **options)


def check(fit, expected):
    assert fit.nobs == expected["rows_used"]
    for prefix, result in (("", fit), ("debiased_", fit.debias())):
        close(result.coef(), expected[f"{prefix}coef"], 1e-6)
        close(result.se(), expected[f"{prefix}se"], 1e-6)


@pytest.fixture(scope="module")
def flows():
    return reference("flows.csv")


@pytest.fixture(scope="module")
def fit(flows):
    return ppml(FORMULA, flows)


@pytest.mark.parametrize("formula", [FORMULA, "y ~ x1 + x2 | i^t + j^t"])
def test_reference_values(flows, formula):
    check(ppml(formula, flows), EXPECTED[f"flows.csv: {formula}"])


@needs_shared
@pytest.mark.parametrize(("case", "step"), [("", 1), (", 1986 and every fourth year", 4)])
def test_yotov_panel(case, step):
    data = pd.read_parquet(SHARED / "data/trade/yotov_1986_2006.parquet")
    data = data[(data.exporter != data.importer) & ((data.year - 1986) % step == 0)]
    fit = ppml("trade ~ rta | exporter^year + importer^year + exporter^importer", data)
    check(fit, EXPECTED[f"yotov, international{case}: rta"])


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_the_flows_does_not_matter(flows, fit, unit):
    scaled = ppml(FORMULA, flows.assign(y=flows.y * unit))
    same_fit(scaled, fit, 1e-8)
    same_fit(scaled.debias(), fit.debias(), 1e-8)


def test_the_pair_is_found_however_the_effects_are_written(flows, fit):
    data = flows.sample(frac=1, random_state=1).eval(
        "a = i * 99 + t\nb = j * 99 + t\nc = i * 99 + j"
    )
    data = data.assign(u=data.i, v=data.j, w=data.t + 1990, exp_year=data.a, imp_year=data.b)
    for effects, options in [
        ("j^i + t^j + t^i", {}),
        ("u^w + v^w + u^v", {}),
        ("exp_year + imp_year + c", {}),
        ("a + b + c", {"time": "t"}),
        (EFFECTS, {"cluster": "c"}),
    ]:
        other = ppml(f"y ~ x1 + x2 | {effects}", data, **options)
        same_fit(other, fit)
        same_fit(other.debias(), fit.debias())
    with pytest.warns(trilogit.DataWarning, match="'c' is taken as the pair"):
        same_fit(ppml("y ~ x1 + x2 | a + b + c", data), fit)


@pytest.mark.parametrize(
    ("effects", "options", "groups"),
    [
        ("i^j + t", {}, None),
        ("i^j + i^t", {}, None),
        (EFFECTS, {"robust": True}, None),
        (EFFECTS, {"cluster": "i"}, "i"),
    ],
)
def test_errors_equal_those_of_a_dummy_glm(effects, options, groups):
    data = designs.flows(20, 4, 1)
    fit = ppml(f"y ~ x | {effects}", data, **options)
    design = np.column_stack([data.x, dummies(data, effects)])
    _, mean = poisson_fit(design[:, :1], design[:, 1:], data.y)
    scores = design @ np.linalg.pinv(design.T * mean @ design, 1e-11)[0] * (data.y - mean)
    sums = scores if groups is None else scores.groupby(data[groups]).sum()
    close(fit.se() ** 2, (sums**2).sum() * len(sums) / (len(sums) - 1), 1e-9)


def test_weights_equal_repeated_rows(flows):
    data = flows.assign(f=np.random.default_rng(1).integers(0, 3, len(flows)))
    weighted = ppml(FORMULA, data, weights="f")
    same_fit(weighted, ppml(FORMULA, data.loc[data.index.repeat(data.f)]))
    with refused("weights"):
        weighted.debias()


def test_sectors_in_every_set_are_panels_of_their_own():
    parts = [designs.flows(12, 4, seed).assign(k=seed) for seed in (1, 2)]
    data = pd.concat(parts)
    apart = data.assign(i=data.i + 99 * data.k, j=data.j + 99 * data.k)
    expected = ppml("y ~ x | i^t + j^t + i^j", apart).debias()
    same_fit(ppml("y ~ x | i^k^t + j^k^t + i^j^k", data).debias(), expected)


def test_a_coefficient_that_one_pair_identifies_has_no_corrected_error(flows):
    i, j = flows.groupby(["i", "j"]).y.min().idxmax()
    data = flows.assign(x2=(flows.i == i) & (flows.j == j) & (flows.t > 2))
    with pytest.warns(trilogit.VarianceWarning, match="'x2': one cluster alone"):
        fit = ppml(FORMULA, data)
    with pytest.warns(trilogit.VarianceWarning, match="'x2': one pair alone"):
        assert fit.debias().se().isna().tolist() == [False, True]


def test_effects_in_percent(fit, base):
    tidy, percent = fit.tidy(), fit.percent_effects()
    for column in ("estimate", "conf_low", "conf_high"):
        close(percent[column], 100 * (np.exp(tidy[column]) - 1))
    close(percent.std_error, 100 * np.exp(tidy.estimate) * tidy.std_error)
    for call in (fit.odds_ratios, fit.partial_effects):
        with refused(r"percent_effects\(\)"):
            call()
    with refused("family='poisson'"):
        base.percent_effects()


def test_summaries_say_what_is_true_of_ppml(flows, fit):
    assert "consistent" in fit.summary() and "invalid" not in fit.summary()
    assert "no asymptotic bias" in ppml("y ~ x1 | i^t + j^t", flows).summary()
    assert "debias" not in ppml("y ~ x1 + x2 | i^j + t", flows, cluster="i^j").summary()
    assert "Weidner-Zylkin" in fit.debias().summary()


def test_a_corrected_fit_predicts_and_is_stored(flows, fit):
    result = pickle.loads(pickle.dumps(fit.debias()))
    same_fit(result.with_variance(cluster="j^i"), fit.debias())
    for effect in (["i", "t"], ["i", "j"]):
        close(
            result.residuals().groupby([flows[n] for n in effect]).sum() / flows.y.mean(), 0, 1e-6
        )


@pytest.mark.parametrize(
    ("effects", "given", "options", "message"),
    [
        (EFFECTS, {"cluster": "i + j"}, {}, "none for cluster='i \\+ j'"),
        (EFFECTS, {"robust": True}, {}, "none for robust=True"),
        (EFFECTS, {}, {"serial": True}, "serial has no effect"),
        (EFFECTS, {}, {"bandwidth": 1}, "bandwidth is for binary"),
        (EFFECTS, {}, {"method": "bootstrap"}, "bootstrap is for binary"),
        (EFFECTS, {}, {"method": "jackknife"}, "jackknife is for binary"),
        ("i^j + t", {}, {}, "No correction of PPML"),
        ("i^t + j^t + sym(i, j)", {}, {}, "No correction of PPML"),
    ],
)
def test_what_the_correction_does_not_cover_is_refused(flows, effects, given, options, message):
    with refused(message):
        ppml(f"y ~ x1 | {effects}", flows, time="t", **given).debias(**options)


@few_clusters
def test_more_refusals(flows, fit):
    with refused("none for cluster='sym"):
        fit.debias().with_variance(cluster="sym(i, j)")
    with refused("repeat a key"):
        ppml(FORMULA, pd.concat([flows, flows.query("y > 0").head(3)])).debias()
    with refused("too large"):
        ppml("y ~ x | i^t + j^t + i^j", designs.flows(3, 6000, 1)).debias()
    for term in ("l(y, 1)", "log(1 + l(y, 1))"):
        with refused("strictly exogenous"):
            ppml(f"y ~ x1 + {term} | {EFFECTS}", flows, time="t").debias()

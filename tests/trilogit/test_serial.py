"""The correction for errors that persist."""

import pickle

import designs
import numpy as np
import pytest
from oracles import DISTRIBUTIONS, dummies
from support import EFFECTS, FORMULA, close, few_clusters, quietly, reference, refused, same_fit

import trilogit

EXPECTED = reference("expected_persistent.json")


@pytest.fixture(scope="module")
def panel():
    return reference("persistent.csv")


@pytest.fixture(scope="module")
def fit(panel):
    return trilogit.fit(FORMULA, panel, time="t")


def test_reference_values(panel, fit):
    close(fit.debias(serial=4).coef(), EXPECTED["serial=4"]["debiased_coef"], 1e-6)
    probit = trilogit.fit(FORMULA, panel, time="t", link="probit").debias(serial=2)
    close(probit.coef(), EXPECTED["serial=2, probit"]["debiased_coef"], 1e-6)
    assert "overshoots" in probit.summary()


def by_the_formulas(rows, index, slope, effects, law, lags):
    """The shift of the coefficient of x1 and its corrected total effect, one group at a time."""
    step = 1e-4

    def derivative(function):
        return lambda z: (function(z + step) - function(z - step)) / (2 * step)

    def h(z):
        return np.exp(law.logpdf(z) - law.logcdf(z) - law.logsf(z))

    v, w = h(index) * (rows.y.to_numpy() - law.cdf(index)), h(index) * law.pdf(index)
    z, q = h(index) * derivative(law.pdf)(index), derivative(h)(index) / h(index)
    design = dummies(rows, effects) * np.sqrt(w)[:, None]

    def fitted(values):
        return design @ np.linalg.lstsq(design, np.sqrt(w) * values, 1e-10)[0] / np.sqrt(w)

    groups, t = list(rows.groupby(["i", "j"]).indices.values()), rows.t.to_numpy()
    system, moments, near = np.zeros((lags + 1, lags + 1)), np.zeros(lags + 1), []
    for g in groups:
        gap = t[g, None] - t[g]
        near.append([(abs(gap) == m) * np.sqrt(np.outer(w[g], w[g])) for m in range(lags + 1)])
        demean = np.eye(len(g)) - (w[g] / w[g].sum())[:, None]
        for lag in range(lags + 1):
            moments[lag] += np.outer(v[g], v[g])[gap == lag].sum()
            system[lag] += [(demean @ part @ demean.T)[gap == lag].sum() for part in near[-1]]
    r = np.linalg.solve(system, moments)
    shares, tilt = np.zeros(len(rows)), np.zeros(len(rows))
    for g, parts in zip(groups, near, strict=True):
        c = np.tensordot(r / r[0], parts, 1).sum(axis=1)
        phi = c.sum() / w[g].sum()
        shares[g], tilt[g] = phi / 2 / w[g].sum(), q[g] * (phi * w[g] - c) / w[g].sum()
    for effect in set(effects.split(" + ")) - {"i^j"}:
        shares += 0.5 / rows.assign(w=w).groupby(effect.split("^")).w.transform("sum").to_numpy()
    x = rows.x1.to_numpy() - fitted(rows.x1.to_numpy())
    shift = x @ (shares * z + tilt) / (w @ x**2)
    first = slope * derivative(law.pdf)(index)
    second, p = slope * derivative(derivative(law.pdf))(index), fitted(first / w)
    bias = shares @ (second - p * z) - p @ tilt
    return shift, slope * law.pdf(index).sum() - bias + (x @ first + law.pdf(index).sum()) * shift


@pytest.mark.parametrize(
    ("link", "effects"),
    [("logit", EFFECTS), ("probit", "i^j + t"), ("cloglog", "i^j + i^t"), ("probit", "i^j")],
)
def test_a_shuffled_panel_with_gaps_equals_the_formulas(link, effects):
    data = designs.persistent(14, 14, 0.4, 3, missing=0.15).sample(frac=1, random_state=1)
    data.loc[data.t == 6, "x1"] = np.nan  # This period stays in the calendar.
    with quietly():
        fit = trilogit.fit(f"y ~ x1 | {effects}", data, link=link, time="t")
        result = fit.debias(serial=3)
    rows = data.drop(fit.dropped.index)
    index = fit.predict(rows, type="link").to_numpy()
    shift, total = by_the_formulas(rows, index, fit.coef().x1, effects, DISTRIBUTIONS[link], 3)
    close(result.coef() - fit.coef(), shift, 1e-6)
    close(result.partial_effects().estimate, total / data.x1.count(), 1e-6)


def test_true_takes_a_quarter_of_the_periods_and_clusters_by_the_pair(panel, fit):
    result = fit.debias(serial=True)
    same_fit(result, trilogit.fit(FORMULA, panel, time="t", cluster="i^j").debias(serial=4))
    shown = result.tidy().attrs["serial"]
    assert shown["lags"] == 4 and shown["mean_phi"] > 1.5
    assert f"L = 4 lags, mean phi = {shown['mean_phi']:.2f}" in result.summary()
    assert "clustered by i^j" in result.summary() and "simulation alone" in result.summary()
    odd = trilogit.fit(FORMULA, panel.query("t < 13"), time="t").debias(serial=True)
    assert odd.tidy().attrs["serial"]["lags"] == 4
    loaded = pickle.loads(pickle.dumps(result))
    assert loaded.summary() == result.summary()
    close(loaded.partial_effects().iloc[:, :2], result.partial_effects().iloc[:, :2])


@few_clusters
def test_errors_must_cover_the_pair(panel, fit):
    result = fit.debias(serial=2)
    for cluster in ("sym(i, j)", "i + j", "i^j + t", "dyadic(i, j)", "j"):
        close(result.with_variance(cluster=cluster).coef(), result.coef())
    for options in ({}, {"robust": True}, {"cluster": "t"}, {"cluster": "i^t + j^t"}):
        with refused(r"cluster='i\^j'"):
            result.with_variance(**options)
        if options:
            with refused(r"cluster='i\^j'"):
                trilogit.fit(FORMULA, panel, time="t", **options).debias(serial=2)


@pytest.mark.parametrize(
    ("formula", "given", "options", "message"),
    [
        (FORMULA, {"time": None}, {}, "needs the calendar"),
        (FORMULA, {"weights": "f"}, {}, "weights"),
        (FORMULA, {}, {"bandwidth": 1}, "bandwidth"),
        (FORMULA, {}, {"method": "jackknife"}, "jackknife"),
        (FORMULA, {}, {"method": "bootstrap"}, "bootstrap"),
        (FORMULA, {}, {"serial": 9}, "more than half of the 16 periods"),
        (FORMULA, {}, {"serial": 0}, "at least 1"),
        (FORMULA, {}, {"serial": 1.5}, "whole number"),
        (f"y ~ x1 + lagged | {EFFECTS}", {}, {}, "'lagged' is the previous period's outcome"),
        ("y ~ x1 | i^t + j^t", {}, {}, "constant over time"),
        ("y ~ x1 | i + j + t", {}, {}, "exactly one set"),
        ("y ~ x1 | i^t + j^t + sym(i, j)", {}, {}, "repeat a key"),
    ],
)
def test_what_it_does_not_cover_is_refused(formula, given, options, message):
    data = designs.persistent(16, 16, 0.3, 1).assign(f=2)
    fit = trilogit.fit(formula, data, **{"time": "t", **given})
    with refused(message):
        fit.debias(**{"serial": True, **options})


@pytest.mark.parametrize(("rho", "message"), [(-0.9, "mean of phi is -"), (-1, "must be below 1")])
def test_errors_that_alternate_are_refused(rho, message):
    data = designs.persistent(16, 8, rho, 1)
    if rho == -1:
        data["y"] = (data.t + data.j) % 2
    with refused(message):
        trilogit.fit("y ~ x1 | i^j", data, time="t").debias(serial=1)

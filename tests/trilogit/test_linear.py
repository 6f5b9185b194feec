"""Linear models, sampling weights, and formulas without effects or without regressors."""

import pickle

import designs
import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from oracles import dummies, identified, rough_panel, without_lone_rows
from scipy import linalg
from support import EFFECTS, close, dependent_rows, few_clusters, quietly, refused, same_fit

import trilogit

pytestmark = [dependent_rows, few_clusters]
FAMILIES = {
    "binomial": ("y", sm.families.Binomial()),
    "poisson": ("flow", sm.families.Poisson()),
    "gaussian": ("z", sm.families.Gaussian()),
}


@pytest.fixture(scope="module")
def panel():
    return designs.adoption(12, 6, 1, missing=0.1)


def ols(formula, data, **options):
    return trilogit.fit(formula, data, family="gaussian", **options)


def test_the_linear_family_equals_least_squares_with_dummies():
    compared = 0
    for seed in range(40):
        data, effects, _ = rough_panel(seed)
        rng = np.random.default_rng(seed)
        unit = 10.0 ** rng.integers(-6, 7)
        data["y"] = unit * (1e3 + data.x1 + 5 * data.i + rng.standard_t(3, len(data)))
        indicators = dummies(data, effects)
        kept = without_lone_rows(indicators, np.ones(len(data), bool))
        cluster = rng.choice(["i^j", "i", None])
        with quietly():
            fit = ols(f"y ~ x1 + x2 | {effects}", data, cluster=cluster, robust=cluster is None)
        assert list(fit.dropped.index) == list(np.flatnonzero(~kept))
        data, indicators = data[kept], indicators[kept]
        x = data[["x1", "x2"]].to_numpy()
        known = identified(x, indicators)
        assert list(fit.coef().notna()) == list(known)
        inverse = np.linalg.pinv(np.hstack([x[:, known], linalg.orth(indicators)]))[: known.sum()]
        span = linalg.orth(np.hstack([x[:, known], indicators]))
        residuals = data.y - span @ (span.T @ data.y)
        close(fit.coef()[known] / unit, inverse @ data.y / unit)
        close(fit.residuals()[kept] / unit, residuals / unit, 1e-6)

        clusters = data.groupby(cluster.split("^")).ngroup() if cluster else data.index
        sums = pd.DataFrame(inverse.T * residuals.to_numpy()[:, None], data.index).groupby(clusters)
        parameters = known.sum() + 1
        for effect in effects.split(" + "):
            groups = data.groupby(effect.split("^")).ngroup()
            nested = cluster and clusters.groupby(groups).nunique().max() == 1
            parameters += 0 if nested else groups.nunique() - 1
        rows, count = len(data), sums.ngroups
        factor = count / (count - 1) * (rows - 1) / (rows - parameters)
        errors = np.sqrt(factor * (sums.sum() ** 2).sum()).to_numpy()
        has_error = fit.se()[known].notna().to_numpy()
        close(fit.se()[known][has_error] / unit, errors[has_error] / unit)
        compared += has_error.all()
    assert compared > 30


@pytest.mark.parametrize("effects", ["i + j + t", "i^t + j^t", None])
@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("seed", range(2))
def test_sampling_weights_equal_statsmodels_in_any_unit(family, effects, seed):
    data = designs.adoption(20, 4, seed, missing=0.1)
    data["w"] = np.random.default_rng(seed).lognormal(0, 1.5, len(data))
    outcome, law = FAMILIES[family]
    formula = f"{outcome} ~ x + d" + (f" | {effects}" if effects else "")
    options = {"family": family, "weights": "w", "weights_type": "sampling", "robust": True}
    fit = trilogit.fit(formula, data, **options)
    used = data.drop(fit.dropped.index)
    rest = linalg.orth(dummies(used, effects)) if effects else np.ones((len(used), 1))
    design = np.hstack([rest, used[["x", "d"]]])
    other = sm.GLM(used[outcome], design, law, var_weights=used.w).fit(tol=1e-13, cov_type="HC0")
    rows, terms = len(used), len(fit.coef())
    levels = sum(used.groupby(e.split("^")).ngroups - 1 for e in (effects or "").split(" + ") if e)
    factor = {"binomial": 1, "poisson": rows / (rows - 1), "gaussian": rows / (rows - 3 - levels)}
    close(fit.coef(), other.params[-terms:])
    close(fit.se(), other.bse[-terms:] * np.sqrt(factor[family]))
    for unit in (1e-9, 1e7):
        scaled = trilogit.fit(formula, data.assign(w=data.w * unit), **options)
        same_fit(scaled, fit, 1e-9)
        close(scaled.fit_statistics(), fit.fit_statistics(), 1e-6, equal_nan=True)


def test_sampling_weights_always_get_a_sandwich_and_no_correction(panel):
    fit = trilogit.fit("y ~ x | i + t", panel.assign(w=0.5), weights="w", weights_type="sampling")
    plain = trilogit.fit("y ~ x | i + t", panel, robust=True)
    same_fit(fit, plain)
    close(fit.partial_effects(), plain.partial_effects())
    assert "debias()" not in fit.summary()
    with refused("sampling weights"):
        fit.debias()
    with refused("weights_type='sampling'"):
        trilogit.fit("y ~ x | i + t", panel.assign(w=0.5), weights="w")
    with refused("no effect without weights"):
        trilogit.fit("y ~ x | i + t", panel, weights_type="sampling")


def test_a_row_alone_in_its_group_goes_whatever_its_sampling_weight(panel):
    data = panel.assign(i=panel.i.mask(panel.index == 0, 99), w=np.where(panel.index == 0, 50, 1))
    fit = ols("z ~ x | i", data, weights="w", weights_type="sampling")
    assert fit.dropped.to_dict() == {0: "one-row group"}


def test_frequency_weights_equal_repeated_rows(panel):
    data = panel.assign(f=np.random.default_rng(0).integers(0, 4, len(panel)))
    for options in ({}, {"robust": True}):
        weighted = ols(f"z ~ x | {EFFECTS}", data, weights="f", **options)
        repeated = ols(f"z ~ x | {EFFECTS}", data.loc[data.index.repeat(data.f)], **options)
        same_fit(weighted, repeated)
        close(weighted.fit_statistics(), repeated.fit_statistics(), 1e-6)


def test_what_follows_a_linear_fit(panel):
    fit = pickle.loads(pickle.dumps(ols("z ~ x + x^2 + d | i^j + t", panel, cluster="i^j")))
    effects = linalg.orth(dummies(panel, "i^j + t"))
    other = sm.OLS(panel.z, np.column_stack([effects, panel.x, panel.x**2, panel.d])).fit()
    within = 1 - other.ssr / sm.OLS(panel.z, effects).fit().ssr
    found = fit.fit_statistics()[["log_likelihood", "aic", "bic", "r2", "within_r2"]]
    close(found, [other.llf, other.aic, other.bic, other.rsquared, within], 1e-6)
    slope = fit.lincom([f"x + {2 * panel.x.mean()} * I(x ** 2)", "d"])
    close(fit.partial_effects(), slope, 1e-6)
    close(fit.predict(panel.assign(d=panel.d + 1)), other.fittedvalues + fit.coef().d)
    assert set(fit.fixef()) == {"i^j", "t"}
    for call in (fit.odds_ratios, fit.percent_effects):
        with refused("a linear model"):
            call()
    with refused("static linear model needs no correction"):
        fit.debias()


def test_a_nearly_perfect_fit_keeps_its_residuals(panel):
    data = panel.assign(big=1e5 * (panel.i * panel.t + panel.x) + panel.z)
    fit, plain = ols(f"big ~ x | {EFFECTS}", data), ols(f"z ~ x | {EFFECTS}", data)
    close([fit.coef().x - 1e5, fit.se().x], [plain.coef().x, plain.se().x])


def test_the_log_of_a_zero_flow_is_dropped(panel):
    data = panel.assign(flow=panel.flow * panel.y)
    fit = ols("log(flow) ~ scale(x) | i + t", data)
    same_fit(fit, ols("log(flow) ~ scale(x) | i + t", data.query("flow > 0")))
    assert set(fit.dropped) == {"non-finite outcome"}


def test_a_lagged_outcome_warns_of_nickells_bias(panel):
    by_hand = panel.merge(panel.eval("t = t + 1\nbefore = z")[["i", "j", "t", "before"]])
    for term, data in (("l(z)", panel), ("before", by_hand)):
        with pytest.warns(trilogit.CalendarWarning, match="Nickell"):
            ols(f"z ~ {term} | {EFFECTS}", data, time="t")
    ols("z ~ l(z) | i^t + j^t", panel, time="t")


@pytest.mark.parametrize("link", ["logit", "probit"])
def test_a_model_without_effects_has_an_intercept(panel, link):
    data = panel.assign(x=panel.x + 50)
    fit = trilogit.fit("y ~ x + d", data, link=link, offset="effect")
    law = sm.families.Binomial(getattr(sm.families.links, link.capitalize())())
    other = sm.GLM(data.y, sm.add_constant(data[["x", "d"]]), law, data.effect).fit(tol=1e-13)
    assert list(fit.coef().index) == ["Intercept", "x", "d"]
    close(fit.coef(), other.params, 1e-6)
    close(fit.vcov(), other.cov_params(), 1e-5)
    close(fit.predict(data.iloc[::-1]), other.fittedvalues[::-1])
    close(fit.fit_statistics().aic, other.aic, 1e-6)
    constant = trilogit.fit("y ~ x + d | one", data.assign(one=1), link=link, offset="effect")
    close(fit.partial_effects(), constant.partial_effects())
    assert "debias" not in fit.summary()
    for call, reason in ((fit.debias, "without fixed effects"), (fit.fixef, "no fixed effects")):
        with refused(reason):
            call()


@pytest.mark.parametrize("formula", ["y ~ 0 + x", "y ~ x - 1"])
def test_the_intercept_cannot_be_removed(panel, formula):
    with refused("removes the intercept"):
        trilogit.fit(formula, panel)


@pytest.mark.parametrize("offset", [None, "x"])
@pytest.mark.parametrize("family", FAMILIES)
def test_a_model_of_effects_alone(panel, family, offset):
    outcome, law = FAMILIES[family]
    fit = trilogit.fit(f"{outcome} ~ 1 | i + t", panel, family=family, offset=offset)
    shift = panel.x * bool(offset)
    other = sm.GLM(panel[outcome], linalg.orth(dummies(panel, "i + t")), law, shift).fit(tol=1e-13)
    close(fit.predict(panel), other.fittedvalues, 1e-6)
    effects = sum(fit.fixef()[name][panel[name]].to_numpy() for name in "it")
    close(effects + shift, fit.predict(type="link"))
    assert fit.tidy().empty and "Rows used" in pickle.loads(pickle.dumps(fit)).summary()
    alone = trilogit.fit(f"{outcome} ~ 1", panel, family=family)
    close(alone.predict(), panel[outcome].mean())
    assert alone.se().Intercept > 0


def test_an_outcome_that_the_effects_absorb(panel):
    data = panel.eval("distance = 1.1 + i * j + 0.3 * t * i")
    with refused("explain the outcome completely"):
        ols(f"distance ~ x | {EFFECTS}", data)
    close(ols(f"distance ~ 1 | {EFFECTS}", data).residuals(), 0)


@pytest.mark.parametrize("options", [{"robust": True}, {"cluster": "t"}, {"cluster": "i^j"}])
@pytest.mark.parametrize(
    ("effects", "needed"), [("i^j + i + t", "i^j + t"), ("i + t + i^t", "i^t"), ("i + same", "i")]
)
def test_a_redundant_set_costs_no_degree_of_freedom(effects, needed, options):
    data = designs.adoption(5, 4, 1).eval("same = 9 - i")
    with quietly():
        one, other = (
            trilogit.fit(f"z ~ x | {each}", data, family="gaussian", **options)
            for each in (effects, needed)
        )
        assert np.isfinite(other.se().x)
        close(one.se(), other.se())

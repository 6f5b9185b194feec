"""Wald tests, sums of coefficients, residuals and fit statistics, against statsmodels."""

import designs
import numpy as np
import pytest
import statsmodels.api as sm
from oracles import dummies
from scipy import linalg
from support import EFFECTS, FORMULA, close, dependent_rows, quietly, refused

import trilogit

FAMILIES = {
    "logit": sm.families.Binomial(),
    "probit": sm.families.Binomial(sm.families.links.Probit()),
    "poisson": sm.families.Poisson(),
}


def glm(fit, data, terms, effects, family, **columns):
    rows = data.drop(fit.dropped.index)
    indicators = dummies(rows, effects)
    _, triangle, order = linalg.qr(indicators, pivoting=True, mode="economic")
    design = np.hstack([rows[terms], indicators[:, order[abs(triangle.diagonal()) > 1e-9]]])
    given = {name: rows[column].to_numpy(float) for name, column in columns.items()}
    return sm.GLM(rows.y.to_numpy(), design, FAMILIES[family], **given).fit(tol=1e-13)


@pytest.mark.filterwarnings("ignore::FutureWarning")
@pytest.mark.parametrize(
    ("family", "effects", "extras"),
    [
        ("logit", EFFECTS, {}),
        ("probit", "i^j + t", {"offset": "z"}),
        ("logit", "i^t + j^t + i^j + g", {"weights": "f"}),
        ("poisson", EFFECTS, {"offset": "z", "weights": "f"}),
    ],
)
def test_fit_statistics(family, effects, extras):
    data, rng = designs.persistent(12, 9, 0, 1, missing=0.1), np.random.default_rng(1)
    data = data[(data.i < 6) == (data.j < 6) | (data.t > 1)]
    data = data.assign(g=data.index % 5, f=1 + data.index % 2, z=rng.normal(0, 0.3, len(data)))
    model = {"family": family} if family == "poisson" else {"link": family}
    if family == "poisson":
        data["y"] = rng.poisson(np.exp(data.x1 / 2))
    fit = trilogit.fit(f"y ~ x1 + x2 | {effects}", data, **model, **extras)
    named = {"freq_weights" if name == "weights" else name: c for name, c in extras.items()}
    other = glm(fit, data, ["x1", "x2"], effects, family, **named)
    expected = [other.llf, other.pseudo_rsquared("mcf"), other.aic, other.bic_llf]
    close(fit.fit_statistics(), expected, 1e-5)
    close(fit.residuals().drop(fit.dropped.index), other.resid_response, 1e-5)


def test_a_corrected_result_keeps_the_uncorrected_statistics(base):
    assert base.debias().fit_statistics().equals(base.fit_statistics())


def test_large_panels_count_their_effects_by_the_rule():
    data = trilogit.simulate(30, 40, seed=1)
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", data)
    found = fit.fit_statistics()
    assert fit.nobs == len(data)
    close(found.aic / 2 + found.log_likelihood, 1 + 900 + 2 * 1200 - 30 - 30 - 40 + 1, 1e-6)


def test_residuals_line_up_with_the_data(data):
    data = data.set_axis("r" + data.index.astype(str)).assign(c=data.i.mask(data.index == 7).values)
    data.loc["r3", "y"] = data.loc["r5", "x1"] = np.nan
    fit = trilogit.fit(FORMULA, data, cluster="c")
    assert fit.residuals().equals((data.y - fit.predict()).rename("residual"))
    assert fit.residuals().isna().sum() == 2


@pytest.fixture(scope="module")
def events():
    data = designs.persistent(14, 6, 0, 1).assign(d=lambda d: (d.i + 2 * d.j) % 3 == 0)
    columns = {f"e{t}": (data.t == t) * data.d for t in (0, 1, 3, 4, 5)}
    fit = trilogit.fit("y ~ x1 + x2 + i(t, d, ref=2) | i^j + t", data)
    return fit, glm(fit, data.assign(**columns) * 1.0, ["x1", "x2", *columns], "i^j + t", "logit")


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("x1 + x2 = 0.1", "x1 + x2 = 0.1"),
        ("x2", "x2 = 0"),
        (["x1 = 1", "2*x2 - t::3:d == 5e-1"], "x1 = 1, 2*x2 - x5 = 0.5"),
        (["x1 = 1", "x2 = 1", "x1 = x2"], "x1 = 1, x2 = 1"),
        ("i(t,d, ref = 2)", "x3 = 0, x4 = 0, x5 = 0, x6 = 0, x7 = 0"),
    ],
)
def test_wald(events, ours, theirs):
    found, expected = events[0].wald(ours), events[1].wald_test(theirs, scalar=True)
    close([found.statistic, found.p_value], [expected.statistic, expected.pvalue], 1e-6)
    assert found.df == theirs.count("=")


def test_lincom(events):
    found, expected = events[0].lincom("x1 + x2 / 2 - t::0:d"), events[1].t_test("x1 + 0.5*x2 - x3")
    assert list(found.columns) == list(events[0].tidy().columns)
    close(found.iloc[0], expected.summary_frame().iloc[0], 1e-6)


@dependent_rows
def test_they_use_the_results_own_variance(base):
    result = base.debias().with_variance(cluster="i^j")
    close(result.wald("x1").statistic, result.tidy().statistic.x1 ** 2)
    close(result.lincom("x2").iloc[0], result.tidy().loc["x2"])


def test_restrictions_that_cannot_be_tested(data):
    with quietly():
        fit = trilogit.fit(f"y ~ x1 + x2 + t | {EFFECTS}", data.assign(north=data.i % 2))
        two = fit.with_variance(cluster="north")
    for text, message in [
        ("x3 = 0", "'x3'.*not a coefficient"),
        ("x1 * x2 = 0", "not linear"),
        ("1 = 1", "no coefficient"),
        ("x1 + t = 0", "'t', which has no estimate"),
        (["x1 = 0", "x1 = 1"], "contradict"),
        ([], "Pass text"),
    ]:
        with refused(message):
            fit.wald(text)
    with refused("singular"):
        two.wald(["x1", "x2"])
    with refused("use wald"):
        fit.lincom("x1 = 0")

"""Long-run effects, and the effect on the treated through all terms of the treatment."""

import numpy as np
import pandas as pd
import pytest
from scipy import special
from support import EFFECTS, close, quietly, reference, refused

import trilogit

pytestmark = pytest.mark.filterwarnings("ignore::trilogit.TrilogitWarning")
DATA = reference("dynamic.csv")
EXPECTED = reference("expected_long_run.json")


def fit(terms, data=DATA, **options):
    outcome = "" if "~" in terms else "y ~ "
    return trilogit.fit(f"{outcome}{terms} | {EFFECTS}", data, **({"time": "t"} | options))


def long_run(result):
    return result.partial_effects(long_run=True)[["estimate", "std_error"]]


@pytest.mark.parametrize("case", EXPECTED)
def test_the_reference_values(case):
    expected, (link, _, bandwidth) = EXPECTED[case], case.replace(",", "").split()
    result = fit("x1 + x2 + x3", link=link)
    for prefix, one in (("", result), ("debiased_", result.debias(bandwidth=int(bandwidth)))):
        found = long_run(one)
        assert list(found.index) == ["x1", "x2"]
        close(found.estimate, expected[f"{prefix}long_run"], 1e-6)
        close(found.std_error, expected[f"{prefix}long_run_se"], 1e-6)


@pytest.mark.parametrize(
    "terms",
    [
        "x1 + x2 + l(y)",
        "l(y, 1) + x1 + x2",
        "x1 + x2 + C(l(y))",
        "I(flow > 0) ~ x1 + x2 + l(I(flow > 0))",
        "I(flow > 0) ~ x1 + x2 + I(l(flow) > 0)",
    ],
)
def test_the_lag_may_be_written_in_any_way(terms):
    expected = long_run(fit("x1 + x2 + x3", DATA[DATA.t > DATA.t.min()]).debias(bandwidth=1))
    data = DATA.assign(flow=DATA.y * np.exp(DATA.x1))
    close(long_run(fit(terms, data).debias(bandwidth=1)), expected, 1e-7)


def stationary(result, data):
    enters, stays = (result.predict(data.assign(x3=state)) for state in (0, 1))
    return (enters / (enters + 1 - stays)).sum() / len(data)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_interactions_with_the_lag_follow_it(link):
    result = fit("(x1 + x2) * x3 + I(x1**2)", link=link)
    up, down = (stationary(result, DATA.assign(x1=DATA.x1 + step)) for step in (1e-5, -1e-5))
    jump = stationary(result, DATA.assign(x2=1)) - stationary(result, DATA.assign(x2=0))
    close(long_run(result).estimate, [(up - down) / 2e-5, jump], 1e-6)


def test_the_errors_with_interactions_equal_those_of_a_fit_with_dummies():
    data = DATA[(DATA.i < DATA.i.min() + 8)]
    result = trilogit.fit("y ~ (x1 + x2) * x3 | i", data, time="t", unit="i^j")
    dummies, x1, x2 = pd.get_dummies(data.i).to_numpy(float), data.x1, data.x2

    def design(x1, x2, lag):
        ones = np.ones(len(data))
        return np.column_stack(
            [x1 * ones, x2 * ones, lag * ones, x1 * lag, x2 * lag * ones, dummies]
        )

    def effects(b):
        def share(x1, x2):
            enters, stays = (special.expit(design(x1, x2, lag) @ b) for lag in (0, 1))
            return (enters / (enters + 1 - stays)).mean()

        slope = (share(x1 + 1e-4, x2) - share(x1 - 1e-4, x2)) / 2e-4
        return np.array([slope, share(x1, 1) - share(x1, 0)])

    b, x = np.append(result.coef(), result.fixef()["i"]), design(x1, x2, data.x3)
    p = special.expit(x @ b)
    slopes = np.array([(effects(b + h) - effects(b - h)) / 2e-4 for h in 1e-4 * np.eye(len(b))])
    influence = (x * (data.y.to_numpy() - p)[:, None]) @ np.linalg.solve(
        x.T * p * (1 - p) @ x, slopes
    )
    close(long_run(result), np.column_stack([effects(b), np.linalg.norm(influence, axis=0)]), 1e-6)


@pytest.mark.parametrize("effects", ["i^t + j^t + i^j[t]", "i^t + j^t"])
def test_other_effects_than_the_usual_three(effects):
    result = trilogit.fit(f"y ~ x1 + x2 + x3 | {effects}", DATA, time="t")
    jump = stationary(result, DATA.assign(x2=1)) - stationary(result, DATA.assign(x2=0))
    close(long_run(result).estimate["x2"], jump, 1e-6)


def test_frequency_weights_repeat_the_rows():
    data = DATA.assign(w=2)
    once, twice = long_run(fit("x1 + x2 + x3")), long_run(fit("x1 + x2 + x3", data, weights="w"))
    close(twice, once / [1, np.sqrt(2)], 1e-8)


@pytest.mark.parametrize(
    ("terms", "options", "message"),
    [
        ("x1 + x2", {}, "need the lagged outcome"),
        ("x1 + l(y, 2)", {}, "need the lagged outcome"),
        ("x1 + l(y, 1:2)", {}, r"one lag of the outcome.*'l\(y, 2\)'"),
        ("x1 + x3 + second", {}, "one lag of the outcome.*'second'"),
        ("x1 + x3", {"family": "gaussian"}, "for binary models"),
        ("x1 + x3", {"cluster": "jackknife(i, j)"}, "jackknife"),
    ],
)
def test_other_models_are_refused(terms, options, message):
    data = DATA.sort_values("t").assign(second=lambda d: d.groupby(["i", "j"]).x3.shift())
    with refused(message):
        long_run(fit(terms, data, **options))


def adopters():
    rng = np.random.default_rng(0)
    data = pd.MultiIndex.from_product([range(300), range(8)], names=["u", "t"]).to_frame(
        index=False
    )
    data["first"] = np.array([3, 5, np.inf])[data.u % 3]
    data["d"] = (data.t >= data["first"]).astype(int)
    data["z"] = rng.normal(2, 1, len(data))
    data["y"] = data.d * (0.3 + 0.5 * data.z) - 0.3 * data.z + rng.logistic(size=len(data))
    return data.assign(dz=data.d * data.z)


@pytest.mark.parametrize("outcome", ["y", "I(y > 0)"])
@pytest.mark.parametrize(
    "terms",
    [
        "staggered(d) + d:z",
        "staggered(d) + I(d * z)",
        "staggered(I(t >= first)) + I(t >= first):z",
    ],
)
def test_the_effect_on_the_treated_includes_other_terms_of_the_treatment(outcome, terms):
    data, family = adopters(), "gaussian" if outcome == "y" else "binomial"
    result = trilogit.fit(f"{outcome} ~ z + {terms} | u + t", data, time="t", family=family)
    difference = result.predict() - result.predict(data.assign(d=0, first=np.inf))
    found = result.partial_effects()
    assert "d" not in found.index
    close(found.estimate.filter(like="staggered"), difference[data.d == 1].mean(), 1e-7)


def test_the_error_of_that_effect_is_that_of_the_combination():
    data = adopters()
    result = trilogit.fit("y ~ z + staggered(d) + d:z | u + t", data, time="t", family="gaussian")
    expected = result.lincom(f"staggered(d) + {data.z[data.d == 1].mean()} * d:z")
    close(result.partial_effects().loc[["staggered(d)"]], expected, 1e-7)


def test_a_ready_made_product_with_the_treatment_is_named():
    with quietly():
        result = trilogit.fit(
            "y ~ z + staggered(d) + dz | u + t", adopters(), time="t", family="gaussian"
        )
    with pytest.warns(trilogit.IdentificationWarning, match="partial effect of 'staggered.*'dz'"):
        result.partial_effects()

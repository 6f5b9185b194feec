"""Which structures are corrected, lags, the jackknife and the bootstrap."""

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import (
    EFFECTS,
    FORMULA,
    close,
    dependent_rows,
    few_clusters,
    quietly,
    reference,
    refused,
    same_fit,
)

import trilogit

DYNAMIC = f"y ~ x1 + x2 + x3 | {EFFECTS}"


def ready_made(data):
    return data.assign(**{a + b: data[a] * 1000 + data[b] for a, b in ("it", "jt", "ij")})


@pytest.mark.parametrize("effects", ["it + jt + ij", "ij + t^j + it"])
def test_ready_made_identifiers(effects):
    data = ready_made(reference("dynamic.csv"))
    fit, plain = (
        trilogit.fit(f"y ~ x1 + x2 + x3 | {e}", data, time="t") for e in (effects, EFFECTS)
    )
    for options in ({"bandwidth": 1}, {"method": "jackknife"}):
        same_fit(fit.debias(**options), plain.debias(**options))


@pytest.mark.parametrize(
    "effects",
    ["i^t + j^t + i^j + g", "ij + i", "i^j + j", "i^j + sym(i, j) + t"],
)
def test_unknown_structures_fit_but_are_not_corrected(data, effects):
    fit = trilogit.fit(f"y ~ x1 | {effects}", ready_made(data).assign(g=data.index % 7))
    with refused(r"No bias correction.*i\^t \+ j\^t \+ i\^j"):
        fit.debias()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "method must be one of"),
        ({"draws": 10}, "no effect"),
        ({"seed": 1}, "no effect"),
        ({"bandwidth": -1}, "whole number"),
        ({"bandwidth": 10}, "reaches past"),
        ({"bandwidth": 1, "method": "jackknife"}, "analytical"),
        ({"bandwidth": 1, "method": "bootstrap"}, "static"),
    ],
)
def test_options_without_effect(base, options, message):
    with refused(message):
        base.debias(**options)


def test_other_refusals(data, base):
    with refused("already debiased"):
        base.debias().debias()
    for time in ("t", None):
        with refused("constant over time"):
            trilogit.fit("y ~ x1 | i^t + j^t", data, time=time).debias(bandwidth=1)
    for options in ({"bandwidth": 1}, {"method": "jackknife"}):
        with refused("time="):
            trilogit.fit(FORMULA, data).debias(**options)
    with refused("repeat a key"):
        trilogit.fit(FORMULA, pd.concat([data, data.head(1)]), time="t").debias(bandwidth=1)
    with refused("weights"):
        trilogit.fit(FORMULA, data.assign(f=2), weights="f", time="t").debias(bandwidth=1)
    with refused("No lag up to 1 matches"):
        trilogit.fit("y ~ x1 | i^j", data[(data.t + data.i) % 2 == 0], time="t").debias(bandwidth=1)


def test_a_thin_panel_warns():
    fit = trilogit.fit(FORMULA, reference("separated.csv"))
    with pytest.warns(trilogit.ThinPanelWarning, match="2.2 informative rows") as caught:
        debiased = fit.debias()
    assert caught[0].filename == __file__
    assert "Rows per effect: 2.2" in fit.summary()
    assert "thin" in debiased.summary() and "thin" in str(trilogit.table({"a": debiased}))


def test_a_lagged_outcome_needs_a_bandwidth():
    fit = trilogit.fit(DYNAMIC, reference("dynamic.csv"))
    with pytest.warns(trilogit.CalendarWarning, match="'x3' is the previous period's outcome"):
        fit.debias()
    with refused("static models"):
        fit.debias(method="bootstrap")


@pytest.mark.parametrize(
    "calendar",
    [
        lambda t: 1990 + 2 * t,
        lambda t: t.astype(str),
        lambda t: "wave " + t.astype(str),
        lambda t: (2000 + t // 4).astype(str) + "Q" + (t % 4 + 1).astype(str),
        lambda t: pd.to_datetime((2000 + t).astype(str)),
        lambda t: pd.Categorical(
            t.map(lambda k: chr(122 - k)), [chr(122 - k) for k in range(20)], True
        ),
    ],
)
def test_lags_follow_the_calendar(calendar):
    data = reference("dynamic.csv")
    other = data.assign(t=calendar(data.t)).sample(frac=1, random_state=1)
    same_fit(*(trilogit.fit(DYNAMIC, d, time="t").debias(bandwidth=2) for d in (data, other)))


def test_unclear_calendars():
    data = reference("dynamic.csv")
    with pytest.warns(trilogit.CalendarWarning, match="unevenly"):
        trilogit.fit(DYNAMIC, data.query("t != 4"), time="t").debias(bandwidth=1)
    with refused("order of the periods"):
        trilogit.fit(DYNAMIC, data.assign(t=data.t.map(lambda k: chr(97 + k))), time="t").debias(
            bandwidth=1
        )


@dependent_rows
def test_lags_with_gaps_equal_the_formula():
    data = reference("dynamic.csv").sample(frac=0.8, random_state=1)
    data.loc[data.t == 5, "x1"] = np.nan  # This period stays in the calendar.
    fit = trilogit.fit("y ~ x1 | i^j", data, time="t")
    rows = data.drop(fit.dropped.index)
    p = 1 / (1 + np.exp(-fit.predict(rows, type="link")))
    rows = rows.assign(v=rows.y - p, w=p * (1 - p))
    bias = 0.0
    for _, pair in rows.groupby(["i", "j"]):
        pair = pair.set_index("t")
        weighted = pair.w * (pair.x1 - np.average(pair.x1, weights=pair.w))
        for lag in (1, 2):
            terms = (weighted * pair.v.set_axis(pair.index + lag)).dropna()
            bias += len(pair) / max(len(terms), 1) * terms.sum() / pair.w.sum()
    close(fit.debias(bandwidth=2).coef() - fit.debias().coef(), bias * fit.se() ** 2)


@pytest.mark.parametrize(
    ("effects", "splits"),
    [
        (EFFECTS, ["i", "j", "t"]),
        ("i^t + j^t", ["i", "j"]),
        ("i^j + t", ["ij", "t"]),
        ("i^j", ["t"]),
    ],
)
def test_jackknife_equals_separate_fits(effects, splits):
    data = ready_made(trilogit.simulate(21, 15, seed=1))
    formula = f"y ~ x | {effects}"
    fit = trilogit.fit(formula, data, time="t", link="probit")
    expected = (len(splits) + 1) * fit.coef()
    for column in splits:
        labels = np.unique(data[column])
        middle = labels[len(labels) // 2]
        for half in (data[data[column] <= middle], data[data[column] >= middle]):
            expected -= trilogit.fit(formula, half, link="probit").coef() / 2
    jackknife = fit.debias(method="jackknife")
    close(jackknife.coef(), expected)
    # The variance is that of the effects solved again, at which each pair's scores sum to zero.
    index = jackknife.predict(type="link").drop(fit.dropped.index)
    sign = 2 * data.y[index.index] - 1
    score = sign * norm.pdf(index) / norm.cdf(sign * index)
    close(score.groupby(data["it" if effects == "i^t + j^t" else "ij"]).sum(), 0, 1e-6)


def test_jackknife_seed(base):
    first, again, other = (base.debias(method="jackknife", seed=s).coef() for s in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_a_term_that_a_half_cannot_identify(data):
    fit = trilogit.fit(f"y ~ x1 + z | {EFFECTS}", data.assign(z=data.x2 * (data.i < 10)), time="t")
    with pytest.warns(trilogit.IdentificationWarning, match="half panels.*'z'"):
        assert list(fit.debias(method="jackknife").se().isna()) == [False, True]


def test_bootstrap(data, base):
    result = base.debias(method="bootstrap", draws=60, seed=1)
    report = result.bootstrap_diagnostics()
    close(result.coef(), base.debias().coef() - report.loc["analytical", "bias"])
    # What the draws say of the uncorrected bias is what the analytical correction says.
    assert report.loc[("uncorrected", "x1"), "bias"] == pytest.approx(
        (base.coef() - base.debias().coef())["x1"], rel=0.25
    )
    assert (
        report.loc[("uncorrected", "x1"), "coverage"]
        < 0.3
        < 0.8
        < report.loc[("analytical", "x1"), "coverage"]
    )
    shuffled = trilogit.fit(FORMULA, data.sample(frac=1, random_state=1))
    same_fit(shuffled.debias(method="bootstrap", draws=60, seed=1), result)
    assert not base.debias(method="bootstrap", draws=60, seed=2).coef().equals(result.coef())


@dependent_rows
def test_bootstrap_draws_an_outcome_for_each_unit_of_weight(data):
    weighted = trilogit.fit(FORMULA, data.assign(f=4), weights="f")
    repeated = trilogit.fit(FORMULA, data.loc[data.index.repeat(4)])
    first, second = (
        f.debias(method="bootstrap", draws=60).bootstrap_diagnostics() for f in (weighted, repeated)
    )
    assert ((first.bias - second.bias).abs() < 5 * second.bias_std_error).all()
    assert (first.bias_std_error / second.bias_std_error).between(0.7, 1.4).all()


def test_failed_draws_are_counted(data):
    rows = data.groupby("y").sample(2, random_state=1).index
    fit = trilogit.fit(f"y ~ x1 + z | {EFFECTS}", data.assign(z=data.index.isin(rows)))
    with pytest.warns(trilogit.ResamplingWarning, match=r"\d+ of 40 bootstrap draws failed"):
        result = fit.debias(method="bootstrap", draws=40)
    failed = result.bootstrap_diagnostics()["failed"].iloc[0]
    assert failed > 0 and f"{failed} failed" in result.summary()


@pytest.mark.parametrize("link", ["logit", "cloglog"])
@pytest.mark.parametrize("options", [{}, {"robust": True}, {"cluster": "i + t"}])
@dependent_rows
@few_clusters
def test_weights_equal_repeated_rows(data, link, options):
    data["f"] = np.random.default_rng(1).integers(0, 4, len(data))
    weighted = trilogit.fit(FORMULA, data, weights="f", time="t", link=link, **options)
    repeated = trilogit.fit(
        FORMULA, data.loc[data.index.repeat(data.f)], time="t", link=link, **options
    )
    for first, second in ((weighted, repeated), (weighted.debias(), repeated.debias())):
        same_fit(first, second)
        close(first.partial_effects().iloc[:, :2], second.partial_effects().iloc[:, :2])
    if link == "logit":
        with quietly():
            same_fit(*(fit.debias(method="jackknife") for fit in (weighted, repeated)), 1e-6)


def test_a_group_fitted_almost_perfectly_is_kept_but_makes_the_correction_warn():
    data = trilogit.simulate(30, 10, seed=1)
    pair = (data.i == 0) & (data.j == 0)
    data.loc[pair, "y"] = data.t[pair] % 2
    data.loc[pair, "x"] = 19.0 * (2 * data.y[pair] - 1)
    fit = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
    fitted = fit.predict()[pair]
    assert 1e-10 < (fitted * (1 - fitted)).sum() < 1e-8
    assert not fit.dropped.index.isin(data.index[pair]).any()
    with pytest.warns(trilogit.ThinPanelWarning, match="all but 0 or 1"):
        fit.debias()

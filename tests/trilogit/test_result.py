"""The result object and its displays."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm
from support import EFFECTS, FORMULA, close, refused

import trilogit


def test_tidy_and_odds_ratios(base):
    tidy, odds = base.tidy(level=0.9), base.odds_ratios(level=0.9)
    columns = ["estimate", "std_error", "statistic", "p_value", "conf_low", "conf_high"]
    assert list(tidy) == list(odds) == columns
    close(base.confint(0.9).T, norm.interval(0.9, base.coef(), base.se()))
    close(
        odds[["estimate", "conf_low", "conf_high"]],
        np.exp(tidy[["estimate", "conf_low", "conf_high"]]),
    )
    close(odds.statistic, (odds.estimate - 1) / (odds.estimate * base.se()))
    np.testing.assert_allclose(odds.p_value, 2 * norm.sf(odds.statistic.abs()))


def test_odds_ratios_are_for_logit(data):
    probit = trilogit.fit(FORMULA, data, link="probit")
    for call in (probit.odds_ratios, lambda: trilogit.table({"a": probit}, odds_ratios=True)):
        with refused("logit link"):
            call()


def test_a_result_cannot_be_changed(data):
    fit = trilogit.fit(FORMULA, data)
    before = fit.tidy(), fit.predict(), fit.partial_effects(), fit.with_variance(cluster="i").vcov()
    for values in (fit.coef(), fit.vcov(), fit.predict(type="link")):
        values.iloc[0] = 99
    data.loc[:, ["x1", "i"]] = 0
    fit.debias()
    after = fit.tidy(), fit.predict(), fit.partial_effects(), fit.with_variance(cluster="i").vcov()
    assert all(a.equals(b) for a, b in zip(before, after, strict=True))
    with pytest.raises(AttributeError):
        fit.nobs = 1


@pytest.mark.parametrize("options", [{}, {"bandwidth": 1}, {"method": "bootstrap", "draws": 5}])
def test_pickles(data, options):
    fit = trilogit.fit(f"y ~ poly(x1, 2) + C(x2) | {EFFECTS}", data, time="t").debias(**options)
    fit = fit.with_variance(cluster="i^j")
    stored = pickle.dumps(fit)
    loaded = pickle.loads(stored)
    assert loaded.summary() == fit.summary() and loaded.tidy().equals(fit.tidy())
    close(loaded.predict(data), fit.predict())
    close(loaded.partial_effects().iloc[:, :2], fit.partial_effects().iloc[:, :2])
    assert b"trilogit._" not in stored


def test_a_pickle_from_a_later_version_is_refused(base):
    with refused("format 99"):
        object.__new__(trilogit.Result).__setstate__({**base.__getstate__(), "format": 99})


def test_summary(base):
    for text in (base.summary(), repr(base), base._repr_html_()):
        assert "3,970 of 4,000" in text and "constant group: 30" in text
        assert "invalid" in text and "debias()" in text
    assert "invalid" not in base.debias().summary()


def test_simulated_data_is_seeded_and_labelled():
    data = trilogit.simulate(50, 10, seed=1)
    pd.testing.assert_frame_equal(data, trilogit.simulate(50, 10, seed=1))
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", data)
    assert fit.coef()["x"] > 1.1 and fit.debias().coef()["x"] == pytest.approx(1, abs=0.07)
    for text in (
        fit.summary(),
        str(trilogit.table({"a": fit})),
        trilogit.plot({"a": fit}).axes[0].get_title(),
    ):
        assert "SIMULATED" in text

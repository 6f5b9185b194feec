"""The analytical correction for any one to three sets of effects."""

import re

import designs
import numpy as np
import pytest
from oracles import dummies, dummy_fit
from support import EFFECTS, FORMULA, close, dependent_rows, reference, refused, same_fit

import trilogit

SYM = "i^t + j^t + sym(i, j)"


@dependent_rows
def test_one_effect_for_both_directions():
    data, expected = reference("persistent.csv"), reference("expected_persistent.json")[SYM]
    data["pair"] = np.minimum(data.i, data.j) * 100 + np.maximum(data.i, data.j)
    for effects in (SYM, "i^t + j^t + pair"):
        fit = trilogit.fit(f"y ~ x1 + x2 | {effects}", data)
        for prefix, result in (("", fit), ("debiased_", fit.debias())):
            close(result.coef(), expected[f"{prefix}coef"], 1e-6)
            close(result.se(), expected[f"{prefix}se"], 1e-6)


@pytest.mark.parametrize(
    "effects", ["i + j + t", "i^j + i^t", "i^k^t + j^k^t + i^j", "i^j + t + k"]
)
def test_the_bias_is_a_sum_over_the_sets(effects):
    data = designs.persistent(19, 5, 0, 1, sectors=2, missing=0.02)
    fit = trilogit.fit(f"y ~ x1 | {effects}", data)
    rows = data.drop(fit.dropped.index)
    indicators = dummies(rows, effects)
    theta, covariance, design = dummy_fit(rows[["x1"]], indicators, rows.y)
    p = 1 / (1 + np.exp(-design @ theta))
    w, influence = p * (1 - p), design @ covariance[0]
    bias = ((w * (1 - 2 * p) * influence) @ indicators / (w @ indicators)).sum() / 2
    close(fit.debias().coef(), theta[0] + bias)


@pytest.mark.parametrize(
    ("effects", "options", "proved"),
    [
        (EFFECTS, {}, True),
        ("it + jt + ij", {}, True),
        ("i^j + t", {}, True),
        ("i^j", {}, True),
        (EFFECTS, {"bandwidth": 1}, False),
        (SYM, {}, False),
        ("it + jt", {}, False),
        ("i + j + t", {}, False),
    ],
)
def test_the_summary_says_what_rests_on_simulation(data, effects, options, proved):
    data = data.eval("it = i * 99 + t\njt = j * 99 + t\nij = i * 99 + j")
    result = trilogit.fit(f"y ~ x1 + x2 | {effects}", data, time="t", cluster="i^j").debias(
        **options
    )
    assert ("simulation alone" in result.summary()) is not proved


def test_largely_nested_sets_warn():
    data = designs.persistent(20, 16, 0, 1)
    pair = data.i * 20 + data.j
    data["moved"] = pair.where((pair > 20) | (data.t < 8), pair + 1)
    data.loc[(pair == 45) & (data.t > 8), "moved"] = 9999
    with pytest.warns(trilogit.ThinPanelWarning, match="largely nested"):
        trilogit.fit("y ~ x1 | i^j + moved", data).debias()


@pytest.mark.parametrize("effects", [SYM, "i + j + t"])
def test_the_jackknife_refuses_what_it_cannot_split(data, effects):
    with refused("analytical correction"):
        trilogit.fit(f"y ~ x1 | {effects}", data, time="t").debias(method="jackknife")


def test_a_jackknife_on_unlike_halves_warns():
    data, rng = designs.persistent(30, 20, 0, 1), np.random.default_rng(1)
    # Most of the information on x1 is late, where its coefficient is another.
    data["x1"] *= np.where(data.t < 10, 0.3, 1)
    data["y"] = np.where(data.t < 10, -2, 1) * data.x1 > rng.logistic(size=len(data))
    with pytest.warns(trilogit.ResamplingWarning, match="'x1'.*halves of the panel are not alike"):
        trilogit.fit(FORMULA, data, time="t").debias(method="jackknife")


@pytest.mark.parametrize("term", ["C(t)", "name", "i(t)"])
def test_effects_written_as_dummies(term):
    data = designs.persistent(12, 14, 0, 1).assign(name=lambda d: "y" + d.t.astype(str))
    with pytest.warns(trilogit.TrilogitWarning, match=f"'{re.escape(term)}'.*after the"):
        trilogit.fit(f"y ~ x1 + {term} | i^j", data).debias()
    few = data.assign(t=data.t % 9, name=lambda d: "y" + d.t.astype(str))
    same_fit(*(trilogit.fit(f"y ~ x1 + {term} | i^j", d).debias() for d in (few, few[::-1])))

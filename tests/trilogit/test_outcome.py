"""The outcome of each family, and the advice on one that does not fit it."""

import numpy as np
import pandas as pd
import pytest
from support import FORMULA, refused

import trilogit
from trilogit._sample.request import Request
from trilogit._sample.sample import build

POISSON = Request(FORMULA, "log", None, None, None, None, 1, 1, "poisson")


@pytest.mark.parametrize(
    ("outcome", "advice"),
    [
        (lambda d: pd.Categorical.from_codes(d.y, ["stays", "exports"]), r"I\(y == 'exports'\)"),
        (lambda d: d.y.map({0: "no", 1: "yes"}).astype(object), r"I\(y == 'yes'\)"),
        (lambda d: 2 * d.y - 1, r"I\(y == 1\)"),
        (lambda d: d.y * d.x1.abs() * 100, r'I\(y > 0\).*family="poisson"'),
        (lambda d: d.y * d.t / 10, r'^(?!.*I\().*share.*family="poisson"'),
    ],
)
def test_advice_on_an_outcome_that_is_not_binary(data, outcome, advice):
    with refused(advice):
        trilogit.fit(FORMULA, data.assign(y=outcome))


def test_advice_can_be_pasted(data):
    with refused(r"I\(`my y` == 2\)"):
        trilogit.fit("`my y` ~ x1 | i", data.assign(**{"my y": data.y + 1}))


@pytest.mark.parametrize("dtype", ["float32", "int64", "Int64", "category", object])
def test_flows_are_doubles(data, dtype):
    flows = data.y * data.t
    outcome = build(POISSON, data.assign(y=flows.astype(dtype))).arrays.outcome
    assert outcome.dtype == np.float64 and (outcome == flows).all()


@pytest.mark.parametrize(
    ("outcome", "message"),
    [
        (lambda d: d.y.mask(d.index < 3, -9), "negative in 3 rows"),
        (lambda d: (1.0 * d.y).mask(d.index < 2, np.inf), "infinite or undefined in 2 rows"),
        (0.0, "never varies"),
        ("much", "must be numeric"),
    ],
)
def test_flows_that_are_refused(data, outcome, message):
    with refused(message):
        build(POISSON, data.assign(y=outcome))

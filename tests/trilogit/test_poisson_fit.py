"""Poisson coefficients and dropped rows, against dummies, a linear programme and ppmlhdfe."""

import json

import numpy as np
import pandas as pd
import pytest
from oracles import check_flow_panel, dummies, poisson_fit
from support import EFFECTS, FORMULA, SHARED, close, needs_shared, quietly, refused

import trilogit


def ppml(formula, data, **options):
    with quietly():
        return trilogit.fit(formula, data, family="poisson", **options)


@pytest.fixture
def flows(data):
    """Simulated flows that span twelve orders of magnitude, with zeros and thin groups."""
    rng = np.random.default_rng(1)
    data = data.query("i < 12 and j < 12").sample(frac=0.45, random_state=1)
    size = np.exp(0.5 * data.x1 + 1.2 * (data.i + data.j))
    return data.assign(y=data.y * size * rng.gamma(2, 0.5, len(data)))


# The last three have weights over up to 49 orders of magnitude, or an ill-conditioned Hessian.
@pytest.mark.parametrize("seed", [*range(25), 210, 563, 925])
def test_sparse_panels_against_the_oracles(seed):
    check_flow_panel(seed)


@pytest.mark.parametrize("unit", [1e-6, 1e9])
def test_the_unit_of_the_flows_does_not_matter(flows, unit):
    plain, scaled = (ppml(FORMULA, flows.assign(y=flows.y * u), cluster="i^j") for u in (1, unit))
    assert set(plain.dropped) == {"all-zero group", "one-row group", "separated"}
    assert scaled.dropped.equals(plain.dropped)
    close(scaled.coef(), plain.coef(), 1e-8)
    close(scaled.se(), plain.se(), 1e-8)


@pytest.mark.parametrize("terms", ["rare + x + z", "z + x + I(3 * x + i + rare)"])
@pytest.mark.parametrize("size", [1e-8, 1e-12])
def test_a_term_that_only_tiny_flows_identify(terms, size):
    rng = np.random.default_rng(0)
    i, j, t = np.indices((12, 12, 6)).reshape(3, -1)
    rare, x = rng.random(len(i)) < 0.03, rng.integers(-800, 800, len(i)) / 256
    y = np.exp(0.5 * (i - j) + 0.3 * x + rng.normal(size=len(i))) * np.where(rare, size, 1)
    data = pd.DataFrame({"i": i, "j": j, "t": t, "x": x, "rare": rare.astype(float)})
    data["z"] = rng.normal(size=len(i))
    plain, scaled = (ppml(f"y ~ {terms} | {EFFECTS}", data.assign(y=y * u)) for u in (1, 1e9))
    close(plain.predict()[rare].sum() / y[rare].sum(), 1, 1e-10)  # The first-order condition.
    close(scaled.coef(), plain.coef(), 1e-8)
    close(scaled.se(), plain.se(), 1e-8)


def test_weights_and_offset(flows):
    flows = flows.assign(f=1 + flows.index % 3, o=30 + 0.3 * flows.x1**2 + 5 * flows.t)
    fit = ppml(FORMULA, flows, weights="f", offset="o")
    repeated = ppml(FORMULA, flows.loc[flows.index.repeat(flows.f)], offset="o")
    assert fit.dropped.to_dict() == repeated.dropped.to_dict()
    close(fit.coef(), repeated.coef())
    used = flows.drop(fit.dropped.index)
    x, offset, times = used[["x1", "x2"]], 0.3 * used.x1.to_numpy() ** 2, used.f.to_numpy()
    coefficients, means = poisson_fit(x, dummies(used, EFFECTS), used.y, offset, times)
    close(fit.coef(), coefficients)
    positive = used.y.to_numpy() > 0
    close(fit.predict(used[positive]) / means[positive], 1, 1e-5)


def test_one_period_is_refused(flows):
    with refused("No informative rows.*one row"):
        ppml(FORMULA, flows.query("t == 1"))


@needs_shared
@pytest.mark.parametrize("number", range(1, 19))
def test_the_separation_examples_of_ppmlhdfe(number):
    data = pd.read_csv(SHARED / f"reference/separation/{number:02}.csv").assign(one=1)
    terms, effects = (" + ".join(data.filter(regex=p)) or "one" for p in ("^x", "^id"))
    dropped = ppml(f"y ~ {terms} | {effects}", data).dropped.index
    assert list(dropped[data.y[dropped] == 0]) == list(data.index[data.separated == 1])


@needs_shared
@pytest.mark.parametrize("step", [1, 4])
def test_real_flows(step):
    name = "yotov, international" + (", 1986 and every fourth year" if step > 1 else "")
    expected = json.loads((SHARED / "reference/expected_poisson.json").read_text())[f"{name}: rta"]
    data = pd.read_parquet(SHARED / "data/trade/yotov_1986_2006.parquet")
    data = data[(data.exporter != data.importer) & ((data.year - 1986) % step == 0)]
    fit = ppml("trade ~ rta | exporter^year + importer^year + exporter^importer", data)
    assert fit.nobs == expected["rows_used"]
    close(fit.coef(), expected["coef"], 1e-8)

"""Panels that make other packages print a wrong number, or fail."""

import numpy as np
import pandas as pd
import pytest
from oracles import dummies, dummy_fit
from support import EFFECTS, FORMULA, close, reference, refused, same_fit

import trilogit
from trilogit import IdentificationWarning


def with_term(term, data, name=None):
    with pytest.warns(IdentificationWarning, match=name or term) as caught:
        fit = trilogit.fit(f"y ~ x1 + x2 + {term} | {EFFECTS}", data)
    assert caught[0].filename == __file__
    return fit


def as_if_absent(fit, plain):
    for found, expected in ((fit, plain), (fit.debias(), plain.debias())):
        assert found.tidy().iloc[2:].isna().all(axis=None)
        close(found.tidy().iloc[:2, :2], expected.tidy().iloc[:, :2])


def test_half_the_pairs_are_constant():
    data = trilogit.simulate(30, 16, seed=1)
    constant = (data.i * 7 + data.j * data.j // 3) % 2 == 0
    data.loc[constant, "y"] = data.j % 2
    fits = [
        trilogit.fit(f"y ~ x | {EFFECTS}", d, cluster="i^j").debias()
        for d in (data, data[~constant])
    ]
    same_fit(*fits)
    whole, part = (fit.partial_effects()[["estimate", "std_error"]] for fit in fits)
    close(whole, part * (~constant).mean())


@pytest.mark.parametrize("effects", ["i + t", "t + i"])
def test_a_long_chain_of_constant_groups(data, effects):
    core = data.assign(i=data.i * 20 + data.j)
    link = np.arange(50_000) + 1000
    # Each unit's 1 shares a period with the next unit's 0; the chain's two ends stand alone.
    chain = pd.DataFrame({"i": np.r_[link, link], "t": np.r_[link, link + 1], "x1": 0.0})
    chain["y"] = np.repeat([0, 1], len(link))
    both = pd.concat([core, chain], ignore_index=True).sample(frac=1, random_state=1)
    fit, plain = (trilogit.fit(f"y ~ x1 | {effects}", d) for d in (both, core))
    same_fit(fit, plain)
    assert (fit.dropped == "constant group").sum() == len(chain) + len(plain.dropped)


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
def test_separation_by_effects_for_every_link(link):
    fit = trilogit.fit(FORMULA, reference("separated.csv"), link=link)
    assert (
        list(fit.dropped.index[fit.dropped == "separated"])
        == reference("expected.json")[-1]["separated_rows"]
    )
    assert "separated: 14" in fit.summary()


def test_a_dummy_that_separates(data, base):
    rows = data.drop(base.dropped.index).query("y == 0").sample(8, random_state=1).index
    fit = with_term("rare", data.assign(rare=data.index.isin(rows)))
    assert set(fit.dropped.index[fit.dropped == "separated"]) == set(rows)
    as_if_absent(fit, trilogit.fit(FORMULA, data.drop(rows)))


def test_separation_is_found_in_a_row_that_is_extreme_anyway(data):
    row = data.query("y == 1").index[100]
    data.loc[row, "x1"] = 500
    fit = with_term("rare", data.assign(rare=data.index == row))
    assert list(fit.dropped.index[fit.dropped == "separated"]) == [row]


@pytest.mark.parametrize("link", ["logit", "probit", "cloglog"])
@pytest.mark.parametrize("value", [60, 1e6])
def test_an_extreme_sound_row_stays(data, base, link, value):
    row = data.query("y == 1").index[100]
    data.loc[row, "x1"] = value
    fit = trilogit.fit(FORMULA, data, link=link)
    assert fit.nobs == base.nobs
    same_fit(fit.debias(), trilogit.fit(FORMULA, data.drop(row), link=link).debias(), 1e-6)


def test_complete_separation(data):
    with refused("Complete separation.*'z' alone"):
        trilogit.fit(
            f"y ~ x1 + z | {EFFECTS}", data.assign(z=(2 * data.y - 1) * (data.x1.abs() + 0.01))
        )
    with refused("Complete separation"):
        trilogit.fit(FORMULA, data.assign(y=data.x1 + np.sin(data.i * data.t) > 0.0001))


@pytest.mark.parametrize("dtype", [float, np.float32])
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_a_regressor_that_the_effects_absorb(scale, dtype):
    data = reference("unbalanced.csv")
    a, b, c = np.random.default_rng(1).normal(5, 1, (3, 100, 100))
    data["z"] = (scale * (a[data.i, data.t] + b[data.j, data.t] + c[data.i, data.j])).astype(dtype)
    as_if_absent(with_term("z", data), trilogit.fit(FORMULA, data))


def test_regressors_without_variation_of_their_own(data, base):
    pruned = data.index.isin(base.dropped.index)
    as_if_absent(with_term("z", data.assign(z=data.x1**2 * pruned)), base)
    as_if_absent(with_term("z", data.assign(z=data.x1 + np.sin(data.i * data.t))), base)
    as_if_absent(with_term("z + w", data.assign(z=3.3, w=data.x1 - 2 * data.x2), "'z', 'w'"), base)


def test_no_regressor_is_identified(data):
    with pytest.warns(IdentificationWarning):
        fit = trilogit.fit(f"y ~ t | {EFFECTS}", data, time="t", cluster="i + j")
    for method in ("analytical", "jackknife"):
        assert fit.debias(method=method).tidy().isna().all(axis=None)
    assert fit.predict().between(0, 1).all()


def test_nearly_collinear_regressors_are_kept(data):
    data["z"] = np.cos(np.arange(len(data)))
    plain = trilogit.fit(f"y ~ x1 + z | {EFFECTS}", data).debias()
    near = trilogit.fit(f"y ~ x1 + I(x1 + 1e-5 * z) | {EFFECTS}", data).debias()
    close(near.tidy().iloc[1, :2] * 1e-5, plain.tidy().iloc[1, :2])


def test_scale_and_location(data, base):
    huge = trilogit.fit(FORMULA, data.assign(x1=data.x1 * 1e12)).debias()
    close(huge.coef() * [1e12, 1], base.debias().coef())
    close(huge.se() * [1e12, 1], base.debias().se())
    shifted = trilogit.fit(FORMULA, data.assign(x1=data.x1 + 1e6)).debias()
    same_fit(shifted, base.debias())
    close(shifted.partial_effects(), base.debias().partial_effects(), 1e-6)
    close(shifted.predict(data.assign(x1=data.x1 + 1e6)), base.debias().predict())


@pytest.mark.parametrize("joined", [False, True])
def test_two_blocs(joined):
    data = trilogit.simulate(16, 10, seed=3)
    inside = (data.i < 8) == (data.j < 8)
    panel = data[inside | (joined & (data.i == 0) & (data.j == 9))]
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", panel)
    used = panel.drop(fit.dropped.index)
    theta, _, design = dummy_fit(used[["x"]], dummies(used, EFFECTS), used.y)
    close(fit.coef(), theta[:1])
    close(fit.predict(used, type="link"), design @ theta, 1e-5)


def test_the_base_level_occurs_only_in_pruned_rows(data, base):
    data["g"] = np.array(["b", "c", "d"])[data.index % 3]
    plain = trilogit.fit(f"y ~ x1 + g | {EFFECTS}", data)
    data.loc[base.dropped.index, "g"] = "a"
    data.loc[base.dropped.index[:3], "g"] = "e"
    for term in ("g", "C(g, contr.treatment('a'))"):
        with pytest.warns(IdentificationWarning) as caught:
            fit = trilogit.fit(f"y ~ x1 + {term} | {EFFECTS}", data)
        assert "base level 'a'" in str(caught[0].message) and "'b' is the base" in str(
            caught[0].message
        )
        assert [name[-5:] for name in fit.coef().index[fit.coef().isna()]] == ["[T.a]", "[T.e]"]
        close(fit.coef().dropna(), plain.coef())


def test_a_sparse_panel_is_coded_by_its_rows(data, base):
    """The cube of these identifiers has 10^12 cells."""
    lone = pd.DataFrame({c: np.arange(100, 10_100) for c in "ijt"}).assign(y=1, x1=0.0, x2=0)
    fit = trilogit.fit(FORMULA, pd.concat([data, lone], ignore_index=True))
    same_fit(fit.debias(), base.debias())
    assert max(fit._model.sample.arrays.groups.sizes) <= len(data) + len(lone)


def test_a_design_too_large_is_refused():
    data = trilogit.simulate(200, 25, seed=1)
    with refused(r"GB of memory.*'C\(x\)'"):
        trilogit.fit(f"y ~ C(x) | {EFFECTS}", data)
    with refused("limit of 2,000"):
        trilogit.fit(f"y ~ C(x) | {EFFECTS}", data.head(2500))


@pytest.mark.parametrize(("family", "y"), [("binomial", "y"), ("poisson", "y"), ("gaussian", "x")])
def test_with_one_sender_the_refusal_names_the_set_whose_groups_have_one_row(family, y):
    data = trilogit.simulate(20, 8, seed=1).query("i == i.min()").eval("z = j * t")
    with refused(r"every group of 'j\^t' has one row"):
        trilogit.fit(f"{y} ~ z | {EFFECTS}", data, family=family)

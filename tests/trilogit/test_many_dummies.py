"""The solver's ways with many columns, and with small sets of effects, against dummy fits."""

import numpy as np
import pandas as pd
import pytest
from oracles import (
    as_if_many_dummies,
    check_flow_panel,
    check_provisions_panel,
    check_rough_panel,
    dummies,
    dummy_fit,
    identified,
    poisson_fit,
)
from support import EFFECTS, close, quietly, same_fit

import trilogit
from trilogit._solver import estimate, sparse


def panel(seed, shape=(24, 24, 8), levels=90):
    """The factor g marks a third of the rows."""
    rng = np.random.default_rng(seed)
    i, j, t = np.indices(shape).reshape(3, -1)
    g = rng.integers(1, levels, len(i)) * (rng.random(len(i)) < 1 / 3)
    x = rng.normal(size=len(i))
    index = x / 2 + rng.normal(0, 0.3, levels)[g] + rng.normal(0, 0.3, shape[0])[i]
    return pd.DataFrame({"i": i, "j": j, "t": t, "g": g, "x": x}).assign(
        y=(index > rng.logistic(size=len(i))).astype(int),
        flow=np.exp(index + rng.normal(0, 1, len(i)) + j / 3),
    )


@pytest.fixture
def sparse_products(monkeypatch):
    """For each try at the sparse products, whether it was accurate enough to be used."""
    used, products = [], sparse.SparseOrigin.cross_products

    def noted(*arguments):
        found = products(*arguments)
        used.append(found is not None)
        return found

    monkeypatch.setattr(sparse.SparseOrigin, "cross_products", noted)
    return used


@pytest.mark.parametrize("family", ["binomial", "poisson", "gaussian"])
def test_ninety_dummies_equal_the_dummy_fit(family, sparse_products):
    data, effects = panel(1), "i^t + j"
    outcome = "y" if family == "binomial" else "flow"
    with quietly():
        fit = trilogit.fit(f"{outcome} ~ x + i(g, ref=0) | {effects}", data, family=family)
        errors = fit.se()
    assert sparse_products and all(sparse_products)
    used = data.drop(fit.dropped.index)
    x, absorbed = np.column_stack([used.x, dummies(used, "g")[:, 1:]]), dummies(used, effects)
    if family == "binomial":
        expected, covariance, _ = dummy_fit(x, absorbed, used.y)
    else:
        design = np.hstack([x, absorbed])
        if family == "poisson":
            expected, mean = poisson_fit(x, absorbed, used.flow)
            weights, factor = mean, len(used) / (len(used) - 1)
        else:
            expected, _, rank, _ = np.linalg.lstsq(design, used.flow, rcond=None)
            mean, weights, factor = design @ expected, 1.0, len(used) / (len(used) - rank)
        influence = np.linalg.pinv(design.T * weights @ design, 1e-12) @ design.T
        influence *= used.flow.to_numpy() - mean
        covariance = factor * influence @ influence.T
    scale = errors.dropna().clip(lower=1)
    close(fit.coef().dropna() / scale, expected[: x.shape[1]] / scale)
    close(errors.dropna() / scale, np.sqrt(covariance.diagonal()[: x.shape[1]]) / scale)


def test_collinear_and_absorbed_dummies_are_found_among_many(sparse_products):
    data = panel(2).eval("both = g == 3 or g == 4\nabsorbed = i == 2 and t == 1")
    with quietly():
        fit = trilogit.fit("flow ~ absorbed + i(g, ref=0) + both | i^t + j", data, family="poisson")
    x = np.column_stack([data.absorbed, dummies(data, "g")[:, 1:], data.both])
    assert not sparse_products[0] and sparse_products[-1]
    assert fit.coef().isna().tolist() == [True, *[False] * (x.shape[1] - 2), True]
    assert identified(x[:, [0, 3, 4, -1]], dummies(data, "i^t + j")).sum() == 2


@pytest.mark.parametrize("family", ["binomial", "poisson", "gaussian"])
def test_many_dummies_that_are_all_absorbed_get_no_estimate(family, sparse_products):
    outcome = "y" if family == "binomial" else "flow"
    with pytest.warns(trilogit.IdentificationWarning):
        fit = trilogit.fit(f"{outcome} ~ i(g, ref=0) | g + j", panel(1), family=family)
    assert sparse_products
    assert len(fit.coef()) == 89 and fit.coef().isna().all()


@pytest.mark.parametrize(
    ("check", "panels"),
    [(check_rough_panel, 20), (check_flow_panel, 10), (check_provisions_panel, 2)],
)
def test_rough_panels_equal_the_oracles_on_the_path_for_many(check, panels):
    with as_if_many_dummies():
        kinds = [check(seed) for seed in range(100, 100 + panels)]
    assert kinds.count("no rows left") < panels / 2


def test_kept_products_that_turn_a_step_downhill_are_computed_again():
    with as_if_many_dummies():
        assert check_rough_panel(998) == "constant groups at most"


@pytest.mark.parametrize(
    ("family", "outcome", "value"),
    [("binomial", "y", 0), ("binomial", "y", 1), ("poisson", "flow", 0)],
)
def test_a_dummy_that_separates_costs_no_further_fit(family, outcome, value, monkeypatch):
    data, fits, maximise = panel(3, levels=30), [], estimate.maximise
    data.loc[data.g == 5, outcome] = value
    monkeypatch.setattr(estimate, "maximise", lambda *given: fits.append(1) or maximise(*given))
    with quietly():
        fit = trilogit.fit(f"{outcome} ~ x + i(g, ref=0) | {EFFECTS}", data, family=family)
        assert len(fits) == 1
        # As numbers, the same columns are left to the iteration.
        numbers = pd.get_dummies(data.g, prefix="g", drop_first=True, dtype=float)
        formula = f"{outcome} ~ x + {' + '.join(numbers)} | {EFFECTS}"
        expected = trilogit.fit(formula, data.join(numbers), family=family)
        same_fit(fit, expected, equal_nan=True)
    assert fit.dropped.equals(expected.dropped) and (fit.dropped == "separated").sum() > 20


@pytest.mark.parametrize("method", ["analytical", "conditional", "jackknife"])
def test_corrections_do_not_depend_on_the_path(method):
    data = panel(5, levels=4)

    def corrected():
        with quietly():
            fit = trilogit.fit(f"y ~ x + C(g) | {EFFECTS}", data, time="t", cluster="i^j")
            return fit.debias(method=method)

    with as_if_many_dummies():
        on_the_path_for_many = corrected()
    with quietly():
        same_fit(on_the_path_for_many, corrected())


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("effects", ["i + j + t", "i + j", "i + t", "t + j + i + g"])
def test_small_sets_get_long_tiles_and_equal_the_dummy_fit(effects, shuffled):
    data = panel(4, shape=(12, 14, 11), levels=3).sample(frac=0.97, random_state=1)
    data = data if shuffled else data.sort_index()
    with quietly():
        fit = trilogit.fit(f"y ~ x | {effects}", data)
        errors = fit.se()
    layout = fit._model.estimate.problem.layout
    assert len(layout.repeated)
    assert "g" in effects or len(layout.rows) > 4 * len(layout.tile_rows)
    absorbed = dummies(data, effects)
    theta, covariance, design = dummy_fit(data[["x"]], absorbed, data.y)
    close(fit.coef(), theta[:1])
    close(errors**2, covariance[0, 0])
    shortest = np.linalg.lstsq(absorbed, design[:, 1:] @ theta[1:], rcond=1e-10)[0]
    close(pd.concat(fit.fixef().values()), shortest, 1e-6)

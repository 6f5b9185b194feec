"""Errors that do not exist: where one cluster identifies a term, and dyadic ones of PPML."""

import designs
import numpy as np
import pytest
from support import EFFECTS, dependent_rows, refused

import trilogit


@pytest.fixture(scope="module")
def flows():
    data = designs.flows(22, 6, 1)
    one = (data.i == 0) & (data.j == 1)
    data["one"] = 1 * (one & (data.t > 2))
    data["switches_once"] = data.one + ((data.i + data.j) % 3 == 0)  # Always 1 in many pairs.
    data["nearly_x"] = data.x + data.one
    data["binary"] = np.where(one, data.t % 2, data.y > 1).astype(int)
    return data


@pytest.mark.parametrize(
    ("formula", "options", "without"),
    [
        ("y ~ one | i^j", {"family": "poisson", "cluster": "i^j"}, ["one"]),
        ("y ~ x + one | i^j + t", {"family": "gaussian", "cluster": "i"}, ["one"]),
        ("y ~ x + one", {"family": "gaussian", "cluster": "i + j"}, ["one"]),
        (f"y ~ x + switches_once | {EFFECTS}", {"family": "poisson"}, ["switches_once"]),
        ("y ~ x + nearly_x | i^j", {"family": "poisson", "cluster": "i^j"}, ["x", "nearly_x"]),
        ("binary ~ x + one | i^j", {"cluster": "dyadic(i, j)"}, ["one"]),
        ("y ~ x + one:I(t == 5) | i^j", {"family": "gaussian"}, ["one:I(t == 5)"]),
    ],
)
@pytest.mark.filterwarnings("ignore:The multi-way:trilogit.VarianceWarning")
def test_one_cluster_gives_no_error(flows, formula, options, without):
    with pytest.warns(trilogit.VarianceWarning, match="alone identifies"):
        fit = trilogit.fit(formula, flows, **options)
    tidy = fit.tidy()
    assert list(tidy.index[tidy.p_value.isna()]) == without and tidy.estimate.notna().all()
    with refused("no standard error"):
        fit.lincom(without[0])


@dependent_rows
def test_nor_does_it_give_one_to_a_partial_effect(flows):
    with pytest.warns(trilogit.VarianceWarning):
        fit = trilogit.fit("binary ~ x + one | i^j", flows, cluster="i^j")
    assert fit.partial_effects().std_error.isna().tolist() == [False, True]
    assert fit.with_variance().se().notna().all()


def test_two_clusters_are_enough(flows):
    data = flows.eval("two = (i == 0) & (j < 3) & (t > 2)")
    assert trilogit.fit("y ~ two | i^j", data, family="poisson", cluster="i^j").se().iloc[0] > 0.01


def test_corrected_errors_of_pairs_in_one_direction_are_not_called_dyadic(flows):
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", flows.query("i < j"), family="poisson")
    with refused("none for cluster='dyadic"):
        fit.with_variance(cluster="dyadic(i, j)").debias()
    with refused("none for cluster='dyadic"):
        fit.debias().with_variance(cluster="dyadic(i, j)")


@pytest.mark.filterwarnings("ignore:The multi-way:trilogit.VarianceWarning")
@pytest.mark.parametrize(
    ("terms", "cluster"),
    [
        ("i(group, late, ref='A')", "i"),  # The base is one cluster.
        ("i(group, late, ref='B')", "i"),
        ("I((i == 0) & late)", "dyadic(i, j)"),
        ("I((i > 0) & late)", "i + j"),
        ("staggered(I((i > 0) & (t >= 2 + i % 2)))", "i"),  # So are the controls.
    ],
)
@pytest.mark.parametrize("family", ["gaussian", "poisson"])
def test_a_cluster_that_no_column_shows(flows, terms, cluster, family):
    data = flows.assign(group=np.where(flows.i == 0, "A", "B"), late=flows.t > 2)
    with pytest.warns(trilogit.VarianceWarning, match="one cluster alone"):
        fit = trilogit.fit(
            f"y ~ x + {terms} | i^j + t", data, family=family, cluster=cluster, time="t"
        )
    assert fit.se().x > 0 and np.isnan(fit.se().iloc[-1])


def test_an_intercept_that_is_one_clusters_level(flows):
    with pytest.warns(trilogit.VarianceWarning, match="'Intercept'"):
        fit = trilogit.fit("y ~ I(i > 0)", flows, family="gaussian", cluster="i")
    assert fit.se().isna().all()

"""Centred scores, and clusters for countries that stand on both sides."""

import designs
import numpy as np
import pytest
from oracles import dummies
from support import EFFECTS, FORMULA, close, few_clusters, reference, refused

import trilogit


def test_reference_values():
    result = trilogit.fit(FORMULA, reference("persistent.csv")).debias()
    expected = reference("expected_persistent.json")["analytical"]
    close(result.coef(), expected["debiased_coef"], 1e-6)
    for cluster, errors in expected["debiased_se_by_cluster"].items():
        close(result.with_variance(cluster=cluster).se(), errors, 1e-6)


def ties(rows):
    """For each way to cluster, which two rows may be dependent."""
    i, j, t = (rows[name].to_numpy() for name in "ijt")

    def same(first, second):
        return first[:, None] == second

    country = same(i, i) | same(i, j) | same(j, i) | same(j, j)
    return {
        "t": same(t, t),
        "i + j": same(i, i) | same(j, j),
        "sym(i, j)": same(i, i) & same(j, j) | same(i, j) & same(j, i),
        "dyadic(i, j)": country,
        "dyadic(j, i) + t": country | same(t, t),
    }


@few_clusters
def test_corrected_errors_equal_a_sum_over_all_tied_rows():
    """With rows from a country to itself, and senders that are never receivers."""
    data = trilogit.simulate(19, 12, seed=5).query("j > 1").sample(frac=0.9, random_state=1)
    result = trilogit.fit(f"y ~ x | {EFFECTS}", data).debias()
    rows = data.drop(result.dropped.index)
    p = result.predict(rows).to_numpy()
    w, design = p * (1 - p), dummies(rows, EFFECTS)

    def fitted(values):
        root = np.sqrt(w)
        return design @ np.linalg.lstsq(design * root[:, None], values * root, 1e-10)[0]

    x, v = rows.x.to_numpy() - fitted(rows.x.to_numpy()), rows.y.to_numpy() - p
    v -= w * x * (v @ x) / (w @ x**2)
    first = result.coef().x * w * (1 - 2 * p)
    of_coefficient = x * v / (w @ x**2)
    of_effect = (of_coefficient * (x @ first + w.sum()) + fitted(first / w) * v) / len(data)
    for cluster, tied in ties(rows).items():
        clustered = result.with_variance(cluster=cluster)
        close(clustered.se() ** 2, of_coefficient @ tied @ of_coefficient, 1e-9)
        close(clustered.partial_effects().std_error ** 2, of_effect @ tied @ of_effect, 1e-10)


def test_few_clusters_are_counted_in_each_way():
    data = designs.persistent(20, 8, 0, 1).assign(north=lambda d: d.i % 2)
    fit = trilogit.fit(FORMULA, data)
    with pytest.warns(trilogit.VarianceWarning, match="only 2 clusters of 'north'"):
        fit.with_variance(cluster="north")
    with pytest.warns(trilogit.VarianceWarning, match=r"only 8 clusters of 't'\."):
        fit.with_variance(cluster="i^j + t")
    assert "(20 clusters)" in fit.with_variance(cluster="dyadic(i, j)").summary()


def test_dyadic_clusters_that_tie_all_rows_are_refused():
    data = designs.persistent(30, 20, 0, 1).query("i == 0 or j == 0").assign(k=lambda d: d.j)
    fit = trilogit.fit("y ~ x1 | i^j + t", data)
    with refused("single cluster"):
        fit.with_variance(cluster="dyadic(i, j)")
    with refused("only one dyadic"):
        fit.with_variance(cluster="dyadic(i, j) + dyadic(i, k)")

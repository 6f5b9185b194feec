"""`sym(i, j)` and `dyadic(i, j)` as identifiers."""

import numpy as np
import pandas as pd
import pytest
from support import close, refused, same_fit

import trilogit
from trilogit._sample.clusters import read_clusters
from trilogit._sample.identifiers import Identifiers


def with_pair(data):
    return data.assign(low=np.minimum(data.i, data.j), high=np.maximum(data.i, data.j))


@pytest.mark.parametrize(
    "convert",
    [
        lambda c: c,
        lambda c: c.astype(float),
        lambda c: c.astype("Int8"),
        lambda c: c.astype(str).str.zfill(3),
        lambda c: pd.Categorical(c, categories=range(40, -5, -1), ordered=True),
    ],
)
def test_a_sym_effect_matches_labels_by_value(data, convert):
    data = data.query("i > 2")  # So that the two columns have different labels.
    by_hand = trilogit.fit("y ~ x1 + x2 | i^t + j^t + low^high", with_pair(data))
    data = data.assign(j=convert(data.j))
    fit = trilogit.fit("y ~ x1 + x2 | i^t + j^t + sym(i, j) + sym(j,i)", data)
    same_fit(fit, by_hand)
    close(fit.predict(data[::-7]), by_hand.predict()[::-7])
    effects, expected = fit.fixef()["sym(i, j)"], by_hand.fixef()["low^high"]
    assert effects.index.names == ["i", "j"] and list(effects.index) == list(expected.index)
    close(effects, expected)


def test_sym_inside_an_interaction(data):
    data = with_pair(data).assign(k=data.t // 5)
    fit = trilogit.fit("y ~ x1 | i^t + sym(i, j)^k", data)
    same_fit(fit, trilogit.fit("y ~ x1 | i^t + low^high^k", data))


def test_a_sym_effect_predicts_the_other_direction(data):
    fit = trilogit.fit("y ~ x1 | t + sym(i, j)", data.query("i < j"))
    swapped = data.query("i < j").rename(columns={"i": "j", "j": "i"})
    close(fit.predict(swapped), fit.predict())


def test_the_codes_of_clusters():
    data = pd.DataFrame({"i": list("bcdbz"), "j": pd.Categorical(list("cbabz"), list("zcba"))})
    pairs, dyads = read_clusters("sym(i, j) + dyadic(i, j)", Identifiers(data), np.arange(4))
    assert (pairs.name, pairs.ends) == ("sym(i, j)", None)
    assert list(pairs.codes.codes) == list(dyads.codes.codes) == [2, 2, 0, 1]
    assert [list(end.codes) for end in dyads.ends] == [[1, 2, 3, 1], [2, 1, 0, 1]]
    assert (dyads.ends[0].size, dyads.codes.size) == (4, 3)


@pytest.mark.parametrize(
    ("effects", "cluster", "message"),
    [
        ("dyadic(i, j)", None, "way to cluster"),
        ("sym(i)", None, "two different columns"),
        ("sym(i, i)", None, "two different columns"),
        ("sym(i, k)", None, "'k' is not a column"),
        ("sym(i, name)", None, "share no label"),
        ("i", "dyadic(i, j)^t", "cannot be joined"),
    ],
)
def test_pairs_that_are_refused(data, effects, cluster, message):
    with refused(message):
        trilogit.fit(
            f"y ~ x1 | {effects}", data.assign(name="c" + data.j.astype(str)), cluster=cluster
        )

"""The warning about errors that take dependent rows as independent."""

import pickle
import re
import warnings

import designs
import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, FORMULA, few_clusters, quietly, refused

import trilogit


def warns(match):
    return pytest.warns(trilogit.DependenceWarning, match=match)


@pytest.fixture(scope="module")
def panel():
    return designs.persistent(25, 12, 0.6, 1)


READS = {
    "se": lambda r: r.se(),
    "vcov": lambda r: r.vcov(),
    "confint": lambda r: r.confint(),
    "odds_ratios": lambda r: r.odds_ratios(),
    "partial_effects": lambda r: r.partial_effects(),
    "summary": repr,
    "wald": lambda r: r.wald("x1 = 1"),
    "lincom": lambda r: r.lincom("x1 + x2"),
    "table": lambda r: trilogit.table({"a": r}),
    "pickle": lambda r: pickle.loads(pickle.dumps(r)).se(),
}


@pytest.mark.parametrize("read", READS)
def test_it_comes_once_when_errors_are_read(panel, read):
    result = trilogit.fit(FORMULA, panel).debias()
    result.coef(), result.predict(), result.fixef(), result.fit_statistics(), pickle.dumps(result)
    with warns(r"correlation of 0\.\d\d.*cluster='i\^j', time='t'\).debias\(serial=True\)") as seen:
        READS[read](result)
    assert [warning.filename for warning in seen] == [__file__]
    if read != "pickle":
        result.tidy()


def test_whoever_follows_the_advice_never_sees_it(panel):
    with warns("take the rows as independent") as seen:
        trilogit.fit(FORMULA, panel, robust=True).se()
    cluster, time = re.search("cluster='(.*?)', time='(.*?)'", str(seen[0].message)).groups()
    fit = trilogit.fit(FORMULA, panel, cluster=cluster, time=time)
    assert "advisable" in fit.debias().summary()
    assert "advisable" not in fit.debias(serial=True).summary()
    calm = trilogit.fit(FORMULA, designs.persistent(25, 12, 0, 1), cluster="i^j")
    assert "serial" not in calm.debias().summary()


def test_it_needs_neither_time_nor_names_nor_an_order(panel):
    made = {"a": panel.i * 99 + panel.t, "b": panel.j * 99 + panel.t, "c": panel.i * 99 + panel.j}
    data = panel[["y", "x1"]].assign(**made).sample(frac=1, random_state=1)
    with warns("within 'c'.*time='column'"):
        trilogit.fit("y ~ x1 | a + b + c", data).se()


def test_without_a_pair_effect_it_still_looks_at_pairs():
    data = designs.persistent(30, 16, 0.8, 1, effects="i^t + j^t")
    with warns(r"clustered by 'i\^j'.*times as large. Use fit\(..., cluster='i\^j'\)\.$"):
        trilogit.fit("y ~ x1 + x2 | i^t + j^t", data).se()


def test_slopes_that_differ_by_sender_and_year_name_that_set():
    data, rng = trilogit.simulate(40, 10, seed=1), np.random.default_rng(1)
    slopes = rng.normal(1, 1.5, 400)[data.i * 10 + data.t]
    data["y"] = slopes * data.x > rng.logistic(size=len(data))
    with warns(r"cluster='i\^t'"):
        trilogit.fit(f"y ~ x | {EFFECTS}", data).se()


def test_persistence_under_an_effect_that_serial_does_not_cover(panel):
    fit = trilogit.fit("y ~ x1 | i^t + j^t + sym(i, j)", panel, cluster="sym(i, j)")
    assert "Outcomes persist" in fit.debias().summary()
    assert "advisable" not in fit.debias().summary()


def test_a_bootstrap_warns_whatever_its_clusters(panel):
    result = trilogit.fit(FORMULA, panel, cluster="i^j").debias(method="bootstrap", draws=3)
    with warns("bootstrap's draws"):
        result.se()


@pytest.mark.parametrize("design", [{}, {"missing": 0.4}, {"link": "probit"}, {"lag": 1}])
def test_independent_panels_pass(design):
    for seed in range(5):
        data = designs.persistent(40, 5 + seed, 0, seed, **design)
        formula = f"y ~ x1 + x2{' + lagged' * ('lag' in design)} | {EFFECTS}"
        with quietly():
            tidy = trilogit.fit(formula, data, link=design.get("link", "logit")).tidy()
        assert tidy.attrs["dependence"] is None


@pytest.fixture(scope="module")
def twice():
    half = designs.persistent(26, 12, 0, 2).query("i < j")
    mirror = half.rename(columns={"i": "j", "j": "i"})
    data = pd.concat([half, mirror.assign(x2=mirror.x2[::-1].to_numpy())], ignore_index=True)
    data = data.assign(pair=np.minimum(data.i, data.j) * 99 + np.maximum(data.i, data.j))
    return data.assign(i="c" + data.i.astype(str), j=("c" + data.j.astype(str)).astype("category"))


@few_clusters
def test_undirected_rows_stored_twice(twice):
    fit = trilogit.fit(FORMULA, twice.sample(frac=1, random_state=1)).debias()
    for cluster in (None, "i^j", "i + j"):
        with warns(r"cluster='sym\(i, j\)'"):
            fit.with_variance(cluster=cluster).se()
    for cluster in ("sym(i, j)", "dyadic(i, j)", "pair", "t"):
        assert fit.with_variance(cluster=cluster).tidy().attrs["dependence"] is None


@pytest.mark.parametrize("effects", ["i^t + j^t + sym(i, j)", "i^t + j^t + pair", "pair + t"])
def test_one_effect_for_both_copies_is_not_corrected(twice, effects):
    with refused("stored in both directions.*'i\\^j'"):
        trilogit.fit(f"y ~ x1 | {effects}", twice).debias()
    once = twice[twice.i < twice.j.astype(str)]
    with quietly():
        assert trilogit.fit(f"y ~ x1 | {effects}", once).debias().coef().notna().all()


def test_rare_events_are_no_twins():
    data, rng = trilogit.simulate(20, 150, seed=1), np.random.default_rng(1)
    data["y"] = rng.random(len(data)) < 0.01
    assert trilogit.fit("y ~ x | i^j", data).tidy().attrs["dependence"] is None


def test_the_test_is_spared_only_if_its_warning_would_be_dropped(panel):
    spared = trilogit.fit(FORMULA, panel)
    with quietly():
        spared.se()
    assert spared._state._remarks is None and "contradict" in spared.summary()
    for narrow in ({"message": "Something else"}, {"module": "other"}, {"category": FutureWarning}):
        with warns("contradict"):
            warnings.filterwarnings("ignore", **narrow)
            trilogit.fit(FORMULA, panel).se()


def test_an_effect_for_mirrored_rows_is_refused_where_pairs_and_periods_are_numbered_alike():
    """Their labels agree, so the two sets look like a sender's and a receiver's."""
    rng, countries = np.random.default_rng(0), np.array(list("ABCDEFGHIJ"))
    first, second = np.triu_indices(len(countries), 1)
    pair, step = np.indices((len(first), len(first))).reshape(2, -1)
    one_way = pd.DataFrame({"pair": pair, "step": step}).assign(
        a=countries[first[pair]],
        b=countries[second[pair]],
        x=rng.normal(size=len(pair)),
        y=rng.integers(0, 2, len(pair)),
    )
    both_ways = pd.concat([one_way, one_way.rename(columns={"a": "b", "b": "a"})])
    with refused("look undirected"):
        trilogit.fit("y ~ x | pair + step", both_ways).debias()

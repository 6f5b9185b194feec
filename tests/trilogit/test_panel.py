"""Which columns are the unit, the pair and time: stated, or inferred in one place."""

import warnings

import designs
import numpy as np
import pandas as pd
import pytest
from oracles import dummies
from support import EFFECTS, close, dependent_rows, refused, same_fit

import trilogit

pytestmark = dependent_rows


def flows(senders=12, receivers=12, periods=7, seed=0, domestic=False):
    """The regressor and the noise both persist, so that the choice of clusters matters."""
    rng = np.random.default_rng(seed)
    shape = (senders, receivers, periods)
    x, noise = (0.3 * rng.normal(size=shape).cumsum(axis=2).ravel() for _ in range(2))
    i, j, t = np.indices(shape).reshape(3, -1)
    data = pd.DataFrame({"i": i, "j": j, "t": t, "x": x, "v": np.exp(0.3 * x + noise)})
    return data if domestic else data[i != j].reset_index(drop=True)


def ppml(effects, data, terms="x", **options):
    return trilogit.fit(f"v ~ {terms} | {effects}", data, family="poisson", **options)


def errors_of(result):
    return result.tidy().attrs["errors"].removeprefix("clustered by ")


@pytest.mark.parametrize("domestic", [False, True])
@pytest.mark.parametrize("pair_effects", [False, True])
@pytest.mark.parametrize(
    "names", [("s", "t", "y"), ("iso_f", "iso_t", "anio"), ("headquarters", "month", "k")]
)
def test_the_pair_is_the_columns_that_share_their_labels(names, pair_effects, domestic):
    data = flows(domestic=domestic)
    data[["i", "j"]] = data[["i", "j"]].map("country {}".format)
    i, j, t = names
    effects = f"{i}^{t} + {j}^{t}" + f" + {i}^{j}" * pair_effects
    fit = ppml(effects, data.rename(columns=dict(zip("ijt", names, strict=True))))
    same_fit(fit, ppml("i^t + j^t" + " + i^j" * pair_effects, data, cluster="i^j"))
    assert f"unit {i}^{j} (inferred), time {t} (inferred)" in fit.summary()


def test_two_kinds_of_time_are_no_gravity_model():
    data = flows(25, 8, 12, domestic=True).eval("county = i\nyear = j + 2000\nmonth = t + 1")
    assert errors_of(ppml("county^year + county^month", data)) == "robust"


@pytest.mark.parametrize(
    ("more", "cluster"),
    [
        ("sym(i, j)", "sym(i, j)"),
        ("both", "both"),
        ("i^j + border^t", "i^j"),
        ("border^t + sym(i, j)", "sym(i, j)"),
        ("i^domestic", "i^j"),
        ("border^t", "i^j"),
        ("i^j^late", "i^j"),
    ],
)
def test_default_errors_of_gravity_with_further_sets(more, cluster):
    data = flows(domestic=True).eval("border = (i < 6) == (j < 6)\ndomestic = i == j\nlate = t > 3")
    data["both"] = data[["i", "j"]].min(axis=1) * 99 + data[["i", "j"]].max(axis=1)
    fit = ppml(f"i^t + j^t + {more}", data)
    assert errors_of(fit) == cluster
    same_fit(fit, fit.with_variance(cluster=cluster))


def test_a_corrected_error_is_named_by_the_groups_that_it_has():
    fit = ppml("i^t + j^t + i^j^late", flows().eval("late = t > 3"))
    assert errors_of(fit.debias()) == "i^j^late"
    stated = ppml("i^t + j^t + i^j^late", flows().eval("late = t > 3"), time="t", unit="i^j")
    same_fit(stated.debias(), fit.debias())
    ppml("i^t + j^t + i^j^late", flows().eval("late = t > 3"), "l(x)", time="t")  # No warning.


@pytest.mark.parametrize("columns", ["ijkt", "ijtk"])
@pytest.mark.parametrize(
    ("more", "cluster"), [("i^j^k", "i^j^k"), ("i^j^k + i^j^t", "i^j^k"), ("i^j^t", "i^j")]
)
def test_a_pair_in_each_period_is_no_pair(more, cluster, columns):
    data = pd.concat([flows(8, 8, 4, k).assign(k=k) for k in range(3)])[[*columns, "x", "v"]]
    effects = f"i^k^t + j^k^t + {more}"
    assert errors_of(ppml(effects, data, time="t")) == cluster
    assert errors_of(ppml(effects, data.eval("t = t + 2000"))) == cluster
    if more != "i^j^k":
        with pytest.warns(trilogit.DataWarning, match="which the sector"):
            assert errors_of(ppml(effects, data)) == cluster


def test_a_stated_unit_shows_the_pair_behind_ready_made_effects():
    data = flows().eval("it = i * 99 + t\njt = j * 99 + t")
    fit, written = ppml("it + jt", data, unit="i^j", time="t"), ppml("i^t + j^t", data)
    same_fit(fit, written)
    same_fit(fit.debias(), written.debias())
    assert "unit i^j, time t\n" in fit.summary()


def test_units_that_hold_several_firms_are_no_pair():
    data = flows(60, 1, domestic=True).eval("industry = i % 5\nregion = i // 20")
    assert errors_of(ppml("i + industry^t + region^t", data, time="t")) == "robust"


@pytest.mark.parametrize("labels", ["shared", "apart"])
@pytest.mark.parametrize(
    "effects", ["i^j + regime^t", "regime + i^j + t", "i^t + j^t + regime^t", EFFECTS + " + regime"]
)
def test_a_lag_follows_the_pair_when_another_identifier_changes(effects, labels):
    data = flows().eval("regime = t >= (i + 2 * j) % 7")
    data["j"] += 100 * (labels == "apart")
    data["before"] = data.groupby(["i", "j"]).x.shift(1)
    fit = ppml(effects, data.sample(frac=1, random_state=1), "l(x)", time="t", robust=True)
    same_fit(fit, ppml(effects, data, "before", robust=True))
    assert set(fit.dropped.index) == set(data.index[data.t == 0])
    assert set(fit.dropped) == {"no partner for a lag or lead"}


def test_a_partner_without_a_value_is_a_missing_regressor():
    data = flows()
    data.loc[2, "x"] = np.nan
    assert ppml(EFFECTS, data, "l(x)", time="t").dropped[3] == "missing regressor"


def test_a_sector_outside_the_pair_effect_belongs_to_the_unit():
    data = pd.concat([flows(seed=k).assign(k=k) for k in range(2)], ignore_index=True)
    data["before"] = data.groupby(["i", "j", "k"]).x.shift(1)
    for effects in ("i^k^t + j^k^t + i^j", "i^j + k^t"):
        same_fit(ppml(effects, data, "l(x)", time="t"), ppml(effects, data, "before", time="t"))


def test_two_possible_units_warn_unless_one_is_stated():
    data = flows(40, 1, domestic=True).eval("manager = (i + t // 2) % 40 + 100")
    with pytest.warns(trilogit.DataWarning, match="'i' is taken as the unit.*'manager' could"):
        ppml("i + manager + t", data, "l(x)", time="t")
    data["before"] = data.sort_values("t").groupby("manager").x.shift(1)
    stated = ppml("i + manager + t", data, "l(x)", time="t", unit="manager")
    same_fit(stated, ppml("i + manager + t", data, "before"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"unit": "i^t", "time": "t"}, "holds the time column"),
        ({"unit": "i + j"}, "joined by"),
        ({"unit": "sym(i, j)"}, "joined by"),
        ({"unit": ["i", "j"]}, "must be a string"),
        ({"unit": "i^nothing"}, "'nothing' is not a column"),
        ({"unit": "i", "time": "t"}, "repeat a key"),
        ({"unit": "i^j"}, "needs the calendar"),
    ],
)
def test_a_panel_that_cannot_be(options, message):
    with refused(message):
        ppml(EFFECTS, flows(), "l(x)", **options)


def test_an_empty_identifier_is_named():
    with refused("'j' is missing in every row"):
        ppml(EFFECTS, flows().assign(j=None), "l(x)", time="t")


def test_names_and_the_order_of_effects_change_no_number_without_a_warning():
    words = ["t", "year", "time", "month", "headquarters", "origin", "a", "b", "iso_t", "wave"]
    structures = [EFFECTS, "i^t + j^t", "i^j + i^t", "i^j + t", "i^t + j^t + sym(i, j)"]
    silent = 0
    for seed in range(120):
        rng = np.random.default_rng(seed)
        senders, receivers, periods = rng.integers(6, 10, 3)
        kind, effects = rng.integers(4), rng.choice(structures).split(" + ")
        bipartite = kind == 0 and "sym(i, j)" not in effects
        data = flows(senders, receivers if bipartite else senders, periods, seed, kind < 2)
        data["t"] += 2000 * rng.integers(2)
        if kind == 3:
            data[["i", "j"]] = data[["i", "j"]].map("c{}".format)

        def numbers(names, order, stated, data=data, effects=effects):
            to = dict(zip("ijt", names, strict=True))
            written = [
                "sym({i}, {j})".format(**to) if "sym" in e else "^".join(map(to.get, e.split("^")))
                for e in np.array(effects)[order]
            ]
            options = {"unit": "{i}^{j}".format(**to), "time": to["t"]} if stated else {}
            with warnings.catch_warnings(record=True) as seen:
                warnings.simplefilter("always", trilogit.DataWarning)
                warnings.simplefilter("ignore", trilogit.VarianceWarning)
                fit = ppml(" + ".join(written), data.rename(columns=to), **options)
            assert all("unit=" in str(warning.message) for warning in seen)
            return [fit.coef().x, fit.se().x], bool(seen)

        first, other = np.arange(len(effects)), rng.permutation(len(effects))
        names = [str(name) for name in rng.choice(words, 3, replace=False)]
        (right, warned), (again, warned_again) = (
            numbers("ijt", first, True),
            numbers(names, other, True),
        )
        close(again, right)
        assert not (warned or warned_again)
        (plain, warned), (renamed, warned_again) = (
            numbers("ijt", first, False),
            numbers(names, other, False),
        )
        if not warned:
            close(plain, right)
        if not (warned or warned_again):
            close(renamed, plain)
            silent += 1
    assert silent > 80


@pytest.mark.parametrize("missing", [0, 0.2])
@pytest.mark.parametrize("exact_up_to", [0, 2000])
def test_redundant_symmetric_effects_are_not_counted(monkeypatch, exact_up_to, missing):
    monkeypatch.setattr("trilogit._model.rank._EXACT_LEVELS", exact_up_to)
    data = flows(14, 14).sample(frac=1 - missing, random_state=1)
    data["both"] = data[["i", "j"]].min(axis=1) * 99 + data[["i", "j"]].max(axis=1)
    statistics = ppml("i^t + j^t + sym(i, j)", data).fit_statistics()
    rank = np.linalg.matrix_rank(dummies(data, "i^t + j^t + both"))
    close(statistics.aic / 2 + statistics.log_likelihood, rank + 1, 1e-6)


class TestDependence:
    @pytest.mark.parametrize("family", ["poisson", "gaussian"])
    @pytest.mark.parametrize("effects", ["it + jt", "i^t + j^t", EFFECTS, "i^j + t", "t", ""])
    def test_errors_by_row_warn_in_any_family(self, effects, family):
        data = flows(20, 20, 10).eval("it = i * 99 + t\njt = j * 99 + t")
        formula = f"{'v' if family == 'poisson' else 'log(v)'} ~ x | {effects}".strip("| ")
        fit = trilogit.fit(formula, data, family=family, robust=True)
        assert "cluster='i^j" in fit.tidy().attrs["dependence"]

    def test_a_binary_model_with_ready_made_effects(self):
        data = designs.persistent(30, 12, 0.6, 1).eval("it = i * 99 + t\njt = j * 99 + t")
        assert "cluster='i^j" in trilogit.fit("y ~ x1 + x2 | it + jt", data).summary()

    def test_independent_flows_of_very_different_sizes_do_not(self):
        for seed in range(10):
            rng, data = np.random.default_rng(seed), flows(25, 25, 6, seed)
            size = rng.normal(0, 1.5, 25)
            data["v"] = np.exp(size[data.i] + size[data.j]) * rng.gamma(0.3, 1, len(data))
            for effects in (EFFECTS, "i^t + j^t"):
                assert ppml(effects, data, robust=True).tidy().attrs["dependence"] is None

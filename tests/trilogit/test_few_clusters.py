"""Effective clusters, and the warning that a few of them carry an estimate."""

import pickle
import warnings

import designs
import numpy as np
import pandas as pd
import pytest
from support import EFFECTS, close, quietly

import trilogit
from trilogit._cli import main

TOO_SMALL = "The standard errors may be far too small"


def said(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = call()
        result.se(), result.tidy()
    found = [w for w in caught if str(w.message).startswith(TOO_SMALL)]
    assert len(found) <= 1 and all(w.category is trilogit.VarianceWarning for w in found)
    return str(found[0].message) if found else ""


@pytest.fixture(scope="module")
def panel():
    """`few` is an agreement of six pairs."""
    data = designs.adoption(30, 6, 0)
    return data.assign(few=1 * ((data.i < 3) & (data.j < 3) & (data.t > 2)), n=1 + data.j % 3)


def fit(data, regressors="x + few", effects=EFFECTS, **options):
    return trilogit.fit(f"flow ~ {regressors} | {effects}", data, family="poisson", **options)


@pytest.mark.parametrize("cluster", ["i^j", "i", "i + t", None])
def test_effective_clusters_equal_those_of_a_fit_with_dummies(cluster):
    data = designs.adoption(6, 4, 0).assign(n=lambda d: 1 + d.j % 3)
    with quietly():
        result = trilogit.fit(
            "flow ~ x + d", data, family="poisson", weights="n", cluster=cluster, robust=not cluster
        )
    rows = data.assign(mean=result.predict()).loc[data.index.repeat(data.n)]
    design, weights = (
        np.column_stack([np.ones(len(rows)), rows.x, rows.d]),
        rows[["mean"]].to_numpy(),
    )
    parts = pd.DataFrame(weights * (design @ np.linalg.inv(design.T @ (weights * design))) ** 2)
    ways = [
        [rows[n].to_numpy() for n in way.split("^")] for way in (cluster or "").split(" + ") if way
    ]
    sums = [parts.groupby(way).sum() for way in ways] or [parts]
    expected = np.min([h.sum() ** 2 / (h**2).sum() for h in sums], axis=0)
    close(result.effective_clusters(), expected, 1e-6)


@pytest.mark.parametrize(
    "options",
    [{}, {"robust": True}]
    + [{"cluster": way} for way in ("sym(i, j)", "dyadic(i, j)", "i + j", "i", "jackknife(i)")],
)
def test_few_pairs_warn_whatever_the_clusters(panel, options):
    message = said(lambda: fit(panel, **options))
    assert "for 'few': 'few' rests in effect on" in message and "jackknife(i, j)" in message


def test_the_advice_can_be_pasted_and_ends_the_warning(panel):
    data, effects = panel.rename(columns={"i": "from iso"}), "`from iso`^t + j^t + `from iso`^j"
    advice = said(lambda: fit(data, effects=effects).debias()).split('"')[1]
    assert advice == "jackknife(`from iso`, j)"
    assert not said(lambda: fit(data, effects=effects).with_variance(cluster=advice))


def test_it_finds_the_countries_behind_ready_made_effects(panel):
    data = panel.eval("it = 100 * i + t").eval("jt = 100 * j + t").eval("ij = 100 * i + j")
    assert "jackknife(i, j)" in said(lambda: fit(data, effects="it + jt + ij"))


def test_it_covers_a_cross_section(panel):
    assert "jackknife(i, j)" in said(lambda: fit(panel.query("t == 5"), effects="i + j"))


def test_directions_that_move_together_warn_unless_they_are_copies():
    data, rng = designs.adoption(30, 6, 0), np.random.default_rng(0)
    low, high = np.sort(data[["i", "j"]], axis=1).T
    data["x"], shock = rng.normal(size=(2, 30, 30, 6))[:, low, high, data.t]

    def linear(outcome, **options):
        formula = f"z ~ x | {EFFECTS}"
        return trilogit.fit(formula, data.assign(z=outcome), family="gaussian", **options)

    noisy = shock + rng.normal(0, 0.5, len(data))
    ratio = (linear(noisy, cluster="sym(i, j)").se() / linear(noisy).se()).x
    assert f"'x' is {ratio - 1:.0%} larger by 'sym(i, j)'" in said(lambda: linear(noisy))
    assert not said(lambda: linear(shock, cluster="sym(i, j)"))


def test_many_columns_count_once(panel):
    staggered = fit(panel.query("cohort != 2 or i + j < 9"), "x + staggered(d)", time="t")
    rare = panel.assign(g=np.where(panel.few, 9, panel.t))
    for result in (staggered, fit(rare, "i(g, x)")):
        assert result.effective_clusters().min() < 20 and not said(lambda r=result: r)
    assert "for 'staggered(few)':" in said(lambda: fit(panel, "x + staggered(few)", time="t"))
    bloc = panel.assign(bloc=1 * ((panel.i < 3) & (panel.j < 3)))
    assert "for 'i(t, bloc, ref=0)':" in said(lambda: fit(bloc, "x + i(t, bloc, ref=0)"))


def test_independent_panels_seldom_warn():
    warned = [said(lambda s=seed: fit(designs.adoption(24, 6, s), "x + d")) for seed in range(30)]
    assert sum(map(bool, warned)) <= 3


def test_without_pairs_it_judges_the_users_clusters(panel):
    data = panel.assign(u=100 * panel.i + panel.j)[["flow", "x", "few", "u", "t"]]
    assert 'cluster="jackknife(u)"' in said(lambda: fit(data, effects="u + t", cluster="u"))
    assert not said(lambda: fit(data, "x", effects="u + t", cluster="u"))


def test_model_based_errors_do_not_warn(panel):
    result = trilogit.fit(f"y ~ x + few | {EFFECTS}", panel)
    assert not said(lambda: result) and "Eff." not in result.summary()
    assert "'few'" in said(lambda: result.with_variance(cluster="i^j"))


def test_the_summary_shows_both_also_from_a_pickle(panel):
    result = fit(panel)
    for text in (result.summary(), pickle.loads(pickle.dumps(result)).summary()):
        (line,) = [line for line in text.splitlines() if line.startswith("x ")]
        assert line.split()[-1] == f"{result.effective_clusters().x:.0f}" and TOO_SMALL in text


def test_the_command_line_says_it_once(panel, tmp_path, capsys):
    panel.to_csv(path := tmp_path / "flows.csv", index=False)
    assert main(["fit", str(path), f"flow ~ x + few | {EFFECTS}", "--family", "poisson"]) == 0
    assert capsys.readouterr().err.count(TOO_SMALL) == 1

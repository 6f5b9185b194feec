"""The conditional logit, against the reference values and a list of each group's outcomes."""

import pickle
from itertools import combinations

import designs
import numpy as np
import pytest
from oracles import dummies
from scipy import linalg, special
from statsmodels.discrete.conditional_models import ConditionalLogit
from support import EFFECTS, FORMULA, close, quietly, reference, refused, same_fit

import trilogit
from trilogit._corrections.conditional import conditioned_set
from trilogit._kernels import conditional as kernels
from trilogit._solver.conditional import conditional_maximum

EXPECTED = reference("expected_conditional.json")


def conditional(formula, data, **options):
    return trilogit.fit(formula, data, **options).debias(method="conditional")


def maximum(fit):
    """The coefficients before the correction."""
    model = fit._model
    found = conditional_maximum(model.sample.arrays, model.estimate, conditioned_set(model))
    return found.estimate.coefficients


def listed(y, index):
    """A group's log-likelihood, and its outcomes' mean and covariance, from all it could have."""
    outcomes = np.array(
        [np.isin(range(len(y)), ones) for ones in combinations(range(len(y)), y.sum())]
    )
    chances = special.softmax(outcomes @ index)
    mean = chances @ outcomes
    likelihood = y @ index - special.logsumexp(outcomes @ index)
    return likelihood, mean, (outcomes - mean).T * chances @ (outcomes - mean)


def listed_maximum(data, x, groups, others):
    design = np.hstack([x, dummies(data, " + ".join(others))]) if others else x
    members = data.reset_index().groupby(groups.split("^")).indices.values()
    theta, y, offset = np.zeros(design.shape[1]), data.y.to_numpy(), data.o.to_numpy()
    for _ in range(200):
        index, scores, curved = design @ theta + offset, np.empty(len(y)), np.empty_like(design)
        for rows in members:
            _, mean, covariance = listed(y[rows], index[rows])
            scores[rows], curved[rows] = y[rows] - mean, covariance @ design[rows]
        step = linalg.pinvh(design.T @ curved, rtol=1e-12) @ design.T @ scores
        theta += step / max(1, np.abs(design @ step).max() / 2)
        if np.abs(step).max() < 1e-8:
            return theta[: x.shape[1]]
    raise AssertionError("the fit by lists did not converge")


@pytest.mark.parametrize("formula", EXPECTED)
def test_reference_values(formula):
    expected, fit = EXPECTED[formula], trilogit.fit(formula, reference("short.csv"))
    result = fit.debias(method="conditional")
    assert result.nobs == expected["rows_used"]
    close(maximum(fit), expected["conditional_coef"])
    close(result.coef(), expected["debiased_coef"])
    close(result.se(), expected["debiased_se"])
    close(result.with_variance(cluster="i^j").se(), expected["debiased_se_by_group"])


@pytest.mark.parametrize("seed", range(12))
def test_the_maximum_equals_a_fit_that_lists_every_outcome(seed):
    rng = np.random.default_rng(seed)
    effects = [EFFECTS, "i^j + t", "i^j", "j^t + i^j"][seed % 4]
    # In the last shapes the pair's set is not the largest, so another is conditioned on.
    shape = (11, 13, rng.integers(3, 6)) if seed < 8 else (6, 7, 8)
    data = designs.short(shape, seed, beta=0.5, missing=0.1).sample(frac=1, random_state=seed)
    data["o"], data["z"] = rng.normal(0, 0.5, len(data)), 1.0 * (rng.random(len(data)) < 0.4)
    fit = trilogit.fit(f"y ~ x + z | {effects}", data, offset="o")
    used, sets = data.drop(fit.dropped.index), effects.split(" + ")
    groups = "^".join(fit._model.sample.effects[conditioned_set(fit._model)])
    sizes = [used.groupby(each.split("^")).ngroups for each in sets]
    assert sizes[sets.index(groups)] == max(sizes)
    others = [each for each in sets if each != groups]
    close(maximum(fit), listed_maximum(used, used[["x", "z"]].to_numpy(), groups, others), 1e-6)


@pytest.mark.parametrize("seed", range(2))
def test_rows_that_the_fit_sorted_by_another_set(seed):
    rng, data = np.random.default_rng(seed), designs.short((8, 9, 6), seed, beta=0.5, missing=0.1)
    data["g"], data["o"] = rng.permutation(len(data)) % 40, rng.normal(0, 0.5, len(data))
    data["z"] = rng.normal(size=len(data))
    fit = trilogit.fit("y ~ x + z | g + i^j", data, offset="o")
    assert fit._model.estimate.problem.layout.main != conditioned_set(fit._model)
    used = data.drop(fit.dropped.index)
    close(maximum(fit), listed_maximum(used, used[["x", "z"]].to_numpy(), "i^j", ["g"]), 1e-6)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.filterwarnings("ignore:Dropped")
def test_one_set_equals_statsmodels(seed):
    data = designs.short((8, 9, 3 + 4 * seed), seed, spread=1.0, missing=0.2).eval("z = t % 2")
    groups = data.i * 99 + data.j
    other = ConditionalLogit(data.y, data[["x", "z"]], groups=groups).fit(method="newton", disp=0)
    result = conditional("y ~ x + z | i^j", data)
    close(result.coef(), other.params, 1e-6)
    close(result.se(), other.bse, 1e-5)  # Its Hessian is by finite differences.


@pytest.mark.parametrize("seed", range(20))
def test_the_kernels_keep_their_digits_far_out(seed):
    rng = np.random.default_rng(seed)
    rows = rng.integers(2, 10)
    y = rng.permutation(np.arange(rows) < rng.integers(1, rows)).astype(np.uint8)
    index, u = rng.choice([-30, -29, 0, 1, 28, 30], rows) + rng.random(rows), rng.normal(size=rows)
    starts, (scores, weights), out = np.array([0, rows]), np.empty((2, rows)), np.empty((1, rows))
    found = kernels.conditional_means(starts, y, index, rows, scores, weights)
    kernels.covariance_products(starts, y, index, rows, weights, u[None], out)
    likelihood, mean, covariance = listed(y.astype(int), index)
    _, zero, _ = listed(1 - y.astype(int), -index)
    close(found, likelihood, 1e-11)
    np.testing.assert_allclose(scores, np.where(y, zero, -mean), 1e-11)
    np.testing.assert_allclose(weights, mean * zero, 1e-11)
    close(out[0], covariance @ u, 1e-13)


def test_long_groups_do_not_underflow():
    data = designs.short((2, 6, 400), 1, spread=1.0)
    data["o"] = np.where(data.t % 10 == 0, 30 * (2 * data.y - 1), 0)
    fit = trilogit.fit("y ~ x | i^j", data, offset="o")
    close(fit.debias(method="conditional").coef(), fit.debias().coef(), 1e-3)
    with refused("up to 400 rows.*has 401"):
        conditional("y ~ x | i^j", designs.short((2, 6, 401), 1))


@pytest.fixture(scope="module")
def short():
    return reference("short.csv")


def test_what_follows(short):
    result = pickle.loads(pickle.dumps(conditional(FORMULA, short, cluster="i + j")))
    for shown in (result.summary(), trilogit.table({"a": result})):
        text = " ".join(str(shown).split())
        assert "conditions on 'i^j'" in text and "rests on simulation" in text
    close(result.odds_ratios().estimate, np.exp(result.coef()))
    close(result.wald("x1 = 0").statistic, result.tidy().statistic.x1 ** 2, 1e-6)
    held = short.assign(o=short[["x1", "x2"]] @ result.coef())
    close(result.predict(), trilogit.fit(f"y ~ 1 | {EFFECTS}", held, offset="o").predict(), 1e-6)
    with refused("not identified after the conditional logit"):
        result.partial_effects()


def test_a_term_that_is_not_identified_changes_no_other(short):
    with quietly():
        result = conditional(f"y ~ x1 + I(i * j) + x2 | {EFFECTS}", short)
        assert conditional(f"y ~ I(i * j) | {EFFECTS}", short).coef().isna().all()
    close(result.tidy().dropna(), conditional(FORMULA, short).tidy())
    same_fit(conditional("y ~ x1 + x2 | i^j + j^t + t^i", short), conditional(FORMULA, short))


@pytest.mark.parametrize(
    ("given", "options", "message"),
    [
        ({"link": "probit"}, {}, "only from the logit"),
        ({"family": "poisson"}, {}, "conditional logit is for binary"),
        ({"family": "gaussian"}, {}, "needs no correction"),
        ({"weights": "f"}, {}, "takes no weights"),
        ({"formula": f"y ~ x1 + l(y) | {EFFECTS}"}, {}, "for static models"),
        ({"formula": f"{FORMULA} + x2^i"}, {}, "No bias correction is known"),
        ({}, {"bandwidth": 1}, "A bandwidth belongs"),
        ({}, {"serial": True}, "serial belongs"),
        ({}, {"seed": 1}, "seed has no effect"),
        ({"robust": True}, {}, "robust=True takes some"),
        ({"cluster": "i^j + t"}, {}, "the cluster 't' takes some"),
    ],
)
def test_refusals(short, given, options, message):
    with quietly():
        fit = trilogit.fit(data=short.assign(f=2), time="t", **{"formula": FORMULA, **given})
    with refused(message):
        fit.debias(method="conditional", **options)


def test_a_thin_panel_points_here_where_that_helps():
    fit = trilogit.fit(f"y ~ x | {EFFECTS}", trilogit.simulate(40, 3, seed=1))
    with pytest.warns(trilogit.ThinPanelWarning, match="method='conditional'"):
        fit.debias()
    assert "thin" not in fit.debias(method="conditional").summary()
    few = trilogit.fit(f"y ~ x | {EFFECTS}", designs.short((300, 6, 4), 1, spread=1.0))
    with pytest.warns(trilogit.ThinPanelWarning, match="fewer effects.$"):
        few.debias()
    with pytest.warns(trilogit.ThinPanelWarning, match="remains after conditioning"):
        assert "thin" in few.debias(method="conditional").summary()


@pytest.mark.parametrize("cluster", [None, "i^j"])
def test_dependent_errors_warn_with_clusters_too(cluster):
    result = conditional(FORMULA, designs.persistent(60, 4, 0.3, 1), cluster=cluster)
    with pytest.warns(trilogit.DependenceWarning, match="biased, which no clusters repair"):
        result.se()

"""Variances, partial effects, fixed effects and predictions."""

import numpy as np
import pandas as pd
import pytest
from oracles import DISTRIBUTIONS, dummies, dummy_fit
from support import EFFECTS, FORMULA, close, few_clusters, quietly, reference, refused, same_fit

import trilogit


@few_clusters
def test_sandwiches_equal_the_direct_ones(data):
    data = data.query("i < 10 and j < 10").copy()
    pruned = trilogit.fit(FORMULA, data).dropped.index
    data["c"] = np.where(data.index.isin(pruned), "gone", (data.index % 11).astype(str))
    used = data.drop(pruned)
    theta, bread, design = dummy_fit(used[["x1", "x2"]], dummies(used, EFFECTS), used.y)
    influence = pd.DataFrame(
        design * (used.y.to_numpy() - 1 / (1 + np.exp(-design @ theta)))[:, None] @ bread[:, :2]
    )
    clustered = trilogit.fit(FORMULA, data, cluster="c")
    sums = influence.groupby(used.c.to_numpy()).sum()
    close(clustered.vcov(), sums.T @ sums)
    assert len(pruned) and "clustered by c (11 clusters)" in clustered.summary()
    close(clustered.with_variance(robust=True).vcov(), influence.T @ influence)
    close(clustered.with_variance().vcov(), bread[:2, :2])


@few_clusters
def test_clusters_that_cannot_be_used(data):
    fit = trilogit.fit(
        FORMULA, data.assign(one=1, holes=data.i.mask(data.t == 0), a=data.i % 2, b=data.j % 2)
    )
    with refused("single cluster"):
        fit.with_variance(cluster="one")
    with refused("missing in .* of the rows used"):
        fit.with_variance(cluster="holes")
    with pytest.warns(trilogit.VarianceWarning, match="negative eigenvalues"):
        close(np.linalg.eigvalsh(fit.with_variance(cluster="a + b").vcov())[0], 0, 1e-15)


def test_a_variance_is_kept_by_the_correction(data, base):
    same_fit(
        trilogit.fit(FORMULA, data, cluster="i^j").debias(),
        base.debias().with_variance(cluster="i^j"),
    )


@pytest.mark.parametrize("link", DISTRIBUTIONS)
@few_clusters
def test_partial_effects_equal_differences_and_the_delta_method(data, link):
    data = data.query("i < 12 and j < 12").assign(
        g=lambda d: np.array(["a", "b", "c"])[d.index % 3]
    )
    fit = trilogit.fit(
        f"y ~ x1 + I(x1**2) + x1:x2 + x2 + g + x1:g | {EFFECTS}", data, link=link, cluster="i"
    )
    step = 1e-4
    moves = {
        "x1": ({"x1": data.x1 + step}, {"x1": data.x1 - step}, 2 * step),
        "x2": ({"x2": 1}, {"x2": 0}, 1),
        "g[T.b]": ({"g": "b"}, {"g": "a"}, 1),
        "g[T.c]": ({"g": "c"}, {"g": "a"}, 1),
    }

    def columns(frame):
        x1, x2, b, c = frame.x1, frame.x2, frame.g == "b", frame.g == "c"
        found = pd.concat([x1, x1**2, x2, b, c, x1 * x2, x1 * b, x1 * c], axis=1)
        return found.drop(fit.dropped.index).to_numpy(float)

    used, law = data.drop(fit.dropped.index), DISTRIBUTIONS[link]
    theta, bread, design = dummy_fit(columns(data), dummies(used, EFFECTS), used.y, link)
    index = design @ theta
    score = np.where(
        used.y, law.pdf(index) / law.cdf(index), -np.exp(law.logpdf(index) - law.logsf(index))
    )
    effects = fit.partial_effects()
    assert set(effects.index) == set(moves)
    for name, (up, down, width) in moves.items():
        frames = data.assign(**up), data.assign(**down)
        close(
            effects.estimate[name], (fit.predict(frames[0]) - fit.predict(frames[1])).mean() / width
        )
        ends = [np.hstack([columns(frame), design[:, 8:]]) for frame in frames]
        gradient = (law.pdf(ends[0] @ theta) @ ends[0] - law.pdf(ends[1] @ theta) @ ends[1]) / width
        influence = pd.Series(score * (design @ bread @ gradient) / len(data))
        close(
            effects.std_error[name],
            np.sqrt((influence.groupby(used.i.to_numpy()).sum() ** 2).sum()),
        )


def test_partial_effects_through_transformations(data):
    data["z"] = np.exp(3 * data.x1)
    fit = trilogit.fit("y ~ log(z) | i^j", data)
    p = fit.predict()
    assert fit.partial_effects().estimate["z"] == pytest.approx(
        (fit.coef().iloc[0] * p * (1 - p) / data.z).mean()
    )
    formulas = ("poly(x1, 3)", "bs(x1, df=3)", "scale(x1) + x1^2 + x1^3")
    first, *others = (
        trilogit.fit(f"y ~ {f} | i^j", data).debias().partial_effects() for f in formulas
    )
    for other in others:
        close(other.iloc[:, :2], first.iloc[:, :2])


@pytest.mark.parametrize(
    ("terms", "reason"),
    [
        ("x2:far", "absorbed"),
        ("I(x1 > 0)", "step"),
        ("np.floor(x1)", "step"),
        ("x1 + I(2 * x1)", "not identified"),
    ],
)
def test_partial_effects_that_do_not_exist(data, terms, reason):
    with quietly():
        fit = trilogit.fit(f"y ~ x2 + {terms} | i^j", data.assign(far=np.sin(data.i * data.j)))
    with pytest.warns(trilogit.IdentificationWarning, match=reason):
        assert list(fit.partial_effects().estimate.isna()) == [False, True]


@pytest.mark.parametrize("method", [None, "analytical", "jackknife"])
def test_the_parts_add_up_to_the_index(method):
    data = reference("unbalanced.csv").assign(o=lambda d: np.sin(d.x1))
    fit = trilogit.fit(FORMULA, data, offset="o", time="t")
    fit = fit.debias(method=method) if method else fit
    used, effects = data.drop(fit.dropped.index), fit.fixef()
    index = used[["x1", "x2"]] @ fit.coef() + used.o
    for name, values in effects.items():
        index += values[pd.MultiIndex.from_frame(used[name.split("^")])].to_numpy()
    close(fit.predict(type="link")[used.index], index, 1e-9)
    for first, second, shared in (("i^t", "j^t", "t"), ("i^t", "i^j", "i"), ("j^t", "i^j", "j")):
        close(effects[first].groupby(shared).sum(), effects[second].groupby(shared).sum(), 1e-9)


def test_predictions_on_a_copy_and_on_new_rows():
    data = reference("separated.csv")
    fit = trilogit.fit(FORMULA, data)
    shuffled = data.sample(frac=1, random_state=1)
    close(fit.predict(shuffled.drop(columns="y")), fit.predict()[shuffled.index])
    close(fit.predict()[fit.dropped.index], data.y[fit.dropped.index], 0)
    new = data.drop(fit.dropped.index).head(4).astype(float).reset_index(drop=True)
    new.loc[[0, 1], "j"], new.loc[2, "x1"] = 999, np.nan
    with pytest.warns(trilogit.PredictionWarning, match="^2 of") as caught:
        assert list(fit.predict(new).isna()) == [True, True, True, False]
    assert len(caught) == 1
    with refused("'x1' is not a column"):
        fit.predict(data.drop(columns="x1"))


def test_predictions_that_the_fit_leaves_open(data):
    inside = (data.i < 10) == (data.j < 10)
    blocs = trilogit.fit("y ~ x1 | i + j", data[inside])
    with pytest.warns(trilogit.PredictionWarning):
        assert list(blocs.predict(data).notna()) == list(inside)
    data = data.assign(z=data.x1 + data.t, g=np.array(["a", "b"])[data.index % 2])
    with quietly():
        collinear = trilogit.fit("y ~ x1 + z + g | i + t", data)
    close(collinear.predict(data), collinear.predict())
    for changed in (data.assign(z=data.z + 1), data.assign(g="new")):
        with pytest.warns(trilogit.PredictionWarning):
            assert collinear.predict(changed).isna().all()

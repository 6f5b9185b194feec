"""Slow, independent answers: dummy matrices, a linear programme and a dense Newton fit."""

from contextlib import ExitStack, contextmanager
from unittest.mock import patch

import numpy as np
import pandas as pd
from scipy import linalg, optimize, sparse, stats
from support import close, quietly, refused

import trilogit
from trilogit._solver import columns, newton
from trilogit._solver import sparse as sparse_columns

THREE_WAY = "i^t + j^t + i^j"
STRUCTURES = [
    THREE_WAY,
    THREE_WAY,
    THREE_WAY,
    "i^t + j^t",
    "i^j + t",
    "i^j",
    "i + j + t",
    "i^t + j^t + i^j + g",
]
WITH_TRENDS = [
    "i^t + j^t + i^j[t]",
    "i^t + j^t + i^j[t]",
    "i^t + j^t + i^j[year]",
    "i^t + j^t + sym(i, j)[t]",
    "i^j[t] + t",
    "i^j[z] + t",
    "i^j[year]",
    "i^j + i[t] + j^t",
    "i^t[z] + j^t",
]
DISTRIBUTIONS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l}


@contextmanager
def as_if_many_dummies():
    """Sends any regressors down the solver's path for hundreds of sparse ones."""
    with ExitStack() as stack:
        for module in (columns, newton, sparse_columns):
            stack.enter_context(patch.object(module, "MANY", 1))
        stack.enter_context(patch.multiple(sparse_columns, _MOST_FILLED=1, _MOST_SLOTS=np.inf))
        yield


def groups_of(data, effect):
    """Each row's group in a set such as i^t, sym(i, j) or i^j[t]."""
    data = data.assign(low=data.get("i"), high=data.get("j"))
    if "sym(i, j)" in effect:
        data["low"], data["high"] = np.sort(data[["i", "j"]], axis=1).T
    names = effect.replace("sym(i, j)", "low^high").partition("[")[0].split("^")
    return data.groupby([name.strip() for name in names]).ngroup().to_numpy()


def dummies(data, effects):
    """A dummy for each group. A set such as i^j[t] also has each dummy times t."""
    blocks = []
    for effect in effects.split("+"):
        blocks.append(pd.get_dummies(groups_of(data, effect)).to_numpy(float))
        if column := effect.partition("[")[2].strip(" ]"):
            blocks.append(blocks[-1] * data[[column]].to_numpy(float))
    return np.hstack(blocks)


def separated(design, y, flows=False):
    """Maximise the sum of t, where 0 <= t <= 1 and t <= (2y - 1) times a direction in the span.

    With `flows`, the direction must be zero on the positive rows.
    """
    positive = np.asarray(y) > 0
    fixed = positive & flows
    rows, columns = np.count_nonzero(~fixed), design.shape[1]
    signed = sparse.csr_matrix(np.where(positive, 1.0, -1.0)[:, None] * design)
    solution = optimize.linprog(
        np.r_[np.zeros(columns), -np.ones(rows)],
        A_ub=sparse.hstack([-signed[~fixed], sparse.eye(rows)]),
        b_ub=np.zeros(rows),
        A_eq=sparse.hstack([signed[fixed], sparse.csr_matrix((fixed.sum(), rows))]),
        b_eq=np.zeros(fixed.sum()),
        bounds=[(None, None)] * columns + [(0, 1)] * rows,
    )
    assert solution.success, solution.message
    found = np.zeros(len(positive), bool)
    found[~fixed] = solution.x[columns:] > 0.5
    return found


def without_lone_rows(indicators, kept):
    while (lone := kept & indicators[:, indicators[kept].sum(axis=0) == 1].any(axis=1)).any():
        kept = kept & ~lone
    return kept


def without_short_groups(data, effects, kept):
    """Drop groups of one row, and those with a trend that have two rows and two values of it."""
    while True:
        rows, short = data[kept], np.zeros(len(data), bool)
        for effect in effects.split("+"):
            column = effect.partition("[")[2].strip(" ]")
            groups = rows[column or "y"].groupby(groups_of(rows, effect))
            fitted = groups.transform("nunique") if column else 1
            sizes = groups.transform("size")
            short[kept] |= ((sizes <= 2) & (sizes == fitted)).to_numpy()
        if not short.any():
            return kept
        kept = kept & ~short


def poisson_fit(x, effects, y, offset=0.0, times=1.0):
    """The coefficients of x and the fitted means, by damped Newton steps on dummies."""
    y, (_, triangle, order) = np.asarray(y, float), linalg.qr(effects, pivoting=True)
    design = np.hstack([x, effects[:, order[: np.sum(abs(triangle.diagonal()) > 1e-9)]]])
    theta = np.linalg.lstsq(design, np.log(y + y[y > 0].min()) - offset)[0]
    for _ in range(2000):
        mean = np.exp(design @ theta + offset)
        hessian = design.T @ ((times * mean)[:, None] * design)
        hessian += np.diag(1e-15 * hessian.diagonal() + 1e-16 * y[y > 0].min())
        step = np.linalg.solve(hessian, design.T @ (times * (y - mean)))
        moves = design @ step
        theta += step / max(1.0, (moves / np.maximum(np.log(y[y > 0].min() / mean), 1)).max())
        if (moves**2 * np.minimum(mean / y[y > 0].min(), 1)).max() < 1e-9:
            return theta[: x.shape[1]], np.exp(design @ theta + offset)
    raise AssertionError("the dummy-variable fit did not converge")


def dummy_fit(x, effects, y, link="logit", offset=0.0):
    """Coefficients (those of x first), their covariance, and the full-rank design."""
    law, y = DISTRIBUTIONS[link], np.asarray(y, float)
    design = np.hstack([x, linalg.orth(effects)])

    def likelihood(theta):
        index = design @ theta + offset
        return np.where(y == 1, law.logcdf(index), law.logsf(index)).sum()

    theta = np.zeros(design.shape[1])
    with np.errstate(all="ignore"):
        for _ in range(500):
            index = (design @ theta + offset).clip(-600, 6 if link == "cloglog" else 600)
            up = np.exp(law.logpdf(index) - law.logcdf(index))
            down = np.exp(law.logpdf(index) - law.logsf(index))
            score = np.where(y == 1, up, -down)
            slope = {"logit": -np.tanh(index / 2), "probit": -index, "cloglog": 1 - np.exp(index)}
            observed = design.T @ ((score * (score - slope[link]))[:, None] * design)
            step = np.linalg.solve(observed + 1e-14 * np.eye(len(theta)), design.T @ score)
            while not likelihood(theta + step) >= likelihood(theta) - 1e-11:
                step /= 2
            theta += step
            if step @ design.T @ score < 1e-15:
                break
        else:
            raise AssertionError("the dummy-variable fit did not converge")
    # The information's root bears a far smaller ridge than the information itself.
    root = np.vstack([np.sqrt(up * down)[:, None] * design, 1e-10 * np.eye(len(theta))])
    inverse = np.linalg.inv(np.linalg.qr(root, mode="r"))
    return theta, inverse @ inverse.T, design


def identified(x, effects):
    """Which columns of x add to the rank of the effects and the columns before them."""
    ranks = [np.linalg.matrix_rank(np.hstack([effects, x[:, :k]])) for k in range(x.shape[1] + 1)]
    return np.diff(ranks) > 0


def rough_panel(seed):
    """A small, sparse, heterogeneous panel, with its effects and link. Many have separated rows."""
    rng = np.random.default_rng(seed)
    shape = (rng.integers(6, 13), rng.integers(6, 13), rng.integers(5, 9))
    i, j, t = np.indices(shape).reshape(3, -1)
    spread = rng.choice([0.3, 0.7, 1.0, 1.5])
    effect = sum(
        rng.normal(0, spread, np.where(np.arange(3) == axis, 1, shape)) for axis in range(3)
    ).ravel()
    x1 = (rng.standard_t(4, len(i)) + effect / 2).round(3)
    x2 = (rng.random(len(i)) < rng.choice([0.03, 0.2, 0.5])).astype(float)
    y = (0.7 * x1 - 0.5 * x2 + effect > rng.logistic(size=len(i))).astype(int)
    data = pd.DataFrame({"i": i, "j": j, "t": t, "g": rng.integers(0, 3, len(i))})
    data = data.assign(y=y, x1=x1, x2=x2)[rng.random(len(i)) < rng.uniform(0.55, 1)]
    return (
        data.reset_index(drop=True),
        str(rng.choice(STRUCTURES)),
        str(rng.choice(list(DISTRIBUTIONS))),
    )


def trend_panel(seed):
    """Like a rough panel, but shuffled, and one set has slopes on the period or on a column."""
    rng = np.random.default_rng([seed, 3])
    shape = (rng.integers(7, 11), rng.integers(7, 11), rng.integers(9, 16))
    i, j, t = np.indices(shape).reshape(3, -1)
    effect = rng.choice([0.2, 0.5, 1.0]) * (
        sum(rng.normal(size=np.where(np.arange(3) == axis, 1, shape)) for axis in range(3)).ravel()
        + rng.normal(size=shape[:2])[i, j] * (2 * t / shape[2] - 1)
    )
    x1 = (rng.standard_t(4, len(i)) + effect / 2).round(3)
    x2 = (rng.random(len(i)) < rng.choice([0.004, 0.01, 0.3])).astype(float)
    x3 = 1.0 * (t >= rng.integers(0, 2 * shape[2], shape[:2])[i, j])
    y = (0.5 * x1 - 0.5 * x2 + effect > rng.logistic(size=len(i))).astype(int)
    data = pd.DataFrame({"i": i, "j": j, "t": t, "y": y, "x1": x1, "x2": x2, "x3": x3})
    data["z"] = rng.normal(size=len(i)).round(rng.integers(0, 3))  # It may have ties.
    data["year"] = np.cumsum(rng.integers(1, 4, shape[2]))[t] / 7
    data = data.sample(frac=rng.uniform(0.6, 1), random_state=rng, ignore_index=True)
    return data, str(rng.choice(WITH_TRENDS)), str(rng.choice(list(DISTRIBUTIONS)))


def provisions_panel(seed):
    """Agreements start in some pairs, and 10 to 16 provisions mostly come with deep ones."""
    rng = np.random.default_rng([seed, 1])
    shape = (rng.integers(10, 15), rng.integers(10, 15), rng.integers(5, 9))
    i, j, t = np.indices(shape).reshape(3, -1)
    effect = sum(
        rng.normal(0, 0.6, np.where(np.arange(3) == axis, 1, shape)) for axis in range(3)
    ).ravel()
    agreements, terms = rng.integers(12, 40), rng.integers(10, 17)
    depth = rng.normal(size=(agreements, 1)) + 0.7 * rng.normal(size=(agreements, terms))
    provisions = depth > rng.uniform(0, 1.2, terms)
    member = rng.integers(0, agreements * rng.integers(2, 4), shape[:2])[i, j]
    force = (member < agreements) & (
        t >= rng.integers(1, shape[2], agreements)[member % agreements]
    )
    x = provisions[member % agreements] * force[:, None]
    y = effect + x @ rng.normal(0.3, 0.5, terms) > rng.logistic(size=len(i))
    data = pd.DataFrame(x.astype("int8")).add_prefix("x").assign(i=i, j=j, t=t, y=y.astype(int))
    data = data[rng.random(len(i)) < rng.uniform(0.8, 1)].reset_index(drop=True)
    effects = str(rng.choice([THREE_WAY, THREE_WAY, "i^t + j^t", "i^j + t"]))
    return data, effects, str(rng.choice(["logit", *DISTRIBUTIONS]))


def check_rough_panel(seed, draw=rough_panel):
    """Compare trilogit with the linear programme and the dummy fit; name the kind of case."""
    data, effects, link = draw(seed)
    terms = list(data.filter(regex="^x"))
    formula = f"y ~ {' + '.join(terms)} | {effects}"
    x, y, indicators = data[terms].to_numpy(float), data["y"].to_numpy(), dummies(data, effects)
    kept = ~separated(np.hstack([x, indicators]), y)
    if not kept.any():
        with refused("No informative rows|Complete separation"):
            trilogit.fit(formula, data, link=link)
        return "no rows left"
    with quietly():
        fit = trilogit.fit(formula, data, link=link)
    assert list(fit.dropped.index) == list(np.flatnonzero(~kept))
    known = identified(x[kept], indicators[kept])
    assert list(fit.coef().notna()) == list(known)
    theta, covariance, _ = dummy_fit(x[kept][:, known], indicators[kept], y[kept], link)
    errors = np.sqrt(covariance.diagonal()[: known.sum()])
    scale = np.maximum(errors, 1)
    flat = errors > 1e6  # The ridge of `dummy_fit` then decides its answer.
    close((fit.coef()[known] / scale)[~flat], (theta[: known.sum()] / scale)[~flat], 1e-6)
    with quietly():
        close((fit.se()[known] / scale)[~flat], (errors / scale)[~flat], 1e-6)
        assert (fit.se()[known][flat] > 1e6).all()
    if flat.any():
        return "a term in which the likelihood is flat"
    return "separated rows" if (fit.dropped == "separated").any() else "constant groups at most"


def check_provisions_panel(seed):
    return check_rough_panel(seed, provisions_panel)


def check_trend_panel(seed):
    return check_rough_panel(seed, trend_panel)


def check_flow_trend_panel(seed):
    return check_flow_panel(seed, trend_panel)


def check_flow_panel(seed, draw=None):
    """The same for flows, which are positive where a rough or provisions panel has a 1."""
    data, effects, _ = (draw or (rough_panel if seed % 5 else provisions_panel))(seed)
    rng = np.random.default_rng([seed, 2])
    size = rng.normal(0, rng.choice([0.1, 1, 2]), (2, 20))
    flows = np.exp(size[0, data.i] + size[1, data.j] + rng.normal(0, 1, len(data)))
    data["y"] *= flows * (rng.random(len(data)) < rng.uniform(0.5, 1)) * 10.0 ** rng.integers(-6, 9)
    terms = list(data.filter(regex="^x"))
    formula = f"y ~ {' + '.join(terms)} | {effects}"
    x, y, indicators = data[terms].to_numpy(float), data["y"].to_numpy(), dummies(data, effects)
    kept = ~separated(np.hstack([x, indicators]), y, flows=True)
    kept = without_short_groups(data, effects, kept)
    if not kept.any():
        with refused("No informative rows|zero in every|never varies|no positive"):
            trilogit.fit(formula, data, family="poisson")
        return "no rows left"
    with quietly():
        fit = trilogit.fit(formula, data, family="poisson", robust=True)
        scaled = data.assign(y=y * rng.choice([1e-6, 1e9]))
        other = trilogit.fit(formula, scaled, family="poisson", robust=True)
    assert other.dropped.equals(fit.dropped)
    assert list(fit.dropped.index) == list(np.flatnonzero(~kept))
    plain = (fit.dropped != "fitted by a trend").to_numpy()
    assert list(fit.dropped[plain] == "one-row group") == list(y[~kept][plain] > 0)
    known = identified(x[kept], indicators[kept])
    assert list(fit.coef().notna()) == list(known)
    coefficients, means = poisson_fit(x[kept][:, known], indicators[kept], y[kept])
    root, absorbed = np.sqrt(means)[:, None], linalg.orth(indicators[kept])
    inverse = np.linalg.pinv(root * np.hstack([x[kept][:, known], absorbed]))[: known.sum()]
    variances = np.square(inverse).sum(axis=1)  # The diagonal of the inverse Hessian.
    scale = np.sqrt(variances * np.median(y[y > 0])).clip(1)  # As for a binary outcome.
    close(fit.coef()[known] / scale, coefficients / scale, 1e-6)
    close(fit.coef()[known], other.coef()[known], 1e-8)
    assert list(other.coef().notna()) == list(known)
    with quietly():
        np.testing.assert_allclose(fit.se(), other.se(), rtol=1e-8, atol=1e-8)
    return "separated rows" if (fit.dropped == "separated").any() else "whole groups at most"

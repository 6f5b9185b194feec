"""Slow, independent answers: dummy matrices, a linear programme and a dense Newton fit."""

import numpy as np
import pandas as pd
from scipy import linalg, optimize, sparse, stats
from support import close, quietly, refused

import trilogit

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
DISTRIBUTIONS = {"logit": stats.logistic, "probit": stats.norm, "cloglog": stats.gumbel_l}


def dummies(data, effects):
    blocks = [
        pd.get_dummies(data.groupby([name.strip() for name in effect.split("^")]).ngroup())
        for effect in effects.split("+")
    ]
    return np.hstack(blocks).astype(float)


def separated(design, y):
    """Maximise the sum of t, where 0 <= t <= 1 and t <= (2y - 1) times a direction in the span."""
    rows, columns = design.shape
    signed = sparse.csr_matrix((2 * np.asarray(y)[:, None] - 1) * design)
    solution = optimize.linprog(
        np.r_[np.zeros(columns), -np.ones(rows)],
        A_ub=sparse.hstack([-signed, sparse.eye(rows)]),
        b_ub=np.zeros(rows),
        bounds=[(None, None)] * columns + [(0, 1)] * rows,
    )
    assert solution.success, solution.message
    return solution.x[columns:] > 0.5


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
    expected = design.T @ ((up * down)[:, None] * design)
    return theta, np.linalg.inv(expected + 1e-14 * np.eye(len(theta))), design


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


def check_rough_panel(seed):
    """Compare trilogit with the linear programme and the dummy fit; name the kind of case."""
    data, effects, link = rough_panel(seed)
    x, y, indicators = data[["x1", "x2"]].to_numpy(), data["y"].to_numpy(), dummies(data, effects)
    kept = ~separated(np.hstack([x, indicators]), y)
    if not kept.any():
        with refused("No informative rows|Complete separation"):
            trilogit.fit(f"y ~ x1 + x2 | {effects}", data, link=link)
        return "no rows left"
    with quietly():
        fit = trilogit.fit(f"y ~ x1 + x2 | {effects}", data, link=link)
    assert list(fit.dropped.index) == list(np.flatnonzero(~kept))
    known = identified(x[kept], indicators[kept])
    assert list(fit.coef().notna()) == list(known)
    theta, covariance, _ = dummy_fit(x[kept][:, known], indicators[kept], y[kept], link)
    errors = np.sqrt(covariance.diagonal()[: known.sum()])
    scale = np.maximum(errors, 1)
    close(fit.coef()[known] / scale, theta[: known.sum()] / scale, 1e-6)
    close(fit.se()[known] / scale, errors / scale, 1e-6)
    return "separated rows" if (fit.dropped == "separated").any() else "constant groups at most"

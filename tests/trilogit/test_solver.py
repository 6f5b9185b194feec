"""The solver's parts, against SciPy, finite differences and dummy variables."""

import numpy as np
import pytest
from oracles import DISTRIBUTIONS, dummies, dummy_fit
from scipy import linalg, optimize
from support import EFFECTS, FORMULA, close, refused

import trilogit
from trilogit._solver.estimate import Arrays, estimate
from trilogit._solver.links import LINKS, POISSON
from trilogit._solver.problem import Limits
from trilogit._solver.pruning import Groups


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", LINKS)
def test_link_terms(name, weighted):
    law, link = DISTRIBUTIONS[name], LINKS[name]
    index = np.linspace(-25, 3 if name == "cloglog" else 25, 1203)
    y = (np.arange(len(index)) % 2).astype(np.uint8)
    times = 1.0 + np.arange(len(index)) % 3 * weighted

    def terms(at):
        score, weights = np.empty_like(at), np.empty_like(at)
        frequency = times if weighted else np.empty(0)
        return link.evaluate(y, frequency, at, 0.0, 0.0, score, weights), score, weights

    likelihood, score, weights = terms(index)
    exact = np.where(y, law.logcdf(index), law.logsf(index))
    assert likelihood == pytest.approx(exact @ times, rel=1e-13)
    np.testing.assert_allclose(
        score, times * (2.0 * y - 1) * np.exp(law.logpdf(index) - exact), 1e-11
    )
    close(weights, (terms(index - 1e-5)[1] - terms(index + 1e-5)[1]) / 2e-5)
    for curve, derivative in (
        (link.probability, link.density(index)),
        (link.density, link.density(index) * link.slope(index)),
        (link.slope, link.slope_derivative(index)),
    ):
        close((curve(index + 1e-5) - curve(index - 1e-5)) / 2e-5, derivative)


@pytest.mark.parametrize("link", LINKS)
def test_offset_equals_dummy_fit(data, link):
    data = data.query("i < 10 and j < 10").assign(o=lambda d: 30 + 0.3 * d.x1**2 + 5 * d.t)
    fit = trilogit.fit(FORMULA, data, link=link, offset="o")
    used = data.drop(fit.dropped.index)
    offset = 0.3 * used.x1.to_numpy() ** 2  # The effects absorb the rest.
    theta, covariance, _ = dummy_fit(
        used[["x1", "x2"]], dummies(used, EFFECTS), used.y, link, offset
    )
    close(fit.coef(), theta[:2])
    close(fit.vcov(), covariance[:2, :2])


def test_poisson_equals_dummy_fit():
    data = trilogit.simulate(6, 4, seed=1)
    y = np.exp(data.x.to_numpy()) * np.random.default_rng(1).gamma(2, 0.5, len(data))
    design = np.column_stack([data.x, linalg.orth(dummies(data, EFFECTS))])
    root = optimize.root(
        lambda b: design.T @ (y - np.exp(design @ b)), np.zeros(design.shape[1]), tol=1e-12
    )
    codes = np.array([data.groupby(list(pair)).ngroup() for pair in ("ij", "it", "jt")], np.uint32)
    fit = estimate(Arrays(y, [data.x.to_numpy()], Groups(codes, (36, 24, 24))), POISSON, Limits())
    close(fit.coefficients, root.x[:1])


@pytest.mark.parametrize("limit", ["max_iterations", "max_inner_iterations"])
def test_an_unconverged_fit_is_an_error(data, limit):
    with refused(f"did not converge.*{limit}"):
        trilogit.fit(FORMULA, data, **{limit: 1})

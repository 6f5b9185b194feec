"""The solver's parts, against SciPy, finite differences and dummy variables."""

import numpy as np
import pytest
from oracles import DISTRIBUTIONS, dummies, dummy_fit
from support import EFFECTS, FORMULA, close, refused

import trilogit
from trilogit._families.binomial import BINOMIAL

LINKS = BINOMIAL.links


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", LINKS)
def test_link_terms(name, weighted):
    law, link = DISTRIBUTIONS[name], LINKS[name]
    index = np.linspace(-25, 3 if name == "cloglog" else 25, 1203)
    y = (np.arange(len(index)) % 2).astype(np.uint8)
    times = 1.0 + np.arange(len(index)) % 3 * weighted

    def terms(at, expected=False):
        score, weights = np.empty_like(at), np.empty_like(at)
        frequency = times if weighted else np.empty(0)
        return link.evaluate(y, frequency, at, expected, 0.0, 0.0, score, weights), score, weights

    likelihood, score, weights = terms(index)
    exact = np.where(y, law.logcdf(index), law.logsf(index))
    assert likelihood == pytest.approx(exact @ times, rel=1e-13)
    np.testing.assert_allclose(
        score, times * (2.0 * y - 1) * np.exp(law.logpdf(index) - exact), 1e-11
    )
    close(weights, (terms(index - 1e-5)[1] - terms(index + 1e-5)[1]) / 2e-5)
    information = np.exp(2 * law.logpdf(index) - law.logcdf(index) - law.logsf(index))
    np.testing.assert_allclose(terms(index, expected=True)[2], times * information, 1e-11)
    density = law.pdf(index)
    close(link.curves(index), [law.cdf(index), density, density * link.slope(index)], 1e-13)
    for curve, derivative in (
        (link.mean, link.density(index)),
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


@pytest.mark.parametrize("limit", ["max_iterations", "max_inner_iterations"])
def test_an_unconverged_fit_is_an_error(data, limit):
    with refused(f"did not converge.*{limit}"):
        trilogit.fit(FORMULA, data, **{limit: 1})

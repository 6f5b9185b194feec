"""The links, each as a record of functions of the index."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from trilogit._arrays import Floats
from trilogit._kernels import likelihoods, rows

Curve = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Link:
    """A likelihood, and the mean F of the outcome with its derivatives."""

    evaluate: Callable[..., float]  # A kernel of `likelihoods`.
    canonical: bool  # Whether the observed curvature is the expected one.
    index_of_mean: Curve
    probability: Curve  # F, which for flows is their mean.
    density: Curve  # F'
    slope: Curve  # F'' / F'
    slope_derivative: Curve
    binary: bool = True
    fill_curves: Callable[[Floats, Floats], None] | None = None  # A kernel for `curves`, if any.

    def curves(self, index: Floats) -> Floats:
        """F, F' and F'': shape (3, rows)."""
        out = np.empty((3, len(index)))
        if self.fill_curves is None:
            out[0], out[1] = self.probability(index), self.density(index)
            out[2] = out[1] * self.slope(index)
        else:
            self.fill_curves(np.require(index, float, ["C", "W"]), out)
        return out


def _exp(values: Floats) -> Floats:
    """Several times quicker than NumPy's without AVX-512. It stops at -700 and 700."""
    out = np.empty(np.shape(values))
    rows.exponentials(np.require(values, float, ["C", "W"]).reshape(-1), out.reshape(-1))
    return out


def _logit_density(index: Floats) -> Floats:
    odds = _exp(-np.abs(index))
    return odds / (1 + odds) ** 2


def _rate(index: Floats) -> Floats:
    return _exp(index.clip(-600, 200))


LINKS = {
    "logit": Link(
        evaluate=likelihoods.logit,
        canonical=True,
        index_of_mean=special.logit,
        probability=special.expit,
        density=_logit_density,
        slope=lambda index: 2 / (1 + _exp(index)) - 1,
        slope_derivative=lambda index: 0.5 * np.tanh(0.5 * index) ** 2 - 0.5,
        fill_curves=rows.logistic_curves,
    ),
    "probit": Link(
        evaluate=likelihoods.probit,
        canonical=False,
        index_of_mean=special.ndtri,
        probability=special.ndtr,
        density=lambda index: np.exp(-0.5 * index**2) / np.sqrt(2 * np.pi),
        slope=np.negative,
        slope_derivative=lambda index: np.full_like(index, -1.0),
    ),
    "cloglog": Link(
        evaluate=likelihoods.cloglog,
        canonical=False,
        index_of_mean=lambda mean: np.log(-np.log1p(-mean)),
        probability=lambda index: -np.expm1(-np.exp(np.minimum(index, 200))),
        density=lambda index: _rate(index) * np.exp(-_rate(index)),
        # Beyond an index of 7 the density is zero in doubles; the cap keeps 0 times this at 0.
        slope=lambda index: 1 - _rate(np.minimum(index, 7)),
        slope_derivative=lambda index: -_rate(np.minimum(index, 7)),
    ),
}
POISSON = Link(
    evaluate=likelihoods.poisson,
    canonical=True,
    index_of_mean=np.log,
    probability=np.exp,
    density=np.exp,
    slope=np.ones_like,
    slope_derivative=np.zeros_like,
    binary=False,
)

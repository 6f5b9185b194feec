"""The links, each as a record of functions of the index."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from trilogit._arrays import Floats
from trilogit._solver.kernels import likelihoods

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


def _logit_density(index: Floats) -> Floats:
    return special.expit(index) * special.expit(-index)


def _rate(index: Floats) -> Floats:
    return np.exp(index.clip(-600, 200))


LINKS = {
    "logit": Link(
        evaluate=likelihoods.logit,
        canonical=True,
        index_of_mean=special.logit,
        probability=special.expit,
        density=_logit_density,
        slope=lambda index: np.tanh(-0.5 * index),
        slope_derivative=lambda index: -2 * _logit_density(index),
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

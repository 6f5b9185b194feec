"""The links, each as a record of functions of the index."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from trilogit._arrays import Floats, Integers
from trilogit._solver.kernels import rows
from trilogit._solver.threads import blocks

Curve = Callable[[Floats], Floats]
Terms = tuple[Floats, Floats, Floats]


@dataclass(frozen=True)
class Family:
    """What the solver needs to know of a likelihood."""

    # Has the signature of `rows.logit_terms`, and writes the observed curvature as the weights.
    evaluate: Callable[..., float]
    # The expected curvature, where it is not the observed one.
    information: Curve | None
    index_of_mean: Curve


@dataclass(frozen=True)
class Link(Family):
    """A binary model: the distribution function F, and its derivatives."""

    probability: Curve  # F
    density: Curve  # F'
    slope: Curve  # F'' / F'
    slope_derivative: Curve


def _in_blocks(terms: Callable[[Any, Floats], Terms]) -> Callable[..., float]:
    """Turn a NumPy function for (log-likelihood, score, curvature) into `Family.evaluate`."""

    def evaluate(
        outcome: Integers,
        frequency: Floats,
        index: Floats,
        floor: float,
        damping: float,
        score: Floats,
        weights: Floats,
    ) -> float:
        total = 0.0
        for block in blocks(0, len(index)):
            likelihood, slope, curvature = terms(outcome[block], index[block])
            times = frequency[block] if len(frequency) else 1.0
            score[block] = times * slope
            weights[block] = times * np.maximum(curvature, damping * np.abs(slope)).clip(floor)
            total += float(np.sum(times * likelihood))
        return total

    return evaluate


def _logit_density(index: Floats) -> Floats:
    return special.expit(index) * special.expit(-index)


def _hazard(margin: Floats) -> Floats:
    """The normal density over the distribution function, without underflow in either."""
    return np.sqrt(2 / np.pi) / special.erfcx(-np.minimum(margin, 37.0) / np.sqrt(2))


def _probit_terms(outcome: Integers, index: Floats) -> Terms:
    sign = 2.0 * outcome - 1.0
    margin = sign * index
    hazard = _hazard(margin)
    return special.log_ndtr(margin), sign * hazard, (hazard * (hazard + margin)).clip(0, 1)


def _rate(index: Floats) -> Floats:
    return np.exp(index.clip(-600, 200))


def _rate_ratio(rate: Floats) -> Floats:
    return rate / np.expm1(np.minimum(rate, 600))


def _cloglog_terms(outcome: Integers, index: Floats) -> Terms:
    rate = _rate(index)
    ratio = _rate_ratio(rate)
    one = outcome > 0
    return (
        np.where(one, np.log(-np.expm1(-rate)) + np.minimum(index + 600, 0), -rate),
        np.where(one, ratio, -rate),
        np.where(one, ratio * (ratio + rate - 1), rate),
    )


def _poisson_terms(outcome: Floats, index: Floats) -> Terms:
    rate = _rate(index)
    return outcome * index - rate, outcome - rate, rate


LINKS = {
    "logit": Link(
        evaluate=rows.logit_terms,
        information=None,
        index_of_mean=special.logit,
        probability=special.expit,
        density=_logit_density,
        slope=lambda index: np.tanh(-0.5 * index),
        slope_derivative=lambda index: -2 * _logit_density(index),
    ),
    "probit": Link(
        evaluate=_in_blocks(_probit_terms),
        information=lambda index: _hazard(index) * _hazard(-index),
        index_of_mean=special.ndtri,
        probability=special.ndtr,
        density=lambda index: np.exp(-0.5 * index**2) / np.sqrt(2 * np.pi),
        slope=np.negative,
        slope_derivative=lambda index: np.full_like(index, -1.0),
    ),
    "cloglog": Link(
        evaluate=_in_blocks(_cloglog_terms),
        information=lambda index: _rate(index) * _rate_ratio(_rate(index)),
        index_of_mean=lambda mean: np.log(-np.log1p(-mean)),
        probability=lambda index: -np.expm1(-np.exp(np.minimum(index, 200))),
        density=lambda index: _rate(index) * np.exp(-_rate(index)),
        # Beyond an index of 7 the density is zero in doubles; the cap keeps 0 times this at 0.
        slope=lambda index: 1 - _rate(np.minimum(index, 7)),
        slope_derivative=lambda index: -_rate(np.minimum(index, 7)),
    ),
}
POISSON = Family(evaluate=_in_blocks(_poisson_terms), information=None, index_of_mean=np.log)

"""Elementary functions of eight doubles at once, good to a few units in the last place."""

import math
from typing import Any

import numpy as np
from scipy import special

from trilogit._kernels.compiler import inlined
from trilogit._kernels.lanes import (
    exponent_field,
    maximum,
    minimum,
    polynomial,
    shift_to_exponent,
)

Lanes = Any
_EXPM1_SERIES = tuple(1 / math.factorial(power) for power in range(1, 14))
_ATANH_SERIES = tuple(2 / power for power in range(1, 21, 2))
# Adding this rounds to a whole number and leaves it, plus the exponent's bias, in the low bits.
_ROUNDER = 1.5 * 2.0**52 + 1023
_LOG2_HIGH = 0.693145751953125  # Short enough for its multiples to be exact.
_LOG2_LOW = 1.4286068203094173e-06
_MIDDLE = 5.0  # (x - this) / (x + this) maps the half line to where Mills' ratio is smoothest.


def _mills_series() -> tuple[float, ...]:
    def scaled(point: Any) -> Any:
        x = _MIDDLE * (1 + point) / (1 - point)
        return (x + _MIDDLE) * math.sqrt(math.pi / 2) * special.erfcx(x / math.sqrt(2))

    chebyshev = np.polynomial.chebyshev
    return tuple(chebyshev.cheb2poly(chebyshev.chebinterpolate(scaled, 21)).tolist())


_MILLS_SERIES = _mills_series()


@inlined
def exp_parts(x: Lanes) -> tuple[Lanes, Lanes]:
    """A power of two, and the rest of exp(x). Beyond 700 either way, x is taken as that."""
    x = minimum(maximum(x, -700.0), 700.0)
    rounded = x * (1 / math.log(2.0)) + _ROUNDER
    twos = rounded - _ROUNDER
    rest = x - twos * _LOG2_HIGH - twos * _LOG2_LOW
    power = shift_to_exponent(rounded)
    return power, polynomial(_EXPM1_SERIES, rest) * (rest * power)


@inlined
def exp(x: Lanes) -> Lanes:
    power, rest = exp_parts(x)
    return power + rest


@inlined
def log(x: Lanes) -> Lanes:
    """For positive, normal numbers."""
    twos = exponent_field(x * math.sqrt(2.0)) - (2.0**52 + 1023)
    power = shift_to_exponent(twos + _ROUNDER)
    ratio = (x - power) / (x + power)
    return twos * math.log(2.0) + ratio * polynomial(_ATANH_SERIES, ratio * ratio)


@inlined
def mills_ratio(x: Lanes) -> Lanes:
    """The normal tail beyond x over the density at x, for x from 0 up."""
    inverse = 1.0 / (x + _MIDDLE)
    return polynomial(_MILLS_SERIES, (x - _MIDDLE) * inverse) * inverse

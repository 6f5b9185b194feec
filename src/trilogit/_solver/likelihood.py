"""All that the solver knows of a model. The files of `_families` fill in these records."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from trilogit._arrays import Floats, Integers, Mask
from trilogit._kernels import rows

Curve = Callable[[Floats], Floats]
Outcome = NDArray[Any]


@dataclass(frozen=True)
class Support:
    """What follows for the solver from the values that an outcome can take."""

    # The way in which the index could run off for ever, in a row whose outcome is 0 and in any
    # other row: -1, 1, or 0 for neither.
    sides: tuple[float, float]
    # For `prune`: from the outcome, and from the rows that stand for several, to each row's mark.
    marks: Callable[[Outcome, Mask | None], Integers]
    # The effect of a group fits it perfectly if all its marks are 0, or if all are 1 and it has at
    # most so many rows.
    most_rows_fitted: int
    # The message when pruning leaves no row, and when the separated rows were the last ones.
    none_informative: str
    all_separated: str
    # A function of `start`. None if the likelihood is quadratic, so that one step solves it.
    start: Callable[..., Floats] | None
    # Whether the weights at that start are much alike, like those that freed the columns.
    starts_evenly: bool = True
    # The size of a typical outcome, which scales every threshold on scores and weights.
    typical_size: Callable[[Outcome], float] = lambda outcome: 1.0
    # Whether the likelihood has terms as large as the outcomes, which cancel in its sum.
    terms_cancel: bool = False
    strictness: float = 1.0  # Scales the tolerances.


@dataclass(frozen=True)
class Link:
    """A likelihood, and the mean F of the outcome with its derivatives in the index."""

    support: Support
    evaluate: Callable[..., float]  # With the arguments of the kernels in `likelihoods`.
    canonical: bool  # Whether the observed curvature is the expected one.
    index_of_mean: Curve
    mean: Curve  # F
    density: Curve  # F'
    slope: Curve  # F'' / F'
    slope_derivative: Curve
    fill_curves: Callable[[Floats, Floats], None] | None = None  # A kernel for `curves`, if any.

    def curves(self, index: Floats) -> Floats:
        """F, F' and F'': shape (3, rows)."""
        out = np.empty((3, len(index)))
        if self.fill_curves is None:
            out[0], out[1] = self.mean(index), self.density(index)
            out[2] = out[1] * self.slope(index)
        else:
            self.fill_curves(np.require(index, float, ["C", "W"]), out)
        return out


def quick_exp(values: Floats) -> Floats:
    """Several times quicker than NumPy's without AVX-512. It stops at -700 and 700."""
    out = np.empty(np.shape(values))
    rows.exponentials(np.require(values, float, ["C", "W"]).reshape(-1), out.reshape(-1))
    return out

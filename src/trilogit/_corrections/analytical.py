"""The analytical bias correction."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from trilogit._arrays import Floats
from trilogit._helpers.threads import blocks
from trilogit._model.structure import inverse_weights
from trilogit._solver.estimate import Estimate
from trilogit._solver.layout import Layout
from trilogit._solver.likelihood import Link
from trilogit._solver.newton import refit_effects

# The bias from predetermined regressors, S: (weights times a column, score, weights) to a number.
Feedback = Callable[[Floats, Floats, Floats], float]


@dataclass(frozen=True)
class Persistence:
    """What serial correlation adds to the bias from the effect that is constant over time."""

    lags: int
    mean_phi: float
    shares: Floats  # Added to each row's coefficient in G.
    tilt: Floats | None  # q (phi w - c) over the group's weight. For logit it is zero.


def bias_shares(layout: Layout, weights: Floats, persistence: Persistence | None = None) -> Floats:
    """Each row's coefficient in G: half the sum, over its levels, of one over their weight."""
    shares = inverse_weights(layout, weights, scale=0.5)
    if persistence is not None:
        shares += persistence.shares
    return shares


def corrected_coefficients(
    fit: Estimate,
    link: Link,
    feedback: Feedback | None = None,
    persistence: Persistence | None = None,
) -> Floats:
    """The corrected coefficients, in the coordinates of the solver's basis."""
    layout, solution = fit.problem.layout, fit.solution
    weights = solution.weights
    bias = np.zeros(len(solution.coefficients))
    if feedback is not None:
        score = fit.problem.scores(solution.index)
        bias += [feedback(weights * column, score, weights) for column in solution.residualised]
    if persistence is not None and persistence.tilt is not None:
        bias += fit.exact_residuals() @ persistence.tilt
    shares = bias_shares(layout, weights, persistence)

    def incidental(first: int, last: int) -> Floats:
        total = np.zeros(len(bias))
        for block in blocks(first, last):
            skew = link.slope(solution.index[block]) * weights[block] * shares[block]
            total += np.einsum("kn,n->k", solution.residualised[:, block], skew)
        return total

    bias += np.sum(layout.over_rows(incidental), axis=0)
    return solution.coefficients + np.linalg.solve(solution.hessian, bias)


def held_at(fit: Estimate, coefficients: Floats) -> Estimate:
    """The fit with its effects solved again for other coefficients of the basis."""
    return replace(fit, solution=refit_effects(fit.problem, fit.solution, coefficients))

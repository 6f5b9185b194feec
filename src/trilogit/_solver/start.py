"""Where the iteration starts."""

import numpy as np

from trilogit._arrays import Floats
from trilogit._solver.problem import Problem
from trilogit._solver.projection import Projection

_ROUGH = 1e-6


def from_shares(problem: Problem, shares: Floats) -> Floats:
    """An index that gives each group its share of ones."""
    return problem.layout.spread(problem.link.index_of_mean(shares))


def from_totals(problem: Problem, shares: Floats) -> Floats:
    """An index of effects alone, whose exponential about matches the total flow of each level."""
    layout = problem.layout
    # Newton's method lowers a mean by only a factor of e in a step, and flows span many of those.
    # Scaling each set of effects in turn to its total gets there at once.
    frequency = problem.frequency
    flows = layout.totals(problem.outcome if frequency is None else problem.outcome * frequency)
    effects = [np.zeros_like(part) for part in flows]  # By group and by slot, like all totals.
    means = np.ones(len(layout.rows)) if frequency is None else frequency.copy()
    main_set = (0, slice(None))
    other_sets = [(1, slots) for slots in layout.slot_ranges]
    for kind, levels in [main_set, *other_sets, main_set]:
        wanted, fitted = flows[kind][levels], layout.totals(means)[kind][levels]
        factors = [np.zeros_like(part) for part in flows]
        ratios = np.divide(wanted, fitted, out=factors[kind][levels], where=fitted > 0)
        effects[kind][levels] += np.log(ratios, out=np.zeros_like(ratios), where=fitted > 0)
        means *= layout.spread(*factors)
    return layout.spread(*effects)


def into_span(
    projection: Projection, columns: Floats, guess: Floats, offset: Floats | None
) -> Floats:
    """Move `guess` to the nearest index that the model can have, and return its coefficients.

    The columns must be orthonormal under the projection, whose weights are ones. However roughly it
    solves, the result is exactly the offset, plus effects, plus the columns times the coefficients.
    """
    rest = (guess.copy() if offset is None else guess - offset)[None]
    projection.residualise(rest, _ROUGH)
    coefficients = np.einsum("kn,n->k", columns, rest[0]) / len(guess)
    guess += np.einsum("k,kn->n", coefficients, columns) - rest[0]
    return coefficients

"""Decides exactly which of some suspect rows are separated.

A row is separated if some direction d in the span of the regressors and effects has s d >= 0 on
all rows and > 0 on that row, where s = 2y - 1. Such a d is zero on the sound rows. So minimise

    sum over sound rows of d^2  +  sum over suspects of max(1 - s d, 0)^2.

A minimum of zero is a direction that separates all the suspects. Otherwise the residuals are
orthogonal to the span, which proves that every suspect with a positive slack 1 - s d is sound.
Those are cleared, and the search repeats. Weights are 0 or 1 throughout, so the size of a row's
fitted probability plays no part in the verdict.
"""

import numpy as np

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import NotConvergedError
from trilogit._solver.basis import orthonormalise
from trilogit._solver.problem import Problem

_ROUGH, _EXACT = 1e-4, 1e-12
_ZERO = 1e-9  # A direction this small on sound rows, beside 1 on suspects, is zero there.
_STEPS = 200


def separated_rows(problem: Problem, columns: Floats, suspects: Integers) -> Integers:
    """The suspects that are separated by a direction that is zero on all other rows."""
    rows = suspects[problem.sides(suspects) != 0]
    if len(rows) and _plainly_sound(problem, columns, rows):
        return rows[:0]
    while len(rows):
        cleared = _clear_some(problem, columns, rows)
        if not cleared.any():
            break
        rows = rows[~cleared]
    return rows


def _plainly_sound(problem: Problem, columns: Floats, rows: Integers) -> bool:
    """The usual case, in which one rough solve leaves every suspect a wide slack."""
    signs = problem.sides(rows)
    target = np.zeros(columns.shape[1])
    target[rows] = signs
    direction = _least_squares(problem, columns, np.ones(len(target)), target, _ROUGH)
    return bool((signs * direction[rows]).max() < 0.9)


def _clear_some(problem: Problem, columns: Floats, rows: Integers) -> Mask:
    """Newton's method on the piecewise quadratic. Clears no suspect if all are separated."""
    signs = problem.sides(rows)
    sound = np.ones(columns.shape[1], bool)
    sound[rows] = False
    direction = np.zeros(len(sound))
    for _ in range(_STEPS):
        slack = 1 - signs * direction[rows]
        if slack.max() < 0.5 and np.abs(direction[sound]).max(initial=0) < _ZERO:
            return np.zeros(len(rows), bool)
        active = slack > 0
        weights, residual = sound.astype(float), -direction
        weights[rows], residual[rows] = active, signs * slack * active
        step = _least_squares(problem, columns, weights, residual, _EXACT)
        gain = signs * step[rows]
        proof = np.where(active, slack - gain, 0.0)
        noise = 1e-9 * np.abs(step).max() + 1e-14 * (1 + np.abs(direction).max())
        if proof.min() > -noise and proof.max() > 100 * noise:
            return proof > max(100 * noise, 1e-4 * proof.max())
        direction += _step_length(direction[sound], step[sound], slack, gain) * step
    raise NotConvergedError(
        "The fit did not converge: some rows are so close to being separated that double "
        "precision cannot tell. Remove the regressor that nearly predicts the outcome."
    )


def _step_length(direction: Floats, step: Floats, slack: Floats, gain: Floats) -> float:
    """The minimum along the step, up to the whole of it, by bisection on the derivative."""
    level, curvature = np.sum(direction * step), np.sum(step * step)

    def descends(length: float) -> bool:
        pull = np.sum(np.maximum(slack - length * gain, 0) * gain)
        return bool(level + length * curvature <= pull)

    low, high = 0.0, 1.0
    for _ in range(0 if descends(high) else 40):
        middle = (low + high) / 2
        low, high = (middle, high) if descends(middle) else (low, middle)
    return high


def _least_squares(
    problem: Problem, columns: Floats, weights: Floats, target: Floats, tolerance: float
) -> Floats:
    """Fitted values on all rows, for a target that is zero where the weights are."""
    basis = columns.copy()
    if len(basis):
        basis, _ = orthonormalise(problem.projection(weights), basis, tolerance=tolerance)
    regression = problem.regression(weights, lambda _, first, last: target[first:last], basis)
    found = regression.fit(tolerance, float(np.abs(target).max()))
    fitted = problem.layout.spread(found.by_group, found.by_slot)
    for coefficient, column in zip(found.gradient / regression.total_weight, basis, strict=True):
        fitted += coefficient * column
    return fitted

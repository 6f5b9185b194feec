"""Decides exactly which of some suspect rows are separated.

A row is separated if some direction d in the span of the regressors and effects has s d >= 0 on
all rows and > 0 on that row. For a binary outcome s = 2y - 1. For flows s = -1 on the zeros, and
d must be zero on the positive rows, which are never suspects. Such a d is zero on the sound rows.

`separated_by_dummies` finds the plainest such directions, before any fit. `along` turns a near miss
into one, or gives up. `separated_rows` always decides, by minimising

    sum over sound rows of d^2  +  sum over suspects of max(1 - s d, 0)^2.

A minimum of zero is a direction that separates all the suspects. Otherwise the residuals are
orthogonal to the span, which proves that every suspect with a positive slack 1 - s d is sound.
Those are cleared, and the search repeats. The size of a row's fitted probability plays no part in
either verdict.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import NotConvergedError
from trilogit._solver.basis import orthonormalise
from trilogit._solver.likelihood import Outcome, Support
from trilogit._solver.problem import Problem

_ROUGH, _EXACT = 1e-4, 1e-12
ZERO = 1e-9  # A direction this small on sound rows, beside 1 on suspects, is zero there.
_STEPS, _PLAIN_STEPS = 400, 8
_FIRST_DAMPING, _LEAST_DAMPING = 1e-3, 1e-12
_ROUNDS = 8  # Of `along`: three take the error from 1 to `_EXACT`, and some change the suspects.
_MARGIN = 100  # How much larger than on the sound rows the error on suspects can be.
_LIGHT = 0.01  # So light that even a group of suspects does not outweigh one sound row in it.
_MOST_REACH = 0.9  # Short of 1 by more than the error of a rough solve.
_ROUGH_SOLVES = 30


class _Span:
    """Weighted least squares on the regressors and effects together."""

    def __init__(
        self, problem: Problem, columns: Floats, weights: Floats, tolerance: float
    ) -> None:
        self._problem, self._weights, self._basis = problem, weights, columns.copy()
        if len(columns):
            # Over all rows each column has a spread of at least 1.
            projection = problem.projection(weights)
            self._basis, _, _ = orthonormalise(
                projection, self._basis, tolerance=tolerance, least=ZERO
            )

    def fitted(self, weighted: Floats, tolerance: float) -> Floats:
        """The fit on all rows, for a target that comes multiplied by the weights."""
        problem, basis = self._problem, self._basis
        regression = problem.regression(self._weights, lambda _, a, b: weighted[a:b], basis)
        products = regression.total_weight * np.eye(len(basis))  # The basis is orthonormal.
        found = regression.fit(tolerance, float(np.abs(weighted).max()), products)
        fitted = problem.layout.spread(found.by_group, found.by_slot)
        if len(basis):
            fitted += np.einsum("k,kn->n", found.gradient / regression.total_weight, basis)
        return fitted


def separated_by_dummies(
    regressors: Sequence[Floats], outcome: Outcome, support: Support, keep: Mask
) -> Integers:
    """The kept rows of each Boolean regressor whose rows could all run off the same way.

    Among hundreds of dummies some often do, and finding them by iteration takes several fits.
    """
    found = [np.zeros(0, int)]
    for column in regressors:
        if column.dtype == bool:
            rows = np.flatnonzero(np.logical_and(column, keep))
            sides = np.where(outcome[rows] == 0, *support.sides)
            if (sides > 0).all() or (sides < 0).all():
                found.append(rows)
    return np.concatenate(found)


def along(problem: Problem, columns: Floats, direction: Floats, suspects: Integers) -> Integers:
    """Some separated rows, if `direction` is close to one that separates some of the suspects.

    The direction must lie in the span, and is overwritten: its fit on the other rows is taken out,
    until nothing is left of it there.
    """
    rows, span, sound = suspects, None, np.ones(len(direction))
    sound[rows] = 0
    rounding = _EXACT / 100 * np.abs(direction).max()
    for _ in range(_ROUNDS):
        if len(rows) < len(sound):
            span = span or _Span(problem, columns, sound, _ROUGH / 10)
            direction -= span.fitted(direction * sound, _ROUGH)
        reach = problem.sides(rows) * direction[rows]
        error = max(np.abs(direction * sound).max(), rounding)
        found = reach * ZERO > max(error, -reach.min())
        clear = reach > error * _MARGIN
        if found.any() and (found == clear).all():
            return rows[found]
        if reach.max() <= max(error, rounding / ZERO):
            break
        if -reach.min() > error * _MARGIN:  # Rows that go the wrong way are held still too.
            if not clear.any():
                break
            sound[rows[~clear]] = 1
            rows, span = rows[clear], None
    return suspects[:0]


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
    """The usual case, in which one rough solve leaves every suspect a wide slack.

    A trend overshoots on the rows at the far end of its group. Those sit out until the others are
    cleared, and then have their own turn. Unless all are cleared, nothing is taken as shown.
    """
    weights, target = np.ones(columns.shape[1]), np.zeros(columns.shape[1])
    waiting, tolerance = rows[:0], _ROUGH
    for _ in range(1 if problem.layout.slopes is None else _ROUGH_SOLVES):
        signs = problem.sides(rows)
        weights[rows], target[rows] = _LIGHT, _LIGHT * signs
        reach = signs * _Span(problem, columns, weights, tolerance).fitted(target, tolerance)[rows]
        target[rows] = 0
        if reach.max() < _MOST_REACH:
            if not len(waiting):
                return True
            weights[rows] = 1
            rows, waiting = waiting, rows[:0]
        else:
            far = reach > _MOST_REACH * 2 / 3  # The others reach further once these are gone.
            if far.all():
                return False
            weights[rows[far]] = 0
            rows, waiting = rows[~far], np.append(waiting, rows[far])
        tolerance = _ROUGH / 100  # Of a separating direction, only small entries may be left.
    return False


def _clear_some(problem: Problem, columns: Floats, rows: Integers) -> Mask:
    """Newton's method on the piecewise quadratic. Clears no suspect if all are separated."""
    signs = problem.sides(rows)
    sound = np.ones(columns.shape[1], bool)
    sound[rows] = False
    direction, damping = np.zeros(len(sound)), 0.0
    for count in range(_STEPS):
        slack = 1 - signs * direction[rows]
        if slack.max() < 0.5 and np.abs(direction[sound]).max(initial=0) < ZERO:
            return np.zeros(len(rows), bool)
        active = slack > 0
        weights, residual = sound.astype(float), -direction
        weights[rows], residual[rows] = active, signs * slack * active
        if damping:
            weights[rows] = damping / (damping + np.minimum(slack, 0) ** 2)
        step = _exact_fit(problem, columns, weights, residual)
        gain = signs * step[rows]
        proof = slack * active - weights[rows] * gain
        noise = 1e-9 * np.abs(step).max() + 1e-14 * (1 + np.abs(direction).max())
        if proof.min() > -noise and proof.max() > 100 * noise:
            return proof > max(100 * noise, 1e-4 * proof.max())
        length = _step_length(direction[sound], step[sound], slack, gain)
        direction += length * step
        damping = _next_damping(damping, length) if count >= _PLAIN_STEPS else 0.0
    raise NotConvergedError(
        "The fit did not converge: some rows are so close to being separated that double "
        "precision cannot tell. Remove the regressor that nearly predicts the outcome."
    )


def _exact_fit(problem: Problem, columns: Floats, weights: Floats, weighted: Floats) -> Floats:
    """In a nearly singular system the effects far exceed the target, and so does rounding error."""
    for tolerance in (_EXACT, 10 * _EXACT):
        with suppress(NotConvergedError):
            return _Span(problem, columns, weights, tolerance).fitted(weighted, tolerance)
    return _Span(problem, columns, weights, 100 * _EXACT).fitted(weighted, 100 * _EXACT)


def _next_damping(damping: float, length: float) -> float:
    """Near complete separation, rows without slack cut every step short, one after the other.

    So they get a weight too, the more the nearer they are to having slack, until steps are whole.
    """
    if length < 0.5:
        return 10 * damping or _FIRST_DAMPING
    lower = damping / 10 if length > 0.9 else damping
    return lower if lower >= _LEAST_DAMPING else 0.0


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

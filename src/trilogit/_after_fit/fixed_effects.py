"""Recovers the fixed effects, and any slopes, from the fitted index."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers
from trilogit._errors import NotConvergedError, TrilogitError
from trilogit._helpers import allocation
from trilogit._model.model import Model
from trilogit._sample.identifiers import combine, labels_at
from trilogit._solver.layout import Layout
from trilogit._solver.projection import reciprocal

_ROUGH, _ROUND, _ADDS_UP = 1e-6, 1e-12, 1e-10
# From a target on the rows used to effects that nearly fit it, in the solver's order: those of the
# groups, their slopes if any, and then the slots.
Solver = Callable[[Model, Floats], Floats]


@dataclass(frozen=True)
class Effects:
    """Over the levels of all sets in turn. They are zero where a level is not used."""

    values: Floats  # With a slope, at the level's centre of t.
    slopes: Floats | None = None  # For one unit of t. Zero in the other sets.
    centres: Floats | None = None

    def total(self, levels: Integers, times: Floats | None = None) -> Floats:
        """For rows with these levels (sets, rows), and these values of t."""
        parts = self.values[levels]
        if self.slopes is not None and self.centres is not None:
            assert times is not None
            parts += self.slopes[levels] * (times - self.centres[levels])
        return np.asarray(parts.sum(axis=0))


def _shortest(model: Model, target: Floats) -> Floats:
    """Without a preconditioner, conjugate gradients from zero stay in the row space."""
    from scipy.sparse.linalg import LinearOperator, cg

    layout, rows = model.estimate.problem.layout, allocation.empty(len(target))
    slopes, scale = layout.slopes, np.ones(len(layout.by_group()) + len(layout.by_slot()))
    if slopes is not None:  # A slope counts by its move from the middle of its group to the end.
        scale[layout.groups : 2 * layout.groups] = reciprocal(slopes.reach)

    def totals(values: Floats) -> Floats:
        by_group, by_slot = layout.totals(values)
        moments = np.zeros(0) if slopes is None else slopes.totals(values)
        return np.asarray(scale * np.concatenate([by_group, moments, by_slot]))

    def multiply(effects: Floats) -> Floats:
        return totals(_spread(layout, scale * effects, rows))

    sums = totals(target)

    normal = LinearOperator((len(sums),) * 2, multiply, dtype=float)
    limit = max(model.sample.request.max_inner_iterations, 2 * len(sums))
    effects, stopped = cg(normal, sums, rtol=_ROUND, maxiter=limit)
    if stopped:
        raise NotConvergedError(
            "The fixed effects could not be normalised, because the groups are too thinly "
            "connected. Fit again with a higher max_inner_iterations."
        )
    return np.asarray(scale * effects)


def _quickest(model: Model, target: Floats) -> Floats:
    """No harder a solve than the fit has made already, so its limit of iterations suffices."""
    regression = model.estimate.problem.regression(
        np.ones(len(target)), lambda _, a, b: target[a:b]
    )
    found = regression.fit(_ROUGH, float(np.abs(target).max()))
    return np.append(found.by_group, found.by_slot)


def _spread(layout: Layout, effects: Floats, out: Floats | None = None) -> Floats:
    groups = len(layout.by_group())
    return layout.spread(effects[:groups], effects[groups:], out)


def _by_level(layout: Layout, effects: Floats) -> Effects:
    def placed(by_group: Floats, by_slot: Floats) -> Floats:
        return np.where(layout.places < 0, 0.0, np.append(by_group, by_slot)[layout.places])

    own, slopes, by_slot = np.split(effects, [layout.groups, len(layout.by_group())])
    if layout.slopes is None:
        return Effects(placed(own, by_slot))
    lines = (slopes / layout.slopes.scales, layout.slopes.centres)
    return Effects(placed(own, by_slot), *(placed(part, layout.by_slot()) for part in lines))


def _adding_up_to(model: Model, target: Floats, solve: Solver) -> Floats:
    layout = model.estimate.problem.layout
    size, effects, left = np.abs(target).max(), solve(model, target), np.inf
    # Normal equations lose digits where groups are thinly connected; another round wins them back.
    while True:
        rest = target - _spread(layout, effects)
        before, left = left, np.abs(rest).max()
        if left <= _ADDS_UP * size or left > before / 2:
            return effects
        effects += solve(model, rest)


def undoing(model: Model, move: Floats | float) -> Effects:
    """A random one of the changes of the effects that undo a move of the index on the rows used."""
    layout = model.estimate.problem.layout
    drawn = np.random.default_rng(0).standard_normal(len(layout.by_group()) + len(layout.by_slot()))
    drawn[len(layout.by_group()) + layout.used :] = 0
    return _by_level(layout, drawn - _adding_up_to(model, _spread(layout, drawn) + move, _quickest))


def effects_of(model: Model, solve: Solver = _quickest) -> Effects:
    """The fit's effects, in whatever normalisation the solver leaves them."""
    fit, offset = model.estimate, model.sample.arrays.offset
    rest = fit.solution.index - fit.coefficients @ model.regressors()
    target = rest if offset is None else rest - offset[model.used]
    return _by_level(fit.problem.layout, _adding_up_to(model, target, solve))


def labelled_effects(model: Model) -> dict[str, pd.Series]:
    """For each set, as the formula names it, the least-norm effects of its informative levels.

    The slopes of 'i^j[t]' go by that name, and the effects of 'i^j' are then those at t = 0.
    """
    if not model.sample.formula.effects:
        raise TrilogitError(
            "This model has no fixed effects. Its intercept is the first of coef()."
        )
    sample, effects = model.sample, effects_of(model, _shortest)
    starts, layout = sample.arrays.groups.starts, model.estimate.problem.layout
    coded, _ = sample.identifiers.codes(list(set().union(*sample.effects)))
    used = model.used.astype(np.intp)
    found = {}
    for names in sample.formula.effects:
        s = sample.effects.index(names)
        example = np.full(sample.effect(s).size, -1)
        example[sample.effect(s).codes[used]] = used
        levels = np.flatnonzero(example >= 0)
        rows = example[levels] if isinstance(sample.rows, slice) else sample.rows[example[levels]]
        order = np.argsort(combine([coded[name].take(rows) for name in names]).codes)
        labels, name = labels_at(sample.data, names, rows[order]), "^".join(names)
        places, slope = starts[s] + levels[order], sample.formula.slope
        found[name] = pd.Series(effects.total(places[None], np.zeros(1)), labels, name=name)
        if slope is not None and slope.effect == names:
            assert effects.slopes is not None and layout.slopes is not None
            varies = layout.slopes.reach[layout.places[places]] > 0
            slopes = np.where(varies, effects.slopes[places], np.nan)
            found[str(slope)] = pd.Series(slopes, labels, name=str(slope))
    return found

"""Recovers the fixed effects from the fitted index."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._errors import NotConvergedError, TrilogitError
from trilogit._helpers import allocation
from trilogit._model.model import Model
from trilogit._sample.identifiers import combine, labels_at
from trilogit._solver.layout import Layout

_ROUGH, _ROUND, _ADDS_UP = 1e-6, 1e-12, 1e-10
# From a target on the rows used to effects that nearly fit it: those of the groups, then the slots.
Solver = Callable[[Model, Floats], Floats]


def _shortest(model: Model, target: Floats) -> Floats:
    """Without a preconditioner, conjugate gradients from zero stay in the row space."""
    from scipy.sparse.linalg import LinearOperator, cg

    layout, rows = model.estimate.problem.layout, allocation.empty(len(target))
    sums = np.concatenate(layout.totals(target))

    def multiply(effects: Floats) -> Floats:
        return np.concatenate(layout.totals(_spread(layout, effects, rows)))

    normal = LinearOperator((len(sums),) * 2, multiply, dtype=float)
    limit = max(model.sample.request.max_inner_iterations, 2 * len(sums))
    effects, stopped = cg(normal, sums, rtol=_ROUND, maxiter=limit)
    if stopped:
        raise NotConvergedError(
            "The fixed effects could not be normalised, because the groups are too thinly "
            "connected. Fit again with a higher max_inner_iterations."
        )
    return np.asarray(effects)


def _quickest(model: Model, target: Floats) -> Floats:
    """No harder a solve than the fit has made already, so its limit of iterations suffices."""
    regression = model.estimate.problem.regression(
        np.ones(len(target)), lambda _, a, b: target[a:b]
    )
    found = regression.fit(_ROUGH, float(np.abs(target).max()))
    return np.append(found.by_group, found.by_slot)


def _spread(layout: Layout, effects: Floats, out: Floats | None = None) -> Floats:
    groups = layout.levels[layout.main]
    return layout.spread(effects[:groups], effects[groups:], out)


def effects_for(model: Model, target: Floats, solve: Solver = _quickest) -> Floats:
    """Effects, over the levels of all sets, that add up to `target` on the rows used."""
    layout = model.estimate.problem.layout
    size, effects, left = np.abs(target).max(), solve(model, target), np.inf
    # Normal equations lose digits where groups are thinly connected; another round wins them back.
    while True:
        rest = target - _spread(layout, effects)
        before, left = left, np.abs(rest).max()
        if left <= _ADDS_UP * size or left > before / 2:
            return np.where(layout.places < 0, 0.0, effects[layout.places])
        effects += solve(model, rest)


def effects_of(model: Model, solve: Solver = _quickest) -> Floats:
    """The fit's effects, in whatever normalisation the solver leaves them."""
    fit, offset = model.estimate, model.sample.arrays.offset
    rest = fit.solution.index - fit.coefficients @ model.regressors()
    return effects_for(model, rest if offset is None else rest - offset[model.used], solve)


def labelled_effects(model: Model) -> dict[str, pd.Series]:
    """For each set, as the formula names it, the least-norm effects of its informative levels."""
    if not model.sample.formula.effects:
        raise TrilogitError(
            "This model has no fixed effects. Its intercept is the first of coef()."
        )
    sample, effects = model.sample, effects_of(model, _shortest)
    starts = sample.arrays.groups.starts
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
        found[name] = pd.Series(effects[starts[s] + levels[order]], labels, name=name)
    return found

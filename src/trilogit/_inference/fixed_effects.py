"""Recovers the fixed effects from the fitted index."""

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._errors import NotConvergedError
from trilogit._inputs.identifiers import combine, labels_at
from trilogit._model import Model
from trilogit._solver import storage

_ROUND, _ADDS_UP = 1e-12, 1e-10


def least_norm(model: Model, target: Floats) -> Floats:
    """The shortest effects, over the levels of all sets, that add up to `target` on the rows used.

    Without a preconditioner, conjugate gradients from zero stay in the row space, which is where
    that solution lies.
    """
    from scipy.sparse.linalg import LinearOperator, cg

    layout = model.estimate.problem.layout
    groups, rows = layout.levels[layout.main], storage.empty(len(target))

    def spread(effects: Floats) -> Floats:
        return layout.spread(effects[:groups], effects[groups:], rows)

    def totals(values: Floats) -> Floats:
        return np.concatenate(layout.totals(values))

    sums, size = totals(target), np.abs(target).max()
    normal = LinearOperator((len(sums),) * 2, lambda effects: totals(spread(effects)), dtype=float)
    limit = max(model.sample.request.max_inner_iterations, 2 * len(sums))
    effects, left = np.zeros(len(sums)), np.inf
    # Normal equations lose digits where groups are thinly connected; another round wins them back.
    while True:
        change, stopped = cg(normal, sums, rtol=_ROUND, maxiter=limit)
        if stopped:
            raise NotConvergedError(
                "The fixed effects could not be normalised, because the groups are too thinly "
                "connected. Fit again with a higher max_inner_iterations."
            )
        effects += change
        rest = target - spread(effects)
        before, left = left, np.abs(rest).max()
        if left <= _ADDS_UP * size or left > before / 2:
            return np.where(layout.places < 0, 0.0, effects[layout.places])
        sums = totals(rest)


def effects_of(model: Model) -> Floats:
    fit, offset = model.estimate, model.sample.arrays.offset
    rest = fit.solution.index - fit.coefficients @ model.regressors()
    return least_norm(model, rest if offset is None else rest - offset[model.used])


def labelled_effects(model: Model) -> dict[str, pd.Series]:
    """For each set, as the formula names it, the effects of its informative levels."""
    sample, effects = model.sample, effects_of(model)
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

"""Recovers the fixed effects from the fitted index."""

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._errors import NotConvergedError
from trilogit._inputs.identifiers import labels_at
from trilogit._model import Model


def least_norm(model: Model, target: Floats) -> Floats:
    """The shortest effects, over the levels of all sets, that add up to `target` on the rows used.

    LSQR started from zero stays in the row space, which is where that solution lies.
    """
    from scipy.sparse.linalg import LinearOperator, lsqr

    groups = model.sample.arrays.groups
    starts = groups.starts
    levels = groups.codes[:, model.used] + starts[:-1, None]
    operator = LinearOperator(
        (len(target), starts[-1]),
        matvec=lambda effects: sum(effects.take(row) for row in levels),
        rmatvec=lambda values: sum(np.bincount(row, values, starts[-1]) for row in levels),
        dtype=float,
    )
    limit = max(model.sample.request.max_inner_iterations, 2 * int(starts[-1]))
    effects, stop = lsqr(operator, target, atol=1e-13, btol=1e-13, conlim=0, iter_lim=limit)[:2]
    if stop > 5:
        raise NotConvergedError(
            "The fixed effects could not be normalised, because the groups are too thinly "
            "connected. Fit again with a higher max_inner_iterations."
        )
    return np.asarray(effects)


def effects_of(model: Model) -> Floats:
    fit, offset = model.estimate, model.sample.arrays.offset
    rest = fit.solution.index - fit.coefficients @ model.regressors()
    return least_norm(model, rest if offset is None else rest - offset[model.used])


def labelled_effects(model: Model) -> dict[str, pd.Series]:
    """For each set, as the formula names it, the effects of its informative levels."""
    sample, effects = model.sample, effects_of(model)
    starts = sample.arrays.groups.starts
    positions = np.arange(len(sample.data))[sample.rows][model.used]
    found = {}
    for names in sample.formula.effects:
        s = sample.effects.index(names)
        levels, first = np.unique(sample.effect(s).codes[model.used], return_index=True)
        labels = labels_at(sample.data, names, positions[first])
        name = "^".join(names)
        order = np.argsort(sample.codes(names).codes[model.used[first]])
        found[name] = pd.Series(effects[starts[s] + levels], labels, name=name).iloc[order]
    return found

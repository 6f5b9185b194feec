"""Effects on the stationary probability of a binary model with its lagged outcome.

With F0 and F1 the probabilities of a 1 after a 0 and after a 1, that is F0 / (F0 + 1 - F1). A
series here is a value with its first two derivatives in the index: shape (3, rows).
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, compress

import numpy as np

from trilogit._after_fit.contrasts import contrasts
from trilogit._after_fit.moves import LongRun, Slope
from trilogit._arrays import Floats, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._formula.formula import direct_variable, variables_of
from trilogit._model.lagged_outcomes import repeating_outcome
from trilogit._model.model import Model
from trilogit._sample.keys import keys_of
from trilogit._sample.sample import outcomes
from trilogit._solver.likelihood import Link

LONG_RUN = (
    "A long-run effect is that of a lasting change on the share of periods in which the outcome "
    "is 1."
)
_LAGS = (1, 2, 3, 4)  # The regressors are searched for these.
_AGREEMENT = 0.99  # Users fill in a lag that is missing, so a few rows may differ.


def long_run_contrasts(model: Model, reported: Mask) -> Iterator[tuple[str, LongRun | str]]:
    """Like `contrasts`. It refuses a model that is not a chain of two states."""
    lag = _lagged_outcome(model)
    states = (contrasts(model, reported, {lag: state}) for state in (0, 1))
    for (name, after_zero), (_, after_one) in zip(*states, strict=True):
        if isinstance(after_zero, str):
            yield name, after_zero
        else:
            yield name, after_one if isinstance(after_one, str) else LongRun(after_zero, after_one)


def _lagged_outcome(model: Model) -> str:
    """The variable that holds it; or the factor, if that is like I(l(trade) > 0)."""
    sample, formula = model.sample, model.sample.formula
    if not all(model.link.support.sides):
        raise TrilogitError(
            "long_run=True is for binary models. In a linear one, the long-run effect is a ratio "
            "of coefficients: use nlcom(), as in 'x / (1 - l(y, 1))'."
        )
    regressors = {regressor.name: regressor for regressor in sample.design.regressors}
    previous, *further = _holding_outcome(model)
    found = [term for term in previous if len(regressors[term].parts) == 1]
    if not found:
        raise TrilogitError(
            "Long-run effects need the lagged outcome, and no regressor holds the previous "
            "period's outcome. Add l(y, 1) to the formula, or a column with those values, and pass "
            "time='column' to fit()."
        )
    code = regressors[found[0]].parts[0].code
    lag = direct_variable(code) or code
    read = set(variables_of(code))
    is_variable = lag in formula.variables

    def is_own(term: str) -> bool:
        """Whether setting the lag sets all that the term reads of earlier outcomes."""
        codes = [part.code for part in regressors[term].parts]
        involved = [one for one in codes if read & set(variables_of(one))]
        return bool(involved) and (is_variable or set(involved) == {code})

    outcome = formula.columns_behind(formula.outcome_variables)
    others = [
        v
        for v in formula.variables
        if v not in read and {*formula.columns_behind([v])} & {*outcome}
    ]
    suspects = [
        *found,
        *chain(*further),
        *(t for t in regressors if any(map(regressors[t].uses, read))),
    ]
    strangers = [*map(formula.restore, others), *(term for term in suspects if not is_own(term))]
    if strangers:
        raise TrilogitError(
            f"Long-run effects are derived for one lag of the outcome, but beside '{found[0]}' the "
            f"model has {listing(dict.fromkeys(strangers))}, which also holds an earlier outcome. "
            "Leave that out, and write any product with the lag in the formula."
        )
    return lag


def _holding_outcome(model: Model) -> list[list[str]]:
    """For each of `_LAGS`, the regressors that equal the outcome of so many periods before."""
    sample, panel = model.sample, model.panel
    try:
        keys = keys_of(panel, [sample.identifiers]) if panel.time and panel.unit else None
    except TrilogitError:  # Rows repeat, or the periods have no order.
        keys = None
    if keys is None:  # The groups of the effects may still show the lag.
        return [repeating_outcome(model, back) for back in _LAGS]
    outcome, found = outcomes(sample), []
    for back in _LAGS:
        now, then = keys.partners(back)
        before = np.full(len(outcome), np.nan)
        before[now] = outcome[then]
        states = [before[sample.rows] == state for state in (0, 1)]
        holding = [
            all(rows.any() and np.mean(x[rows] == k) > _AGREEMENT for k, rows in enumerate(states))
            for x in sample.arrays.regressors
        ]
        found.append(list(compress(sample.terms, holding)))
    return found


def _times(first: Floats, second: Floats) -> Floats:
    (a, a1, a2), (b, b1, b2) = first, second
    return np.array([a * b, a1 * b + a * b1, a2 * b + 2 * a1 * b1 + a * b2])


@dataclass(frozen=True)
class _Chain:
    """The stationary probability, and its derivative in each state's index, as series."""

    probability: Floats
    slopes: list[Floats]
    across: Floats  # The second derivative in both indices.


def _chain(link: Link, indices: Sequence[Floats]) -> _Chain:
    enters, stays = map(link.curves, indices)
    leaves = np.array([1 - stays[0], -stays[1], -stays[2]])
    total, first, second = enters + leaves
    total = np.maximum(total, 1e-50)  # Neither state is ever left, so nothing has an effect.
    inverse = np.array([total, -first, 2 * first**2 / total - second]) / total**2
    probability, rest = _times(enters, inverse), _times(leaves, inverse)
    slopes = []
    for index, curves, share in zip(indices, (enters, stays), (rest, probability), strict=True):
        third = curves[1] * (link.slope(index) ** 2 + link.slope_derivative(index))
        slopes.append(_times(_times(np.array([curves[1], curves[2], third]), share), inverse))
    across = enters[1] * stays[1] * (rest[0] - probability[0]) / total**2
    return _Chain(probability, slopes, across)


def long_run_effect(
    link: Link,
    contrast: LongRun,
    block: slice,
    index: Floats,
    coefficients: Floats,
    copies: Floats | float,
) -> list[Floats]:
    """The series of some rows' effects, and their total's derivative in the coefficients."""
    states = (contrast.after_zero, contrast.after_one)
    to_bases = [state.to_base.on(block) for state in states]
    moves = [state.move.on(block) for state in states]
    bases = [index + move.of_index(coefficients) for move in to_bases]
    steps = [move.of_index(coefficients) for move in moves]
    base = _chain(link, bases)
    if isinstance(contrast.after_zero, Slope):
        effect = base.slopes[0] * steps[0] + base.slopes[1] * steps[1]
        in_steps = [slope[0] for slope in base.slopes]
        in_bases = [
            (base.slopes[own][1] - base.across) * steps[own] + base.across * steps[1 - own]
            for own in (0, 1)
        ]
    else:
        level = _chain(link, [start + step for start, step in zip(bases, steps, strict=True)])
        effect = level.probability - base.probability
        in_steps = [slope[0] for slope in level.slopes]
        in_bases = [level.slopes[own][0] - base.slopes[own][0] for own in (0, 1)]
    direct = [
        move.weighted(copies * weights, len(coefficients))
        for move, weights in zip([*to_bases, *moves], [*in_bases, *in_steps], strict=True)
    ]
    return [*(effect * copies), np.sum(direct, axis=0)]

"""Tests whether the rows are independent given the effects, from the uncorrected fit's scores."""

from contextlib import suppress
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy import special

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError
from trilogit._formula.formula import columns_of
from trilogit._frames.calendar import periods
from trilogit._helpers.threads import blocks
from trilogit._model.lagged_outcomes import lagged_outcomes
from trilogit._model.model import Model
from trilogit._model.structure import (
    inverse_weights,
    positions_in_data,
    set_name,
    time_invariant_sets,
    used_set,
)
from trilogit._model.timeline import Timeline
from trilogit._sample.evidence import Evidence
from trilogit._sample.identifiers import Coded
from trilogit._solver.autocovariance import Moments, moments

# Evidence must be both large and clear. benchmarks/dependence.py measures the false alarms.
_LARGE_RATIO = 1.15
_LARGE_CORRELATION = 0.1
_FALSE_ALARMS = 0.005  # Over all terms and sets together.
_LEAST_SCORE = 3.0
_TERMS_AT_ONCE = 16
_TEMPERED_EXCESS = 0.15  # Of the variance.
_CUT_SHARE = 0.01  # Of the groups, at either end.
_MOST_LEVERAGE = 0.9  # The sum of the levels' shares overstates a leverage that is near one.


@dataclass(frozen=True)
class Excess:
    """A term whose error grows when it is clustered by some groups."""

    groups: str
    term: str
    ratio: float


@dataclass(frozen=True)
class Persisting:
    """Consecutive errors of a group are correlated."""

    groups: str
    correlation: float
    time: str | None  # The column that orders them, if one is known.
    correctable: bool  # Whether `serial` covers the model.


def excesses(model: Model) -> list[Excess]:
    """For each set of effects, and for the unit, the term that clustering affects most, if much."""
    fit, sample = model.estimate, model.sample
    layout, solution = fit.problem.layout, fit.solution
    # A lagged outcome's scores are correlated at the uncorrected fit, because of its own bias.
    terms = np.flatnonzero(fit.basis.identified & ~np.isin(sample.terms, lagged_outcomes(model)))
    scores = fit.problem.scores(solution.index)
    # Fitting the effects shrinks each row's score, but not a group's sum of score times regressor.
    leverage = solution.weights * inverse_weights(layout, solution.weights)
    copies = 1.0 if model.copies is None else model.copies
    inflation = 1 / np.maximum(copies - leverage, (1 - _MOST_LEVERAGE) * copies)
    units = _units_without_effects(model)
    names = [*(set_name(sample, s) for s in range(len(sample.effects))), *units]

    within_a_period = {"^".join(effect) for effect in model.panel.time_varying}

    def totals(values: Floats) -> list[Floats]:
        by_unit = [np.asarray(np.bincount(codes, values), float) for codes in units.values()]
        return layout.totals_by_set(values) + by_unit

    least = max(_LEAST_SCORE, -special.ndtri(_FALSE_ALARMS / max(1, len(terms) * len(names))))
    found: dict[str, Excess] = {}
    bread = fit.basis.transform[terms] @ np.linalg.inv(solution.hessian)
    # Each product reads all the residualised columns, so it serves several terms.
    batches = (
        bread[some] @ solution.residualised for some in blocks(0, len(terms), _TERMS_AT_ONCE)
    )
    for term, column in zip(terms, chain.from_iterable(batches), strict=True):
        influence = column * scores
        sums, squares = totals(influence), totals(influence**2 * inflation)
        if not sample.request.model_based_errors:
            plain, sizes = totals(influence**2), totals((column * solution.weights) ** 2)
        for k, name in enumerate(names):
            if not name or not squares[k].any():  # A model without effects, or a perfect fit.
                continue
            clustered, independent = sums[k] ** 2, squares[k]
            if sample.request.model_based_errors or name in within_a_period:
                clear = _is_clear(clustered - independent, least)
            else:
                clear = _is_clear_when_tempered(clustered, independent, sizes[k], least)
                independent = plain[k]  # The errors that the user has read.
            ratio = float(np.sqrt(clustered.sum() / independent.sum()))
            if clear and ratio > (found[name].ratio if name in found else _LARGE_RATIO):
                found[name] = Excess(name, sample.terms[term], ratio)
    ranked = sorted(found.values(), key=lambda excess: -excess.ratio)
    # The units are several names for much the same groups, so one of them is enough.
    spare = [excess for excess in ranked if excess.groups in units][1:]
    return [excess for excess in ranked if excess not in spare]


def _is_clear(gaps: Floats, least: float) -> bool:
    """Whether the groups' gaps add up to more than `least` standard errors."""
    return bool(gaps.sum() > least * np.sqrt(gaps @ gaps))


def _is_clear_when_tempered(
    clustered: Floats, independent: Floats, sizes: Floats, least: float
) -> bool:
    """Flows differ so much in size that a few groups would decide the sum, and hide the rest.

    So the larger groups all count alike, and the most extreme gaps are cut back.
    """
    if not sizes.any():
        return False
    present = sizes > 0
    weights = 1 / np.maximum(sizes[present], np.median(sizes[present]))
    gaps, expected = (clustered - independent)[present] * weights, independent[present] * weights
    gaps = gaps.clip(*np.quantile(gaps, [_CUT_SHARE, 1 - _CUT_SHARE]))
    expected = expected.clip(max=np.quantile(expected, 1 - _CUT_SHARE))
    return bool(gaps.sum() > _TEMPERED_EXCESS * expected.sum()) and _is_clear(gaps, least)


def _units_without_effects(model: Model) -> dict[str, np.ndarray]:
    """The pair and the unit, by name, in a model such as i^t + j^t that has no effect for them."""
    sample, panel = model.sample, model.panel
    written = [set(columns_of(effect)) for effect in sample.effects]
    evidence = Evidence(sample.identifiers, (), sample.rows)
    hidden = evidence.hidden_pairs(sample.effects, panel, sample.formula.columns)
    candidates = [panel.ends or (), panel.unit, *hidden]
    found = {}
    for names in candidates:
        if names and not any(set(names) <= effect for effect in written):
            codes = sample.codes(names).codes[model.used]
            found["^".join(names)] = codes.astype(np.intp)
    return found


def persisting(model: Model) -> Persisting | None:
    """The correlation of consecutive errors within the time-invariant effect, if it is large."""
    fit, sample = model.estimate, model.sample
    invariant = time_invariant_sets(sample)
    # The test needs the variance of a binary outcome, and regressors that ignore earlier errors.
    weighted = fit.problem.frequency is not None and (fit.problem.frequency != 1).any()
    covered = sample.request.model_based_errors and sample.formula.effects and not weighted
    if not (covered and invariant) or lagged_outcomes(model):
        return None
    chosen = max(invariant, key=lambda s: fit.problem.layout.levels[s])
    time, period = _calendar(model)
    line = Timeline.of(used_set(model, chosen), period)
    weights, scores = fit.solution.weights, fit.problem.scores(fit.solution.index)
    crowded = len(line.repeated()) > 0
    if crowded:  # As with sym(i, j) or sectors. Each direction or sector is followed by itself.
        unit = sample.codes(model.panel.unit or sample.effects[chosen])
        line = Timeline.of(unit.take(model.used), period)
        if len(line.repeated()):
            return None
        scores -= weights * line.by_row(line.totals(scores) / line.totals(weights))
    system = moments(line.closed_up(), weights, scores, 1)
    found = system.covariances()
    if found is None or found[0] <= 0:
        return None
    correlation = float(found[1] / found[0])
    if correlation < _LARGE_CORRELATION or found[1] < _LEAST_SCORE * _error(line, system, scores):
        return None
    correctable = not crowded and (len(invariant) == 1 or not model.panel.time_varying)
    correctable &= sample.formula.slope is None
    return Persisting(set_name(sample, chosen), min(correlation, 1.0), time, correctable)


def _calendar(model: Model) -> tuple[str | None, Coded]:
    """The time column and the periods of the rows used."""
    if (time := model.panel.time) is not None:
        with suppress(TrilogitError):  # It may be no calendar.
            return time, periods(model.sample.data[time])[0].take(positions_in_data(model))
    # The solver's order serves instead: within a group, it is that of the other labels.
    return None, Coded(np.arange(len(model.used), dtype=np.uint32), len(model.used))


def _error(line: Timeline, found: Moments, scores: Floats) -> float:
    """The standard error of the first autocovariance, from the groups' own parts in it."""
    ordered = scores if line.order is None else scores[line.order]
    products = ordered * np.roll(ordered, 1)
    products[line.starts[:-1]] = 0
    parts = [np.add.reduceat(values, line.starts[:-1]) for values in (ordered**2, products)]
    return float(np.linalg.norm(np.linalg.inv(found.system)[1] @ parts))

"""Tests whether the rows are independent given the effects, from the uncorrected fit's scores."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np
from scipy import special

from trilogit._arrays import Floats
from trilogit._corrections.analytical import bias_shares
from trilogit._errors import TrilogitError
from trilogit._formula.formula import columns_of
from trilogit._frames.calendar import periods
from trilogit._model.gravity import gravity_of, sets_with_time, time_columns
from trilogit._model.lagged_outcomes import lagged_outcomes
from trilogit._model.model import Model
from trilogit._model.structure import positions_in_data, set_name, used_set
from trilogit._model.timeline import Timeline
from trilogit._sample.identifiers import Coded
from trilogit._solver.autocovariance import Moments, moments

# Evidence must be both large and clear. benchmarks/dependence.py measures the false alarms.
_LARGE_RATIO = 1.15
_LARGE_CORRELATION = 0.1
_FALSE_ALARMS = 0.005  # Over all terms and sets together.
_LEAST_SCORE = 3.0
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
    """For each set of effects, and for the pair, the term that clustering affects most, if much."""
    fit, sample = model.estimate, model.sample
    layout, solution = fit.problem.layout, fit.solution
    # A lagged outcome's scores are correlated at the uncorrected fit, because of its own bias.
    terms = np.flatnonzero(fit.basis.identified & ~np.isin(sample.terms, lagged_outcomes(model)))
    scores = fit.problem.scores(solution.index)
    # Fitting the effects shrinks each row's score, but not a group's sum of score times regressor.
    leverage = 2 * solution.weights * bias_shares(layout, solution.weights)
    copies = 1.0 if fit.problem.frequency is None else fit.problem.frequency
    inflation = 1 / np.maximum(copies - leverage, (1 - _MOST_LEVERAGE) * copies)
    names = [set_name(sample, s) for s in range(len(sample.effects))]
    unit = _unit(model)
    names += list(unit)

    def totals(values: Floats) -> list[Floats]:
        by_unit = [np.asarray(np.bincount(codes, values), float) for codes in unit.values()]
        return layout.totals_by_set(values) + by_unit

    least = max(_LEAST_SCORE, -special.ndtri(_FALSE_ALARMS / max(1, len(terms) * len(names))))
    found: dict[str, Excess] = {}
    bread = fit.basis.transform[terms] @ np.linalg.inv(solution.hessian)
    for term, influence in zip(terms, bread @ solution.residualised, strict=True):
        influence *= scores
        sums, squares = totals(influence), totals(influence**2 * inflation)
        for name, total, expected in zip(names, sums, squares, strict=True):
            gaps = total**2 - expected
            if gaps.sum() > least * np.sqrt(gaps @ gaps):
                ratio = float(np.sqrt(total @ total / expected.sum()))
                if ratio > (found[name].ratio if name in found else _LARGE_RATIO):
                    found[name] = Excess(name, sample.terms[term], ratio)
    return sorted(found.values(), key=lambda excess: -excess.ratio)


def _unit(model: Model) -> dict[str, np.ndarray]:
    """The pair, in a model such as i^t + j^t that has no effect for it."""
    sample = model.sample
    time = _time(model)
    names = [n for n in columns_of(*sample.formula.effects) if n != time]
    if time is None:
        gravity = gravity_of(sample) if len(sample.effects) == 2 else None
        names = list(gravity.pair_names) if gravity else []
    written = [set(columns_of(effect)) for effect in sample.effects]
    if not names or any(set(names) <= effect for effect in written):
        return {}
    return {"^".join(names): sample.codes(names).codes[model.used].astype(np.intp)}


def _time(model: Model) -> str | None:
    sample = model.sample
    guesses = time_columns(sample, tuple(columns_of(*sample.effects)))
    return sample.request.time or (guesses[0] if len(guesses) == 1 else None)


def persisting(model: Model) -> Persisting | None:
    """The correlation of consecutive errors within the effect that lasts, if it is large."""
    fit, sample = model.estimate, model.sample
    changing = sets_with_time(sample)
    lasting = [s for s in range(len(sample.effects)) if s not in changing]
    # The test needs the variance of a binary outcome, and regressors that ignore earlier errors.
    weighted = fit.problem.frequency is not None and (fit.problem.frequency != 1).any()
    if not lasting or weighted or sample.request.family != "binomial" or lagged_outcomes(model):
        return None
    chosen = max(lasting, key=lambda s: fit.problem.layout.levels[s])
    time, period = _calendar(model)
    line = Timeline.of(used_set(model, chosen), period)
    weights, scores = fit.solution.weights, fit.problem.scores(fit.solution.index)
    crowded = len(line.repeated()) > 0
    if crowded:  # As with sym(i, j) or sectors. Each direction or sector is followed by itself.
        unit = sample.codes(n for n in columns_of(*sample.effects) if n != time)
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
    correctable = not crowded and (len(lasting) == 1 or not changing)
    return Persisting(set_name(sample, chosen), min(correlation, 1.0), time, correctable)


def _calendar(model: Model) -> tuple[str | None, Coded]:
    """The time column and the periods of the rows used."""
    if (time := _time(model)) is not None:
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

"""The correction for predetermined regressors, such as a lagged outcome."""

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError, listing
from trilogit._inference.analytical import Feedback
from trilogit._inference.timeline import timeline_of
from trilogit._inputs.calendar import Lags, periods
from trilogit._inputs.formula import columns_of
from trilogit._inputs.identifiers import determines
from trilogit._model import Model
from trilogit._solver.projection import reciprocal

_INSPECTED_ROWS = 2000


def feedback(model: Model, bandwidth: int) -> Feedback:
    """S, the bias from the correlation between a regressor and earlier errors."""
    line = timeline_of(model, "A bandwidth")
    if bandwidth >= line.periods:
        raise TrilogitError(
            f"bandwidth={bandwidth} reaches past the {line.periods} periods of the data. "
            "Choose a smaller one, usually 1 or 2."
        )
    matches = [line.lagged(lag) for lag in range(1, bandwidth + 1)]
    if not any(len(now) for now, _, _ in matches):
        raise TrilogitError(
            f"No lag up to {bandwidth} matches: no unit is seen in two periods of "
            f"'{model.sample.request.time}' that close together. Check the time column, or raise "
            "the bandwidth."
        )

    def bias(weighted: Floats, score: Floats, weights: Floats) -> float:
        scale = np.diff(line.starts) * reciprocal(line.totals(weights))
        return sum(
            float(np.sum(scale[group] / np.bincount(group)[group] * weighted[now] * score[ago]))
            for now, ago, group in matches
        )

    return bias


def describe_lagged(lagged: list[str]) -> str:
    return f"{listing(lagged)} is the previous period's outcome"


def lagged_outcomes(model: Model) -> list[str]:
    """Regressors that are written as a lag of the outcome, or that hold one."""
    return list(dict.fromkeys([*model.sample.design.lagged_outcomes, *_repeating_outcome(model)]))


def _repeating_outcome(model: Model) -> list[str]:
    """Regressors that repeat the previous period's outcome, judged on the first groups."""
    sample, rows = model.sample, model.used[:_INSPECTED_ROWS]
    columns = {
        term: x[rows] for term, x in zip(sample.terms, sample.arrays.regressors, strict=True)
    }
    if model.link.binary:
        columns = {term: x for term, x in columns.items() if ((x == 0) | (x == 1)).all()}
    if not columns:
        return []
    positions = rows if isinstance(sample.rows, slice) else sample.rows[rows]
    main = model.estimate.problem.layout.main
    outcome, unit = sample.arrays.outcome[rows], sample.effect(main).take(rows)
    others = set(columns_of(*sample.effects)).difference(columns_of(sample.effects[main]))
    names = [sample.request.time] if sample.request.time else sorted(others)
    for name in names:
        try:
            period, _ = periods(sample.data[name].iloc[positions])
        except TrilogitError:  # Not a calendar.
            continue
        lags = Lags(unit, period)
        if determines(unit, period) or len(lags.repeated()):
            continue
        now, ago = lags.pairs(1)
        if len(now) >= 30 and (outcome[ago] != np.median(outcome[ago])).mean() > 0.02:
            found = [term for term, x in columns.items() if (x[now] == outcome[ago]).mean() > 0.99]
            if found:
                return found
    return []

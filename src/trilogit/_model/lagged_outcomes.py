"""Finds the regressors that hold the outcome of an earlier period."""

import numpy as np

from trilogit._errors import TrilogitError, listing
from trilogit._formula.formula import columns_of
from trilogit._frames.calendar import Lags, periods
from trilogit._model.model import Model
from trilogit._sample.identifiers import determines

_INSPECTED_ROWS = 2000


def describe_lagged(lagged: list[str]) -> str:
    return f"{listing(lagged)} is the previous period's outcome"


def lagged_outcomes(model: Model) -> list[str]:
    """Regressors that are written as a lag of the outcome, or that hold one."""
    return list(dict.fromkeys([*model.sample.design.lagged_outcomes, *repeating_outcome(model)]))


def _share_among(column: np.ndarray, ascending: np.ndarray) -> float:
    nearest = ascending.take(np.searchsorted(ascending, column), mode="clip")
    return float(np.count_nonzero(nearest == column) / len(column))


def repeating_outcome(model: Model, back: int = 1) -> list[str]:
    """Regressors that repeat the outcome of so many periods back, judged on the first groups."""
    sample, rows = model.sample, model.used[:_INSPECTED_ROWS]
    columns = {
        term: x[rows] for term, x in zip(sample.terms, sample.arrays.regressors, strict=True)
    }
    outcome = sample.arrays.outcome[rows]
    # A lag of the outcome mostly takes the outcome's own values.
    values = np.sort(outcome, kind="stable")
    columns = {term: x for term, x in columns.items() if _share_among(x[:200], values) > 0.25}
    if not columns:
        return []
    positions = rows if isinstance(sample.rows, slice) else sample.rows[rows]
    layout, slope = model.estimate.problem.layout, sample.formula.slope
    main = layout.main if slope is None else int(np.argmax(layout.levels))
    unit = sample.effect(main).take(rows)
    others = set(columns_of(*sample.effects)).difference(columns_of(sample.effects[main]))
    others |= set() if slope is None else {slope.column}
    # Without a stated time, any other identifier may show the lag.
    names = [model.panel.time] if model.panel.time_stated else sorted(others)
    for name in names:
        try:
            period, _ = periods(sample.data[name].iloc[positions])
        except TrilogitError:  # Not a calendar.
            continue
        lags = Lags(unit, period)
        if determines(unit, period) or len(lags.repeated()):
            continue
        now, ago = lags.pairs(back)
        if len(now) >= 30 and (outcome[ago] != np.median(outcome[ago])).mean() > 0.02:
            found = [term for term, x in columns.items() if (x[now] == outcome[ago]).mean() > 0.99]
            if found:
                return found
    return []

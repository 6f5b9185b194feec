"""The correction for predetermined regressors, such as a lagged outcome."""

import numpy as np

from trilogit._arrays import Floats
from trilogit._errors import CalendarWarning, TrilogitError, warn
from trilogit._inference.analytical import Feedback
from trilogit._inference.structure import calendar
from trilogit._inputs.calendar import Lags, periods
from trilogit._inputs.identifiers import determines
from trilogit._model import Model
from trilogit._solver.projection import reciprocal

_INSPECTED_ROWS = 2000


def feedback(model: Model, bandwidth: int) -> Feedback:
    """S, the bias from the correlation between a regressor and earlier errors."""
    sample = model.sample
    if all(sample.request.time in effect for effect in sample.effects) or (
        sample.request.time is None
        and len(sample.effects) == 2
        and set(sample.effects[0]) & set(sample.effects[1])
    ):
        raise _no_lasting_effect()
    period, even, lasting = calendar(sample, "A bandwidth")
    if lasting is None:
        raise _no_lasting_effect()
    if sample.arrays.frequency is not None and (sample.arrays.frequency != 1).any():
        raise TrilogitError(
            "A bandwidth cannot be combined with weights: a frequency weight repeats a unit's "
            "period, and lags need each period once. Give each copy its own identifier instead."
        )
    if bandwidth >= period.size:
        raise TrilogitError(
            f"bandwidth={bandwidth} reaches past the {period.size} periods of the data. "
            "Choose a smaller one, usually 1 or 2."
        )
    unit, time = sample.effect(lasting), sample.request.time
    repeated = Lags(unit, period).repeated()
    if len(repeated):
        keys = sample.data[[*sample.effects[lasting], time]].iloc[sample.rows].iloc[repeated[:1]]
        raise TrilogitError(
            f"A bandwidth needs one row for each unit and period, but {len(repeated):,} rows "
            f"repeat a key, such as {keys.to_dict('records')[0]}. Remove the duplicates."
        )
    unit = unit.take(model.used)
    lags = Lags(unit, period.take(model.used))
    matches = [lags.pairs(lag) for lag in range(1, bandwidth + 1)]
    if not any(len(rows) for rows, _ in matches):
        raise TrilogitError(
            f"No lag up to {bandwidth} matches: no unit is seen in two periods of '{time}' that "
            "close together. Check the time column, or raise the bandwidth."
        )
    if not even:
        warn(
            f"The periods in '{time}' are unevenly spaced. A lag is the previous period in the "
            "data, however long ago that was.",
            CalendarWarning,
        )

    def by_unit(rows: np.ndarray | slice, values: Floats | None = None) -> Floats:
        return np.bincount(unit.codes[rows], values, unit.size).astype(float)

    length = by_unit(slice(None))

    def bias(weighted: Floats, score: Floats, weights: Floats) -> float:
        scale = length * reciprocal(by_unit(slice(None), weights))
        return sum(
            float(
                np.sum(scale * reciprocal(by_unit(now)) * by_unit(now, weighted[now] * score[ago]))
            )
            for now, ago in matches
        )

    return bias


def _no_lasting_effect() -> TrilogitError:
    return TrilogitError(
        "A bandwidth has no effect without a fixed effect that is constant over time, such as "
        "i^j. Leave the bandwidth out, or pass time='column' to fit() if there is such an effect."
    )


def lagged_outcomes(model: Model) -> list[str]:
    """Regressors that repeat the previous period's outcome, judged on the first groups."""
    sample, rows = model.sample, model.used[:_INSPECTED_ROWS]
    columns = {
        term: x[rows] for term, x in zip(sample.terms, sample.arrays.regressors, strict=True)
    }
    columns = {term: x for term, x in columns.items() if ((x == 0) | (x == 1)).all()}
    if not columns:
        return []
    positions = rows if isinstance(sample.rows, slice) else sample.rows[rows]
    main = model.estimate.problem.layout.main
    outcome, unit = sample.arrays.outcome[rows], sample.effect(main).take(rows)
    others = set().union(*sample.effects).difference(sample.effects[main])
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
        if len(now) >= 30 and 0.02 < outcome[ago].mean() < 0.98:
            found = [term for term, x in columns.items() if (x[now] == outcome[ago]).mean() > 0.99]
            if found:
                return found
    return []

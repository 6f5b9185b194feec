"""Each row's unit and period, and the row of the same unit some periods before."""

from functools import cached_property

import numpy as np
import pandas as pd

from trilogit._arrays import Integers, Mask
from trilogit._errors import CalendarWarning, TrilogitError, warn
from trilogit._formula.coding import shown_level
from trilogit._frames.calendar import Lags, periods
from trilogit._frames.labels import Coded
from trilogit._sample.identifiers import Identifiers, combine, stacked
from trilogit._sample.panel import Panel


class Keys:
    def __init__(self, unit: Coded, period: Coded, time: pd.Series, usable: Mask) -> None:
        self.unit, self.period, self._time = unit, period, time
        self.usable = usable  # The rows whose unit and period are known, and not repeated.
        self._rows = np.flatnonzero(usable)
        self._found: dict[int, tuple[Integers, Integers]] = {}

    @cached_property
    def _lags(self) -> Lags:
        return Lags(self.unit.take(self._rows), self.period.take(self._rows))

    def partners(self, periods: int) -> tuple[Integers, Integers]:
        """The rows whose unit is also seen so many periods before, and those earlier rows."""
        if abs(periods) not in self._found:
            later, earlier = self._lags.pairs(abs(periods))
            self._found[abs(periods)] = self._rows[later], self._rows[earlier]
        later, earlier = self._found[abs(periods)]
        return (later, earlier) if periods > 0 else (earlier, later)

    def period_labels(self) -> list[int | float | str]:
        rows = np.flatnonzero(self._time.notna())
        example = np.zeros(self.period.size, int)
        example[self.period.codes[rows]] = rows
        return [shown_level(label) for label in self._time.iloc[example]]


def keys_of(panel: Panel, sources: list[Identifiers]) -> Keys:
    """Over the rows of some frames in turn: any new data, and then the fitted data.

    The first frame's keys hide those of the other.
    """
    time, names, frames = str(panel.time), panel.unit, [s.data for s in sources]
    column = pd.concat([frame[time] for frame in frames], ignore_index=True)
    if isinstance(kind := frames[-1][time].dtype, pd.CategoricalDtype) and kind.ordered:
        column = column.astype(kind) if column.dropna().isin(kind.categories).all() else column
    period, even = periods(column)
    coded, missing = stacked(names, sources)
    known = column.notna().to_numpy() & (True if missing is None else ~missing)
    unit = combine(list(coded.values()) or [Coded(np.zeros(len(column), np.uint32), 1)])
    rows = np.flatnonzero(known)
    repeated = rows[Lags(unit.take(rows), period.take(rows)).repeated()]
    if len(own := repeated[repeated < len(frames[0])]):
        key = frames[0][[*names, time]].iloc[own[:1]].to_dict("records")[0]
        raise TrilogitError(
            f"l(), f() and staggered() need one row for each unit and period, but {len(own):,} "
            f"rows repeat a key, such as {key}. Remove the duplicates; or, if another column tells "
            "them apart, name it in the unit, as in unit='exporter^importer^sector'."
        )
    fitted = period.codes[len(frames[0]) :][column.iloc[len(frames[0]) :].notna()]
    if (np.diff(np.flatnonzero(np.bincount(fitted))) > 1).any():
        raise TrilogitError(
            f"newdata has periods of '{time}' between those of the fit, which would change "
            "what a lag means. Leave those rows out."
        )
    if not even:
        warn(
            f"The periods in '{time}' are unevenly spaced. Lags, leads and event times count the "
            "periods in the data, however far apart they are.",
            CalendarWarning,
        )
    usable = known.copy()
    usable[repeated] = False
    return Keys(unit, period, column, usable)

"""Reads a formula's variables from a panel: its columns, and their lags and leads."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._arrays import Integers, Mask
from trilogit._errors import CalendarWarning, TrilogitError, listing, warn
from trilogit._formula.evaluator import Evaluator
from trilogit._formula.expressions import Variables
from trilogit._formula.formula import Formula, columns_of, require_column, variables_of
from trilogit._frames.calendar import Lags, periods
from trilogit._frames.frames import missing_in, require_unique
from trilogit._frames.labels import Coded
from trilogit._sample.decide_panel import warn_if_unit_is_doubtful
from trilogit._sample.identifiers import Identifiers, combine, stacked
from trilogit._sample.panel import Panel


@dataclass(frozen=True)
class VariableReader:
    formula: Formula
    identifiers: Identifiers
    panel: Panel

    @property
    def data(self) -> pd.DataFrame:
        return self.identifiers.data

    def variables(self) -> tuple[Variables, dict[str, Mask]]:
        """Those of the outcome and the regressors, on all rows.

        Also, for each lag, the rows that have no partner. The lag is NaN there.
        """
        formula = self.formula
        names = (*formula.outcome_variables, *formula.variables)
        lagged = [name for name in names if name in formula.lags]
        if not lagged:
            return self._read(names, self.data, None), {}
        time = self.panel.calendar(f"'{formula.restore(lagged[0])}'")
        calendar = self._calendar([self.identifiers])
        warn_if_unit_is_doubtful(self.panel, formula.effects, self.identifiers)
        found = self._read(names, self.data, calendar)
        for name in lagged:
            if not len(calendar.partners(formula.lags[name].periods)[0]):
                raise TrilogitError(
                    f"'{formula.restore(name)}' has a partner in no row: no unit of "
                    f"{listing(self.panel.unit)} is seen that many periods of '{time}' "
                    "apart. Check the time column, or take a shorter lag."
                )
        return found, {name: self._without_partner(name, calendar) for name in lagged}

    def _without_partner(self, name: str, calendar: "_Calendar") -> Mask:
        lag = self.formula.lags[name]
        now, then = calendar.partners(lag.periods)
        alone = calendar.usable.copy()
        alone[now] = False
        for inner in self.formula.lags.keys() & variables_of(lag.code):
            alone[now] |= self._without_partner(inner, calendar)[then]
        return alone

    def new_variables(self, new: Identifiers) -> Variables:
        """The regressors' variables in new rows. A partner that these lack is the fitted data's."""
        formula, names, data = self.formula, self.formula.variables, new.data
        lagged = [name for name in names if name in formula.lags]
        found = dict(self._read([name for name in names if name not in lagged], data, None))
        if lagged:
            keys = [require_column(self.panel.time, data.columns, "model's time")]
            keys += [require_column(name, data.columns, "model's unit") for name in self.panel.unit]
            require_unique(data, keys)
            frames, columns = [data, self.data], formula.columns_behind(lagged)
            both = pd.concat([frame[columns] for frame in frames], ignore_index=True)
            lags = self._read(lagged, both, self._calendar([new, self.identifiers]))
            found |= {name: column.iloc[: len(data)] for name, column in lags.items()}
        return found

    def possible_units(self) -> Iterator[Coded]:
        """What a term such as x.groupby(...).shift(1) may follow. It decides no number."""
        candidates: list[Iterable[str]] = [self.panel.unit]
        if not (self.panel.time_stated or self.panel.unit_stated):
            # Any identifier may then be time, and any effect may be the unit's.
            names = columns_of(*self.formula.effects)
            candidates += [[other for other in names if other != name] for name in names]
            candidates += self.formula.effects
        for candidate in filter(None, candidates):
            yield combine(list(self.identifiers.codes(list(candidate))[0].values()))

    def _calendar(self, sources: list[Identifiers]) -> "_Calendar":
        """Over the rows of some frames in turn. The first one's keys hide those of the others."""
        time, names, frames = str(self.panel.time), self.panel.unit, [s.data for s in sources]
        column = pd.concat([frame[time] for frame in frames], ignore_index=True)
        if isinstance(kind := self.data[time].dtype, pd.CategoricalDtype) and kind.ordered:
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
                f"Lags and leads need one row for each unit and period, but {len(own):,} rows "
                f"repeat a key, such as {key}. Remove the duplicates; or, if another column tells "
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
                f"The periods in '{time}' are unevenly spaced. l() and f() count the periods in "
                "the data, however far apart they are.",
                CalendarWarning,
            )
        usable = known.copy()
        usable[repeated] = False
        return _Calendar(unit, period, usable)

    def _read(
        self, names: Iterable[str], data: pd.DataFrame, calendar: "_Calendar | None"
    ) -> Variables:
        formula, found = self.formula, {}
        for name in names:
            if calendar is None or name not in formula.lags:
                found[name] = data[formula.restore(name)]
                continue
            lag = formula.lags[name]
            inner = self._read(variables_of(lag.code), data, calendar)
            missing = missing_in(inner, inner)
            rows = np.arange(len(data)) if missing is None else np.flatnonzero(~missing)
            source = np.full(len(data), -1)  # Each row's place among `rows`.
            source[rows] = np.arange(len(rows))
            now, then = calendar.partners(lag.periods)
            partner = np.full(len(data), -1)
            partner[now] = source[then]
            column = self._shiftable(name, inner, rows) if len(rows) else pd.Series(dtype=float)
            found[name] = pd.Series(_with_gaps(column).take(partner, allow_fill=True), copy=False)
        return found

    def _shiftable(self, name: str, variables: Variables, rows: Integers) -> pd.Series:
        evaluator = Evaluator(self.formula, variables, lambda: iter(()))
        evaluated = evaluator.evaluate(self.formula.lags[name].code, rows)
        column = evaluated.value.single()
        if column is None or evaluated.rule.statistics or evaluated.rule.depends_on != "row":
            raise TrilogitError(
                f"'{self.formula.restore(name)}' must shift one column that is computed row by "
                "row. Put the lag innermost, as in scale(l(x, 1)) or C(l(g, 1))."
            )
        return column


def _with_gaps(column: pd.Series) -> pd.api.extensions.ExtensionArray:
    """Whole numbers and Booleans keep their type beside missing values, for the names of levels."""
    return pd.array(column.to_numpy()) if column.dtype.kind in "biu" else column.array


class _Calendar:
    def __init__(self, unit: Coded, period: Coded, usable: Mask) -> None:
        self.usable = usable  # The rows whose unit and period are known.
        self._rows = np.flatnonzero(usable)
        self._lags = Lags(unit.take(self._rows), period.take(self._rows))
        self._found: dict[int, tuple[Integers, Integers]] = {}

    def partners(self, periods: int) -> tuple[Integers, Integers]:
        """The rows whose unit is also seen so many periods before, and those earlier rows."""
        if abs(periods) not in self._found:
            later, earlier = self._lags.pairs(abs(periods))
            self._found[abs(periods)] = self._rows[later], self._rows[earlier]
        later, earlier = self._found[abs(periods)]
        return (later, earlier) if periods > 0 else (earlier, later)

"""Reads a formula's variables from a panel: its columns, their lags, and cells of adoption."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from trilogit._arrays import Floats, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._formula.evaluator import Evaluator
from trilogit._formula.expressions import Variables
from trilogit._formula.formula import Formula, columns_of, require_column, variables_of
from trilogit._formula.syntax import Staggered
from trilogit._frames.frames import missing_in, require_unique
from trilogit._frames.labels import Coded
from trilogit._sample.adoption import Adoption, adoption_of, checked_treatment
from trilogit._sample.decide_panel import warn_if_unit_is_doubtful
from trilogit._sample.identifiers import Identifiers, combine
from trilogit._sample.keys import Keys, keys_of
from trilogit._sample.panel import Panel


@dataclass(frozen=True)
class Read:
    variables: Variables  # Of the outcome and the regressors, on all rows.
    without_partner: dict[str, Mask]  # For each lag. It is NaN in these rows.
    adoption: Adoption | None


@dataclass(frozen=True)
class VariableReader:
    formula: Formula
    identifiers: Identifiers
    panel: Panel

    @property
    def data(self) -> pd.DataFrame:
        return self.identifiers.data

    def _needing_keys(self, names: Iterable[str]) -> list[str]:
        """The lags among some variables, and the cells of staggered()."""
        staggered = self.formula.staggered
        cells = None if staggered is None else staggered.variable
        return [name for name in names if name in self.formula.lags or name == cells]

    def read(self) -> Read:
        formula, staggered = self.formula, self.formula.staggered
        names = [*formula.outcome_variables, *formula.variables]
        if not (keyed := self._needing_keys(names)):
            return Read(self._read(names, self.data, None), {}, None)
        time = self.panel.calendar(f"'{formula.restore(keyed[0])}'")
        keys = keys_of(self.panel, [self.identifiers])
        warn_if_unit_is_doubtful(self.panel, formula.effects, self.identifiers)
        lagged = [name for name in keyed if name in formula.lags]
        found = self._read([n for n in names if n in lagged or n not in keyed], self.data, keys)
        for name in lagged:
            if not len(keys.partners(formula.lags[name].periods)[0]):
                raise TrilogitError(
                    f"'{formula.restore(name)}' has a partner in no row: no unit of "
                    f"{listing(self.panel.unit)} is seen that many periods of '{time}' "
                    "apart. Check the time column, or take a shorter lag."
                )
        adoption = None
        if staggered is not None:
            treatment = self._treatment(staggered, self.data, keys)
            term = formula.restore(staggered.variable)
            adoption = adoption_of(keys, treatment, term, leads=staggered.leads)
            found[staggered.variable] = adoption.labels
        return Read(found, {name: self._without_partner(name, keys) for name in lagged}, adoption)

    def _without_partner(self, name: str, keys: Keys) -> Mask:
        lag = self.formula.lags[name]
        now, then = keys.partners(lag.periods)
        alone = keys.usable.copy()
        alone[now] = False
        for inner in self.formula.lags.keys() & variables_of(lag.code):
            alone[now] |= self._without_partner(inner, keys)[then]
        return alone

    def new_variables(self, new: Identifiers, adoption: Adoption | None) -> Variables:
        """The regressors' variables in new rows. A partner that these lack is the fitted data's."""
        formula, names, data = self.formula, self.formula.variables, new.data
        keyed = self._needing_keys(names)
        found = self._read([name for name in names if name not in keyed], data, None)
        if not keyed:
            return found
        needed = [require_column(self.panel.time, data.columns, "model's time")]
        needed += [require_column(name, data.columns, "model's unit") for name in self.panel.unit]
        require_unique(data, needed)
        columns = formula.columns_behind(keyed)
        both = pd.concat([data[columns], self.data[columns]], ignore_index=True)
        keys = keys_of(self.panel, [new, self.identifiers])
        lags = self._read([name for name in keyed if name in formula.lags], both, keys)
        found |= {name: column.iloc[: len(data)] for name, column in lags.items()}
        if formula.staggered is not None and adoption is not None:
            treatment = self._treatment(formula.staggered, both, keys)[: len(data)]
            found[formula.staggered.variable] = adoption.of_new_rows(keys, treatment)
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

    def _read(
        self, names: Iterable[str], data: pd.DataFrame, keys: Keys | None
    ) -> dict[str, pd.Series]:
        found = {}
        for name in names:
            if keys is None or name not in self.formula.lags:
                found[name] = data[self.formula.restore(name)]
                continue
            lag = self.formula.lags[name]
            now, then = keys.partners(lag.periods)
            partner = np.full(len(data), -1)
            partner[now] = then
            values = self._by_row(name, lag.code, data, keys)
            found[name] = pd.Series(values.take(partner, allow_fill=True), copy=False)
        return found

    def _treatment(self, staggered: Staggered, data: pd.DataFrame, keys: Keys) -> Floats:
        values = pd.Series(self._by_row(staggered.variable, staggered.code, data, keys))
        treatment = checked_treatment(values, self.formula.restore(staggered.variable))
        return np.where(keys.usable, treatment, np.nan)

    def _by_row(self, name: str, code: str, data: pd.DataFrame, keys: Keys) -> ExtensionArray:
        """The argument of l(), f() or staggered(), which is missing where an input is."""
        variables = self._read(variables_of(code), data, keys)
        missing = missing_in(variables, variables)
        rows = np.arange(len(data)) if missing is None else np.flatnonzero(~missing)
        if not len(rows):
            return pd.Series(np.full(len(data), np.nan)).array
        evaluated = Evaluator(self.formula, variables, lambda: iter(())).evaluate(code, rows)
        column = evaluated.value.single()
        if column is None or evaluated.rule.statistics or evaluated.rule.depends_on != "row":
            raise TrilogitError(
                f"'{self.formula.restore(name)}' must take one column that is computed row by "
                "row. Put a lag innermost, as in scale(l(x, 1)) or C(l(g, 1))."
            )
        places = np.full(len(data), -1)
        places[rows] = np.arange(len(rows))
        # Whole numbers and Booleans keep their type beside missing values, for the levels' names.
        values = pd.array(column.to_numpy()) if column.dtype.kind in "biu" else column.array
        return values.take(places, allow_fill=True)

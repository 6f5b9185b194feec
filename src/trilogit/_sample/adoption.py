"""Staggered adoption: each unit's cohort, and each row's cell of cohort and period."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import DataWarning, TrilogitError, listing, warn
from trilogit._frames.frames import is_numeric, plain
from trilogit._frames.labels import Coded
from trilogit._sample.keys import Keys

Label = int | float | str
_NEVER = "infinity as the cohort of those who never adopt"
_NO_CELL, _UNSEEN = "untreated", "unseen"


@dataclass(frozen=True)
class Cell:
    cohort: Label
    period: Label
    cohort_place: int  # In the calendar.
    event: int  # The periods since adoption, which are negative for a lead.

    @property
    def label(self) -> str:
        return f"{self.cohort}:{self.period}"


@dataclass(frozen=True)
class Adoption:
    """For each row of the data."""

    labels: pd.Series  # Of its cell: a categorical, whose first category is that of no cell.
    cells: list[Cell]  # Those of the other categories.
    dropped: dict[str, Mask]  # By reason.
    treatment: Floats
    leads: bool
    term: str
    keys: Keys
    references: Integers  # For each cohort, by its place in the calendar.

    def of_new_rows(self, keys: Keys, treatment: Floats) -> pd.Series:
        """Their cells, by the fitted cohorts. `keys` has the new rows, and then the fitted ones."""
        new, fitted = slice(len(treatment)), slice(len(treatment), None)
        cohorts = Cohorts(keys.unit.take(fitted), keys.period.take(fitted), self.treatment)
        return cohorts.label_rows(keys, new, treatment, self.references if self.leads else None)[0]

    def given(self, complete: Mask) -> "Adoption":
        """Itself, unless a cohort needs another reference period as only these rows are left."""
        if not self.leads:
            return self
        cohorts = Cohorts(self.keys.unit, self.keys.period, self.treatment)
        found = cohorts.references(complete)
        moved = np.flatnonzero((found >= 0) & (found != self.references))
        if not len(moved):
            return self
        periods = self.keys.period_labels()
        taken = ", ".join(f"'{periods[found[k]]}' for the cohort '{periods[k]}'" for k in moved[:4])
        warn(
            f"In '{self.term}', the last period before adoption has no complete row of some "
            "cohorts, or none of the units that are never treated. So the reference is an "
            f"earlier period: {taken}{', and so on' * (len(moved) > 4)}.",
            DataWarning,
        )
        references = np.where(found >= 0, found, self.references)
        kept = np.where(np.logical_or(*self.dropped.values()), np.nan, self.treatment)
        labels, cells = cohorts.label_rows(self.keys, slice(None), kept, references)
        return replace(self, labels=labels, cells=cells, references=references)


def checked_treatment(column: pd.Series, term: str) -> Floats:
    """0, 1 or NaN."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = column.astype(object)
    column = plain(column)
    values = column.to_numpy(float) if is_numeric(column) else None
    if values is None or not np.isin(values[~np.isnan(values)], (0, 1)).all():
        raise TrilogitError(
            f"The treatment of '{term}' must be 0 or 1, but has values such as "
            f"{listing(column.dropna().unique()[:5])}. It is 1 from the period of adoption on; "
            f"from a column of cohorts, write staggered(I(time >= cohort)), with {_NEVER}."
        )
    return values


class Cohorts:
    """What the fitted data say of each unit, before any row is dropped."""

    def __init__(self, unit: Coded, period: Coded, treatment: Floats) -> None:
        """The treatment is NaN in the rows that must not count."""
        self._unit, self._period = unit.codes, period.codes
        self._periods = never = period.size

        def first(rows: Mask) -> Integers:
            found = np.full(unit.size, never, np.int64)
            np.minimum.at(found, unit.codes[rows], period.codes[rows].astype(np.int64))
            return found

        self._untreated = untreated = treatment == 0
        self.cohort = first(treatment == 1)
        self.treated = self.cohort < never
        self.from_the_start = self.treated & (self.cohort < first(untreated))
        self.switches_off = np.zeros(unit.size, bool)
        self.switches_off[unit.codes[untreated & (period.codes > self.cohort[unit.codes])]] = True
        self.switches_off &= ~self.from_the_start
        self.never_treated = ~self.treated & (first(untreated) < never)
        self._adopts = self.treated & ~self.from_the_start & ~self.switches_off

    def uncertain(self) -> int:
        """How many units are not seen in the period before their cohort's, and may be earlier."""
        just_before = self._untreated & (self._period + 1 == self.cohort[self._unit])
        return int(self._adopts.sum() - self._adopts[self._unit[just_before]].sum())

    def references(self, complete: Mask | None = None) -> Integers:
        """For each cohort, the last period in which it is seen before its adoption, or -1.

        If only the `complete` rows count, some unit that is never treated must have one there too.
        """
        before = self._untreated & self._adopts[self._unit]
        if complete is not None:
            controls = self._period[complete & self.never_treated[self._unit]]
            before &= complete & np.isin(self._period, np.unique(controls))
        found = np.full(self._periods + 1, -1, np.int64)
        np.maximum.at(found, self.cohort[self._unit[before]], self._period[before].astype(np.int64))
        return found

    def label_rows(
        self, keys: Keys, rows: slice, treatment: Floats, references: Integers | None
    ) -> tuple[pd.Series, list[Cell]]:
        """The cell of some rows, fitted or new, and the cells that occur.

        The periods before each cohort's reference are leads. Without references there are none.
        """
        unit, period, periods = keys.unit.take(rows), keys.period.take(rows), keys.period_labels()
        cohort, now = self.cohort[unit.codes], period.codes.astype(np.int64)
        adopts, treated = self._adopts[unit.codes], treatment == 1
        in_cell = adopts & treated & (now >= cohort)
        if references is not None:
            in_cell |= adopts & (treatment == 0) & (now < references[cohort])
        places, found = pd.factorize(cohort[in_cell] * self._periods + now[in_cell], sort=True)
        cells = [
            Cell(periods[start], periods[time], cohort_place=start, event=time - start)
            for start, time in (divmod(key, self._periods) for key in found.tolist())
        ]
        codes = np.where(np.isnan(treatment), -1, 0)
        codes[treated] = len(cells) + 1  # Unless it is in a cell, the fit says nothing of it.
        codes[in_cell] = places + 1
        categories = pd.Index([_NO_CELL, *(cell.label for cell in cells), _UNSEEN], dtype=object)
        return pd.Series(pd.Categorical.from_codes(codes, categories, ordered=True)), cells


def adoption_of(keys: Keys, treatment: Floats, term: str, *, leads: bool) -> Adoption:
    unit = keys.unit
    cohorts = Cohorts(unit, keys.period, treatment)
    gone = {
        "treated from the start": cohorts.from_the_start,
        "treatment returns to 0": cohorts.switches_off,
    }
    dropped = {reason: units[unit.codes] & ~np.isnan(treatment) for reason, units in gone.items()}
    kept = np.where(np.logical_or(*dropped.values()), np.nan, treatment)
    references = cohorts.references()
    labels, cells = cohorts.label_rows(keys, slice(None), kept, references if leads else None)
    described = {
        "treated from the start": int(cohorts.from_the_start.sum()),
        "with a treatment that returns to 0": int(cohorts.switches_off.sum()),
    }
    counts = ", and of ".join(
        f"{n:,} unit{'s' * (n > 1)} {what}" for what, n in described.items() if n
    )
    dropping = f"'{term}' drops the rows of {counts}." if counts else ""
    if not cells:
        raise TrilogitError(
            f"'{term}' has no unit that goes from 0 to 1 and stays there. {dropping}".rstrip()
        )
    if leads and not cohorts.never_treated.any():
        raise TrilogitError(
            f"The leads of '{term}' need units that are never treated, and there are none. Leave "
            "out leads=True, or end the panel before the last cohort adopts."
        )
    if dropping:
        warn(dropping, DataWarning)
    if uncertain := cohorts.uncertain():
        warn(
            f"In '{term}', the cohort of {uncertain:,} unit{'s' * (uncertain > 1)} is uncertain: "
            "the row or the treatment is missing in the period before the first treated one. Such "
            "a unit may have adopted earlier, and then its later effects count as early ones. Add "
            "those rows with their treatment, even without an outcome, or drop these units.",
            DataWarning,
        )
    seen = np.zeros(unit.size, bool)
    seen[unit.codes[keys.usable]] = True
    if unknown := np.count_nonzero(seen & ~cohorts.treated & ~cohorts.never_treated):
        warn(
            f"The treatment of '{term}' is missing in every row of {unknown:,} units, which are "
            f"dropped. If they are never treated, give them a treatment of 0, or {_NEVER}.",
            DataWarning,
        )
    return Adoption(labels, cells, dropped, treatment, leads, term, keys, references)

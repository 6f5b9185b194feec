"""The rows of each pair, or unit, in calendar order: what every correction over time works on."""

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._errors import CalendarWarning, TrilogitError, warn
from trilogit._model.model import Model
from trilogit._model.structure import (
    calendar,
    describe_row,
    on_rows_used,
    set_name,
    share_a_column,
    used_set,
)
from trilogit._sample.identifiers import Coded
from trilogit._solver.autocovariance import Series


class Timeline(Series):
    """The rows used, sorted by group and then by period."""

    @classmethod
    def of(cls, group: Coded, period: Coded) -> "Timeline":
        codes, periods = group.codes, period.codes
        new = codes[1:] != codes[:-1]
        order = None
        if (codes[1:] < codes[:-1]).any() or not (new | (periods[1:] > periods[:-1])).all():
            order = np.argsort(codes.astype(np.int64) * period.size + periods, kind="stable")
            codes, periods = codes[order], periods[order]
            new = codes[1:] != codes[:-1]
        starts = np.concatenate([[0], np.flatnonzero(new) + 1, [len(codes)]])
        return cls(order, starts, periods, period.size)

    def repeated(self) -> Integers:
        """Rows whose group and period occur in an earlier row."""
        if self.order is None:
            return np.zeros(0, int)
        same = np.append(False, self.period[1:] == self.period[:-1])
        same[self.starts[:-1]] = False
        return self.order[same]

    def closed_up(self) -> "Timeline":
        """The same order, with each row in the period after its predecessor."""
        lengths = np.diff(self.starts)
        places = np.arange(len(self.period)) - self.starts[:-1].repeat(lengths)
        return Timeline(self.order, self.starts, places.astype(np.uint32), int(lengths.max()))

    def lagged(self, lag: int) -> tuple[Integers, Integers, Integers]:
        """The rows whose group has the period `lag` before theirs, those rows, and their groups."""
        group = np.arange(self.groups, dtype=np.int64).repeat(np.diff(self.starts))
        keys = group * (self.periods + lag) + self.period
        earlier = np.searchsorted(keys, keys - lag)
        now = np.flatnonzero(keys[earlier] == keys - lag)
        rows = np.arange(len(keys)) if self.order is None else self.order
        return rows[now], rows[earlier[now]], group[now]

    def totals(self, values: Floats) -> Floats:
        """Each group's sum of values that are in the solver's order."""
        ordered = values if self.order is None else values[self.order]
        return np.add.reduceat(ordered, self.starts[:-1])

    def by_row(self, by_group: Floats) -> Floats:
        """Each row's group's value, in the solver's order."""
        values = by_group.repeat(np.diff(self.starts))
        if self.order is not None:
            values[self.order] = values.copy()
        return values


def timeline_of(model: Model, option: str) -> Timeline:
    """The timeline of the effect that is constant over time, for an option that needs lags."""
    sample = model.sample
    if not sample.panel.time_stated and share_a_column(sample):
        raise _no_invariant_effect(option)
    period, even, invariant = calendar(sample, option)
    if invariant is None:
        raise _no_invariant_effect(option)
    if sample.arrays.frequency is not None and (sample.arrays.frequency != 1).any():
        raise TrilogitError(
            f"{option} cannot be combined with weights: a frequency weight repeats a unit's "
            "period, and lags need each period once. Give each copy its own identifier instead."
        )
    line = Timeline.of(used_set(model, invariant), on_rows_used(model, period))
    if len(repeated := line.repeated()):
        raise TrilogitError(
            f"{option} needs one row for each group of '{set_name(sample, invariant)}' and period, "
            f"but {len(repeated):,} rows repeat a key, such as {describe_row(model, repeated[0])}. "
            "Remove any duplicates, or use an effect whose groups have one row in a period."
        )
    if not even:
        warn(
            f"The periods in '{sample.request.time}' are unevenly spaced. A lag is the previous "
            "period in the data, however long ago that was.",
            CalendarWarning,
        )
    return line


def _no_invariant_effect(option: str) -> TrilogitError:
    return TrilogitError(
        f"{option} has no effect without a fixed effect that is constant over time, such as i^j. "
        "Leave it out, or pass time='column' to fit() if there is such an effect."
    )

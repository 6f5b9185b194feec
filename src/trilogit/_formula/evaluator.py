"""Evaluates expressions on the sample, and finds out which other rows a row's value rests on.

That is tested as a property, by shuffling and thinning the rows, because a list of names such as
shift and cumsum would miss some.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import DataWarning, TrilogitError, listing, warn
from trilogit._formula.expressions import Statistics, Variables, count_rows, evaluate, select
from trilogit._formula.factors import Value, as_value
from trilogit._formula.formula import Formula, variables_of
from trilogit._formula.functions import is_surely_by_row
from trilogit._formula.moments import weighted_statistics
from trilogit._frames.frames import is_numeric, missing_in
from trilogit._frames.labels import Coded

# What a value depends on: its own row and held statistics; other rows; or their order in its unit.
Dependence = Literal["row", "sample", "order"]
_PROBES = 8
_MOST_REPEATED_ROWS = 20_000_000  # A column of them takes 160 MB.
_FILLING = re.compile(r"\.(fillna|[bf]fill|interpolate|(is|not)(na|null)|isnan|nan_to_num)\(")


@dataclass(frozen=True)
class Rule:
    """How an expression is computed on other data than the sample."""

    formula: Formula
    code: str
    statistics: Statistics
    depends_on: Dependence = "row"

    @property
    def uses_sample(self) -> bool:
        """Whether a row's value changes with the rows that are in the sample, or their weights."""
        return self.depends_on == "sample" or (self.depends_on == "row" and bool(self.statistics))

    def apply(self, variables: Variables, rows: Integers | slice) -> Value:
        """The value in `rows`, with the statistics held."""
        return self._value(variables, rows, fitting=False)

    def fitted_to(self, variables: Variables, rows: Integers | slice) -> "Evaluated":
        """The value in `rows`, and the rule with the statistics of those rows."""
        rule = replace(self, statistics={})
        return Evaluated(rule, rule._value(variables, rows, fitting=True))

    def _value(self, variables: Variables, rows: Integers | slice, *, fitting: bool) -> Value:
        # As in pandas, the row before a complete row need not be complete.
        reads_all_rows = self.depends_on == "order"
        read = select(variables, variables_of(self.code), slice(None) if reads_all_rows else rows)
        raw, undefined = evaluate(self.formula, self.code, read, self.statistics, fitting=fitting)
        value = as_value(self.formula, self.code, raw, count_rows(read))
        if undefined is not None:
            value = value.missing_at(undefined)
        return value.take(rows) if reads_all_rows else value


@dataclass(frozen=True)
class Evaluated:
    """An expression's value in the sample, and its rule for other data."""

    rule: Rule
    value: Value


@dataclass(frozen=True)
class Evaluator:
    formula: Formula
    variables: Variables  # On all rows of the data.
    units: Callable[[], Iterator[Coded]]  # What may be meant by a unit, on those rows.
    frequency: Floats | None = None  # Frequency weights, on those rows.

    def evaluate(self, code: str, rows: Integers | slice) -> Evaluated:
        """The value in `rows`, and the rule. What depends on their order is refused."""
        evaluated = Rule(self.formula, code, statistics={}).fitted_to(self.variables, rows)
        if is_surely_by_row(code):
            return self._weighted(evaluated, rows)
        self._warn_of_filling(code)
        rule = replace(evaluated.rule, depends_on=self._dependence(evaluated, rows))
        if rule.depends_on == "order":
            warn_of_order(self.formula.restore(code))
            return rule.fitted_to(self.variables, rows)
        return self._weighted(Evaluated(rule, evaluated.value), rows)

    def without(self, evaluated: Evaluated, gone: Mask, rows: Integers | slice) -> Evaluated:
        """As if the rows that are `gone` had been absent; `rows` are left."""
        rule = evaluated.rule
        if rule.uses_sample:
            again = self._weighted(rule.fitted_to(self.variables, rows), rows)
            if again.value.undefined() is None:  # log(x - x.min()) would lose a row each time.
                return again
        return Evaluated(rule, evaluated.value.take(~gone))

    def _weighted(self, unweighted: Evaluated, rows: Integers | slice) -> Evaluated:
        """As if each row were repeated as often as its frequency weight says."""
        rule = unweighted.rule
        if self.frequency is None or not rule.uses_sample or (self.frequency[rows] == 1).all():
            return unweighted
        frequency = self.frequency[rows]
        variables = select(self.variables, variables_of(rule.code), rows)
        if rule.depends_on == "row":
            statistics = weighted_statistics(self.formula, rule.statistics, variables, frequency)
            if statistics is not None:
                rule = replace(rule, statistics=statistics)
                return Evaluated(rule, rule.apply(variables, slice(None)))
        if frequency.sum() > max(_MOST_REPEATED_ROWS, 2 * len(frequency)):
            raise TrilogitError(
                f"'{self.formula.restore(rule.code)}' uses the whole sample, which the frequency "
                f"weights make {frequency.sum():,.0f} rows long. That is too many to repeat. "
                "Compute the term as a column of the data, or use only scale(), center() and "
                "statistics such as x.mean() and x.std(), without options."
            )
        counts = frequency.astype(np.int64)
        repeated = rule.fitted_to(variables, np.repeat(np.arange(len(counts)), counts))
        first_copies = np.cumsum(counts) - counts
        return Evaluated(repeated.rule, repeated.value.take(first_copies))

    def _dependence(self, evaluated: Evaluated, rows: Integers | slice) -> Dependence:
        rule, count = evaluated.rule, len(evaluated.value)
        variables = select(self.variables, variables_of(rule.code), rows)
        largest = [column.abs().max() for column in variables.values() if is_numeric(column)]
        noise = 100 * np.finfo(float).eps * float(max(largest, default=0))

        def is_unchanged(chosen: Integers, *, held: bool = False) -> bool:
            """Whether these rows, in this order, keep their values without the other rows."""
            try:
                if held:
                    value = rule.apply(variables, chosen)
                else:
                    value = rule.fitted_to(variables, chosen).value
            except TrilogitError:
                return False
            return _alike(evaluated.value.take(chosen), value, noise)

        rng = np.random.default_rng(0)
        shuffled, backwards = rng.permutation(count), np.arange(count)[::-1]
        if is_unchanged(shuffled) and is_unchanged(backwards):
            half = shuffled[: count // 2 + 1]
            single_rows = _probes(evaluated.value, shuffled)[:, None]
            is_by_row = all(is_unchanged(part, held=True) for part in (half, *single_rows))
            return "row" if is_by_row else "sample"
        for unit in self.units():
            # Shuffle whole units, and keep the order of the rows within each.
            places = rng.permutation(unit.size)[unit.codes[rows]]
            orders = (np.argsort(sign * places, kind="stable") for sign in (1, -1))
            if places.min() < places.max() and all(map(is_unchanged, orders)):
                return "order"
        raise TrilogitError(
            f"'{self.formula.restore(rule.code)}' depends on the order of the rows, so it would "
            "run from one unit into the next. For a lag or lead write l(x, 1) or f(x, 1), and pass "
            "time='column'; compute anything else as a column of the data."
        )

    def _warn_of_filling(self, code: str) -> None:
        names = variables_of(code) if _FILLING.search(code) else ()
        gaps = [name for name in names if missing_in(self.variables, [name]) is not None]
        if gaps:
            warn(
                f"Rows in which {listing(map(self.formula.restore, gaps))} is missing are dropped, "
                f"whatever '{self.formula.restore(code)}' makes of them. To keep them, fill the "
                "column in the data.",
                DataWarning,
            )


def warn_of_order(name: str) -> None:
    warn(
        f"'{name}' depends on the order of the rows within a unit. It is right only if they are "
        "sorted by time and no period is lacking. l(x, 1) and f(x, 1) follow the calendar instead.",
        DataWarning,
    )


def _probes(value: Value, shuffled: Integers) -> Integers:
    """Rows to evaluate alone: a few of any kind, and a few at each extreme, which may be rare."""
    column = next(iter(value.numbers.values())) if value.numbers else pd.factorize(value.labels)[0]
    column = np.nan_to_num(column[shuffled])
    kinds = (shuffled, shuffled[column == column.min()], shuffled[column == column.max()])
    return np.concatenate([rows[:_PROBES] for rows in kinds])


def _alike(first: Value, second: Value, noise: float) -> bool:
    """Equal but for rounding, of which a difference of large inputs has `noise`."""
    if first.numbers.keys() != second.numbers.keys():
        return False
    for key, column in first.numbers.items():
        finite = column[np.isfinite(column)]
        spread = float(np.std(finite, dtype=float)) if len(finite) else 0.0
        slack = min(1e-9 * spread + noise, 1e-3 * spread or noise)
        if not np.allclose(column, second.numbers[key], rtol=1e-9, atol=slack, equal_nan=True):
            return False
    if first.labels is None or second.labels is None:
        return first.labels is second.labels
    codes, _ = pd.factorize(pd.concat([first.labels, second.labels], ignore_index=True))
    return bool((codes[: len(first)] == codes[len(first) :]).all())

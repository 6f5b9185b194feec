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
from trilogit._formula.expressions import State, Variables, evaluate, is_surely_by_row, select
from trilogit._formula.factors import Value, as_value
from trilogit._formula.formula import Formula, variables_of
from trilogit._frames.frames import is_numeric, missing_in
from trilogit._frames.labels import Coded

# What a value depends on: its own row and held statistics; other rows; or their order in its unit.
Dependence = Literal["row", "sample", "order"]
_PROBES = 8
_FILLING = re.compile(r"\.(fillna|[bf]fill|interpolate|(is|not)(na|null)|isnan|nan_to_num)\(")


@dataclass(frozen=True)
class Rule:
    """How an expression is computed on other data than the sample."""

    formula: Formula
    code: str
    state: State
    depends_on: Dependence = "row"

    def apply(self, variables: Variables, rows: Integers | slice, *, learn: bool = False) -> Value:
        # As in pandas, the row before a complete row need not be complete.
        first, then = (slice(None), rows) if self.depends_on == "order" else (rows, slice(None))
        chosen = select(variables, variables_of(self.code), first)
        raw = evaluate(self.formula, self.code, chosen, self.state, learn)
        value = as_value(self.formula, self.code, raw, len(next(iter(chosen.values()), ())))
        return value if isinstance(then, slice) else value.take(then)


@dataclass(frozen=True)
class Evaluated:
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
        evaluated = self._afresh(Rule(self.formula, code, {}), rows)
        if is_surely_by_row(code):
            return evaluated
        self._warn_of_filling(code)
        depends_on = self._dependence(evaluated, rows)
        rule = replace(evaluated.rule, depends_on=depends_on)
        if depends_on != "order":
            return Evaluated(rule, evaluated.value)
        warn_of_order(self.formula.restore(code))
        return self._afresh(rule, rows)

    def without(self, evaluated: Evaluated, gone: Mask, rows: Integers | slice) -> Evaluated:
        """As if the rows that are `gone` had been absent; `rows` are left."""
        rule = evaluated.rule
        if rule.depends_on == "sample" or (rule.depends_on == "row" and rule.state):
            again = self._afresh(rule, rows)
            if again.value.undefined() is None:  # log(x - x.min()) would lose a row each time.
                return again
        return Evaluated(rule, evaluated.value.take(~gone))

    def _afresh(self, rule: Rule, rows: Integers | slice) -> Evaluated:
        rule = replace(rule, state={})
        return Evaluated(rule, rule.apply(self.variables, rows, learn=True))

    def _dependence(self, evaluated: Evaluated, rows: Integers | slice) -> Dependence:
        rule, count = evaluated.rule, len(evaluated.value)
        variables = select(self.variables, variables_of(rule.code), rows)
        numeric = [column.abs().max() for column in variables.values() if is_numeric(column)]
        noise = 100 * np.finfo(float).eps * float(max(numeric, default=0))

        def unchanged(order: Integers, *, held: bool = False) -> bool:
            tried = rule if held else replace(rule, state={})
            try:
                value = tried.apply(variables, order, learn=not held)
            except TrilogitError:
                return False
            return _alike(evaluated.value.take(order), value, noise)

        rng = np.random.default_rng(0)
        shuffled = rng.permutation(count)
        if unchanged(shuffled) and unchanged(np.arange(count)[::-1]):
            parts = [shuffled[: count // 2 + 1], *_probes(evaluated.value, shuffled)[:, None]]
            return "row" if all(unchanged(part, held=True) for part in parts) else "sample"
        for unit in self.units():
            places = rng.permutation(unit.size)[unit.codes[rows]]
            orders = (np.argsort(sign * places, kind="stable") for sign in (1, -1))
            if places.min() < places.max() and all(map(unchanged, orders)):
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
        if not np.allclose(column, second.numbers[key], 1e-9, slack, equal_nan=True):
            return False
    if first.labels is None or second.labels is None:
        return first.labels is second.labels
    codes, _ = pd.factorize(pd.concat([first.labels, second.labels], ignore_index=True))
    return bool((codes[: len(first)] == codes[len(first) :]).all())

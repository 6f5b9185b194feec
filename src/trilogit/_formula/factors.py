"""The value of one factor of a term, as numbers or as labels, and the columns that it gives."""

import ast
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts
from formulaic.utils.sentinels import UNSET
from numpy.typing import NDArray

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._formula.expressions import FactorCall, IndicatorCall
from trilogit._formula.formula import Formula
from trilogit._frames.calendar import in_calendar_order
from trilogit._frames.frames import is_numeric, missing_in, not_finite, plain
from trilogit._frames.labels import Coded, encode, number_together

Column = NDArray[Any]


@dataclass(frozen=True)
class Value:
    """Numbers, labels, or for i(t, d) both."""

    numbers: dict[str, Column]  # By what follows the factor's text in their names.
    labels: pd.Series | None = None
    call: FactorCall | IndicatorCall | None = None
    redundant: str | None = None  # One of some numbers that add up to a constant.

    def __len__(self) -> int:
        return len(next(iter(self.numbers.values())) if self.labels is None else self.labels)

    def take(self, rows: Integers | Mask | slice) -> "Value":
        labels = None if self.labels is None else self.labels.iloc[rows].reset_index(drop=True)
        numbers = {key: column[rows] for key, column in self.numbers.items()}
        return replace(self, numbers=numbers, labels=labels)

    def single(self) -> pd.Series | None:
        """The value as one column, unless it is a factor by C() or i(), or has several."""
        if self.call is not None or list(self.numbers) not in ([], [""]):
            return None
        return pd.Series(self.numbers[""], copy=False) if self.labels is None else self.labels

    def undefined(self) -> Mask | None:
        gaps = [not_finite(self.numbers.values())]
        if self.labels is not None:
            # Infinity is a label like any other: the event time of those who are never treated.
            gaps.append(missing_in({"": self.labels}, [""]))
            if (stated := getattr(self.call, "levels", None)) is not None:
                gaps.append(~self.labels.isin(list(stated)).to_numpy())
        found = [gap for gap in gaps if gap is not None and gap.any()]
        return np.logical_or.reduce(found) if found else None


def as_value(formula: Formula, code: str, raw: Any, rows: int) -> Value:
    """Whatever an expression gave, checked."""
    name = formula.restore(code)

    def column(raw: Any) -> pd.Series:
        raw = getattr(raw, "__wrapped__", raw)
        raw = pd.Series(raw) if isinstance(raw, list) else raw
        if not rows or getattr(raw, "shape", None) != (rows,):
            raise TrilogitError(f"'{name}' must give one value for each row.")
        return plain(_aligned(raw) if isinstance(raw, pd.Series) else pd.Series(raw, copy=False))

    def numbers(raw: Any, advice: str) -> Column:
        found = column(raw)
        if not is_numeric(found):
            raise TrilogitError(f"'{name}' is of type {found.dtype}. {advice}")
        return found.to_numpy()

    if isinstance(raw, FactorCall):
        return Value({}, column(raw.data), replace(raw, data=None))
    if isinstance(raw, IndicatorCall):
        times = {}
        if raw.times is not None:
            values = numbers(raw.times, "i(t, d) needs numbers as d; cross factors as i(t):i(g).")
            ones = values == 1  # Dummies take an eighth of the memory as Booleans.
            times[""] = ones if (ones == values).all() else values
        return Value(times, column(raw.data), replace(raw, data=None, times=bool(times)))
    advice = "Convert it to real numbers, or wrap it in C() to use it as a factor."
    if isinstance(raw, dict) or getattr(raw, "ndim", None) == 2:
        about = getattr(raw, "__formulaic_metadata__", None)
        # An array's columns count from 0, also poly()'s, as programs and stored results name them.
        columns = enumerate(np.asarray(raw).T) if isinstance(raw, np.ndarray) else raw.items()
        parts = {f"[{key}]": numbers(part, advice) for key, part in columns}
        spans = about is not None and about.spans_intercept
        return Value(parts, redundant=next(iter(parts)) if spans else None)
    found = column(raw)
    if is_numeric(found) or found.dtype.kind in "mMc":
        return Value({"": numbers(found, advice)})
    return Value({}, found)


def _aligned(column: pd.Series) -> pd.Series:
    """Pandas returns some results by group, with the rows' numbers in the index."""
    index = column.index
    if not isinstance(index, pd.RangeIndex) or index.step < 0:
        rows = index.get_level_values(-1)
        if rows.dtype.kind == "i" and rows.sort_values().equals(pd.RangeIndex(len(column))):
            return column.iloc[rows.argsort()]
    return column


def places_in(levels: pd.Index, labels: pd.Series) -> Integers:
    """Each label's position among the levels, or -1. Labels match by value."""
    coded, distinct, missing = encode(labels)
    every = Coded(np.arange(len(levels)), len(levels))
    (known, found), _, _ = number_together([(every, levels, None), (coded, distinct, missing)])
    table: Integers = np.full(known.size, -1, np.int16 if len(levels) < 2**15 else np.int64)
    table[known.codes] = np.arange(len(levels))
    places: Integers = table.take(found.codes)
    return places if missing is None else np.where(missing, -1, places)


@dataclass(frozen=True)
class ContrastCoding:
    """A factor as formulaic codes it: without its base, where earlier terms span that."""

    name: str
    levels: pd.Index
    contrasts: Any
    spans_intercept: bool
    stated: bool  # Whether the user chose the base.

    @property
    def bases(self) -> list[int]:
        if not isinstance(self.contrasts, TreatmentContrasts):
            return [0]
        base = self.contrasts.get_drop_field(list(self.levels), reduced_rank=False)
        return [list(self.levels).index(base)]

    def rebased(self, level: int) -> "ContrastCoding | None":
        if not isinstance(self.contrasts, TreatmentContrasts):
            return None
        return replace(self, contrasts=TreatmentContrasts(self.levels[level]))

    def coding(self, reduced: bool) -> dict[str, Floats]:
        """For each column, its value at each level."""
        levels = list(self.levels)
        try:
            matrix = self.contrasts.get_coding_matrix(levels, reduced_rank=reduced)
        except (ValueError, TypeError) as error:
            raise TrilogitError(
                f"The contrasts of '{self.name}' do not suit its {len(levels)} levels ({error})."
            ) from error
        pattern = self.contrasts.get_factor_format(levels, reduced_rank=reduced)
        fields = self.contrasts.get_coding_column_names(levels, reduced_rank=reduced)
        names = [pattern.format(name=self.name, field=field) for field in fields]
        return dict(zip(names, matrix.to_numpy(float).T, strict=True))

    def name_of(self, level: int) -> str:
        return f"{self.name}[T.{self.levels[level]}]"


@dataclass(frozen=True)
class IndicatorCoding:
    """A factor as fixest's i() codes it: a dummy for each level but the references, always."""

    name: str
    levels: pd.Index
    bases: list[int]
    variable: str
    suffix: str  # Such as ":d".
    spans_intercept = False
    stated = False

    def rebased(self, level: int) -> "IndicatorCoding | None":
        return replace(self, bases=[level]) if self.bases else None

    def coding(self, reduced: bool) -> dict[str, Floats]:
        dummies = enumerate(np.eye(len(self.levels)))
        return {self.name_of(k) + self.suffix: d for k, d in dummies if k not in self.bases}

    def name_of(self, level: int) -> str:
        return f"{self.variable}::{_shown(self.levels[level])}"

    def described(self) -> dict[str, Any]:
        """For a plot along the levels, in the types of JSON."""
        places, levels = range(len(self.levels)), [_shown(level) for level in self.levels]
        columns = [None if k in self.bases else self.name_of(k) + self.suffix for k in places]
        return {
            "variable": self.variable,
            "levels": levels,
            "columns": columns,
            "reference": [levels[k] for k in self.bases],
        }


Categories = ContrastCoding | IndicatorCoding


def _shown(level: Any) -> int | float | str:
    """A year is 2005 even where a missing value has made its column one of floats."""
    if isinstance(level, float | np.floating):
        shown = int(level) if float(level).is_integer() else float(str(level))
        return shown if np.isfinite(level) else str(level)
    if isinstance(level, int | np.integer) and not isinstance(level, bool):
        return int(level)
    return str(level).removesuffix(" 00:00:00")


def categories_of(formula: Formula, code: str, labels: pd.Series, call: Any) -> Categories:
    name = formula.restore(code)
    if getattr(call, "levels", None) is not None:
        levels = pd.Index(call.levels)
    elif isinstance(labels.dtype, pd.CategoricalDtype):
        levels = labels.cat.categories[np.sort(pd.unique(labels.cat.codes.to_numpy()))]
    else:
        coded, distinct, _ = encode(pd.Series(labels.unique(), name=name))
        levels = distinct[np.sort(coded.codes)]
    if isinstance(call, IndicatorCall):
        ordered = getattr(labels.dtype, "ordered", False)
        return _indicators(formula, code, levels if ordered else in_calendar_order(levels), call)
    if len(levels) < 2:
        raise TrilogitError(f"The factor '{name}' has fewer than two levels. Remove it.")
    call = call or FactorCall(None)
    contrasts = TreatmentContrasts if call.contrasts is None else call.contrasts
    contrasts = contrasts() if isinstance(contrasts, type) else contrasts
    if not isinstance(contrasts, Contrasts):
        if not isinstance(contrasts, dict | list | np.ndarray):
            raise TrilogitError(f"To state the base of '{name}', write C(g, contr.treatment('b')).")
        contrasts = CustomContrasts(contrasts)
    stated = isinstance(contrasts, TreatmentContrasts) and contrasts.base is not UNSET
    if stated:
        contrasts = replace(contrasts, base=levels[_find(name, levels, contrasts.base)])
    return ContrastCoding(name, levels, contrasts, call.spans_intercept, stated)


def _indicators(
    formula: Formula, code: str, levels: pd.Index, call: IndicatorCall
) -> IndicatorCoding:
    name, node = formula.restore(code), ast.parse(code, mode="eval").body
    while isinstance(node, ast.Call) and ast.unparse(node.func) == "I":
        node = node.args[0]
    assert isinstance(node, ast.Call)
    written = [*node.args[:2], *(option.value for option in node.keywords if option.arg == "var")]
    variable, *times = (formula.restore(ast.unparse(node)) for node in written)
    suffix = f":{times[0]}" if call.times else ""
    bases = sorted({_find(name, levels, level) for level in call.references or ()})
    if call.references is None and not suffix:
        bases = [0]
    if len(bases) == len(levels):
        raise TrilogitError(f"The factor '{name}' has no level but its reference. Remove it.")
    return IndicatorCoding(name, levels, bases, variable, suffix)


def _find(name: str, levels: pd.Index, level: Any) -> int:
    """A base by its value or, as for dates, by the way that it is shown."""
    for candidates, wanted in ((levels, level), (map(_shown, levels), _shown(level))):
        for place, candidate in enumerate(candidates):
            if candidate == wanted or str(candidate) == str(wanted):
                return place
    raise TrilogitError(
        f"'{level}' is not a level of '{name}' in the complete rows, which have "
        f"{listing(map(_shown, levels))}. Choose another base."
    )

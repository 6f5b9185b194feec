"""The value of one factor of a term, as numbers or as labels."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from trilogit._arrays import Integers, Mask
from trilogit._errors import TrilogitError
from trilogit._formula.formula import Formula
from trilogit._formula.functions import FactorCall, IndicatorCall
from trilogit._frames.frames import in_row_order, is_numeric, missing_in, not_finite, plain, union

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

    def missing_at(self, rows: Mask) -> "Value":
        """With NaN in some rows. The labels in the other rows keep their type, and their names."""
        numbers = {key: np.where(rows, np.nan, column) for key, column in self.numbers.items()}
        labels = self.labels
        if labels is not None:
            labels = labels.astype(object) if labels.dtype.kind in "biu" else labels
            labels = labels.mask(rows)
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
        return union(gaps)


def as_value(formula: Formula, code: str, raw: Any, rows: int) -> Value:
    """Whatever an expression gave, checked."""
    name = formula.restore(code)

    def column(raw: Any) -> pd.Series:
        raw = getattr(raw, "__wrapped__", raw)
        raw = pd.Series(raw) if isinstance(raw, list) else raw
        if not rows or getattr(raw, "shape", None) != (rows,):
            raise TrilogitError(f"'{name}' must give one value for each row.")
        series = raw if isinstance(raw, pd.Series) else pd.Series(raw, copy=False)
        return plain(in_row_order(series))

    def numbers(found: pd.Series, advice: str) -> Column:
        if not is_numeric(found):
            raise TrilogitError(f"'{name}' is of type {found.dtype}. {advice}")
        return found.to_numpy()

    if isinstance(raw, FactorCall):
        return Value({}, column(raw.data), replace(raw, data=None))
    if isinstance(raw, IndicatorCall):
        multiplier = {}
        if raw.multiplier is not None:
            advice = "i(t, d) needs numbers as d; cross factors as i(t):i(g)."
            values = numbers(column(raw.multiplier), advice)
            ones = values == 1  # Dummies take an eighth of the memory as Booleans.
            multiplier[""] = ones if (ones == values).all() else values
        call = replace(raw, data=None, multiplier=bool(multiplier))
        return Value(multiplier, column(raw.data), call)
    advice = "Convert it to real numbers, or wrap it in C() to use it as a factor."
    if isinstance(raw, dict) or getattr(raw, "ndim", None) == 2:
        metadata = getattr(raw, "__formulaic_metadata__", None)
        # An array's columns count from 0, also poly()'s, as programs and stored results name them.
        columns = enumerate(np.asarray(raw).T) if isinstance(raw, np.ndarray) else raw.items()
        parts = {f"[{key}]": numbers(column(part), advice) for key, part in columns}
        spans_intercept = metadata is not None and metadata.spans_intercept
        return Value(parts, redundant=next(iter(parts)) if spans_intercept else None)
    found = column(raw)
    if is_numeric(found) or found.dtype.kind in "mMc":
        return Value({"": numbers(found, advice)})
    return Value({}, found)

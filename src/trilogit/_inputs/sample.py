"""Checks the data, and keeps the complete rows as arrays for the solver."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._inputs import design as designs
from trilogit._inputs.design import Column, Design, Variables, is_numeric, not_finite, plain
from trilogit._inputs.formula import (
    Combination,
    Formula,
    columns_of,
    parse,
    parse_combinations,
    require_column,
)
from trilogit._inputs.identifiers import Coded, combine, encode_all, group
from trilogit._inputs.outcome import read_outcome
from trilogit._inputs.request import Request
from trilogit._solver.estimate import Arrays

# A row's status is its place here. Stored results hold these numbers, so only append.
REASONS = (
    "used",
    "missing outcome",
    "missing regressor",
    "missing identifier",
    "missing cluster",
    "missing weight",
    "missing offset",
    "missing time",
    "zero weight",
    "non-finite regressor",
    "non-finite offset",
    "constant group",
    "separated",
    "all-zero group",
    "one-row group",
)
_MOST_ROWS = 2**31 - 1


@dataclass(frozen=True)
class Sample:
    """The complete rows: those that enter before any is found to be uninformative."""

    data: pd.DataFrame
    request: Request
    status: Integers  # For each row of `data`; zero where it is complete.
    rows: Integers | slice  # The complete rows' positions in `data`.
    design: Design
    terms: tuple[str, ...]
    effects: tuple[Combination, ...]  # In the order of `arrays.groups`.
    arrays: Arrays

    @property
    def formula(self) -> Formula:
        return self.design.formula

    def variables(self) -> Variables:
        return read_variables(self.data, self.formula, self.formula.variables, self.rows)

    def effect(self, position: int) -> Coded:
        return Coded(self.arrays.groups.codes[position], self.arrays.groups.sizes[position])

    def codes(self, names: Iterable[str]) -> Coded:
        """The combinations of some identifiers, in the sorted order of their labels."""
        coded, _ = encode_all(self.data, list(names))
        return combine([part.take(self.rows) for part in coded.values()])

    def with_design(self, design: Design) -> "Sample":
        columns = design.columns(self.variables())
        arrays = replace(self.arrays, regressors=list(columns.values()))
        return replace(self, design=design, terms=tuple(columns), arrays=arrays)


def snapshot(data: object) -> pd.DataFrame:
    """A copy that later changes to the caller's frame cannot reach. From pandas 3 it is free."""
    if not isinstance(data, pd.DataFrame):
        raise TrilogitError(
            f"The data must be a pandas DataFrame, not {type(data).__name__}. Convert it first."
        )
    if not 0 < len(data) <= _MOST_ROWS:
        raise TrilogitError(
            f"The data has {len(data) or 'no'} rows, and needs from 1 to {_MOST_ROWS:,}. "
            "Check the filter or merge that made it."
        )
    return data.copy(deep=int(pd.__version__.split(".")[0]) < 3)


def require_unique(data: pd.DataFrame, names: Iterable[str]) -> None:
    if not data.columns.is_unique:
        repeated = set(data.columns[data.columns.duplicated()]).intersection(names)
        if repeated:
            raise TrilogitError(f"Several columns are named {listing(repeated)}. Rename them.")


def read_variables(
    data: pd.DataFrame, formula: Formula, names: Iterable[str], rows: Integers | slice
) -> Variables:
    return {name: _rows_of(data, formula.restore(name), rows) for name in names}


def _rows_of(data: pd.DataFrame, name: str, rows: Integers | slice) -> pd.Series:
    return plain(data[name] if isinstance(rows, slice) else data[name].iloc[rows])


def missing_in(data: pd.DataFrame, names: Iterable[str]) -> Mask | None:
    columns = (data[name] for name in names)
    gaps = [c.isna().to_numpy() for c in columns if not (is_numeric(c) and c.dtype.kind != "f")]
    return np.logical_or.reduce(gaps) if any(gap.any() for gap in gaps) else None


def numbers(data: pd.DataFrame, name: str, role: str) -> Floats:
    try:
        if data[name].dtype.kind in "mM":
            raise TypeError
        return data[name].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TrilogitError(f"The {role} column '{name}' must be numeric. Convert it.") from None


def build(request: Request, data: pd.DataFrame) -> Sample:
    formula = parse(request.formula, tuple(data.columns))
    clusters: tuple[Combination, ...] = ()
    if request.cluster is not None:
        clusters = parse_combinations(request.cluster, data.columns, "cluster")
    extras = {"weight": request.weights, "offset": request.offset, "time": request.time}
    roles = {
        "outcome": [formula.restore(name) for name in formula.outcome_variables],
        "regressor": [formula.restore(name) for name in formula.variables],
        "identifier": columns_of(*formula.effects),
        "cluster": columns_of(*clusters),
        **{r: [require_column(n, data.columns, r)] for r, n in extras.items() if n is not None},
    }
    require_unique(data, (name for names in roles.values() for name in names))

    status = np.zeros(len(data), np.uint8)

    def drop(rows: Mask | Integers | None, reason: str) -> None:
        if rows is not None:
            status[rows] = np.where(status[rows], status[rows], REASONS.index(reason))

    coded, unidentified = encode_all(data, [name for effect in formula.effects for name in effect])
    for role, names in roles.items():
        drop(unidentified if role == "identifier" else missing_in(data, names), f"missing {role}")
    frequency = offset = None
    if request.weights is not None:
        frequency = _frequencies(numbers(data, request.weights, "weight"), request.weights)
        drop(frequency == 0, "zero weight")
    if request.offset is not None:
        offset = numbers(data, request.offset, "offset")
        drop(~np.isfinite(offset), "non-finite offset")

    rows = _complete(status)
    design, columns = designs.learn(formula, read_variables(data, formula, formula.variables, rows))
    if (undefined := not_finite(columns.values())) is not None:
        drop(np.arange(len(data))[rows][undefined], "non-finite regressor")
        columns = {name: column[~undefined] for name, column in columns.items()}
        rows = _complete(status)

    variables = read_variables(data, formula, formula.outcome_variables, rows)
    outcome = read_outcome(formula, variables, request.family)
    coded = {name: part.take(rows) for name, part in coded.items()}
    effects, groups = group(formula.effects, coded, data.columns.unique())
    arrays = Arrays(
        outcome=outcome,
        regressors=list(columns.values()),
        groups=groups,
        frequency=None if frequency is None else frequency[rows],
        offset=None if offset is None else offset[rows],
        rounding=np.array([_rounding(column) for column in columns.values()]),
    )
    return Sample(data, request, status, rows, design, tuple(columns), effects, arrays)


def count_reasons(status: Integers) -> dict[str, int]:
    counts = np.bincount(status, minlength=len(REASONS))
    return {reason: int(n) for reason, n in zip(REASONS[1:], counts[1:], strict=True) if n}


def _complete(status: Integers) -> Integers | slice:
    if not status.any():
        return slice(None)
    if status.all():
        reasons = ", ".join(f"{n:,} for {reason}" for reason, n in count_reasons(status).items())
        raise TrilogitError(f"No rows are left: {reasons}. Fill in or leave out those columns.")
    return np.flatnonzero(status == 0)


def _rounding(column: Column) -> float:
    """Stata stores single precision, whose rounding must not pass for variation."""
    double = float(np.finfo(float).eps)
    if column.dtype.kind != "f" or column.itemsize >= 8:
        return double
    rounding = float(np.finfo(column.dtype).eps)
    whole_and_exact = not (column % 1).any() and np.abs(column).max() < 1 / rounding
    return double if whole_and_exact else rounding


def _frequencies(values: Floats, name: str) -> Floats:
    wrong = np.isinf(values) | (values < 0) | (np.floor(values) < values)
    if wrong.any():
        raise TrilogitError(
            f"The weights in '{name}' must be whole numbers from 0 up, but include "
            f"{listing(pd.unique(values[wrong])[:3])}. They are frequency weights, which count "
            "repeated rows; sampling weights are not supported."
        )
    return values


def outcomes(sample: Sample) -> Floats:
    """The outcome of each row of the data, also of incomplete ones; NaN where it is missing."""
    values = np.full(len(sample.data), np.nan)
    formula = sample.formula
    rows = np.flatnonzero(sample.status != REASONS.index("missing outcome"))
    if len(rows) > len(sample.arrays.outcome):
        variables = read_variables(sample.data, formula, formula.outcome_variables, rows)
        found = designs.evaluate(formula, formula.outcome, variables, {})
        values[rows] = pd.to_numeric(np.asarray(found), errors="coerce")
    values[sample.rows] = sample.arrays.outcome
    return values

"""Checks the data, and keeps the complete rows as arrays for the solver."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._formula import design as designs
from trilogit._formula.design import Design, Values
from trilogit._formula.evaluator import Evaluator, Rule
from trilogit._formula.expressions import Variables
from trilogit._formula.factors import Column
from trilogit._formula.formula import (
    Combination,
    Formula,
    columns_of,
    parse,
    parse_combinations,
    require_column,
)
from trilogit._frames.frames import missing_in, numbers, require_unique
from trilogit._frames.labels import Coded
from trilogit._sample.identifiers import Identifiers, combine, group
from trilogit._sample.lags import Panel
from trilogit._sample.outcome import checked_outcome
from trilogit._sample.request import Request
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


@dataclass(frozen=True)
class Sample:
    """The complete rows: those that enter before any is found to be uninformative."""

    data: pd.DataFrame
    request: Request
    status: Integers  # For each row of `data`; zero where it is complete.
    rows: Integers | slice  # The complete rows' positions in `data`.
    panel: Panel
    variables: Variables  # On all rows of `data`.
    outcome: Rule
    design: Design
    values: Values  # What the design makes the regressors from.
    effects: tuple[Combination, ...]  # In the order of `arrays.groups`.
    arrays: Arrays

    @property
    def formula(self) -> Formula:
        return self.design.formula

    @property
    def identifiers(self) -> Identifiers:
        return self.panel.identifiers

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(regressor.name for regressor in self.design.regressors)

    def effect(self, position: int) -> Coded:
        return Coded(self.arrays.groups.codes[position], self.arrays.groups.sizes[position])

    def codes(self, names: Iterable[str]) -> Coded:
        """The combinations of some identifiers, in the sorted order of their labels."""
        coded, _ = self.identifiers.codes(list(names))
        return combine([part.take(self.rows) for part in coded.values()])

    def with_design(self, design: Design) -> "Sample":
        columns = design.columns(self.values)
        arrays = replace(self.arrays, regressors=columns, rounding=_roundings(columns))
        return replace(self, design=design, arrays=arrays)


def build(request: Request, data: pd.DataFrame) -> Sample:
    formula = parse(request.formula, tuple(data.columns))
    clusters: tuple[Combination, ...] = ()
    if request.cluster is not None:
        clusters = parse_combinations(request.cluster, data.columns, "cluster")
    extras = {"weight": request.weights, "offset": request.offset, "time": request.time}
    roles = {
        "identifier": columns_of(*formula.effects),
        "cluster": columns_of(*clusters),
        **{r: [require_column(n, data.columns, r)] for r, n in extras.items() if n is not None},
    }
    require_unique(data, formula.columns + [name for names in roles.values() for name in names])
    panel = Panel(formula, Identifiers(data), request.time)
    variables = panel.variables()

    status = np.zeros(len(data), np.uint8)

    def drop(rows: Mask | Integers | None, reason: str) -> None:
        if rows is not None:
            status[rows] = np.where(status[rows], status[rows], REASONS.index(reason))

    coded, unidentified = panel.identifiers.codes(
        [name for effect in formula.effects for name in effect]
    )
    drop(missing_in(variables, formula.outcome_variables), "missing outcome")
    drop(missing_in(variables, formula.variables), "missing regressor")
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
    evaluator = Evaluator(formula, variables, panel.possible_units, frequency)
    evaluated = {code: evaluator.evaluate(code, rows) for code in formula.factors}
    gaps = [gap for one in evaluated.values() if (gap := one.value.undefined()) is not None]
    if gaps:
        undefined = np.logical_or.reduce(gaps)
        drop(np.arange(len(data))[rows][undefined], "non-finite regressor")
        rows = _complete(status)
        evaluated = {
            code: evaluator.without(one, undefined, rows) for code, one in evaluated.items()
        }
    design = designs.build_design(formula, evaluated)
    values = {code: one.value for code, one in evaluated.items()}
    columns = design.columns(values)
    designs.require_finite(design, columns)

    outcome = evaluator.evaluate(formula.outcome, rows)
    coded = {name: part.take(rows) for name, part in coded.items()}
    effects, groups = group(formula.effects, coded, data.columns.unique())
    arrays = Arrays(
        outcome=checked_outcome(formula, outcome.value.single(), request.family),
        regressors=columns,
        groups=groups,
        frequency=None if frequency is None else frequency[rows],
        offset=None if offset is None else offset[rows],
        rounding=_roundings(columns),
    )
    return Sample(
        data, request, status, rows, panel, variables, outcome.rule, design, values, effects, arrays
    )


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


def _roundings(columns: list[Column]) -> Floats:
    return np.array([_rounding(column) for column in columns])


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
    rows = np.flatnonzero(sample.status != REASONS.index("missing outcome"))
    if len(rows) > len(sample.arrays.outcome) and sample.outcome.depends_on != "sample":
        found = sample.outcome.apply(sample.variables, rows).single()
        values[rows] = pd.to_numeric(np.asarray(found), errors="coerce")
    values[sample.rows] = sample.arrays.outcome
    return values

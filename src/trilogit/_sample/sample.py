"""Checks the data, and keeps the complete rows as arrays for the solver."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._families import FAMILIES
from trilogit._families.family import Family, OutcomeName
from trilogit._formula import design as designs
from trilogit._formula.design import Design, Values
from trilogit._formula.evaluator import Evaluated, Evaluator, Rule
from trilogit._formula.expressions import Variables
from trilogit._formula.factors import Column
from trilogit._formula.formula import (
    Combination,
    Formula,
    Slope,
    columns_of,
    parse,
    parse_combinations,
    require_column,
)
from trilogit._frames.frames import missing_in, numbers, require_unique
from trilogit._frames.labels import Coded
from trilogit._frames.trends import trend_values
from trilogit._helpers.threads import blocks
from trilogit._sample.adoption import Adoption
from trilogit._sample.decide_panel import decide_panel, stated_unit
from trilogit._sample.identifiers import Identifiers, combine, group
from trilogit._sample.panel import Panel
from trilogit._sample.request import Request
from trilogit._sample.status import Status
from trilogit._sample.variables import VariableReader
from trilogit._solver.estimate import Arrays
from trilogit._solver.likelihood import Outcome
from trilogit._solver.pruning import Groups, Trend


@dataclass(frozen=True)
class Sample:
    """The complete rows: those that enter before any is found to be uninformative."""

    data: pd.DataFrame
    request: Request
    status: Integers  # For each row of `data`; zero where it is complete.
    rows: Integers | slice  # The complete rows' positions in `data`.
    panel: Panel
    reader: VariableReader
    variables: Variables  # On all rows of `data`.
    adoption: Adoption | None  # For staggered().
    outcome: Rule
    design: Design
    values: Values  # What the design makes the regressors from.
    effects: tuple[Combination, ...]  # In the order of `arrays.groups`. An intercept's is ().
    arrays: Arrays

    @property
    def formula(self) -> Formula:
        return self.design.formula

    @property
    def identifiers(self) -> Identifiers:
        return self.reader.identifiers

    @property
    def family(self) -> Family:
        return FAMILIES[self.request.family]

    @property
    def terms(self) -> tuple[str, ...]:
        return tuple(regressor.name for regressor in self.design.regressors)

    def effect(self, position: int) -> Coded:
        return Coded(self.arrays.groups.codes[position], self.arrays.groups.sizes[position])

    def codes(self, names: Iterable[str]) -> Coded:
        """The combinations of some identifiers, in the sorted order of their labels."""
        coded, _ = self.identifiers.codes(list(names))
        constant = Coded(np.zeros(len(self.arrays.outcome), np.uint32), 1)
        return combine([part.take(self.rows) for part in coded.values()] or [constant])

    def with_design(self, design: Design) -> "Sample":
        columns = design.columns(self.values)
        arrays = replace(self.arrays, regressors=columns, rounding=_roundings(columns))
        return replace(self, design=design, arrays=arrays)


def build(request: Request, data: pd.DataFrame) -> Sample:
    formula = parse(request.formula, tuple(data.columns))
    roles = _roles(request, formula, data)
    identifiers = Identifiers(data)
    _require_some_value(identifiers, [*roles["identifier"], *roles.get("time", [])])
    panel = decide_panel(request, formula.effects, identifiers)
    reader = VariableReader(formula, identifiers, panel)
    read = reader.read()
    variables = read.variables

    status = Status(len(data))
    coded, _ = identifiers.codes([name for effect in formula.effects for name in effect])
    _, unidentified = identifiers.codes(roles["identifier"])
    identifiers.save_memory()
    for reason, units in read.adoption.dropped.items() if read.adoption else ():
        status.drop(units, reason)
    for role, names in (("outcome", formula.outcome_variables), ("regressor", formula.variables)):
        for name in names:
            status.drop(read.without_partner.get(name), "no partner for a lag or lead")
        status.drop(missing_in(variables, names), f"missing {role}")
    for role, columns in roles.items():
        missing = unidentified if role == "identifier" else missing_in(data, columns)
        status.drop(missing, f"missing {role}")
    weights = offset = times = None
    if formula.slope is not None:
        require_unique(data, [formula.slope.column])
        times = trend_values(data[formula.slope.column])
        status.drop(np.isnan(times), "missing trend variable")
    if request.weights is not None:
        weights = _checked_weights(data, request.weights, sampling=request.sampling)
        status.drop(weights == 0, "zero weight")
    if request.offset is not None:
        offset = numbers(data, request.offset, "offset")
        status.drop(~np.isfinite(offset), "non-finite offset")

    frequency = None if request.sampling else weights
    evaluator = Evaluator(formula, variables, reader.possible_units, frequency)
    family = FAMILIES[request.family]
    outcome, evaluated = _evaluate(evaluator, status, family)
    rows = status.complete()
    adoption = read.adoption and read.adoption.given(status.codes == 0)
    if formula.staggered and adoption and adoption is not read.adoption:  # It has other leads.
        cells = formula.staggered.variable
        evaluator = replace(evaluator, variables={**variables, cells: adoption.labels})
        variables, evaluated[cells] = evaluator.variables, evaluator.evaluate(cells, rows)
    design = designs.build_design(formula, evaluated)
    values = {code: one.value for code, one in evaluated.items()}
    regressors = design.columns(values)
    designs.require_finite(design, regressors)

    coded = {name: part.take(rows) for name, part in coded.items()}
    if formula.effects:
        effects, groups = group(formula.effects, coded, data.columns.unique())
    else:  # The intercept is the effect of one group that holds all rows.
        effects, groups = ((),), Groups(np.zeros((1, len(outcome.value)), np.uint32), (1,))
    if formula.slope is not None and times is not None:
        groups = replace(groups, trend=_trend(formula.slope, effects, groups, times[rows]))
    if weights is not None:
        # Sampling weights have no unit, so they get a mean of one.
        weights = weights[rows] / weights[rows].mean() if request.sampling else weights[rows]
    arrays = Arrays(
        outcome=_checked_outcome(family, formula, outcome.value.single()),
        regressors=regressors,
        groups=groups,
        frequency=weights,
        offset=None if offset is None else offset[rows],
        rounding=_roundings(regressors),
        sampling=request.sampling,
    )
    return Sample(
        data=data,
        request=request,
        status=status.codes,
        rows=rows,
        panel=panel,
        reader=reader,
        variables=variables,
        adoption=adoption,
        outcome=outcome.rule,
        design=design,
        values=values,
        effects=effects,
        arrays=arrays,
    )


def _trend(slope: Slope, effects: tuple[Combination, ...], groups: Groups, times: Floats) -> Trend:
    position = effects.index(slope.effect)
    codes, example = groups.codes[position], np.empty(groups.sizes[position])
    example[codes] = times
    if all((example[codes[block]] == times[block]).all() for block in blocks(0, len(times))):
        name = "^".join(slope.effect)
        raise TrilogitError(
            f"'{slope}' has no slope to estimate, as '{slope.column}' is constant within every "
            f"group of '{name}'. Put the trend on a set whose groups last several periods, as in "
            f"'i^j[t]', or write '{name}' alone."
        )
    with np.errstate(over="ignore"):
        single = times.astype(np.float32)  # It holds years exactly, in half the memory.
    return Trend(position, single if (single == times).all() else np.array(times))


def _roles(request: Request, formula: Formula, data: pd.DataFrame) -> dict[str, list[str]]:
    """The columns that a row must have, beside the formula's variables, by their role."""
    clusters: tuple[Combination, ...] = ()
    if request.cluster is not None:
        clusters = parse_combinations(request.cluster, data.columns, "cluster")
    roles = {
        "identifier": columns_of(*formula.effects, stated_unit(request, data.columns)),
        "cluster": columns_of(*clusters),
    }
    options = {"weight": request.weights, "offset": request.offset, "time": request.time}
    for role, name in options.items():
        if name is not None:
            roles[role] = [require_column(name, data.columns, role)]
    require_unique(data, formula.columns + [name for names in roles.values() for name in names])
    return roles


def _require_some_value(identifiers: Identifiers, names: list[str]) -> None:
    for name, (_, _, missing) in identifiers.encoded(names).items():
        if missing is not None and missing.all():
            raise TrilogitError(
                f"No rows are left: the identifier '{name}' is missing in every row. Fill it in, "
                "or check the merge that made it."
            )


def _evaluate(
    evaluator: Evaluator, status: Status, family: Family
) -> tuple[Evaluated, dict[str, Evaluated]]:
    """The outcome, and each factor of the regressors. A row in which one is undefined goes."""

    def drop(undefined: Mask, reason: str) -> None:
        status.drop(np.arange(len(status.codes))[status.complete()][undefined], reason)

    formula = evaluator.formula
    outcome = evaluator.evaluate(formula.outcome, status.complete())
    if family.drops_undefined_outcomes and (gap := outcome.value.undefined()) is not None:
        drop(gap, "non-finite outcome")
        outcome = evaluator.without(outcome, gap, status.complete())
    rows = status.complete()
    factors = {code: evaluator.evaluate(code, rows) for code in formula.factors}
    gaps = [gap for one in factors.values() if (gap := one.value.undefined()) is not None]
    if not gaps:
        return outcome, factors
    undefined = np.logical_or.reduce(gaps)
    drop(undefined, "non-finite regressor")
    rows = status.complete()
    factors = {code: evaluator.without(one, undefined, rows) for code, one in factors.items()}
    return evaluator.without(outcome, undefined, rows), factors


def _checked_outcome(family: Family, formula: Formula, column: pd.Series | None) -> Outcome:
    name = OutcomeName(formula.restore(formula.outcome), formula.as_written(formula.outcome))
    if column is None:
        raise TrilogitError(
            f"The outcome '{name.shown}' must give one {family.value} for each row."
        )
    return family.checked_outcome(column, name)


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


def _checked_weights(data: pd.DataFrame, name: str, *, sampling: bool) -> Floats:
    values = numbers(data, name, "weight")
    wrong = np.isinf(values) | (values < 0)
    kind, advice = "finite", "Set those to missing."
    if not sampling:
        wrong |= np.floor(values) < values
        kind = "whole"
        advice = (
            "They are frequency weights, which count repeated rows. For sampling weights, pass "
            "weights_type='sampling'."
        )
    if wrong.any():
        raise TrilogitError(
            f"The weights in '{name}' must be {kind} numbers from 0 up, but include "
            f"{listing(pd.unique(values[wrong])[:3])}. {advice}"
        )
    return values


def outcomes(sample: Sample) -> Floats:
    """The outcome of each row of the data, also of incomplete ones; NaN where it is missing."""
    values = np.full(len(sample.data), np.nan)
    missing = missing_in(sample.variables, sample.formula.outcome_variables)
    rows = np.arange(len(values)) if missing is None else np.flatnonzero(~missing)
    if len(rows) > len(sample.arrays.outcome) and sample.outcome.depends_on != "sample":
        found = sample.outcome.apply(sample.variables, rows).single()
        values[rows] = pd.to_numeric(np.asarray(found), errors="coerce")
    values[sample.rows] = sample.arrays.outcome
    return np.where(np.isfinite(values), values, np.nan)

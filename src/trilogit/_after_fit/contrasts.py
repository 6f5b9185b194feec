"""How the regressors move when one variable does."""

import ast
from collections.abc import Collection, Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from trilogit._after_fit.aggregates import cells_of
from trilogit._after_fit.moves import Both, CellMove, Jump, Move, Slope
from trilogit._arrays import Floats, Mask
from trilogit._errors import IdentificationWarning, listing, warn
from trilogit._formula.coding import Categories
from trilogit._formula.expressions import select
from trilogit._formula.factors import Column, Value
from trilogit._formula.formula import columns_of, direct_variable, variables_of
from trilogit._frames.frames import is_numeric
from trilogit._helpers import allocation
from trilogit._model.model import Model
from trilogit._solver.basis import orthonormalise

_STEP = 6e-6  # The cube root of the rounding error balances it against the truncation error.
_STEPWISE = "enters through a step, such as a comparison; make that a column"
_OTHER_ROWS = "enters through a term that rests on other rows; make that a column"

Held = Mapping[str, int]  # Variables, or factors that are dummies, with their values.


def contrasts(model: Model, reported: Mask, held: Held) -> Iterator[tuple[str, Jump | Slope | str]]:
    """For each variable or level its name, and its contrast or the reason why it has none.

    `reported` marks the terms that have a coefficient. What is `held` has no contrast itself.
    """
    sample, formula = model.sample, model.sample.formula
    identifiers = columns_of(*sample.effects, [formula.slope.column] if formula.slope else [])
    coded = reversed(sample.design.categories.items())  # A variable's first factor sets its base.
    factors = {direct_variable(code): known for code, known in coded}
    # The treatment's other terms belong to the effect of staggered().
    taken = {_treatment_of(model), *held}
    free = {name for code in formula.factors if code not in taken for name in variables_of(code)}
    for name in formula.variables:
        label = formula.restore(name)
        # An identifier, or a trend's variable, cannot change while the effects stay as they are.
        if label in identifiers or name in taken or name not in free:
            continue
        if formula.staggered is not None and name == formula.staggered.variable:
            yield label, _on_the_treated(model, reported, held)
            continue
        variable = _Variable(model, name, held)
        column = select(sample.variables, [name], sample.rows)[name]
        if variable.terms.rest_on_other_rows:
            yield label, _OTHER_ROWS
        elif name in factors:
            yield from variable.jumps_between(factors[name])
        elif not is_numeric(column):
            yield label, "enters through a function of its labels; make that a column"
        elif reason := variable.absorbed(label, variable.used):
            yield label, reason
        elif _is_binary(column.to_numpy()):
            yield label, next(variable.jumps(0, [1]))
        else:
            yield label, variable.slope()


def _treatment_of(model: Model) -> str | None:
    """The variable or the factor by which other terms read the treatment of staggered()."""
    formula = model.sample.formula
    if formula.staggered is None:
        return None
    readable = (*formula.variables, *formula.factors)
    meant = _without_identity(formula.staggered.code)
    return next((name for name in readable if _without_identity(name) == meant), None)


def _without_identity(code: str) -> str:
    match ast.parse(code, mode="eval").body:
        case ast.Call(ast.Name("I"), [inner]):
            return _without_identity(ast.unparse(inner))
        case node:
            return ast.unparse(node)


def _on_the_treated(model: Model, reported: Mask, held: Held) -> Jump | str:
    """The effect of staggered() in the treated rows of its identified cells, through all terms."""
    sample, cells = model.sample, cells_of(model)
    assert cells is not None
    identified = cells.identified(pd.Series(np.where(reported, 0.0, np.nan), sample.terms))
    terms = np.full(len(sample.arrays.outcome), -1)
    for column in np.array(cells.columns)[identified & (np.array(cells.events) >= 0)]:
        term = sample.terms.index(column)
        terms[sample.arrays.regressors[term] == 1] = term
    if terms.max() < 0:
        return "has no cell that is identified"
    treatment = _treatment_of(model)
    others = _Terms(model, [*held, *([] if treatment is None else [treatment])])
    if others.rest_on_other_rows:
        return _OTHER_ROWS
    off, on = (others.at(held if treatment is None else {**held, treatment: v}) for v in (0, 1))
    used, switch = terms[model.used], others.move(off, on)
    counted = {sample.terms[k] for k in switch.terms}
    if left_out := [term for term in cells.other_terms if term not in counted]:
        warn(
            f"The partial effect of '{cells.term}' leaves out what the treatment does through "
            f"{listing(left_out, 4)}. To include a product with the treatment, write it in the "
            "formula, as in d:z.",
            IdentificationWarning,
        )
    return Jump(
        Both(CellMove(used, -1.0), others.move(others.at({}), off)),
        Both(CellMove(used, 1.0), Move(switch.terms, np.where(used >= 0, switch.by, 0))),
        among=terms >= 0,
    )


def _is_binary(values: Column) -> bool:
    return all(((part == 0) | (part == 1)).all() for part in (values[:100], values))


class _Terms:
    """Computes anew only the factors that some variables enter, and only their regressors.

    In place of a variable there may be the code of a factor that is a dummy.
    """

    def __init__(self, model: Model, names: Collection[str]) -> None:
        sample, design = model.sample, model.sample.design
        self._design = design
        self.rules = [
            r for code, r in design.rules.items() if {code, *variables_of(code)} & {*names}
        ]
        own = {rule.code for rule in self.rules}
        codes = [{part.code for part in regressor.parts} for regressor in design.regressors]
        self.positions = [k for k, parts in enumerate(codes) if parts & own]
        rows = model.used if isinstance(sample.rows, slice) else sample.rows[model.used]
        self._index = pd.RangeIndex(len(rows))
        inputs = {other for rule in self.rules for other in variables_of(rule.code)}
        self.inputs = select(sample.variables, inputs, rows)
        others = {code for k in self.positions for code in codes[k]} - own
        self._others = {code: sample.values[code].take(model.used) for code in others}

    @property
    def rest_on_other_rows(self) -> bool:
        return any(rule.depends_on != "row" for rule in self.rules)

    def at(self, settings: Mapping[str, Any]) -> list[Column]:
        given = {name: pd.Series(v, self._index, copy=False) for name, v in settings.items()}
        values = {
            rule.code: Value({"": given[rule.code].to_numpy()})
            if rule.code in given and rule.code not in self.inputs
            else rule.apply({**self.inputs, **given}, slice(None))
            for rule in self.rules
        }
        return self._design.columns(self._others | values, self.positions)

    def move(self, start: list[Column], end: list[Column]) -> Move:
        moved = [k for k in range(len(start)) if not np.array_equal(start[k], end[k])]
        by = allocation.empty(len(moved), len(self._index))
        for row, k in zip(by, moved, strict=True):
            np.subtract(end[k], start[k], out=row, dtype=float)
        return Move([self.positions[k] for k in moved], by)


class _Variable:
    """The contrasts of one variable, while others may be held at some values."""

    def __init__(self, model: Model, name: str, held: Held) -> None:
        self._model, self._name, self._held = model, name, held
        self.terms = _Terms(model, [name, *held])
        self.used = self.terms.inputs[name]
        self._codes = [rule.code for rule in self.terms.rules if name in variables_of(rule.code)]

    def _at(self, value: Any) -> list[Column]:
        return self.terms.at({**self._held, self._name: value})

    def _slope(self, derivative: Floats) -> Slope:
        ends = (self.terms.at({}), self._at(self.used)) if self._held else ([], [])
        return Slope(self.terms.move(*ends), Move(self.terms.positions, derivative))

    def absorbed(self, name: str, values: pd.Series) -> str | None:
        """A variable may enter through an interaction while the effects hide its main effect."""
        fit, terms = self._model.estimate, self._model.sample.terms
        if name in terms and fit.basis.identified[terms.index(name)]:
            return None
        projection = fit.problem.projection(np.ones(len(values)))
        _, basis, _ = orthonormalise(projection, np.array([values], float))
        return None if basis.identified[0] else "is constant or absorbed by the fixed effects"

    def jumps(self, base: Any, levels: list[Any]) -> Iterator[Jump]:
        at_base = self._at(base)
        to_base = self.terms.move(self.terms.at({}), at_base)
        return (Jump(to_base, self.terms.move(at_base, self._at(level))) for level in levels)

    def jumps_between(self, factor: Categories) -> Iterator[tuple[str, Jump | str]]:
        bases, levels = factor.bases or [0], factor.levels
        others = [k for k in range(len(levels)) if k not in bases]
        jumps = self.jumps(levels[bases[0]], [levels[k] for k in others])
        for k, jump in zip(others, jumps, strict=True):
            name = factor.name_of(k)
            yield name, self.absorbed(name, self.used == levels[k]) or jump

    def slope(self) -> Slope | str:
        if self._codes == [self._name]:  # Its terms are linear in it.
            at_one = np.array(self._at(1.0), float)
            return self._slope(at_one - self._at(0.0) if self._held else at_one)
        if any(map(self._is_stepwise, self._codes)):
            return _STEPWISE
        x = self.used.to_numpy(float)
        scale = np.full_like(x, x.std())
        if x.min() >= 0:  # Stay where logs and roots are smooth.
            scale = np.minimum(scale, np.maximum(x, x[x > 0].min()))
        step = np.maximum(_STEP * scale, 1e3 * np.spacing(np.abs(x)))

        def difference(step: Floats) -> Floats:
            # Splines are not defined beyond the data.
            up, down = np.minimum(x + step, x.max()), np.maximum(x - step, x.min())
            return np.subtract(self._at(up), self._at(down), dtype=float) / (up - down)

        with np.errstate(all="ignore"):
            derivative = difference(step)
            if not np.isfinite(derivative).all():
                return "has no finite derivative in some rows"
            # Across a jump, the quotient halves when the step doubles.
            gap = np.abs(difference(2 * step) - derivative).sum(axis=1)
        smooth = derivative.any() and (gap <= 1e-3 * np.abs(derivative).sum(axis=1)).all()
        return self._slope(derivative) if smooth else _STEPWISE

    def _is_stepwise(self, code: str) -> bool:
        design = self._model.sample.design
        tree: ast.AST = ast.parse(code, mode="eval").body
        labelled = [tree] if code in design.categories else []
        if labelled and self._model.sample.values[code].numbers:  # i(t, d) is linear in d.
            labelled = getattr(tree, "args", labelled)[:1]
        steps = labelled + [node for node in ast.walk(tree) if isinstance(node, ast.Compare)]
        return any(self._name in variables_of(ast.unparse(node)) for node in steps)

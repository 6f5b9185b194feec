"""How the regressors move when one variable does."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trilogit._after_fit.aggregates import MOST_WITHOUT_ERRORS, cells_of
from trilogit._arrays import Floats, Integers, Mask
from trilogit._formula.coding import Categories
from trilogit._formula.expressions import select
from trilogit._formula.factors import Column
from trilogit._formula.formula import columns_of, direct_variable, variables_of
from trilogit._frames.frames import is_numeric
from trilogit._helpers import allocation
from trilogit._model.model import Model
from trilogit._solver.basis import orthonormalise

_STEP = 6e-6  # The cube root of the rounding error balances it against the truncation error.
_STEPWISE = "enters through a step, such as a comparison; make that a column"


@dataclass(frozen=True)
class Move:
    """A change in some of the regressors, on the rows used."""

    terms: list[int]
    by: Floats  # (terms, rows)

    def on(self, rows: slice) -> "Move":
        return Move(self.terms, self.by[:, rows])

    def of_index(self, coefficients: Floats) -> Floats:
        return np.einsum("k,kn->n", coefficients[self.terms], self.by)

    def weighted(self, weights: Floats, count: int) -> Floats:
        """The weighted sum of the change in each of all `count` regressors."""
        sums = np.zeros(count)
        sums[self.terms] = np.einsum("kn,n->k", self.by, weights)
        return sums

    def is_within(self, terms: Mask) -> bool:
        """Whether it is finite, and moves none but these terms."""
        return bool(np.isfinite(self.by).all() and not self.by[~terms[self.terms]].any())


@dataclass(frozen=True)
class CellMove:
    """A `Move` in which each row changes at most one dummy, so that it needs no matrix."""

    terms: Integers  # For each row; -1 where none moves.
    by: float

    def on(self, rows: slice) -> "CellMove":
        return CellMove(self.terms[rows], self.by)

    def of_index(self, coefficients: Floats) -> Floats:
        return self.by * np.append(coefficients, 0.0)[self.terms]

    def weighted(self, weights: Floats, count: int) -> Floats:
        return self.by * np.bincount(self.terms + 1, weights, count + 1)[1:]

    def is_within(self, terms: Mask) -> bool:
        """A mean over cells bears a few that lack an error, as in `aggregate`."""
        return bool(np.mean(~terms[self.terms[self.terms >= 0]]) <= MOST_WITHOUT_ERRORS)


@dataclass(frozen=True)
class Jump:
    to_base: Move | CellMove  # From the regressors as they are.
    move: Move | CellMove  # From the base to a level.
    among: Mask | None = None  # The complete rows to average over, if not all.


@dataclass(frozen=True)
class Slope:
    move: Move  # The derivative in a continuous variable.


def contrasts(model: Model, reported: Mask) -> Iterator[tuple[str, Jump | Slope | str]]:
    """For each variable or level its name, and its contrast or the reason why it has none.

    `reported` marks the terms that have a coefficient.
    """
    sample, formula = model.sample, model.sample.formula
    identifiers = columns_of(*sample.effects)
    coded = reversed(sample.design.categories.items())  # A variable's first factor sets its base.
    factors = {direct_variable(code): known for code, known in coded}
    for name in formula.variables:
        label = formula.restore(name)
        if label in identifiers:  # It cannot change while the effects stay as they are.
            continue
        if formula.staggered is not None and name == formula.staggered.variable:
            yield label, _on_the_treated(model, reported)
            continue
        variable = _Variable(model, name)
        column = select(sample.variables, [name], sample.rows)[name]
        if any(rule.depends_on != "row" for rule in variable.rules):
            yield label, "enters through a term that rests on other rows; make that a column"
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


def _on_the_treated(model: Model, reported: Mask) -> Jump | str:
    """The effect of staggered() in the treated rows of its identified cells."""
    sample, cells = model.sample, cells_of(model)
    assert cells is not None
    identified = cells.identified(pd.Series(np.where(reported, 0.0, np.nan), sample.terms))
    terms = np.full(len(sample.arrays.outcome), -1)
    for column in np.array(cells.columns)[identified & (np.array(cells.events) >= 0)]:
        term = sample.terms.index(column)
        terms[sample.arrays.regressors[term] == 1] = term
    if terms.max() < 0:
        return "has no cell that is identified"
    used = terms[model.used]
    return Jump(CellMove(used, -1.0), CellMove(used, 1.0), among=terms >= 0)


def _is_binary(values: Column) -> bool:
    return all(((part == 0) | (part == 1)).all() for part in (values[:100], values))


class _Variable:
    """Computes anew only the factors that a variable enters, and only their regressors."""

    def __init__(self, model: Model, name: str) -> None:
        sample, design = model.sample, model.sample.design
        self._model, self._name = model, name
        self._terms = [k for k, regressor in enumerate(design.regressors) if regressor.uses(name)]
        self.rules = [rule for code, rule in design.rules.items() if name in variables_of(code)]
        rows = model.used if isinstance(sample.rows, slice) else sample.rows[model.used]
        inputs = {other for rule in self.rules for other in variables_of(rule.code)}
        self._inputs = select(sample.variables, inputs, rows)
        self.used = self._inputs[name]
        codes = {part.code for k in self._terms for part in design.regressors[k].parts}
        others = codes.difference(rule.code for rule in self.rules)
        self._others = {code: sample.values[code].take(model.used) for code in others}

    def _at(self, value: Any) -> list[Column]:
        changed = {**self._inputs, self._name: pd.Series(value, self.used.index, copy=False)}
        values = {rule.code: rule.apply(changed, slice(None)) for rule in self.rules}
        return self._model.sample.design.columns(self._others | values, self._terms)

    def _move(self, start: list[Column], end: list[Column]) -> Move:
        moved = [k for k in range(len(start)) if not np.array_equal(start[k], end[k])]
        by = allocation.empty(len(moved), len(self.used))
        for row, k in zip(by, moved, strict=True):
            np.subtract(end[k], start[k], out=row, dtype=float)
        return Move([self._terms[k] for k in moved], by)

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
        to_base = self._move(self._at(self.used), at_base)
        return (Jump(to_base, self._move(at_base, self._at(level))) for level in levels)

    def jumps_between(self, factor: Categories) -> Iterator[tuple[str, Jump | str]]:
        bases, levels = factor.bases or [0], factor.levels
        others = [k for k in range(len(levels)) if k not in bases]
        jumps = self.jumps(levels[bases[0]], [levels[k] for k in others])
        for k, jump in zip(others, jumps, strict=True):
            name = factor.name_of(k)
            yield name, self.absorbed(name, self.used == levels[k]) or jump

    def slope(self) -> Slope | str:
        if [rule.code for rule in self.rules] == [self._name]:  # Its terms are linear in it.
            return Slope(Move(self._terms, np.array(self._at(1.0), float)))
        if any(map(self._is_stepwise, (rule.code for rule in self.rules))):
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
        return Slope(Move(self._terms, derivative)) if smooth else _STEPWISE

    def _is_stepwise(self, code: str) -> bool:
        design = self._model.sample.design
        tree: ast.AST = ast.parse(code, mode="eval").body
        labelled = [tree] if code in design.categories else []
        if labelled and self._model.sample.values[code].numbers:  # i(t, d) is linear in d.
            labelled = getattr(tree, "args", labelled)[:1]
        steps = labelled + [node for node in ast.walk(tree) if isinstance(node, ast.Compare)]
        return any(self._name in variables_of(ast.unparse(node)) for node in steps)

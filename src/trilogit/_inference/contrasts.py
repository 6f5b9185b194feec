"""How the regressors move when one variable does."""

import ast
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._inputs.design import Variables, is_numeric
from trilogit._inputs.formula import columns_of, variables_of
from trilogit._model import Model
from trilogit._solver.basis import orthonormalise

_STEP = 6e-6  # The cube root of the rounding error balances it against the truncation error.


@dataclass(frozen=True)
class Jump:
    """The regressors (terms, rows) at a level and at the base."""

    level: Floats
    base: Floats


@dataclass(frozen=True)
class Slope:
    """The regressors' derivative (terms, rows) in a continuous variable."""

    derivative: Floats


def contrasts(model: Model) -> Iterator[tuple[str, Jump | Slope | str]]:
    """For each variable or level its name, and its contrast or the reason why it has none."""
    design, formula = model.sample.design, model.sample.formula
    complete = model.sample.variables()
    used = {name: c.iloc[model.used].reset_index(drop=True) for name, c in complete.items()}
    identifiers = columns_of(*model.sample.effects)
    factors = {known.variable: (code, known) for code, known in design.categories.items()}

    for name, column in complete.items():
        label = formula.restore(name)
        if label in identifiers:  # It cannot change while the effects stay as they are.
            continue
        if name in factors:
            code, known = factors[name]
            base = _at(model, used, name, known.base)
            for level in known.levels.drop([known.base]):
                dummy = (used[name] == level).to_numpy(float)
                jump = Jump(_at(model, used, name, level), base)
                yield f"{formula.restore(code)}[T.{level}]", _absorbed(model, dummy) or jump
        elif not is_numeric(column):
            yield label, "enters through a function of its labels; make that a column"
        elif reason := _absorbed(model, used[name].to_numpy(float)):
            yield label, reason
        elif ((column == 0) | (column == 1)).all():
            yield label, Jump(_at(model, used, name, 1), _at(model, used, name, 0))
        else:
            yield label, _slope(model, used, name)


def _at(model: Model, variables: Variables, name: str, value: Any) -> Floats:
    changed = pd.Series(value, index=variables[name].index)
    return np.array(list(model.sample.design.columns({**variables, name: changed}).values()), float)


def _absorbed(model: Model, values: Floats) -> str | None:
    """A variable may enter through an interaction while the effects hide its main effect."""
    projection = model.estimate.problem.projection(np.ones(len(values)))
    _, basis = orthonormalise(projection, np.array([values]))
    return None if basis.identified[0] else "is constant or absorbed by the fixed effects"


def _slope(model: Model, variables: Variables, name: str) -> Slope | str:
    stepwise = "enters through a step, such as a comparison; make that a column"
    design = model.sample.design
    for code in {factor.expr for term in design.formula.terms for factor in term.factors}:
        for node in ast.walk(ast.parse(code)) if name in variables_of(code) else ():
            compared = isinstance(node, ast.Compare) and name in variables_of(ast.unparse(node))
            if compared or code in design.categories:
                return stepwise
    x = variables[name].to_numpy(float)
    scale = np.full_like(x, x.std())
    if x.min() >= 0:  # Stay where logs and roots are smooth.
        scale = np.minimum(scale, np.maximum(x, x[x > 0].min()))
    step = np.maximum(_STEP * scale, 1e3 * np.spacing(np.abs(x)))

    def difference(step: Floats) -> Floats:
        # Splines are not defined beyond the data.
        up, down = np.minimum(x + step, x.max()), np.maximum(x - step, x.min())
        return (_at(model, variables, name, up) - _at(model, variables, name, down)) / (up - down)

    with np.errstate(all="ignore"):
        derivative = difference(step)
        if not np.isfinite(derivative).all():
            return "has no finite derivative in some rows"
        # Across a jump, the quotient halves when the step doubles.
        gap = np.abs(difference(2 * step) - derivative).sum(axis=1)
    smooth = derivative.any() and (gap <= 1e-3 * np.abs(derivative).sum(axis=1)).all()
    return Slope(derivative) if smooth else stepwise

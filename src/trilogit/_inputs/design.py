"""Evaluates the regressors of a formula, on the estimation sample and on new data."""

import ast
import copy
import math
import re
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor, Term
from formulaic.transforms import TRANSFORMS
from formulaic.transforms.contrasts import TreatmentContrasts
from formulaic.utils.stateful_transforms import stateful_eval
from numpy.typing import NDArray

from trilogit._arrays import Integers, Mask
from trilogit._errors import TrilogitError
from trilogit._inputs.formula import Formula
from trilogit._inputs.memory import check_size

Variables = Mapping[str, pd.Series]  # By their names in the formula, without missing values.
Column = NDArray[Any]
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


@dataclass(frozen=True)
class _Marked:
    """What C() returns. The levels are settled here, so that the base can change later."""

    values: Any
    contrasts: Any = None
    levels: Iterable[Any] | None = None


_FUNCTIONS = {**TRANSFORMS, "C": _Marked, "factor": _Marked, "sqrt": np.sqrt, "log1p": np.log1p}


@dataclass(frozen=True)
class Categories:
    levels: pd.Index
    contrasts: Any
    variable: str | None  # The column, if the factor is one rather than a function of columns.

    @property
    def base(self) -> Any:
        if isinstance(self.contrasts, TreatmentContrasts):
            return self.contrasts.get_drop_field(list(self.levels), reduced_rank=False)
        return self.levels[0]


def plain(column: pd.Series) -> pd.Series:
    """Numbers of any storage as NumPy numbers, on a fresh index. No value may be missing."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.reset_index(drop=True)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(getattr(column.dtype, "numpy_dtype", None))
    elif (kind := pd.api.types.infer_dtype(column)) in _NUMBERS:
        values = column.to_numpy({"integer": int, "boolean": bool}.get(kind, float))
    else:
        return column.reset_index(drop=True)
    return pd.Series(values, copy=False)


def is_numeric(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"


def evaluate(formula: Formula, code: str, variables: Variables, state: dict[str, Any]) -> Any:
    """The value of one expression. Arithmetic is in doubles, where integers would overflow."""
    if code in variables:
        return variables[code]
    direct = direct_variable(code)
    words = set(re.findall(r"\w+", code))
    called = set(re.findall(r"(\w+)\(", code))
    names = {
        name: column.astype(float) if is_numeric(column) and name != direct else column
        for name, column in variables.items()
        if name in words - called
    }
    try:
        with np.errstate(all="ignore"):
            return stateful_eval(code, {**_FUNCTIONS, **names}, None, state, None)
    except Exception as error:  # The expression is the user's, and may raise anything.
        raise TrilogitError(
            f"'{formula.restore(code)}' cannot be evaluated ({type(error).__name__}: {error}). "
            "Check the columns' types, or compute it as a column of the data."
        ) from error


def direct_variable(code: str) -> str | None:
    """The column f in 'f' or 'C(f, ...)'."""
    node = ast.parse(code, mode="eval").body
    if isinstance(node, ast.Call) and ast.unparse(node.func) in ("C", "factor") and node.args:
        node = node.args[0]
    return node.id if isinstance(node, ast.Name) else None


@dataclass(frozen=True)
class Design:
    formula: Formula
    state: dict[str, Any]  # What transformations such as poly() learnt from the sample.
    categories: dict[str, Categories]

    def columns(self, variables: Variables) -> dict[str, Column]:
        """The regressors by name. Rows with a level that the sample lacked are NaN."""
        return self.encode(_factors(self.formula, variables, copy.deepcopy(self.state)))

    def encode(self, factors: dict[str, Any]) -> dict[str, Column]:
        formula = self.formula
        for code, value in factors.items():
            if isinstance(value, _Marked) and code not in self.categories:
                raise TrilogitError(f"'{formula.restore(code)}' must be numeric, as in the fit.")
        if all(len(term.factors) == 1 for term in formula.terms) and all(
            isinstance(value, np.ndarray) and value.ndim == 1 and code not in self.categories
            for code, value in factors.items()
        ):
            return {formula.restore(code): value for code, value in factors.items()}
        rows = _length(next(iter(factors.values())))
        unseen = np.zeros(rows, bool)
        context = {}
        for code, value in factors.items():
            if code in self.categories:
                known = self.categories[code]
                positions = known.levels.get_indexer(_labels(value))
                unseen |= positions < 0
                levels = pd.Categorical.from_codes(positions.clip(0), known.levels)
                context[code] = TRANSFORMS["C"](pd.Series(levels), known.contrasts)
            else:
                context[code] = value.astype(float) if isinstance(value, np.ndarray) else value
        terms = [
            Term([Factor(f.expr, eval_method="lookup") for f in term.factors])
            for term in formula.terms
        ]
        try:
            # The effects span the intercept, so factors lose a level as if it were there.
            with np.errstate(all="ignore"), warnings.catch_warnings():
                warnings.simplefilter("ignore", pd.errors.PerformanceWarning)
                matrix = formulaic.Formula(["1", *terms], _ordering="none").get_model_matrix(
                    pd.DataFrame(index=range(rows)), context=context, na_action="ignore"
                )
        except (formulaic.errors.FormulaicError, ValueError, TypeError) as error:
            raise TrilogitError(f"The regressors cannot be built: {error}") from error
        return {
            formula.restore(name): np.where(unseen, np.nan, column.to_numpy(float))
            for name, column in list(matrix.items())[1:]
        }

    def rebased(self, variables: Variables, rows: Integers) -> tuple["Design", list[str]]:
        """Give each factor a base that occurs in `rows`, and describe the changes."""
        categories, changes = dict(self.categories), []
        for code, known in self.categories.items():
            value = evaluate(self.formula, code, variables, copy.deepcopy(self.state))
            present = known.levels[np.unique(known.levels.get_indexer(_labels(value))[rows])]
            if isinstance(known.contrasts, TreatmentContrasts) and known.base not in present:
                categories[code] = replace(known, contrasts=TreatmentContrasts(present[0]))
                changes.append(
                    f"The base level '{known.base}' of '{self.formula.restore(code)}' occurs in no "
                    f"informative row, so '{present[0]}' is the base instead."
                )
        return replace(self, categories=categories), changes


def learn(formula: Formula, variables: Variables) -> tuple[Design, dict[str, Column]]:
    """The design of the estimation sample, and its columns."""
    state: dict[str, Any] = {}
    factors = _factors(formula, variables, state)
    categories = {
        code: _categories(formula, code, value)
        for code, value in factors.items()
        if isinstance(value, _Marked)
    }

    def width(code: str) -> int:
        value = factors[code]
        if code in categories:
            return len(categories[code].levels)
        return len(value) if isinstance(value, dict) else math.prod(np.shape(value)[1:])

    widths = {
        formula.restore(str(term)): math.prod(width(factor.expr) for factor in term.factors)
        for term in formula.terms
    }
    check_size(_length(next(iter(factors.values()))), widths)
    design = Design(formula, state, categories)
    return design, design.encode(factors)


def not_finite(columns: Iterable[Column]) -> Mask | None:
    bad = [~np.isfinite(c) for c in columns if c.dtype.kind == "f" and not np.isfinite(c).all()]
    return np.logical_or.reduce(bad) if bad else None


def _factors(formula: Formula, variables: Variables, state: dict[str, Any]) -> dict[str, Any]:
    """Each factor as an array, a `_Marked`, or formulaic's collection of columns."""
    rows = len(next(iter(variables.values()), ()))
    factors: dict[str, Any] = {}
    for factor in (factor for term in formula.terms for factor in term.factors):
        code = factor.expr
        if code in factors:
            continue
        value = evaluate(formula, code, variables, state)
        if isinstance(value, formulaic.FactorValues) and np.ndim(value.__wrapped__) == 1:
            value = value.__wrapped__
        if not rows or _length(value) != rows:
            raise TrilogitError(f"'{formula.restore(code)}' must give one value for each row.")
        if not isinstance(value, _Marked | formulaic.FactorValues) and np.ndim(value) == 1:
            column = plain(pd.Series(value, copy=False))
            if column.dtype.kind in "mMc":
                raise TrilogitError(
                    f"'{formula.restore(code)}' is of type {column.dtype}. Convert it to real "
                    "numbers, or wrap it in C() to use it as a factor."
                )
            value = column.to_numpy() if is_numeric(column) else _Marked(column)
        factors[code] = value
    return factors


def _length(value: Any) -> int:
    if isinstance(value, _Marked):
        value = value.values
    if isinstance(value, dict):
        value = next(iter(value.values()))
    return np.shape(value)[0] if np.ndim(value) else 0


def _labels(value: Any) -> pd.Series:
    return pd.Series(value.values if isinstance(value, _Marked) else value)


def _categories(formula: Formula, code: str, value: _Marked) -> Categories:
    if value.levels is not None:
        levels = pd.Index(value.levels)
    else:
        levels = _labels(value).astype("category").cat.remove_unused_categories().cat.categories
    contrasts = value.contrasts if value.contrasts is not None else TreatmentContrasts
    contrasts = contrasts() if isinstance(contrasts, type) else contrasts
    found = Categories(levels, contrasts, direct_variable(code))
    name = formula.restore(code)
    if len(levels) < 2:
        raise TrilogitError(f"The factor '{name}' has fewer than two levels. Remove it.")
    if found.base not in levels:
        raise TrilogitError(f"'{found.base}' is not a level of '{name}'. Choose another base.")
    return found

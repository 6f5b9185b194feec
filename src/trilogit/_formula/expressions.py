"""Evaluates one expression of a formula, and holds the statistics that it takes of the sample."""

import ast
import builtins
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Integers, Mask
from trilogit._errors import TrilogitError
from trilogit._formula.formula import LABELLING, Formula, variables_of
from trilogit._formula.functions import FUNCTIONS, call_stateful, is_stateful
from trilogit._formula.undefined import UndefinedRows
from trilogit._frames.frames import is_numeric, not_finite, plain

Variables = Mapping[str, pd.Series]  # By their names in the formula.
# The parts of an expression that are statistics of the sample, by their text, inner parts first.
Statistics = dict[str, Any]


def select(variables: Variables, names: Iterable[str], rows: Integers | slice) -> Variables:
    if isinstance(rows, slice):
        return {name: plain(variables[name]) for name in names}
    return {name: plain(pd.Series(variables[name].array[rows], copy=False)) for name in names}


def count_rows(variables: Variables) -> int:
    return len(next(iter(variables.values()), ()))


def evaluate(
    formula: Formula, code: str, variables: Variables, statistics: Statistics, *, fitting: bool
) -> tuple[Any, Mask | None]:
    """The value of an expression, and the rows in which it is undefined.

    When `fitting`, its statistics are computed and put into `statistics`. Otherwise they are held
    at the values there.
    """
    if code in variables:
        return variables[code], None
    try:
        with np.errstate(all="ignore"):
            root = ast.parse(code, mode="eval").body
            evaluation = _Evaluation(variables, statistics, fitting=fitting)
            value = evaluation.value(root)
            return value, evaluation.undefined.of(root)
    except Exception as error:  # The expression is the user's, and may raise anything.
        raise TrilogitError(
            f"'{formula.restore(code)}' cannot be evaluated ({formula.restore(str(error))}). "
            "Check the columns' types, or compute it as a column of the data."
        ) from error


@dataclass(frozen=True)
class _GroupStatistic:
    """A statistic for each group, as from x.groupby(g).transform('mean')."""

    groups: pd.MultiIndex
    values: pd.Series

    def at(self, keys: pd.MultiIndex) -> pd.Series:
        places = self.groups.get_indexer(keys)
        return pd.Series(self.values.array.take(places, allow_fill=True))


class _Evaluation:
    """Goes through the syntax tree itself, to see which parts are statistics of the sample."""

    def __init__(self, variables: Variables, statistics: Statistics, *, fitting: bool) -> None:
        self._variables, self._statistics, self._fitting = variables, statistics, fitting
        self._rows = count_rows(variables)
        self.undefined = UndefinedRows(self._rows)

    def value(self, node: ast.expr) -> Any:
        value = self._held_or_computed(node)
        self.undefined.record(node, value)
        return value

    def _held_or_computed(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Name) and node.id in self._variables:
            column = self._variables[node.id]
            # Arithmetic is in doubles, where integers would overflow.
            return column.astype(float) if is_numeric(column) else column
        text = ast.unparse(node)
        if isinstance(node, ast.Lambda) or not self._variables.keys() & variables_of(text):
            return eval(text, {**self._variables, **FUNCTIONS})
        held = self._statistics.get(text)
        if isinstance(held, _GroupStatistic):
            return held.at(self._group_keys(node))
        if held is not None and not isinstance(held, dict):  # A dict is a function's own state.
            return held
        value = self._computed(node)
        if self._fitting and (self._is_statistic(value) or _grouping(node) is not None):
            return self._hold(node, value)
        return value

    def _is_statistic(self, value: Any) -> bool:
        if isinstance(value, np.ndarray | pd.Series | pd.Index):
            return value.shape[:1] != (self._rows,)
        return not isinstance(value, dict) and bool(pd.api.types.is_scalar(value))

    def _hold(self, node: ast.expr, value: Any) -> Any:
        """Keep a statistic for later calls, and return its value in this one."""
        source, statistic = self, value
        is_spoilt = not_finite([np.atleast_1d(value)]) is not None
        if is_spoilt and 0 < self.undefined.not_finite.mean() < 1:
            # One log(0) must cost its own row, and not spoil the mean of all.
            rows = np.flatnonzero(~self.undefined.not_finite)
            defined = select(self._variables, self._variables, rows)
            source = _Evaluation(defined, self._statistics, fitting=False)
            statistic = source._computed(node)
        if _grouping(node) is None:
            self._statistics[ast.unparse(node)] = statistic
            return statistic
        keys = source._group_keys(node)
        first = ~keys.duplicated()
        by_group = _GroupStatistic(keys[first], statistic[first])
        if not by_group.at(keys).equals(statistic):  # It varies within groups, like a running sum.
            return value
        self._statistics[ast.unparse(node)] = by_group
        return by_group.at(self._group_keys(node))

    def _group_keys(self, node: ast.expr) -> pd.MultiIndex:
        grouping = _grouping(node)
        assert grouping is not None
        keys = self.value(grouping)
        return pd.MultiIndex.from_arrays(keys if isinstance(keys, list) else [keys])

    def _computed(self, node: ast.expr) -> Any:
        match node:
            case ast.Call():
                return self._called(node)
            case ast.BinOp(left, ast.BitAnd(), right):
                return self._truth(left) & self._truth(right)
            case ast.BinOp(left, ast.BitOr(), right):
                return self._truth(left) | self._truth(right)
            case ast.UnaryOp(ast.Invert() | ast.Not(), operand):
                return np.logical_not(self._truth(operand))
        return self._computed_by_python(node)

    def _computed_by_python(self, node: ast.expr) -> Any:
        """Python does the node's own step, with names in place of its parts' values."""
        scope: dict[str, Any] = {}
        is_arithmetic = isinstance(node, ast.BinOp | ast.UnaryOp)

        def with_named_parts(whole: ast.expr) -> ast.expr:
            return type(whole)(**{field: named(part) for field, part in ast.iter_fields(whole)})

        def named(part: Any) -> Any:
            if isinstance(part, list):
                return [named(item) for item in part]
            if not isinstance(part, ast.expr):
                return part
            if isinstance(part, ast.Slice | ast.Starred):  # They have no value of their own.
                return with_named_parts(part)
            value = self.value(part)
            name = f"_{len(scope)}"
            scope[name] = _as_number(value) if is_arithmetic else value
            return ast.Name(name, ast.Load())

        return eval(ast.unparse(with_named_parts(node)), scope)

    def _truth(self, node: ast.expr) -> Any:
        value = self.value(node)
        ones = value == 1
        if not np.all(ones | (value == 0) | pd.isna(value)):
            raise ValueError(f"&, | and ~ need 0 or 1, and '{ast.unparse(node)}' has other values")
        return ones

    def _called(self, node: ast.Call) -> Any:
        name = node.func.id if isinstance(node.func, ast.Name) else None
        function = self.value(node.func) if name is None else _function_named(name)
        arguments = [self.value(argument) for argument in node.args]
        options = {str(option.arg): self.value(option.value) for option in node.keywords}
        if name in LABELLING and arguments:  # Labels keep their type.
            arguments[0] = self._variables.get(ast.unparse(node.args[0]), arguments[0])
        if isinstance(function, np.ufunc) or is_stateful(function) or name in ("log", "exp10"):
            arguments = [_as_number(argument) for argument in arguments]
        if isinstance(function, np.ufunc) and len(arguments) > function.nin:
            raise TypeError(f"{ast.unparse(node.func)}() has too many arguments")
        if is_stateful(function):
            state = self._statistics.setdefault(ast.unparse(node), {})
            return call_stateful(function, arguments, options, state)
        return function(*arguments, **options)


def _function_named(name: str) -> Any:
    function = FUNCTIONS.get(name, getattr(builtins, name, None))
    if function is None:
        raise NameError(f"there is no function {name}(); NumPy's are written like np.sin()")
    return function


def _grouping(node: ast.expr) -> ast.expr | None:
    """The keys in x.groupby(keys).transform(...)."""
    match node:
        case ast.Call(ast.Attribute(ast.Call(ast.Attribute(_, "groupby"), [keys]), "transform")):
            return keys
    return None


def _as_number(value: Any) -> Any:
    """In NumPy, True + True is True, and exp(True) has three digits."""
    is_boolean = getattr(getattr(value, "dtype", None), "kind", None) == "b"
    return value.astype(float) if is_boolean else value

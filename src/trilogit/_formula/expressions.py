"""Evaluates one expression of a formula, and holds what it learns from the sample."""

import ast
import builtins
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from trilogit._arrays import Integers
from trilogit._errors import TrilogitError
from trilogit._formula.formula import LABELLING, Formula, variables_of
from trilogit._frames.frames import is_numeric, not_finite, plain

Variables = Mapping[str, pd.Series]  # By their names in the formula.
State = dict[str, Any]  # What parts of an expression learnt from the sample, by their text.


@dataclass(frozen=True)
class FactorCall:
    """What C() returns. The levels are settled later, so that the base can still change."""

    data: Any
    contrasts: Any = None
    levels: Iterable[Any] | None = None
    spans_intercept: bool = True


@dataclass(frozen=True)
class IndicatorCall:
    """What i() returns."""

    data: Any
    times: Any
    references: list[Any] | None


def _indicated(data: Any, var: Any = None, ref: Any = None, **others: Any) -> IndicatorCall:
    if others:
        raise TypeError(f"i() has no option '{next(iter(others))}'; write i(t, d, ref=5)")
    if ref is None and not isinstance(var, pd.Series | np.ndarray):  # fixest reads i(t, 5) so.
        var, ref = None, var
    several = pd.api.types.is_list_like(ref)
    return IndicatorCall(data, var, None if ref is None else list(ref) if several else [ref])


def _hashed(
    data: Any, levels: int, contrasts: Any = None, spans_intercept: bool = False
) -> FactorCall:
    hashes = TRANSFORMS["hashed"](data, levels).__wrapped__
    return FactorCall(hashes, contrasts, None, spans_intercept)


FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    "C": FactorCall,
    "factor": FactorCall,
    "i": _indicated,
    "hashed": _hashed,
    "c": lambda *items: list(items),
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "asinh": np.arcsinh,
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "exp10": lambda x: np.power(10.0, x),  # Formulaic's is x**10.
}
_BY_ROW = ("I", "log", "exp10", "abs", "c", "np.where", "Treatment", *LABELLING)


def select(variables: Variables, names: Iterable[str], rows: Integers | slice) -> Variables:
    if isinstance(rows, slice):
        return {name: plain(variables[name]) for name in names}
    return {name: plain(pd.Series(variables[name].array[rows], copy=False)) for name in names}


def evaluate(formula: Formula, code: str, variables: Variables, state: State, learn: bool) -> Any:
    """The value of an expression. Its statistics go into `state`, or are held at those in it."""
    if code in variables:
        return variables[code]
    try:
        with np.errstate(all="ignore"):
            tree = ast.parse(code, mode="eval").body
            return _Evaluation(variables, state, learn).value(tree)
    except Exception as error:  # The expression is the user's, and may raise anything.
        raise TrilogitError(
            f"'{formula.restore(code)}' cannot be evaluated ({formula.restore(str(error))}). "
            "Check the columns' types, or compute it as a column of the data."
        ) from error


@lru_cache(maxsize=4096)
def is_surely_by_row(code: str) -> bool:
    """Whether it is made only of operations that are known to take each row on its own."""

    def known(node: ast.AST) -> bool:
        if isinstance(node, ast.Call):
            name = ast.unparse(node.func)
            function = getattr(np, name[3:], None) if name[:3] == "np." else FUNCTIONS.get(name)
            by_element = isinstance(function, np.ufunc) and function.signature is None
            return by_element or _learns(function) or name in _BY_ROW or name[:6] == "contr."
        if isinstance(node, ast.Attribute):
            return ast.unparse(node.value) in ("np", "contr")
        return not isinstance(node, ast.Subscript | ast.MatMult)

    return all(map(known, ast.walk(ast.parse(code, mode="eval"))))


def _learns(function: Any) -> bool:
    """Formulaic's scale(), poly() and splines keep a state of their own."""
    return getattr(function, "__is_stateful_transform__", False) is True


@dataclass(frozen=True)
class _ByGroup:
    """A statistic for each group, as from x.groupby(g).transform('mean')."""

    groups: pd.MultiIndex
    values: pd.Series

    def at(self, keys: pd.MultiIndex) -> pd.Series:
        places = self.groups.get_indexer(keys)
        return pd.Series(self.values.array.take(places, allow_fill=True))


class _Evaluation:
    """Goes through the syntax tree itself, to see which parts are statistics of the sample."""

    def __init__(self, variables: Variables, state: State, learn: bool) -> None:
        self._variables, self._state, self._learn = variables, state, learn
        self._rows = len(next(iter(variables.values()), ()))
        self._undefined = np.zeros(self._rows, bool)  # In any part so far.

    def value(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Name) and node.id in self._variables:
            column = self._variables[node.id]
            # Arithmetic is in doubles, where integers would overflow.
            return self._seen(column.astype(float) if is_numeric(column) else column)
        text = ast.unparse(node)
        if isinstance(node, ast.Lambda) or not self._variables.keys() & variables_of(text):
            return eval(text, {**self._variables, **FUNCTIONS})
        held = self._state.get(text)
        if isinstance(held, _ByGroup):
            return held.at(self._keys(node))
        if held is not None and not isinstance(held, dict):
            return held
        value = self._computed(node)
        if self._learn and (self._is_statistic(value) or _grouping(node) is not None):
            value = self._learnt(node, value)
        return self._seen(value)

    def _seen(self, value: Any) -> Any:
        by_row = isinstance(value, pd.Series | np.ndarray) and value.shape == (self._rows,)
        if self._learn and by_row and isinstance(value.dtype, np.dtype):
            gaps = not_finite([np.asarray(value)])
            if gaps is not None:
                self._undefined |= gaps
        return value

    def _is_statistic(self, value: Any) -> bool:
        if isinstance(value, np.ndarray | pd.Series | pd.Index):
            return value.shape[:1] != (self._rows,)
        return not isinstance(value, dict) and bool(pd.api.types.is_scalar(value))

    def _learnt(self, node: ast.expr, value: Any) -> Any:
        source = self
        if not_finite([np.atleast_1d(value)]) is not None and 0 < self._undefined.mean() < 1:
            # One log(0) must cost its own row, and not spoil the mean of all.
            defined = select(self._variables, self._variables, np.flatnonzero(~self._undefined))
            source = _Evaluation(defined, self._state, learn=False)
        found = value if source is self else source._computed(node)
        if _grouping(node) is None:
            self._state[ast.unparse(node)] = found
            return found
        keys = source._keys(node)
        first = ~keys.duplicated()
        table = _ByGroup(keys[first], found[first])
        if not table.at(keys).equals(found):  # It varies within groups, like a running sum.
            return value
        self._state[ast.unparse(node)] = table
        return table.at(self._keys(node))

    def _keys(self, node: ast.expr) -> pd.MultiIndex:
        grouping = _grouping(node)
        assert grouping is not None
        keys = self.value(grouping)
        return pd.MultiIndex.from_arrays(keys if isinstance(keys, list) else [keys])

    def _computed(self, node: ast.expr) -> Any:
        if isinstance(node, ast.Call):
            return self._called(node)
        if isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitAnd | ast.BitOr):
            left, right = self._truth(node.left), self._truth(node.right)
            return left & right if isinstance(node.op, ast.BitAnd) else left | right
        if isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.Invert | ast.Not):
            return np.logical_not(self._truth(node.operand))
        # Python does the rest, on the values of the node's parts.
        scope: dict[str, Any] = {}
        arithmetic = isinstance(node, ast.BinOp | ast.UnaryOp)

        def named(part: Any) -> Any:
            if isinstance(part, list):
                return [named(item) for item in part]
            if not isinstance(part, ast.expr):
                return part
            if isinstance(part, ast.Slice | ast.Starred):
                return type(part)(**{key: named(item) for key, item in ast.iter_fields(part)})
            value, name = self.value(part), f"_{len(scope)}"
            scope[name] = _counted(value) if arithmetic else value
            return ast.Name(name, ast.Load())

        shallow = type(node)(**{key: named(part) for key, part in ast.iter_fields(node)})
        return eval(ast.unparse(shallow), scope)

    def _truth(self, node: ast.expr) -> Any:
        value = self.value(node)
        ones = value == 1
        if not np.all(ones | (value == 0) | pd.isna(value)):
            raise ValueError(f"&, | and ~ need 0 or 1, and '{ast.unparse(node)}' has other values")
        return ones

    def _called(self, node: ast.Call) -> Any:
        name = node.func.id if isinstance(node.func, ast.Name) else None
        if name is None:
            function = self.value(node.func)
        elif (function := FUNCTIONS.get(name, getattr(builtins, name, None))) is None:
            raise NameError(f"there is no function {name}(); NumPy's are written like np.sin()")
        arguments = [self.value(argument) for argument in node.args]
        options = {str(option.arg): self.value(option.value) for option in node.keywords}
        if name in LABELLING and arguments:  # Labels keep their type.
            arguments[0] = self._variables.get(ast.unparse(node.args[0]), arguments[0])
        if isinstance(function, np.ufunc) or _learns(function) or name in ("log", "exp10"):
            arguments = [_counted(argument) for argument in arguments]
        if isinstance(function, np.ufunc) and len(arguments) > function.nin:
            raise TypeError(f"{ast.unparse(node.func)}() has too many arguments")
        if not _learns(function):
            return function(*arguments, **options)
        state = self._state.setdefault(ast.unparse(node), {})
        return _transformed(function, arguments, {**options, "_state": state})


def _grouping(node: ast.expr) -> ast.expr | None:
    """The keys in x.groupby(keys).transform(...)."""
    match node:
        case ast.Call(ast.Attribute(ast.Call(ast.Attribute(_, "groupby"), [keys]), "transform")):
            return keys
    return None


def _counted(value: Any) -> Any:
    """In NumPy, True + True is True, and exp(True) has three digits."""
    is_boolean = getattr(getattr(value, "dtype", None), "kind", None) == "b"
    return value.astype(float) if is_boolean else value


def _transformed(function: Any, arguments: list[Any], options: dict[str, Any]) -> Any:
    """One of formulaic's transformations, which must see finite values alone."""
    (data, *rest), state = arguments, options["_state"]
    if np.ndim(data) != 1:
        return function(data, *rest, **options)
    data = np.asarray(data)
    undefined = not_finite([data])
    if "stand-in" not in state:
        finite = data if undefined is None else data[~undefined]
        if not len(finite):
            raise ValueError("its argument is finite in no row")
        state["stand-in"] = finite[0]
        if undefined is not None:
            function(finite, *rest, **options)
    if undefined is None:
        return function(data, *rest, **options)
    value = function(np.where(undefined, state["stand-in"], data), *rest, **options)
    for columns in value.values() if isinstance(value, dict) else [value]:
        columns[undefined] = np.nan
    return value

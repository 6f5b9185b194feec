"""The functions that a formula may call, beside NumPy's and Python's own."""

import ast
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms import TRANSFORMS

from trilogit._formula.formula import LABELLING
from trilogit._frames.frames import not_finite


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
    multiplier: Any  # The d of i(t, d).
    references: list[Any] | None


def _indicators(data: Any, var: Any = None, ref: Any = None, **others: Any) -> IndicatorCall:
    if others:
        raise TypeError(f"i() has no option '{next(iter(others))}'; write i(t, d, ref=5)")
    if ref is None and not isinstance(var, pd.Series | np.ndarray):  # fixest reads i(t, 5) so.
        var, ref = None, var
    if ref is None:
        return IndicatorCall(data, var, references=None)
    return IndicatorCall(data, var, list(ref) if pd.api.types.is_list_like(ref) else [ref])


def _hashed(
    data: Any, levels: int, contrasts: Any = None, spans_intercept: bool = False
) -> FactorCall:
    hashes = TRANSFORMS["hashed"](data, levels).__wrapped__
    return FactorCall(hashes, contrasts, spans_intercept=spans_intercept)


FUNCTIONS: dict[str, Any] = {
    **TRANSFORMS,
    "C": FactorCall,
    "factor": FactorCall,
    "i": _indicators,
    "hashed": _hashed,
    "c": lambda *items: list(items),
    "sqrt": np.sqrt,
    "log1p": np.log1p,
    "asinh": np.arcsinh,
    "log": lambda x, base=None: np.log(x) if base is None else np.log(x) / np.log(base),
    "exp10": lambda x: np.power(10.0, x),  # Formulaic's is x**10.
}
_BY_ROW = ("I", "log", "exp10", "abs", "c", "np.where", "Treatment", *LABELLING)


@lru_cache(maxsize=4096)
def is_surely_by_row(code: str) -> bool:
    """Whether it is made only of operations that are known to take each row on its own."""
    return all(map(_is_by_row, ast.walk(ast.parse(code, mode="eval"))))


def _is_by_row(node: ast.AST) -> bool:
    if isinstance(node, ast.Attribute):
        return ast.unparse(node.value) in ("np", "contr")
    if not isinstance(node, ast.Call):
        return not isinstance(node, ast.Subscript | ast.MatMult)
    name = ast.unparse(node.func)
    if name in _BY_ROW or name.startswith("contr."):
        return True
    function = FUNCTIONS.get(name)
    if name.startswith("np."):
        function = getattr(np, name.removeprefix("np."), None)
    by_element = isinstance(function, np.ufunc) and function.signature is None
    return by_element or is_stateful(function)


def is_stateful(function: Any) -> bool:
    """Formulaic's scale(), poly() and splines keep their statistics in a state of their own."""
    return getattr(function, "__is_stateful_transform__", False) is True


def call_stateful(
    function: Any, arguments: list[Any], options: dict[str, Any], state: dict[str, Any]
) -> Any:
    """Such a function must see finite values alone. The other rows are NaN in its result."""
    data, *rest = arguments

    def transform(values: Any) -> Any:
        return function(values, *rest, **options, _state=state)

    if np.ndim(data) != 1:
        return transform(data)
    data = np.asarray(data)
    undefined = not_finite([data])
    if "filler" not in state:  # The first call, which is on the sample.
        finite = data if undefined is None else data[~undefined]
        if not len(finite):
            raise ValueError("its argument is finite in no row")
        state["filler"] = finite[0]
        if undefined is not None:
            transform(finite)
    if undefined is None:
        return transform(data)
    value = transform(np.where(undefined, state["filler"], data))
    for columns in value.values() if isinstance(value, dict) else [value]:
        columns[undefined] = np.nan
    return value

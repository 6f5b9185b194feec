"""Follows undefined values, such as log(0), through the parts of an expression.

Arithmetic passes NaN on, but a comparison does not: NaN > 0 is False, which looks like data. So the
rows in which such a step has read an undefined value are recorded beside the values.
"""

import ast
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Mask
from trilogit._formula.formula import LABELLING
from trilogit._frames.frames import in_row_order, not_finite, union

# These are asked whether a value is undefined, so their answer is defined.
_TESTS = (
    "isfinite",
    "isnan",
    "isinf",
    "isneginf",
    "isposinf",
    "isna",
    "isnull",
    "notna",
    "notnull",
)


@dataclass(frozen=True)
class _Part:
    """Rows of one part of an expression. None stands for no row."""

    undefined: Mask | None = None  # Its value is NaN, or an infinity that is not the data's own.
    concealed: Mask | None = None  # Its value looks defined, but rests on one that is not.
    infinite_in_data: Mask | None = None  # As the event time of the never treated: no fault.
    truth: Mask | None = None  # The value itself, if it is true or false.


class UndefinedRows:
    """Is shown the value of each part of one expression, inner parts first."""

    def __init__(self, rows: int) -> None:
        self.not_finite = np.zeros(rows, bool)  # In any part so far.
        self._parts: dict[ast.AST, _Part] = {}

    def of(self, node: ast.expr) -> Mask | None:
        part = self._part(node)
        return union([part.undefined, part.concealed])

    def record(self, node: ast.expr, value: Any) -> None:
        operands = [self._part(operand) for operand in _operands(node)]
        column = self._as_column(value)
        gaps = None if column is None else not_finite([column])
        infinite = union(operand.infinite_in_data for operand in operands)
        if column is not None and gaps is not None:
            self.not_finite |= gaps
            if isinstance(node, ast.Name):
                infinite = np.isinf(column)
            if infinite is not None:
                gaps = gaps & ~(infinite & np.isinf(column))
        truth = column if column is not None and column.dtype == bool else None
        self._parts[node] = _Part(gaps, self._concealed(node, value, operands), infinite, truth)

    def _part(self, node: ast.AST) -> _Part:
        return self._parts.get(node, _Part())

    def _is_by_row(self, value: Any) -> bool:
        is_array = isinstance(value, pd.Series | np.ndarray | pd.Categorical)
        return is_array and value.shape == self.not_finite.shape

    def _as_column(self, value: Any) -> np.ndarray | None:
        if self._is_by_row(value) and isinstance(value.dtype, np.dtype):
            return np.asarray(in_row_order(value) if isinstance(value, pd.Series) else value)
        return None

    def _concealed(self, node: ast.expr, value: Any, operands: list[_Part]) -> Mask | None:
        function = _function_name(node)
        if function == "where" and len(operands) == 3:
            return _concealed_by_choice(node, operands)
        is_discrete = self._is_by_row(value) and value.dtype.kind != "f" and function not in _TESTS
        conceals = is_discrete or function in LABELLING
        inherited = [operand.concealed for operand in operands]
        return union([*inherited, *(operand.undefined for operand in operands if conceals)])


def _concealed_by_choice(node: ast.expr, operands: list[_Part]) -> Mask | None:
    """In np.where(x > 0, log(x), 0) and log(x).where(x > 0, 0), only the chosen branch counts."""
    is_method = isinstance(node, ast.Call) and ast.unparse(node.func) != "np.where"
    condition, if_true, if_false = operands
    if is_method:
        condition, if_true = if_true, condition
    found = [condition.undefined, condition.concealed]
    for branch, is_chosen in ((if_true, True), (if_false, False)):
        if branch.concealed is not None and condition.truth is not None:
            found.append(branch.concealed & (condition.truth == is_chosen))
        else:
            found.append(branch.concealed)
    return union(found)


def _function_name(node: ast.expr) -> str | None:
    """The f in f(x), np.f(x) or x.f()."""
    match node:
        case ast.Call(ast.Name(name) | ast.Attribute(_, name)):
            return name
    return None


def _operands(node: ast.expr) -> Iterable[ast.AST]:
    """The parts that a node is computed from. The x of x.gt(0) comes first."""
    if not isinstance(node, ast.Call):
        return [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    arguments = [*node.args, *(keyword.value for keyword in node.keywords)]
    if isinstance(node.func, ast.Attribute) and ast.unparse(node.func.value) != "np":
        return [node.func.value, *arguments]
    return arguments

"""Evaluates an expression of the coefficients, with its exact gradient."""

import ast
import operator
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from trilogit._after_fit.notation import Expression, unreadable
from trilogit._arrays import Floats, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._formula.names import canonical_key

NEGATIVE_VARIANCE = (
    "The corrected errors of PPML, and errors that are clustered in several ways, can give that "
    "where few clusters inform a term. Use the uncorrected fit's errors with one way of "
    "clustering, or fewer and broader terms."
)


@dataclass(frozen=True)
class Function:
    """A function of the coefficients, at their estimates. Its operators apply the chain rule."""

    value: np.float64
    gradient: Floats
    reads: Mask  # The coefficients that it is computed from.
    is_linear: bool = True

    @property
    def is_constant(self) -> bool:
        return not self.reads.any()

    def __neg__(self) -> "Function":
        return _chained(-self.value, [(self, -1.0)], is_linear=True)

    def __add__(self, other: "Function") -> "Function":
        return _chained(self.value + other.value, [(self, 1.0), (other, 1.0)], is_linear=True)

    def __sub__(self, other: "Function") -> "Function":
        return self + -other

    def __mul__(self, other: "Function") -> "Function":
        slopes = [(self, other.value), (other, self.value)]
        is_linear = self.is_constant or other.is_constant
        return _chained(self.value * other.value, slopes, is_linear=is_linear)

    def __truediv__(self, other: "Function") -> "Function":
        ratio = self.value / other.value
        slopes = [(self, 1 / other.value), (other, -ratio / other.value)]
        return _chained(ratio, slopes, is_linear=other.is_constant)

    def __pow__(self, other: "Function") -> "Function":
        base, exponent = self.value, other.value
        power = base**exponent
        slopes = [(self, exponent * base ** (exponent - 1)), (other, power * np.log(base))]
        return _chained(power, slopes, is_linear=False)

    def exp(self) -> "Function":
        return _chained(np.exp(self.value), [(self, np.exp(self.value))], is_linear=False)

    def log(self) -> "Function":
        return _chained(np.log(self.value), [(self, 1 / self.value)], is_linear=False)

    def sqrt(self) -> "Function":
        return _chained(np.sqrt(self.value), [(self, 0.5 / np.sqrt(self.value))], is_linear=False)


def _chained(value: np.float64, slopes: list[tuple[Function, Any]], *, is_linear: bool) -> Function:
    """The result of an operation, from its value and its slope in each operand."""
    first, _ = slopes[0]
    gradient, reads = np.zeros_like(first.gradient), np.zeros_like(first.reads)
    for operand, slope in slopes:
        if not operand.is_constant:  # The slope in a constant may not exist, as in (-2)^2.
            gradient += slope * operand.gradient
            reads |= operand.reads
            is_linear = is_linear and operand.is_linear
    return Function(value, gradient, reads, is_linear or not reads.any())


_OPERATORS: dict[type, Callable[[Function, Function], Function]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: operator.pow,
}
_FUNCTIONS = {"exp": Function.exp, "log": Function.log, "sqrt": Function.sqrt}


@dataclass(frozen=True)
class Estimates:
    """What a restriction or a combination may name."""

    coefficients: pd.Series
    covariance: Floats

    @property
    def names(self) -> list[str]:
        return list(self.coefficients.index)

    @cached_property
    def known(self) -> Mask:
        """The coefficients that have both an estimate and a variance."""
        return self.coefficients.notna().to_numpy() & ~np.isnan(self.covariance.diagonal())

    @cached_property
    def known_covariance(self) -> Floats:
        """With zeros for the other coefficients, which no function that is accepted depends on."""
        return np.where(np.outer(self.known, self.known), self.covariance, 0.0)

    def has(self, name: str) -> bool:
        return canonical_key(name) in self._by_key

    def function_of(self, name: str) -> Function:
        """A coefficient, in any spelling."""
        if name not in self.coefficients.index:
            name = self._by_key[canonical_key(name)]
        weights = np.asarray(self.coefficients.index == name, float)
        return Function(weights @ self._values, weights, reads=weights != 0)

    def evaluate(self, expression: Expression, *, linear: bool = False) -> Function:
        """Refuses an expression that has no value or, if it must be `linear`, is not."""
        text = expression.text
        with np.errstate(all="ignore"):
            function = self._evaluate(expression.node, text)
        if linear and not function.is_linear:
            raise TrilogitError(
                f"'{text}' is not linear in the coefficients. Write it like 'x1 + 2 * x2', or "
                "use nlcom()."
            )
        involved = function.gradient != 0 if function.is_linear else function.reads
        if not involved.any():
            raise TrilogitError(f"'{text}' involves no coefficient. Write it like 'x1 + 2 * x2'.")
        if (lost := involved & function.reads & ~self.known).any():
            raise TrilogitError(
                f"'{text}' involves {listing(self.coefficients.index[lost])}, which has no "
                "estimate or no standard error. Leave that out."
            )
        if not np.isfinite([function.value, *function.gradient]).all():
            raise TrilogitError(
                f"'{text}' has no finite value or slope at the estimates. Look for a division by "
                "zero, or the log or root of a number that is not positive."
            )
        return function

    @cached_property
    def _by_key(self) -> dict[str, str]:
        return {canonical_key(name): name for name in self.names}

    @cached_property
    def _values(self) -> Floats:
        return np.where(self.known, self.coefficients, 0.0)

    def _evaluate(self, node: ast.expr, text: str) -> Function:
        match node:
            case ast.Name(name):
                return self.function_of(name)
            case ast.Constant(int() | float() as number):
                zeros = np.zeros(len(self.coefficients))
                return Function(np.float64(str(number)), zeros, reads=zeros != 0)
            case ast.UnaryOp(ast.UAdd(), operand):
                return self._evaluate(operand, text)
            case ast.UnaryOp(ast.USub(), operand):
                return -self._evaluate(operand, text)
            case ast.Call(ast.Name(name), [argument], []):
                return _FUNCTIONS[name](self._evaluate(argument, text))
            case ast.BinOp():
                return self._evaluate_chain(node, text)
        raise unreadable(text)

    def _evaluate_chain(self, node: ast.expr, text: str) -> Function:
        """In a loop, as a sum of a thousand terms is a tree too deep for recursion."""
        steps = []
        while isinstance(node, ast.BinOp):
            steps.append((_OPERATORS[type(node.op)], node.right))
            node = node.left
        function = self._evaluate(node, text)
        for operation, operand in reversed(steps):
            function = operation(function, self._evaluate(operand, text))
        return function

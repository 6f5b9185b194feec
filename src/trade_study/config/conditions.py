"""A scenario's `where`: a condition on the panel's columns. It is parsed, and never run as code."""

import ast
import operator
import re
from collections.abc import Callable, Iterator
from typing import Any

from trade_study.common.errors import StudyError
from trade_study.config.names import SIDES, group_dummies

COMPARISONS: dict[type, Callable[[Any, Any], Any]] = {
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Lt: operator.lt,
    ast.LtE: operator.le,
    ast.Gt: operator.gt,
    ast.GtE: operator.ge,
}
# As in pandas' query, these bind as loosely as the words do. Texts in quotes stay as they are.
_WORDS = {"&": " and ", "|": " or ", "~": " not "}
_SYMBOLS = re.compile(r"""('[^']*'|"[^"]*")|`([^`]+)`|([&|~])""")
_LANGUAGE = (
    "A condition has names, numbers and texts in quotes; the comparisons ==, !=, <, <=, >, >= and "
    "in [...]; and the words and, or and not. An example: exporter == 'USA' and dist > 5000."
)


def parse(text: str) -> ast.expr:
    """A tree of names, constants, lists of constants, single comparisons, and, or and not."""
    quoted: dict[str, str] = {}

    def plain(found: re.Match[str]) -> str:
        if found[2]:
            return quoted.setdefault(found[2], f"_quoted_{len(quoted)}")
        return found[1] or _WORDS[found[3]]

    try:
        tree = ast.parse(_SYMBOLS.sub(plain, " ".join(text.splitlines())).strip(), mode="eval")
        return _condition(tree.body, {alias: name for name, alias in quoted.items()})
    except StudyError:
        raise
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        raise StudyError(f"'{text}' cannot be read. {_LANGUAGE}") from None


def names_in(condition: ast.expr) -> list[str]:
    found = (node.id for node in ast.walk(condition) if isinstance(node, ast.Name))
    return list(dict.fromkeys(found))


def _condition(node: ast.expr, names: dict[str, str]) -> ast.expr:
    match node:
        case ast.BoolOp(word, parts):
            return ast.BoolOp(word, [_condition(part, names) for part in parts])
        case ast.UnaryOp(ast.Not(), part):
            return ast.UnaryOp(ast.Not(), _condition(part, names))
        case ast.Compare(first, signs, others):
            sides = [_value(side, names) for side in (first, *others)]
            return ast.BoolOp(ast.And(), list(_comparisons(sides, signs)))
        case ast.Name():
            return _value(node, names)
    raise ValueError


def _value(node: ast.expr, names: dict[str, str]) -> ast.expr:
    match node:
        case ast.Name(name):
            return ast.Name(names.get(name, name))
        case ast.Constant(int() | float() | str()):
            return node
        case ast.UnaryOp(ast.USub(), ast.Constant(int() | float() as number)):
            return ast.Constant(-number)
        case ast.List(items) | ast.Tuple(items) | ast.Set(items):
            values = [_value(item, names) for item in items]
            for value in values:
                _require_quotes(value)
            if values and all(isinstance(value, ast.Constant) for value in values):
                return ast.List(values)
    raise ValueError


def _comparisons(sides: list[ast.expr], signs: list[ast.cmpop]) -> Iterator[ast.expr]:
    """Each has a name on its left."""
    mirrored = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE}
    for left, sign, right in zip(sides, signs, sides[1:], strict=False):
        match left, sign, right:
            case ast.Name(), ast.In() | ast.NotIn(), ast.List():
                yield ast.Compare(left, [sign], [right])
            case ast.Name(side), ast.In() | ast.NotIn(), ast.Name(group) if side in SIDES:
                member = ast.Name(group_dummies(group)[1 + SIDES.index(side)])
                yield member if isinstance(sign, ast.In) else ast.UnaryOp(ast.Not(), member)
            case ast.Name(name), _, ast.Name() | ast.Constant() if type(sign) in COMPARISONS:
                if name in SIDES and getattr(right, "id", None) not in SIDES:
                    _require_quotes(right)
                yield ast.Compare(left, [sign], [right])
            case ast.Constant(), _, ast.Name() if type(sign) in COMPARISONS:
                yield ast.Compare(right, [mirrored.get(type(sign), type(sign))()], [left])
            case _:
                raise ValueError


def _require_quotes(node: ast.expr) -> None:
    if isinstance(node, ast.Name):
        raise StudyError(f"{node.id} is read as a column. Put a code in quotes, as in '{node.id}'.")

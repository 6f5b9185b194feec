"""Reads the text of restrictions and combinations, for `wald`, `lincom` and `nlcom` alike.

Names such as `t::-1:d` or `log(dist)` are no Python, or would be misread as such. So each name is
first replaced by a placeholder, and Python's parser reads the rest. The text is never run.
"""

import ast
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise

from trilogit._errors import TrilogitError, listing
from trilogit._formula import tree
from trilogit._formula.names import canonical_key

FUNCTIONS = ("exp", "log", "sqrt")
_SYMBOLS = {"^": "**", "=": "==", "\N{MINUS SIGN}": "-"}
_SYMBOL = re.compile(r"\s+|\*\*|==|[-+*/^(),=\N{MINUS SIGN}]")
_NUMBER = re.compile(r"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?(?![\w.:])")
_FUNCTION = re.compile(rf"(?:{'|'.join(FUNCTIONS)})(?=\s*\()")
_FUNCTION_OF_QUOTED = re.compile(rf"{_FUNCTION.pattern}\s*\(\s*`(?P<name>[^`]+)`\s*\)")
_QUOTED = re.compile(r"`([^`]+)`")
_END_OF_NAME = re.compile(r"(?<=\S)(?=\s*(?:[-+*/^),=<>\N{MINUS SIGN}]|$))")


class UnknownNameError(TrilogitError):
    """The text names something that is not a coefficient."""

    name = ""


@dataclass(frozen=True)
class Expression:
    """Arithmetic on coefficients. In its tree, each `ast.Name` holds a coefficient's own name."""

    text: str
    node: ast.expr
    names: tuple[str, ...]  # Those that the text holds.


def checked_texts(given: object) -> list[str]:
    texts = [given] if isinstance(given, str) else given
    if not (isinstance(texts, Sequence) and texts and all(isinstance(t, str) for t in texts)):
        raise TrilogitError("Pass text such as 'x1 + x2', or a list of such texts.")
    return [text.strip() for text in texts]


def parse_expression(text: str, names: Iterable[str]) -> Expression:
    """One expression, such as 'a + 2 * b'."""
    node, used = _parse(text, names)
    if isinstance(node, ast.Compare | ast.Tuple):
        raise TrilogitError(
            f"'{text}' must be one expression, such as 'x1 + x2'. For several, pass a list. "
            "To test, use wald()."
        )
    return Expression(text, node, used)


def parse_restrictions(text: str, names: Iterable[str]) -> list[Expression]:
    """The expressions that 'a = b = 0, c - 1' sets to zero: here a - b, b - 0 and c - 1."""
    node, used = _parse(text, names)
    zeros: list[ast.expr] = []
    for part in node.elts if isinstance(node, ast.Tuple) else [node]:
        if isinstance(part, ast.Compare):
            sides = pairwise([part.left, *part.comparators])
            zeros += [ast.BinOp(left, ast.Sub(), right) for left, right in sides]
        else:
            zeros.append(part)
    if not zeros:
        raise unreadable(text)
    return [Expression(text, zero, used) for zero in zeros]


def unreadable(text: str) -> TrilogitError:
    return TrilogitError(
        f"'{text}' cannot be read. Write it like 'x1 + 2 * x2', with coefficients, numbers, "
        "brackets and + - * /. nlcom() also takes ^, exp(), log() and sqrt()."
    )


def _parse(text: str, names: Iterable[str]) -> tuple[ast.expr, tuple[str, ...]]:
    scanner = _Scanner(text, names)
    try:
        root = ast.parse(scanner.as_python(), mode="eval").body
    except (SyntaxError, RecursionError, MemoryError):
        raise unreadable(text) from None
    for node in ast.walk(root):
        if isinstance(node, ast.Call) and getattr(node.func, "id", None) not in FUNCTIONS:
            raise unreadable(text)
        if isinstance(node, ast.Name):
            node.id = scanner.found.get(node.id, node.id)
    return root, tuple(dict.fromkeys(scanner.found.values()))


class _Scanner:
    """Goes through a text from the left. At each place, the longest name that fits wins."""

    def __init__(self, text: str, names: Iterable[str]) -> None:
        self.found: dict[str, str] = {}  # The name behind each placeholder.
        self._text = text
        self._names = dict.fromkeys(names)
        self._by_key = {canonical_key(name): name for name in self._names}
        # Further spaces and backticks make a spelling longer than the name itself.
        self._longest = 2 * max(map(len, self._names), default=0) + 10
        self._ends = [end.start() for end in _END_OF_NAME.finditer(text)]

    def as_python(self) -> str:
        tokens, place = [], 0
        while place < len(self._text):
            token, place = self._token_at(place)
            tokens.append(token)
        return " ".join(filter(None, tokens))

    def _token_at(self, start: int) -> tuple[str, int]:
        """The token of Python, and where its text ends."""
        text = self._text
        if not text[start].isspace():
            ends = [end for end in self._ends if start < end <= start + self._longest]
            for end in reversed(ends):
                if (name := self._name_spelt(text[start:end])) is not None:
                    placeholder = f"_{len(self.found)}"
                    self.found[placeholder] = name
                    return placeholder, end
        if symbol := _SYMBOL.match(text, start):
            return _SYMBOLS.get(symbol[0], symbol[0].strip()), symbol.end()
        if number := _NUMBER.match(text, start):
            return re.sub(r"^0+(?=\d)", "", number[0]), number.end()  # Python refuses 007.
        if function := _FUNCTION.match(text, start):
            return function[0], function.end()
        raise self._refusal(text[start:])

    def _name_spelt(self, spelling: str) -> str | None:
        if quoted := _QUOTED.fullmatch(spelling):
            spelling = quoted[1]
        if spelling in self._names:
            return spelling
        call = _FUNCTION_OF_QUOTED.fullmatch(spelling)
        if call and call["name"] in self._names:  # log(`x`) is the log of the coefficient x.
            return None
        return self._by_key.get(canonical_key(spelling))

    def _refusal(self, rest: str) -> TrilogitError:
        """The error for a text whose `rest` starts with nothing that is known."""
        name = _leading_name(rest)
        if not name or self._name_spelt(name) is not None:
            return unreadable(self._text)
        error = UnknownNameError(
            f"'{name}' in '{self._text}' is not a coefficient. They are "
            f"{listing(self._names, 20)}. A whole term with several columns can only be tested, "
            "and stands alone, as in wald(['C(g)', 'x'])."
            + " To test leads, fit with staggered(d, leads=True)."
            * (name == "leads")
        )
        error.name = name
        return error


def _leading_name(text: str) -> str:
    """As far as it can be told without knowing the name: up to a space or an operator."""
    name = ""
    for node in tree.parse_tree(text):
        is_sign_of_level = node == "-" and name.endswith(":")
        if not (tree.is_operand(node) or node == ":" or is_sign_of_level):
            break
        name += str(node)
    return name.strip("`")

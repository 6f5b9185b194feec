"""Splits a formula into outcome, regressors and effects. Formulaic parses the regressors."""

import ast
import difflib
import keyword
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

import formulaic
from formulaic.parser.types import Term

from trilogit._errors import TrilogitError, listing

Combination = tuple[str, ...]  # Identifiers joined by ^: columns, or a `Pair` of them.
EXAMPLE = "'y ~ x1 + x2 | i^t + j^t + i^j'"
_TOKENS = re.compile(r"""`[^`]+`|"[^"]*"|'[^']*'|[\w.]+|\*\*|\s+|.""", re.DOTALL)
_ALIAS = re.compile(r"_column\d+_")
_REFUSED = {
    "lag": "shifts by row, not by period: make the lag a column of the data",
    "i": "is fixest's notation: write C(f), C(f, contr.treatment('base')) or C(f):x",
    "offset": "is not a term here: pass offset='column'",
    "Q": "is not needed: put the column's name in backticks",
}


class Pair(str):
    """'sym(i, j)' or 'dyadic(i, j)': an identifier that is made of two columns, in either order.

    It is its own name, so that it can stand wherever a column's name does.
    """

    kind: Literal["sym", "dyadic"]
    columns: tuple[str, str]

    def __new__(cls, kind: Literal["sym", "dyadic"], first: str, second: str) -> "Pair":
        pair = super().__new__(cls, f"{kind}({first}, {second})")
        pair.kind, pair.columns = kind, (first, second)
        return pair

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return Pair, (self.kind, *self.columns)


def columns_of(*combinations: Iterable[str]) -> list[str]:
    """The columns that some identifiers are read from."""
    names = (name for names in combinations for name in names)
    return list(
        dict.fromkeys(c for n in names for c in (n.columns if isinstance(n, Pair) else [n]))
    )


@dataclass(frozen=True)
class Formula:
    """Columns whose names are not plain Python go by an alias in `outcome` and `terms`."""

    outcome: str
    terms: tuple[Term, ...]
    effects: tuple[Combination, ...]
    outcome_variables: tuple[str, ...]
    variables: tuple[str, ...]  # Those of the regressors, in order of appearance.
    aliases: dict[str, str]

    def restore(self, text: str) -> str:
        """Put the columns' own names back."""
        return _ALIAS.sub(lambda match: self.aliases.get(match[0], match[0]), text)

    def as_written(self, text: str) -> str:
        """Like `restore`, for advice that can be pasted into a formula."""
        return _ALIAS.sub(lambda match: f"`{self.restore(match[0])}`", text)


def require_column(name: object, columns: Collection[object], role: str) -> str:
    if not isinstance(name, str):
        raise TrilogitError(f"The {role} must be the name of a column, not {type(name).__name__}.")
    if name not in columns:
        names = [str(column) for column in columns]
        close = [other for other in names if other.strip().casefold() == name.casefold()]
        close = close or difflib.get_close_matches(name, names, 1)
        hint = f"Did you mean '{close[0]}'?" if close else f"The columns are {listing(names, 20)}."
        raise TrilogitError(
            f"The {role} '{name}' is not a column of the data. {hint} In a formula, put names "
            "with spaces or symbols in backticks."
        )
    return name


def names_in(text: str) -> list[str]:
    """All that could name a column, before the columns are known."""
    names = (re.fullmatch(r"`(.+)`|([\w.]+)", token) for token in _TOKENS.findall(text))
    calls = re.findall(r"([\w.]+)\(", text)
    found = [name[1] or name[2] for name in names if name]
    return [name for name in dict.fromkeys(found) if found.count(name) > calls.count(name)]


def parse_combinations(
    text: str, columns: Collection[object], role: str
) -> tuple[Combination, ...]:
    """Read 'a^b + c', the notation of effects and clusters."""
    if text in columns:
        return ((text,),)
    found: dict[frozenset[object], Combination] = {}
    for part in _split(text, "+"):
        names = [name.strip() for piece in _split(part, "^") for name in _split(piece, ":")]
        if not all(names):
            raise TrilogitError(f"A name is missing in the {role}s '{text}'. Write 'i^t + j'.")
        names = [_identifier(name, columns, role) for name in names]
        if any(isinstance(name, Pair) and name.kind == "dyadic" for name in names):
            if role != "cluster":
                raise TrilogitError(
                    f"'{part.strip()}' is a way to cluster, and no {role}: pass it as cluster. "
                    "For one effect in both directions of a pair, write sym() instead."
                )
            if len(names) > 1:
                raise TrilogitError(f"dyadic() cannot be joined to others, as in '{part.strip()}'.")
        distinct = {(n.kind, *sorted(n.columns)) if isinstance(n, Pair) else n: n for n in names}
        found.setdefault(frozenset(distinct), tuple(distinct.values()))
    return tuple(found.values())


def _identifier(text: str, columns: Collection[object], role: str) -> str:
    call = re.fullmatch(r"(sym|dyadic)\s*\((.*)\)", text, re.DOTALL)
    if call is None or text in columns:
        return require_column(text.strip("`"), columns, role)
    names = [name.strip().strip("`") for name in _split(call[2], ",")]
    if len(names) != 2 or names[0] == names[1]:
        raise TrilogitError(
            f"'{text}' needs two different columns, the sender's and the receiver's, as in "
            f"'{call[1]}(i, j)'."
        )
    first, second = (require_column(name, columns, role) for name in names)
    return Pair("sym" if call[1] == "sym" else "dyadic", first, second)


def parse(text: object, columns: tuple[object, ...]) -> Formula:
    if not isinstance(text, str):
        raise TrilogitError(f"The formula comes first, and is a string such as {EXAMPLE}.")
    return _parse(text, columns)


@lru_cache(maxsize=32)
def _parse(text: str, columns: tuple[object, ...]) -> Formula:
    sides = _split(text, "~")
    parts = _split(sides[-1], "|")
    if len(sides) != 2 or len(parts) != 2 or not all(p.strip() for p in (sides[0], *parts)):
        raise TrilogitError(
            f"The formula '{text}' needs an outcome, '~', regressors, '|' and fixed effects, "
            f"as in {EXAMPLE}."
        )
    aliases: dict[str, str] = {}
    outcome, regressors = (_to_python(part, columns, aliases) for part in (sides[0], parts[0]))
    try:
        parsed = formulaic.Formula(_protect_powers(regressors))
        terms = tuple(term for term in parsed if term.degree > 0)
        factors = [factor.expr for term in terms for factor in term.factors]
        variables = tuple(dict.fromkeys(name for code in factors for name in variables_of(code)))
        outcome_variables = tuple(variables_of(outcome))
    except (formulaic.errors.FormulaicError, SyntaxError, AttributeError) as error:
        raise TrilogitError(
            f"The formula '{text}' cannot be read ({str(error).splitlines()[0]}). Write it like "
            f"{EXAMPLE}, with names that hold spaces or symbols in backticks."
        ) from error
    if any(re.fullmatch(r"[\d.]+", code) for code in factors):
        raise TrilogitError(f"The formula '{text}' has a bare number in a term. Write I(2 * x).")
    if not terms:
        raise TrilogitError(f"The formula '{text}' has no regressor. Add one before the '|'.")
    if len(_split(outcome, "+")) > 1 or not outcome_variables:
        raise TrilogitError(f"The formula '{text}' must have one outcome before the '~'.")
    for name in outcome_variables:
        require_column(aliases.get(name, name), columns, "outcome")
    for name in variables:
        require_column(aliases.get(name, name), columns, "regressor")
    effects = parse_combinations(parts[1].strip(), columns, "fixed effect")
    return Formula(outcome, terms, effects, outcome_variables, variables, aliases)


def variables_of(code: str) -> Iterator[str]:
    """The names in an expression that stand for columns."""

    def visit(node: ast.AST) -> Iterator[str]:
        skip: object = None
        if isinstance(node, ast.Name):
            yield node.id
        elif isinstance(node, ast.Call) and isinstance(node.func, ast.Name):
            if node.func.id in _REFUSED:
                raise TrilogitError(f"{node.func.id}() {_REFUSED[node.func.id]}.")
            skip = node.func
        elif isinstance(node, ast.Attribute) and ast.unparse(node.value) in ("np", "contr"):
            skip = node.value
        for child in ast.iter_child_nodes(node):
            if child is not skip and getattr(child, "id", None) not in ("int", "float", "str"):
                yield from visit(child)

    return visit(ast.parse(code, mode="eval"))


def _split(text: str, separator: str) -> list[str]:
    """Split outside brackets, quotes and backticks."""
    parts, depth = [""], 0
    for token in _TOKENS.findall(text):
        depth += (token in "([{") - (token in ")]}")
        if token == separator and depth == 0:
            parts.append("")
        else:
            parts[-1] += token
    return parts


def _to_python(text: str, columns: tuple[object, ...], aliases: dict[str, str]) -> str:
    """Alias awkward names, and read ^ as a power, as R does, rather than as exclusive or."""

    def convert(token: str) -> str:
        name = token.strip("`")
        quoted = len(token) > 2 and token[0] == "`"
        if quoted or (name in columns and re.fullmatch(r"(?!\d+$)[\w.]+", name)):
            plain = name.isascii() and name.isidentifier() and not keyword.iskeyword(name)
            if plain and name not in ("np", "contr", "int", "float", "str"):
                return name
            alias = next((a for a, n in aliases.items() if n == name), f"_column{len(aliases)}_")
            aliases[alias] = name
            return alias
        return "**" if token == "^" else " " if token.isspace() else token

    return "".join(map(convert, _TOKENS.findall(text))).strip()


def _protect_powers(regressors: str) -> str:
    """Formulaic reads a bare x**2 as x crossed with itself, which is x. fixest reads a square."""
    text = ""
    opened: list[tuple[int, bool]] = []  # For each open bracket: its operand's start; is it code?
    start = 0  # Of the last operand.
    base: int | None = None  # The start of the operand that awaits its exponent.
    for token in _TOKENS.findall(regressors):
        if token in "([{":
            called = bool(re.search(r"[\w)\]]$", text))
            opened.append((start if called else len(text), called or token == "{"))
        elif token in ")]}" and opened:
            start = opened.pop()[0]
        elif token == "**" and not any(code for _, code in opened):
            base = None if _is_sum(text[start:].strip()) else start
        elif token != " " and base is not None:
            if not re.fullmatch(r"\d+\.?\d*", token):
                raise SyntaxError("write a power as I(x**p), and an interaction as a:b")
            operand = re.sub(r"^\{(.*)\}", r"(\1)", text[base:])
            text, token, start, base = f"{text[:base]}I({operand}{token}", ")", base, None
        elif token != " " and not token.startswith("."):
            start = len(text)
        text += token
    return text


def _is_sum(operand: str) -> bool:
    """(a + b)**2 keeps its meaning in formulas: all interactions of two."""
    return operand.startswith("(") and len(_split(operand[1:-1], "+")) > 1

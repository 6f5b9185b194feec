"""Splits a formula into outcome, regressors and effects. Formulaic parses the regressors."""

import ast
import difflib
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from trilogit._errors import TrilogitError, listing
from trilogit._formula import syntax
from trilogit._formula.foreign import refuse_foreign, refuse_varying_slope
from trilogit._formula.syntax import (
    RESERVED,
    UNREADABLE,
    Lag,
    Staggered,
    Term,
    Translator,
    without_q,
)
from trilogit._formula.tree import TOKENS, split

Combination = tuple[str, ...]  # Identifiers joined by ^: columns, or a `Pair` of them.
EXAMPLE = "'y ~ x1 + x2 | i^t + j^t + i^j'"
LABELLING = ("C", "factor", "i", "hashed")  # Functions whose first argument holds labels.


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
    columns: list[str] = []
    for combination in combinations:
        for name in combination:
            columns += name.columns if isinstance(name, Pair) else [name]
    return list(dict.fromkeys(columns))


@dataclass(frozen=True)
class Formula:
    """Its variables are columns, lags and cells. All but plain names go by an alias."""

    outcome: str
    terms: tuple[Term, ...]
    effects: tuple[Combination, ...]
    aliases: dict[str, str]
    lags: dict[str, Lag]  # By alias, each after those that it contains.
    staggered: Staggered | None = None

    @property
    def factors(self) -> list[str]:
        return list(dict.fromkeys(code for term in self.terms for code in term))

    @property
    def outcome_variables(self) -> tuple[str, ...]:
        return variables_of(self.outcome)

    @property
    def variables(self) -> tuple[str, ...]:
        """Those of the regressors, in order of appearance."""
        return tuple(dict.fromkeys(name for code in self.factors for name in variables_of(code)))

    def reads(self, variables: Iterable[str]) -> list[tuple[str, int]]:
        """The columns behind some variables, and how many periods back each is read."""
        found = []
        for name in variables:
            if lag := self.lags.get(name):
                inner = self.reads(variables_of(lag.code))
                found += [(column, back + lag.periods) for column, back in inner]
            elif self.staggered is not None and name == self.staggered.variable:
                found += self.reads(variables_of(self.staggered.code))
            else:
                found.append((self.restore(name), 0))
        return found

    def columns_behind(self, variables: Iterable[str]) -> list[str]:
        return list(dict.fromkeys(column for column, _ in self.reads(variables)))

    @property
    def columns(self) -> list[str]:
        """All that the outcome and the regressors read."""
        return self.columns_behind((*self.outcome_variables, *self.variables))

    @property
    def factor_columns(self) -> list[str]:
        """Those that C() or i() take as labels."""
        names = (name for code in self.factors if (name := direct_variable(code)) != code)
        return self.columns_behind(filter(None, names))

    def restore(self, text: str) -> str:
        """Put the variables' own names back."""
        return syntax.restore(text, self.aliases)

    def as_written(self, text: str) -> str:
        """Like `restore`, for advice that can be pasted into a formula."""
        quoted = {a: name if a in self.lags else f"`{name}`" for a, name in self.aliases.items()}
        return syntax.restore(text, quoted)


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
    names = (re.fullmatch(r"`(.+)`|([\w.]+)", token) for token in TOKENS.findall(without_q(text)))
    calls = re.findall(r"([\w.]+)\(", text)
    found = [name[1] or name[2] for name in names if name]  # With backticks, or without.
    found += [name.split(".")[0] for name in found if "." in name]  # The x of x.mean().
    return [name for name in dict.fromkeys(found) if found.count(name) > calls.count(name)]


def parse_combinations(
    text: str, columns: Collection[object], role: str
) -> tuple[Combination, ...]:
    """Read 'a^b + c', the notation of effects and clusters."""
    if text in columns:
        return ((text,),)
    found: dict[frozenset[object], Combination] = {}
    for part in map(str.strip, split(text, "+")):
        if role == "fixed effect" and not all(name in columns for name in _joined_names(part)):
            refuse_varying_slope(part)
        if not all(_joined_names(part)):
            raise TrilogitError(f"A name is missing in the {role}s '{text}'. Write 'i^t + j'.")
        names = [_identifier(name, columns, role) for name in _joined_names(part)]
        _check_dyadic(part, names, role)
        distinct = {_identity(name): name for name in names}
        found.setdefault(frozenset(distinct), tuple(distinct.values()))
    return tuple(found.values())


def _joined_names(text: str) -> list[str]:
    return [name.strip() for piece in split(text, "^") for name in split(piece, ":")]


def _identity(name: str) -> object:
    """sym(i, j) and sym(j, i) are one identifier."""
    return (name.kind, *sorted(name.columns)) if isinstance(name, Pair) else name


def _check_dyadic(text: str, names: list[str], role: str) -> None:
    if not any(isinstance(name, Pair) and name.kind == "dyadic" for name in names):
        return
    if role != "cluster":
        raise TrilogitError(
            f"'{text}' is a way to cluster, and no {role}: pass it as cluster. "
            "For one effect in both directions of a pair, write sym() instead."
        )
    if len(names) > 1:
        raise TrilogitError(f"dyadic() cannot be joined to others, as in '{text}'.")


def _identifier(text: str, columns: Collection[object], role: str) -> str:
    call = re.fullmatch(r"(sym|dyadic)\s*\((.*)\)", text, re.DOTALL)
    if call is None or text in columns:
        if text not in columns and text[0] != "`":
            _refuse_other_than_names(text, columns, role)
        return require_column(text.strip("`"), columns, role)
    names = [name.strip().strip("`") for name in split(call[2], ",")]
    if len(names) != 2 or names[0] == names[1]:
        raise TrilogitError(
            f"'{text}' needs two different columns, the sender's and the receiver's, as in "
            f"'{call[1]}(i, j)'."
        )
    first, second = (require_column(name, columns, role) for name in names)
    return Pair("sym" if call[1] == "sym" else "dyadic", first, second)


def _refuse_other_than_names(text: str, columns: Collection[object], role: str) -> None:
    refuse_foreign(text, columns)
    if re.search(r"[(*/]|^[01]$", text):
        raise TrilogitError(
            f"The {role} '{text}' is not a column of the data. Write names alone, joined by ^ "
            "and +, as in 'i^t + j'; they need no C(), and anything computed must be a column."
        )


def parse(text: object, columns: tuple[object, ...]) -> Formula:
    if not isinstance(text, str):
        raise TrilogitError(f"The formula comes first, and is a string such as {EXAMPLE}.")
    return _parse(text, columns)


@lru_cache(maxsize=32)
def _parse(text: str, columns: tuple[object, ...]) -> Formula:
    left, right, effects = _parts(text)
    refuse_foreign(f"{left} ~ {right}", columns)
    translator = Translator(columns)
    try:
        outcome, terms = translator.outcome_and_terms(left, right)
        combinations = parse_combinations(effects, columns, "fixed effect") if effects else ()
        formula = Formula(
            outcome, terms, combinations, translator.aliases, translator.lags, translator.staggered
        )
        needed = {
            "outcome": formula.columns_behind(formula.outcome_variables),
            "regressor": formula.columns_behind(formula.variables),
        }
    except UNREADABLE as error:
        raise TrilogitError(
            f"The formula '{text}' cannot be read. Check its brackets and operators, and write it "
            f"like {EXAMPLE}, with names that hold spaces or symbols in backticks."
        ) from error
    if any(re.fullmatch(r"[\d.]+", code) for code in formula.factors):
        raise TrilogitError(f"The formula '{text}' has a bare number in a term. Write I(2 * x).")
    if not terms and right.strip() not in ("0", "1"):
        raise TrilogitError(
            f"The formula '{text}' has no regressor. Add one, or write 1 for the effects alone."
        )
    if translator.removes_intercept and not combinations:
        raise TrilogitError(
            f"The formula '{text}' removes the intercept, which a model without fixed effects "
            "always has. Leave out the 0 or the - 1."
        )
    if formula.staggered is not None:
        alone = (formula.staggered.variable,)
        if [term for term in terms if alone[0] in variables_of(" + ".join(term))] != [alone]:
            raise syntax.wrong_staggered()
    several = len(split(outcome, "+")) > 1 or re.match(r"(c|cbind) ?\(", outcome)
    if several or not needed["outcome"]:
        raise TrilogitError(
            f"The formula '{text}' must have one outcome before the '~'. Fit several in a loop."
        )
    for role, read in needed.items():
        for name in read:
            require_column(name, columns, role)
    return formula


def _parts(text: str) -> tuple[str, str, str]:
    left, *right = split(text, "~")
    parts = split("~".join(right), "|")
    if len(parts) > 1 and len(split(parts[-1], "~")) > 1:
        raise TrilogitError(
            f"The part '{parts[-1].strip()}' is fixest's notation for instrumental variables, "
            f"which are not offered. Write the formula like {EXAMPLE}."
        )
    if len(parts) > 2 and all(part.strip() for part in parts):
        raise TrilogitError(
            "The formula has a third part after a second '|', where alpaca and lfe take clusters. "
            f"Remove it, and pass cluster='{parts[-1].strip()}'. If it is an effect, join it to "
            "the others by +; for 'a or b', write I(a | b)."
        )
    if len(right) != 1 or len(parts) > 2 or not all(part.strip() for part in (left, *parts)):
        raise TrilogitError(
            f"The formula '{text}' needs an outcome, '~' and regressors, and then '|' and fixed "
            f"effects if it has any, as in {EXAMPLE}."
        )
    return left, parts[0], parts[1].strip() if len(parts) > 1 else ""


@lru_cache(maxsize=4096)
def variables_of(code: str) -> tuple[str, ...]:
    """The names in an expression that stand for variables."""

    def visit(node: ast.AST, bound: tuple[str, ...]) -> Iterator[str]:
        if isinstance(node, ast.Lambda):
            bound += tuple(argument.arg for argument in node.args.args)
        if isinstance(node, ast.Name) and node.id not in bound:
            yield node.id
        for child in ast.iter_child_nodes(node):
            if not (isinstance(child, ast.Name) and child is getattr(node, "func", None)):
                yield from visit(child, bound)

    return tuple(dict.fromkeys(visit(ast.parse(code, mode="eval"), RESERVED)))


def direct_variable(code: str) -> str | None:
    """The variable g in 'g', 'C(g, ...)' or 'i(g, ...)'."""
    node = ast.parse(code, mode="eval").body
    if isinstance(node, ast.Call) and ast.unparse(node.func) in LABELLING and node.args:
        node = node.args[0]
    return node.id if isinstance(node, ast.Name) else None

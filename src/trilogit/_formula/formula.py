"""Splits a formula into outcome, regressors and effects. Formulaic parses the regressors."""

import ast
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from functools import lru_cache

from trilogit._errors import TrilogitError
from trilogit._formula import syntax
from trilogit._formula.combinations import (
    Combination,
    Pair,
    Slope,
    columns_of,
    jackknifed,
    parse_combinations,
    parse_effects,
    require_column,
)
from trilogit._formula.foreign import refuse_foreign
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

# With the notation of identifiers, so that other folders need one module to read a model's text.
__all__ = [
    "LABELLING",
    "Combination",
    "Formula",
    "Pair",
    "Slope",
    "Term",
    "columns_of",
    "direct_variable",
    "jackknifed",
    "names_in",
    "parse",
    "parse_combinations",
    "read",
    "require_column",
    "require_text",
    "variables_of",
]
EXAMPLE = "'y ~ x1 + x2 | i^t + j^t + i^j'"
LABELLING = ("C", "factor", "i", "hashed")  # Functions whose first argument holds labels.


@dataclass(frozen=True)
class Formula:
    """Its variables are columns, lags and cells. All but plain names go by an alias."""

    outcome: str
    terms: tuple[Term, ...]
    effects: tuple[Combination, ...]
    aliases: dict[str, str]
    lags: dict[str, Lag]  # By alias, each after those that it contains.
    staggered: Staggered | None = None
    slope: Slope | None = None  # Its set is also among `effects`.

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

    def name_of(self, effect: Combination) -> str:
        """A set of effects, with its slope if it has one."""
        return str(self.slope) if self.slope and self.slope.effect == effect else "^".join(effect)

    def restore(self, text: str) -> str:
        """Put the variables' own names back."""
        return syntax.restore(text, self.aliases)

    def as_written(self, text: str) -> str:
        """Like `restore`, for advice that can be pasted into a formula."""
        quoted = {a: name if a in self.lags else f"`{name}`" for a, name in self.aliases.items()}
        return syntax.restore(text, quoted)


def names_in(text: str) -> list[str]:
    """All that could name a column, before the columns are known."""
    names = (re.fullmatch(r"`(.+)`|([\w.]+)", token) for token in TOKENS.findall(without_q(text)))
    calls = re.findall(r"([\w.]+)\(", text)
    found = [name[1] or name[2] for name in names if name]  # With backticks, or without.
    found += [name.split(".")[0] for name in found if "." in name]  # The x of x.mean().
    return [name for name in dict.fromkeys(found) if found.count(name) > calls.count(name)]


def require_text(text: object) -> str:
    if not isinstance(text, str):
        raise TrilogitError(f"The formula comes first, and is a string such as {EXAMPLE}.")
    return text


def parse(text: object, columns: tuple[object, ...]) -> Formula:
    return _parse(require_text(text), columns)


@lru_cache(maxsize=32)
def _parse(text: str, columns: tuple[object, ...]) -> Formula:
    return read(text, columns, Translator(columns))


def read(text: str, columns: Collection[object], translator: Translator) -> Formula:
    left, right, effects = _parts(text)
    refuse_foreign(f"{left} ~ {right}", columns)
    try:
        outcome, terms = translator.outcome_and_terms(left, right)
        combinations, slope = parse_effects(effects, columns) if effects else ((), None)
        aliases, lags, staggered = translator.aliases, translator.lags, translator.staggered
        formula = Formula(outcome, terms, combinations, aliases, lags, staggered, slope)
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
    for role, names in needed.items():
        for name in names:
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

"""Reads the notation of effects, clusters and units: names that are joined by ^ and +."""

import difflib
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from trilogit._errors import TrilogitError, listing
from trilogit._formula.foreign import refuse_foreign
from trilogit._formula.tree import Bracket, Call, parse_tree, split, text_of

Combination = tuple[str, ...]  # Identifiers joined by ^: columns, or a `Pair` of them.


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


@dataclass(frozen=True)
class Slope:
    """The 'i^j[t]' among the effects: each group of one set also has a slope on a column."""

    effect: Combination
    column: str

    def __str__(self) -> str:
        return f"{'^'.join(self.effect)}[{self.column}]"


def columns_of(*combinations: Iterable[str]) -> list[str]:
    """The columns that some identifiers are read from."""
    columns: list[str] = []
    for combination in combinations:
        for name in combination:
            columns += name.columns if isinstance(name, Pair) else [name]
    return list(dict.fromkeys(columns))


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


def parse_combinations(
    text: str, columns: Collection[object], role: str
) -> tuple[Combination, ...]:
    """Read 'a^b + c', the notation of effects and clusters."""
    if text in columns:
        return ((text,),)
    if left_out := jackknifed(text, columns):
        if role != "cluster":
            raise TrilogitError(f"jackknife() gives errors, and is no {role}: pass it as cluster.")
        return left_out
    found: dict[frozenset[object], Combination] = {}
    for part in map(str.strip, split(text, "+")):
        if _split_slope(part, columns)[1] is not None:
            raise TrilogitError(
                f"'{part}' has a slope, which only a set of effects can have. As the {role}, "
                f"write '{_split_slope(part, columns)[0]}'."
            )
        if not all(_joined_names(part)):
            raise TrilogitError(f"A name is missing in the {role}s '{text}'. Write 'i^t + j'.")
        names = [_identifier(name, columns, role) for name in _joined_names(part)]
        _check_dyadic(part, names, role)
        distinct = {_identity(name): name for name in names}
        found.setdefault(frozenset(distinct), tuple(distinct.values()))
    return tuple(found.values())


def parse_effects(
    text: str, columns: Collection[object]
) -> tuple[tuple[Combination, ...], Slope | None]:
    """The sets of effects, and the slope that one of them may have."""
    parts = [text] if text in columns else split(text, "+")
    written = [_split_slope(part.strip(), columns) for part in parts]
    effects = parse_combinations(" + ".join(ids for ids, _ in written), columns, "fixed effect")
    by_identity = {frozenset(map(_identity, effect)): effect for effect in effects}
    slopes: dict[Slope, None] = {}
    for identifiers, inside in written:
        if inside is not None:
            (effect,) = parse_combinations(identifiers, columns, "fixed effect")
            column = _slope_column(identifiers, inside, columns)
            slopes[Slope(by_identity[frozenset(map(_identity, effect))], column)] = None
    if len(slopes) > 1:
        first, second, *_ = slopes
        raise TrilogitError(
            f"Only one set of effects can have slopes, and on one column, but the formula has "
            f"{listing(slopes)}. Keep one, such as '{first}'. "
            + _as_regressors("^".join(second.effect), second.column)
        )
    return effects, next(iter(slopes), None)


def _split_slope(part: str, columns: Collection[object]) -> tuple[str, str | None]:
    """('i^j', 't') for 'i^j[t]', and ('i^j', None) for 'i^j'."""
    if not all(name in columns for name in _joined_names(part)):
        match parse_tree(part):
            case [*others, Call(last, Bracket("[", content, "]"))]:
                return text_of([*others, last]), text_of(content).strip()
    return part, None


def _slope_column(identifiers: str, inside: str, columns: Collection[object]) -> str:
    if inside in columns:
        return inside
    if inside.startswith("["):
        raise TrilogitError(
            f"'{identifiers}[{inside}]' is fixest's slope without an effect, which is not offered. "
            f"Write '{identifiers}{inside}', which gives each group both."
        )
    first, *others = (name.strip() for name in split(inside, ","))
    if others:
        raise TrilogitError(
            f"'{identifiers}[{inside}]' has slopes on several columns, and only one is offered. "
            f"Write '{identifiers}[{first}]'. " + _as_regressors(identifiers, others[0])
        )
    if not re.fullmatch(r"[\w. ]+|`[^`]+`", first):
        raise TrilogitError(
            f"The slope in '{identifiers}[{inside}]' must be on a column of the data, as in "
            f"'{identifiers}[t]'. Anything computed must be made a column first."
        )
    return require_column(first.strip("`"), columns, "slope's variable")


def _as_regressors(identifiers: str, column: str) -> str:
    if re.fullmatch(r"[\w.]+", identifiers):
        return f"If '{identifiers}' has few levels, add the regressor i({identifiers}, {column})."
    return (
        f"To let '{identifiers}' change with '{column}' in steps, add a column such as "
        f"span = {column} // 5, and the effect {identifiers}^span."
    )


def jackknifed(text: str, columns: Collection[object]) -> tuple[Combination, ...]:
    """What the clusters 'jackknife(i, j)' or 'jackknife(g)' leave out; nothing for any others."""
    parts = [name for part in split(text, "+") for name in _joined_names(part)]
    calls = [re.fullmatch(r"jackknife\s*\((.*)\)", part, re.DOTALL) for part in parts]
    if text in columns or not any(calls):
        return ()
    inside = split(calls[0][1], ",") if len(calls) == 1 and calls[0] else []
    given = [part.strip() for part in inside if part.strip() and "jackknife(" not in part]
    found = [names for part in given for names in parse_combinations(part, columns, "cluster")]
    names = [name for combination in found for name in combination]
    pairs = [name.kind for name in names if isinstance(name, Pair)]
    one = len(found) == 1 and "dyadic" not in pairs
    two = len(found) == len(names) == len(set(names)) == 2 and not pairs
    if len(found) != len(inside) or not (one or two):
        raise TrilogitError(
            f"The clusters '{text}' cannot be read. A jackknife stands alone. Write "
            "'jackknife(i, j)' with the sender's and the receiver's column, to leave out each "
            "country, or 'jackknife(g)', to leave out each level of one identifier."
        )
    return tuple(found)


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
    if "[" in text:
        raise TrilogitError(
            f"The {role} '{text}' is not a column of the data. A slope follows the last name of "
            "a set of effects, as in 'i^j[t]'."
        )
    if re.search(r"[(*/]|^[01]$", text):
        raise TrilogitError(
            f"The {role} '{text}' is not a column of the data. Write names alone, joined by ^ "
            "and +, as in 'i^t + j'; they need no C(), and anything computed must be a column."
        )

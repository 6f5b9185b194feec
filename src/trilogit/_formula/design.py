"""Which regressors a formula's terms give, and their columns on the sample or on new data."""

import math
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import lru_cache, reduce
from itertools import product
from typing import Any

import formulaic
import numpy as np
import pandas as pd
from formulaic.parser.types import Factor
from formulaic.parser.types import Term as FormulaicTerm

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import TrilogitError, listing
from trilogit._formula.evaluator import Evaluated, Rule
from trilogit._formula.factors import (
    Categories,
    Column,
    IndicatorCoding,
    Value,
    categories_of,
    places_in,
)
from trilogit._formula.formula import Formula, Term, variables_of
from trilogit._frames.frames import not_finite
from trilogit._helpers.memory import check_size

Values = Mapping[str, Value]  # By the factors' code.


@dataclass(frozen=True, eq=False)
class FactorColumn:
    """One column of one factor."""

    code: str
    name: str
    key: str | None  # Among the factor's numbers.
    by_level: Floats | None = None
    at_stated_base: bool = False


@dataclass(frozen=True)
class Regressor:
    """A product of pieces."""

    term: Term
    pieces: tuple[FactorColumn, ...]

    @property
    def name(self) -> str:
        return ":".join(piece.name for piece in self.pieces)

    @property
    def at_stated_base(self) -> bool:
        return any(piece.at_stated_base for piece in self.pieces)

    def uses(self, variable: str) -> bool:
        return any(variable in variables_of(piece.code) for piece in self.pieces)


@dataclass(frozen=True)
class Design:
    formula: Formula
    rules: dict[str, Rule]
    categories: dict[str, Categories]
    regressors: tuple[Regressor, ...]

    def columns(self, values: Values, positions: Iterable[int] | None = None) -> list[Column]:
        """All regressors, or those at `positions`. A level that the sample lacked gives NaN."""
        chosen = self.regressors if positions is None else [self.regressors[k] for k in positions]
        pieces = dict.fromkeys(piece for regressor in chosen for piece in regressor.pieces)
        places = {code: self._places(code, values[code]) for code in {p.code for p in pieces}}
        made = {piece: _column(piece, values[piece.code], places[piece.code]) for piece in pieces}
        return [reduce(_times, (made[piece] for piece in r.pieces)) for r in chosen]

    def _places(self, code: str, value: Value) -> Integers | None:
        name = self.formula.restore(code)
        if code not in self.categories:
            if value.labels is not None:
                raise TrilogitError(f"'{name}' must be numeric, as in the fit.")
            return None
        labels = pd.Series(value.numbers[""]) if value.labels is None else value.labels
        return places_in(self.categories[code].levels, labels)

    @property
    def term_columns(self) -> dict[str, list[str]]:
        """The regressors' names for each term. `names.find_term` looks a term up in it."""
        found: dict[str, list[str]] = {}
        for regressor in self.regressors:
            term = self.formula.restore(":".join(regressor.term))
            found.setdefault(term, []).append(regressor.name)
        return found

    @property
    def levels(self) -> dict[str, dict[str, Any]]:
        """For each term that is one i(): its variable, levels, their columns and the references."""
        alone = [known for code, known in self.categories.items() if (code,) in self.formula.terms]
        return {
            known.name: known.described() for known in alone if isinstance(known, IndicatorCoding)
        }

    @property
    def plain_factors(self) -> dict[str, int]:
        """The number of levels of each term that is a set of dummies and nothing else."""
        return {
            known.name: len(known.levels)
            for code, known in self.categories.items()
            if (code,) in self.formula.terms and not getattr(known, "suffix", "")
        }

    @property
    def lagged_outcomes(self) -> list[str]:
        """The regressors that read a column of the outcome in an earlier period, by l() or f()."""
        return self._shifted_outcomes(1)

    @property
    def future_outcomes(self) -> list[str]:
        return self._shifted_outcomes(-1)

    def _shifted_outcomes(self, direction: int) -> list[str]:
        formula = self.formula
        outcome = formula.reads(formula.outcome_variables)
        shifted = [
            variable
            for variable in formula.variables
            for column, back in formula.reads([variable])
            if any(name == column and direction * (back - own) > 0 for name, own in outcome)
        ]
        return [r.name for r in self.regressors if any(map(r.uses, shifted))]


def build_design(formula: Formula, evaluated: Mapping[str, Evaluated]) -> Design:
    """The design of the estimation sample."""
    values = {code: one.value for code, one in evaluated.items()}
    categories = {
        code: categories_of(formula, code, value.labels, value.call)
        for code, value in values.items()
        if value.labels is not None
    }

    def width(code: str) -> int:
        return len(categories[code].levels if code in categories else values[code].numbers)

    widths = {formula.restore(":".join(t)): math.prod(map(width, t)) for t in formula.terms}
    check_size(len(next(iter(values.values()))), widths)
    rules = {code: one.rule for code, one in evaluated.items()}
    return Design(formula, rules, categories, _bases_last(_expand(formula, categories, values)))


def require_finite(design: Design, columns: list[Column]) -> None:
    for regressor, column in zip(design.regressors, columns, strict=True):
        if len(regressor.pieces) > 1 and not_finite([column]) is not None:
            raise TrilogitError(f"The product '{regressor.name}' overflows. Rescale its factors.")


Revision = tuple[Design, list[str]]  # The design to fit, and what the user must be told.


def with_present_bases(design: Design, values: Values, used: Integers, known: Mask) -> Revision:
    """Give each factor a base that occurs in the rows used. `known` call what is identified."""
    categories, changes = dict(design.categories), []
    lost = [p for r, ok in zip(design.regressors, known, strict=True) if not ok for p in r.pieces]
    for code, factor in design.categories.items():
        own = [p.by_level for p in lost if p.code == code and p.by_level is not None]
        if not own or (labels := values[code].labels) is None:
            continue
        present = np.unique(places_in(factor.levels, labels)[used])
        # Only where the lack of a base has cost another level its coefficient.
        if np.isin(factor.bases, present).any() or not np.array(own)[:, present].any():
            continue
        if rebased := factor.rebased(int(present[0])):
            categories[code] = rebased
            changes.append(
                f"The base level {listing(factor.levels[factor.bases])} of '{factor.name}' occurs "
                f"in no informative row, so '{factor.levels[present[0]]}' is the base instead."
            )
    if not changes:
        return design, []
    regressors = _bases_last(_expand(design.formula, categories, values))
    return replace(design, categories=categories, regressors=regressors), changes


def without_bases(design: Design, values: Values, used: Integers, known: Mask) -> Revision:
    """Leave out a stated base that an interaction has kept, if one level must go.

    In C(t):d without d, each level has a column. Whether they are collinear depends on the effects.
    """
    at_base = {
        r.name: ok for r, ok in zip(design.regressors, known, strict=True) if r.at_stated_base
    }
    if not at_base:
        return design, []
    kept = [name for name, ok in at_base.items() if ok]
    message = (
        f"The stated base level is not left out in {listing(kept)}, because each level has a "
        "slope of its own there. Add the other variable as a term, for differences from the base; "
        "or write i(t, d, ref=...), to hold the base at zero."
    )
    regressors = _expand(design.formula, design.categories, values)
    revised = replace(design, regressors=tuple(r for r in regressors if at_base.get(r.name, True)))
    return revised, [message] if kept else []


REVISIONS = (with_present_bases, without_bases)


def _bases_last(regressors: list[Regressor]) -> tuple[Regressor, ...]:
    """Of a collinear set the solver drops the last, which must be a stated base if there is one."""
    return tuple(sorted(regressors, key=lambda regressor: regressor.at_stated_base))


def _expand(formula: Formula, categories: dict[str, Categories], values: Values) -> list[Regressor]:
    spanning = frozenset(
        code
        for code, value in values.items()
        if (categories[code].spans_intercept if code in categories else value.redundant)
    )

    @lru_cache
    def pieces(code: str, reduced: bool) -> list[FactorColumn]:
        value, name = values[code], formula.restore(code)
        if code not in categories:
            keys = [key for key in value.numbers if not (reduced and key == value.redundant)]
            return [FactorColumn(code, name + key, key) for key in keys]
        factor, key = categories[code], "" if value.numbers else None
        return [
            FactorColumn(
                code, name, key, by_level, factor.stated and bool(by_level[factor.bases[0]])
            )
            for name, by_level in factor.coding(reduced).items()
        ]

    regressors = [
        Regressor(term, chosen[::-1])  # The first factor runs fastest, as in formulaic and R.
        for term, factors in _scopes(formula.terms, spanning)
        for chosen in product(*(pieces(*factor) for factor in reversed(factors)))
    ]
    repeated = [name for name, n in Counter(r.name for r in regressors).items() if n > 1]
    if repeated:
        raise TrilogitError(f"Two terms give the column {listing(repeated, 3)}. Remove one.")
    return regressors


@lru_cache(maxsize=32)
def _scopes(
    terms: tuple[Term, ...], spanning: frozenset[str]
) -> list[tuple[Term, list[tuple[str, bool]]]]:
    """Which factors lose a level in which terms. Formulaic decides that on two stand-in rows."""
    if not spanning:
        return [(term, [(code, False) for code in term]) for term in terms]
    rows = {
        code: pd.Categorical(["a", "b"]) if code in spanning else np.zeros(2)
        for term in terms
        for code in term
    }
    looked_up = [FormulaicTerm([Factor(c, eval_method="lookup") for c in term]) for term in terms]
    # The effects span the intercept, so factors lose a level as if it were there.
    matrix = formulaic.Formula(["1", *looked_up], _ordering="none").get_model_matrix(
        pd.DataFrame(rows)
    )
    return [
        (term, [(factor.factor.expr, factor.reduced) for factor in scoped.factors])
        for term, structure in zip(terms, matrix.model_spec.structure[1:], strict=True)
        for scoped in structure.scoped_terms
    ]


def _column(piece: FactorColumn, value: Value, places: Integers | None) -> Column:
    if places is None or piece.by_level is None:
        return value.numbers[piece.key or ""]
    (levels,) = piece.by_level.nonzero()
    if len(levels) == 1 and piece.by_level[levels[0]] == 1 and places.min() >= 0:
        dummy = places == int(levels[0])
    else:
        dummy = np.append(piece.by_level, np.nan)[places]
    return dummy if piece.key is None else _times(dummy, value.numbers[piece.key])


def _times(first: Column, second: Column) -> Column:
    if first.dtype == second.dtype == bool:
        return first & second
    with np.errstate(all="ignore"):
        return np.multiply(first, second, dtype=float)

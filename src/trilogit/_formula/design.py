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

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError, listing
from trilogit._formula.coding import (
    Categories,
    CellCoding,
    IndicatorCoding,
    categories_of,
    places_in,
)
from trilogit._formula.evaluator import Evaluated, Rule
from trilogit._formula.factors import Column, Value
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
    by_level: Floats | None = None  # For a factor with labels: the column's value at each level.
    at_stated_base: bool = False


@dataclass(frozen=True)
class Regressor:
    """A product of one column from each factor of a term."""

    term: Term
    parts: tuple[FactorColumn, ...]

    @property
    def name(self) -> str:
        return ":".join(part.name for part in self.parts)

    @property
    def at_stated_base(self) -> bool:
        return any(part.at_stated_base for part in self.parts)

    def uses(self, variable: str) -> bool:
        return any(variable in variables_of(part.code) for part in self.parts)


@dataclass(frozen=True)
class Design:
    formula: Formula
    rules: dict[str, Rule]
    categories: dict[str, Categories]
    regressors: tuple[Regressor, ...]

    def columns(self, values: Values, positions: Iterable[int] | None = None) -> list[Column]:
        """All regressors, or those at `positions`. A level that the sample lacked gives NaN."""
        chosen = self.regressors if positions is None else [self.regressors[k] for k in positions]
        parts = dict.fromkeys(part for regressor in chosen for part in regressor.parts)
        codes = {part.code for part in parts}
        places = {code: self._places(code, values[code]) for code in codes}
        made = {part: _column(part, values[part.code], places[part.code]) for part in parts}
        return [product_of(made[part] for part in regressor.parts) for regressor in chosen]

    def with_categories(self, categories: dict[str, Categories], values: Values) -> "Design":
        """The design in which the factors have other bases."""
        regressors = _bases_last(expand(self.formula, categories, values))
        return replace(self, categories=categories, regressors=regressors)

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
        alone = self._factors_alone
        return {
            known.name: known.described() for known in alone if isinstance(known, IndicatorCoding)
        }

    @property
    def plain_factors(self) -> dict[str, int]:
        """The number of levels of each term that is a set of dummies and nothing else."""
        return {
            known.name: len(known.levels)
            for known in self._factors_alone
            if not getattr(known, "suffix", "")
        }

    @property
    def _factors_alone(self) -> list[Categories]:
        """Those that are a term by themselves, but for the cells of staggered()."""
        return [
            known
            for code, known in self.categories.items()
            if (code,) in self.formula.terms and not isinstance(known, CellCoding)
        ]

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

        def is_shifted_outcome(variable: str) -> bool:
            pairs = product(formula.reads([variable]), outcome)
            return any(
                column == own_column and direction * (back - own_back) > 0
                for (column, back), (own_column, own_back) in pairs
            )

        shifted = list(filter(is_shifted_outcome, formula.variables))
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
    of_factors = [term for term in formula.terms if not any(values[code].numbers for code in term)]
    dummies = sum(math.prod(map(width, term)) for term in of_factors)
    check_size(max(map(len, values.values()), default=0), widths, dummies)
    rules = {code: one.rule for code, one in evaluated.items()}
    return Design(formula, rules, categories, _bases_last(expand(formula, categories, values)))


def require_finite(design: Design, columns: list[Column]) -> None:
    for regressor, column in zip(design.regressors, columns, strict=True):
        if len(regressor.parts) > 1 and not_finite([column]) is not None:
            raise TrilogitError(f"The product '{regressor.name}' overflows. Rescale its factors.")


def _bases_last(regressors: list[Regressor]) -> tuple[Regressor, ...]:
    """Of a collinear set the solver drops the last, which must be a stated base if there is one."""
    return tuple(sorted(regressors, key=lambda regressor: regressor.at_stated_base))


def expand(formula: Formula, categories: dict[str, Categories], values: Values) -> list[Regressor]:
    """The regressors of all terms, in the formula's order."""

    def spans_intercept(code: str) -> bool:
        if code in categories:
            return categories[code].spans_intercept
        return values[code].redundant is not None

    @lru_cache
    def columns_of_factor(code: str, reduced: bool) -> list[FactorColumn]:
        if code in categories:
            return _coded_columns(code, categories[code], values[code], reduced=reduced)
        left_out = values[code].redundant if reduced else None
        keys = [key for key in values[code].numbers if key != left_out]
        return [FactorColumn(code, formula.restore(code) + key, key) for key in keys]

    regressors = []
    for term, factors in _reduced_factors(
        formula.terms, frozenset(filter(spans_intercept, values))
    ):
        choices = [columns_of_factor(code, reduced) for code, reduced in factors]
        # The first factor runs fastest, as in formulaic and R.
        regressors += [Regressor(term, parts[::-1]) for parts in product(*reversed(choices))]
    repeated = [name for name, n in Counter(r.name for r in regressors).items() if n > 1]
    if repeated:
        raise TrilogitError(f"Two terms give the column {listing(repeated, 3)}. Remove one.")
    return regressors


def _coded_columns(
    code: str, factor: Categories, value: Value, *, reduced: bool
) -> list[FactorColumn]:
    key = "" if value.numbers else None  # i(t, d) has the numbers d beside its labels.
    columns = []
    for name, by_level in factor.coding(reduced).items():
        at_stated_base = factor.stated and bool(by_level[factor.bases[0]])
        columns.append(FactorColumn(code, name, key, by_level, at_stated_base))
    return columns


@lru_cache(maxsize=32)
def _reduced_factors(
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


def _column(part: FactorColumn, value: Value, places: Integers | None) -> Column:
    if places is None or part.by_level is None:
        return value.numbers[part.key or ""]
    (levels,) = part.by_level.nonzero()
    if len(levels) == 1 and part.by_level[levels[0]] == 1 and places.min() >= 0:
        dummy = places == int(levels[0])
    else:
        dummy = np.append(part.by_level, np.nan)[places]
    return dummy if part.key is None else _times(dummy, value.numbers[part.key])


def product_of(columns: Iterable[Column]) -> Column:
    return reduce(_times, columns)


def _times(first: Column, second: Column) -> Column:
    if first.dtype == second.dtype == bool:
        return first & second
    with np.errstate(all="ignore"):
        return np.multiply(first, second, dtype=float)

"""The levels of a factor, and the columns that code them: by C() or by i()."""

import ast
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from formulaic.transforms.contrasts import Contrasts, CustomContrasts, TreatmentContrasts
from formulaic.utils.sentinels import UNSET

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError, listing
from trilogit._formula.formula import Formula
from trilogit._formula.functions import FactorCall, IndicatorCall
from trilogit._frames.calendar import in_calendar_order
from trilogit._frames.labels import Coded, encode, number_together


def places_in(levels: pd.Index, labels: pd.Series) -> Integers:
    """Each label's position among the levels, or -1. Labels match by value."""
    coded, distinct, missing = encode(labels)
    every = Coded(np.arange(len(levels)), len(levels))
    (known, found), _, _ = number_together([(every, levels, None), (coded, distinct, missing)])
    table: Integers = np.full(known.size, -1, np.int16 if len(levels) < 2**15 else np.int64)
    table[known.codes] = np.arange(len(levels))
    places: Integers = table.take(found.codes)
    return places if missing is None else np.where(missing, -1, places)


@dataclass(frozen=True)
class ContrastCoding:
    """A factor as formulaic codes it: without its base, where earlier terms span that."""

    name: str
    levels: pd.Index
    contrasts: Any
    spans_intercept: bool
    stated: bool  # Whether the user chose the base.

    @property
    def bases(self) -> list[int]:
        if not isinstance(self.contrasts, TreatmentContrasts):
            return [0]
        base = self.contrasts.get_drop_field(list(self.levels), reduced_rank=False)
        return [list(self.levels).index(base)]

    def with_bases(self, bases: list[int]) -> "ContrastCoding | None":
        """None for contrasts that have no base."""
        if not isinstance(self.contrasts, TreatmentContrasts):
            return None
        return replace(self, contrasts=TreatmentContrasts(self.levels[bases[0]]))

    def coding(self, reduced: bool) -> dict[str, Floats]:
        """For each column, its value at each level."""
        levels = list(self.levels)
        try:
            matrix = self.contrasts.get_coding_matrix(levels, reduced_rank=reduced)
        except (ValueError, TypeError) as error:
            raise TrilogitError(
                f"The contrasts of '{self.name}' do not suit its {len(levels)} levels ({error})."
            ) from error
        pattern = self.contrasts.get_factor_format(levels, reduced_rank=reduced)
        fields = self.contrasts.get_coding_column_names(levels, reduced_rank=reduced)
        names = [pattern.format(name=self.name, field=field) for field in fields]
        return dict(zip(names, matrix.to_numpy(float).T, strict=True))

    def name_of(self, level: int) -> str:
        return f"{self.name}[T.{self.levels[level]}]"


@dataclass(frozen=True)
class IndicatorCoding:
    """A factor as fixest's i() codes it: a dummy for each level but the references, always."""

    name: str
    levels: pd.Index
    bases: list[int]
    variable: str
    suffix: str  # Such as ":d".
    spans_intercept = False
    stated = False

    def with_bases(self, bases: list[int]) -> "IndicatorCoding | None":
        return replace(self, bases=sorted(bases))

    def coding(self, reduced: bool) -> dict[str, Floats]:
        dummies = np.eye(len(self.levels))
        return {name: dummy for name, dummy in zip(self._columns, dummies, strict=True) if name}

    @property
    def _columns(self) -> list[str | None]:
        """The name of each level's column. A reference has none."""
        places = range(len(self.levels))
        return [None if k in self.bases else self.name_of(k) + self.suffix for k in places]

    def name_of(self, level: int) -> str:
        return f"{self.variable}::{shown_level(self.levels[level])}"

    def described(self) -> dict[str, Any]:
        """For a plot along the levels, in the types of JSON."""
        levels = [shown_level(level) for level in self.levels]
        return {
            "variable": self.variable,
            "levels": levels,
            "columns": self._columns,
            "reference": [levels[k] for k in self.bases],
        }


class CellCoding(IndicatorCoding):
    """The dummies of staggered(): one for each cell, and the rows in none as a fixed base."""

    def with_bases(self, bases: list[int]) -> None:
        return None


Categories = ContrastCoding | IndicatorCoding


def shown_level(level: Any) -> int | float | str:
    """A year is 2005 even where a missing value has made its column one of floats."""
    if isinstance(level, float | np.floating):
        shown = int(level) if float(level).is_integer() else float(str(level))
        return shown if np.isfinite(level) else str(level)
    if isinstance(level, int | np.integer) and not isinstance(level, bool):
        return int(level)
    return str(level).removesuffix(" 00:00:00")


def categories_of(
    formula: Formula, code: str, labels: pd.Series, call: FactorCall | IndicatorCall | None
) -> Categories:
    name = formula.restore(code)
    if formula.staggered is not None and code == formula.staggered.variable:
        # The first category is that of the rows that are in no cell, whether or not any is left.
        present = np.union1d(0, pd.unique(labels.cat.codes.to_numpy()))
        return CellCoding(name, labels.cat.categories[present], [0], variable=name, suffix="")
    if isinstance(call, IndicatorCall):
        levels = _levels_in(labels.rename(name))
        is_ordered = getattr(labels.dtype, "ordered", False)
        levels = levels if is_ordered else in_calendar_order(levels, name)
        return _indicator_coding(formula, code, levels, call)
    call = call or FactorCall(data=None)
    levels = _levels_in(labels.rename(name)) if call.levels is None else pd.Index(call.levels)
    return _contrast_coding(name, levels, call)


def _levels_in(labels: pd.Series) -> pd.Index:
    """The labels that occur: in a categorical's own order, or else sorted."""
    if isinstance(labels.dtype, pd.CategoricalDtype):
        return labels.cat.categories[np.sort(pd.unique(labels.cat.codes.to_numpy()))]
    coded, distinct, _ = encode(pd.Series(labels.unique(), name=labels.name))
    return distinct[np.sort(coded.codes)]


def _contrast_coding(name: str, levels: pd.Index, call: FactorCall) -> ContrastCoding:
    if len(levels) < 2:
        raise TrilogitError(f"The factor '{name}' has fewer than two levels. Remove it.")
    contrasts = TreatmentContrasts if call.contrasts is None else call.contrasts
    contrasts = contrasts() if isinstance(contrasts, type) else contrasts
    if not isinstance(contrasts, Contrasts):
        if not isinstance(contrasts, dict | list | np.ndarray):
            raise TrilogitError(f"To state the base of '{name}', write C(g, contr.treatment('b')).")
        contrasts = CustomContrasts(contrasts)
    stated = isinstance(contrasts, TreatmentContrasts) and contrasts.base is not UNSET
    if stated:
        contrasts = replace(contrasts, base=levels[_find_level(name, levels, contrasts.base)])
    return ContrastCoding(name, levels, contrasts, call.spans_intercept, stated)


def _indicator_coding(
    formula: Formula, code: str, levels: pd.Index, call: IndicatorCall
) -> IndicatorCoding:
    name = formula.restore(code)
    variable, *multiplier = map(formula.restore, _arguments_of_indicators(code))
    if call.references is None:
        bases = [] if call.multiplier else [0]
    else:
        bases = sorted({_find_reference(name, levels, level) for level in call.references})
    if len(bases) == len(levels):
        raise TrilogitError(f"The factor '{name}' has no level but its reference. Remove it.")
    suffix = f":{multiplier[0]}" if call.multiplier else ""
    return IndicatorCoding(name, levels, bases, variable, suffix)


def _arguments_of_indicators(code: str) -> list[str]:
    """The texts t and d in i(t, d, ref=5)."""
    node = ast.parse(code, mode="eval").body
    while isinstance(node, ast.Call) and ast.unparse(node.func) == "I":
        node = node.args[0]
    assert isinstance(node, ast.Call)
    by_keyword = [option.value for option in node.keywords if option.arg in ("data", "var")]
    return [ast.unparse(argument) for argument in (*node.args[:2], *by_keyword)]


def _find_reference(name: str, levels: pd.Index, reference: Any) -> int:
    """As in fixest, True is the first level, unless it is a level itself."""
    if not isinstance(reference, bool) or str(reference) in map(str, levels):
        return _find_level(name, levels, reference)
    shown = [shown_level(level) for level in levels]
    if reference and shown != [0, 1]:  # Of a dummy, True could as well mean the level 1.
        return 0
    raise TrilogitError(
        f"In '{name}', it is not clear which level {reference} stands for. Write the level "
        f"itself, which is one of {listing(shown)}."
    )


def _find_level(name: str, levels: pd.Index, level: Any) -> int:
    """A base by its value or, as for dates and bins, by the way that it is shown."""
    for candidates, wanted in ((levels, level), (map(shown_level, levels), shown_level(level))):
        for place, candidate in enumerate(candidates):
            if candidate == wanted or str(candidate) == str(wanted):
                return place
    raise TrilogitError(
        f"'{level}' is not a level of '{name}' in the complete rows, which have "
        f"{listing(map(shown_level, levels))}. Choose another base."
    )

"""One period's rows as square matrices, and the checks of the flows and tariffs in them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import DataWarning, TrilogitError, listing, warn
from trilogit._formula.formula import require_column
from trilogit._frames.frames import numbers, require_unique
from trilogit._frames.labels import encode, number_together

_NAMED = 4  # Pairs in a message.
_DOMESTIC = (
    "The model needs each country's sales to itself, such as its gross output less its exports."
)


@dataclass(frozen=True)
class Square:
    ends: tuple[str, str]  # The exporter's column and the importer's.
    countries: pd.Index
    rows: Integers  # (exporters, importers): each pair's position in the frame.

    @property
    def domestic(self) -> Mask:
        return np.eye(len(self.countries), dtype=bool)

    def matrix(self, frame: pd.DataFrame, column: object, role: str) -> Floats:
        name = require_column(column, frame.columns, role)
        require_unique(frame, [name])
        return numbers(frame, name, role)[self.rows]

    def named(self, pairs: Mask) -> str:
        return _named(self.countries, pairs)


def square_of(frame: pd.DataFrame, ends: tuple[str, str]) -> Square:
    """Refuses rows that are not each pair of some countries, once."""
    require_unique(frame, ends)
    encoded = [encode(frame[name]) for name in ends]
    for name, (_, _, missing) in zip(ends, encoded, strict=True):
        if missing is not None and missing.any():
            raise TrilogitError(
                f"'{name}' is missing in {missing.sum():,} rows. Fill it in, or leave them out."
            )
    coded, countries, _ = number_together(encoded)
    size = len(countries)
    cells = coded[0].codes.astype(np.int64) * size + coded[1].codes
    _require_both_sides(countries, [np.bincount(end.codes, minlength=size) > 0 for end in coded])
    counts = np.bincount(cells, minlength=size**2).reshape(size, size)
    if (counts > 1).any():
        raise _repeated(frame, ends, cells, countries, counts > 1)
    if not counts.diagonal().all():
        raise TrilogitError(
            f"The domestic flows of {listing(countries[counts.diagonal() == 0])} are missing. "
            f"{_DOMESTIC} Add those rows, with the country as both '{ends[0]}' and '{ends[1]}'."
        )
    if not counts.all():
        raise TrilogitError(
            f"The flows must be a square matrix, but rows are missing for "
            f"{_named(countries, counts == 0)}. Add them, with a flow of 0 where nothing is traded."
        )
    if size < 2:
        raise TrilogitError("The flows must be those of two countries or more. Check the rows.")
    return Square(ends, countries, np.argsort(cells).reshape(size, size))


def _named(countries: pd.Index, pairs: Mask) -> str:
    found = np.argwhere(pairs)
    examples = listing(f"{countries[i]} to {countries[j]}" for i, j in found[:_NAMED])
    if len(found) > _NAMED:
        return f"{len(found):,} pairs, such as {examples}"
    return f"the pair{'s' * (len(found) > 1)} {examples}"


def _require_both_sides(countries: pd.Index, seen: list[Mask]) -> None:
    sides = [
        f"{listing(countries[~other], _NAMED)} only as {role}"
        for role, other in (("exporter", seen[1]), ("importer", seen[0]))
        if not other.all()
    ]
    if sides:
        raise TrilogitError(
            f"Each country must be on both sides, but the flows have {', and '.join(sides)}. Code "
            "both columns alike, and add the missing rows or leave such a country out."
        )


def _repeated(
    frame: pd.DataFrame, ends: tuple[str, str], cells: Integers, countries: pd.Index, pairs: Mask
) -> TrilogitError:
    """It names the column with the fewest values that tells the rows apart, if there is one."""
    apart = {}
    for name, column in frame.items():
        if name not in ends and column.map(pd.api.types.is_hashable).all():
            codes, values = pd.factorize(column)
            is_key = not pd.MultiIndex.from_arrays([cells, codes]).has_duplicates
            if is_key and len(values) <= len(frame) / len(countries):
                apart[name] = len(values)
    differ = f" They differ in '{min(apart, key=apart.__getitem__)}'." if apart else ""
    return TrilogitError(
        f"The model has one sector and one period, but rows are repeated for "
        f"{_named(countries, pairs)}.{differ} Keep one period, add up or choose among several "
        "sectors, and remove duplicates."
    )


def check_flows(square: Square, flows: Floats, name: str) -> None:
    if (negative := flows < 0).any():
        raise TrilogitError(
            f"'{name}' is negative for {square.named(negative)}. Correct those flows. Domestic "
            "sales come out negative where exports include re-exports, or output is value added."
        )
    if (without := ~(flows.diagonal() > 0)).any():
        raise TrilogitError(
            f"The domestic flows of {listing(square.countries[without])} are missing or zero in "
            f"'{name}'. {_DOMESTIC} Fill them in, or leave those countries out on both sides."
        )
    if (missing := ~np.isfinite(flows)).any():
        raise TrilogitError(
            f"'{name}' is missing or infinite for {square.named(missing)}. Fill it in, with 0 "
            "where nothing is traded."
        )


def tariffs_of(square: Square, frame: pd.DataFrame, column: str, flows: Floats) -> Floats:
    """The logs of one plus the rates. A pair that cannot be taxed needs none."""
    rates = square.matrix(frame, column, "tariff")
    rates = np.where(np.isnan(rates) & (square.domestic | (flows == 0)), 0, rates)
    if (wrong := ~(np.isfinite(rates) & (rates > -1))).any():
        raise TrilogitError(
            f"The tariff '{column}' is missing, infinite or at most -1 for {square.named(wrong)}. "
            "Give each pair's rate, such as 0.05 for 5%."
        )
    if (taxed := rates.diagonal() != 0).any():
        raise TrilogitError(
            f"The tariff '{column}' is not 0 on the domestic sales of "
            f"{listing(square.countries[taxed])}. Set it to 0 there. It is a rate, such as 0.05 "
            "for 5%, and not one plus the rate."
        )
    if rates.any() and (typical := np.median(rates[rates != 0])) > 1:
        warn(
            f"The tariff '{column}' is typically {typical:.3g}, which is taken as "
            f"{100 * typical:,.0f}%. If it is in percent, divide it by 100.",
            DataWarning,
        )
    return np.log1p(rates)

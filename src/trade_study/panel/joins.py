"""Joins columns to a panel's rows: those of extra_data, of CEPII Gravity, and of other years."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed, quoted
from trade_study.config.names import KEY, SIDES, Term
from trade_study.config.sources import Source
from trade_study.panel.cepii import NO_RECODING
from trade_study.panel.codes import Codes
from trade_study.panel.rows import EmptySampleError, Lookup, Rows, spans
from trade_study.sources.converted import Converted

# The words for 0 and 1 in a column of text that answers a question.
_ANSWERS = (("no", "n", "false", "f"), ("yes", "y", "true", "t"))
ROW = "(row)"  # Where one row of a source becomes several, this column has its number.
_Way = tuple[int, str | None]  # The lag and the side by which a term finds its row.


@dataclass
class Join:
    """Some columns of one source, ready to be joined to the rows of any sector."""

    source: Source
    lookup: Lookup
    terms: Mapping[str, Term]
    warnings: list[str] = field(default_factory=list)
    # With `fill`, the years of the file. It says nothing of others, so no lag is filled there.
    span: range | None = None

    def __post_init__(self) -> None:
        self._used = np.zeros(len(self.lookup.frame), bool)

    @property
    def rows_used(self) -> int:
        """Those of the source that a row of the sample has found so far."""
        if ROW in self.lookup.frame:
            return int(self.lookup.frame[ROW][self._used].nunique())
        return int(np.count_nonzero(self._used))

    def join(self, rows: Rows) -> None:
        name = self.source.name
        self._leave_out_unreached(rows)
        places = self._places(rows.frame)
        if all((found < 0).all() for found in places.values()):
            raise EmptySampleError(
                f"No row of the sample has a match in the {name} source. Check that its "
                f"{quoted(self.lookup.keys)} hold codes and years of the flows, whose countries "
                f"are {listed(rows.codes.countries.codes, 5)}."
            )
        for found in places.values():
            self._used[found[found >= 0]] = True
        for column, values in self._values(rows.frame, places, rows.warnings).items():
            rows.add(column, values)
        unmatched = np.any([found < 0 for found in places.values()], axis=0)
        if self.source.fill is not None:
            rows.filled[name] = int(unmatched.sum())
        elif unmatched.any():
            rows.warnings.append(self._about_unmatched(rows.frame[unmatched]))
            rows.leave_out(unmatched, f"no row in {name}")

    def values(self, frame: pd.DataFrame) -> dict[str, pd.Series]:
        """For rows that need not have any: missing where the source does not say."""
        places = self._places(frame)
        found = self._values(frame, places, [])
        for name, term in self.terms.items():
            lacking = (places[term.lag, term.side] < 0) & (self.source.fill is None)
            found[name] = found[name].mask(lacking | self._is_unreached(frame, term))
        return found

    def _places(self, frame: pd.DataFrame) -> dict[_Way, np.ndarray]:
        ways = {(term.lag, term.side) for term in self.terms.values()}
        return {way: self.lookup.places(frame, *way) for way in ways}

    def _values(
        self, frame: pd.DataFrame, places: Mapping[_Way, np.ndarray], warnings: list[str]
    ) -> dict[str, pd.Series]:
        """Without a `fill`, those of the rows without a match are arbitrary."""
        columns = {}
        for name, term in self.terms.items():
            found = places[term.lag, term.side]
            known = self.lookup.frame[term.column]
            if isinstance(known.dtype, pd.CategoricalDtype):  # It could not take a new level.
                known = known.astype(object)
            values = known.iloc[found].set_axis(frame.index)
            if self.source.fill is not None and (found < 0).any():
                values = values.mask(found < 0, self._as_fill(known, self.source.fill, warnings))
            columns[name] = values
        return columns

    def _is_unreached(self, frame: pd.DataFrame, term: Term) -> np.ndarray:
        if self.span is None or not term.lag:
            return np.zeros(len(frame), bool)
        return np.asarray(~(frame["year"] - term.lag).isin(self.span))

    def _leave_out_unreached(self, rows: Rows) -> None:
        by_name = {name: self._is_unreached(rows.frame, term) for name, term in self.terms.items()}
        which = np.any(list(by_name.values()), axis=0)
        if not which.any():
            return
        names = [name for name, unreached in by_name.items() if unreached.any()]
        found = (
            f"The {self.source.name} source covers {spans(self.span or ())}, which does not reach "
            f"{quoted(names)} in {spans(rows.frame['year'][which].unique())}."
        )
        remedy = "To fill those years too, give the file a row in the farthest year that is needed."
        if which.all():
            raise EmptySampleError(f"{found} No row of the sample is left. {remedy}")
        rows.leave_out(which, f"a lead or lag is beyond {self.source.name}")
        rows.warnings.append(f"{found} Those {which.sum():,} rows are left out. {remedy}")

    def _about_unmatched(self, lacking: pd.DataFrame) -> str:
        shifted = [name for name, term in self.terms.items() if term.lag]
        when = f" in the years that {quoted(shifted)} need" if shifted else ""
        sentences = [
            f"{len(lacking):,} rows have no match in the {self.source.name} source{when}, and are "
            "left out."
        ]
        sides = [key for key in self.lookup.keys if key in (*SIDES, "country")]
        used = [side for side in SIDES if side in sides or side in self._sides]
        known = self.lookup.codes.countries.find(codes_in(self.lookup.frame, sides))
        unknown = codes_in(lacking, used).difference(known)
        if unknown:
            sentences.append(f"These codes match none of its countries: {listed(sorted(unknown))}.")
        if self.source.section == "extra_data":
            sentences.append(f"Set {self.source.key}.fill to keep them.")
        return " ".join(sentences)

    @property
    def _sides(self) -> set[str | None]:
        return {term.side for term in self.terms.values()}

    def _as_fill(self, known: pd.Series, fill: float | str, warnings: list[str]) -> float | str:
        key = f"{self.source.key}.fill"
        if pd.api.types.is_numeric_dtype(known):
            if isinstance(fill, str):
                raise StudyError(
                    f"{key} is the text '{fill}', but the column '{known.name}' holds numbers. "
                    "Give a number."
                )
            return fill
        levels = sorted(known.dropna().unique())
        if isinstance(fill, str) or str(fill) in levels:
            return str(fill)
        if fill in (0, 1) and all(
            level.casefold() in _ANSWERS[0] + _ANSWERS[1] for level in levels
        ):
            words = _ANSWERS[int(fill)]
            return next((level for level in levels if level.casefold() in words), words[0])
        warnings.append(
            f"{key} is a number, but the column '{known.name}' holds text. So '{fill}' becomes a "
            f"level beside {quoted(levels, 8)}. If one of those means the same, give it as fill."
        )
        return str(fill)


def gravity_join(
    source: Converted, terms: Mapping[str, Term], codes: Codes, years: Sequence[int]
) -> Join:
    columns = [term.column for term in terms.values()]
    lookup = Lookup(source.read([*KEY, *columns], years_needed(terms, years)), KEY, codes)
    lookup.require_unique(source.name, NO_RECODING)
    return Join(source.source, lookup, terms)


def years_needed(terms: Mapping[str, Term], years: Sequence[int]) -> list[int]:
    return sorted({year - term.lag for year in years for term in terms.values()})


def codes_in(frame: pd.DataFrame, columns: Sequence[str]) -> set[str]:
    return {code for column in columns for code in frame[column].unique()}

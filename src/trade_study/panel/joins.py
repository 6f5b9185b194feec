"""Joins columns to a panel's rows: those of extra_data, of CEPII Gravity, and of other years."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed, quoted
from trade_study.config.names import KEY, SIDES, Term
from trade_study.config.sources import Source
from trade_study.panel.cepii import NO_RECODING
from trade_study.panel.names import no_sectors
from trade_study.panel.rows import Codes, EmptySampleError, Lookup, Rows
from trade_study.sources.converted import Converted

# The words for 0 and 1 in a column of text that answers a question.
_ANSWERS = (("no", "n", "false", "f"), ("yes", "y", "true", "t"))


@dataclass
class Join:
    """Some columns of one source, ready to be joined to the rows of any sector."""

    source: Source
    lookup: Lookup
    terms: Mapping[str, Term]
    warnings: list[str] = field(default_factory=list)

    def join(self, rows: Rows) -> None:
        name, fill = self.source.name, self.source.options.get("fill")
        ways = {(term.lag, term.side) for term in self.terms.values()}
        places = {way: self.lookup.places(rows.frame, *way) for way in ways}
        unmatched = np.any([found < 0 for found in places.values()], axis=0)
        if all((found < 0).all() for found in places.values()):
            raise EmptySampleError(
                f"No row of the sample has a match in the {name} source. Check that its "
                f"{quoted(self.lookup.keys)} hold codes and years of the flows, whose countries "
                f"are {listed(rows.codes.countries, 5)}."
            )
        for column, term in self.terms.items():
            found = places[term.lag, term.side]
            known = self.lookup.frame[term.column]
            if isinstance(known.dtype, pd.CategoricalDtype):  # It could not take a new level.
                known = known.astype(object)
            values = known.iloc[found].set_axis(rows.frame.index)
            if fill is not None and (found < 0).any():
                values = values.mask(found < 0, self._as_fill(known, fill, rows))
            rows.add(column, values)
        if fill is not None:
            rows.filled[name] = int(unmatched.sum())
        elif unmatched.any():
            rows.warnings.append(self._about_unmatched(rows.frame[unmatched]))
            rows.leave_out(unmatched, f"no row in {name}")

    def _about_unmatched(self, lacking: pd.DataFrame) -> str:
        shifted = [name for name, term in self.terms.items() if term.lag]
        when = f" in the years that {quoted(shifted)} need" if shifted else ""
        sentences = [
            f"{len(lacking):,} rows have no match in the {self.source.name} source{when}, and are "
            "left out."
        ]
        sides = [key for key in self.lookup.keys if key in (*SIDES, "country")]
        used = [side for side in SIDES if side in sides or side in self._sides]
        unknown = _codes_in(lacking, used) - _codes_in(self.lookup.frame, sides)
        if unknown:
            sentences.append(f"These codes match none of its countries: {listed(sorted(unknown))}.")
        if self.source.section == "extra_data":
            sentences.append(f"Set {self.source.key}.fill to keep them.")
        return " ".join(sentences)

    @property
    def _sides(self) -> set[str | None]:
        return {term.side for term in self.terms.values()}

    def _as_fill(self, known: pd.Series, fill: float | str, rows: Rows) -> float | str:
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
        rows.warnings.append(
            f"{key} is a number, but the column '{known.name}' holds text. So '{fill}' becomes a "
            f"level beside {quoted(levels, 8)}. If one of those means the same, give it as fill."
        )
        return str(fill)


def gravity_join(
    source: Converted, terms: Mapping[str, Term], codes: Codes, years: Sequence[int]
) -> Join:
    columns = [term.column for term in terms.values()]
    lookup = Lookup(source.read([*KEY, *columns], _years_needed(terms, years)), KEY, codes)
    lookup.require_unique(source.name, NO_RECODING)
    return Join(source.source, lookup, terms)


def extra_join(
    source: Converted,
    terms: Mapping[str, Term],
    codes: Codes,
    years: Sequence[int],
    flows: Converted,
) -> Join:
    keys, symmetric = list(source.source.keys or ()), source.source.options["symmetric"]
    if "sector" in keys and not codes.sectors:
        raise no_sectors(flows, f"{source.source.key}.keys has sector")
    frame = source.read([*keys, *(term.column for term in terms.values())])
    sides = [key for key in keys if key in (*SIDES, "country")]
    if flows.name == "gravity":  # ISO3 codes, in whichever case they are written.
        frame = frame.assign(**{s: frame[s].str.upper().astype("category") for s in sides})
    needed = _years_needed(terms, years)
    warnings = list(_doubts(source.source, frame, sides, codes, needed))
    remedy = "Remove the duplicate rows, or add to its keys."
    if "start" in keys:
        frame = _by_year(frame, needed, source.name)
        keys = [*(key for key in keys if key not in ("start", "end")), "year"]
        remedy = "Its spells overlap, and differ in their values. Mend them."
    if symmetric:
        frame = _in_both_directions(frame)
        remedy += " With symmetric, both directions of a pair must have the same values."
    lookup = Lookup(frame, keys, codes)
    lookup.require_unique(source.name, remedy)
    return Join(source.source, lookup, terms, warnings)


def _years_needed(terms: Mapping[str, Term], years: Sequence[int]) -> list[int]:
    return sorted({year - term.lag for year in years for term in terms.values()})


def _codes_in(frame: pd.DataFrame, columns: Sequence[str]) -> set[str]:
    return {code for column in columns for code in frame[column].unique()}


def _doubts(
    source: Source, frame: pd.DataFrame, sides: Sequence[str], codes: Codes, years: Sequence[int]
) -> Iterator[str]:
    """With `fill`, a row that the file lacks by mistake would pass for a true zero."""
    for what, columns, known in (
        ("country", sides, codes.countries),
        ("sector", [key for key in source.keys or () if key == "sector"], codes.sectors),
    ):
        if unknown := sorted(_codes_in(frame, columns) - set(known)):
            shown = listed(unknown, 300)
            yield f"In the {source.name} source, these codes match no {what}: {shown}."
    if source.options["fill"] is None:
        return
    if list(sides) == SIDES and not source.options["symmetric"]:
        pairs = {(a, b) for a, b in frame[SIDES].drop_duplicates().to_numpy() if a != b}
        if pairs and not any((b, a) in pairs for a, b in pairs):
            yield (
                f"The {source.name} source lists no pair in both directions, so the other one "
                f"takes the fill. If a row holds for both, set {source.key}.symmetric: true."
            )
    if "year" in frame and (later := [year for year in years if year > frame["year"].max()]):
        yield (
            f"The {source.name} source ends in {frame['year'].max()}, so all rows take the fill "
            f"for {listed(later)}. If its values go on, extend the file, or set sample.last_year."
        )


def _by_year(spells: pd.DataFrame, years: Sequence[int], source: str) -> pd.DataFrame:
    """A row for each year of a spell, its first and last included. An empty end never comes."""
    ends = spells["end"].fillna(np.inf) if "end" in spells else np.inf
    if (backwards := spells["start"] > ends).any():
        raise StudyError(
            f"In the {source} source, {backwards.sum():,} rows end before they start. Mend them. "
            f"For example:\n  {listed(spells[backwards].iloc[0])}"
        )
    values = spells.drop(columns=["start", "end"], errors="ignore")
    rows = [values[(spells["start"] <= year) & (year <= ends)].assign(year=year) for year in years]
    return pd.concat(rows, ignore_index=True).drop_duplicates()


def _in_both_directions(frame: pd.DataFrame) -> pd.DataFrame:
    mirrored = frame.assign(exporter=frame["importer"], importer=frame["exporter"])
    both = pd.concat([frame, mirrored], ignore_index=True)
    return both.astype(dict.fromkeys(SIDES, "category")).drop_duplicates()

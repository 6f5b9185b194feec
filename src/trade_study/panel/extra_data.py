"""Prepares a source of `extra_data` for its join, and says what about it is in doubt."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.phrases import listed
from trade_study.config.names import SIDES, Term
from trade_study.config.sources import Source
from trade_study.panel.codes import Codes
from trade_study.panel.joins import ROW, Join, codes_in, years_needed
from trade_study.panel.names import no_sectors
from trade_study.panel.rows import Lookup, repeating_files, spans
from trade_study.sources.converted import TABLE, Converted


def extra_join(
    converted: Converted,
    terms: Mapping[str, Term],
    codes: Codes,
    years: Sequence[int],
    flows: Converted,
) -> Join:
    source, keys = converted.source, list(converted.source.keys or ())
    if "sector" in keys and not codes.sectors:
        raise no_sectors(flows, f"{source.key}.keys has sector")
    frame = converted.read([*keys, *(term.column for term in terms.values())])
    coded = [key for key in keys if key in (*SIDES, "country", "sector")]
    frame = frame.assign(**{key: codes.of(key).respelt(frame[key]) for key in coded})
    warnings = list(_unknown_codes(source, frame, coded, codes))
    span = None
    if source.fill is not None:
        # With `fill`, a row that the file lacks by mistake would pass for a true zero.
        warnings += _one_way(source, frame)
        if "year" in keys:
            span = range(frame["year"].min(), frame["year"].max() + 1)
            warnings += _unlisted_years(source, set(frame["year"].unique()), span, terms, years)
    remedy = "Remove the duplicate rows, or add to its keys."
    if "start" in keys or source.symmetric:
        frame[ROW] = np.arange(len(frame))
    if "start" in keys:
        frame = _by_year(frame, years_needed(terms, years), source.name)
        keys = [*(key for key in keys if key not in ("start", "end")), "year"]
        remedy = "Its spells overlap, and differ in their values. Mend them."
    if source.symmetric:
        frame = _in_both_directions(frame)
        remedy += " With symmetric, both directions of a pair must have the same values."
    lookup = Lookup(frame, keys, codes)
    if len(lookup.repeats()):
        lookup.require_unique(source.name, repeating_files(converted, lookup) + remedy)
    return Join(source, lookup, terms, warnings, span)


def _unknown_codes(
    source: Source, frame: pd.DataFrame, coded: Sequence[str], codes: Codes
) -> Iterator[str]:
    for what in ("country", "sector"):
        columns = [key for key in coded if codes.of(key) is codes.of(what)]
        if unknown := codes.of(what).unknown(codes_in(frame, columns)):
            shown = listed(unknown, 300)
            yield f"In the {source.name} source, these codes match no {what}: {shown}."


def _one_way(source: Source, frame: pd.DataFrame) -> Iterator[str]:
    if source.symmetric or not set(SIDES) <= set(source.keys or ()):
        return
    pairs = {(a, b) for a, b in frame[SIDES].drop_duplicates().to_numpy() if a != b}
    if pairs and not any((b, a) in pairs for a, b in pairs):
        yield (
            f"The {source.name} source lists no pair in both directions, so the other one "
            f"takes the fill. If a row holds for both, set {source.key}.symmetric: true."
        )


def _unlisted_years(
    source: Source, have: set[int], span: range, terms: Mapping[str, Term], years: Sequence[int]
) -> Iterator[str]:
    """The years in which every row takes the fill. A lag beyond the file's ends takes none."""
    lags = {term.lag for term in terms.values()}
    needed = {year - lag for year in years for lag in lags if not lag or year - lag in span}
    filled = sorted(needed - have)
    cases = {
        f"starts in {span[0]}": (
            [year for year in filled if year < span[0]],
            "If its values go further back, extend the file, or set sample.first_year.",
        ),
        "skips some years": (
            [year for year in filled if year in span],
            "If its values go on through them, add their rows, or give it start and end as keys.",
        ),
        f"ends in {span[-1]}": (
            [year for year in filled if year > span[-1]],
            "If its values go on, extend the file, or set sample.last_year.",
        ),
    }
    for fact, (which, remedy) in cases.items():
        if which:
            shown = listed(which) if len(which) <= 12 else spans(which)
            found = f"The {source.name} source {fact}, so all rows take the fill for {shown}."
            yield f"{found} {remedy}"


def _by_year(spells: pd.DataFrame, years: Sequence[int], source: str) -> pd.DataFrame:
    """A row for each year of a spell, its first and last included. An empty end never comes."""
    ends = spells["end"].fillna(np.inf) if "end" in spells else np.inf
    if (backwards := spells["start"] > ends).any():
        example = spells[backwards].drop(columns=[TABLE, ROW]).iloc[0]
        raise StudyError(
            f"In the {source} source, {backwards.sum():,} rows end before they start. Mend them. "
            f"For example:\n  {listed(example)}"
        )
    values = spells.drop(columns=["start", "end"], errors="ignore")
    rows = [values[(spells["start"] <= year) & (year <= ends)].assign(year=year) for year in years]
    return _distinct(pd.concat(rows, ignore_index=True))


def _in_both_directions(frame: pd.DataFrame) -> pd.DataFrame:
    mirrored = frame.assign(exporter=frame["importer"], importer=frame["exporter"])
    both = pd.concat([frame, mirrored], ignore_index=True)
    return _distinct(both.astype(dict.fromkeys(SIDES, "category")))


def _distinct(frame: pd.DataFrame) -> pd.DataFrame:
    return frame.drop_duplicates([column for column in frame if column not in (TABLE, ROW)])

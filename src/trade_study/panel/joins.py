"""Joins the agreements and the user's own sources to a panel's rows."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from trade_study import parquet
from trade_study.agreements import UNKNOWN
from trade_study.job import StudyError, listed, log, quoted
from trade_study.panel.rows import Rows, examples
from trade_study.sources.contents import Contents
from trade_study.terms import KEY, Agreement

_NO_ROW = -2


def join_agreements(
    rows: Rows,
    terms: Mapping[str, Agreement],
    files: Mapping[str, str],
    lag: int,
    sample: Mapping[str, Any],
) -> None:
    """Add a column for each term. The file of the four types is lagged by `lag` already."""
    if not terms:
        return
    covered = {year - lag for year in parquet.distinct(files["agreements"], "year")}
    _leave_out_unreached(rows, terms, covered, sample)
    years = set(rows.frame["year"].unique().tolist())
    for file, ahead, any_kind in ((files["agreements"], lag, False), (files.get("rta"), 0, True)):
        own = {name: term for name, term in terms.items() if (term.kind == "rta") == any_kind}
        if file is None or not own:
            continue
        if any_kind:
            Contents.of(file).require("rta", "rta")
        lags = {term.lag for term in own.values()}
        needed = {year - each + ahead for year in years for each in lags}
        source = parquet.read(file, [*KEY, *{term.kind for term in own.values()}], needed)
        rows.require_unique("rta", source, ahead)
        places = {each: rows.places_in(source, lag=each - ahead) for each in lags}
        for name, term in own.items():
            flags = source[term.kind].fillna(UNKNOWN).to_numpy(np.int8)
            rows.frame[name] = np.append(flags, np.int8(_NO_ROW))[places[term.lag]]
    for name, term in terms.items():
        blank = rows.frame[name] == UNKNOWN
        if blank.any():
            raise StudyError(
                f"The rta source has empty indicators, where 0 or 1 is needed, in {blank.sum():,} "
                "rows of the sample. Mend the file. For example:"
                f"{examples(rows.frame[blank], term.lag)}"
            )
    _settle_unmatched(rows, terms, sample["missing_agreements"])


def _leave_out_unreached(
    rows: Rows, terms: Mapping[str, Agreement], covered: set[int], sample: Mapping[str, Any]
) -> None:
    """A lead or lag may reach beyond the source's ends. Any other year that it lacks is a fault."""
    span = range(min(covered), max(covered) + 1)
    years = set(rows.frame["year"].unique().tolist())
    lost: dict[str, set[int]] = {}
    for name, (_, lag) in terms.items():
        absent = {year for year in years if year - lag not in covered}
        faulty = {year for year in absent if year - lag in span or year not in span}
        if faulty or absent == years:
            raise StudyError(
                f"The rta source does not cover {listed(y - lag for y in sorted(absent))}, which "
                f"'{name}' needs in the sample {sample['first_year']} to {sample['last_year']}. "
                "Change sample.first_year or sample.last_year, or use another release."
            )
        if absent:
            lost[name] = absent
    if lost:
        gone = sorted(set().union(*lost.values()))
        which = rows.frame["year"].isin(gone)
        rows.leave_out(which, "a lead or lag is beyond the agreements")
        rows.warn(
            f"The rta source covers {span[0]} to {span[-1]}, which does not reach {quoted(lost)} "
            f"in {listed(gone)}. Those {which.sum():,} rows are left out."
        )


def _settle_unmatched(rows: Rows, terms: Mapping[str, Agreement], policy: str) -> None:
    absent = rows.frame[list(terms)] == _NO_ROW
    unmatched = absent.any(axis=1)
    if not unmatched.any():
        return
    lacking = rows.frame[unmatched]
    found = (
        f"{len(lacking):,} rows of {len(lacking[KEY[:2]].drop_duplicates()):,} pairs have no row "
        f"in the agreements. The countries are {listed(_culprits(lacking), 300)}."
    )
    if policy == "error" or unmatched.all():
        name = absent.any().idxmax()
        raise StudyError(
            f"{found} Check that both sources use ISO3 codes, or set sample.missing_agreements to "
            f"drop or zero. For example:{examples(rows.frame[absent[name]], terms[name].lag)}"
        )
    done = "They are dropped" if policy == "drop" else "They are taken as having no agreement"
    rows.warn(f"{found} {done} (sample.missing_agreements: {policy}).")
    if policy == "drop":
        rows.leave_out(unmatched, "no row in the agreements")
    else:
        rows.frame[list(terms)] = rows.frame[list(terms)].clip(lower=0)


def _culprits(rows: pd.DataFrame) -> list[str]:
    """A country that is lacking drags in all its partners, so name the fewest that explain it."""
    named: list[str] = []
    while len(rows):
        exporters, importers = (rows[side].value_counts(sort=False) for side in KEY[:2])
        counts = exporters + importers
        worst = list(counts.index[counts == counts.max()])
        named += worst
        rows = rows[~rows[KEY[:2]].isin(worst).any(axis=1)]
    return sorted(named)


def join_extra(rows: Rows, name: str, extra: Mapping[str, Any], columns: Sequence[str]) -> None:
    """Add `columns` from one source of `extra_data`, whose keys are known to be unique."""
    keys, fill = extra["keys"], extra["fill"]
    source = parquet.read(extra["file"], [*keys, *columns])
    codes = {code for side in keys if side != "year" for code in source[side].unique()}
    if unknown := sorted(codes - set(rows.countries)):
        rows.warn(f"In the {name} source, these codes match no country: {listed(unknown, 300)}.")
    places = rows.places_in(source, keys)
    unmatched = places < 0
    if unmatched.all():
        raise StudyError(
            f"No row of the sample has a match in the {name} source. Check that its "
            f"{quoted(keys)} hold ISO3 codes and years of the sample."
        )
    for column in columns:
        values = source[column].iloc[places].set_axis(rows.frame.index)
        if fill is not None:
            values = values.mask(unmatched, _as_fill(name, values, fill))
        rows.frame[column] = values
    if fill is not None:
        rows.filled[name] = int(unmatched.sum())
        log.info("%s rows have no match in %s, and take %s.", f"{unmatched.sum():,}", name, fill)
    elif unmatched.any():
        rows.leave_out(unmatched, f"no row in {name}")
        rows.warn(
            f"{unmatched.sum():,} rows have no match in the {name} source, and are left out. Set "
            f"extra_data.{name}.fill to keep them."
        )


def _as_fill(source: str, values: pd.Series, fill: float | str) -> float | str:
    if not pd.api.types.is_numeric_dtype(values):
        return str(fill)
    if isinstance(fill, str):
        raise StudyError(
            f"extra_data.{source}.fill is the text '{fill}', but the column '{values.name}' holds "
            "numbers. Give a number."
        )
    return fill

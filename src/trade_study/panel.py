"""Builds the binary trade panel, checking the data on the way."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trade_study import parquet
from trade_study.agreements import TERMS, UNKNOWN
from trade_study.job import StudyError, log

KEY = ["exporter", "importer", "year"]


def build_panel(
    gravity_file: str | Path, agreements_file: str | Path, sample: Mapping[str, Any], lag: int
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The panel, sorted by its key, and notes on its sources, the rows left out and warnings."""
    years = range(sample["first_year"], sample["last_year"] + 1)
    flows, gravity_notes = parquet.read(gravity_file, years)
    agreements, agreement_notes = parquet.read(agreements_file, years)
    _require_years("gravity", flows, years, 0)
    _require_years("rta", agreements, years, lag)

    countries = sorted({*flows["exporter"].unique(), *flows["importer"].unique()})
    flows, agreements = (_indexed(frame, countries, years) for frame in (flows, agreements))
    _require_unique("gravity", flows, 0)
    _require_unique("rta", agreements, lag)
    domestic = flows["exporter"] == flows["importer"]
    excluded = {
        "a country does not exist": gravity_notes["rows"] - gravity_notes["rows_kept"],
        "outside the years": gravity_notes["rows_kept"] - len(flows),
        "same country": int(domestic.sum()),
    }
    panel = flows[~domestic].sort_index().join(agreements[list(TERMS)])
    blank = (panel[list(TERMS)] == UNKNOWN).any(axis=1)
    if blank.any():
        raise StudyError(
            f"The rta source has empty indicators, where 0 or 1 is needed, in {blank.sum():,} rows "
            f"of the sample. Mend the file. For example:{_examples(panel[blank], lag)}"
        )

    warnings = []
    unmatched = panel[TERMS[0]].isna()
    if unmatched.any():
        warnings.append(_unmatched(panel, unmatched, sample["missing_agreements"], lag))
        if sample["missing_agreements"] == "drop":
            panel, excluded["no row in the agreements"] = panel[~unmatched], int(unmatched.sum())
    trading = panel.groupby("year")["trades"].any()
    if not trading.all():
        warnings.append(
            f"No positive flow in {_listed(trading.index[~trading])}: {sample['flow']} seems "
            "not to cover that time. Those rows count as no trade, and are uninformative."
        )
    for warning in warnings:
        log.warning("%s", warning)
    panel = panel.rename(columns={"trades": "y"}).fillna(dict.fromkeys(TERMS, 0))
    notes = {
        "sources": {
            name: {**stored["source"], "rows": stored["rows"]}
            for name, stored in (("gravity", gravity_notes), ("rta", agreement_notes))
        },
        "rows_excluded": excluded,
        "warnings": warnings,
    }
    return panel.astype(dict.fromkeys(("y", *TERMS), "int8")).reset_index(drop=True), notes


def with_lagged_outcome(panel: pd.DataFrame) -> pd.DataFrame:
    """Only rows whose pair is in the panel a year before: an earlier flow is unknown, not zero."""
    earlier = panel[KEY].assign(year=panel["year"] + 1, lagged_y=panel["y"])
    return panel.merge(earlier, on=KEY)


def _indexed(frame: pd.DataFrame, countries: list[str], years: range) -> pd.DataFrame:
    """The rows between these countries, indexed by one number that sorts as the key does."""
    frame = frame.assign(**{side: frame[side].cat.set_categories(countries) for side in KEY[:2]})
    frame = frame.dropna(subset=KEY[:2])
    exporter, importer = (frame[side].cat.codes.to_numpy(np.int64) for side in KEY[:2])
    offset = frame["year"].to_numpy() - years.start
    return frame.set_axis((exporter * len(countries) + importer) * len(years) + offset)


def _listed(items: Iterable[object]) -> str:
    return ", ".join(map(str, items))


def _examples(rows: pd.DataFrame, lag: int) -> str:
    """With the years as the source has them."""
    return "".join(f"\n  {a}, {b}, {year - lag}" for a, b, year in rows[KEY].head().to_numpy())


def _require_years(source: str, frame: pd.DataFrame, years: range, lag: int) -> None:
    missing = sorted(set(years) - set(frame["year"].unique()))
    if missing:
        because = f" (with a lag of {lag})" if lag else ""
        raise StudyError(
            f"The {source} source does not cover {_listed(year - lag for year in missing)}, which "
            f"the sample {years.start} to {years.stop - 1}{because} needs. Change "
            "sample.first_year or sample.last_year, or use another release."
        )


def _require_unique(source: str, frame: pd.DataFrame, lag: int) -> None:
    if not frame.index.is_unique:
        repeats = frame[frame.index.duplicated()]
        raise StudyError(
            f"The {source} source has {len(repeats):,} duplicate keys (exporter, importer, year). "
            "Remove the repeated rows, and do not recode countries. For example:"
            f"{_examples(repeats, lag)}"
        )


def _unmatched(panel: pd.DataFrame, unmatched: pd.Series, policy: str, lag: int) -> str:
    rows = panel[unmatched]
    pairs = len(rows[KEY[:2]].drop_duplicates())
    # A country that the agreements lack drags in all its partners, so name the fewest that explain
    # the rows.
    named, rest = [], rows
    while len(rest):
        counts = rest["exporter"].value_counts(sort=False) + rest["importer"].value_counts(
            sort=False
        )
        worst = list(counts.index[counts == counts.max()])
        named += worst
        rest = rest[~(rest["exporter"].isin(worst) | rest["importer"].isin(worst))]
    found = (
        f"{len(rows):,} rows of {pairs:,} pairs have no row in the agreements. The countries are "
        f"{_listed(sorted(named))}."
    )
    if policy == "error" or unmatched.all():
        raise StudyError(
            f"{found} Check that both sources use ISO3 codes, or set sample.missing_agreements to "
            f"drop or zero. For example:{_examples(rows, lag)}"
        )
    done = "They are dropped" if policy == "drop" else "They are taken as having no agreement"
    return f"{found} {done} (sample.missing_agreements: {policy})."

"""Builds a specification's panel: chooses its rows, and finds its outcome and regressors."""

import difflib
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trade_study import parquet
from trade_study.job import StudyError, listed, quoted
from trade_study.panel.joins import join_agreements, join_extra
from trade_study.panel.rows import Rows
from trade_study.sources.contents import Contents, flow_of_format_1
from trade_study.terms import KEY, TYPES, agreement, sign_of


def build_panel(
    files: Mapping[str, str], wanted: Mapping[str, Any], extra_data: Mapping[str, Mapping[str, Any]]
) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The panel, sorted by its key, and notes on its sources, the rows left out and warnings.

    Args:
        files: The converted `gravity` and `rta`, and the lagged `agreements`.
        wanted: The `names` of the regressors' columns, and the `sample`, `lag` and `family`.
        extra_data: For each further source, its converted `file`, `keys` and `fill`.
    """
    sample, lag = wanted["sample"], wanted["lag"]
    paths = {"gravity": files["gravity"], **{name: e["file"] for name, e in extra_data.items()}}
    homes = _homes(wanted["names"], paths)
    taken = {home: [name for name in homes if homes[name] == home] for home in homes.values()}

    rows = _outcomes(files["gravity"], taken.get("gravity", []), sample, wanted["family"])
    _choose(rows, sample)
    terms = {name: found for name in wanted["names"] if (found := agreement(name, lag))}
    join_agreements(rows, terms, files, lag, sample)
    for name, extra in extra_data.items():
        if name in taken:
            join_extra(rows, name, extra, taken[name])
    _warn_of_empty_years(rows, sample)

    used = {"gravity": files["gravity"], **({"rta": files["agreements"]} if terms else {})}
    used |= {name: paths[name] for name in extra_data if name in taken}
    stored = {name: parquet.read_notes(path) for name, path in used.items()}
    notes = {
        "sources": {name: {**n["source"], "rows": n["rows"]} for name, n in stored.items()},
        "rows_excluded": rows.excluded,
        "rows_filled": rows.filled,
        "warnings": [*(w for n in stored.values() for w in n.get("warnings", [])), *rows.warnings],
    }
    return rows.frame[[*KEY, "y", *wanted["names"]]].reset_index(drop=True), notes


def with_lagged_outcome(panel: pd.DataFrame, step: int) -> pd.DataFrame:
    """Only rows whose pair is in the sample's previous year: an earlier flow is unknown, not 0."""
    earlier = panel[KEY].assign(year=panel["year"] + step, lagged_y=panel["y"])
    return panel.merge(earlier, on=KEY)


def _homes(names: Sequence[str], paths: Mapping[str, str]) -> dict[str, str]:
    """The one source that has each name."""
    contents = {source: Contents.of(path) for source, path in paths.items()}
    homes = {}
    for name in names:
        found = ["rta"] * bool(agreement(name))
        found += [source for source, has in contents.items() if has.header and has.may_offer(name)]
        if len(found) > 1:
            raise StudyError(
                f"The regressor '{name}' is ambiguous: the sources {quoted(found)} all "
                "have it. Rename the column in your own file."
            )
        if not found and contents["gravity"].header is not None:
            raise _unknown(name, contents)
        homes[name] = found[0] if found else "gravity"
        if homes[name] != "rta":
            contents[homes[name]].require(name, homes[name])
    return homes


def _unknown(name: str, contents: Mapping[str, Contents]) -> StudyError:
    digits = "".join(filter(str.isdigit, name)) or "1"
    known = [k + end for k in (*TYPES, "rta") for end in ("", f"_lag{digits}", f"_lead{digits}")]
    known += [column for each in contents.values() for column in each.header or ()]
    near = difflib.get_close_matches(name, known, 5, 0.5)
    return StudyError(
        f"The regressor '{name}' is unknown. "
        + (f"Near it are {quoted(near)}. " if near else "")
        + "A regressor is cu, fta, psa, eia or rta, one of these with _lagK or _leadK, or a column "
        f"of these sources: {listed(contents)}."
    )


def _outcomes(file: str, columns: list[str], sample: Mapping[str, Any], family: str) -> Rows:
    """The gravity source's rows in the sample's span of years, sorted, with `y` and `columns`."""
    notes, flow = parquet.read_notes(file), sample["flow"]
    signs_suffice = family == "binomial" and not sample["threshold"]
    only_signs = notes["format"] == 1
    unrecorded = only_signs and signs_suffice and flow_of_format_1(Path(file)) is None
    if not unrecorded:
        Contents.of(file).require(sign_of(flow) if signs_suffice else flow, "gravity")
    span = range(sample["first_year"], sample["last_year"] + 1)
    stored = "trades" if only_signs else flow
    frame = parquet.read(file, list(dict.fromkeys([*KEY, stored, *columns])), span)
    if missing := sorted(set(span[:: sample["year_step"]]) - set(frame["year"].unique())):
        raise StudyError(
            f"The gravity source does not cover {listed(missing)}, which the sample {span.start} "
            f"to {span.stop - 1} needs. Change sample.first_year or sample.last_year, or use "
            "another release."
        )
    values = frame[stored].astype(float).fillna(0)  # An empty flow means no trade.
    y = values if family == "poisson" else (values > sample["threshold"]).astype("int8")
    countries = sorted(parquet.distinct(file, *KEY[:2]))
    sides = {side: frame[side].cat.set_categories(countries) for side in KEY[:2]}
    rows = Rows(frame[[*KEY, *columns]].assign(y=y, **sides), countries)
    rows.require_unique("gravity", rows.frame)
    rows.frame = rows.frame.iloc[np.argsort(rows.numbered(rows.frame), kind="stable")]
    rows.excluded = {
        "a country does not exist": notes["rows"] - notes["rows_kept"],
        "outside the years": notes["rows_kept"] - len(frame),
        "same country": 0,
    }
    if unrecorded:
        rows.warn(
            f"'{file}' does not record which flow it was made from, and the gravity source is not "
            f"at hand. It is taken to be {flow}."
        )
    return rows


def _choose(rows: Rows, sample: Mapping[str, Any]) -> None:
    rows.leave_out(rows.frame["exporter"] == rows.frame["importer"], "same country")
    between = (rows.frame["year"] - sample["first_year"]) % sample["year_step"] != 0
    rows.leave_out(between, "between the sample's years")
    for setting, reason in (("include", "not included"), ("exclude", "excluded")):
        codes = sample[setting]
        if not codes:
            continue
        if unknown := sorted(set(codes) - set(rows.countries)):
            rows.warn(f"In sample.{setting}, these codes match no country: {listed(unknown)}.")
        named = rows.frame[KEY[:2]].isin(codes)
        which = ~named.all(axis=1) if setting == "include" else named.any(axis=1)
        rows.leave_out(which, f"a country is {reason}")


def _warn_of_empty_years(rows: Rows, sample: Mapping[str, Any]) -> None:
    trading = rows.frame.groupby("year")["y"].any()
    if not trading.all():
        years = listed(trading.index[~trading])
        found = (
            f"No flow above {sample['threshold']} in {years}."
            if sample["threshold"]
            else f"No positive flow in {years}: {sample['flow']} seems not to cover that time."
        )
        rows.warn(f"{found} Those rows count as no trade, and are uninformative.")

"""Writes the command line's results as files. `stored` reads its JSON back."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd

import trilogit
from trilogit._display.entries import Entries
from trilogit._display.entry import AGGREGATED_BY, Entry
from trilogit._display.measures import MEASURES, ratio_of
from trilogit._display.stored import FORMAT, RELEASE
from trilogit._display.table import Table
from trilogit._errors import TrilogitError
from trilogit._record.record import Record
from trilogit._sample.status import count_reasons
from trilogit._words import ODDS_RATIOS, PERCENT_EFFECTS

SUFFIXES = (".tex", ".csv", ".md", ".json")
_RATIO_COLUMNS = {ODDS_RATIOS: "odds_ratio", PERCENT_EFFECTS: "percent_effect"}
_KEYS = ["estimator", "term"]
# What the JSON says of each estimator.
_FACTS = (
    "outcome",
    "effects",
    "clusters",
    "frequency_weights",
    "correction",
    "errors",
    "sampling_weights",
    "uncorrected",
    "thin",
    "serial",
    "dependence",
    "concentration",
    "term_columns",
    "levels",
    "staggered",
    "notes",
)


def check_destination(path: Path, source: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise TrilogitError(f"The output '{path}' must end in one of {', '.join(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise TrilogitError(f"The folder of the output '{path}' does not exist. Create it first.")
    if path.exists() and source.exists() and path.samefile(source):
        raise TrilogitError(f"The output '{path}' would overwrite the data. Choose another name.")


def write(path: Path, table: Table, entries: Entries, record: Record) -> None:
    """In the format that the suffix names."""
    match path.suffix.lower():
        case ".csv":
            text = _as_csv(entries)
        case ".json":
            text = _as_json(entries, record)
        case ".tex":
            text = table.to_latex()
        case _:
            text = table.to_markdown()
    path.write_text(text, encoding="utf-8")


def _as_csv(entries: Entries) -> str:
    """The means of staggered() follow each estimator's coefficients."""
    rows = _estimates(
        entries,
        {name: pd.concat([entry.tidy, *_means(entry).values()]) for name, entry in entries.items()},
    )
    if (effects := _partial_effects(entries)) is not None:
        rows = pd.concat([rows, effects.add_prefix("partial_effect_")], axis=1)
    rows = rows.reset_index()
    # A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
    rows["term"] = rows["term"].astype(str).str.replace(r"^(\s*[-=+@])", r"'\1", regex=True)
    return str(rows.to_csv(index=False, lineterminator="\n"))


def _as_json(entries: Entries, record: Record) -> str:
    first = next(iter(entries.values()))
    means = {name: _means(entry) for name, entry in entries.items()}
    aggregates = {
        by: _records(_estimates(entries, {name: means[name][by] for name in entries}))
        for by in _means(first)
    }
    effects = _partial_effects(entries)
    content = {
        "format": FORMAT,
        RELEASE: trilogit.__version__,
        "options": asdict(record.request),
        "estimators": {
            name: {fact: getattr(entry, fact) for fact in _FACTS} for name, entry in entries.items()
        },
        "simulated": record.simulated,
        "rows": len(record.status),
        "rows_used": record.rows_used,
        "rows_dropped": count_reasons(record.status),
        "fit_statistics": _without_nan(first.statistics) or None,
        "estimates": _records(_estimates(entries, {n: entry.tidy for n, entry in entries.items()})),
        "aggregates": aggregates or None,
        "partial_effects": None if effects is None else _records(effects),
    }
    return json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _means(entry: Entry) -> dict[str, pd.DataFrame]:
    """Those of the cells of staggered(): the average, and the aggregates that were asked for."""
    if entry.staggered is None:
        return {}
    asked = {by: entry.aggregates[by] for by in AGGREGATED_BY if by in entry.aggregates}
    return {"average": entry.means([entry.staggered["average"]]), **asked}


def _estimates(entries: Entries, frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    """One row for each estimator and term, with the link's ratio beside the coefficient."""
    extended = {name: _with_ratios(frame, entries[name].link) for name, frame in frames.items()}
    return pd.concat(extended, names=_KEYS)


def _with_ratios(tidy: pd.DataFrame, link: str) -> pd.DataFrame:
    # The columns of the odds ratio are part of the format, and are empty for other links.
    ratios = {ODDS_RATIOS: tidy * np.nan}
    if kind := ratio_of(link):
        ratios[kind] = MEASURES[kind].from_coefficients(tidy)
    parts = [tidy]
    for kind, frame in ratios.items():
        name = _RATIO_COLUMNS[kind]
        parts.append(frame.add_prefix(f"{name}_").rename(columns={f"{name}_estimate": name}))
    return pd.concat(parts, axis=1)


def _partial_effects(entries: Entries) -> pd.DataFrame | None:
    found = {name: entry.partial_effects for name, entry in entries.items()}
    if all(frame is None for frame in found.values()):
        return None
    return pd.concat(found, names=_KEYS)


def _records(frame: pd.DataFrame) -> list[dict[str, object]]:
    return [_without_nan(row) for row in frame.reset_index().to_dict("records")]


def _without_nan(values: Mapping[str, object]) -> dict[str, object]:
    """JSON has no NaN or infinity."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in values.items()
    }

"""Results as files."""

import json
import math
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from trilogit._display.entries import Entry
from trilogit._display.stored import FORMAT
from trilogit._display.table import Table
from trilogit._errors import TrilogitError
from trilogit._record.record import Record, as_odds_ratios, as_percent_effects
from trilogit._sample.status import count_reasons

SUFFIXES = (".tex", ".csv", ".md", ".json")
HELP = f"write {', '.join(SUFFIXES)}; may be repeated"


def _estimates_frame(entries: Mapping[str, Entry]) -> pd.DataFrame:
    """One row for each estimator and term. Odds ratios are empty for links other than logit."""

    def extended(entry: Entry) -> pd.DataFrame:
        odds = as_odds_ratios(entry.tidy) * (1 if entry.link == "logit" else float("nan"))
        parts = [entry.tidy, _prefixed(odds, "odds_ratio")]
        if entry.link == "log":
            parts.append(_prefixed(as_percent_effects(entry.tidy), "percent_effect"))
        return pd.concat(parts, axis=1)

    return _stacked({name: extended(entry) for name, entry in entries.items()})


def _prefixed(frame: pd.DataFrame, name: str) -> pd.DataFrame:
    return frame.add_prefix(f"{name}_").rename(columns={f"{name}_estimate": name})


def _partial_effects_frame(entries: Mapping[str, Entry]) -> pd.DataFrame | None:
    found = {n: e.partial_effects for n, e in entries.items() if e.partial_effects is not None}
    return _stacked(found) if found else None


def _describe_estimators(entries: Mapping[str, Entry]) -> dict[str, dict[str, object]]:
    facts = (
        "correction",
        "errors",
        "uncorrected",
        "thin",
        "serial",
        "dependence",
        "levels",
        "notes",
    )
    return {name: {fact: getattr(entry, fact) for fact in facts} for name, entry in entries.items()}


def _stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["estimator", "term"]).reset_index()


def check_destination(path: Path, source: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise TrilogitError(f"The output '{path}' must end in one of {', '.join(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise TrilogitError(f"The folder of the output '{path}' does not exist. Create it first.")
    if path.exists() and source.exists() and path.samefile(source):
        raise TrilogitError(f"The output '{path}' would overwrite the data. Choose another name.")


def write(path: Path, table: Table, entries: Mapping[str, Entry], record: Record) -> None:
    estimates, effects = _estimates_frame(entries), _partial_effects_frame(entries)
    suffix = path.suffix.lower()
    if suffix == ".csv":
        if effects is not None:
            keys = ["estimator", "term"]
            effects = effects.set_index(keys).add_prefix("partial_effect_")
            estimates = pd.concat([estimates.set_index(keys), effects], axis=1).reset_index()
        # A spreadsheet runs a cell that starts like a formula, unless an apostrophe comes first.
        estimates["term"] = estimates["term"].str.replace(r"^(\s*[-=+@])", r"'\1", regex=True)
        text = estimates.to_csv(index=False, lineterminator="\n")
    elif suffix == ".json":
        content = {
            "format": FORMAT,
            "options": asdict(record.request),
            "estimators": _describe_estimators(entries),
            "simulated": record.simulated,
            "rows": len(record.status),
            "rows_used": record.rows_used,
            "rows_dropped": count_reasons(record.status),
            "fit_statistics": _finite(next(iter(entries.values())).statistics) or None,
            "estimates": _records(estimates),
            "partial_effects": None if effects is None else _records(effects),
        }
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    else:
        text = table.to_latex() if suffix == ".tex" else table.to_markdown()
    path.write_text(text, encoding="utf-8")


def _records(frame: pd.DataFrame) -> list[dict[str, object]]:
    return [_finite(row) for row in frame.to_dict("records")]


def _finite(values: Mapping[str, object]) -> dict[str, object]:
    """JSON has no NaN or infinity."""
    return {
        key: None if isinstance(value, float) and not math.isfinite(value) else value
        for key, value in values.items()
    }

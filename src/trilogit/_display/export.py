"""Results as files."""

import json
from collections.abc import Mapping
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from trilogit._display.entries import Entry
from trilogit._display.grid import Grid
from trilogit._errors import TrilogitError
from trilogit._inputs.sample import count_reasons
from trilogit._record import Record, as_odds_ratios

FORMAT = 1
SUFFIXES = (".tex", ".csv", ".md", ".json")
HELP = f"write {', '.join(SUFFIXES)}; may be repeated"


def estimates_frame(entries: Mapping[str, Entry]) -> pd.DataFrame:
    """One row for each estimator and term. Odds ratios are empty for links other than logit."""

    def with_odds(entry: Entry) -> pd.DataFrame:
        odds = as_odds_ratios(entry.tidy) * (1 if entry.link == "logit" else float("nan"))
        odds = odds.add_prefix("odds_ratio_").rename(columns={"odds_ratio_estimate": "odds_ratio"})
        return entry.tidy.join(odds)

    return _stacked({name: with_odds(entry) for name, entry in entries.items()})


def partial_effects_frame(entries: Mapping[str, Entry]) -> pd.DataFrame | None:
    found = {n: e.partial_effects for n, e in entries.items() if e.partial_effects is not None}
    return _stacked(found) if found else None


def describe_estimators(entries: Mapping[str, Entry]) -> dict[str, dict[str, object]]:
    return {
        name: {"correction": entry.correction, "errors": entry.errors, "thin": entry.thin}
        for name, entry in entries.items()
    }


def _stacked(frames: Mapping[str, pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(frames, names=["estimator", "term"]).reset_index()


def check_destination(path: Path, source: Path) -> None:
    if path.suffix.lower() not in SUFFIXES:
        raise TrilogitError(f"The output '{path}' must end in one of {', '.join(SUFFIXES)}.")
    if not path.parent.is_dir():
        raise TrilogitError(f"The folder of the output '{path}' does not exist. Create it first.")
    if path.exists() and source.exists() and path.samefile(source):
        raise TrilogitError(f"The output '{path}' would overwrite the data. Choose another name.")


def write(path: Path, table: Grid, entries: Mapping[str, Entry], record: Record) -> None:
    estimates, effects = estimates_frame(entries), partial_effects_frame(entries)
    suffix = path.suffix.lower()
    if suffix == ".csv":
        if effects is not None:
            keys = ["estimator", "term"]
            effects = effects.set_index(keys).add_prefix("partial_effect_")
            estimates = pd.concat([estimates.set_index(keys), effects], axis=1).reset_index()
        text = estimates.to_csv(index=False, lineterminator="\n")
    elif suffix == ".json":
        content = {
            "format": FORMAT,
            "options": asdict(record.request),
            "estimators": describe_estimators(entries),
            "rows": len(record.status),
            "rows_used": record.rows_used,
            "rows_dropped": count_reasons(record.status),
            "estimates": _records(estimates),
            "partial_effects": None if effects is None else _records(effects),
        }
        text = json.dumps(content, indent=2, ensure_ascii=False, allow_nan=False) + "\n"
    else:
        text = table.latex() if suffix == ".tex" else table.markdown()
    path.write_text(text, encoding="utf-8")


def _records(frame: pd.DataFrame) -> list[dict[str, object]]:
    """JSON has no NaN or infinity."""
    finite = frame.notna() & ~frame.isin([float("inf"), float("-inf")])
    return frame.astype(object).where(finite, None).to_dict("records")

"""Reads back the estimates that the command line stored, as frames with their facts."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from trilogit._errors import TrilogitError
from trilogit._record.releases import FAULTS, faults_in_json, warn_of_faults

FORMAT = 1  # Keys may be added within a format. Changing or removing one makes a new format.
RELEASE = "trilogit_version"  # The key of the release that wrote a file. Before 0.3.0 it is absent.
Rows = Sequence[Mapping[str, Any]]


def is_stored(content: object) -> bool:
    return isinstance(content, Mapping) and isinstance(content.get("format"), int)


def load(path: Path) -> Mapping[str, Any]:
    try:
        content = json.loads(path.read_bytes())
    except OSError as error:
        raise TrilogitError(f"Reading '{path}' failed: {error.strerror or error}.") from error
    except ValueError:
        content = None
    if not is_stored(content):
        raise TrilogitError(
            f"'{path.name}' holds no stored estimates. Give the file that `trilogit fit --output "
            "NAME.json` writes."
        )
    return content


def frames(content: Mapping[str, Any]) -> dict[str, pd.DataFrame]:
    """The coefficients of each estimator. Its other estimates are among the frame's facts."""
    if not 1 <= content["format"] <= FORMAT:
        raise TrilogitError(
            f"These estimates were stored in format {content['format']}, and this trilogit reads "
            f"format {FORMAT}. Upgrade trilogit."
        )
    try:
        found = {name: _frame(content, name) for name in content["estimators"]}
        outdated = {name: _faults(content, name) for name in found}
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise TrilogitError(
            f"These are not estimates as the command line stores them: {error} is missing or wrong."
        ) from error
    warn_of_faults(dict.fromkeys(part for parts in outdated.values() for part in parts))
    for name, parts in outdated.items():
        notes = found[name].attrs.get("notes") or []
        found[name].attrs["notes"] = [*(FAULTS[part].message for part in parts), *notes]
    return found


def _faults(content: Mapping[str, Any], estimator: str) -> tuple[str, ...]:
    if RELEASE in content:
        return faults_in_json(content, estimator, content[RELEASE])
    from trilogit._legacy.outdated import outdated_in_json  # It loads the solver.

    return outdated_in_json(content, estimator) or faults_in_json(content, estimator, "0.2.0")


def _frame(content: Mapping[str, Any], estimator: str) -> pd.DataFrame:
    def own(rows: Rows | None) -> Rows:
        return [row for row in rows or () if row["estimator"] == estimator]

    estimates = own(content["estimates"])
    frame = pd.DataFrame(estimates or {"term": [], "estimate": [], "std_error": []})
    aggregates = content.get("aggregates") or {}
    frame.attrs = {
        "link": content["options"]["link"],
        "rows_used": content["rows_used"],
        "simulated": content.get("simulated", False),
        "statistics": content.get("fit_statistics"),
        "partial_effects": own(content["partial_effects"]) or None,
        "aggregates": {by: own(rows) for by, rows in aggregates.items()},
        **content["estimators"][estimator],
    }
    return frame.drop(columns="estimator", errors="ignore")


def by_estimator(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Splits a frame that has one row for each estimator and term."""
    if "estimator" in frame.index.names:
        frame = frame.reset_index()
    return {
        str(name): rows.drop(columns="estimator")
        for name, rows in frame.groupby("estimator", sort=False, observed=True)
    }

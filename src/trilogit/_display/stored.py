"""Reads back the estimates that the command line stored, as frames with their facts."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from trilogit._errors import DataWarning, TrilogitError, VarianceWarning, warn
from trilogit._record.corrected_formulas import formula_corrected
from trilogit._record.outdated import OUTDATED
from trilogit._sample.status import REASONS

FORMAT = 1  # Keys may be added within a format. Changing or removing one makes a new format.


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
    """The coefficients of each estimator. Its partial effects are among the frame's facts."""
    if not 1 <= content["format"] <= FORMAT:
        raise TrilogitError(
            f"These estimates were stored in format {content['format']}, and this trilogit reads "
            f"format {FORMAT}. Upgrade trilogit."
        )
    try:
        found = by_estimator(pd.DataFrame(content["estimates"]))
        for name, frame in found.items():
            effects = [row for row in content["partial_effects"] or () if row["estimator"] == name]
            frame.attrs = {
                "family": content["options"].get("family", "binomial"),
                "link": content["options"]["link"],
                "rows_used": content["rows_used"],
                "simulated": content.get("simulated", False),
                "statistics": content.get("fit_statistics"),
                "partial_effects": effects or None,
                **content["estimators"][name],
            }
            if "simulated" not in content:  # Only release 0.1.0 wrote none.
                frame.attrs["notes"] = _outdated(content, frame.attrs["correction"] != "none")
    except (KeyError, TypeError, ValueError, AttributeError) as error:
        raise TrilogitError(
            f"These are not estimates as the command line stores them: {error} is missing or wrong."
        ) from error
    return found


def _outdated(content: Mapping[str, Any], corrected: bool) -> list[str]:
    """Warns of what that release may have got wrong, as a pickle of it does."""
    formula = content["options"]["formula"]
    reasons = np.array([REASONS.index(reason) for reason in content["rows_dropped"]], int)
    wrong = {
        "formula": formula_corrected(formula, None, reasons),
        "errors": corrected and content["options"]["cluster"] is not None,
    }
    for part in filter(wrong.get, wrong):
        kind = DataWarning if part == "formula" else VarianceWarning
        warn(f"{OUTDATED[part]} The stored numbers are shown; make a new fit.", kind)
    return [OUTDATED[part] for part in wrong if wrong[part]]


def by_estimator(frame: pd.DataFrame) -> dict[str, pd.DataFrame]:
    """Splits a frame that has one row for each estimator and term."""
    if "estimator" in frame.index.names:
        frame = frame.reset_index()
    return {
        str(name): rows.drop(columns="estimator")
        for name, rows in frame.groupby("estimator", sort=False, observed=True)
    }

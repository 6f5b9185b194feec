"""How displays describe a result."""

from typing import Any

from trilogit._inference.correction import THIN_PANEL
from trilogit._record import Record

SIMULATED = "SIMULATED DATA."


def describe_errors(record: Record) -> str:
    if record.clusters:
        return "clustered by " + " and ".join(record.clusters)
    return "robust" if record.variance.robust else "model-based"


def describe_correction(record: Record) -> str:
    correction = record.correction
    if correction is None:
        return "none"
    details = [f"bandwidth {correction.bandwidth}"] if correction.bandwidth else []
    if record.draws is not None:
        details += [f"{correction.draws} draws", f"{record.draws.failed} failed"]
    if correction.seed is not None:
        details.append(f"seed {correction.seed}")
    return ", ".join([correction.method, *details])


def is_thin(record: Record) -> bool:
    return record.correction is not None and record.rows_per_effect < THIN_PANEL


def facts(record: Record) -> dict[str, Any]:
    """What a frame of estimates carries in its `attrs`, so that it can be shown on its own."""
    return {
        "family": record.request.family,
        "link": record.request.link,
        "correction": describe_correction(record),
        "errors": describe_errors(record),
        "rows_used": record.rows_used,
        "thin": is_thin(record),
        "simulated": record.simulated,
        "notes": [],
        "serial": None,
        "dependence": None,
        "levels": {},
    }

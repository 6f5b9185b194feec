"""How displays describe a result."""

from copy import deepcopy
from typing import Any

from trilogit._corrections.cautions import THIN_PANEL
from trilogit._record.record import Record, Remarks

SIMULATED = "SIMULATED DATA."
OUTDATED = {
    "formula": "This result is from trilogit 0.1.0, which may have computed its formula wrongly.",
    "errors": "This result is from trilogit 0.1.0, whose clustered errors after a correction were "
    "too large.",
}
BINARY_BIAS = "the incidental parameter bias makes their intervals and p-values invalid"


def describe_errors(record: Record) -> str:
    if record.clusters:
        return "clustered by " + " and ".join(record.clusters)
    robust = record.variance.robust or record.request.family == "poisson"
    return "robust" if robust else "model-based"


def describe_correction(record: Record) -> str:
    correction = record.correction
    if correction is None:
        return "none"
    if record.request.family == "poisson":
        return "Weidner-Zylkin"
    details = [f"bandwidth {correction.bandwidth}"] if correction.bandwidth else []
    if correction.serial:
        details.append(f"serial {correction.serial}")
    if record.draws is not None:
        details += [f"{correction.draws} draws", f"{record.draws.failed} failed"]
    if correction.seed is not None:
        details.append(f"seed {correction.seed}")
    return ", ".join([correction.method, *details])


def is_thin(record: Record) -> bool:
    binary = record.request.family == "binomial"
    return binary and record.correction is not None and record.rows_per_effect < THIN_PANEL


def describe_bias(record: Record) -> str | None:
    """What is wrong with an uncorrected result's intervals, if anything is known to be."""
    if record.correction is not None:
        return None
    if record.request.family == "binomial":
        return BINARY_BIAS
    if record.gravity and len(record.effects) == 3:
        return "three-way PPML is consistent, but its intervals are off centre and too narrow"
    if record.gravity:
        return "two-way PPML has no asymptotic bias, but its errors are too small"
    return None


def facts(record: Record, remarks: Remarks) -> dict[str, Any]:
    """What a frame of estimates carries in its `attrs`, so that it can be shown on its own."""
    serial = None
    if record.correction is not None and record.serial:
        serial = {"lags": record.correction.serial, "mean_phi": record.mean_phi}
    return {
        "family": record.request.family,
        "link": record.request.link,
        "correction": describe_correction(record),
        "errors": describe_errors(record),
        "rows_used": record.rows_used,
        "thin": is_thin(record),
        "simulated": record.simulated,
        "notes": [OUTDATED[part] for part in record.outdated],
        "uncorrected": describe_bias(record),
        "serial": serial,
        "dependence": remarks.warning,
        "levels": deepcopy(record.levels),
    }

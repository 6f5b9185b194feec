"""How displays describe a result."""

from copy import deepcopy
from typing import Any

from trilogit._corrections.correction import estimator_of
from trilogit._record.outdated import OUTDATED
from trilogit._record.record import Record, Remarks

SIMULATED = "SIMULATED DATA."


def describe_errors(record: Record) -> str:
    if record.clusters:
        return "clustered by " + " and ".join(record.clusters)
    model_based = record.request.model_based_errors and not record.variance.robust
    return "model-based" if model_based else "robust"


def describe_correction(record: Record) -> str:
    correction = record.correction
    if correction is None:
        return "none"
    details = [f"bandwidth {correction.bandwidth}"] if correction.bandwidth else []
    if correction.serial:
        details.append(f"serial {correction.serial}")
    if record.draws is not None:
        details += [f"{correction.draws} draws", f"{record.draws.failed} failed"]
    if correction.seed is not None:
        details.append(f"seed {correction.seed}")
    return ", ".join([record.family.corrections[correction.method], *details])


def is_thin(record: Record) -> bool:
    if record.correction is None:
        return False
    estimator = estimator_of(record.family, record.correction)
    return record.rows_per_effect < estimator.thin_below


def describe_bias(record: Record) -> str | None:
    """What is wrong with an uncorrected result's intervals, if anything is known to be."""
    if record.correction is not None:
        return None
    return record.family.bias(len(record.effects), record.gravity)


def notes_of(record: Record) -> list[str]:
    """What both a summary and a table must say."""
    notes = [OUTDATED[part] for part in record.outdated]
    if record.conditioned_on is not None:
        basis = (
            "With no other effects it is Chamberlain's, needs no correction, and rests on a proof, "
            "not on simulation."
            if record.proved
            else "Its correction for the other effects is trilogit's own, and rests on simulation."
        )
        notes.append(f"The conditional logit conditions on '{record.conditioned_on}'. {basis}")
    return notes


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
        "sampling_weights": record.request.weights if record.request.sampling else None,
        "rows_used": record.rows_used,
        "thin": is_thin(record),
        "simulated": record.simulated,
        "notes": notes_of(record),
        "uncorrected": describe_bias(record),
        "serial": serial,
        "dependence": remarks.warning,
        "term_columns": deepcopy(record.term_columns),
        "levels": deepcopy(record.levels),
        "staggered": describe_cells(record),
    }


def describe_cells(record: Record) -> dict[str, Any] | None:
    """What a display shows in place of the cells of staggered(), in the types of JSON."""
    if record.cells is None:
        return None
    return {
        "term": record.cells.term,
        "columns": list(record.cells.columns),
        "reference": -1 if record.cells.leads else None,
        "average": record.means(None).described()[0],
        "events": record.means("event").described(),
    }

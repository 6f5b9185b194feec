"""How displays describe a result."""

import re
from copy import deepcopy
from typing import Any

from trilogit._corrections.cautions import SHORT_TRENDS
from trilogit._corrections.correction import estimator_of
from trilogit._formula.tree import split
from trilogit._record.means import describe_cells
from trilogit._record.record import Record, Remarks
from trilogit._record.releases import FAULTS


def outcome_of(record: Record) -> str:
    """As the formula writes it. A column's name loses its backticks."""
    outcome = split(record.request.formula, "~")[0].strip()
    return outcome.strip("`") if re.fullmatch("`[^`]+`", outcome) else outcome


def describe_errors(record: Record) -> str:
    if record.left_out:
        names = ", ".join(record.left_out)
        return f"jackknife by country ({names})" if record.left_out[1:] else f"jackknife by {names}"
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
    short = record.total_weight < SHORT_TRENDS * sum(record.slopes.values())
    return short or record.rows_per_effect < estimator.thin_below


def describe_bias(record: Record) -> str | None:
    """What is wrong with an uncorrected result's intervals, if anything is known to be."""
    if record.correction is not None:
        return None
    return record.family.bias(len(record.effects), record.gravity)


def notes_of(record: Record) -> list[str]:
    """What both a summary and a table must say."""
    notes = [FAULTS[key].message for key in record.outdated]
    if record.conditioned_on is not None:
        basis = (
            "With no other effects it is Chamberlain's, needs no correction, and rests on a proof, "
            "not on simulation."
            if record.proved
            else "Its correction for the other effects is trilogit's own, and rests on simulation."
        )
        notes.append(f"The conditional logit conditions on '{record.conditioned_on}'. {basis}")
    has_no_word_of_bias = record.correction is None and record.terms and not describe_bias(record)
    if has_no_word_of_bias and len(record.effects) > 2 and record.family.note_on_many_sets:
        notes.append(record.family.note_on_many_sets)
    if record.correction is not None and record.slopes:
        notes.append("The correction for trends is trilogit's own, and rests on simulation.")
    if record.cells is not None and record.cells.caveat:
        notes.append(record.cells.caveat)
    return notes


def facts(record: Record, remarks: Remarks) -> dict[str, Any]:
    """What a frame of estimates carries in its `attrs`, so that it can be shown on its own."""
    serial = None
    if record.correction is not None and record.serial:
        serial = {"lags": record.correction.serial, "mean_phi": record.mean_phi}
    request = record.request
    return {
        "outcome": outcome_of(record),
        "effects": list(record.effects),
        "clusters": dict(record.clusters),
        "frequency_weights": None if request.sampling else request.weights,
        "family": request.family,
        "link": request.link,
        "correction": describe_correction(record),
        "errors": describe_errors(record),
        "sampling_weights": request.weights if request.sampling else None,
        "rows_used": record.rows_used,
        "thin": is_thin(record),
        "simulated": record.simulated,
        "notes": notes_of(record),
        "uncorrected": describe_bias(record),
        "serial": serial,
        "dependence": remarks.warning,
        "concentration": remarks.concentration,
        "term_columns": deepcopy(record.term_columns),
        "levels": deepcopy(record.levels),
        "staggered": describe_cells(record),
    }

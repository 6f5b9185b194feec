"""Which stored results of releases 0.1.0 and 0.2.0 may be wrong."""

import re
import warnings
from collections.abc import Mapping
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from trilogit._errors import TrilogitError, TrilogitWarning
from trilogit._families import FAMILIES
from trilogit._formula.formula import Combination, columns_of, names_in, parse
from trilogit._legacy.corrected_formulas import (
    formula_corrected,
    formula_corrected_since_0_2,
    period_order_changed,
)
from trilogit._record.record import Record
from trilogit._sample.clusters import read_clusters
from trilogit._sample.evidence import Evidence, is_named_as_time
from trilogit._sample.sample import Sample, build
from trilogit._sample.status import REASONS
from trilogit._variance.lone_columns import varying_in_one_cluster

# A name that held one of these words was taken for time.
_TAKEN_FOR_TIME = re.compile(r"year|time|period|quarter|month|week|decade|(^|_)t($|_)", re.I)
_NO_NOISE = 1e-9  # An error this far below its estimate is rounding error.
_EXACTLY_COUNTED = 2000  # So many effects were always counted rightly, and they need more rows.


def outdated_in_pickle(record: Record, data: pd.DataFrame, stored_format: int) -> tuple[str, ...]:
    """The keys of `FAULTS` for a pickle of format 1 or 2, found from its data without a fit."""
    request, correction = record.request, record.correction
    found = list(record.outdated)
    if stored_format == 1 and formula_corrected(request.formula, data, record.status):
        found.append("formula")
    if stored_format == 1 and correction is not None and record.clusters:
        found.append("errors")
    if "formula" in found:
        return tuple(found)
    with warnings.catch_warnings(action="ignore", category=TrilogitWarning):
        try:
            found += _by_todays_sample(record, build(request, data))
        except TrilogitError:  # It is refused today.
            found.append("terms")
    return tuple(found)


def _by_todays_sample(record: Record, sample: Sample) -> list[str]:
    request, correction, panel = record.request, record.correction, sample.panel
    if formula_corrected_since_0_2(
        request.formula,
        sample.data,
        weighted=request.weights is not None,
        coefficients=record.named_coefficients,
        status=record.status,
    ):
        return ["terms"]
    ordered = correction is not None and bool(
        correction.serial or correction.bandwidth or correction.method == "jackknife"
    )
    if request.time is not None and (sample.formula.lags or ordered):
        reordered = period_order_changed(sample.data[request.time])
        if reordered or (sample.formula.lags and _unit_changed(sample, request.time)):
            return ["calendar"]
    found = []
    if not request.model_based_errors:
        gravity, corrected = panel.gravity, correction is not None
        pair = [] if gravity is None else [set(gravity.default_clusters(corrected=corrected))]
        by_default = record.variance.cluster is None and not record.variance.robust
        if by_default and [set(name.split("^")) for name in record.clusters] != pair:
            found.append("default errors" if correction is None else "pair")
        if correction is not None and any(name.startswith("dyadic(") for name in record.clusters):
            found.append("dyadic errors")
    sandwich = record.clusters or record.variance.robust or not request.model_based_errors
    if sandwich and sample.terms == record.terms and _has_a_lone_cluster(record, sample):
        found.append("lone cluster")
    return found


def _unit_changed(sample: Sample, time: str) -> bool:
    """The unit was made of all the effects' identifiers that do not go with time."""
    names = columns_of(*sample.formula.effects)
    evidence = Evidence(sample.identifiers, [*names, time])
    before = [name for name in names if not evidence.goes_with(name, time)]
    return not evidence.determines(sample.panel.unit, before)


def _has_a_lone_cluster(record: Record, sample: Sample) -> bool:
    errors = np.sqrt(np.abs(record.covariance.diagonal()))
    if (errors < _NO_NOISE * np.abs(record.coefficients)).any():
        return True
    used = np.flatnonzero(record.status[sample.rows] == 0)
    positions = np.arange(len(record.status))[sample.rows][used]
    ways = [read_clusters(name, sample.identifiers, positions)[0] for name in record.clusters]
    return bool(varying_in_one_cluster(sample, used, ways, ~np.isnan(errors)).any())


def outdated_in_json(content: Mapping[str, Any], estimator: str) -> tuple[str, ...]:
    """The same for one estimator in the command line's JSON of release 0.1.0 or 0.2.0.

    That holds no data, so a result is in doubt unless its options and numbers clear it.
    """
    options, facts = content["options"], content["estimators"][estimator]
    text, corrected = options["formula"], facts["correction"] != "none"
    rows = pd.DataFrame([row for row in content["estimates"] if row["estimator"] == estimator])
    numbers = rows.set_index("term")[["estimate", "std_error"]].astype(float)
    found = []
    if "simulated" not in content:  # Only release 0.1.0 wrote none.
        reasons = np.array([REASONS.index(reason) for reason in content["rows_dropped"]], int)
        if formula_corrected(text, None, reasons):
            found.append("formula")
        if corrected and options["cluster"] is not None:
            found.append("errors")
    if "formula" in found:
        return tuple(found)
    weighted = options["weights"] is not None
    if formula_corrected_since_0_2(text, None, weighted=weighted, coefficients=numbers["estimate"]):
        return (*found, "terms")
    formula = parse(text, tuple(names_in(text)))
    if formula.lags and _has_a_further_identifier(formula.effects, options["time"]):
        found.append("calendar")
    if not FAMILIES[options.get("family", "binomial")].model_based_errors:
        if corrected and "dyadic(" in facts["errors"]:
            found.append("dyadic errors")
        if options["cluster"] is None and _pair_in_doubt(formula.effects, options, facts["errors"]):
            found.append("pair" if corrected else "default errors")
    if (numbers["std_error"] < _NO_NOISE * numbers["estimate"].abs()).any():
        found.append("lone cluster")
    symmetric = "sym(" in text.partition("|")[2] and len(formula.effects) > 2
    if symmetric and content.get("fit_statistics") and content["rows_used"] > _EXACTLY_COUNTED:
        found.append("statistics")
    return tuple(found)


def _has_a_further_identifier(effects: tuple[Combination, ...], time: str) -> bool:
    """As regime is in i^j + regime^t. It may have changed within the pairs."""
    names = [name for name in columns_of(*effects) if name != time]
    in_all = [name for name in names if all(name in effect for effect in effects)]
    invariant = [columns_of(effect) for effect in effects if time not in effect]
    largest = max(map(len, invariant), default=0)
    return len(names) > max(largest, 2 + len(in_all))


def _pair_in_doubt(
    effects: tuple[Combination, ...], options: Mapping[str, Any], errors: str
) -> bool:
    if not any(set(first) & set(second) for first, second in combinations(effects, 2)):
        return False
    if errors == "robust" and len(effects) > 2:
        return True
    names = columns_of(*effects)
    mistaken = [n for n in names if _TAKEN_FOR_TIME.search(n) and not is_named_as_time(n)]
    return options["time"] is None and bool(mistaken)

"""Fits one specification to the panel, and describes its sample."""

import platform
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from importlib.metadata import version
from typing import Any

import pandas as pd

import trilogit
from trade_study.agreements import TERMS
from trade_study.job import log
from trade_study.panel import with_lagged_outcome
from trilogit._display.entries import entries_of
from trilogit._display.export import describe_estimators, estimates_frame, partial_effects_frame
from trilogit._inputs.sample import count_reasons

EFFECTS = "exporter^year + importer^year + exporter^importer"
CEPII_SHA256 = "7ffea0510a536587f2f9295bbafef4a312a36b366acc256eb6d9770fe35e44b1"
_PACKAGES = ("trilogit", "formulaic", "numba", "numpy", "pandas", "pyarrow", "scipy", "snakemake")


@dataclass(frozen=True)
class Estimates:
    coefficients: pd.DataFrame
    partial_effects: pd.DataFrame
    sample: dict[str, Any]


def estimate(
    panel: pd.DataFrame,
    notes: Mapping[str, Any],
    sample: Mapping[str, Any],
    settings: Mapping[str, Any],
    simulated: bool,
) -> Estimates:
    terms, excluded = list(TERMS), dict(notes["rows_excluded"])
    if settings["lagged_outcome"]:
        static_rows, panel = len(panel), with_lagged_outcome(panel)
        terms.append("lagged_y")
        excluded["no outcome a year before"] = static_rows - len(panel)
    formula = f"y ~ {' + '.join(terms)} | {EFFECTS}"
    options = {key: settings[key] for key in ("bandwidth", "draws", "seed") if key in settings}
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", trilogit.TrilogitWarning)
        fit = trilogit.fit(
            formula, panel, link=settings["link"], cluster=settings["cluster"], time="year"
        )
        results = {
            "uncorrected": fit,
            "debiased": fit.debias(method=settings["correction"], **options),
        }
        entries = entries_of(results)
        for name, result in results.items():
            entries[name] = replace(entries[name], partial_effects=_partial_effects(result))
    raised = list(dict.fromkeys(str(warning.message) for warning in caught))
    for message in raised:
        log.warning("%s", message)
    log.info("\n%s", results["debiased"].summary())

    if simulated:
        data = "simulated"
    else:
        data = "CEPII" if notes["sources"]["gravity"]["sha256"] == CEPII_SHA256 else "unverified"
    description = {
        "data": data,
        "formula": formula,
        "sample": dict(sample),
        "specification": dict(settings),
        "rows": len(panel),
        "rows_used": fit.nobs,
        "positive_rows": int(panel["y"].sum()),
        "countries": len({*panel["exporter"].unique(), *panel["importer"].unique()}),
        "rows_dropped": count_reasons(fit._record.status),
        "rows_excluded": excluded,
        "estimators": describe_estimators(entries),
        "warnings": [*notes["warnings"], *raised],
        "sources": notes["sources"],
        "versions": {"python": platform.python_version(), **{p: version(p) for p in _PACKAGES}},
    }
    effects = partial_effects_frame(entries)
    assert effects is not None
    return Estimates(
        estimates_frame(entries).assign(data=data), effects.assign(data=data), description
    )


def _partial_effects(result: trilogit.Result) -> pd.DataFrame:
    """A refusal here must not cost the user the coefficients."""
    try:
        return result.partial_effects()
    except trilogit.TrilogitError as error:
        warnings.warn(f"No partial effects: {error}", trilogit.TrilogitWarning, stacklevel=1)
        return result.tidy() * float("nan")

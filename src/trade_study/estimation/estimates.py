"""A specification's estimates, with the account of its sample that sample.json gives."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version
from typing import Any

import pandas as pd

import trilogit
from trade_study.common.errors import StudyError
from trade_study.common.hashes import true_provenance
from trade_study.common.logs import log, log_findings
from trade_study.config.names import SIDES
from trade_study.config.sources import CEPII_SHA256
from trade_study.config.specification import CEPII
from trade_study.estimation.description import describe
from trade_study.estimation.fitting import Prepared, fit, recording
from trade_study.estimation.frames import NOTHING, frames_of, stacked
from trade_study.estimation.stored import Estimates

_PACKAGES = ("trilogit", "formulaic", "numba", "numpy", "pandas", "pyarrow", "scipy", "snakemake")
_FROM_THE_PANEL = ("rows_excluded", "rows_added", "rows_filled", "names", "sources")


def estimate(
    prepared: Prepared,
    provenance: Mapping[str, Any],
    *,
    simulated: bool = False,
    skipped_on: tuple[type[Exception], ...] = (),
) -> Estimates:
    """`provenance` is what it should all be made from.

    An optional specification that the data refuse is recorded as skipped. So is any on one of the
    errors `skipped_on`.
    """
    model = prepared.specification.model
    if prepared.specification.optional:
        skipped_on += (trilogit.TrilogitError, StudyError)
    sample = _describe(prepared, simulated)
    sample["provenance"] = true_provenance(provenance, prepared.notes["provenance"])
    try:
        with recording() as raised:
            results = fit(prepared)
            frames = frames_of(results, model)
            facts = {name: result.tidy().attrs for name, result in results.items()}
    except skipped_on as error:
        log.info("Skipped: %s", error)
        nothing = dict.fromkeys(model.result_names, NOTHING)
        return Estimates(nothing, {**sample, "skipped": str(error) or repr(error)})
    *_, final = results
    # The study gives this warning in its own words, once for all its specifications.
    raised = [text for text in raised if all(text != f["concentration"] for f in facts.values())]
    log.info("%s\n%s", prepared.formula, frames["estimates"][final].iloc[:, :4].to_string())
    log_findings([*model.remarks, *raised])
    dropped = results["uncorrected"].dropped
    dropped = dropped[prepared.in_sample[dropped.index]].value_counts(sort=False)
    sample |= {
        "rows_used": results["uncorrected"].nobs,
        "rows_dropped": {reason: int(count) for reason, count in dropped.items() if count},
        "estimators": facts,
        "dependence": facts[final]["dependence"],
        "concentration": facts[final]["concentration"],
        "description": describe(prepared, results["uncorrected"].dropped.index),
        "warnings": [*sample["warnings"], *model.remarks, *raised],
    }
    if not model.by_sector:  # Stored for any table that may come to ask, so that none refits.
        statistics = results["uncorrected"].fit_statistics()
        sample["statistics"] = statistics[statistics.abs() < float("inf")].to_dict()
    if model.staggered:  # The pooled ends and the test of no earlier trend follow the window.
        studies = frames["event_study"]
        sample["event_study"] = {name: frame.attrs["staggered"] for name, frame in studies.items()}
    files = {name: stacked(each, sample["data"]) for name, each in frames.items()}
    return Estimates(files, sample, results[final] if prepared.specification.saves_result else None)


def kind_of_data(prepared: Prepared, simulated: bool) -> str:
    """What the flows are, which every output says."""
    notes = prepared.notes
    if simulated or notes["simulated"]:
        return "simulated"
    if not prepared.specification.sample.on_cepii_flows:
        return "own"
    return "CEPII" if notes["sources"][CEPII]["sha256"] == CEPII_SHA256 else "unverified"


def _describe(prepared: Prepared, simulated: bool) -> dict[str, Any]:
    specification, in_sample = prepared.specification, prepared.in_sample
    rows = prepared.frame if in_sample.all() else prepared.frame[in_sample]
    settings = specification.settings
    is_log = specification.model.outcome.is_log
    return {
        "data": kind_of_data(prepared, simulated),
        "formula": prepared.formula,
        "effects": prepared.effects,
        "sample": settings.pop("sample"),
        "specification": settings,
        "rows": len(rows),
        "positive_rows": len(rows) if is_log else int((rows[prepared.outcome] > 0).sum()),
        "domestic_rows": int((_codes(rows, "exporter") == _codes(rows, "importer")).sum()),
        "countries": len({code for side in SIDES for code in rows[side].unique()}),
        "years": sorted(rows["year"].unique().tolist()),
        "sectors": rows["sector"].nunique() if prepared.has_sectors else 0,
        **{key: prepared.notes[key] for key in (*_FROM_THE_PANEL, "warnings")},
        "versions": _versions(),
    }


def _codes(panel: pd.DataFrame, side: str) -> pd.Series:
    """With the same categories for both sides, so that they can be compared."""
    countries = panel["exporter"].cat.categories.union(panel["importer"].cat.categories)
    return panel[side].cat.set_categories(countries)


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version(), **{name: version(name) for name in _PACKAGES}}

"""Joins the estimates of all sectors in one set of files."""

import shutil
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from trade_study.common.errors import StudyError
from trade_study.common.hashes import true_provenance
from trade_study.common.phrases import listed
from trade_study.common.storage import SECTOR_LIST, read_json
from trade_study.config.specification import Specification
from trade_study.estimation.description import pooled
from trade_study.estimation.stored import Estimates
from trade_study.panel.accounts import added_up

_COUNTS = ("rows", "positive_rows", "domestic_rows", "rows_added", "rows_used")
_COUNTS_BY_REASON = ("rows_excluded", "rows_filled", "rows_dropped")


def gather(
    specification: Specification,
    panels: Path,
    batches: Sequence[Path],
    provenance: Mapping[str, Any],
) -> Estimates:
    """The estimates of all sectors, from the folders of their `batches`."""
    shared, optional = read_json(panels / SECTOR_LIST), specification.optional
    with_panel = {name: sector for name, sector in shared["sectors"].items() if "file" in sector}
    fitted: dict[str, dict[str, Any]] = {}
    for folder in batches:
        fitted |= read_json(folder / "sample.json")["sectors"]
    recorded = [sample["provenance"] for sample in fitted.values()]
    if fitted.keys() != with_panel.keys() or any(each != recorded[0] for each in recorded):
        for folder in batches:  # Snakemake takes them as current.
            shutil.rmtree(folder)
        raise StudyError(
            "The sectors were not all estimated with the same settings, sources and code, as when "
            "the configuration is edited during a run. Run again, and they are all made anew."
        )
    samples = shared["sectors"] | fitted
    estimated = [sample for sample in fitted.values() if "skipped" not in sample]
    name, first = next(iter(samples.items()))
    failure = f"No sector can be estimated. For '{name}': {first.get('skipped')}"
    if not fitted or not (estimated or optional):
        raise StudyError(failure)

    # What is the same in all sectors, such as the formula, comes from the first.
    typical = estimated[0] if estimated else {**next(iter(fitted.values())), "skipped": failure}
    sample = {
        **typical,
        "sources": shared["sources"],
        **_totals(list(samples.values()), shared["rows_excluded"]),
        "countries": len({code for sector in with_panel.values() for code in sector["countries"]}),
        "years": sorted({year for sample in fitted.values() for year in sample["years"]}),
        "sectors": len(samples),
        "by_sector": {name: _own_facts(sample) for name, sample in samples.items()},
        "dependence": _first(estimated, "dependence"),
        "concentration": _first(estimated, "concentration"),
        "warnings": [*shared["warnings"], *_warnings(samples)],
        "provenance": true_provenance(provenance, *recorded),
    }
    if estimated:
        sample["description"] = pooled([each["description"] for each in estimated])
    for estimator, facts in sample.get("estimators", {}).items():
        facts["concentration"] = sample["concentration"]
        facts["rows_used"] = sample["rows_used"]
        facts["thin"] = any(each["estimators"][estimator]["thin"] for each in estimated)
    files = sorted(file.stem for file in batches[0].glob("*.csv"))
    return Estimates({file: _stacked(file, batches) for file in files}, sample)


def _first(samples: Sequence[Mapping[str, Any]], finding: str) -> str | None:
    return next(filter(None, (sample[finding] for sample in samples)), None)


def _totals(samples: Sequence[Mapping[str, Any]], excluded: Mapping[str, int]) -> dict[str, Any]:
    """The sectors' counts added up, with the rows that were `excluded` before they were split."""
    totals: dict[str, Any] = {key: sum(s.get(key, 0) for s in samples) for key in _COUNTS}
    for key in _COUNTS_BY_REASON:
        totals[key] = added_up([sample.get(key, {}) for sample in samples])
    totals["rows_excluded"] = added_up([excluded, totals["rows_excluded"]])
    if lost := sum(sample.get("rows", 0) for sample in samples if "skipped" in sample):
        totals["rows_dropped"]["in a sector that cannot be estimated"] = lost
    return totals


def _own_facts(sample: Mapping[str, Any]) -> dict[str, Any]:
    keys = (*_COUNTS, *_COUNTS_BY_REASON, "skipped", "warnings", "concentration", "event_study")
    return {key: sample[key] for key in keys if key in sample}


def _warnings(samples: Mapping[str, Mapping[str, Any]]) -> Sequence[str]:
    """Each text once, with the sectors that it is about."""
    sectors: dict[str, list[str]] = {}
    for name, sample in samples.items():
        skipped = [f"Not estimated. {sample['skipped']}"] if "skipped" in sample else []
        for text in (*skipped, *sample["warnings"]):
            sectors.setdefault(text, []).append(name)
    return [
        f"In {'every sector' if len(names) == len(samples) else f'sector {listed(names)}'}: {text}"
        for text, names in sectors.items()
    ]


def _stacked(name: str, batches: Sequence[Path]) -> pd.DataFrame:
    """As text, so that no digit changes."""
    frames = [
        pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False) for folder in batches
    ]
    return pd.concat([frame for frame in frames if len(frame)] or frames)

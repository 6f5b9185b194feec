"""Estimates by sector: a panel for each sector, and their results in one set of files."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from trade_study import parquet
from trade_study.estimation import Estimates, as_cells
from trade_study.job import SECTOR_LIST, StudyError, listed, read_json, true_provenance, write_json
from trade_study.panel.build import PanelBuilder

_COUNTS = ("rows", "positive_rows", "domestic_rows", "rows_added", "rows_used")
_COUNTS_BY_REASON = ("rows_excluded", "rows_filled", "rows_dropped")


def write_panels(builder: PanelBuilder, folder: Path) -> None:
    """A file for each sector that has a sample, and a list of all sectors."""
    sectors: dict[str, dict[str, Any]] = {}
    for number, (sector, panel, notes) in enumerate(builder.by_sector(), start=1):
        if panel is None:
            sectors[sector] = notes
            continue
        # The number keeps sectors apart whose names differ only in symbols or in case.
        name = f"{number:03}-" + re.sub(r"\W+", "_", sector, flags=re.ASCII)[:40]
        sectors[sector] = {"file": name, "countries": _countries(panel)}
        # The sector's own counts and warnings replace the shared ones, which the list has.
        parquet.write(folder / f"{name}.parquet", panel, {**builder.shared_notes(), **notes})
    write_json(folder / SECTOR_LIST, {**builder.shared_notes(), "sectors": sectors})


def _countries(panel: pd.DataFrame) -> list[str]:
    return sorted({*panel["exporter"].unique(), *panel["importer"].unique()})


def gather(
    panels: Path, fits: Iterable[str], provenance: Mapping[str, Any], *, optional: bool
) -> Estimates:
    """The estimates of all sectors, from their folders `fits`. Counts are added up."""
    shared = read_json(panels / SECTOR_LIST)
    with_panel = [name for name, sector in shared["sectors"].items() if "file" in sector]
    folders = dict(zip(with_panel, map(Path, fits), strict=True))
    samples = shared["sectors"] | {n: read_json(f / "sample.json") for n, f in folders.items()}
    estimated = [sample for sample in samples.values() if "skipped" not in sample]
    first = next(iter(samples))
    failure = f"No sector can be estimated. For '{first}': {samples[first].get('skipped')}"
    if not folders or not (estimated or optional):
        raise StudyError(failure)

    typical = estimated[0] if estimated else samples[next(iter(folders))] | {"skipped": failure}
    recorded = [samples[name]["provenance"] for name in folders]
    sample = {
        **typical,
        **{key: sum(each.get(key, 0) for each in samples.values()) for key in _COUNTS},
        **{
            key: _added(each.get(key, {}) for each in samples.values()) for key in _COUNTS_BY_REASON
        },
        "countries": len(
            {code for name in folders for code in shared["sectors"][name]["countries"]}
        ),
        "years": sorted({year for name in folders for year in samples[name]["years"]}),
        "sectors": len(samples),
        "by_sector": {name: _own_facts(each) for name, each in samples.items()},
        "dependence": next(filter(None, (each["dependence"] for each in estimated)), None),
        "warnings": [*shared["warnings"], *_warnings(samples)],
        "provenance": true_provenance(provenance, shared["provenance"], *recorded),
    }
    sample["rows_excluded"] = _added([shared["rows_excluded"], sample["rows_excluded"]])
    if lost := sum(each.get("rows", 0) for each in samples.values() if "skipped" in each):
        sample["rows_dropped"]["in a sector that cannot be estimated"] = lost
    for estimator, facts in sample.get("estimators", {}).items():
        facts["rows_used"] = sample["rows_used"]
        facts["thin"] = any(each["estimators"][estimator]["thin"] for each in estimated)
    names = [file.stem for file in sorted(next(iter(folders.values())).glob("*.csv"))]
    return Estimates({name: _stacked(name, folders) for name in names}, sample)


def _added(counts: Iterable[Mapping[str, int]]) -> dict[str, int]:
    total: Counter[str] = Counter()
    for each in counts:
        total.update(each)
    return dict(total)


def _own_facts(sample: Mapping[str, Any]) -> dict[str, Any]:
    keys = (*_COUNTS, *_COUNTS_BY_REASON, "skipped", "warnings")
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


def _stacked(name: str, folders: Mapping[str, Path]) -> pd.DataFrame:
    """As text, so that no digit changes."""
    frames = {
        sector: pd.read_csv(folder / f"{name}.csv", dtype=str, keep_default_na=False)
        for sector, folder in folders.items()
    }
    filled = {sector: frame for sector, frame in frames.items() if len(frame)} or frames
    frame = pd.concat(filled, names=["sector"]).reset_index("sector")
    return frame.assign(sector=as_cells(frame["sector"]))

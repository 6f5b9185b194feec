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
    """The estimates of all sectors, from their folders `fits`."""
    shared = read_json(panels / SECTOR_LIST)
    with_panel = {name: sector for name, sector in shared["sectors"].items() if "file" in sector}
    folders = dict(zip(with_panel, map(Path, fits), strict=True))
    fitted = {name: read_json(folder / "sample.json") for name, folder in folders.items()}
    samples = shared["sectors"] | fitted
    estimated = [sample for sample in fitted.values() if "skipped" not in sample]
    name, first = next(iter(samples.items()))
    failure = f"No sector can be estimated. For '{name}': {first.get('skipped')}"
    if not fitted or not (estimated or optional):
        raise StudyError(failure)

    # What is the same in all sectors, such as the formula and the sources, comes from the first.
    typical = estimated[0] if estimated else {**next(iter(fitted.values())), "skipped": failure}
    recorded = [sample["provenance"] for sample in fitted.values()]
    sample = {
        **typical,
        **_totals(list(samples.values()), shared["rows_excluded"]),
        "countries": len({code for sector in with_panel.values() for code in sector["countries"]}),
        "years": sorted({year for sample in fitted.values() for year in sample["years"]}),
        "sectors": len(samples),
        "by_sector": {name: _own_facts(sample) for name, sample in samples.items()},
        "dependence": next(filter(None, (sample["dependence"] for sample in estimated)), None),
        "warnings": [*shared["warnings"], *_warnings(samples)],
        "provenance": true_provenance(provenance, *recorded),
    }
    for estimator, facts in sample.get("estimators", {}).items():
        facts["rows_used"] = sample["rows_used"]
        facts["thin"] = any(each["estimators"][estimator]["thin"] for each in estimated)
    files = sorted(file.stem for file in next(iter(folders.values())).glob("*.csv"))
    return Estimates({file: _stacked(file, folders) for file in files}, sample)


def _totals(samples: Sequence[Mapping[str, Any]], excluded: Mapping[str, int]) -> dict[str, Any]:
    """The sectors' counts added up, with the rows that were `excluded` before they were split."""
    totals: dict[str, Any] = {key: sum(s.get(key, 0) for s in samples) for key in _COUNTS}
    for key in _COUNTS_BY_REASON:
        totals[key] = _added(sample.get(key, {}) for sample in samples)
    totals["rows_excluded"] = _added([excluded, totals["rows_excluded"]])
    if lost := sum(sample.get("rows", 0) for sample in samples if "skipped" in sample):
        totals["rows_dropped"]["in a sector that cannot be estimated"] = lost
    return totals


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

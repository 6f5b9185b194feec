"""Estimates the sectors of one batch."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import pandas as pd

import trilogit
from trade_study.common.errors import StudyError
from trade_study.common.storage import SECTOR_LIST, read_json
from trade_study.config.specification import Specification
from trade_study.estimation.estimates import estimate
from trade_study.estimation.fitting import prepare
from trade_study.estimation.frames import NOTHING, as_cells
from trade_study.estimation.stored import Estimates

# What a sector's own rows can cause. A lack of memory or of space ends the job, to be run again.
_FAILURES = (trilogit.TrilogitError, StudyError, ArithmeticError, LookupError, ValueError)


def estimate_batch(
    specification: Specification, panels: Path, batch: str, provenance: Mapping[str, Any]
) -> Estimates:
    """A sector that cannot be estimated is recorded with its reason, and costs no other."""
    found = {}
    for name, sector in read_json(panels / SECTOR_LIST)["sectors"].items():
        if sector.get("batch") == batch:
            prepared = prepare(specification, panels / f"{sector['file']}.parquet")
            found[name] = estimate(prepared, provenance, skipped_on=_FAILURES)
    frames = {}
    for file in specification.model.result_names:
        filled = {name: e.frames[file] for name, e in found.items() if len(e.frames[file])}
        frame = pd.concat(filled or {"": NOTHING}, names=["sector"]).reset_index("sector")
        frames[file] = frame.assign(sector=as_cells(frame["sector"].astype(str)))
    return Estimates(frames, {"sectors": {name: each.sample for name, each in found.items()}})

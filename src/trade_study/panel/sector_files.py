"""Writes a panel for each sector, and puts the sectors into batches that are one job each."""

import re
from pathlib import Path
from typing import Any

from trade_study import parquet
from trade_study.common.storage import SECTOR_LIST, write_json
from trade_study.config.names import SIDES
from trade_study.panel.build import PanelBuilder

# A job takes longer to start than to fit this many rows. A larger sector is a batch on its own.
BATCH_ROWS = 50_000


def write_panels(builder: PanelBuilder, folder: Path) -> None:
    """A file for each sector that has a sample, and a list of all sectors."""
    sectors: dict[str, dict[str, Any]] = {}
    # The account of the sources is complete only at the end, and stands in the list alone.
    shared: dict[str, Any] = {**builder.shared_notes(), "sources": {}}
    batch, rows = "", BATCH_ROWS  # The batch that is being filled goes by its first sector's name.
    for number, (sector, panel, notes) in enumerate(builder.by_sector(), start=1):
        if panel is None:
            sectors[sector] = notes
            continue
        # The number keeps sectors apart whose names differ only in symbols or in case.
        name = f"{number:03}-" + re.sub(r"\W+", "_", sector, flags=re.ASCII)[:40]
        if rows + len(panel) > BATCH_ROWS:
            batch, rows = name, 0
        rows += len(panel)
        countries = sorted({code for side in SIDES for code in panel[side].unique()})
        sectors[sector] = {"file": name, "batch": batch, "countries": countries}
        parquet.write(folder / f"{name}.parquet", panel, shared | notes)
    write_json(folder / SECTOR_LIST, {**builder.shared_notes(), "sectors": sectors})

"""Converts each source to typed Parquet, a batch at a time."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from trade_study import parquet
from trade_study.job import log
from trade_study.sources.columns import Batch, batches

_KEY = [("exporter", pa.string()), ("importer", pa.string()), ("year", pa.int16())]
# The seven kinds of agreement, with their names in the 2018 release.
KINDS = {
    "cu": (),
    "fta": (),
    "psa": ("ps",),
    "eia": (),
    "cueia": ("cuandeia",),
    "ftaeia": ("ftaandeia",),
    "psaeia": ("psandeia", "psaandeia"),
}


def convert_gravity(receipt: dict[str, Any], flow: str, target: str | Path) -> None:
    """Keeps the rows in which both countries exist, and whether their flow is positive."""
    exists = ("country_exists_o", "country_exists_d")
    columns = dict.fromkeys(("year", "iso3_o", "iso3_d", *exists, flow), ())
    notes: dict[str, Any] = {"source": _provenance(receipt), "rows": 0, "rows_kept": 0}

    def parts() -> Iterator[pa.Table]:
        for batch in batches(Path(receipt["file"]), columns, ("iso3_o", "iso3_d")):
            notes["rows"] += len(batch.table)
            both = pc.bit_wise_and(*(batch.indicators(name, required=True) for name in exists))
            kept = Batch(batch.file, batch.table.filter(both.cast(pa.bool_())), batch.key)
            notes["rows_kept"] += len(kept.table)
            values = kept.numbers(flow)
            kept.refuse(pc.less(values, 0), flow, "has negative flows")
            kept.refuse(pc.is_inf(values), flow, "has infinite flows")
            trades = pc.greater(values, 0).fill_null(False)  # An empty flow means no trade.
            key = [kept.codes("iso3_o"), kept.codes("iso3_d"), kept.years("year")]
            yield pa.table([*key, trades], names=schema.names)

    schema = pa.schema([*_KEY, ("trades", pa.bool_())])
    parquet.write(target, parts(), schema, notes)
    log.info("Read %s rows.", notes["rows"])


def convert_agreements(receipt: dict[str, Any], target: str | Path) -> None:
    """Codes stay as they are: old and new ones both occur, and recoding would make duplicates."""
    columns = {"exporter": (), "importer": (), "year": (), **KINDS}
    notes: dict[str, Any] = {"source": _provenance(receipt), "rows": 0}

    def parts() -> Iterator[pa.Table]:
        for batch in batches(Path(receipt["file"]), columns, ("exporter", "importer")):
            notes["rows"] += len(batch.table)
            key = [batch.codes("exporter"), batch.codes("importer"), batch.years("year")]
            # An empty indicator is an error too, but only in a row that the panel needs.
            kinds = [batch.indicators(kind, required=False) for kind in KINDS]
            yield pa.table([*key, *kinds], names=schema.names)

    schema = pa.schema([*_KEY, *((kind, pa.int8()) for kind in KINDS)])
    parquet.write(target, parts(), schema, notes)
    log.info("Read %s rows.", notes["rows"])


def _provenance(receipt: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in receipt.items() if key != "revision"}

"""Parquet files that carry notes on how they were made."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.parquet

from trade_study.job import FORMAT, check_format

_KEY = b"trade_study"


def write(
    path: str | Path, parts: Iterable[pa.Table], schema: pa.Schema, notes: dict[str, Any]
) -> None:
    """`notes` is read last, so the parts may fill it as they stream by."""
    with pyarrow.parquet.ParquetWriter(
        path, schema, compression="zstd", store_schema=False
    ) as file:
        for part in parts:
            file.write_table(part.cast(schema))
        file.add_key_value_metadata({_KEY: json.dumps({"format": FORMAT, **notes})})


def write_frame(path: str | Path, frame: pd.DataFrame, notes: dict[str, Any]) -> None:
    table = pa.Table.from_pandas(frame, preserve_index=False).replace_schema_metadata()
    write(path, [table], table.schema, notes)


def read(path: str | Path, years: range | None = None) -> tuple[pd.DataFrame, dict[str, Any]]:
    """The rows, with countries as categoricals, and the notes."""
    stored = (pyarrow.parquet.read_metadata(path).metadata or {}).get(_KEY, "{}")
    notes = check_format(json.loads(stored), path)
    filters = None if years is None else [("year", ">=", years.start), ("year", "<", years.stop)]
    table = pyarrow.parquet.read_table(
        path, filters=filters, read_dictionary=["exporter", "importer"]
    )
    return table.to_pandas(), notes

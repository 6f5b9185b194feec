"""Parquet files that carry notes on how they were made."""

import json
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from trade_study.job import other_version, whole

if TYPE_CHECKING:
    import pandas as pd

# In format 1 a converted source does not note its header, and gravity holds `trades` but no flow.
FORMAT = 2
_KEY = b"trade_study"


def write(path: str | Path, rows: "pa.Table | pd.DataFrame", notes: dict[str, Any]) -> None:
    table = rows if isinstance(rows, pa.Table) else pa.Table.from_pandas(rows, preserve_index=False)
    table = table.replace_schema_metadata()
    with (
        whole(path) as part,
        pyarrow.parquet.ParquetWriter(
            part, table.schema, compression="zstd", store_schema=False
        ) as file,
    ):
        file.write_table(table, row_group_size=250_000)
        file.add_key_value_metadata({_KEY: json.dumps({**notes, "format": FORMAT})})


def read_notes(path: str | Path) -> dict[str, Any]:
    """The notes, with the file's `format` and the names of its `columns`."""
    metadata = pyarrow.parquet.read_metadata(path)
    notes = json.loads((metadata.metadata or {}).get(_KEY, "{}"))
    if notes.get("format") not in (1, FORMAT):
        raise other_version(path)
    return {**notes, "columns": metadata.schema.names}


def read(
    path: str | Path, columns: Sequence[str] | None = None, years: Collection[int] | None = None
) -> "pd.DataFrame":
    """The rows, with countries as categoricals."""
    filters = None if years is None else pc.field("year").isin(pa.array(list(years), pa.int16()))
    table = pyarrow.parquet.read_table(
        path, columns=columns, filters=filters, read_dictionary=["exporter", "importer"]
    )
    frame = table.to_pandas()
    del table
    pa.default_memory_pool().release_unused()  # Otherwise it stays with the job, beside the fit.
    return frame


def distinct(path: str | Path, *columns: str) -> set[Any]:
    """The values that occur in any of these columns."""
    table = pyarrow.parquet.read_table(path, columns=list(columns), read_dictionary=columns)
    return {value for column in table.columns for value in column.unique().to_pylist()}

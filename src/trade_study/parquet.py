"""Parquet files that carry notes on how they were made."""

import json
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from trade_study.common.storage import other_version, whole

if TYPE_CHECKING:
    import pandas as pd

# In format 1 a converted source does not note its header, and gravity holds `trades` but no flow.
# Format 3 counts a source's rows by table, and may hold rows that are not to be used: in a source
# those of a table that repeats another, and in a panel those that only date cohorts.
FORMAT = 3
CODES = ("exporter", "importer", "sector", "country")  # They are read as categoricals.
_KEY = b"trade_study"
_GROUP_ROWS, _BATCH_ROWS = 250_000, 750_000


def write(path: str | Path, frame: "pd.DataFrame", notes: dict[str, Any]) -> None:
    write_tables(path, [pa.Table.from_pandas(frame, preserve_index=False)], lambda: notes)


def write_tables(
    path: str | Path, tables: Iterable[pa.Table], notes: Callable[[], dict[str, Any]]
) -> None:
    """One table at a time, so that the file may be larger than memory. The notes come last."""
    tables = iter(tables)
    first = next(tables)
    schema = first.schema.remove_metadata()
    with (
        whole(path) as part,
        pyarrow.parquet.ParquetWriter(part, schema, compression="zstd", store_schema=False) as file,
    ):
        for table in chain([first], tables):
            file.write_table(table, row_group_size=_GROUP_ROWS)
        file.add_key_value_metadata({_KEY: json.dumps({**notes(), "format": FORMAT})})


def read_notes(path: str | Path) -> dict[str, Any]:
    """The notes, with the file's `format` and the names of its `columns`."""
    metadata = pyarrow.parquet.read_metadata(path)
    notes = json.loads((metadata.metadata or {}).get(_KEY, "{}"))
    if notes.get("format") not in range(1, FORMAT + 1):
        raise other_version(path)
    return {"provenance": {}, **notes, "columns": metadata.schema.names}


def read(
    path: str | Path, columns: Sequence[str] | None = None, years: Collection[int] | None = None
) -> "pd.DataFrame":
    filters = None if years is None else pc.field("year").isin(pa.array(list(years), pa.int16()))
    table = pyarrow.parquet.read_table(
        path, columns=columns, filters=filters, read_dictionary=CODES
    )
    frame = table.to_pandas()
    del table
    pa.default_memory_pool().release_unused()  # Otherwise it stays with the job, beside the fit.
    return frame


def read_batches(path: str | Path, columns: Sequence[str]) -> Iterator["pd.DataFrame"]:
    codes = [name for name in columns if name in CODES]
    with pyarrow.parquet.ParquetFile(path, read_dictionary=codes) as file:
        groups, rows = [], 0
        for group in range(file.num_row_groups):
            groups.append(group)
            rows += file.metadata.row_group(group).num_rows
            if rows >= _BATCH_ROWS or group == file.num_row_groups - 1:
                yield file.read_row_groups(groups, columns).to_pandas()
                groups, rows = [], 0


def distinct(path: str | Path, *columns: str) -> set[Any]:
    """The values that occur in any of these columns."""
    table = pyarrow.parquet.read_table(path, columns=list(columns), read_dictionary=columns)
    return {value for column in table.columns for value in column.unique().to_pylist()}

"""The formats that store typed columns, each through its library."""

import hashlib
import importlib
import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from trilogit._errors import DataWarning, TrilogitError, listing, warn
from trilogit._files.containers import is_document

_BATCH_ROWS, _PROBED_ROWS = 250_000, 5_000
_KEPT_R_BYTES = 50_000_000  # Unpacked.
_last_r: dict[bytes, "StoredTable"] = {}
# Given column names, and those of them whose value labels are wanted, yields these columns.
Batches = Callable[[Sequence[str], Sequence[str]], Iterator[pa.Table]]


@dataclass(frozen=True)
class StoredTable:
    columns: list[str]
    batches: Batches
    simulated: bool = False


def reader_of(head: bytes) -> Callable[[Path], StoredTable] | None:
    """By the first bytes of a file."""
    old_stata = len(head) > 2 and 102 <= head[0] <= 115 and head[1] in (1, 2)
    if old_stata or head.startswith(b"<stata_dta>"):
        return _stata
    marks = {
        (b"PAR1",): _parquet,
        (b"ARROW1", b"FEA1"): _feather,
        (b"X\n\0", b"B\n\2\0", b"B\n\3\0"): _r,  # .rds
        (b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n", b"RDX2\n", b"RDX3\n"): _r,  # .RData
        (b"$FL2", b"$FL3"): _spss,
    }
    return next((reader for mark, reader in marks.items() if head.startswith(mark)), None)


def _first_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def optional_package(package: str, kind: str) -> Any:
    try:
        return importlib.import_module(package.replace("-", "_"))
    except ImportError:
        raise TrilogitError(
            f"Reading {kind} needs the package {package}. Run: pip install {package}"
        ) from None


def _of_schema(schema: pa.Schema, batches: Batches) -> StoredTable:
    """pandas stores a frame's attrs, and with them the mark of simulated data."""
    attrs = json.loads((schema.metadata or {}).get(b"PANDAS_ATTRS", b"{}"))
    names = ["" if name.startswith("__index_level_") else name for name in schema.names]
    return StoredTable(names, batches, attrs.get("simulated") is True)


def _parquet(path: Path) -> StoredTable:
    from pyarrow import parquet

    def batches(names: Sequence[str], _: Sequence[str]) -> Iterator[pa.Table]:
        with parquet.ParquetFile(path) as file:
            for batch in file.iter_batches(_BATCH_ROWS, columns=list(names)):
                yield pa.Table.from_batches([batch]).select(names)

    return _of_schema(parquet.read_schema(path), batches)


def parquet_folder(path: Path) -> StoredTable:
    """One table in many files. Subfolders called name=value give further columns."""
    from pyarrow import dataset

    visible = {
        name.as_posix(): path / name
        for name in sorted(file.relative_to(path) for file in path.rglob("*") if file.is_file())
        if not any(part.startswith((".", "_")) for part in name.parts)
    }
    parts = {
        name: str(file)
        for name, file in visible.items()
        if file.suffix == ".parquet" or _first_bytes(file) == b"PAR1"
    }
    files = list(parts.values())
    if not files:
        raise TrilogitError(f"'{path}' is a folder without Parquet files. Give the table's file.")
    options = {"partitioning": "hive", "partition_base_dir": str(path)}
    found = dataset.dataset(files, **options)
    # Left alone, the first file would decide which columns exist, and their types.
    stored = [part.physical_schema for part in found.get_fragments()]
    try:
        schema = pa.unify_schemas([found.schema, *stored], promote_options="permissive")
    except pa.ArrowTypeError as error:
        raise TrilogitError(f"The files in '{path}' are not parts of one table: {error}") from error
    found = dataset.dataset(files, schema, **options)

    def batches(names: Sequence[str], _: Sequence[str]) -> Iterator[pa.Table]:
        if others := [name for name in visible if name not in parts and not is_document(name)]:
            advice = f"Only the Parquet files in '{path.name}' are read, and not {listing(others)}."
            warn(advice, DataWarning)
        for column in names:
            lacking = [
                name for name, own in zip(parts, stored, strict=True) if column not in own.names
            ]
            if 0 < len(lacking) < len(parts):
                advice = f"The column '{column}' is missing in the rows of {listing(lacking)}."
                warn(advice, DataWarning)
        for batch in found.to_batches(list(names), batch_readahead=1, fragment_readahead=1):
            yield pa.Table.from_batches([batch])

    return _of_schema(schema, batches)


def _feather(path: Path) -> StoredTable:
    from pyarrow import feather

    if _first_bytes(path) == b"FEA1":
        return _in_memory(feather.read_feather(path))
    with pa.OSFile(str(path)) as file:
        schema = pa.ipc.open_file(file).schema

    def batches(names: Sequence[str], _: Sequence[str]) -> Iterator[pa.Table]:
        chosen = pa.ipc.IpcReadOptions(included_fields=list(map(schema.get_field_index, names)))
        with pa.OSFile(str(path)) as file:
            reader = pa.ipc.open_file(file, options=chosen)
            for number in range(reader.num_record_batches):
                yield pa.Table.from_batches([reader.get_batch(number)]).select(names)

    return _of_schema(schema, batches)


def _arrow(frame: pd.DataFrame, labelled: Sequence[str]) -> pa.Table:
    """Where only some values have a label, the others become text too."""
    for name in labelled:
        if frame[name].dtype == object or isinstance(frame[name].dtype, pd.CategoricalDtype):
            frame[name] = frame[name].astype(object).map(as_cell, na_action="ignore")
    return pa.Table.from_pandas(frame, preserve_index=False)


def _in_memory(frame: pd.DataFrame) -> StoredTable:
    frame = frame.rename(columns=str)
    return StoredTable(list(frame.columns), lambda names, _: iter([_arrow(frame[list(names)], ())]))


def _stata(path: Path) -> StoredTable:
    with pd.read_stata(path, iterator=True) as reader:
        columns = list(reader.variable_labels())

    def batches(names: Sequence[str], labelled: Sequence[str]) -> Iterator[pa.Table]:
        # pandas converts labels and dates for all columns or none, so each kind has its reader.
        years = _stata_years(path, names)
        by_conversion: dict[tuple[bool, bool], list[str]] = {}
        for name in names:
            by_conversion.setdefault((name in labelled, name not in years), []).append(name)
        with ExitStack() as stack:
            readers = []
            for (labels, dates), part in by_conversion.items():
                reader = pd.read_stata(
                    path,
                    columns=part,
                    convert_categoricals=labels,
                    convert_dates=dates,
                    chunksize=_BATCH_ROWS,
                )
                readers.append(stack.enter_context(reader))
            while True:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore", pd.errors.CategoricalConversionWarning)
                    parts = [next(reader, None) for reader in readers]
                if parts[0] is None:
                    return
                yield _arrow(pd.concat(parts, axis=1)[list(names)], labelled)

    return StoredTable(columns, batches)


def _stata_years(path: Path, names: Sequence[str]) -> list[str]:
    """The columns of format %ty, in which pandas would turn a year into its first of January.

    It has no public list of formats, so compare what it reads with and without dates.
    """

    def chunks(columns: Sequence[str], *, dates: bool) -> Iterator[pd.DataFrame]:
        options = {"convert_dates": dates, "convert_categoricals": False, "chunksize": _PROBED_ROWS}
        with pd.read_stata(path, columns=list(columns), **options) as reader:
            yield from reader

    years, undecided = [], list(names)
    for raw, dated in zip(chunks(names, dates=False), chunks(names, dates=True), strict=True):
        for name in list(undecided):
            known = raw[name].dropna()
            if raw[name].dtype == dated[name].dtype:
                undecided.remove(name)
            elif len(known):
                undecided.remove(name)
                date = dated[name][known.index[0]]
                if (date.year, date.month, date.day) == (known.iloc[0], 1, 1):
                    years.append(name)
        if not undecided:
            break
    return years


def _spss(path: Path) -> StoredTable:
    read = partial(optional_package("pyreadstat", "an SPSS file").read_sav, str(path))
    about = read(metadataonly=True)[1]

    def batches(names: Sequence[str], labelled: Sequence[str]) -> Iterator[pa.Table]:
        rows, done = 4 * _BATCH_ROWS, 0
        while done % rows == 0:
            frame = read(usecols=list(names), row_offset=done, row_limit=rows)[0]
            if frame.empty:
                return
            for name in set(labelled).intersection(about.variable_value_labels):
                labels = about.variable_value_labels[name]
                frame[name] = frame[name].astype(object).replace(labels)
            done += len(frame)
            yield _arrow(frame[list(names)], labelled)

    return StoredTable(list(about.column_names), batches)


def _r(path: Path) -> StoredTable:
    """Its header shows only when all is parsed, which is slow. So the last small file is kept."""
    optional_package("rdata", "an R file")
    if path.stat().st_size > _KEPT_R_BYTES:
        return _parsed_r(path)
    content = hashlib.sha256(path.read_bytes()).digest()
    table = _last_r.get(content) or _parsed_r(path)
    _last_r.clear()
    _last_r[content] = table
    return table


def _parsed_r(path: Path) -> StoredTable:
    rdata = optional_package("rdata", "an R file")

    def times(unit: str) -> Callable[[Any, Any], Any]:
        return lambda values, _: pd.to_datetime(
            np.ma.filled(values.astype(float), np.nan), unit=unit
        ).to_numpy()

    def long_integers(values: Any, _: Any) -> Any:
        """bit64 keeps them in the bytes of doubles."""
        integers = np.asarray(values, np.float64).view(np.int64)
        return pd.arrays.IntegerArray(integers, integers == np.iinfo(np.int64).min)

    classes = {"Date": times("D"), "POSIXct": times("s"), "integer64": long_integers}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # Of a tibble's classes, and of the file's suffix.
        found = rdata.read_rds(
            path, constructor_dict={**rdata.conversion.DEFAULT_CLASS_MAP, **classes}
        )
    objects = found if isinstance(found, dict) else {"": found}
    frames = {name: item for name, item in objects.items() if isinstance(item, pd.DataFrame)}
    if len(frames) != 1:
        held = f"the data frames {listing(frames)}" if frames else "no data frame"
        raise TrilogitError(f"The R file holds {held}. Save one data frame with saveRDS().")
    return _in_memory(*frames.values())


def as_cell(value: object) -> str:
    """A value as a text file would hold it."""
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e16:
        return str(int(value))
    return " ".join(str(value).splitlines())

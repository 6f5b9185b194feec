"""Takes a frame of any library as a pandas frame, and reads its columns."""

from collections.abc import Iterable, Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
import pyarrow as pa

from trilogit._arrays import Floats, Mask
from trilogit._errors import TrilogitError, listing

_MOST_ROWS = 2**31 - 1
_NUMBERS = ("integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty")


def snapshot(data: object) -> pd.DataFrame:
    """A copy that later changes to the caller's frame cannot reach. From pandas 3 it is free."""
    frame = as_frame(data)
    if not 0 < len(frame) <= _MOST_ROWS:
        raise TrilogitError(
            f"The data has {len(frame) or 'no'} rows, and needs from 1 to {_MOST_ROWS:,}. "
            "Check the filter or merge that made it."
        )
    return frame.copy() if int(pd.__version__.split(".")[0]) < 3 else frame


def as_frame(data: Any) -> pd.DataFrame:
    """A new pandas frame, in which the named levels of the index are columns too."""
    frame = (data if isinstance(data, pd.DataFrame) else _converted(data)).copy(deep=False)
    for position, dtype in enumerate(frame.dtypes):
        if isinstance(dtype, pd.ArrowDtype) and _is_packed(dtype.pyarrow_dtype):
            frame.isetitem(position, _unpacked(frame.iloc[:, position].array.__arrow_array__()))
    for level, name in reversed(list(enumerate(frame.index.names))):
        if isinstance(name, str) and name not in frame.columns:
            values = pd.DataFrame({name: frame.index.get_level_values(level).array})
            frame.insert(0, name, as_frame(values)[name].array)
    return frame


def _converted(data: Any) -> pd.DataFrame:
    frame = nw.from_native(data, eager_only=True, pass_through=True)
    if isinstance(data, pa.RecordBatch):
        table = pa.Table.from_batches([data])
    elif isinstance(frame, nw.DataFrame):
        wide = [name for name, kind in frame.schema.items() if _has_128_bits(kind)]
        if wide:
            return _with_wide_integers(frame, wide)
        table = frame.to_arrow()
    else:
        advice = "Call its collect() first" if hasattr(data, "collect") else "Convert it first"
        raise TrilogitError(
            "The data must be a pandas DataFrame, a Polars DataFrame or an Arrow table, not "
            f"{type(data).__name__}. {advice}."
        )
    # Only where pandas wrote the table is the order of a dictionary the user's own.
    if not table.schema.pandas_metadata:
        for position, field in enumerate(table.schema):
            if _is_packed(field.type):
                unpacked = pa.array(_unpacked(table.column(position)))
                table = table.set_column(position, field.name, unpacked)
    # As floats, large whole numbers with a missing one among them would run together.
    return table.to_pandas(integer_object_nulls=True, date_as_object=False)


def _has_128_bits(kind: Any) -> bool:
    """Whether a type is, or holds, one of Polars' widest integers, which Arrow lacks."""
    inner = [field.dtype for field in getattr(kind, "fields", ())]
    inner += [kind.inner] if hasattr(kind, "inner") else []
    return kind in (nw.Int128, nw.UInt128) or any(map(_has_128_bits, inner))


def _with_wide_integers(frame: nw.DataFrame[Any], wide: list[str]) -> pd.DataFrame:
    """The `wide` columns go by way of Python's integers, which keep all their digits."""
    converted = _converted(frame.drop(wide).to_native())
    columns = dict(converted.items())
    for name in wide:
        columns[name] = pd.Series(frame[name].to_list(), dtype=object).infer_objects()
    return pd.DataFrame({name: columns[name] for name in frame.columns}, copy=False)


def _is_packed(kind: pa.DataType) -> bool:
    """Pandas can hold these types of Arrow, but not sort or select them."""
    return bool(pa.types.is_dictionary(kind) or pa.types.is_string_view(kind))


def _unpacked(column: pa.ChunkedArray) -> Any:
    """The values themselves: a dictionary's order is that of the rows, unless it is `ordered`."""
    kind = getattr(column.type, "value_type", column.type)
    kind = pa.large_string() if pa.types.is_string_view(kind) else kind
    if getattr(column.type, "ordered", False):
        return column.cast(pa.dictionary(pa.int64(), kind, ordered=True)).to_pandas().array
    if pa.types.is_dictionary(column.type):
        column = column.cast(pa.dictionary(column.type.index_type, kind))
    return pd.arrays.ArrowExtensionArray(column.cast(kind))


def require_unique(data: pd.DataFrame, names: Iterable[str]) -> None:
    if not data.columns.is_unique:
        repeated = set(data.columns[data.columns.duplicated()]).intersection(names)
        if repeated:
            raise TrilogitError(f"Several columns are named {listing(repeated)}. Rename them.")


def is_numeric(column: pd.Series) -> bool:
    return isinstance(column.dtype, np.dtype) and column.dtype.kind in "biuf"


def plain(column: pd.Series) -> pd.Series:
    """Numbers of any storage as NumPy numbers, on a fresh index."""
    if is_numeric(column):
        return pd.Series(column.to_numpy(), copy=False)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.reset_index(drop=True)
    if column.dtype.kind in "biuf":
        dtype = getattr(column.dtype, "numpy_dtype", None)
    elif (kind := pd.api.types.infer_dtype(column)) in _NUMBERS:
        dtype = {"integer": np.int64, "boolean": bool}.get(kind, float)
    else:
        return column.reset_index(drop=True)
    if column.hasnans:
        return pd.Series(column.to_numpy(float, na_value=np.nan), copy=False)
    try:
        return pd.Series(column.to_numpy(dtype), copy=False)
    except OverflowError:  # Beyond 64 bits. Numbers that floats would merge can only be codes.
        floats = column.astype(float)
        return (floats if floats.nunique() == column.nunique() else column).reset_index(drop=True)


def in_row_order(column: pd.Series) -> pd.Series:
    """Pandas returns some results by group, with the rows' numbers in the index."""
    index = column.index
    if not isinstance(index, pd.RangeIndex) or index.step < 0:
        rows = index.get_level_values(-1)
        if rows.dtype.kind == "i" and rows.sort_values().equals(pd.RangeIndex(len(column))):
            return column.iloc[rows.argsort()]
    return column


def union(masks: Iterable[Mask | None]) -> Mask | None:
    """The rows that any mask marks. None stands for no row, here and in the result."""
    marking = [mask for mask in masks if mask is not None and mask.any()]
    return np.logical_or.reduce(marking) if marking else None


def missing_in(data: pd.DataFrame | Mapping[str, pd.Series], names: Iterable[str]) -> Mask | None:
    return union(data[name].isna().to_numpy() for name in names if _may_be_missing(data[name]))


def _may_be_missing(column: pd.Series) -> bool:
    if not is_numeric(column):
        return True
    return column.dtype.kind == "f" and bool(np.isnan(column.to_numpy().min(initial=0)))


def not_finite(columns: Iterable[Any]) -> Mask | None:
    """The rows in which any of some arrays is infinite or NaN."""
    floats = (column for column in columns if column.dtype.kind == "f")
    return union(~np.isfinite(column) for column in floats if not _has_finite_extremes(column))


def _has_finite_extremes(column: Floats) -> bool:
    """A test of all values that needs no new array."""
    return bool(np.isfinite(column.min(initial=0)) and np.isfinite(column.max(initial=0)))


def numbers(data: pd.DataFrame, name: str, role: str) -> Floats:
    try:
        if data[name].dtype.kind in "mM":
            raise TypeError
        return data[name].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TrilogitError(f"The {role} column '{name}' must be numeric. Convert it.") from None

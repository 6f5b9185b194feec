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
        table = frame.to_arrow()
    else:
        advice = "Call its collect() first" if hasattr(data, "collect") else "Convert it first"
        raise TrilogitError(
            "The data must be a pandas DataFrame, a Polars DataFrame or an Arrow table, not "
            f"{type(data).__name__}. {advice}."
        )
    # Only where pandas wrote the table is the order of a dictionary the user's own.
    for position, kind in enumerate(() if table.schema.pandas_metadata else table.schema.types):
        if _is_packed(kind):
            unpacked = pa.array(_unpacked(table.column(position)))
            table = table.set_column(position, table.column_names[position], unpacked)
    # As floats, large whole numbers with a missing one among them would run together.
    return table.to_pandas(integer_object_nulls=True, date_as_object=False)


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
        dtype = {"integer": int, "boolean": bool}.get(kind, float)
    else:
        return column.reset_index(drop=True)
    values = column.to_numpy(float, na_value=np.nan) if column.hasnans else column.to_numpy(dtype)
    return pd.Series(values, copy=False)


def missing_in(data: pd.DataFrame | Mapping[str, pd.Series], names: Iterable[str]) -> Mask | None:
    gaps = [data[name].isna().to_numpy() for name in names if _may_be_missing(data[name])]
    return np.logical_or.reduce(gaps) if any(gap.any() for gap in gaps) else None


def _may_be_missing(column: pd.Series) -> bool:
    if not is_numeric(column):
        return True
    return column.dtype.kind == "f" and bool(np.isnan(column.to_numpy().min(initial=0)))


def not_finite(columns: Iterable[Any]) -> Mask | None:
    """The rows in which any of some arrays is infinite or NaN. The extremes are a cheap test."""
    bad = [
        ~np.isfinite(column)
        for column in columns
        if column.dtype.kind == "f"
        and not np.isfinite([column.min(initial=0), column.max(initial=0)]).all()
    ]
    return np.logical_or.reduce(bad) if bad else None


def numbers(data: pd.DataFrame, name: str, role: str) -> Floats:
    try:
        if data[name].dtype.kind in "mM":
            raise TypeError
        return data[name].to_numpy(float, na_value=np.nan)
    except (TypeError, ValueError):
        raise TrilogitError(f"The {role} column '{name}' must be numeric. Convert it.") from None

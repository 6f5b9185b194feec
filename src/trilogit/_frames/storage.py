"""A frame or an array as values that any later version can unpickle.

Pandas and NumPy do not read the pickles of their later versions, so a frame is stored as built-in
types and Arrow's stream format, which is stable.
"""

from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

Stored = tuple[Any, ...]  # A kind, and its parts.


def store_frame(data: pd.DataFrame) -> Stored:
    columns = [store_array(data.iloc[:, k].array) for k in range(data.shape[1])]
    return "frame", _store_index(data.index), _store_index(data.columns), columns


def restore_frame(stored: Stored | pd.DataFrame) -> pd.DataFrame:
    if isinstance(stored, pd.DataFrame):  # Format 1.
        return stored
    _, index, names, columns = stored
    series = {k: _series(restore_array(column)) for k, column in enumerate(columns)}
    frame = pd.DataFrame(series, copy=False)
    return frame.set_axis(_restore_index(index)).set_axis(_restore_index(names), axis=1)


def _series(values: Any) -> pd.Series:
    return pd.Series(values, dtype=values.dtype, copy=False)


def _store_index(index: pd.Index) -> Stored:
    if isinstance(index, pd.RangeIndex):
        return "range", [index.name], (index.start, index.stop, index.step)
    levels = [store_array(index.get_level_values(k).array) for k in range(index.nlevels)]
    return "levels" if isinstance(index, pd.MultiIndex) else "labels", list(index.names), levels


def _restore_index(stored: Stored) -> pd.Index:
    kind, names, parts = stored
    if kind == "range":
        return pd.RangeIndex(*parts, name=names[0])
    levels = [restore_array(part) for part in parts]
    if kind == "levels":
        return pd.MultiIndex.from_arrays(levels, names=names)
    return pd.Index(levels[0], levels[0].dtype, name=names[0], tupleize_cols=False)


def store_array(values: Any) -> Stored:
    """An array of NumPy's, of any shape, or of pandas'."""
    if isinstance(values, pd.Categorical):
        parts = store_array(values.codes), _store_index(values.categories)
        return "categorical", *parts, bool(values.ordered)
    extension = not isinstance(values, np.ndarray | pd.arrays.NumpyExtensionArray)
    if isinstance(values.dtype, pd.StringDtype) or extension:
        try:
            return _store_arrow(values)
        except (pa.ArrowException, TypeError):  # Sparse, or some other library's.
            pass
    array = np.asarray(values)
    if array.dtype != object:
        return "numpy", array.dtype.str, array.shape, array.tobytes()
    scalars = (item.item() if isinstance(item, np.number | np.bool_) else item for item in array)
    return "objects", [None if item is pd.NA or item is pd.NaT else item for item in scalars]


def _store_arrow(values: Any) -> Stored:
    if isinstance(values.dtype, pd.ArrowDtype):
        kind, table = "arrow", pa.table({"values": pa.array(values)})
    else:  # The table's metadata names the type of pandas.
        frame = pd.DataFrame({"values": values}, copy=False)
        kind, table = "extension", pa.Table.from_pandas(frame, preserve_index=False)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, table.schema) as writer:
        writer.write_table(table)
    return kind, sink.getvalue().to_pybytes()


def restore_array(stored: Stored) -> Any:
    kind, *parts = stored
    if kind == "categorical":
        return pd.Categorical.from_codes(
            restore_array(parts[0]), _restore_index(parts[1]), parts[2]
        )
    if kind == "numpy":
        return np.frombuffer(parts[2], parts[0]).reshape(parts[1]).copy()
    if kind == "objects":
        return np.fromiter(parts[0], object, len(parts[0]))
    table = pa.ipc.open_stream(parts[0]).read_all()
    if kind == "arrow":
        return pd.arrays.ArrowExtensionArray(table.column(0))
    column = table.to_pandas().iloc[:, 0]
    return column.to_numpy() if isinstance(column.dtype, np.dtype) else column.array

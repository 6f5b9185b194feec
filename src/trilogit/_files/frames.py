"""A file as pandas frames."""

import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Literal, TypeAlias, overload

import pandas as pd
import pyarrow as pa

from trilogit._errors import TrilogitError, listing
from trilogit._files.columns import ColumnConverter, Role
from trilogit._files.containers import check_intact
from trilogit._files.tables import Source, open_table
from trilogit._helpers import memory
from trilogit._helpers.options import one_of, texts, whole_number

File: TypeAlias = str | os.PathLike[str]
Columns: TypeAlias = Sequence[str] | Mapping[str, Sequence[str]]


@overload
def read(
    path: File,
    columns: Columns | None = ...,
    *,
    codes: Sequence[str] = ...,
    numbers: Sequence[str] = ...,
    member: str | None = ...,
    encoding: str | None = ...,
    decimal: Literal[".", ","] | None = ...,
    batch_rows: None = ...,
) -> pd.DataFrame: ...


@overload
def read(
    path: File,
    columns: Columns | None = ...,
    *,
    codes: Sequence[str] = ...,
    numbers: Sequence[str] = ...,
    member: str | None = ...,
    encoding: str | None = ...,
    decimal: Literal[".", ","] | None = ...,
    batch_rows: int,
) -> Iterator[pd.DataFrame]: ...


def read(
    path: File,
    columns: Columns | None = None,
    *,
    codes: Sequence[str] = (),
    numbers: Sequence[str] = (),
    member: str | None = None,
    encoding: str | None = None,
    decimal: Literal[".", ","] | None = None,
    batch_rows: int | None = None,
) -> pd.DataFrame | Iterator[pd.DataFrame]:
    """Read a table as the command line does, with its checks.

    The content decides the format: delimited text, Parquet, Feather, Stata, a workbook, R or SPSS,
    bare, compressed or in a zip archive. What is in doubt gives a `DataWarning`.

    Args:
        path: A file, or a folder of Parquet files.
        columns: The columns to read, if not all; or a mapping from each to its other spellings.
            Case and spacing do not matter, and the frame has the names that are given here.
        codes: Columns to keep as they are written, such as '004' or 'NA', as categoricals. Stata's
            and SPSS's value labels replace their numbers; other stored numbers stay numbers.
        numbers: Columns that must be numbers, even if they are stored as text.
        member: The file in a zip archive, or the sheet of a workbook. If not given, it is the one
            that has the `columns`.
        encoding: That of a text file, such as "cp1250". If not given, it is detected.
        decimal: The decimal mark. If not given, it is taken from the values.
        batch_rows: Return an iterator over frames of this many rows, for a file that is larger
            than memory. Numbers from text are then floats, and each batch has its own categories.

    Returns:
        A frame, or with `batch_rows` an iterator over frames.

    Raises:
        TrilogitError: The file cannot be read, or only by guessing; or it lacks a column.

    Example:
        >>> import trilogit
        >>> trilogit.simulate(5, 4, seed=1).to_csv("panel.csv", sep=";", decimal=",")
        >>> data = trilogit.read("panel.csv", ["i", "x"], codes=["i"])
        >>> [str(kind) for kind in data.dtypes]
        ['category', 'float64']
    """
    spellings = None if columns is None else _spellings(columns)
    roles = dict.fromkeys(texts("codes", codes), Role.CODE)
    for name in texts("numbers", numbers):
        if roles.setdefault(name, Role.NUMBER) is Role.CODE:
            raise TrilogitError(f"'{name}' is in both codes and numbers. Choose one.")
    if spellings is not None and (unread := [name for name in roles if name not in spellings]):
        raise TrilogitError(f"{listing(unread)} would not be read. Add them to columns.")
    if decimal is not None:
        one_of("decimal", decimal, (".", ","))
    size = None if batch_rows is None else whole_number("batch_rows", batch_rows, 1)
    file = _path(path)

    def frames() -> Iterator[pd.DataFrame]:
        named = spellings or dict.fromkeys(roles, ())
        with open_table(file, _all_of(named), member, encoding, decimal) as source:
            found = _find(source, named)
            if spellings is None:
                found = _with_all_columns(source, found)
            chosen = {name: roles.get(name, Role.UNKNOWN) for name in found}
            yield from typed_frames(source, found, chosen, decimal, size)

    if size is not None:
        return frames()
    [frame] = frames()
    return frame.copy()  # Arrow lends its columns read-only, and users assign to them.


def read_header(
    path: File,
    columns: Columns = (),
    *,
    member: str | None = None,
    encoding: str | None = None,
    verify: bool = False,
) -> list[str]:
    """The names of all of a table's columns, without reading its rows.

    Args:
        path: A file, or a folder of Parquet files, as in `read`.
        columns: Names that the table is expected to have. They help to find the member of an
            archive and the header's line, and need not all be there.
        member: The file in a zip archive, or the sheet of a workbook.
        encoding: That of a text file. If not given, it is detected.
        verify: Also unpack an archive to its end, which tests its checksums.

    Returns:
        The names as the file spells them, in its order. Columns without a name are left out.

    Raises:
        TrilogitError: The file cannot be read, or it holds several tables that could be meant.

    Example:
        >>> import trilogit
        >>> trilogit.simulate(5, 4, seed=1).to_csv("panel.zip")
        >>> trilogit.read_header("panel.zip")
        ['i', 'j', 't', 'y', 'x']
    """
    file = _path(path)
    if verify and not file.is_dir():
        check_intact(file)
    wanted = _all_of(_spellings(columns)) if len(columns) else []
    with open_table(file, wanted, member, encoding) as source:
        return source.columns


def _path(path: object) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TrilogitError(f"path must name a file or a folder, not be a {type(path).__name__}.")
    return Path(path).expanduser()


def _spellings(columns: Columns) -> dict[str, Sequence[str]]:
    others = columns if isinstance(columns, Mapping) else {}
    names = texts("columns", columns)
    if not names:
        raise TrilogitError("columns is empty. Name some, or leave it out to read all.")
    return {name: texts("Other spellings", others.get(name, ())) for name in names}


def _all_of(spellings: Mapping[str, Sequence[str]]) -> list[str]:
    return [name for own, others in spellings.items() for name in (own, *others)]


def _find(source: Source, spellings: Mapping[str, Sequence[str]]) -> dict[str, str]:
    found = {
        own: next(filter(None, map(source.find, (own, *others))), "")
        for own, others in spellings.items()
    }
    if missing := [own for own, column in found.items() if not column]:
        raise TrilogitError(
            f"'{source.name}' lacks the columns {listing(missing, 20)}. Its columns are "
            f"{listing(source.columns, 100)}. Check that it is the right file."
            + encoding_hint(source)
        )
    return found


def _with_all_columns(source: Source, found: Mapping[str, str]) -> dict[str, str]:
    """Every column by its own name, or by the one that the caller found it under."""
    names = {column: name for name, column in found.items()}
    # `find` refuses a name that several columns have.
    return {names.get(column, column): column for column in source.columns if source.find(column)}


def encoding_hint(source: Source) -> str:
    if source.text is not None and source.text.guessed_encoding:
        return " The file is not UTF-8: try --encoding, or encoding= in Python."
    return ""


def typed_frames(
    source: Source,
    columns: Mapping[str, str],
    roles: Mapping[str, Role],
    decimal: str | None,
    size: int | None = None,
) -> Iterator[pd.DataFrame]:
    """The source's `columns` under the names that map to them, in frames of `size` rows or one."""
    if not columns:
        raise TrilogitError(f"'{source.name}' has no header. Add a line of column names.")
    converter = ColumnConverter(source, roles, decimal, batched=size is not None)
    # A column that is read twice, once for its numbers, keeps them in place of its value labels.
    uncoded = {column for name, column in columns.items() if roles[name] is not Role.CODE}
    coded = [column for column in dict.fromkeys(columns.values()) if column not in uncoded]
    tables = source.batches(list(dict.fromkeys(columns.values())), coded)
    empty = True
    for table in _rebatched(tables, size, source.name):
        empty = False
        yield converter.frame({name: table[column] for name, column in columns.items()})
    if empty:
        raise TrilogitError(f"'{source.name}' has a header but no rows.")


def _rebatched(tables: Iterator[pa.Table], size: int | None, name: str) -> Iterator[pa.Table]:
    pool: list[pa.Table] = []
    rows = held = 0
    for table in filter(len, tables):
        pool.append(table)
        rows, held = rows + len(table), held + table.nbytes
        if not memory.has_room(2 * held):  # For the typed columns, and for their frame.
            raise TrilogitError(
                f"'{name}' needs more than the free memory after {rows:,} rows. Read fewer "
                "columns, or in Python pass batch_rows."
            )
        while size is not None and rows >= size:
            whole = pa.concat_tables(pool, promote_options="permissive")
            yield whole.slice(0, size)
            pool, rows, held = [whole.slice(size)], rows - size, 0
    if rows:
        yield pa.concat_tables(pool, promote_options="permissive")

"""Reads the columns of a model from a file into a frame, giving text its type."""

import re
import unicodedata
from collections.abc import Callable, Collection, Sequence
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trilogit._errors import TrilogitError, listing
from trilogit._files import numbers
from trilogit._files.tables import Source, open_table

_LOOKS_NUMERIC = r"^[^\pL\d]*\d[\d.,' ]*([eE][-+]?\d+)?[^\pL\d]*$"


def read_frame(
    path: Path,
    wanted: Sequence[str],
    roles: Callable[[list[str]], tuple[Collection[str], Collection[str]]],
    notify: Callable[[str], None],
    encoding: str | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """The columns that `roles` picks from the header, as (all that are needed, the labels).

    A column that matches one of `wanted` but for its case takes that name.
    """
    with open_table(path, wanted, encoding) as source:
        found = {name: column for name in wanted if (column := source.find(name)) is not None}
        header = [*found, *(column for column in source.columns if column not in found.values())]
        try:
            needed, labels = roles(header)
        except TrilogitError as error:
            if source.text is not None and source.text.guessed_encoding:
                raise TrilogitError(f"{error} The file is not UTF-8: try --encoding.") from error
            raise
        if source.text is None and (encoding or decimal):
            raise TrilogitError("--encoding and --decimal have an effect on text files only.")
        columns = {name: found.get(name, name) for name in needed}
        batches = list(source.batches(list(dict.fromkeys(columns.values())), ()))
    if not sum(map(len, batches)):
        raise TrilogitError(f"'{source.name}' has a header but no rows.")
    table = pa.concat_tables(batches, promote_options="permissive")
    if source.text is not None:
        table = table.cast(pa.schema([(name, pa.string()) for name in table.column_names]))
    arrays = {name: table[column].combine_chunks() for name, column in columns.items()}
    if source.text is None:
        return pd.DataFrame({name: _stored(array) for name, array in arrays.items()})
    if source.text.guessed_encoding:
        notify(
            f"'{source.name}' is not UTF-8, and was read as Windows-1252; --encoding sets another."
        )
    quantities = [array for name, array in arrays.items() if name not in labels]
    decimal = decimal or _decimal_mark(source, quantities)
    return pd.DataFrame(
        {
            name: _label(name, text, notify)
            if name in labels
            else _quantity(name, text, decimal, notify)
            for name, text in arrays.items()
        }
    )


def _stored(array: pa.Array) -> pd.Series:
    """Stata writes missing text as an empty string."""
    if pa.types.is_string(array.type) or pa.types.is_large_string(array.type):
        array = pc.utf8_trim_whitespace(array)
        array = pc.if_else(pc.equal(array, ""), None, array)
    return array.to_pandas()


def _decimal_mark(source: Source, columns: list[pa.Array]) -> str:
    proofs, doubts = numbers.decimal_evidence(columns)
    if len(proofs) == 1:
        return next(iter(proofs))
    semicolons = source.text is not None and source.text.delimiter == ";"
    if not proofs and "," not in doubts and not (semicolons and doubts):
        return "."
    problem = "mixes decimal points and commas" if proofs else "has an ambiguous decimal mark"
    raise TrilogitError(
        f"'{source.name}' {problem}, as in {listing((proofs or doubts).values())}. Pass --decimal "
        "point or --decimal comma."
    )


def _quantity(name: str, text: pa.Array, decimal: str, notify: Callable[[str], None]) -> pd.Series:
    """Numbers, or a factor if it is plainly text. A few bad cells must not make it a factor."""
    values, unreadable = numbers.parse(text, decimal)
    if not pc.any(unreadable).as_py():
        return values.to_pandas()
    looks_numeric = pc.match_substring_regex(numbers.without_missing(text), _LOOKS_NUMERIC)
    if pc.mean(pc.or_kleene(looks_numeric, pc.is_valid(values))).as_py() < 0.3:
        return _text(name, text, notify)
    row = pc.index(unreadable, True).as_py()
    raise TrilogitError(
        f"The column '{name}' holds numbers, but '{text[row]}' in data row {row + 1:,} cannot be "
        f"read as one. Mend or empty such cells, or write C({name}) if it is a factor."
    )


def _label(name: str, text: pa.Array, notify: Callable[[str], None]) -> pd.Series:
    """Codes that are all numbers sort as numbers, and have their missing values."""
    present = numbers.without_missing(text)
    for kind in (pa.int64(), pa.float64()):
        try:
            values = present.cast(kind)
        except pa.ArrowInvalid:
            continue
        if pc.count_distinct(values).as_py() < pc.count_distinct(present).as_py():
            raise TrilogitError(
                f"The column '{name}' has codes that differ as text but are the same number, like "
                "'01' and '1'. Write each code one way, or add a letter to keep them apart."
            )
        return values.to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return _text(name, text, notify)


def _text(name: str, text: pa.Array, notify: Callable[[str], None]) -> pd.Series:
    text = pc.if_else(pc.is_in(text, pa.array([".", "#N/A", "<NA>"])), None, text)
    codes = pc.unique(text).drop_null().to_pylist()
    composed = [unicodedata.normalize("NFC", code) for code in codes]  # An accent has two forms.
    if composed != codes:
        text = pa.array(composed).take(pc.index_in(text, pa.array(codes)))
    spellings: dict[str, str] = {}
    for code in composed:
        bare = re.sub(r"[\s.\x00-\x1f]", "", unicodedata.normalize("NFKC", code).casefold())
        if (other := spellings.setdefault(bare, code)) != code:
            notify(f"{other!r} and {code!r} in '{name}' count as two labels. Is one a slip?")
            break
    kept = [code for code in codes if code in ("NA", "N/A", "NaN", "NULL", "null")]
    if kept and not all(len(code) == 2 for code in codes):
        notify(
            f"{listing(kept)} in '{name}' is read as a label. If it is missing, empty the cells."
        )
    return text.to_pandas()

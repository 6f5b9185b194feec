"""A column of text, and what its values look like. The work is done on its distinct values."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trilogit._errors import TrilogitError
from trilogit._files import numbers
from trilogit._files.delimited import BLANKS

_LOOKS_NUMERIC = r"^[^\pL\d]*\d[\d.,' ]*([eE][-+]?\d+)?[^\pL\d]*$"
_DOTTED_DATE = r"^\d\d?\.\d\d?\.(\d\d|\d{4})$"
_WHOLE = r"^[-+]?\d+$"
_DAY = r"^\d{4}-\d\d-\d\d"
_TIMESTAMP = _DAY + r"([T ]\d\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)?)?$"
_MIDNIGHT = _DAY + r"($|.00:00[0:.]*($|[^0-9:.]))"


@dataclass(frozen=True)
class TextColumn:
    name: str
    values: pa.Array  # Distinct, and null where they are missing.
    indices: pa.Array  # For each row, the place of its value.
    factor: pa.DataType | None  # The type of a column that was stored with its levels.
    first_row: int  # The number of rows in earlier batches.

    def rows(self, values: pa.Array) -> pa.Array:
        """From an entry for each distinct value to one for each row."""
        return values.take(self.indices)

    def share(self, mask: pa.Array) -> float:
        """That of the rows whose value is marked."""
        return pc.mean(self.rows(mask)).as_py() or 0.0

    def example(self, mask: pa.Array) -> str:
        """The first marked value, and where to find it."""
        row = pc.index(self.rows(mask), True).as_py()
        value = self.values[self.indices[row].as_py()]
        return f"'{value}' in data row {self.first_row + row + 1:,}"


def as_text_column(
    name: str, column: pa.ChunkedArray, *, first_row: int, has_stored_types: bool
) -> TextColumn | None:
    """None if the column holds no text."""
    is_dictionary = pa.types.is_dictionary(column.type)
    value_type = column.type.value_type if is_dictionary else column.type
    if not re.match("(large_)?(string|binary)", str(value_type)):
        return None
    try:
        array = column if is_dictionary else column.cast(pa.large_string()).dictionary_encode()
        array = array.combine_chunks()
        values = pc.utf8_trim(array.dictionary.cast(pa.string()), BLANKS)
    except pa.ArrowInvalid:  # Bytes that are no text.
        return None
    # A value that none of these rows has says nothing of them.
    used = np.zeros(len(values), bool)
    used[array.indices.drop_null().to_numpy()] = True
    values = pc.if_else(pc.and_(pa.array(used), pc.not_equal(values, "")), values, None)
    factor = column.type if is_dictionary and has_stored_types else None
    return TextColumn(name, values, array.indices, factor, first_row)


def is_mostly_words(text: TextColumn, parsed: pa.Array) -> bool:
    """By rows and by distinct values, or a mark that fills most rows would hide the numbers."""
    present = numbers.without_missing(text.values)
    looks_numeric = pc.and_not(
        pc.match_substring_regex(present, _LOOKS_NUMERIC),
        pc.match_substring_regex(present, _DOTTED_DATE),
    )
    numeric = pc.or_(looks_numeric, parsed.is_valid())
    return bool(text.share(numeric) < 0.3 and pc.mean(numeric).as_py() <= 0.5)


def are_whole_numbers(values: pa.Array) -> bool:
    """Whether there are whole numbers, and else only missing values."""
    whole = pc.match_substring_regex(values, _WHOLE)
    others = values.filter(pc.invert(whole))
    return bool(pc.any(whole).as_py()) and numbers.without_missing(others).null_count == len(others)


def as_numeric_codes(text: TextColumn) -> pd.Series | None:
    """Codes that are all numbers sort as numbers, and have their missing values. Else None."""
    present = numbers.without_missing(text.values)
    for kind in (pa.int64(), pa.float64()):
        try:
            values = present.cast(kind)
        except pa.ArrowInvalid:
            continue
        if pc.count_distinct(values).as_py() < pc.count_distinct(present).as_py():
            raise TrilogitError(
                f"The column '{text.name}' has codes that differ as text but are the same number, "
                "like '01' and '1'. Write each code one way, or add a letter to keep them apart. "
                "In Python, name the column in codes= or in numbers=."
            )
        return text.rows(values).to_pandas(types_mapper={pa.int64(): pd.Int64Dtype()}.get)
    return None


def as_dates(text: TextColumn) -> pd.Series | None:
    """ISO dates and timestamps. A local midnight stands for its day, whatever the zone."""
    if not pc.any(pc.match_substring_regex(text.values.drop_null()[:100], _DAY)).as_py():
        return None
    present = numbers.without_missing(text.values)
    if not pc.all(pc.match_substring_regex(present, _TIMESTAMP)).as_py():
        return None
    if pc.all(pc.match_substring_regex(present, _MIDNIGHT)).as_py():
        present = pc.utf8_slice_codeunits(present, 0, 10)
    stamps = pc.replace_substring_regex(present, " ?UTC$", "Z").to_pandas()
    try:
        dates = pd.to_datetime(stamps, format="ISO8601", utc=True).dt.tz_localize(None)
    except ValueError:
        return None
    return text.rows(pa.array(dates)).to_pandas()

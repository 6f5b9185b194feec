"""Gives each column its type: numbers, dates or labels."""

import re
import unicodedata
from collections.abc import Mapping
from enum import Enum, auto
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trilogit._errors import DataWarning, TrilogitError, listing, warn
from trilogit._files import numbers
from trilogit._files.spellings import Spellings
from trilogit._files.tables import Source
from trilogit._files.text_columns import (
    TextColumn,
    are_whole_numbers,
    as_dates,
    as_numeric_codes,
    as_text_column,
    is_mostly_words,
)

_NO_LABEL = [".", "..", "...", "#N/A", "<NA>"]
_MAYBE_MISSING = ("NA", "N/A", "NaN", "NULL", "null")
_LARGEST_EXACT = 2**53  # Up to here a float holds every whole number.


class Role(Enum):
    """What a column is for, as far as the caller knows."""

    UNKNOWN = auto()
    NUMBER = auto()
    CODE = auto()  # Kept as it is written.
    REGRESSOR = auto()  # Numbers, or a factor.
    OUTCOME = auto()  # Numbers, or labels that the fit has advice on.
    LABEL = auto()  # An identifier, which sorts as numbers if it can.
    TIME = auto()  # The same, or dates.


_MAY_HOLD_DECIMALS = (Role.UNKNOWN, Role.NUMBER, Role.REGRESSOR, Role.OUTCOME)
_IDENTIFIERS = (Role.LABEL, Role.TIME)


class ColumnConverter:
    """Converts all batches of one file to the same types, and gives each warning once."""

    def __init__(
        self, source: Source, roles: Mapping[str, Role], decimal: str | None, *, batched: bool
    ) -> None:
        self._source = source
        self._roles = roles
        self._stated_decimal = decimal
        self._batched = batched
        self._has_stored_types = source.text is None
        self._evidence = numbers.DecimalEvidence()
        self._spellings = Spellings()
        self._kinds: dict[str, str] = {}  # What each column has held so far, such as "numbers".
        self._warned: set[tuple[str, str]] = set()
        self._rows = 0

    def frame(self, columns: Mapping[str, pa.ChunkedArray]) -> pd.DataFrame:
        """The next batch."""
        if self._source.text is not None and self._source.text.guessed_encoding:
            guess = "is not UTF-8, and was read as Windows-1252; the option encoding sets another."
            self._warn("", "encoding", f"'{self._source.name}' {guess}")
        texts = {}
        for name, column in columns.items():
            text = as_text_column(
                name, column, first_row=self._rows, has_stored_types=self._has_stored_types
            )
            if text is not None:
                texts[name] = text
        decimal = self._decimal_mark(
            [text.values for text in texts.values() if self._roles[text.name] in _MAY_HOLD_DECIMALS]
        )
        converted = {}
        for name, column in columns.items():
            if name in texts:
                converted[name] = self._from_text(texts[name], decimal)
            else:
                converted[name] = _from_stored_type(column, self._roles[name])

        frame = pd.DataFrame(converted, copy=False)
        frame.index += self._rows
        self._rows += len(frame)
        if self._source.simulated:
            frame.attrs["simulated"] = True
        return frame

    def _warn(self, name: str, topic: str, message: str | None) -> None:
        if message and (name, topic) not in self._warned:
            self._warned.add((name, topic))
            warn(message, DataWarning)

    def _decimal_mark(self, columns: list[pa.Array]) -> str:
        file = self._source.text
        if self._stated_decimal is not None:
            if file is None and not columns:
                raise TrilogitError("A decimal mark has an effect on text only. Leave it out.")
            return self._stated_decimal
        for column in columns:
            self._evidence.add(column)
        semicolons = file is not None and file.header.delimiter == ";"
        return self._evidence.mark(self._source.name, semicolons=semicolons, binding=self._batched)

    def _from_text(self, text: TextColumn, decimal: str) -> pd.Series:
        role = self._roles[text.name]
        if role in (Role.UNKNOWN, Role.TIME) and (dates := as_dates(text)) is not None:
            kind, column = "dates", dates
        elif role is Role.CODE:
            return self._labels(text, categorical=True)
        elif role in _IDENTIFIERS:
            codes = None if self._has_stored_types else as_numeric_codes(text)
            return self._labels(text) if codes is None else codes
        else:
            kind, column = self._numbers_or_factor(text, role, decimal)
        if column.notna().any() and self._kinds.setdefault(text.name, kind) != kind:
            raise TrilogitError(
                f"The column '{text.name}' holds {self._kinds[text.name]} at first, but {kind} "
                f"after data row {text.first_row:,}. Name it in numbers= or in codes=."
            )
        return column

    def _numbers_or_factor(
        self, text: TextColumn, role: Role, decimal: str
    ) -> tuple[str, pd.Series]:
        """A factor only if it is plainly text. A few bad cells must not make it one."""
        name, kind_so_far = text.name, self._kinds.get(text.name)
        if kind_so_far == "text":
            return "text", self._labels(text)
        values, unreadable = numbers.parse(text.values, decimal)
        has_unreadable = pc.any(unreadable).as_py()
        whole = False
        if role is not Role.NUMBER:
            whole = are_whole_numbers(text.values.filter(pc.invert(unreadable)))
        if role is not Role.NUMBER and kind_so_far != "numbers":
            if has_unreadable and is_mostly_words(text, values):
                return "text", self._labels(text)
            has_no_number = values.null_count == len(values)
            may_be_codes = whole or (has_unreadable and has_no_number)
            if may_be_codes and self._has_stored_types and role is not Role.OUTCOME:
                self._warn(
                    name,
                    "whole",
                    f"The column '{name}' stores whole numbers as text. They may be codes, so it "
                    f"stays a factor. If they are quantities, pass --numbers {name}; in Python, "
                    "name it in numbers=, or else in codes=.",
                )
                return "codes", self._labels(text, categorical=True)
        if has_unreadable:
            self._require_a_missing_mark(text, values, unreadable)
        missing = text.values.filter(pc.is_null(values))
        if pc.any(pc.match_substring_regex(missing, numbers.DASHES)).as_py():
            dash = "is read as missing. If it stands for nil, write 0 in its place."
            self._warn(name, "dash", f"A dash in the column '{name}' {dash}")
        may_be_identifier = role is Role.UNKNOWN and whole and not has_unreadable
        if may_be_identifier and (integers := self._integers(text)) is not None:
            return "numbers", integers
        return "numbers", text.rows(values).to_pandas()

    def _integers(self, text: TextColumn) -> pd.Series | None:
        """None if a value is missing, or may be in a later batch, and floats lose no digit."""
        integers = as_numeric_codes(text)
        assert integers is not None
        fits_a_float = not (integers.abs() > _LARGEST_EXACT).any()
        if fits_a_float and (self._batched or integers.hasnans):
            return None
        return integers if integers.hasnans else integers.astype(integers.dtype.type)

    def _require_a_missing_mark(
        self, text: TextColumn, values: pa.Array, unreadable: pa.Array
    ) -> None:
        """One word that fills most of a column is its mark for missing values. Others are slips."""
        name = text.name
        word, *other_words = pc.unique(text.values.filter(unreadable)).to_pylist()
        has_its_first_numbers = name not in self._kinds and values.null_count < len(values)
        fills_most_rows = has_its_first_numbers and text.share(unreadable) > 0.5
        is_the_mark = fills_most_rows or (name, word) in self._warned
        if other_words or re.search(r'[\d"]', word) or not is_the_mark:
            raise TrilogitError(
                f"The column '{name}' holds numbers, but {text.example(unreadable)} cannot be "
                f"read as one. Mend or empty such cells. If it is a factor, write C({name}) on "
                "the command line, or name it in codes= in Python."
            )
        self._warn(name, word, f"'{word}' in the column '{name}' is read as missing.")

    def _labels(self, text: TextColumn, *, categorical: bool = False) -> pd.Series:
        values = text.values
        if are_whole_numbers(values):
            values = numbers.without_missing(values)
        values = pc.if_else(pc.is_in(values, pa.array(_NO_LABEL)), None, values)
        # An accent has two forms.
        composed = [label and unicodedata.normalize("NFC", label) for label in values.to_pylist()]
        labels = list(dict.fromkeys(filter(None, composed)))
        self._warn_of_doubtful_labels(text.name, labels)
        values = pa.array(composed, pa.string())
        if not categorical and text.factor is None:
            return text.rows(values).to_pandas()
        in_order = labels if text.factor else sorted(labels, key=_natural_order)
        levels = pa.array(in_order, pa.string())
        indices = text.rows(pc.index_in(values, levels))
        ordered = text.factor is not None and text.factor.ordered
        return pa.DictionaryArray.from_arrays(indices, levels, ordered=ordered).to_pandas()

    def _warn_of_doubtful_labels(self, name: str, labels: list[str]) -> None:
        self._warn(name, "spelling", self._spellings.doubt(name, labels))
        marks = [label for label in labels if label in _MAYBE_MISSING]
        are_country_codes = all(len(label) == 2 for label in labels)  # NA is Namibia.
        if marks and not are_country_codes:
            advice = "is read as a label. If it is missing, empty the cells."
            self._warn(name, "mark", f"{listing(marks)} in '{name}' {advice}")
        if '"' in labels:
            advice = "is read as a label. If it is a ditto mark, write the value in its place."
            self._warn(name, "ditto", f"A lone quote in '{name}' {advice}")


def _natural_order(label: str) -> list[Any]:
    """'2' comes before '10'."""
    parts = re.split("([0-9]+)", label)  # Every second part is a number.
    return [int(part) if place % 2 else part for place, part in enumerate(parts)]


def _from_stored_type(column: pa.ChunkedArray, role: Role) -> pd.Series:
    kind = column.type
    if pa.types.is_decimal(kind):
        column = column.cast(pa.int64() if kind.scale == 0 and kind.precision < 19 else "float64")
    elif pa.types.is_null(kind) or (pa.types.is_boolean(kind) and column.null_count):
        column = column.cast(pa.float64())
    elif pa.types.is_dictionary(kind) and role is Role.NUMBER:
        column = column.cast(kind.value_type)
    # Beside missing values pandas makes floats of integers, which would merge long codes.
    types = {}
    has_gaps_in_integers = column.type == pa.int64() and column.null_count
    if has_gaps_in_integers and pc.any(pc.greater(pc.abs(column), _LARGEST_EXACT)).as_py():
        types[pa.int64()] = pd.Int64Dtype()
    return column.to_pandas(date_as_object=False, types_mapper=types.get)

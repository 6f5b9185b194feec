"""Gives each column its type. The work is done on a column's distinct values."""

import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum, auto
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from trilogit._errors import DataWarning, TrilogitError, listing, warn
from trilogit._files import numbers
from trilogit._files.delimited import BLANKS
from trilogit._files.spellings import Spellings
from trilogit._files.tables import Source

_LOOKS_NUMERIC = r"^[^\pL\d]*\d[\d.,' ]*([eE][-+]?\d+)?[^\pL\d]*$"
_DOTTED_DATE = r"^\d\d?\.\d\d?\.(\d\d|\d{4})$"
_WHOLE = r"^[-+]?\d+$"
_DAY = r"^\d{4}-\d\d-\d\d"
_TIMESTAMP = _DAY + r"([T ]\d\d:\d\d(:\d\d(\.\d+)?)? ?(Z|UTC|[-+]\d\d(:?\d\d)?)?)?$"
_NO_LABEL = [".", "..", "...", "#N/A", "<NA>"]
_EXACT = 2**53  # Up to here a float holds every whole number.


class Role(Enum):
    """What a column is for, as far as the caller knows."""

    UNKNOWN = auto()
    NUMBER = auto()
    CODE = auto()  # Kept as it is written.
    REGRESSOR = auto()  # Numbers, or a factor.
    OUTCOME = auto()  # Numbers, or labels that the fit has advice on.
    LABEL = auto()  # An identifier, which sorts as numbers if it can.
    TIME = auto()  # The same, or dates.


@dataclass(frozen=True)
class Text:
    name: str
    values: pa.Array  # Distinct, and null where they are missing.
    indices: pa.Array
    factor: pa.DataType | None  # The type of a column that was stored with its levels.
    first_row: int

    def rows(self, values: pa.Array) -> pa.Array:
        return values.take(self.indices)

    def share(self, mask: pa.Array) -> float:
        return pc.mean(self.rows(mask)).as_py() or 0.0

    def example(self, mask: pa.Array) -> str:
        row = pc.index(self.rows(mask), True).as_py()
        return (
            f"'{self.values[self.indices[row].as_py()]}' in data row {self.first_row + row + 1:,}"
        )


class Typist:
    """Types the batches of one file alike, and gives each warning once."""

    def __init__(
        self, source: Source, roles: Mapping[str, Role], decimal: str | None, batched: bool
    ) -> None:
        self._source, self._roles, self._decimal, self._batched = source, roles, decimal, batched
        self._proofs: dict[str, str] = {}
        self._doubts: dict[str, str] = {}
        self._kinds: dict[str, str] = {}
        self._spellings = Spellings()
        self._warned: set[tuple[str, str]] = set()
        self._rows = 0

    def frame(self, columns: Mapping[str, pa.ChunkedArray]) -> pd.DataFrame:
        text = self._source.text
        if text is not None and text.guessed_encoding:
            guess = "is not UTF-8, and was read as Windows-1252; the option encoding sets another."
            self._warn("", "encoding", f"'{self._source.name}' {guess}")
        found = {name: self._text_of(name, column) for name, column in columns.items()}
        counted = (Role.UNKNOWN, Role.NUMBER, Role.REGRESSOR, Role.OUTCOME)
        mark = self._mark([t.values for n, t in found.items() if t and self._roles[n] in counted])
        typed = {
            name: _stored(columns[name], self._roles[name]) if t is None else self._typed(t, mark)
            for name, t in found.items()
        }
        frame = pd.DataFrame(typed, copy=False)
        frame.index += self._rows
        self._rows += len(frame)
        if self._source.simulated:
            frame.attrs["simulated"] = True
        return frame

    def _warn(self, name: str, topic: str, message: str | None) -> None:
        if message and (name, topic) not in self._warned:
            self._warned.add((name, topic))
            warn(message, DataWarning)

    def _text_of(self, name: str, column: pa.ChunkedArray) -> Text | None:
        coded = pa.types.is_dictionary(column.type)
        kind = column.type.value_type if coded else column.type
        if not re.match("(large_)?(string|binary)", str(kind)):
            return None
        try:
            array = column if coded else column.cast(pa.large_string()).dictionary_encode()
            array = array.combine_chunks()
            values = pc.utf8_trim(array.dictionary.cast(pa.string()), BLANKS)
        except pa.ArrowInvalid:  # Bytes that are no text.
            return None
        # A value that none of these rows has says nothing of them.
        used = np.zeros(len(values), bool)
        used[array.indices.drop_null().to_numpy()] = True
        values = pc.if_else(pc.and_(pa.array(used), pc.not_equal(values, "")), values, None)
        factor = column.type if coded and self._source.text is None else None
        return Text(name, values, array.indices, factor, self._rows)

    def _mark(self, columns: list[pa.Array]) -> str:
        text, proofs, doubts = self._source.text, self._proofs, self._doubts
        if self._decimal is not None:
            if text is None and not columns:
                raise TrilogitError("A decimal mark has an effect on text only. Leave it out.")
            return self._decimal
        numbers.gather_evidence(columns, proofs, doubts)
        semicolons = text is not None and text.header.delimiter == ";"
        if not proofs and "," not in doubts and not (semicolons and doubts):
            if doubts and self._batched:  # Later rows must not contradict what these were read as.
                proofs.update(doubts)
            return "."
        if len(proofs) == 1:
            return next(iter(proofs))
        problem = "mixes decimal points and commas" if proofs else "has an ambiguous decimal mark"
        raise TrilogitError(
            f"'{self._source.name}' {problem}, as in {listing((proofs or doubts).values())}. Pass "
            "--decimal point or --decimal comma; in Python, decimal='.' or decimal=','."
        )

    def _typed(self, text: Text, mark: str) -> pd.Series:
        role, stored = self._roles[text.name], self._source.text is None
        if role in (Role.UNKNOWN, Role.TIME) and (dates := _dates(text)) is not None:
            kind, column = "dates", dates
        elif role is Role.CODE or (stored and role in (Role.LABEL, Role.TIME)):
            return self._labels(text, role is Role.CODE)
        elif role in (Role.LABEL, Role.TIME):
            exact = _identifiers(text)
            return self._labels(text) if exact is None else exact
        else:
            kind, column = self._quantity(text, role, mark)
        if column.notna().any() and self._kinds.setdefault(text.name, kind) != kind:
            raise TrilogitError(
                f"The column '{text.name}' holds {self._kinds[text.name]} at first, but {kind} "
                f"after data row {text.first_row:,}. Name it in numbers= or in codes=."
            )
        return column

    def _quantity(self, text: Text, role: Role, mark: str) -> tuple[str, pd.Series]:
        """Numbers, or a factor if it is plainly text. A few bad cells must not make it a factor."""
        name, known = text.name, self._kinds.get(text.name)
        if known == "text":
            return "text", self._labels(text)
        values, unreadable = numbers.parse(text.values, mark)
        flawed = pc.any(unreadable).as_py()
        whole = role is not Role.NUMBER and _whole(text.values.filter(pc.invert(unreadable)))
        if role is not Role.NUMBER and known != "numbers":
            if flawed and _is_words(text, values):
                return "text", self._labels(text)
            coded = whole or (flawed and values.null_count == len(values))
            if coded and self._source.text is None and role is not Role.OUTCOME:
                self._warn(
                    name,
                    "whole",
                    f"The column '{name}' stores whole numbers as text. They may be codes, so it "
                    f"stays a factor. If they are quantities, pass --numbers {name}; in Python, "
                    "name it in numbers=, or else in codes=.",
                )
                return "codes", self._labels(text, categorical=True)
        if flawed:
            self._excuse(text, values, unreadable)
        missing = text.values.filter(pc.is_null(values))
        if pc.any(pc.match_substring_regex(missing, numbers.DASHES)).as_py():
            dash = "is read as missing. If it stands for nil, write 0 in its place."
            self._warn(name, "dash", f"A dash in the column '{name}' {dash}")
        if role is Role.UNKNOWN and whole and not flawed:  # It may be an identifier.
            exact = _identifiers(text)
            assert exact is not None
            if (exact.abs() > _EXACT).any() or not (self._batched or exact.hasnans):
                return "numbers", exact if exact.hasnans else exact.astype(exact.dtype.type)
        return "numbers", text.rows(values).to_pandas()

    def _excuse(self, text: Text, values: pa.Array, unreadable: pa.Array) -> None:
        """One word that fills most of a column is its mark for missing values. Others are slips."""
        name, (word, *others) = text.name, pc.unique(text.values.filter(unreadable)).to_pylist()
        first = name not in self._kinds and values.null_count < len(values)
        usual = (name, word) in self._warned or (first and text.share(unreadable) > 0.5)
        if others or re.search(r'[\d"]', word) or not usual:
            raise TrilogitError(
                f"The column '{name}' holds numbers, but {text.example(unreadable)} cannot be "
                f"read as one. Mend or empty such cells. If it is a factor, write C({name}) on "
                "the command line, or name it in codes= in Python."
            )
        self._warn(name, word, f"'{word}' in the column '{name}' is read as missing.")

    def _labels(self, text: Text, categorical: bool = False) -> pd.Series:
        name, values = text.name, text.values
        if _whole(values):
            values = numbers.without_missing(values)
        values = pc.if_else(pc.is_in(values, pa.array(_NO_LABEL)), None, values)
        # An accent has two forms.
        composed = [code and unicodedata.normalize("NFC", code) for code in values.to_pylist()]
        codes = list(dict.fromkeys(filter(None, composed)))
        self._warn(name, "spelling", self._spellings.doubt(name, codes))
        kept = [code for code in codes if code in ("NA", "N/A", "NaN", "NULL", "null")]
        if kept and not all(len(code) == 2 for code in codes):
            advice = "is read as a label. If it is missing, empty the cells."
            self._warn(name, "mark", f"{listing(kept)} in '{name}' {advice}")
        if '"' in codes:
            advice = "is read as a label. If it is a ditto mark, write the value in its place."
            self._warn(name, "ditto", f"A lone quote in '{name}' {advice}")
        values = pa.array(composed, pa.string())
        if not categorical and text.factor is None:
            return text.rows(values).to_pandas()
        levels = pa.array(codes if text.factor else sorted(codes, key=_natural), pa.string())
        indices = text.rows(pc.index_in(values, levels))
        ordered = text.factor is not None and text.factor.ordered
        return pa.DictionaryArray.from_arrays(indices, levels, ordered=ordered).to_pandas()


def _is_words(text: Text, values: pa.Array) -> bool:
    """By distinct values too, or a mark that fills most rows would hide the numbers."""
    like = partial(pc.match_substring_regex, numbers.without_missing(text.values))
    numeric = pc.or_(pc.and_not(like(_LOOKS_NUMERIC), like(_DOTTED_DATE)), values.is_valid())
    return bool(text.share(numeric) < 0.3 and pc.mean(numeric).as_py() <= 0.5)


def _natural(code: str) -> list[Any]:
    """'2' comes before '10'."""
    return [int(part) if odd % 2 else part for odd, part in enumerate(re.split("([0-9]+)", code))]


def _whole(values: pa.Array) -> bool:
    """Whether there are whole numbers, and else only missing values."""
    whole = pc.match_substring_regex(values, _WHOLE)
    others = values.filter(pc.invert(whole))
    return bool(pc.any(whole).as_py()) and numbers.without_missing(others).null_count == len(others)


def _identifiers(text: Text) -> pd.Series | None:
    """Codes that are all numbers sort as numbers, and have their missing values."""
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


def _dates(text: Text) -> pd.Series | None:
    """ISO dates and timestamps. A local midnight stands for its day, whatever the zone."""
    if not pc.any(pc.match_substring_regex(text.values.drop_null()[:100], _DAY)).as_py():
        return None
    present = numbers.without_missing(text.values)
    if not pc.all(pc.match_substring_regex(present, _TIMESTAMP)).as_py():
        return None
    if pc.all(pc.match_substring_regex(present, _DAY + r"($|.00:00[0:.]*($|[^0-9:.]))")).as_py():
        present = pc.utf8_slice_codeunits(present, 0, 10)
    stamps = pc.replace_substring_regex(present, " ?UTC$", "Z").to_pandas()
    try:
        dates = pd.to_datetime(stamps, format="ISO8601", utc=True).dt.tz_localize(None)
    except ValueError:
        return None
    return text.rows(pa.array(dates)).to_pandas()


def _stored(column: pa.ChunkedArray, role: Role) -> pd.Series:
    kind = column.type
    if pa.types.is_decimal(kind):
        column = column.cast(pa.int64() if kind.scale == 0 and kind.precision < 19 else "float64")
    elif pa.types.is_null(kind) or (pa.types.is_boolean(kind) and column.null_count):
        column = column.cast(pa.float64())
    elif pa.types.is_dictionary(kind) and role is Role.NUMBER:
        column = column.cast(kind.value_type)
    # Beside missing values pandas makes floats of integers, which would merge long codes.
    long = column.type == pa.int64() and column.null_count
    long = long and pc.any(pc.greater(pc.abs(column), _EXACT)).as_py()
    exact = {pa.int64(): pd.Int64Dtype()} if long else {}
    return column.to_pandas(date_as_object=False, types_mapper=exact.get)

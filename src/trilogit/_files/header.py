"""Finds the header and the delimiter among the first lines of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

_DELIMITERS = ",;\t| "
_NUMBER = re.compile(r"[-+]?[\d.,]+")


@dataclass(frozen=True)
class Header:
    line: int
    delimiter: str
    columns: list[str]  # One for each field of a row. Those without a header cell have no name.
    trailing: bool  # Rows end in a delimiter that the header lacks.
    quotes_text: bool


def find_header(lines: Sequence[str], relevance: Callable[[str], bool]) -> Header:
    """The first line with the most fields that the caller is looking for, else the likeliest."""
    split = {mark: [_fields(line, mark) for line in lines] for mark in _DELIMITERS}
    likeliest = _by_shape(split)

    def score(candidate: tuple[int, str]) -> tuple[int, bool, bool]:
        line, delimiter = candidate
        fields = split[delimiter][line]
        found = len({field for field in fields if relevance(field)})
        if delimiter == " " and candidate != likeliest:
            aligned = len(split[" "][-1]) - len(fields) in (0, 1)
            if not aligned or found < 2:  # A title that names some columns.
                found = -1
        return found, candidate == likeliest, len(fields) > 1

    return _header_at(lines, *max(product(range(len(lines)), _DELIMITERS), key=score))


def _header_at(lines: Sequence[str], number: int, delimiter: str) -> Header:
    """The header in that line, made as wide as the rows below it."""
    columns = _fields(lines[number], delimiter)
    # The last line may be cut short.
    body = [line for line in lines[number + 1 : -1] if line.strip()] or lines[number + 1 :]
    rows = [_fields(line, delimiter) for line in body]
    quoted = lines[number].count('"') >= 2 * len(columns) and all('"' in line for line in body)
    trailing = False
    if rows and _commonest(rows) == len(columns) + 1:
        longer = [row for row in rows if len(row) == len(columns) + 1]
        # R quotes the numbers that name its rows, and no other numbers.
        numbered = all(re.match(rf'"\d+".*[{delimiter}][-\d]', line) for line in body)
        if not numbered and not any(row[-1] for row in longer):
            columns, trailing = [*columns, ""], True
        elif len({row[0] for row in longer}) == len(longer):
            columns = ["", *columns]  # Row names, as R's write.table saves them.
    elif rows and not columns[-1] and _commonest(rows) == len(columns) - 1:
        columns = columns[:-1]
    return Header(number, delimiter, columns, trailing=trailing, quotes_text=quoted)


def _commonest(rows: Sequence[Sequence[str]]) -> int:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths, key=widths.__getitem__, default=1)


def _by_shape(split: dict[str, list[list[str]]]) -> tuple[int, str]:
    """The delimiter that gives the most lines one width, and the first full line of that width."""
    scores = {}
    for delimiter, rows in split.items():
        width = _commonest(rows)
        alike = [number for number, row in enumerate(rows) if len(row) == width > 1]
        # Spaces between words alone are those of a single column's text.
        is_prose = delimiter == " " and not any(map(_has_a_number, rows))
        if not alike or is_prose:
            continue
        mostly_filled = [number for number in alike if 2 * sum(map(bool, rows[number])) > width]
        first, count = (mostly_filled or alike)[0], len(alike)
        # It may be a line of data, below a header that has a cell less or a delimiter more.
        above = rows[first - 1] if first else []
        if len(above) > 1 and abs(len(above) - width) == 1 and _has_a_number(rows[first]):
            first, count = first - 1, count + 1
        scores[first, delimiter] = (count, delimiter != " ", width)
    if not scores:
        return next((number for number, row in enumerate(split[","]) if any(row)), 0), ","
    return max(scores, key=scores.__getitem__)


def _has_a_number(row: Sequence[str]) -> bool:
    return any(map(_NUMBER.fullmatch, row))


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        fields = next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter), [])
    except csv.Error:
        return [""]
    fields = [field.strip().strip("\u200b") for field in fields]
    return list(map(_unquoted, fields)) or [""]


def _unquoted(field: str) -> str:
    return field[1:-1] if len(field) > 1 and field[0] == field[-1] == '"' else field

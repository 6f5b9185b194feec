"""Finds the header and the delimiter among the first lines of a text file."""

import csv
import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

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

    def fit(candidate: tuple[int, str]) -> tuple[int, bool, bool]:
        fields = split[candidate[1]][candidate[0]]
        found = len({field for field in fields if relevance(field)})
        if candidate[1] == " " and candidate != likeliest:
            aligned = len(split[" "][-1]) - len(fields) in (0, 1)
            found = found if aligned and found > 1 else -1  # Else a title that names columns.
        return found, candidate == likeliest, len(fields) > 1

    number, mark = max(((n, mark) for n in range(len(lines)) for mark in _DELIMITERS), key=fit)
    columns = split[mark][number]
    # The last line may be cut short.
    body = [line for line in lines[number + 1 : -1] if line.strip()] or lines[number + 1 :]
    rows = [_fields(line, mark) for line in body]
    quoted = lines[number].count('"') >= 2 * len(columns) and all('"' in line for line in body)
    trailing = False
    if rows and _commonest(rows) == len(columns) + 1:
        longer = [row for row in rows if len(row) == len(columns) + 1]
        # R quotes the numbers that name its rows, and no other numbers.
        numbered = all(re.match(rf'"\d+".*[{mark}][-\d]', line) for line in body)
        if not numbered and not any(row[-1] for row in longer):
            columns, trailing = [*columns, ""], True
        elif len({row[0] for row in longer}) == len(longer):
            columns = ["", *columns]  # Row names, as R's write.table saves them.
    elif rows and not columns[-1] and _commonest(rows) == len(columns) - 1:
        columns = columns[:-1]
    return Header(number, mark, columns, trailing, quoted)


def _commonest(rows: Sequence[Sequence[str]]) -> int:
    widths = Counter(len(row) for row in rows if len(row) > 1)
    return max(widths, key=widths.__getitem__, default=1)


def _by_shape(split: dict[str, list[list[str]]]) -> tuple[int, str]:
    """The delimiter that gives the most lines one width, and the first full line of that width."""
    found = []
    for mark, rows in split.items():
        width = _commonest(rows)
        alike = [number for number, row in enumerate(rows) if len(row) == width > 1]
        full = [number for number in alike if 2 * sum(map(bool, rows[number])) > width]
        # Spaces between words alone are those of a single column's text.
        if alike and (mark != " " or any(_NUMBER.fullmatch(f) for row in rows for f in row)):
            first = (full or alike)[0]
            above = rows[first - 1] if first else []
            # A line of data, below a header that has a cell less or a delimiter more.
            lower = len(above) > 1 and abs(len(above) - width) == 1
            lower = lower and any(map(_NUMBER.fullmatch, rows[first]))
            found.append(((len(alike) + lower, mark != " ", width), (first - lower, mark)))
    if not found:
        return next((n for n, row in enumerate(split[","]) if any(row)), 0), ","
    return max(found, key=lambda candidate: candidate[0])[1]


def _fields(line: str, delimiter: str) -> list[str]:
    try:
        fields = next(csv.reader([line.rstrip("\r\n")], delimiter=delimiter), [])
    except csv.Error:
        return [""]
    fields = [field.strip().strip("\u200b") for field in fields]
    return [f[1:-1] if len(f) > 1 and f[0] == f[-1] == '"' else f for f in fields] or [""]

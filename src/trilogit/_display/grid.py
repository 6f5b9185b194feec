"""A table's cells, whatever the format that they are shown in."""

import math
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate, pairwise
from typing import Self

DASH, YES, NO = "–", "Yes", "No"
ERRORS_IN_PARENTHESES = "Standard errors in parentheses"
LONGEST_LINE = 30  # Of a cell that is wrapped, in characters.
# The characters beyond which a label, and a text in another column, are wrapped on a page.
_USUAL_LINES, _SHORT_LINES = (LONGEST_LINE, 13), (20, 9)
Row = Sequence[str]  # A label and its cells.


class Figure(str):
    """A number as it is shown, with the value that a workbook holds."""

    value: float

    def __new__(cls, text: str, value: float = math.nan) -> Self:
        figure = super().__new__(cls, text)
        figure.value = float(value)
        return figure


class Number(Figure):
    """One that LaTeX sets in math mode. Any other cell is text there, and is escaped."""


class Interval(Number):
    ends: tuple[str, str]


def number(value: float, digits: int, scale: float | None = None, form: str = "{}") -> str:
    """Fixed decimals, unless they would hide a number of this `scale`. NaN is a dash."""
    if not math.isfinite(value):
        return DASH
    rounds_to_zero = scale is not None and 0 < max(abs(value), scale) < 0.5 * 10.0**-digits
    if rounds_to_zero or abs(value) >= 1e7:
        return Number(form.format(f"{value:.{max(digits - 1, 1)}e}"), value)
    return Number(form.format(f"{value:z.{digits}f}"), value)


def interval(low: float, high: float, digits: int, scale: float | None = None) -> str:
    ends = number(low, digits, scale), number(high, digits, scale)
    if DASH in ends:
        return DASH
    cell = Interval(f"[{ends[0]}, {ends[1]}]")
    cell.ends = ends
    return cell


def count(value: int) -> str:
    return Figure(f"{value:,}", value)


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f]+", " ", text)


def wrapped(cell: str, characters: int) -> list[str]:
    """The lines of a cell. A word is broken after the ^ of an effect, or if it is very long."""
    if isinstance(cell, Number):
        return [cell]
    lines = []
    for line in textwrap.wrap(one_line(cell), characters, break_long_words=False):
        parts = re.split(r"(?<=\w{4}\^)", line) if len(line) > characters else [line]
        for part in parts:
            lines += textwrap.wrap(part, max(characters, LONGEST_LINE))
    return lines or [""]


@dataclass(frozen=True)
class Section:
    """Rows between two rules."""

    rows: Sequence[Row]
    title: str = ""
    unbroken: bool = False  # Whether it must stay on one page.


@dataclass(frozen=True)
class Grid:
    header: Row
    sections: Sequence[Section]
    notes: Sequence[str] = ()
    spans: Sequence[tuple[str, int]] = ()  # Headings over runs of the columns after the first.
    line_lengths: tuple[int, int] = _USUAL_LINES
    flush_right: bool = False  # In LaTeX. Estimates are centred over their errors.

    @property
    def rows(self) -> list[Row]:
        """The header, and all rows below it."""
        return [self.header, *(row for section in self.sections for row in section.rows)]

    def lines_of(self, row: Row) -> list[list[str]]:
        """Those of each cell."""
        label, *cells = row
        of_label, of_cells = self.line_lengths
        return [wrapped(label, of_label), *(wrapped(cell, of_cells) for cell in cells)]

    def lines_of_span(self, name: str, columns: int) -> list[str]:
        return wrapped(name, self.line_lengths[1] * columns)

    def widths(self, measure: Callable[[str], float] = len) -> list[float]:
        """That of each column's longest line."""
        columns = zip(*map(self.lines_of, self.rows), strict=True)
        return [max(measure(line) for cell in column for line in cell) for column in columns]

    def on_a_page(self, fits: Callable[["Grid"], bool]) -> list["Grid"]:
        """As it is, or else with shorter lines, or else in blocks."""
        narrow = replace(self, line_lengths=_SHORT_LINES)
        return [narrow] if fits(narrow) and not fits(self) else self.blocks(fits)

    def blocks(self, fits: Callable[["Grid"], bool]) -> list["Grid"]:
        """The columns in as few and as even blocks as will fit, to be set below each other."""
        if fits(self):
            return [self]
        anywhere = self._cut(list(range(len(self.header))), fits)
        if len(self.spans) < 2:
            return anywhere
        # A span is cut only if that saves a block.
        whole = self._cut([0, *accumulate(count for _, count in self.spans)], fits)
        between_spans = [part for block in whole for part in block.blocks(fits)]
        return min(between_spans, anywhere, key=len)

    def _cut(self, edges: list[int], fits: Callable[["Grid"], bool]) -> list["Grid"]:
        """The fewest blocks that fit, or else the finest."""
        blocks = [self]
        for blocks in self._ever_finer_blocks(edges):
            if all(map(fits, blocks)):
                break
        return blocks

    def _ever_finer_blocks(self, edges: list[int]) -> Iterator[list["Grid"]]:
        """Two blocks, then three and so on, which are cut at some of these edges."""
        most = len(edges) - 1
        for count in range(2, most + 1):
            cuts = [edges[math.ceil(most * block / count)] for block in range(count + 1)]
            yield [self._columns(start, stop) for start, stop in pairwise(cuts)]

    def _columns(self, start: int, stop: int) -> "Grid":
        """The labels, and these of the columns that follow them, without the rows left empty."""

        def cut(row: Row) -> Row:
            return [row[0], *row[1 + start : 1 + stop]]

        span_of_column = [k for k, (_, count) in enumerate(self.spans) for _ in range(count)]
        counts = Counter(span_of_column[start:stop])
        spans = [(self.spans[k][0], count) for k, count in counts.items()]
        sections = []
        for section in self.sections:
            if rows := [row for row in map(cut, section.rows) if any(row[1:])]:
                sections.append(replace(section, rows=rows))
        return replace(self, header=cut(self.header), sections=sections, spans=spans)

"""A table's cells, and their rendering as text, Markdown and HTML."""

import html
import math
import re
import textwrap
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

DASH = "–"
_TERMINAL = 100


class Number(str):
    """A formatted number, which LaTeX sets in math mode. Any other cell is text, and is escaped."""


def number(value: float, digits: int, scale: float | None = None, form: str = "{}") -> str:
    """Fixed decimals, unless they would hide a number of this `scale`. NaN is a dash."""
    if not math.isfinite(value):
        return DASH
    hidden = scale is not None and 0 < max(abs(value), scale) < 0.5 * 10.0**-digits
    text = (
        f"{value:.{max(digits - 1, 1)}e}" if hidden or abs(value) >= 1e7 else f"{value:z.{digits}f}"
    )
    return Number(form.format(text))


def one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f]+", " ", text)


def _markdown_cell(cell: str) -> str:
    # An underscore inside a word is no emphasis, and reads better as it is.
    return re.sub(r"([\\`*|<>\[\]$&~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", one_line(cell))


@dataclass(frozen=True)
class Section:
    """Rows between two rules. Each row is a label and its cells."""

    rows: Sequence[Sequence[str]]
    title: str = ""


@dataclass(frozen=True)
class Grid:
    header: Sequence[str]
    sections: Sequence[Section]
    notes: Sequence[str] = ()
    spans: Sequence[tuple[str, int]] = ()  # Headings over runs of the columns after the first.

    def _flat_header(self) -> list[str]:
        above = [name for name, width in self.spans for _ in range(width)]
        if not above:
            return list(self.header)
        pairs = zip(above, self.header[1:], strict=True)
        return [self.header[0], *(f"{span}: {name}" if span else name for span, name in pairs)]

    def _columns(self, chosen: range) -> "Grid":
        """The labels, and these of the columns that follow them, without the rows left empty."""

        def cut(row: Sequence[str]) -> list[str]:
            return [row[0], *(row[1 + column] for column in chosen)]

        above = [(place, name) for place, (name, n) in enumerate(self.spans) for _ in range(n)]
        runs = Counter(above[chosen.start : chosen.stop])
        spans = [(name, count) for (_, name), count in runs.items()]
        sections = [
            Section(rows, part.title)
            for part in self.sections
            if (rows := [row for row in map(cut, part.rows) if any(row[1:])])
        ]
        return Grid(cut(self.header), sections, self.notes, spans)

    def blocks(self, fits: Callable[["Grid"], bool]) -> list["Grid"]:
        """The columns in as few and as even blocks as will fit, to be set below each other."""
        count = len(self.header) - 1
        if fits(self):
            return [self]
        edges = [0, *accumulate(n for _, n in self.spans)]
        # A span is cut only if it is too wide by itself.
        for units in (edges, range(count + 1))[not self.spans :]:
            last = len(units) - 1
            for parts in range(2, last + 1):
                cuts = [units[math.ceil(last * part / parts)] for part in range(parts + 1)]
                blocks = [self._columns(range(*pair)) for pair in pairwise(cuts)]
                if all(map(fits, blocks)):
                    return blocks
            if units is edges and last > 1:
                groups = (self._columns(range(*pair)) for pair in pairwise(edges))
                return [block for group in groups for block in group.blocks(fits)]
        return [self]

    def text(self) -> str:
        blocks = [b._lines() for b in self.blocks(lambda b: len(b._lines()[0]) <= _TERMINAL)]
        wrap = textwrap.TextWrapper(
            max(len(blocks[-1][0]), 80), break_long_words=False, break_on_hyphens=False
        )
        return "\n".join(["\n\n".join(map("\n".join, blocks)), *map(wrap.fill, self.notes)])

    def _lines(self) -> list[str]:
        rows = [self.header, *(row for section in self.sections for row in section.rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        above, first = " " * widths[0], 1
        for name, count in self.spans:
            room = sum(widths[first : first + count]) + 2 * (count - 1)
            widths[first] += max(0, len(name) - room)
            heading = (
                f" {name} ".center(room, "-") if 0 < len(name) < room - 1 else name.rjust(room)
            )
            above += "  " + heading
            first += count

        def line(row: Sequence[str]) -> str:
            cells = [cell.rjust(width) for cell, width in zip(row, widths, strict=True)]
            return "  ".join([row[0].ljust(widths[0]), *cells[1:]]).rstrip()

        rule = "-" * (sum(widths) + 2 * len(widths) - 2)
        lines = [rule, *([above.rstrip()] if self.spans else []), line(self.header), rule]
        for section in self.sections:
            lines += [*([section.title] if section.title else []), *map(line, section.rows), rule]
        return lines

    def markdown(self) -> str:
        def line(row: Sequence[str], cell: Callable[[str], str] = _markdown_cell) -> str:
            return "| " + " | ".join(map(cell, row)) + " |"

        blanks = len(self.header) - 1
        lines = [line(self._flat_header()), line([":--"] + ["--:"] * blanks)]
        for section in self.sections:
            if section.title:
                lines.append(line([f"**{_markdown_cell(section.title)}**"] + [""] * blanks, str))
            lines += map(line, section.rows)
        notes = ["", _markdown_cell(" ".join(self.notes))] if self.notes else []
        return "\n".join([*lines, *notes]) + "\n"

    def html(self) -> str:
        def line(row: Sequence[str], tag: str = "td") -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(c)}</{tag}>" for c in row) + "</tr>"

        lines = ["<table>", line(self._flat_header(), "th")]
        for section in self.sections:
            lines += [line([section.title], "th")] if section.title else []
            lines += map(line, section.rows)
        return "\n".join([*lines, "</table>", f"<p>{html.escape(' '.join(self.notes))}</p>"])

"""A grid as plain text, Markdown and HTML."""

import html
import re
import textwrap
from dataclasses import replace
from itertools import zip_longest

from trilogit._display.grid import Grid, Row, one_line, wrapped

_TERMINAL, _NARROW_CELL, _NARROWEST_NOTES = 100, 14, 80  # In characters.
_GAP = "  "
# An underscore inside a word is no emphasis, and reads better as it is.
_MARKDOWN_SYMBOL = re.compile(r"([\\`*|<>\[\]$&~]|(?<![^\W_])_|_(?![^\W_]))")


def as_text(grid: Grid) -> str:
    """If it is wider than a terminal, long cells are wrapped. Then the columns go in blocks."""
    if not _fits_terminal(grid):
        grid = _with_narrow_cells(grid)
    blocks = [_lines(block) for block in grid.blocks(_fits_terminal)]
    width = max(len(blocks[-1][0]), _NARROWEST_NOTES)
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    body = "\n\n".join("\n".join(lines) for lines in blocks)
    return "\n".join([body, *map(wrapper.fill, grid.notes)])


def _fits_terminal(grid: Grid) -> bool:
    rule = _lines(grid)[0]
    return len(rule) <= _TERMINAL


def _with_narrow_cells(grid: Grid) -> Grid:
    def lines_of(row: Row) -> list[Row]:
        cells = [wrapped(cell, _NARROW_CELL) for cell in row[1:]]
        return list(zip_longest(row[:1], *cells, fillvalue=""))

    sections = [
        replace(section, rows=[line for row in section.rows for line in lines_of(row)])
        for section in grid.sections
    ]
    return replace(grid, sections=sections)


def _lines(grid: Grid) -> list[str]:
    widths = [max(map(len, column)) for column in zip(*grid.rows, strict=True)]
    spanning, first = [" " * widths[0]], 1
    for name, count in grid.spans:
        room = sum(widths[first : first + count]) + len(_GAP) * (count - 1)
        widths[first] += max(0, len(name) - room)
        has_room_for_a_rule = 0 < len(name) < room - 1
        spanning.append(f" {name} ".center(room, "-") if has_room_for_a_rule else name.rjust(room))
        first += count

    def line(row: Row) -> str:
        cells = [cell.rjust(width) for cell, width in zip(row[1:], widths[1:], strict=True)]
        return _GAP.join([row[0].ljust(widths[0]), *cells]).rstrip()

    rule = "-" * (sum(widths) + len(_GAP) * (len(widths) - 1))
    lines = [rule]
    if grid.spans:
        lines.append(_GAP.join(spanning).rstrip())
    lines += [line(grid.header), rule]
    for section in grid.sections:
        if section.title:
            lines.append(section.title)
        lines += [*map(line, section.rows), rule]
    return lines


def as_markdown(grid: Grid) -> str:
    def escape(text: str) -> str:
        return _MARKDOWN_SYMBOL.sub(r"\\\1", one_line(text))

    columns = len(grid.header) - 1
    rows = [list(map(escape, _flat_header(grid))), [":--"] + ["--:"] * columns]
    for section in grid.sections:
        if section.title:
            rows.append([f"**{escape(section.title)}**"] + [""] * columns)
        rows += [list(map(escape, row)) for row in section.rows]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    if grid.notes:
        lines += ["", escape(" ".join(grid.notes))]
    return "\n".join(lines) + "\n"


def as_html(grid: Grid) -> str:
    def line(row: Row, tag: str = "td") -> str:
        cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        return f"<tr>{cells}</tr>"

    lines = ["<table>", line(_flat_header(grid), "th")]
    for section in grid.sections:
        if section.title:
            lines.append(line([section.title], "th"))
        lines += map(line, section.rows)
    return "\n".join([*lines, "</table>", f"<p>{html.escape(' '.join(grid.notes))}</p>"])


def _flat_header(grid: Grid) -> Row:
    """Each heading with that of its span in front."""
    if not grid.spans:
        return grid.header
    above = [name for name, count in grid.spans for _ in range(count)]
    pairs = zip(above, grid.header[1:], strict=True)
    return [grid.header[0], *(f"{span}: {name}" if span else name for span, name in pairs)]

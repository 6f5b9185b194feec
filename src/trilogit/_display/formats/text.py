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
_STYLE = """table { border-collapse: collapse; border-top: 2px solid; border-bottom: 2px solid; }
caption { padding-bottom: 0.5em; }
th, td { padding: 0.1em 0.7em; text-align: center; font-weight: normal; }
th:first-child, td:first-child { text-align: left; }
tbody { border-top: 1px solid; }
tbody th { font-style: italic; }
thead th[colspan]:not(:empty) { border-bottom: 1px solid; }
p { font-size: smaller; max-width: 50em; }"""


def as_text(grid: Grid, caption: str | None = None) -> str:
    """If it is wider than a terminal, long cells are wrapped. Then the columns go in blocks."""
    if not _fits_terminal(grid):
        grid = _with_narrow_cells(grid)
    blocks = [_lines(block) for block in grid.blocks(_fits_terminal)]
    width = max(len(blocks[-1][0]), _NARROWEST_NOTES)
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    body = "\n\n".join("\n".join(lines) for lines in blocks)
    above = [] if caption is None else [wrapper.fill(caption)]
    return "\n".join([*above, body, *map(wrapper.fill, grid.notes)])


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


def as_markdown(grid: Grid, caption: str | None = None) -> str:
    def escape(text: str) -> str:
        return _MARKDOWN_SYMBOL.sub(r"\\\1", one_line(text))

    columns = len(grid.header) - 1
    rows = [list(map(escape, flat_header(grid))), [":--"] + ["--:"] * columns]
    for section in grid.sections:
        if section.title:
            rows.append([f"**{escape(section.title)}**"] + [""] * columns)
        rows += [list(map(escape, row)) for row in section.rows]
    lines = [f"| {' | '.join(row)} |" for row in rows]
    if caption is not None:
        lines = [f"**{escape(caption)}**", "", *lines]
    if grid.notes:
        lines += ["", escape(" ".join(grid.notes))]
    return "\n".join(lines) + "\n"


def as_html(grid: Grid, caption: str | None = None) -> str:
    def line(row: Row, tag: str = "td") -> str:
        cells = "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in row)
        return f"<tr>{cells}</tr>"

    def across(text: str, columns: int) -> str:
        return f'<th colspan="{columns}">{html.escape(text)}</th>'

    lines = ["<table>"]
    if caption is not None:
        lines.append(f"<caption>{html.escape(caption)}</caption>")
    lines.append("<thead>")
    if grid.spans:
        lines.append(f"<tr><th></th>{''.join(across(*span) for span in grid.spans)}</tr>")
    lines += [line(grid.header, "th"), "</thead>"]
    for section in grid.sections:
        title = [f"<tr>{across(section.title, len(grid.header))}</tr>"] if section.title else []
        lines += ["<tbody>", *title, *map(line, section.rows), "</tbody>"]
    return "\n".join([*lines, "</table>", f"<p>{html.escape(' '.join(grid.notes))}</p>"])


def as_page(grid: Grid, caption: str | None) -> str:
    """A whole HTML document."""
    title = html.escape(caption or "Table")
    head = f'<meta charset="utf-8">\n<title>{title}</title>\n<style>\n{_STYLE}\n</style>'
    body = as_html(grid, caption)
    return f"<!DOCTYPE html>\n<html>\n<head>\n{head}\n</head>\n<body>\n{body}\n</body>\n</html>"


def flat_header(grid: Grid) -> Row:
    """Each heading with that of its span in front."""
    if not grid.spans:
        return grid.header
    above = [name for name, count in grid.spans for _ in range(count)]
    pairs = zip(above, grid.header[1:], strict=True)
    return [grid.header[0], *(f"{span}: {name}" if span else name for span, name in pairs)]

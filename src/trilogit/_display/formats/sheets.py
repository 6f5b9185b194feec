"""A grid for spreadsheets, as a workbook or as CSV. No text of a user's becomes a formula."""

import csv
import io
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from trilogit._display.formats.text import flat_header
from trilogit._display.grid import (
    ERRORS_IN_PARENTHESES,
    Figure,
    Grid,
    Interval,
    Number,
    Row,
    one_line,
)
from trilogit._errors import TrilogitError

_DIGITS = re.compile(r"-?(?P<whole>\d[\d,]*)(?:\.(?P<decimals>\d+))?(?P<power>e[-+]\d+)?")
_POINTS_IN_A_LINE = 15


def _with_one_number_in_a_cell(row: Row) -> Iterator[Row]:
    """A row of intervals becomes two, of their lower and of their upper ends."""
    if not any(isinstance(cell, Interval) for cell in row):
        yield row
        return
    for end, label in enumerate(("Lower end", "Upper end")):
        yield [label, *(cell.ends[end] if isinstance(cell, Interval) else cell for cell in row[1:])]


def as_csv(grid: Grid, caption: str | None) -> str:
    """A spreadsheet reads (0.05) as a negative number, so errors have a label instead."""

    def plain(cell: str) -> str:
        if isinstance(cell, Figure):
            return cell.strip("()").replace(",", "")
        return re.sub(r"^(?=\s*[-=+@])", "'", one_line(cell))

    rows = [flat_header(grid)] if caption is None else [[caption], flat_header(grid)]
    for section in grid.sections:
        rows += [[section.title]] if section.title else []
        for label, *cells in section.rows:
            has_errors = any(isinstance(cell, Number) and cell.startswith("(") for cell in cells)
            rows += _with_one_number_in_a_cell([label or "Std. error" * has_errors, *cells])
    below = "Standard errors below the estimates"
    rows += [[note.replace(ERRORS_IN_PARENTHESES, below)] for note in grid.notes]
    text = io.StringIO()
    for row in rows:
        padding = [""] * (len(grid.header) - len(row))
        csv.writer(text, lineterminator="\n").writerow([*map(plain, row), *padding])
    return text.getvalue()


def write_xlsx(path: Path, grid: Grid, caption: str | None) -> None:
    """A number has all its digits. Its rounding, stars and parentheses are the cell's format."""
    try:
        import openpyxl
        from openpyxl.styles import Alignment, Border, Font, Side
        from openpyxl.utils import get_column_letter
    except ImportError:
        raise TrilogitError("Workbooks need openpyxl. Run: pip install openpyxl") from None

    book = openpyxl.Workbook()
    sheet, widths = book.active, [width + 4 for width in grid.widths()]
    widths[0] += max(0, 60 - sum(widths))  # For the notes.
    line = 0

    def add(row: Row) -> list[Any]:
        nonlocal line
        line += 1
        cells = [sheet.cell(line, column + 1) for column in range(len(widths))]
        for cell, text in zip(cells, row, strict=False):
            _fill(cell, text)
            horizontal = "left" if cell is cells[0] else "center"
            cell.alignment = Alignment(horizontal=horizontal, vertical="top", wrap_text=True)
        sheet.row_dimensions[line].height = _POINTS_IN_A_LINE * max(map(len, grid.lines_of(row)))
        return cells

    def add_across(text: str) -> Any:
        first, *_ = add([text])
        sheet.merge_cells(start_row=line, end_row=line, start_column=1, end_column=len(widths))
        sheet.row_dimensions[line].height = _POINTS_IN_A_LINE * math.ceil(len(text) / sum(widths))
        return first

    def rule(cells: Any, edge: str, style: str) -> None:
        for cell in cells:
            edges = {"top": cell.border.top, "bottom": cell.border.bottom}
            cell.border = Border(**edges | {edge: Side(style)})

    if caption:
        add_across(caption).font = Font(name="Calibri", bold=True)
    top = line + 1
    if grid.spans:
        above = ["", *(text for name, count in grid.spans for text in [name, *[""] * (count - 1)])]
        cells, first = add(above), 1
        lines = (len(grid.lines_of_span(name, count)) for name, count in grid.spans)
        sheet.row_dimensions[line].height = _POINTS_IN_A_LINE * max(lines)
        for name, count in grid.spans:
            rule(cells[first : first + count] if name else [], "bottom", "thin")
            sheet.merge_cells(f"{cells[first].coordinate}:{cells[first + count - 1].coordinate}")
            first += count
    add(grid.header)
    rule(sheet[top], "top", "medium")
    for section in grid.sections:
        rule(sheet[line], "bottom", "thin")
        if section.title:
            add_across(section.title).font = Font(name="Calibri", italic=True)
        for row in section.rows:
            for part in _with_one_number_in_a_cell(row):
                add(part)
    rule(sheet[line], "bottom", "medium")
    for note in grid.notes:
        add_across(note)

    for column, width in enumerate(widths, start=1):
        sheet.column_dimensions[get_column_letter(column)].width = width
    sheet.title, sheet.sheet_view.showGridLines = "Table", False
    sheet.sheet_properties.pageSetUpPr.fitToPage, sheet.page_setup.fitToHeight = True, 0
    book.save(path)


def _fill(cell: Any, text: str) -> None:
    if isinstance(text, Figure):
        cell.value, cell.number_format = text.value, _number_format(text)
    elif text:
        cell.value = one_line(text)
        # It stays text when the file is opened, and when the cell is edited.
        cell.data_type, cell.quotePrefix, cell.number_format = "s", True, "@"


def _number_format(text: str) -> str:
    """The one that shows a number as this text does."""
    found = _DIGITS.search(text)
    assert found is not None
    digits = "#,##0" if "," in found["whole"] else "0"
    digits += "." + "0" * len(found["decimals"]) if found["decimals"] else ""
    digits += "E+00" if found["power"] else ""
    before, after = text[: found.start()], text[found.end() :]
    return (before and f'"{before}"') + digits + (after and f'"{after}"')

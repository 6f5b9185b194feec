"""The sheets of a workbook. They have titles, gaps and mixed cells, so they are read as text."""

import csv
import io
import re
from functools import partial
from pathlib import Path
from typing import Any, NoReturn

from trilogit._errors import TrilogitError
from trilogit._files.containers import Member
from trilogit._files.formats import as_cell, optional_package

# A sheet of so many cells, of which so few are filled, is a table and a stray cell far from it.
_MANY_CELLS, _LEAST_FILLED = 10**6, 0.01


def is_workbook(head: bytes) -> bool:
    return head.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"))


def sheets(path: Path, decimal: str, chosen: str | None) -> list[Member]:
    """Those that are not empty. One that cannot be read says so only when it is opened."""
    calamine = optional_package("python-calamine", "a workbook")
    found = []
    with path.open("rb") as file, calamine.CalamineWorkbook.from_filelike(file) as workbook:
        names = workbook.sheet_names
        for name in [name for name in names if name == chosen] or names:
            try:
                rows = _filled_rows(workbook.get_sheet_by_name(name))
            except calamine.CalamineError as error:
                if "limit exceeded" not in str(error):
                    raise
                rows = None
            if rows is None:
                found.append(Member(name, partial(_refuse_a_stray_cell, name)))
            elif rows:
                found.append(Member(name, partial(io.BytesIO, _as_text(rows, decimal))))
    return found


def _filled_rows(sheet: Any) -> list[list[object]] | None:
    """None if the sheet is vast and nearly empty."""
    if sheet.start is None:
        return []
    rows = [row for row in sheet.iter_rows() if row.count("") < len(row)]
    cells = sheet.height * sheet.width
    filled = sum(len(row) - row.count("") for row in rows)
    return None if cells > _MANY_CELLS and filled < _LEAST_FILLED * cells else rows


def _refuse_a_stray_cell(sheet: str) -> NoReturn:
    raise TrilogitError(
        f"The sheet '{sheet}' spans too many cells, as it does when a stray cell lies far from "
        "the table. Delete the rows and columns beyond the table (Ctrl+End finds the last cell), "
        "or save the table as CSV."
    )


def _as_text(rows: list[list[object]], decimal: str) -> bytes:
    def cell(value: object) -> str:
        if not isinstance(value, float):
            return as_cell(value)
        # The text 1.234 might mean thousands, but a cell that holds a number is not in doubt.
        unambiguous = re.sub(r"(?<=\.\d{3})$", "0", as_cell(value))
        return unambiguous.replace(".", decimal)

    text = io.StringIO()
    csv.writer(text, delimiter="\t").writerows(map(cell, row) for row in rows)
    return text.getvalue().encode()

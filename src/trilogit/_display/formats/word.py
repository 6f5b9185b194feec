"""A grid as a Word document, with the rules of a journal's table."""

from pathlib import Path
from typing import Any

from trilogit._display.grid import Grid, Number, Row, one_line
from trilogit._errors import TrilogitError

_FONT, _LARGEST, _SMALLEST = "Times New Roman", 10.0, 7.0  # In points, like all that follow.
_CHARACTER, _PADDING = 0.56, 11.0  # The first is a share of the font's size.
_MARGIN, _SHORT_SIDE, _LONG_SIDE = 72, 612, 792
_LEAST_SHARE = 0.6  # Of the line's width.
_HEAVY, _LIGHT = 8, 4  # Rules, in eighths of a point.


def write_docx(path: Path, grid: Grid, caption: str | None) -> None:
    """A table that is too wide lies on its side, and then has its columns in blocks."""
    try:
        import docx
        from docx.enum.section import WD_ORIENT
        from docx.shared import Pt
    except ImportError:
        raise TrilogitError("Word files need python-docx. Run: pip install python-docx") from None

    document, room = docx.Document(), _SHORT_SIDE - 2 * _MARGIN
    document.core_properties.author = document.core_properties.comments = ""
    page = document.sections[0]
    page.left_margin = page.right_margin = Pt(_MARGIN)

    def fits(block: Grid) -> bool:
        return sum(_widths(block, _SMALLEST)) <= room

    if len(grid.on_a_page(fits)) > 1:
        page.orientation, room = WD_ORIENT.LANDSCAPE, _LONG_SIDE - 2 * _MARGIN
        page.page_width, page.page_height = Pt(_LONG_SIDE), Pt(_SHORT_SIDE)
    blocks = grid.on_a_page(fits)
    size = _LARGEST
    while size > _SMALLEST and any(sum(_widths(block, size)) > room for block in blocks):
        size -= 0.5
    normal = document.styles["Normal"]
    normal.font.name, normal.font.size = _FONT, Pt(size)
    normal.paragraph_format.space_before = normal.paragraph_format.space_after = Pt(1)
    normal.paragraph_format.line_spacing = 1

    width = min(room, max(_LEAST_SHARE * room, *(sum(_widths(b, size)) for b in blocks)))

    def paragraph(text: str, points: float) -> Any:
        added = document.add_paragraph()
        added.add_run(one_line(text)).font.size = Pt(points)
        layout = added.paragraph_format
        layout.left_indent = layout.right_indent = Pt((room - width) / 2)
        layout.space_before = layout.space_after = Pt(4)
        return layout

    if caption is not None:
        paragraph(caption, _LARGEST + 1).keep_with_next = True
    for block in blocks:
        if block is not blocks[0]:
            paragraph("", size)
        widths = _widths(block, size)
        _add_table(document, block, [Pt(part * width / sum(widths)) for part in widths])
    if grid.notes:
        paragraph("Notes: " + " ".join(grid.notes), max(size - 1.5, _SMALLEST))
    document.save(str(path))


def _widths(grid: Grid, size: float) -> list[float]:
    return [_PADDING + _CHARACTER * size * characters for characters in grid.widths()]


def _add_table(document: Any, grid: Grid, widths: list[Any]) -> None:
    from docx.enum.table import WD_CELL_VERTICAL_ALIGNMENT, WD_TABLE_ALIGNMENT

    table = document.add_table(0, len(widths))
    table.alignment, table.autofit = WD_TABLE_ALIGNMENT.CENTER, False
    for column, width in zip(table.columns, widths, strict=True):
        column.width = width

    def add(row: Row, *, with_next: bool = True) -> Any:
        added = table.add_row()
        for place, (cell, text) in enumerate(zip(added.cells, row, strict=True)):
            _write(cell, text, centred=place > 0, with_next=with_next)
        return added

    blank = [""] * len(widths)
    if grid.spans:
        cells, first = add(blank).cells, 1
        for name, count in grid.spans:
            merged = cells[first].merge(cells[first + count - 1])
            _write(merged, name, centred=True, with_next=True)
            _rule([merged] if name else [], "bottom", _LIGHT)
            first += count
    for cell in add(grid.header).cells:
        cell.vertical_alignment = WD_CELL_VERTICAL_ALIGNMENT.BOTTOM
    for row in table.rows:  # Word repeats these on each page.
        row._tr.get_or_add_trPr().append(_element("tblHeader"))
    _rule(table.rows[0].cells, "top", _HEAVY)
    for section in grid.sections:
        _rule(table.rows[-1].cells, "bottom", _LIGHT)
        if section.title:
            cells = add(blank).cells
            cells[0].merge(cells[-1]).paragraphs[0].add_run(one_line(section.title)).italic = True
        for row, below in zip(section.rows, [*section.rows[1:], None], strict=True):
            add(row, with_next=below is not None and (section.unbroken or not below[0]))
    _rule(table.rows[-1].cells, "bottom", _HEAVY)


def _write(cell: Any, text: str, *, centred: bool, with_next: bool) -> None:
    from docx.enum.text import WD_ALIGN_PARAGRAPH

    paragraph = cell.paragraphs[0]
    paragraph.paragraph_format.keep_with_next = with_next
    if centred:
        paragraph.alignment = WD_ALIGN_PARAGRAPH.CENTER
    digits = text.rstrip("*") if isinstance(text, Number) else text
    if digits:  # Cells that are to be merged must stay empty.
        paragraph.add_run(one_line(digits))
    if stars := text.removeprefix(digits):
        paragraph.add_run(stars).font.superscript = True


def _rule(cells: Any, edge: str, eighths: int) -> None:
    """python-docx has no call for borders, so they are written as Word's own elements."""
    from docx.oxml.ns import qn

    for element in dict.fromkeys(cell._tc for cell in cells):  # A merged cell comes several times.
        properties = element.get_or_add_tcPr()
        borders = properties.find(qn("w:tcBorders"))
        if borders is None:
            borders = _element("tcBorders")
            properties.insert_element_before(borders, "w:vAlign")
        # Word wants the top before the bottom.
        place = 0 if edge == "top" else len(borders)
        borders.insert(place, _element(edge, val="single", sz=str(eighths)))


def _element(tag: str, **attributes: str) -> Any:
    from docx.oxml import OxmlElement
    from docx.oxml.ns import qn

    return OxmlElement(f"w:{tag}", {qn(f"w:{name}"): value for name, value in attributes.items()})

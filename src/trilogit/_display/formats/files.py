"""Writes a grid in the format that a file's suffix names."""

from collections.abc import Callable
from pathlib import Path

from trilogit._display.formats.sheets import as_csv, write_xlsx
from trilogit._display.formats.text import as_markdown, as_page, as_text
from trilogit._display.formats.word import write_docx
from trilogit._display.grid import Grid

Writer = Callable[[Path, Grid, str | None], None]  # The last is the caption.


def write_text(path: Path, text: str) -> None:
    # Without a byte order mark, Excel takes a CSV file for another encoding.
    has_mark = path.suffix.lower() == ".csv" and not text.isascii()
    path.write_text(text, encoding="utf-8-sig" if has_mark else "utf-8", newline="\n")


def _of_text(render: Callable[[Grid, str | None], str]) -> Writer:
    return lambda path, grid, caption: write_text(path, render(grid, caption).rstrip("\n") + "\n")


# LaTeX has options of its own, and is not among these.
WRITERS: dict[str, Writer] = {
    ".html": _of_text(as_page),
    ".md": _of_text(as_markdown),
    ".txt": _of_text(as_text),
    ".csv": _of_text(as_csv),
    ".docx": write_docx,
    ".xlsx": write_xlsx,
}

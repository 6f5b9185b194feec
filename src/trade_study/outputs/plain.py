"""Tables that hold no estimates, and how any table is saved."""

import math
import textwrap
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

import trilogit
from trade_study.common.storage import write_text


def escape(text: str) -> str:
    return trilogit.Table.escape(text)


def number(value: float, digits: int = 3) -> str:
    return f"{value:z.{digits}f}" if math.isfinite(value) else "–"


def distinct(notes: Iterable[str]) -> list[str]:
    """Each once, without the empty ones."""
    return list(dict.fromkeys(filter(None, notes)))


def plain(cells: pd.DataFrame, notes: Iterable[str]) -> trilogit.Table:
    """Cells of text. A second level of the index makes sections, and of the columns spans."""
    return trilogit.Table.from_frame(cells, notes=distinct(notes))


class OnlyNotes:
    """Says why there is no table, in its place."""

    def __init__(self, *notes: str) -> None:
        self.notes = distinct(notes)

    def __str__(self) -> str:
        return "\n".join(textwrap.fill(note, 80) for note in self.notes)

    def to_latex(self, *, caption: str, label: str, **_page: float) -> str:
        lines = [
            r"\begin{table}[htbp]\centering",
            rf"\caption{{{escape(caption)}}}\label{{{label}}}\smallskip",
            rf"\parbox{{0.75\linewidth}}{{\footnotesize\sloppy {escape(' '.join(self.notes))}}}",
            r"\end{table}",
        ]
        return "\n".join([*lines, ""])


@dataclass(frozen=True)
class Titled:
    table: trilogit.Table | OnlyNotes
    caption: str
    label: str
    page: Mapping[str, float] = field(default_factory=dict)  # Its width and height, in ems.

    def latex(self, **page: float) -> str:
        """For its own page, or for this one."""
        sizes: dict[str, Any] = {**self.page, **page}
        return self.table.to_latex(caption=self.caption, label=f"tab:{self.label}", **sizes)

    def save(self, tex: str) -> None:
        save_together([self], tex)


def save_together(tables: Sequence[Titled], tex: str) -> None:
    """As LaTeX, and beside it as text for the terminal."""
    write_text(tex, "\n".join(each.latex() for each in tables))
    texts = (f"{each.caption}\n{each.table}\n" for each in tables)
    write_text(Path(tex).with_suffix(".txt"), "\n".join(texts))

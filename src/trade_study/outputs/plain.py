"""Tables that hold no estimates, through pandas; and how any table is saved."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from trade_study.common.storage import write_text

if TYPE_CHECKING:
    import trilogit

NARROW = r"\footnotesize\setlength{\tabcolsep}{0.3em}"  # For many columns on the standard page.
_ROWS_ON_A_PAGE, _LONGEST_STUB = 30, 45
_LATEX = {
    **{symbol: "\\" + symbol for symbol in "_%&#${}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    # At the start of a row these would be read as options of the line break before.
    "[": "{[}",
    "*": "{*}",
}


def escape(text: str) -> str:
    text = re.sub(r"[\x00-\x1f]+", " ", text)
    text = re.sub(r"(?<![^\s(])'(?=\S)", "`", text)  # An opening quote.
    return "".join(_LATEX.get(symbol, symbol) for symbol in text)


def number(value: float, digits: int = 3) -> str:
    return f"{value:z.{digits}f}" if math.isfinite(value) else "–"


@dataclass(frozen=True)
class Plain:
    """Cells of text. A second level of the index makes sections, and of the columns spans."""

    cells: pd.DataFrame
    notes: Sequence[str] = ()

    def __str__(self) -> str:
        body = self.cells.to_string() if len(self.cells) else ""
        lines = [line.rstrip() for line in body.splitlines()]
        rule = "-" * max(map(len, lines), default=0)
        notes = [textwrap.fill(note, max(len(rule), 80)) for note in self.notes if note]
        return "\n".join([rule, *lines, rule, *notes] if lines else notes)

    def to_latex(self, *, caption: str, label: str) -> str:
        """These tables have a fixed width, which fits LaTeX's standard page."""
        size = NARROW * (len(self.cells.columns) > 5)
        if len(self.cells) > _ROWS_ON_A_PAGE:
            body = self._tabular(environment="longtable", caption=escape(caption), label=label)
            lines = [r"% Needs \usepackage{booktabs,longtable}.", rf"{{\small{size}", body, "}"]
            return "\n".join([*lines, r"{\centering", self._notes(), r"\par}", ""])
        return "\n".join(
            [
                r"% Needs \usepackage{booktabs}.",
                r"\begin{table}[htbp]\centering",
                rf"\caption{{{escape(caption)}}}\label{{{label}}}",
                size + self._tabular() if len(self.cells) else "",
                r"\par\smallskip" + self._notes(),
                r"\end{table}",
                "",
            ]
        )

    def _notes(self) -> str:
        """Their width is not the table's, which may be very narrow."""
        text = escape(" ".join(filter(None, self.notes)))
        return text and rf"\parbox{{0.75\linewidth}}{{\footnotesize\sloppy\emph{{Notes:}} {text}}}"

    def _tabular(self, **options: str) -> str:
        def cell(text: str) -> str:
            return f"${text}$" if re.fullmatch(r"-[\d.]+", text) else escape(text)

        sections = self.cells.index.nlevels > 1
        rows = self.cells.droplevel(0) if sections else self.cells
        style = rows.reset_index(names="stub").rename(columns={"stub": ""}).style
        style = style.hide().format(cell).format_index(escape, axis=1)
        stub = r"p{16em}" if max(map(len, rows.index)) > _LONGEST_STUB else "l"
        count = len(self.cells.columns)
        layout = {"column_format": stub + "r" * count, "hrules": True, "multicol_align": "c"}
        lines = style.to_latex(**layout, **options).splitlines()
        titles = list(self.cells.index.get_level_values(0)) if sections else []
        first = lines.index(r"\endlastfoot" if options else r"\midrule") + 1
        for title in dict.fromkeys(titles):
            row = first + titles.index(title)
            heading = rf"\multicolumn{{{count + 1}}}{{l}}{{\emph{{{escape(title)}}}}} \\*"
            lines[row] = r"\addlinespace" * (row > first) + f"{heading}\n{lines[row]}"
        return "\n".join(lines)


@dataclass(frozen=True)
class Titled:
    table: "trilogit.Table | Plain"
    caption: str
    label: str

    def latex(self, **page: float) -> str:
        """The `width` and `height` of the page are those of `trilogit.Table.to_latex`."""
        options: dict[str, Any] = {} if isinstance(self.table, Plain) else page
        return self.table.to_latex(caption=self.caption, label=f"tab:{self.label}", **options)

    def save(self, tex: str) -> None:
        """As LaTeX, and beside it as text for the terminal."""
        write_text(tex, self.latex())
        write_text(Path(tex).with_suffix(".txt"), f"{self.caption}\n{self.table}\n")

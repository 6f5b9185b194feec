"""Tables that hold no estimates, through pandas; and how any table is saved."""

import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from trade_study.job import write_text

if TYPE_CHECKING:
    import trilogit

NARROW = r"\footnotesize\setlength{\tabcolsep}{0.3em}"  # For many columns on the standard page.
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
    return "".join(_LATEX.get(symbol, symbol) for symbol in re.sub(r"[\x00-\x1f]+", " ", text))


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
        notes = escape(" ".join(filter(None, self.notes)))
        body = self._tabular() if len(self.cells) else r"\begin{tabular}{p{28em}}\end{tabular}"
        return "\n".join(
            [
                r"% Needs \usepackage{booktabs,threeparttable}.",
                r"\begin{table}[htbp]\centering\begin{threeparttable}",
                rf"\caption{{{escape(caption)}}}\label{{{label}}}",
                NARROW * (len(self.cells.columns) > 5) + body,
                r"\begin{tablenotes}[flushleft]\footnotesize\sloppy",
                rf"\item[] \emph{{Notes:}} {notes}" if notes else r"\item[]",
                r"\end{tablenotes}\end{threeparttable}\end{table}",
                "",
            ]
        )

    def _tabular(self) -> str:
        def cell(text: str) -> str:
            return f"${text}$" if re.fullmatch(r"-[\d.]+", text) else escape(text)

        sections = self.cells.index.nlevels > 1
        rows = self.cells.droplevel(0) if sections else self.cells
        style = rows.reset_index(names="stub").rename(columns={"stub": ""}).style
        style = style.hide().format(cell).format_index(escape, axis=1)
        layout = "l" + "r" * len(self.cells.columns)
        lines = style.to_latex(column_format=layout, hrules=True, multicol_align="c").splitlines()
        titles = list(self.cells.index.get_level_values(0)) if sections else []
        first = lines.index(r"\midrule") + 1
        for title in dict.fromkeys(titles):
            row = first + titles.index(title)
            heading = rf"\multicolumn{{{len(layout)}}}{{l}}{{\emph{{{escape(title)}}}}} \\"
            lines[row] = r"\addlinespace" * (row > first) + f"{heading}\n{lines[row]}"
        return "\n".join(lines)


@dataclass(frozen=True)
class Titled:
    table: "trilogit.Table | Plain"
    caption: str
    label: str

    def latex(self, **page: float) -> str:
        """The `width` and `height` of the page are those of `trilogit.Table.to_latex`."""
        options = {} if isinstance(self.table, Plain) else page
        return self.table.to_latex(caption=self.caption, label=f"tab:{self.label}", **options)

    def save(self, tex: str) -> None:
        """As LaTeX, and beside it as text for the terminal."""
        write_text(tex, self.latex())
        write_text(Path(tex).with_suffix(".txt"), f"{self.caption}\n{self.table}\n")

"""A table's cells, and their rendering as text, Markdown, HTML and LaTeX."""

import html
import math
import re
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass

DASH = "–"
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
    DASH: "--",
}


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


def escape_latex(text: str) -> str:
    return "".join(_LATEX.get(symbol, symbol) for symbol in _one_line(text))


def _one_line(text: str) -> str:
    return re.sub(r"[\x00-\x1f]+", " ", text)


def _latex_cell(cell: str) -> str:
    if not isinstance(cell, Number):
        return escape_latex(cell)
    digits = cell.rstrip("*")
    stars = f"\\rlap{{$^{{{cell[len(digits) :]}}}$}}" if digits != cell else ""
    return "$" + re.sub(r"e([-+]\d+)", lambda m: f"\\cdot10^{{{int(m[1])}}}", digits) + "$" + stars


def _markdown_cell(cell: str) -> str:
    # An underscore inside a word is no emphasis, and reads better as it is.
    return re.sub(r"([\\`*|<>\[\]$&~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", _one_line(cell))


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

    def text(self) -> str:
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
        wrap = textwrap.TextWrapper(
            max(len(rule), 80), break_long_words=False, break_on_hyphens=False
        )
        return "\n".join([*lines, *map(wrap.fill, self.notes)])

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

    def latex(self, caption: str | None = None, label: str | None = None) -> str:
        """For booktabs and threeparttable. With a caption, the table is a float."""

        def line(row: Sequence[str]) -> str:
            return " & ".join(map(_latex_cell, row)) + r" \\"

        columns = len(self.header)
        lines = [r"\begin{threeparttable}"]
        if caption is not None:
            lines.append(rf"\caption{{{escape_latex(caption)}}}")
        if label is not None:
            lines.append(rf"\label{{{label}}}")
        if columns > 6:
            lines.append(r"\small\setlength{\tabcolsep}{3.5pt}")
        lines += [rf"\begin{{tabular}}{{l{'r' * (columns - 1)}}}", r"\toprule"]
        if self.spans:
            heads = [rf"\multicolumn{{{n}}}{{c}}{{{escape_latex(name)}}}" for name, n in self.spans]
            rules, first = "", 2
            for name, count in self.spans:
                rules += rf"\cmidrule(lr){{{first}-{first + count - 1}}}" if name else ""
                first += count
            lines += [" & " + " & ".join(heads) + r" \\", rules]
        lines.append(line(self.header))
        for section in self.sections:
            lines.append(r"\midrule")
            if section.title:
                title = escape_latex(section.title)
                lines.append(rf"\multicolumn{{{columns}}}{{l}}{{\emph{{{title}}}}} \\")
            lines += map(line, section.rows)
        lines += [r"\bottomrule", r"\end{tabular}"]
        if self.notes:
            notes = escape_latex(" ".join(self.notes))
            lines += [r"\begin{tablenotes}[flushleft]\footnotesize\sloppy"]
            lines += [rf"\item[] \emph{{Notes:}} {notes}", r"\end{tablenotes}"]
        lines.append(r"\end{threeparttable}")
        if caption is not None:
            lines = [r"\begin{table}[htbp]", r"\centering", *lines, r"\end{table}"]
        return "\n".join([r"% Needs \usepackage{booktabs,threeparttable}.", *lines]) + "\n"

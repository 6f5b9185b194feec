"""A grid as LaTeX that stays inside the page.

The rows are written once, as a macro. LaTeX measures them, takes the largest font in which they
fit the line, and breaks a long table across pages. Here characters and lines are only counted, to
choose the blocks of columns, and between a float and a longtable.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from string import Template

from trilogit._display.formats.latex_text import (
    escape,
    escape_notes,
    in_math_mode,
    warn_if_beyond_pdflatex,
)
from trilogit._display.grid import Grid, Number, Row
from trilogit._words import SIMULATED

_LEAST_SHARE = 0.6  # Of the line's width. Notes below a narrower table are hard to read.
# In ems. A digit is half an em wide in nearly every font.
_DIGIT, _THIN, _LINE, _RULE = 0.5, 0.33, 1.25, 0.6
_GAP, _LEAST_GAP, _STARS = 1.1, 0.7, 0.8
_FOOTNOTE_SIZE = 0.8
_SMALLEST_SIZE = 0.75  # Columns go in blocks if they seem to need a smaller font than this.

_MEASURING = Template(r"""\def\MeasureTable{\settowidth{\dimen0}{\TableFont\shortstack{%
  $tabulars}}%
  \edef\TableWidth{\the\dimen0}}%
\def\TableFont{\TableSize\setlength{\tabcolsep}{\TablePadding}}%
\def\TableLoose{\def\TablePadding{${padding}em}}\def\TableTight{\def\TablePadding{${least}em}}%""")
_CHOOSING_A_FONT = Template(r"""% Take the largest font in which the table fits the line.
\def\TableSize{}\def\NoteSize{\footnotesize}\TableLoose\MeasureTable
\ifdim\TableWidth>\linewidth \def\TableSize{\small}\MeasureTable\fi
\ifdim\TableWidth>\linewidth \TableTight\MeasureTable
  \ifdim\TableWidth>\linewidth \def\TableSize{\footnotesize}\MeasureTable\fi
  \ifdim\TableWidth>\linewidth \def\TableSize{\scriptsize}\let\NoteSize\TableSize\MeasureTable\fi
  \ifdim\TableWidth>\linewidth \def\TableSize{\tiny}\MeasureTable\fi
  \ifdim\TableWidth<\linewidth \edef\TableWidth{\the\linewidth}\fi\fi
\ifdim\TableWidth<$share\linewidth \edef\TableWidth{\the\dimexpr$share\linewidth}\fi""").substitute(
    share=_LEAST_SHARE
)

# On a page of two columns, a table that is too wide for one floats across both.
_IF_TOO_WIDE = r"""\csname if@twocolumn\endcsname
  \def\TableSize{\footnotesize}\TableTight\MeasureTable \ifdim\TableWidth>\linewidth"""
_FLOAT_ACROSS = rf"""{_IF_TOO_WIDE} \expandafter\let\expandafter\table\csname table*\endcsname
  \expandafter\let\expandafter\endtable\csname endtable*\endcsname\fi\fi"""
_BOX_ACROSS = rf"""\def\EndAcross{{}}{_IF_TOO_WIDE} \par\ifinner\else
  \begin{{table*}}\centering\def\EndAcross{{\end{{table*}}}}\fi\fi\fi"""
# A longtable cannot stand in one of two columns, so it gets pages of its own.
_ONE_COLUMN = (
    r"\csname if@twocolumn\endcsname \onecolumn\def\AfterTable{\twocolumn}"
    r"\else\def\AfterTable{\bigskip}\fi"
)

# Documents that load booktabs alone must compile too. The substitute catches the box of rows that
# a tabular builds with \vtop, and hands its rows to the page, which can then break between them.
_LONGTABLE_OR_SUBSTITUTE = r"""\ifdefined\endlongtable
  \setlength{\LTleft}{\dimexpr(\linewidth-\TableWidth)/2\relax plus 1fil minus \linewidth}
  \setlength{\LTright}{\LTleft}\setlength{\LTpost}{2pt}\setlength{\LTcapwidth}{\TableWidth}
\else % Without the package longtable, the header is not repeated on later pages.
  \edef\TableWidth{\the\linewidth}\def\endfirsthead#1\endhead{}
  \def\caption#1{\noalign{\hbox{\parbox{\linewidth}{\centering\tablename~\thetable: #1}}}}
  \newenvironment{longtable}[1]
    {\bigskip\refstepcounter{table}\setbox0\hbox\bgroup\let\TableVtop\vtop
     \def\vtop{\let\vtop\TableVtop\global\setbox1\vbox}\begin{tabular*}{\linewidth}[t]{#1}}
    {\end{tabular*}\egroup\unvbox1\smallskip}
\fi"""
_SAME_NUMBER = r"\addtocounter{table}{-1}"  # Each longtable takes a number of its own.


@dataclass(frozen=True)
class _Block:
    """Some of the columns, and the macros that hold their header and their rows."""

    grid: Grid
    suffix: str

    @property
    def head(self) -> str:
        return rf"\TableHead{self.suffix}"

    @property
    def body(self) -> str:
        return rf"\TableBody{self.suffix}"

    @property
    def columns(self) -> str:
        labels = r"l@{\hspace{2\tabcolsep}\extracolsep{\fill}}"
        return labels + _alignment(self.grid)

    def definitions(self) -> list[str]:
        head = [rf"\def{self.head}{{\toprule", *_header(self.grid), r"\midrule}%"]
        return [*head, rf"\def{self.body}{{%", *_body(self.grid), r"\bottomrule}%"]


def render(grid: Grid, caption: str | None, label: str | None, width: float, height: float) -> str:
    """`width` and `height` are those of the page's text, in ems."""
    gap, least_gap = _gaps(grid)
    grids = grid.on_a_page(lambda block: _SMALLEST_SIZE * _width(block, least_gap) <= width)
    # The name of a macro may hold letters only.
    blocks = [_Block(part, "I" * place) for place, part in enumerate(grids)]
    measured = [line for block in blocks for line in block.definitions()]
    measured.append(_measuring(blocks, gap, least_gap))

    title = "" if caption is None else rf"\caption{{{escape(caption)}}}"
    if label is not None:
        title += rf"\label{{{label}}}"
    notes = " ".join(grid.notes)
    text_width = min(width, max(_LEAST_SHARE * width, _width(grids[0], gap)))
    if sum(map(_height, grids)) + _text_height(caption, notes, text_width) <= height:
        packages, lines = "booktabs", _on_one_page(blocks, measured, title, notes)
    else:
        packages, lines = "booktabs,longtable", _on_several_pages(blocks, measured, title, notes)
    source = "\n".join([rf"% Needs \usepackage{{{packages}}}.", *filter(None, lines), ""])
    warn_if_beyond_pdflatex(source)
    return source


def render_bare(grid: Grid) -> str:
    """The tabular alone. It has no notes, so it marks simulated data in a row."""
    columns = len(grid.header)
    last = []
    if any(SIMULATED.split()[0] in note for note in grid.notes):
        last = [rf"\multicolumn{{{columns}}}{{l}}{{\footnotesize {SIMULATED}}} \\"]
    lines = [
        rf"\begin{{tabular}}{{l{_alignment(grid)}}}",
        r"\toprule",
        *_header(grid),
        r"\midrule",
        *(line.replace(r" \\*", r" \\") for line in _body(grid)),
        r"\bottomrule",
        *last,
        r"\end{tabular}",
    ]
    source = "\n".join(filter(None, lines)) + "\n"
    warn_if_beyond_pdflatex(source)
    return source


def _has_stars(grid: Grid) -> bool:
    return any(isinstance(cell, Number) and "*" in cell for row in grid.rows for cell in row)


def _gaps(grid: Grid) -> tuple[float, float]:
    """The usual space between two columns, and the least."""
    numbers = (cell for row in grid.rows for cell in row if isinstance(cell, Number))
    # Brackets make a column wider than its estimates, and stars can hang into that room.
    has_room = any(cell.startswith(("(", "[")) for cell in numbers)
    stars = _STARS * _has_stars(grid)
    return _GAP + stars, _LEAST_GAP + (0 if has_room else stars)


def _alignment(grid: Grid) -> str:
    """Of the columns after the labels, with room for the stars of the last."""
    margin = rf"@{{\hspace{{{_GAP}em}}}}" if _has_stars(grid) else ""
    return ("r" if grid.flush_right else "c") * (len(grid.header) - 1) + margin


def _measuring(blocks: Sequence[_Block], gap: float, least_gap: float) -> str:
    tabulars = "\\\\\n  ".join(
        rf"\begin{{tabular}}{{{block.columns}}}{block.head}{block.body}\end{{tabular}}"
        for block in blocks
    )
    return _MEASURING.substitute(
        tabulars=tabulars, padding=f"{gap / 2:g}", least=f"{least_gap / 2:g}"
    )


def _on_one_page(
    blocks: Sequence[_Block], measured: list[str], title: str, notes: str
) -> list[str]:
    """A float if it has a caption, and otherwise a box."""
    tabulars = "\\par\\medskip\n".join(
        rf"\begin{{tabular*}}{{\linewidth}}{{{block.columns}}}"
        rf"{block.head}{block.body}\end{{tabular*}}"
        for block in blocks
    )
    box = [
        _CHOOSING_A_FONT,
        r"\noindent\begin{minipage}{\TableWidth}",
        title and title + r"\smallskip",
        rf"{{\TableFont{tabulars}\par}}\smallskip",
        _notes(notes),
        r"\end{minipage}%",
    ]
    if title:
        placed = [_FLOAT_ACROSS, r"\begin{table}[htbp]", r"\centering", *box, r"\end{table}"]
    else:
        placed = [_BOX_ACROSS, *box, r"\EndAcross"]
    return [r"\begingroup", *measured, *placed, r"\endgroup"]


def _on_several_pages(
    blocks: Sequence[_Block], measured: list[str], title: str, notes: str
) -> list[str]:
    """A longtable for each block, all under one number."""
    lines = [r"\par", _ONE_COLUMN, r"\begingroup", *measured, _CHOOSING_A_FONT]
    lines += [_LONGTABLE_OR_SUBSTITUTE, r"\TableFont"]
    continued = r"\tablename~\thetable{} (continued)" if title else "(continued)"
    for block in blocks:
        is_first = block is blocks[0]
        lines += [
            "" if is_first else _SAME_NUMBER,
            rf"\begin{{longtable}}{{{block.columns}}}",
            rf"{title}\\" if title and is_first else "",
            rf"{block.head}\endfirsthead",
            rf"\multicolumn{{{len(block.grid.header)}}}{{l}}{{{continued}}}\\{block.head}\endhead",
            block.body,
            r"\end{longtable}",
        ]
    margins = r"\leftskip=\dimexpr(\linewidth-\TableWidth)/2\relax\rightskip=\leftskip"
    return [*lines, "" if title else _SAME_NUMBER, margins, _notes(notes), r"\endgroup\AfterTable"]


def _notes(notes: str) -> str:
    return notes and rf"\noindent\NoteSize\sloppy\emph{{Notes:}} {escape_notes(notes)}\par"


def _header(grid: Grid) -> list[str]:
    lines = []
    if grid.spans:
        headings, rules, first = [""], "", 2
        for name, count in grid.spans:
            heading = _cell(grid.lines_of_span(name, count), align="c", baseline="b")
            headings.append(rf"\multicolumn{{{count}}}{{c}}{{{heading}}}")
            if name:
                rules += rf"\cmidrule(lr){{{first}-{first + count - 1}}}"
            first += count
        lines += [" & ".join(headings) + r" \\", rules]
    return [*lines, _row(grid, grid.header, baseline="b") + r" \\"]


def _body(grid: Grid) -> list[str]:
    r"""A page does not break after a row that ends in \\*."""
    lines: list[str] = []
    for section in grid.sections:
        if lines:
            lines.append(r"\midrule")
        if section.title:
            title = rf"\emph{{{escape(section.title)}}}"
            lines.append(rf"\multicolumn{{{len(grid.header)}}}{{l}}{{{title}}} \\*")
        for row, below in zip(section.rows, [*section.rows[1:], None], strict=True):
            continues_below = below is not None and not below[0]
            stays = continues_below or (section.unbroken and below is not None)
            ending = r" \\*" if stays else r" \\"
            lines.append(_row(grid, row, baseline="t", free_below=continues_below) + ending)
    return lines


def _row(grid: Grid, row: Row, *, baseline: str, free_below: bool = False) -> str:
    """A label's second line may stand beside the row below, if that has no label."""
    label, *cells = grid.lines_of(row)
    first = _cell(label, align="l", baseline=baseline)
    if free_below and len(label) == 2:
        first = rf"\smash{{{first}}}"
    align = "r" if grid.flush_right else "c"
    return " & ".join([first, *(_cell(cell, align=align, baseline=baseline) for cell in cells)])


def _cell(lines: Sequence[str], *, align: str, baseline: str) -> str:
    if len(lines) > 1:
        stack = r"\\".join(map(escape, lines))
        return rf"\begin{{tabular}}[{baseline}]{{@{{}}{align}@{{}}}}{stack}\end{{tabular}}"
    if isinstance(lines[0], Number):
        return in_math_mode(lines[0], centred=align == "c")
    return escape(lines[0])


def _width(grid: Grid, gap: float) -> float:
    """In ems."""
    return sum(gap + width for width in grid.widths(_ems))


def _ems(line: str) -> float:
    """A number's stars hang out, and its minus is balanced by a blank."""
    shown = line.rstrip("*") if isinstance(line, Number) else line
    thin = sum(symbol in " .,:()[]ijlt" for symbol in shown)
    minus = isinstance(line, Number) and line.startswith("-")
    return _DIGIT * (len(shown) - thin + 2 * minus) + _THIN * thin


def _height(grid: Grid) -> float:
    lines = sum(max(map(len, grid.lines_of(row))) for row in grid.rows)
    lines += sum(bool(section.title) for section in grid.sections)
    lines += max((len(grid.lines_of_span(*span)) + 1 for span in grid.spans), default=0)
    return _LINE * lines + _RULE * (len(grid.sections) + 3)


def _text_height(caption: str | None, notes: str, width: float) -> float:
    """That of the caption and the notes, with a line to spare for each."""
    height = 0.0
    for text, size in ((caption or "", 1.0), (notes, _FOOTNOTE_SIZE)):
        lines = math.ceil(len(text) * _DIGIT * size / width) + 1
        height += _LINE * size * lines
    return height

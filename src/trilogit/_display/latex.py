"""A grid as LaTeX that stays inside the page, for booktabs and threeparttable alone.

Lengths are in ems of the document's font. They are estimates, as LaTeX is not at hand.
"""

import math
import re
import textwrap
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import groupby

from trilogit._display.grid import DASH, Grid, Number, Section, one_line
from trilogit._errors import DataWarning, listing, warn

# fmt: off
_GREEK = (
    "alpha", "beta", "gamma", "delta", "varepsilon", "zeta", "eta", "theta", "iota", "kappa",
    "lambda", "mu", "nu", "xi", "", "pi", "rho", "varsigma", "sigma", "tau", "upsilon", "varphi",
    "chi", "psi", "omega",
)
_CAPITALS = (
    "Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Upsilon", "Phi", "Psi", "Omega",
)
_LIKE_LATIN = "AB  EZH IK MN O P  T  X"
_MATH = {
    **{chr(0x3B1 + place): f"\\{name}" if name else "o" for place, name in enumerate(_GREEK)},
    **{letter: f"\\{name}" for letter, name in zip("ΓΔΘΛΞΠΣΥΦΨΩ", _CAPITALS, strict=True)},
    # The other capitals look like Latin ones, and have no command.
    **{chr(0x391 + place): rf"\mathrm{{{c}}}" for place, c in enumerate(_LIKE_LATIN) if c != " "},
    **{chr(0x2080 + digit): f"_{digit}" for digit in range(10)},
    "ϕ": r"\phi", "ϵ": r"\epsilon", "\u2212": "-", "≤": r"\leq", "≥": r"\geq", "≠": r"\neq",
    "≈": r"\approx", "∞": r"\infty", "∆": r"\Delta", "\u2032": "'",
}
# fmt: on
_ESCAPES = {
    **{symbol: "\\" + symbol for symbol in "_%&#${}"},
    **{symbol: f"${command}$" for symbol, command in _MATH.items()},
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
# What pdflatex sets without further packages: most Latin letters, and common punctuation.
_BEYOND_PDFLATEX = re.compile(
    "[^ -~\xa0-\u017e\u0218-\u021b\u2010-\u2014\u2018-\u201a\u201c-\u201e†‡•…‰€™←→]|[ĦħĸĿŀŉŦŧ]"
)
_SIZES = {"": 1.0, r"\small": 0.93, r"\footnotesize": 0.86}
_WIDTHS = {
    **dict.fromkeys("ijlfI.,:;'!|[] ", 0.32),
    **dict.fromkeys("rst()", 0.4),
    **dict.fromkeys("0123456789acegovz*", 0.5),
    **dict.fromkeys("bdhknpquxy", 0.56),
    **dict.fromkeys("mwMW%", 0.92),
}
_LINE, _NOTE_LINE, _RULE, _CAPTION = 1.22, 1.02, 0.6, 3.0
_LABEL_LETTERS, _HEADING_LETTERS = 30, 13


def escape(text: str) -> str:
    return "".join(_ESCAPES.get(s, s) for s in unicodedata.normalize("NFC", one_line(text)))


def render(grid: Grid, caption: str | None, label: str | None, width: float, height: float) -> str:
    """In a smaller font if need be, then in blocks of columns, then on several pages."""
    size, gap, pages = _layout(grid, width, height)
    notes = " ".join(grid.notes)

    parts = []
    for place, page in enumerate(pages):
        lines = [r"\begin{threeparttable}"]
        if caption is not None:
            lines.append(rf"\caption{{{escape(caption)}{' (continued)' * bool(place)}}}")
        if label is not None and not place:
            lines.append(rf"\label{{{label}}}")
        lines.append(rf"{size}\setlength{{\tabcolsep}}{{{gap / 2}em}}")
        tabulars = "\\\\\\noalign{\\medskip}\n".join(map(_tabular, page))
        if len(page) > 1:
            tabulars = f"\\begin{{tabular}}{{@{{}}l@{{}}}}\n{tabulars}\n\\end{{tabular}}"
        lines.append(tabulars)
        if notes and page is pages[-1]:
            lines += [r"\begin{tablenotes}[flushleft]\footnotesize\sloppy"]
            lines += [rf"\item[] \emph{{Notes:}} {escape(notes)}", r"\end{tablenotes}"]
        lines.append(r"\end{threeparttable}")
        if caption is not None:
            # The counter steps back inside the float, so all parts share one number.
            same = [r"\addtocounter{table}{-1}"] * bool(place)
            lines = [r"\begin{table}[htbp]", *same, r"\centering", *lines, r"\end{table}"]
        else:
            lines[0] = r"\noindent" + lines[0]
        parts.append("\n".join(lines))
    joint = "\n" if caption is not None else "\n\n\\bigskip\n"
    text = f"% Needs \\usepackage{{booktabs,threeparttable}}.\n{joint.join(parts)}\n"
    if foreign := dict.fromkeys(_BEYOND_PDFLATEX.findall(text.replace("\n", ""))):
        warn(
            f"The table has the characters {listing(foreign)}, which pdflatex cannot set. Compile "
            "it with xelatex or lualatex and a font that has them, or use other labels.",
            DataWarning,
        )
    return text


def _layout(grid: Grid, width: float, height: float) -> tuple[str, float, list[list[Grid]]]:
    """The font, the room between columns, and the blocks of each page: the fewest there can be."""
    # Stars hang into the room between two columns.
    stars = 0.8 * any(isinstance(cell, Number) and "*" in cell for cell in _cells(grid))

    def attempt(size: str, gap: float) -> tuple[str, float, list[list[Grid]]]:
        scale = _SIZES[size]
        blocks = grid.blocks(lambda block: scale * _width(block, gap) <= width)
        lines = 0.85 * _length(" ".join(grid.notes)) / (scale * _width(blocks[-1], gap))
        notes = _NOTE_LINE * (math.ceil(lines) + 1)
        return size, gap, _pages(blocks, (height - _CAPTION) / scale, notes / scale)

    attempts = [attempt(size, stars + 1.3) for size in _SIZES]
    attempts.append(attempt(r"\footnotesize", stars + 0.9))
    return min(attempts, key=lambda found: sum(map(len, found[2])))


def _cells(grid: Grid) -> Iterator[str]:
    return (cell for section in grid.sections for row in section.rows for cell in row)


def _wrapped(cell: str, letters: int) -> list[str]:
    """Words stay whole, unless one alone is longer than a label may be."""
    if isinstance(cell, Number):
        return [cell]
    lines = textwrap.wrap(one_line(cell), letters, break_long_words=False)
    return [part for line in lines for part in textwrap.wrap(line, _LABEL_LETTERS)] or [""]


def _split_row(row: Sequence[str]) -> list[list[str]]:
    return [_wrapped(row[0], _LABEL_LETTERS), *(_wrapped(c, _HEADING_LETTERS) for c in row[1:])]


def _length(text: str) -> float:
    if isinstance(text, Number):  # An exponent is set as a power of ten.
        return 1.4 * ("e" in text) + sum(_WIDTHS.get(c, 0.78) for c in text.rstrip("*"))
    return sum(_WIDTHS.get(c, 1.0 if ord(c) > 0x2E00 else 0.78) for c in text)


def _span_lines(name: str, count: int) -> list[str]:
    return _wrapped(name, _HEADING_LETTERS * count)


def _width(grid: Grid, gap: float) -> float:
    rows = map(_split_row, [grid.header, *(row for part in grid.sections for row in part.rows)])
    widths = [
        gap + max(_length(line) for cell in column for line in cell)
        for column in zip(*rows, strict=True)
    ]
    total, first = sum(widths), 1
    for name, count in grid.spans:
        needed = gap + max(map(_length, _span_lines(name, count)))
        total += max(0, needed - sum(widths[first : first + count]))
        first += count
    return max(total, *(gap + _length(section.title) for section in grid.sections))


def _height(grid: Grid) -> float:
    rows = [grid.header, *(row for section in grid.sections for row in section.rows)]
    lines = sum(max(map(len, _split_row(row))) for row in rows)
    lines += sum(bool(section.title) for section in grid.sections)
    lines += max((len(_span_lines(*span)) + 1 for span in grid.spans), default=0)
    return _LINE * lines + _RULE * (len(grid.sections) + 3)


def _pages(blocks: Sequence[Grid], room: float, notes: float) -> list[list[Grid]]:
    """The last page has the notes too."""
    pages: list[list[Grid]] = []
    notes = min(notes, 0.75 * room)
    for block in blocks:
        parts = list(_by_rows(block, room))
        if block is blocks[-1]:
            parts[-1:] = _by_rows(parts[-1], room - notes)
        for part in parts:
            free = room - notes * (block is blocks[-1] and part is parts[-1])
            if not pages or sum(map(_height, [*pages[-1], part])) > free:
                pages.append([])
            pages[-1].append(part)
    return pages


def _by_rows(grid: Grid, room: float) -> Iterator[Grid]:
    """Cuts before a panel that fits a page, or else before a labelled row above the foot."""
    rows = [(place, row) for place, section in enumerate(grid.sections) for row in section.rows]

    def part(start: int, stop: int) -> Grid:
        sections = [
            Section([row for _, row in run], grid.sections[place].title)
            for place, run in groupby(rows[start:stop], lambda entry: entry[0])
        ]
        return replace(grid, sections=sections)

    def fits(start: int, stop: int) -> bool:
        return _height(part(start, stop)) <= room

    labelled = [k for k, (_, row) in enumerate(rows) if row[0]]
    in_body = [k for k in labelled if not rows[k][0] or grid.sections[rows[k][0]].title]
    panels = [k for k in in_body if k and rows[k - 1][0] != rows[k][0]]
    ends = dict(zip(panels, [*panels[1:], len(rows)], strict=False))
    whole_panels = [k for k in panels if fits(k, ends[k])]
    start = 0
    while not fits(start, len(rows)):
        allowed = (k for cuts in (whole_panels, in_body, labelled) for k in reversed(cuts))
        later = (k for k in labelled if k > start)
        stop = next((k for k in allowed if k > start and fits(start, k)), next(later, None))
        if stop is None:
            break
        yield part(start, stop)
        start = stop
    yield part(start, len(rows))


def _cell(lines: Sequence[str], align: str, baseline: str) -> str:
    if len(lines) > 1:
        stack = r"\\".join(map(escape, lines))
        return rf"\begin{{tabular}}[{baseline}]{{@{{}}{align}@{{}}}}{stack}\end{{tabular}}"
    if not isinstance(lines[0], Number):
        return escape(lines[0])
    digits = lines[0].rstrip("*")
    stars = f"\\rlap{{$^{{{lines[0][len(digits) :]}}}$}}" if digits != lines[0] else ""
    digits = re.sub(r"e([-+]\d+)", lambda m: f"\\cdot10^{{{int(m[1])}}}", digits)
    return "$" + digits.replace("%", r"\%").replace(",", "{,}") + "$" + stars


def _row(row: Sequence[str], baseline: str = "t", free_below: bool = False) -> str:
    """A label's second line may stand beside the row below, if that has no label."""
    label, *cells = _split_row(row)
    first = _cell(label, "l", baseline)
    first = rf"\smash{{{first}}}" if free_below and len(label) == 2 else first
    return " & ".join([first, *(_cell(cell, "r", baseline) for cell in cells)]) + r" \\"


def _tabular(grid: Grid) -> str:
    columns = len(grid.header)
    lines = [rf"\begin{{tabular}}{{l{'r' * (columns - 1)}}}", r"\toprule"]
    if grid.spans:
        heads, rules, first = [], "", 2
        for name, count in grid.spans:
            head = _cell(_span_lines(name, count), "c", "b")
            heads.append(rf"\multicolumn{{{count}}}{{c}}{{{head}}}")
            rules += rf"\cmidrule(lr){{{first}-{first + count - 1}}}" if name else ""
            first += count
        lines += [" & " + " & ".join(heads) + r" \\", rules]
    lines.append(_row(grid.header, "b"))
    for section in grid.sections:
        lines.append(r"\midrule")
        if section.title:
            lines.append(rf"\multicolumn{{{columns}}}{{l}}{{\emph{{{escape(section.title)}}}}} \\")
        for row, below in zip(section.rows, [*section.rows[1:], None], strict=True):
            lines.append(_row(row, "t", below is not None and not below[0]))
    return "\n".join(filter(None, [*lines, r"\bottomrule", r"\end{tabular}"]))

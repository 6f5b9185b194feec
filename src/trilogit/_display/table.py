"""Results side by side: `table`, and the `Table` that it returns."""

import os
import re
from collections.abc import Mapping, Sequence
from numbers import Real
from pathlib import Path
from typing import Any, Literal, cast

import pandas as pd

from trilogit._display import equilibria
from trilogit._display.cells import grid_of_cells
from trilogit._display.entries import Results, entries_of, with_spans
from trilogit._display.foot import STATISTICS
from trilogit._display.formats import latex
from trilogit._display.formats.files import WRITERS, write_text
from trilogit._display.formats.latex_text import escape_notes
from trilogit._display.formats.text import as_html, as_markdown, as_text
from trilogit._display.grid import Grid
from trilogit._display.layout import Options, tabulate
from trilogit._errors import TrilogitError, listing
from trilogit._helpers.options import one_of, texts, whole_number

_WIDTH, _HEIGHT = 33, 46


class Table:
    """A table of results, which `trilogit.table` makes.

    `print` shows it as text, and a notebook as HTML. Its methods return it in other formats.

    Example:
        >>> import trilogit
        >>> fit = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
        >>> table = trilogit.table({"Debiased": fit.debias()})
        >>> "Bias correction" in str(table)
        True
    """

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    @classmethod
    def from_frame(cls, cells: pd.DataFrame, *, notes: str | Sequence[str] = ()) -> "Table":
        """A table of your own cells, such as descriptive statistics, in the style of the others.

        Args:
            cells: Each is shown as `str` gives it, so round or format numbers first. A missing
                value is blank. With two levels, the first of the index gives the titles of
                sections, and the first of the columns gives spanning heads.
            notes: Text to put below the table.

        Returns:
            A `Table`.

        Raises:
            TrilogitError: The frame is empty, or an axis has more than two levels.

        Example:
            >>> import trilogit
            >>> cells = trilogit.simulate(30, 10, seed=1)[["y", "x"]].describe().round(2)
            >>> str(trilogit.Table.from_frame(cells, notes="SIMULATED DATA.")).split()[1:3]
            ['y', 'x']
        """
        return cls(grid_of_cells(cells, texts("notes", notes)))

    @staticmethod
    def escape(text: str) -> str:
        r"""Plain text as LaTeX, as for the `notes` of a bare table.

        Args:
            text: Any text. A line break becomes a space.

        Returns:
            LaTeX that prints it.

        Example:
            >>> import trilogit
            >>> print(trilogit.Table.escape("5% of log_dist"))
            5\% of log\_dist
        """
        return escape_notes(text)

    @property
    def notes(self) -> list[str]:
        """The notes below the table, which `to_latex(bare=True)` leaves out.

        Returns:
            Each note as plain text.

        Example:
            >>> import trilogit
            >>> fit = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
            >>> trilogit.table({"Debiased": fit.debias()}).notes
            ['SIMULATED DATA.', 'Standard errors in parentheses.']
        """
        return list(self._grid.notes)

    def to_latex(
        self,
        *,
        caption: str | None = None,
        label: str | None = None,
        width: float = _WIDTH,
        height: float = _HEIGHT,
        bare: bool = False,
    ) -> str:
        r"""The table as LaTeX, for a document that loads booktabs and longtable.

        LaTeX measures the table, and takes a smaller font if it is too wide. If that would not be
        enough, the columns are set in blocks. A table that is longer than a page is a longtable.
        On a page of two columns, a wide table floats across both.
        Captions, labels of terms and notes are escaped, so they stay text.

        Args:
            caption: With a caption the table is numbered, and it floats if it fits on one page.
            label: The key by which `\ref` refers to the table. It needs a caption.
            width: The width of the page's text in ems, that is, its points over the font's size.
                It decides how many columns a block holds.
            height: The height of the page's text in ems. It decides when a table is too long to
                float. Both defaults suit the class `article` at any font size.
            bare: Give the `tabular` alone, without the notes, for your own float, `threeparttable`
                or beamer frame. It needs booktabs only, and takes none of the other options.

        Returns:
            LaTeX for the body of a document. If pdflatex cannot set one of its characters, there
            is a `DataWarning`.

        Raises:
            TrilogitError: The label has no caption or an unsafe symbol, a size is under 20,
                or an option stands beside `bare`.

        Example:
            >>> import trilogit
            >>> fit = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
            >>> table = trilogit.table({"Debiased": fit.debias()})
            >>> with open("table.tex", "w", encoding="utf-8") as file:
            ...     print(table.to_latex(caption="Estimates", label="tab:estimates"), file=file)
        """
        if bare:
            if (caption, label, width, height) != (None, None, _WIDTH, _HEIGHT):
                raise TrilogitError(
                    "caption, label, width and height have no effect with bare=True, which gives "
                    "the tabular alone. Put the caption in your own float."
                )
            return latex.render_bare(self._grid)
        _check_caption(caption)
        if label is not None and (caption is None or not re.fullmatch(r"[\w:.-]+", label, re.A)):
            raise TrilogitError(
                "A label needs a caption, and may hold letters, digits and the symbols _:.- only."
            )
        if not all(isinstance(size, Real) and size >= 20 for size in (width, height)):
            raise TrilogitError("width and height are in ems, and must be at least 20.")
        return latex.render(self._grid, caption, label, width, height)

    def to_markdown(self) -> str:
        """The table as Markdown.

        Returns:
            A pipe table, with the notes as a paragraph below it.

        Example:
            >>> import trilogit
            >>> fit = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
            >>> trilogit.table({"Debiased": fit.debias()}).to_markdown().splitlines()[0]
            '|  | Debiased |'
        """
        return as_markdown(self._grid)

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        caption: str | None = None,
        label: str | None = None,
        width: float = _WIDTH,
        height: float = _HEIGHT,
        bare: bool = False,
    ) -> None:
        """Write the table to a file, in the format that its suffix names.

        Args:
            path: It ends in .tex, .html, .md, .txt, .csv, .docx or .xlsx. A Word file needs the
                package python-docx, and a workbook needs openpyxl. In a workbook, numbers are
                numbers with all their digits, and all else is text.
            caption: The title above the table.
            label: For .tex alone, as in `to_latex`.
            width: Likewise.
            height: Likewise.
            bare: Likewise.

        Raises:
            TrilogitError: The suffix is unknown, a package is missing, an option does not apply to
                this format, or the file cannot be written.

        Example:
            >>> import trilogit
            >>> fit = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
            >>> trilogit.table({"Debiased": fit.debias()}).save("table.html", caption="Estimates")
        """
        path = Path(path).expanduser()
        suffix = path.suffix.lower()
        if suffix != ".tex" and suffix not in WRITERS:
            raise TrilogitError(f"'{path.name}' must end in one of {listing(['.tex', *WRITERS])}.")
        if suffix != ".tex" and (label, width, height, bare) != (None, _WIDTH, _HEIGHT, False):
            raise TrilogitError("label, width, height and bare have no effect but in a .tex file.")
        _check_caption(caption)
        try:
            if suffix == ".tex":
                source = self.to_latex(
                    caption=caption, label=label, width=width, height=height, bare=bare
                )
                write_text(path, source)
            else:
                WRITERS[suffix](path, self._grid, caption)
        except OSError as error:
            raise TrilogitError(f"Writing '{path}' failed: {error.strerror or error}.") from error

    def __repr__(self) -> str:
        return as_text(self._grid)

    def _repr_html_(self) -> str:
        return as_html(self._grid)


def _check_caption(caption: object) -> None:
    if caption is not None and not isinstance(caption, str):
        raise TrilogitError(f"caption must be a string, not {caption!r}.")


def table(
    results: Results | equilibria.Solved,
    *,
    labels: Mapping[str, str] | None = None,
    digits: int = 3,
    stars: bool | Sequence[float] = False,
    odds_ratios: bool = False,
    percent_effects: bool = False,
    partial_effects: bool = False,
    combinations: Mapping[str, str] | None = None,
    statistics: str | Sequence[str] = (),
    extra_rows: Mapping[str, Sequence[object]] | None = None,
    notes: str | Sequence[str] = (),
    layout: Literal["long", "wide"] = "long",
    keep: str | Sequence[str] | None = None,
    drop: str | Sequence[str] = (),
    foot: str | Sequence[str] | None = None,
    spans: Mapping[str, Sequence[str]] | None = None,
    intervals: bool | float = False,
    countries: equilibria.Countries = None,
    outcomes: equilibria.Outcomes = None,
) -> Table:
    """Set results side by side, with their standard errors, the facts of each fit, and notes.

    A term has one row, even if the formulas spell it differently, like `a:b` and `b:a`. Of a
    `staggered()` term the table shows the average effect, and not the cells.

    Args:
        results: A mapping from headings to estimates. These may be results; frames from methods
            such as `tidy`, `aggregate` or `partial_effects`; or paths of the command line's JSON.
            One of these alone will also do. A heading may be a pair, whose first part spans the
            columns that share it. Counterfactuals, or their frames, get a row for each country,
            and take only `countries`, `outcomes`, `labels`, `digits` and `notes`.
        labels: The text to show instead of a name. That may be a term, an outcome, a set of
            effects, a cluster, an identifier in those, the weights, or a row of the foot.
        digits: The number of decimals.
        stars: Mark p-values below 0.1, 0.05 and 0.01, or below up to three levels of your own. An
            odds ratio has the stars of its coefficient, except in the wide layout, where they
            follow the statistic below them.
        odds_ratios: Add a panel of odds ratios, for logit.
        percent_effects: Add a panel of effects in percent, for Poisson. In a table of both
            families, either option adds one panel that has each family's measure. A term in
            logs has neither, as its coefficient is an elasticity.
        partial_effects: Add a panel of average partial effects, for binary and linear models.
        combinations: Further rows, by name, each a text as `Result.nlcom` takes it. A result that
            lacks one of its terms is left blank. It needs results, and not stored estimates.
        statistics: For the foot, any of "log_likelihood", "pseudo_r2", "r2", "within_r2", "aic"
            and "bic". A model that lacks one is left blank.
        extra_rows: Further rows of the foot, by label, each with a cell for every result.
            One that has the label of a row of the table's own takes its place.
        notes: Text to put before the table's own notes.
        layout: "long" has a row for each term. "wide" is the paper's, with a column for each.
        keep: The terms to show, in this order. A term of the formula, such as "i(t, d, ref=0)",
            stands for all its columns. Combinations follow, unless they are named.
        drop: The terms not to show. Each term that is not shown leaves a row in the foot, which
            says which columns have it. Terms with the same label share that row.
        foot: The rows of the foot, in order, if not all: "dropped", "effects", "outcome", "model",
            "correction", "errors", "clusters", "weights", "rows", and labels of `extra_rows`.
        spans: Heads over neighbouring columns, each with a list of their headings.
        intervals: Show confidence intervals in place of standard errors: True for those of the
            estimates, which are at 95% for a result, or a level such as 0.9.
        countries: For counterfactuals: a list of countries, a number of those with the largest
            effects, or "all". By default at most 15. They stand in the order of their effects.
        outcomes: For counterfactuals: the outcomes to show, such as ["exports", "welfare"].

    Returns:
        A `Table`, which prints as text and can be saved in several formats.

    Raises:
        TrilogitError: The estimates cannot be read, a term is unknown, or an option applies to
            none of them.

    Example:
        >>> import trilogit
        >>> fit = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
        >>> results = {"Uncorrected": fit, "Debiased": fit.debias()}
        >>> table = trilogit.table(results, stars=True, combinations={"Half": "x / 2"})
        >>> str(table).splitlines()[1].split()
        ['Uncorrected', 'Debiased']
    """
    one_of("layout", layout, ("long", "wide"))
    options = Options(
        digits=whole_number("digits", digits, 0),
        stars=_checked_stars(stars),
        odds_ratios=odds_ratios,
        percent_effects=percent_effects,
        statistics=tuple(texts("statistics", statistics)),
        notes=notes,
        labels=labels,
        extra_rows=extra_rows,
        wide=layout == "wide",
        keep=None if keep is None else texts("keep", keep),
        drop=tuple(texts("drop", () if drop is None else drop)),
        foot=None if foot is None else texts("foot", foot),
        intervals=_checked_intervals(intervals),
    )
    plain = Options(digits=options.digits, notes=notes, labels=labels)
    given = {name: value != getattr(plain, name) for name, value in vars(options).items()}
    given["layout"] = given.pop("wide")
    given["intervals"] = not isinstance(intervals, bool)  # A counterfactual always shows its own.
    given |= {
        "partial_effects": partial_effects,
        "combinations": bool(combinations),
        "spans": bool(spans),
    }
    chosen_rows = {"countries": countries, "outcomes": outcomes}
    if frames := equilibria.frames_of(results, own=chosen_rows, others=given):
        grid = equilibria.tabulate(
            frames,
            countries=countries,
            outcomes=outcomes,
            labels=labels,
            digits=options.digits,
            notes=notes,
        )
        return Table(grid)
    if options.keep == []:
        raise TrilogitError("keep is empty. Name some terms, or leave it out.")
    for name in options.statistics:
        one_of("A statistic", name, STATISTICS)
    entries = entries_of(
        cast(Results, results),
        partial_effects=partial_effects,
        statistics=bool(options.statistics),
        combinations=combinations,
    )
    if partial_effects and all(entry.partial_effects is None for entry in entries.values()):
        raise TrilogitError(
            "These estimates have no partial effects. Pass results of binary or linear models, or "
            "the frames of their partial_effects(). After the conditional logit they are not "
            "identified."
        )
    return Table(tabulate(with_spans(entries, spans), options))


def _is_share(value: object) -> bool:
    return isinstance(value, float) and 0 < value < 1


def _checked_stars(stars: object) -> bool | Sequence[float]:
    if not isinstance(stars, list | tuple | str | float):
        return bool(stars)
    levels: list[Any] = list(stars) if isinstance(stars, list | tuple) else [stars]
    if not all(map(_is_share, levels)) or not len(set(levels)) == len(levels) <= 3:
        raise TrilogitError(
            f"stars must be True, False or up to three levels, as in [0.05, 0.01], not {stars!r}."
        )
    return levels


def _checked_intervals(intervals: bool | float) -> bool | float:
    if not isinstance(intervals, bool) and not _is_share(intervals):
        raise TrilogitError(
            f"intervals must be True, False or a level such as 0.9, not {intervals!r}."
        )
    return intervals

"""Results side by side: `table`, and the `Table` that it returns."""

import re
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Literal

from trilogit._display.entries import Results, entries_of
from trilogit._display.formats import latex
from trilogit._display.formats.text import as_html, as_markdown, as_text
from trilogit._display.grid import Grid
from trilogit._display.layout import Options, tabulate
from trilogit._display.notes import STATISTICS
from trilogit._errors import TrilogitError
from trilogit._helpers.options import one_of, texts, whole_number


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

    def to_latex(
        self,
        *,
        caption: str | None = None,
        label: str | None = None,
        width: float = 33,
        height: float = 46,
    ) -> str:
        r"""The table as LaTeX, for a document that loads booktabs and longtable.

        LaTeX measures the table, and takes a smaller font if it is too wide. If that would not be
        enough, the columns are set in blocks. A table that is longer than a page is a longtable.
        Captions, labels of terms and notes are escaped, so they stay text.

        Args:
            caption: With a caption the table is numbered, and it floats if it fits on one page.
            label: The key by which `\ref` refers to the table. It needs a caption.
            width: The width of the page's text in ems, that is, its points over the font's size.
                It decides how many columns a block holds.
            height: The height of the page's text in ems. It decides when a table is too long to
                float. Both defaults suit the class `article` at any font size.

        Returns:
            LaTeX for the body of a document. If pdflatex cannot set one of its characters, there
            is a `DataWarning`.

        Raises:
            TrilogitError: The label has no caption or an unsafe symbol, or a size is under 20.

        Example:
            >>> import trilogit
            >>> fit = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
            >>> table = trilogit.table({"Debiased": fit.debias()})
            >>> with open("table.tex", "w", encoding="utf-8") as file:
            ...     print(table.to_latex(caption="Estimates", label="tab:estimates"), file=file)
        """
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

    def __repr__(self) -> str:
        return as_text(self._grid)

    def _repr_html_(self) -> str:
        return as_html(self._grid)


def table(
    results: Results,
    *,
    labels: Mapping[str, str] | None = None,
    digits: int = 3,
    stars: bool = False,
    odds_ratios: bool = False,
    percent_effects: bool = False,
    partial_effects: bool = False,
    combinations: Mapping[str, str] | None = None,
    statistics: str | Sequence[str] = (),
    extra_rows: Mapping[str, Sequence[object]] | None = None,
    notes: str | Sequence[str] = (),
    layout: Literal["long", "wide"] = "long",
) -> Table:
    """Set results side by side, with their standard errors, the facts of each fit, and notes.

    A term has one row, even if the formulas spell it differently, like `a:b` and `b:a`. Of a
    `staggered()` term the table shows the average effect, and not the cells.

    Args:
        results: A mapping from headings to estimates. These may be results; frames from methods
            such as `tidy`, `aggregate` or `partial_effects`; or paths of the command line's JSON.
            One of these alone will also do. A heading may be a pair, whose first part spans the
            columns that share it.
        labels: For some terms, the text to show instead of the name.
        digits: The number of decimals.
        stars: Mark p-values below 0.1, 0.05 and 0.01. An odds ratio has the stars of its
            coefficient, except in the wide layout, where they follow the statistic below them.
        odds_ratios: Add a panel of odds ratios, for logit.
        percent_effects: Add a panel of effects in percent, for Poisson. In a table of both
            families, either option adds one panel that has each family's measure.
        partial_effects: Add a panel of average partial effects, for binary and linear models.
        combinations: Further rows, by name, each a text as `Result.nlcom` takes it. A result that
            lacks one of its terms is left blank. It needs results, and not stored estimates.
        statistics: For the foot, any of "log_likelihood", "pseudo_r2", "r2", "within_r2", "aic"
            and "bic". A model that lacks one is left blank.
        extra_rows: Further rows of the foot, by label, each with a cell for every result.
        notes: Text to put before the table's own notes.
        layout: "long" has a row for each term. "wide" is the paper's, with a column for each.

    Returns:
        A `Table`, which prints as text and can be written as LaTeX or Markdown.

    Raises:
        TrilogitError: The estimates cannot be read, or an option applies to none of them.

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
        stars=stars,
        odds_ratios=odds_ratios,
        percent_effects=percent_effects,
        statistics=texts("statistics", statistics),
        notes=notes,
        labels=labels,
        extra_rows=extra_rows,
        wide=layout == "wide",
    )
    for name in options.statistics:
        one_of("A statistic", name, STATISTICS)
    entries = entries_of(
        results,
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
    return Table(tabulate(entries, options))

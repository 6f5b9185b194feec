"""Results side by side."""

import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import groupby
from numbers import Real
from typing import Literal, NamedTuple

import pandas as pd

from trilogit._display.entries import (
    COEFFICIENTS,
    ODDS,
    PARTIAL,
    PERCENT,
    Entry,
    Estimates,
    entries_of,
    leading_notes,
    term_labels,
)
from trilogit._display.formats import latex
from trilogit._display.formats.text import as_html, as_markdown, as_text
from trilogit._display.grid import DASH, Grid, Section, number
from trilogit._display.notes import STATISTICS, caveats, explanations, fact_note, facts
from trilogit._errors import TrilogitError
from trilogit._helpers.options import one_of, texts, whole_number
from trilogit._record.record import as_odds_ratios, as_percent_effects

_STARS = (0.1, 0.05, 0.01)
_TITLES = {
    COEFFICIENTS: "Model parameters",
    ODDS: "Odds ratios",
    PERCENT: "Effects in percent",
    PARTIAL: "Average partial effects",
}
# What exp(b) is reported as under each link.
_RATIOS = {"logit": (ODDS, as_odds_ratios), "log": (PERCENT, as_percent_effects)}


class _Cells(NamedTuple):
    kind: str
    frame: pd.DataFrame


Panel = dict[str, _Cells]  # By the name of the entry.


class Table:
    """A table of results. `trilogit.table` makes one, and `str` gives its text form."""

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
        """LaTeX for booktabs and threeparttable.

        A table that is too wide gets a smaller font, and then its columns are set in blocks. One
        that is too long continues on further pages.

        Args:
            caption: With a caption, the table is a float.
            label: The float's label, for references to it.
            width: The width of the page's text, in ems: its points over the font's size.
            height: The same for its height. The defaults suit the class `article` at any size.
        """
        if label is not None and (caption is None or not re.fullmatch(r"[\w:.-]+", label, re.A)):
            raise TrilogitError(
                "A label needs a caption, and may hold letters, digits and the symbols _:.- only."
            )
        if not all(isinstance(size, Real) and size >= 20 for size in (width, height)):
            raise TrilogitError("width and height are in ems, and must be at least 20.")
        return latex.render(self._grid, caption, label, width, height)

    def to_markdown(self) -> str:
        """A pipe table, with the notes below it."""
        return as_markdown(self._grid)

    def __repr__(self) -> str:
        return as_text(self._grid)

    def _repr_html_(self) -> str:
        return as_html(self._grid)


def table(
    results: Estimates,
    *,
    labels: Mapping[str, str] | None = None,
    digits: int = 3,
    stars: bool = False,
    odds_ratios: bool = False,
    percent_effects: bool = False,
    partial_effects: bool = False,
    statistics: str | Sequence[str] = (),
    extra_rows: Mapping[str, Sequence[object]] | None = None,
    notes: str | Sequence[str] = (),
    layout: Literal["long", "wide"] = "long",
) -> Table:
    """Set results side by side.

    Args:
        results: By heading: results; frames from `tidy`, `odds_ratios`, `percent_effects` or
            `partial_effects`; or paths of the command line's JSON. One such path will also do. A
            heading may be a pair, whose first part spans the columns that share it.
        labels: Text to show instead of a term's name.
        digits: The number of decimals.
        stars: Mark p-values below 0.1, 0.05 and 0.01.
        odds_ratios: Add a panel of odds ratios, for logit.
        percent_effects: Add a panel of effects in percent, for Poisson. In a table of both
            families, either option adds one panel that has each family's measure.
        partial_effects: Add a panel of average partial effects.
        statistics: For the foot, any of "log_likelihood", "pseudo_r2", "aic" and "bic".
        extra_rows: Further rows of the foot, by label, each with a cell for every result.
        notes: Text to put before the table's own notes.
        layout: "long" has a row for each term. "wide" is the paper's, with a column for each.
    """
    one_of("layout", layout, ("long", "wide"))
    digits = whole_number("digits", digits, 0)
    statistics = texts("statistics", statistics)
    for name in statistics:
        one_of("A statistic", name, STATISTICS)
    entries = entries_of(results, partial_effects, bool(statistics))
    if partial_effects and all(entry.partial_effects is None for entry in entries.values()):
        raise TrilogitError(
            "These estimates have no partial effects. Pass results of binary models, or the frames "
            "of their partial_effects()."
        )
    ratios = (odds_ratios, percent_effects)
    grid = tabulate(entries, digits, stars, *ratios, statistics, notes, labels, extra_rows, layout)
    return Table(grid)


def tabulate(
    entries: Mapping[str, Entry],
    digits: int,
    stars: bool,
    odds_ratios: bool,
    percent_effects: bool,
    statistics: Sequence[str],
    notes: str | Sequence[str],
    labels: Mapping[str, str] | None = None,
    extra_rows: Mapping[str, Sequence[object]] | None = None,
    layout: str = "long",
) -> Grid:
    terms = term_labels(entries, labels)
    panels = [
        {name: _Cells(entry.kind, entry.tidy) for name, entry in entries.items()},
        _ratios(entries, odds_ratios, percent_effects),
        {
            name: _Cells(PARTIAL, entry.partial_effects)
            for name, entry in entries.items()
            if entry.partial_effects is not None
        },
    ]
    titled = _titled([panel for panel in panels if panel])
    foot, notes = facts(entries, statistics, extra_rows), leading_notes(entries, notes)
    kinds = [cells.kind for panel in panels for cells in panel.values()]
    closing = [*explanations(entries, kinds, stars, bool(statistics)), *caveats(entries)]
    if layout == "wide":
        notes += [fact_note(name, values, entries) for name, values in foot.items()]
        return _wide(entries, titled, terms, digits, stars, [*notes, *closing])
    sections = [Section(_long(entries, p, terms, digits, stars), title) for title, p in titled]
    header = ["", *(entry.heading(name) for name, entry in entries.items())]
    groups = [entry.group for entry in entries.values()]
    spans = [(group, len(list(run))) for group, run in groupby(groups)] if any(groups) else []
    notes += ["Standard errors in parentheses.", *closing]
    return Grid(header, [*sections, *([_fact_rows(foot)] if foot else [])], notes, spans)


def check_ratios(links: Iterable[str], odds_ratios: bool, percent_effects: bool) -> None:
    present = set(links)
    others = present - set(_RATIOS)
    if odds_ratios and (others or "logit" not in present):
        advice = "percent effects" if present == {"log"} else "partial effects"
        raise TrilogitError(f"Odds ratios belong to the logit link. Ask for {advice} instead.")
    if percent_effects and (others or "log" not in present):
        advice = "odds ratios" if present == {"logit"} else "partial effects"
        raise TrilogitError(f"Percent effects belong to the Poisson family. Ask for {advice}.")


def _ratios(entries: Mapping[str, Entry], odds_ratios: bool, percent_effects: bool) -> Panel:
    if not odds_ratios and not percent_effects:
        return {}
    chosen = {name: entry for name, entry in entries.items() if entry.kind == COEFFICIENTS}
    if not chosen or not all(entry.link for entry in chosen.values()):
        raise TrilogitError(
            "Odds ratios and percent effects are computed from coefficients whose link is known. "
            "Pass results, or frames of tidy() with their attrs."
        )
    check_ratios((entry.link for entry in chosen.values()), odds_ratios, percent_effects)
    return {
        name: _Cells(_RATIOS[entry.link][0], _RATIOS[entry.link][1](entry.tidy))
        for name, entry in chosen.items()
    }


def _titled(panels: Sequence[Panel]) -> list[tuple[str, Panel]]:
    """Coefficients need no title, unless a panel of ratios could be taken for them."""
    kinds = [dict.fromkeys(cells.kind for cells in panel.values()) for panel in panels]
    titles = [" and ".join(map(_TITLES.__getitem__, found)).capitalize() for found in kinds]
    if any(ODDS in found or PERCENT in found for found in kinds[1:]):
        titles = [f"Panel {letter}: {title}" for letter, title in zip("ABC", titles, strict=False)]
    elif COEFFICIENTS in kinds[0]:
        titles[0] = ""
    return list(zip(titles, panels, strict=True))


def _cells(cells: _Cells | None, term: str, digits: int, stars: bool, error: str) -> list[str]:
    """The estimate, its error in the given form, and its statistic."""
    if cells is None or term not in cells.frame.index:
        return ["", "", ""]
    row, unit = cells.frame.loc[term], "{}%" if cells.kind == PERCENT else "{}"
    marks = "*" * sum(row["p_value"] < level for level in _STARS) if stars else ""
    return [
        number(row["estimate"], digits, row["std_error"], unit + marks),
        number(row["std_error"], digits, 0, error),
        number(row["statistic"], digits),
    ]


def _long(
    names: Iterable[str], panel: Panel, terms: dict[str, str], digits: int, stars: bool
) -> list[list[str]]:
    rows = []
    for term in dict.fromkeys(term for cells in panel.values() for term in cells.frame.index):
        found = [_cells(panel.get(name), term, digits, stars, "({})") for name in names]
        rows.append([terms[term], *(estimate for estimate, _, _ in found)])
        rows.append(["", *("" if error == DASH else error for _, error, _ in found)])
    return rows


def _fact_rows(foot: dict[str, list[str]]) -> Section:
    return Section([[name, *values] for name, values in foot.items()], unbroken=True)


def _wide(
    entries: Mapping[str, Entry],
    panels: Sequence[tuple[str, Panel]],
    terms: dict[str, str],
    digits: int,
    stars: bool,
    notes: list[str],
) -> Grid:
    shown = {
        name: dict.fromkeys(t for _, p in panels if name in p for t in p[name].frame.index)
        for name in entries
    }
    columns = [(name, term) for name, found in shown.items() for term in found]
    sections = []
    for title, panel in panels:
        found = [_cells(panel.get(name), term, digits, stars, "{}") for name, term in columns]
        rows = zip(("Estimate", "Std. error", "z-statistic"), *found, strict=True)
        sections.append(Section(list(rows), title, unbroken=True))
    header = ["", *(terms[term] for _, term in columns)]
    return Grid(header, sections, notes, [(name, len(found)) for name, found in shown.items()])

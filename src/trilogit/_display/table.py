"""Results side by side."""

import re
from collections.abc import Mapping, Sequence
from typing import Literal

import pandas as pd

from trilogit._display.entries import Entry, entries_of, term_labels
from trilogit._display.grid import DASH, Grid, Section, number
from trilogit._display.wording import SIMULATED
from trilogit._errors import TrilogitError
from trilogit._inputs.request import one_of, whole_number
from trilogit._record import as_odds_ratios
from trilogit._result import Result

Panels = dict[str, dict[str, pd.DataFrame]]  # By title, then by the name of the result.
_STARS = (0.1, 0.05, 0.01)


class Table:
    """A table of results. `trilogit.table` makes one, and `str` gives its text form."""

    def __init__(self, grid: Grid) -> None:
        self._grid = grid

    def to_latex(self, *, caption: str | None = None, label: str | None = None) -> str:
        """LaTeX for booktabs and threeparttable. With a caption, the table is a float."""
        if label is not None and (caption is None or not re.fullmatch(r"[\w:.-]+", label, re.A)):
            raise TrilogitError(
                "A label needs a caption, and may hold letters, digits and the symbols _:.- only."
            )
        return self._grid.latex(caption, label)

    def to_markdown(self) -> str:
        """A pipe table, with the notes below it."""
        return self._grid.markdown()

    def __repr__(self) -> str:
        return self._grid.text()

    def _repr_html_(self) -> str:
        return self._grid.html()


def table(
    results: Mapping[str, Result],
    *,
    labels: Mapping[str, str] | None = None,
    digits: int = 3,
    stars: bool = False,
    odds_ratios: bool = False,
    layout: Literal["long", "wide"] = "long",
) -> Table:
    """Set results side by side.

    Args:
        results: The results, by their headings.
        labels: Text to show instead of a term's name.
        digits: The number of decimals.
        stars: Mark p-values below 0.1, 0.05 and 0.01.
        odds_ratios: Add a panel of odds ratios. Logit only.
        layout: "long" has a row for each term. "wide" is the paper's, with a column for each.
    """
    one_of("layout", layout, ("long", "wide"))
    digits = whole_number("digits", digits, 0)
    return Table(tabulate(entries_of(results), labels, digits, stars, odds_ratios, layout))


def tabulate(
    entries: Mapping[str, Entry],
    labels: Mapping[str, str] | None = None,
    digits: int = 3,
    stars: bool = False,
    odds_ratios: bool = False,
    layout: str = "long",
    notes: Sequence[str] = (),
) -> Grid:
    terms = term_labels(entries, labels)
    coefficients = {name: entry.tidy for name, entry in entries.items()}
    panels: Panels = {"": coefficients}
    notes = [SIMULATED, *notes] if any(e.simulated for e in entries.values()) else list(notes)
    if odds_ratios:
        if any(entry.link != "logit" for entry in entries.values()):
            raise TrilogitError("Odds ratios belong to the logit link. Leave out odds_ratios.")
        odds = {name: as_odds_ratios(tidy) for name, tidy in coefficients.items()}
        panels = {"Panel A: Model parameters": coefficients, "Panel B: Odds ratios": odds}
    effects = {n: e.partial_effects for n, e in entries.items() if e.partial_effects is not None}
    if effects:
        panels[f"{'Panel C: ' * odds_ratios}Average partial effects"] = effects
    facts = {
        "Link": [entry.link for entry in entries.values()],
        "Bias correction": [entry.correction for entry in entries.values()],
        "Standard errors": [entry.errors for entry in entries.values()],
        "Rows used": [f"{entry.rows_used:,}" for entry in entries.values()],
    }
    if layout == "wide":
        notes += [_fact_note(name, values, list(entries)) for name, values in facts.items()]
        notes += _notes(entries, stars, odds_ratios)
        return _wide(panels, terms, digits, stars, notes)
    notes += ["Standard errors in parentheses.", *_notes(entries, stars, odds_ratios)]
    sections = [_long(title, frames, terms, digits, stars) for title, frames in panels.items()]
    return Grid(["", *entries], [*sections, _fact_rows(facts)], notes)


def _estimate(row: pd.Series, digits: int, stars: bool) -> str:
    marks = "*" * sum(row["p_value"] < level for level in _STARS) if stars else ""
    return number(row["estimate"], digits, row["std_error"], "{}" + marks)


def _long(
    title: str, frames: dict[str, pd.DataFrame], terms: dict[str, str], digits: int, stars: bool
) -> Section:
    rows = []
    for term in dict.fromkeys(term for frame in frames.values() for term in frame.index):
        label = terms.get(term, term)
        found = [frame.loc[term] if term in frame.index else None for frame in frames.values()]
        estimates = ["" if row is None else _estimate(row, digits, stars) for row in found]
        errors = [
            "" if row is None else number(row["std_error"], digits, 0, "({})") for row in found
        ]
        rows += [[label, *estimates], ["", *("" if cell == DASH else cell for cell in errors)]]
    return Section(rows, title)


def _fact_rows(facts: dict[str, list[str]]) -> Section:
    """Long descriptions continue on further rows, which keeps the columns narrow."""
    rows = []
    for name, values in facts.items():
        parts = [re.split(r", |(?<=^clustered) | (?=and )|(?<=\w{4}\^)", value) for value in values]
        for line in range(max(map(len, parts))):
            cells = [part[line] if line < len(part) else "" for part in parts]
            rows.append(["" if line else name, *cells])
    return Section(rows)


def _wide(
    panels: Panels, terms: dict[str, str], digits: int, stars: bool, notes: list[str]
) -> Grid:
    sections = []
    for title, frames in panels.items():
        found = [row for frame in frames.values() for _, row in frame.iterrows()]
        rows = [
            ["Estimate", *(_estimate(row, digits, stars) for row in found)],
            ["Std. error", *(number(row["std_error"], digits, 0) for row in found)],
            ["z-statistic", *(number(row["statistic"], digits) for row in found)],
        ]
        sections.append(Section(rows, title))
    header = ["", *(terms[term] for frame in frames.values() for term in frame.index)]
    return Grid(header, sections, notes, [(name, len(frame)) for name, frame in frames.items()])


def _fact_note(fact: str, values: list[str], names: list[str]) -> str:
    if len(set(values)) == 1:
        return f"{fact}: {values[0]}."
    return f"{fact}: {'; '.join(f'{v} ({name})' for name, v in zip(names, values, strict=True))}."


def _notes(entries: Mapping[str, Entry], stars: bool, odds_ratios: bool) -> list[str]:
    wanted = {
        "In panel B the estimate is exp(b), its standard error exp(b) se(b) by the delta method, "
        "and the test is of a ratio of one.": odds_ratios,
        "* p < 0.1, ** p < 0.05, *** p < 0.01.": stars,
        "A dash marks a term that is not identified.": any(
            entry.tidy["estimate"].isna().any() for entry in entries.values()
        ),
        "Without a bias correction, tests and intervals are invalid.": any(
            entry.correction == "none" for entry in entries.values()
        ),
        "The panel is thin, so the correction is unreliable.": any(
            entry.thin for entry in entries.values()
        ),
    }
    return [note for note, applies in wanted.items() if applies]

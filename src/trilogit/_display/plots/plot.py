"""`plot`: chooses what to draw, and arranges the axes on a page."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import TYPE_CHECKING, cast

from trilogit._display import equilibria
from trilogit._display.entries import Entries, Results, entries_of, leading_notes
from trilogit._display.entry import Entry
from trilogit._display.labels import labels_for
from trilogit._display.logarithms import is_in_logs
from trilogit._display.measures import RATIOS
from trilogit._display.notes import IN_LOGS
from trilogit._display.plots.equilibria import draw as draw_equilibria
from trilogit._display.plots.event_study import draw_event_study, studies_of
from trilogit._display.plots.figure import new_figure
from trilogit._display.plots.page import TALLEST, WIDTH, add_legend, add_note, finish
from trilogit._display.plots.panel import Handles, Panel, panels_of
from trilogit._display.plots.placebo import is_placebo, plot_placebo
from trilogit._display.plots.terms import draw_terms, name_terms
from trilogit._errors import TrilogitError, listing
from trilogit._formula.names import find_term, matching_names
from trilogit._helpers.options import texts
from trilogit._record.placebo import Placebo

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_STUDY_HEIGHT = 2.8
_MOST_ACROSS = 3


def plot(
    results: Results | Placebo | equilibria.Solved,
    *,
    labels: Mapping[str, str] | None = None,
    terms: str | Sequence[str] | None = None,
    notes: str | Sequence[str] = (),
    countries: equilibria.Countries = None,
    outcomes: equilibria.Outcomes = None,
) -> "Figure":
    """Draw estimates with their confidence intervals.

    An `i()` term is drawn as an event study: along its levels, with the reference at zero. So is a
    `staggered()` term, along the periods since adoption, with the test of its leads below. Other
    terms stand below each other. Each group of headings, and each kind of estimate, has a panel of
    its own.

    Args:
        results: A mapping from headings to estimates, as in `table`; or a placebo, which is drawn
            as a histogram of its statistics.
        labels: For some terms, the text to show instead of the name. A label for a whole `i()` or
            `staggered()` term is the title of its event study.
        terms: The terms to draw, if not all. Write them as in the formula, or as `coef()` names
            them.
        notes: Text to put above the figure.
        countries: For counterfactuals: a list of countries, a number of those with the largest
            effects, or "all". By default at most 15. They stand in the order of their effects.
        outcomes: For counterfactuals: the outcomes to show, such as ["exports", "welfare"].

    Returns:
        A matplotlib figure, no larger than the text of a page. Its PDF has no Type 3 fonts.

    Raises:
        TrilogitError: The estimates cannot be read, a term or label matches none of them, or
            matplotlib is not installed.

    Example:
        >>> import trilogit
        >>> fit = trilogit.fit("y ~ x | i^t + j^t + i^j", trilogit.simulate(30, 10, seed=1))
        >>> figure = trilogit.plot({"Uncorrected": fit, "Debiased": fit.debias()})
        >>> figure.savefig("coefficients.png")
    """
    own = {"countries": countries, "outcomes": outcomes}
    if frames := equilibria.frames_of(results, own=own, others={"terms": terms is not None}):
        return draw_equilibria(
            frames, countries=countries, outcomes=outcomes, labels=labels, notes=notes
        )
    if is_placebo(results):
        if terms is not None:
            raise TrilogitError("terms has no effect on the plot of a placebo, which has one term.")
        return plot_placebo(results, labels, notes)
    given = entries_of(cast(Results, results))
    names = {name: name for name in _names(given)}
    names |= labels_for(names, labels, given)
    entries = {name: _without_ratios_of_logs(entry) for name, entry in given.items()}
    left_out = [IN_LOGS] if any(len(entries[n].tidy) < len(given[n].tidy) for n in given) else []
    plain, studies = _terms_and_studies(entries)
    if terms is not None:
        chosen = _chosen(texts("terms", terms), list(names), entries)
        plain = [term for term in chosen if term not in studies]
        studies = [term for term in chosen if term in studies]
    if not plain and not studies:
        cause = IN_LOGS if left_out else "These models have no regressor."
        raise TrilogitError(f"There is nothing to plot. {cause}")
    figure = _draw(panels_of(entries), plain, studies, names)
    add_note(figure, " ".join([*leading_notes(entries, notes), *left_out]))
    return figure


def _names(entries: Entries) -> list[str]:
    """All that a label or `terms` may name."""
    plain, studies = _terms_and_studies(entries)
    return [*studies, *plain, *(term for entry in entries.values() for term in entry.tidy.index)]


def _without_ratios_of_logs(entry: Entry) -> Entry:
    if entry.kind not in RATIOS:
        return entry
    return replace(entry, tidy=entry.tidy.loc[[not is_in_logs(term) for term in entry.tidy.index]])


def _terms_and_studies(entries: Entries) -> tuple[list[str], list[str]]:
    """The terms that stand below each other, and those that are event studies."""
    plain: list[str] = []
    studies: list[str] = []
    for entry in entries.values():
        found = studies_of(entry)
        inside = {term for study in found.values() for term in study.terms}
        plain += [term for term in entry.shown.index if term not in inside]
        studies += found
    return list(dict.fromkeys(plain)), list(dict.fromkeys(studies))


def _chosen(wanted: Sequence[str], known: Sequence[str], entries: Entries) -> list[str]:
    """A text is one of the `known` names, or a term of a formula that has several columns."""
    found: dict[str, list[str]] = {}
    for text in wanted:
        found[text] = matching_names(text, known)
        if not found[text]:
            columns = [c for e in entries.values() for c in find_term(text, e.term_columns) or ()]
            found[text] = [name for column in columns for name in matching_names(column, known)]
    if not wanted or not all(found.values()):
        unknown = [text for text in found if not found[text]]
        raise TrilogitError(f"terms must be among {listing(known, 20)}, not {unknown}.")
    return list(dict.fromkeys(name for names in found.values() for name in names))


def _draw(
    panels: Sequence[Panel], plain: Sequence[str], studies: Sequence[str], names: Mapping[str, str]
) -> "Figure":
    """The plain terms come first, and then each event study. Each has axes for every panel."""
    across = min(len(panels), _MOST_ACROSS)
    runs = [panels[start : start + across] for start in range(0, len(panels), across)]
    subjects: list[str | None] = [None, *studies] if plain else [*studies]
    rows = [(study, run) for study in subjects for run in runs]

    most_series = max(len(panel.series) for panel in panels)
    plain_height = min(0.9 + len(plain) * (0.2 + 0.14 * most_series), TALLEST - 1)
    heights = [plain_height if study is None else _STUDY_HEIGHT for study, _ in rows]
    size = (WIDTH, min(0.6 + sum(heights), TALLEST))
    figure, grid = new_figure(len(rows), across, figsize=size, height_ratios=heights)
    inches_for_labels = figure.get_figheight() * heights[0] / sum(heights) - 1

    handles: Handles = {}
    for (study, run), row in zip(rows, grid, strict=True):
        for axes, panel in zip_longest(row, run):
            if panel is None:
                axes.remove()
            elif study is None:
                handles |= draw_terms(axes, panel, plain)
                shown = [names[term] if axes is row[0] else "" for term in plain]
                name_terms(axes, shown, inches_for_labels)
                axes.set_xlabel(panel.axis_label(two_lines=across > 1))
                axes.locator_params(axis="x", nbins=9 // across)
                finish(axes, [panel.title], across)
            elif drawn := draw_event_study(axes, panel, study, most_ticks=12 // across):
                handles |= drawn
                axes.set_ylabel(panel.axis_label(two_lines=True))
                finish(axes, [panel.title, names[study]], across)
            else:
                axes.remove()
    headings = [series.heading for panel in panels for series in panel.series]
    add_legend(figure, {heading: handles[heading] for heading in headings if heading in handles})
    return figure

"""Lays out entries as a grid: the panels of estimates, in the long or the wide layout."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from string import ascii_uppercase
from typing import NamedTuple

import pandas as pd

from trilogit._display import notes
from trilogit._display.entries import Entries, leading_notes
from trilogit._display.entry import AGGREGATED_BY
from trilogit._display.foot import foot, names_in_foot
from trilogit._display.grid import DASH, Grid, Row, Section, interval, number
from trilogit._display.labels import labels_for, with_levels
from trilogit._display.logarithms import is_in_logs
from trilogit._display.measures import MEASURES, RATIOS, check_ratios, ratio_of
from trilogit._display.selection import kept, rows_for_dropped, rows_of_terms
from trilogit._errors import TrilogitError
from trilogit._words import COEFFICIENTS, ODDS_RATIOS, PARTIAL_EFFECTS, PERCENT_EFFECTS

_STAR_LEVELS = (0.1, 0.05, 0.01)
_INTERCEPT = "Intercept"


@dataclass(frozen=True, kw_only=True)
class Options:
    """Those of `table`, once they are checked."""

    digits: int
    stars: bool | Sequence[float] = False
    odds_ratios: bool = False
    percent_effects: bool = False
    statistics: Sequence[str] = ()
    notes: str | Sequence[str]
    labels: Mapping[str, str] | None = None
    extra_rows: Mapping[str, Sequence[object]] | None = None
    wide: bool = False
    keep: Sequence[str] | None = None
    drop: Sequence[str] = ()
    foot: Sequence[str] | None = None
    intervals: bool | float = False

    @property
    def star_levels(self) -> Sequence[float]:
        if isinstance(self.stars, Sequence):
            return sorted(self.stars, reverse=True)
        return _STAR_LEVELS if self.stars else ()


class _Column(NamedTuple):
    kind: str
    frame: pd.DataFrame


class _Cells(NamedTuple):
    estimate: str = ""
    error: str = ""
    statistic: str = ""


@dataclass(frozen=True)
class _Panel:
    columns: Mapping[str, _Column]  # By the name of the entry. An entry that has none is blank.
    title: str = ""
    last: Sequence[str] = ()  # Terms that come after all others.
    order: Sequence[str] | None = None  # The terms to show, if not all.

    @property
    def kinds(self) -> list[str]:
        return list(dict.fromkeys(column.kind for column in self.columns.values()))

    @property
    def terms(self) -> list[str]:
        found = dict.fromkeys(t for column in self.columns.values() for t in column.frame.index)
        if self.order is not None:
            return [term for term in self.order if term in found]
        return [*(term for term in found if term not in self.last), *self.last]


def wanted_ratios(*, odds_ratios: bool, percent_effects: bool) -> list[str]:
    wanted = {ODDS_RATIOS: odds_ratios, PERCENT_EFFECTS: percent_effects}
    return [kind for kind in wanted if wanted[kind]]


def tabulate(entries: Entries, options: Options) -> Grid:
    panels = [
        _main_panel(entries),
        _ratio_panel(entries, options),
        *(_aggregate_panel(entries, by) for by in AGGREGATED_BY),
        _partial_effects_panel(entries),
    ]
    rows = list(dict.fromkeys(term for panel in panels for term in panel.terms))
    terms = rows_of_terms(entries, set(rows))
    names = [*rows, *terms, *names_in_foot(entries, options.statistics)]
    labels = with_levels(labels_for(names, options.labels, entries), entries)
    shown = kept(rows, terms, options.keep, options.drop, always=panels[0].last)
    if options.keep is not None or options.drop:
        panels = [_with_only(panel, shown, reorder=options.keep is not None) for panel in panels]
    logs = any(_lacks_a_ratio(column, shown) for p in panels for column in p.columns.values())
    panels[1] = _with_only(panels[1], [t for t in panels[1].terms if not is_in_logs(t)])
    panels = _titled([panel for panel in panels if panel.terms])
    level = _level(panels, options.intervals)
    last = foot(
        entries,
        parts=options.foot,
        dropped=rows_for_dropped(entries, terms, set(shown), labels),
        statistics=options.statistics,
        extra_rows=options.extra_rows,
        labels=labels,
    )
    opening = leading_notes(entries, options.notes)
    kinds = {kind for panel in panels for kind in panel.kinds}
    has_errors_row = options.foot is None or "errors" in options.foot
    closing = [
        *(() if has_errors_row else notes.errors_note(entries, labels)),
        *notes.definitions(kinds, stars=options.star_levels, wide=options.wide, logs=logs),
        *notes.explanations(entries, shown, labels, statistics=options.statistics),
        *notes.caveats(entries),
    ]
    if options.wide and panels:
        grid = _wide(entries, panels, labels, options, level)
        return replace(grid, notes=[*opening, *notes.foot_as_notes(last, entries), *closing])
    below = [notes.below_the_estimates(level)] if panels else []
    return replace(
        _long(entries, panels, labels, options, last), notes=[*opening, *below, *closing]
    )


def _with_only(panel: _Panel, shown: Sequence[str], *, reorder: bool = True) -> _Panel:
    return replace(panel, order=shown if reorder else [t for t in panel.terms if t in shown])


def _lacks_a_ratio(column: _Column, shown: Sequence[str]) -> bool:
    own = (term for term in column.frame.index if term in shown)
    return column.kind in RATIOS and any(map(is_in_logs, own))


def _level(panels: Sequence[_Panel], intervals: bool | float) -> float | None:
    """That of the intervals to show: the one that is stated, or else the frames' own."""
    if not isinstance(intervals, bool):
        return intervals
    if not intervals:
        return None
    columns = [column for panel in panels for column in panel.columns.values()]
    levels = [MEASURES[column.kind].level(column.frame) for column in columns]
    distinct = {round(level, 3) for level in levels if level is not None}
    if len(distinct) > 1:
        raise TrilogitError(
            "These estimates have intervals at different levels. State one, as in intervals=0.95."
        )
    return distinct.pop() if distinct else 0.95


def _main_panel(entries: Entries) -> _Panel:
    columns: dict[str, _Column] = {}
    combinations: list[str] = []
    for name, entry in entries.items():
        frame = entry.shown
        if entry.combinations is not None and len(entry.combinations):
            level = entry.measure.level(frame) or 0.95
            frame = pd.concat([frame, MEASURES[COEFFICIENTS].at_level(entry.combinations, level)])
            combinations += list(entry.combinations.index)
        columns[name] = _Column(entry.kind, frame)
    return _Panel(columns, last=list(dict.fromkeys(combinations)))


def _ratio_panel(entries: Entries, options: Options) -> _Panel:
    """Each link gets its own measure, whichever of the two was asked for."""
    wanted = wanted_ratios(odds_ratios=options.odds_ratios, percent_effects=options.percent_effects)
    if not wanted:
        return _Panel({})
    chosen = {name: entry for name, entry in entries.items() if entry.kind == COEFFICIENTS}
    if not chosen or not all(entry.link for entry in chosen.values()):
        raise TrilogitError(
            "Odds ratios and percent effects are computed from coefficients whose link is known. "
            "Pass results, or frames of tidy() with their attrs."
        )
    check_ratios((entry.link for entry in chosen.values()), wanted)
    columns = {}
    for name, entry in chosen.items():
        if kind := ratio_of(entry.link):
            slopes = entry.shown.drop(_INTERCEPT, errors="ignore")  # An intercept is no effect.
            columns[name] = _Column(kind, MEASURES[kind].from_coefficients(slopes))
    return _Panel(columns)


def _aggregate_panel(entries: Entries, by: str) -> _Panel:
    columns = {
        name: _Column(COEFFICIENTS, entry.aggregates[by])
        for name, entry in entries.items()
        if by in entry.aggregates
    }
    return _Panel(columns, title=f"Mean coefficients by {AGGREGATED_BY[by]}")


def _partial_effects_panel(entries: Entries) -> _Panel:
    columns = {
        name: _Column(PARTIAL_EFFECTS, entry.partial_effects)
        for name, entry in entries.items()
        if entry.partial_effects is not None
    }
    return _Panel(columns)


def _titled(panels: Sequence[_Panel]) -> list[_Panel]:
    """Coefficients need no title, unless a panel of ratios could be taken for them."""
    has_ratios = any(kind in RATIOS for panel in panels[1:] for kind in panel.kinds)
    titled = []
    for letter, panel in zip(ascii_uppercase, panels, strict=False):
        title = panel.title or " and ".join(MEASURES[kind].title for kind in panel.kinds)
        title = title.capitalize()
        if has_ratios:
            title = f"Panel {letter}: {title}"
        elif panel is panels[0] and COEFFICIENTS in panel.kinds:
            title = ""
        titled.append(replace(panel, title=title))
    return titled


def _cells(column: _Column | None, options: Options) -> dict[str, _Cells]:
    """By term."""
    if column is None:
        return {}
    measure, frame, digits = MEASURES[column.kind], column.frame, options.digits
    # The paper tests an odds ratio by the delta method, which can contradict its interval. Only
    # the paper's layout prints that statistic, so only there do the stars follow it.
    if column.kind == ODDS_RATIOS and not options.wide:
        frame = frame.assign(p_value=measure.coefficient_p_values(frame))
    if not isinstance(options.intervals, bool):
        frame = measure.at_level(frame, options.intervals)
    cells = {}
    for term, row in frame.iterrows():
        if column.kind in RATIOS and is_in_logs(str(term)):
            continue
        stars = "*" * sum(row["p_value"] < level for level in options.star_levels)
        form = "{}" + measure.sign + stars
        error = number(row["std_error"], digits, scale=0, form="{}" if options.wide else "({})")
        if options.intervals:
            error = interval(row["conf_low"], row["conf_high"], digits, scale=row["std_error"])
        cells[term] = _Cells(
            estimate=number(row["estimate"], digits, scale=row["std_error"], form=form),
            error=error,
            statistic=number(row["statistic"], digits),
        )
    return cells


def _long(
    entries: Entries,
    panels: Iterable[_Panel],
    labels: Mapping[str, str],
    options: Options,
    foot: Sequence[Row],
) -> Grid:
    """A column for each entry, and two rows for each term."""
    sections = []
    for panel in panels:
        columns = [_cells(panel.columns.get(name), options) for name in entries]
        rows = []
        for term in panel.terms:
            found = [column.get(term, _Cells()) for column in columns]
            rows.append([labels.get(term, term), *(cells.estimate for cells in found)])
            rows.append(["", *("" if cells.estimate == DASH else cells.error for cells in found)])
        sections.append(Section(rows, panel.title))
    if foot:
        sections.append(Section(foot, unbroken=True))
    header = ["", *(entry.heading(name) for name, entry in entries.items())]
    groups = [entry.group for entry in entries.values()]
    spans = [(group, len(list(run))) for group, run in groupby(groups)] if any(groups) else []
    return Grid(header, sections, spans=spans)


def _wide(
    entries: Entries,
    panels: Sequence[_Panel],
    labels: Mapping[str, str],
    options: Options,
    level: float | None,
) -> Grid:
    """The paper's layout: a column for each entry and term, and three rows for each panel."""
    terms: dict[str, list[str]] = {}
    shown = dict.fromkeys(term for panel in panels for term in panel.terms)
    for name in entries:
        frames = [panel.columns[name].frame for panel in panels if name in panel.columns]
        own = dict.fromkeys(term for frame in frames for term in frame.index)
        in_order = own if options.keep is None else shown
        if chosen := [term for term in in_order if term in own and term in shown]:
            terms[name] = chosen
    below = "Std. error" if level is None else f"{100 * level:g}% interval"
    sections = []
    for panel in panels:
        found = []
        for name in terms:
            column = _cells(panel.columns.get(name), options)
            found += [column.get(term, _Cells()) for term in terms[name]]
        rows = zip(("Estimate", below, "z-statistic"), *found, strict=True)
        sections.append(Section(list(rows), panel.title, unbroken=True))
    header = ["", *(labels.get(term, term) for own in terms.values() for term in own)]
    heads = {name: [entry.group, entry.heading(name)] for name, entry in entries.items()}
    spans = [(": ".join(filter(None, heads[name])), len(own)) for name, own in terms.items()]
    return Grid(header, sections, spans=spans)

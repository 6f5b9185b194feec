"""Estimates with their intervals: terms below each other, and `i()` terms as event studies."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import special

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
from trilogit._errors import TrilogitError, listing
from trilogit._helpers.options import texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_WIDTH, _TALLEST = 6.5, 9.0  # Inches: the text block of a page.
_MEASURES = {
    COEFFICIENTS: "Coefficient",
    ODDS: "Odds ratio",
    PERCENT: "Effect in percent",
    PARTIAL: "Average partial effect",
}
_MARKERS = "osD^vP<>X"
Styles = dict[str, dict[str, Any]]  # By heading, which is one series in all panels.


@dataclass
class _Panel:
    """Estimates on one scale."""

    title: str
    kind: str
    series: dict[str, Entry] = field(default_factory=dict)

    @property
    def null(self) -> float:
        return float(self.kind == ODDS)

    @property
    def measure(self) -> str:
        levels = {_level(entry) for entry in self.series.values()} - {""}
        return (
            f"{_MEASURES[self.kind]}, with its {levels.pop() if len(levels) == 1 else ''}interval"
        )

    def has(self, study: str) -> bool:
        return any(study in _studies(entry) for entry in self.series.values())

    def shifts(self, spread: float) -> np.ndarray:
        count = len(self.series)
        return (np.arange(count) - (count - 1) / 2) * spread / count


def plot(
    results: Estimates,
    *,
    labels: Mapping[str, str] | None = None,
    terms: str | Sequence[str] | None = None,
    notes: str | Sequence[str] = (),
) -> "Figure":
    """A matplotlib figure of estimates with their intervals.

    An `i()` term is drawn as an event study: along its levels, with the reference at zero. Each
    group of headings, and each kind of estimate, has a panel of its own.

    Args:
        results: As in `table`.
        labels: Text to show instead of a term's name, or of a whole `i()` term's.
        terms: The terms to draw, if not all. An `i()` term goes by its text in the formula.
        notes: Text to put above the figure.
    """
    entries = entries_of(results)
    try:
        from matplotlib import pyplot
    except ImportError:
        raise TrilogitError("Plots need matplotlib. Run: pip install matplotlib") from None
    names = term_labels(entries, labels, [term for e in entries.values() for term in _studies(e)])
    plain, studies = _choose(entries, terms)
    panels, styles = _panels(entries)
    across = min(len(panels), 3)
    lines = [panels[start : start + across] for start in range(0, len(panels), across)]
    # Rows of axes for the plain terms, whose study is "", and then for each event study.
    rows = [(study, line) for study in [""] * bool(plain) + studies for line in lines]
    listed = 0.9 + len(plain) * (0.2 + 0.14 * max(len(panel.series) for panel in panels))
    heights = [2.8 if study else min(listed, _TALLEST - 1) for study, _ in rows]
    figure, grid = pyplot.subplots(
        len(rows),
        across,
        figsize=(_WIDTH, min(0.6 + sum(heights), _TALLEST)),
        height_ratios=heights,
        layout="constrained",
        squeeze=False,
    )
    inches = figure.get_figheight() * heights[0] / sum(heights) - 1
    handles: dict[str, Any] = {}
    for (study, line), row in zip(rows, grid, strict=True):
        for axes, panel in zip_longest(row, line):
            if panel is None or (study and not panel.has(study)):
                axes.remove()
                continue
            measure = panel.measure.replace(", ", ",\n" if study or across > 1 else ", ")
            if study:
                handles |= _event_study(axes, panel, study, styles, 12 // across)
                axes.set_ylabel(measure)
            else:
                handles |= _terms(axes, panel, plain, styles)
                _name_terms(axes, [names[t] if axes is row[0] else "" for t in plain], inches)
                axes.set_xlabel(measure)
                axes.locator_params(axis="x", nbins=9 // across)
            title = ": ".join(filter(None, [panel.title, study and names[study]]))
            axes.set_title(textwrap.fill(title, 66 // across), size="medium", parse_math=False)
            axes.spines[["top", "right"]].set_visible(False)
    _legend(figure, {name: handles[name] for name in styles if name in handles})
    _note(figure, " ".join(leading_notes(entries, notes)))
    return figure


def _studies(entry: Entry) -> dict[str, Any]:
    """The `i()` terms of which the frame has a column."""
    return {
        term: study
        for term, study in entry.levels.items()
        if entry.tidy.index.isin(study["columns"]).any()
    }


def _choose(
    entries: Mapping[str, Entry], chosen: str | Sequence[str] | None
) -> tuple[list[str], list[str]]:
    """The plain terms, and the event studies."""
    columns, plain = [], []
    studies: list[str] = []
    for entry in entries.values():
        found = _studies(entry)
        inside = {column for study in found.values() for column in study["columns"]}
        columns += list(entry.tidy.index)
        plain += [term for term in entry.tidy.index if term not in inside]
        studies += found
    if chosen is not None:
        spelt = {study.replace(" ", ""): study for study in studies}
        chosen = texts("terms", chosen)
        plain = [term for term in chosen if term.replace(" ", "") not in spelt]
        if not chosen or not set(columns).issuperset(plain):
            known = dict.fromkeys([*studies, *columns])
            raise TrilogitError(f"terms must be among {listing(known, 20)}, not {chosen}.")
        studies = [spelt[term.replace(" ", "")] for term in chosen if term not in plain]
    return list(dict.fromkeys(plain)), list(dict.fromkeys(studies))


def _panels(entries: Mapping[str, Entry]) -> tuple[list[_Panel], Styles]:
    panels: dict[tuple[str, str], _Panel] = {}
    styles: Styles = {}
    for name, entry in entries.items():
        panel = panels.setdefault((entry.group, entry.kind), _Panel(entry.group, entry.kind))
        panel.series[entry.heading(name)] = entry
        style = {"fmt": _MARKERS[len(styles) % len(_MARKERS)], "color": f"C{len(styles)}"}
        styles.setdefault(entry.heading(name), {**style, "markersize": 4})
    return list(panels.values()), styles


def _level(entry: Entry) -> str:
    """The level of the intervals, from their width: a frame may have been made with any."""
    shift = 100.0 * (entry.kind == PERCENT)
    estimate, high = entry.tidy["estimate"] + shift, entry.tidy["conf_high"] + shift
    with np.errstate(all="ignore"):
        margin = (
            estimate * np.log(high / estimate) if entry.kind in (ODDS, PERCENT) else high - estimate
        )
        levels = (200 * special.ndtr(margin / entry.tidy["std_error"]) - 100).dropna()
    return f"{levels.median():.3g}% " if len(levels) else ""


def _margins(tidy: pd.DataFrame) -> np.ndarray:
    return np.array([tidy["estimate"] - tidy["conf_low"], tidy["conf_high"] - tidy["estimate"]])


def _shorten(label: str, count: int) -> str:
    """Many terms leave no room for a second line."""
    lines = textwrap.wrap(label, 32) if len(label) > 32 else [label]
    if len(lines) <= (3 if count < 8 else 2 if count < 20 else 1):
        return "\n".join(lines)
    return label if len(label) <= 40 else f"{label[:20]}…{label[-19:]}"


def _name_terms(axes: "Axes", labels: list[str], inches: float) -> None:
    size = min(10.0, max(3.0, 55 * inches / len(labels)))
    shown = [_shorten(label, len(labels)) for label in labels]
    axes.set_yticks(range(len(labels)), shown, parse_math=False, size=size)


def _terms(axes: "Axes", panel: _Panel, terms: list[str], styles: Styles) -> dict[str, Any]:
    handles = {}
    for (name, entry), shift in zip(panel.series.items(), panel.shifts(0.75), strict=True):
        tidy, places = entry.tidy.reindex(terms), np.arange(len(terms)) + shift
        values = tidy["estimate"].to_numpy()
        handles[name] = axes.errorbar(values, places, xerr=_margins(tidy), **styles[name])
        for place in places[tidy["estimate"].isna() & tidy.index.isin(entry.tidy.index)]:
            colour = styles[name]["color"]
            axes.text(panel.null, place, " not identified", va="center", size=7, color=colour)
    axes.axvline(panel.null, color="0.6", linewidth=0.8, zorder=0)
    axes.set_ylim(len(terms) - 0.5, -0.5)
    return handles


def _event_study(
    axes: "Axes", panel: _Panel, term: str, styles: Styles, ticks: int
) -> dict[str, Any]:
    studies = {name: e.levels[term] for name, e in panel.series.items() if term in _studies(e)}
    longest_first = sorted(studies.values(), key=lambda study: -len(study["levels"]))
    levels = list(dict.fromkeys(level for study in longest_first for level in study["levels"]))
    numeric = all(isinstance(level, Real) and not isinstance(level, bool) for level in levels)
    levels = sorted(levels) if numeric else levels
    places = {level: float(level if numeric else rank) for rank, level in enumerate(levels)}
    step = min(np.diff(list(places.values())), default=1.0)
    handles = {}
    for (name, entry), shift in zip(panel.series.items(), panel.shifts(0.5 * step), strict=True):
        if name not in studies:
            continue
        columns = studies[name]["columns"]
        tidy = entry.tidy.reindex([column or "" for column in columns])
        tidy.loc[[c is None for c in columns], ["estimate", "conf_low", "conf_high"]] = panel.null
        along = np.array([places[level] for level in studies[name]["levels"]]) + shift
        values = tidy["estimate"].to_numpy()
        handles[name] = axes.errorbar(along, values, yerr=_margins(tidy), **styles[name])
        for place in along[tidy["estimate"].isna() & tidy.index.isin(entry.tidy.index)]:
            text = {"ha": "center", "va": "bottom", "rotation": 90, "size": 7}
            axes.text(place, panel.null, " not identified", text, color=styles[name]["color"])
        for level, column in zip(studies[name]["levels"], columns, strict=True):
            if column is None:
                axes.axvline(places[level], color="0.8", linewidth=0.8, linestyle=":", zorder=0)
    axes.axhline(panel.null, color="0.6", linewidth=0.8, zorder=0)
    marked = levels[:: math.ceil(len(levels) / ticks)] if numeric or len(levels) > 40 else levels
    words = [f"{level:.10g}" if numeric else str(level) for level in marked]
    axes.set_xticks([places[level] for level in marked], words, parse_math=False)
    if sum(map(len, words)) > 5 * ticks:
        axes.tick_params(axis="x", labelrotation=90)
    axes.set_xlim(min(places.values()) - 0.6 * step, max(places.values()) + 0.6 * step)
    axes.set_xlabel(longest_first[0]["variable"], parse_math=False)
    return handles


def _legend(figure: "Figure", handles: Mapping[str, Any]) -> None:
    names = [textwrap.fill(name, 60) for name in handles]
    columns = max(1, min(len(names), 4, 76 // (8 + max(map(len, names)))))
    legend = figure.legend(
        list(handles.values()), names, loc="outside lower center", ncols=columns, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def _note(figure: "Figure", note: str) -> None:
    """Matplotlib wraps it. While it does, it takes dollar signs for mathematics unless escaped."""
    style: dict[str, Any] = {"size": "small", "wrap": True, "parse_math": True}
    if len(figure.axes) == 1:
        title = "\n".join(filter(None, [note, figure.axes[0].get_title()]))
        figure.axes[0].set_title(title.replace("$", r"\$"), **style)
    elif note:
        figure.suptitle(note.replace("$", r"\$"), **style)

"""Draws terms below each other, each with its interval."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from trilogit._display.plots.panel import NULL_LINE, Handles, Panel, margins, shifts

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_terms(axes: "Axes", panel: Panel, terms: Sequence[str]) -> Handles:
    handles, null = {}, panel.measure.null
    for series, shift in zip(panel.series, shifts(len(panel.series), 0.75), strict=True):
        entry = series.entry
        known = entry.shown.combine_first(
            entry.tidy
        )  # The average, and any cell that is asked for.
        rows, places = known.reindex(terms), np.arange(len(terms)) + shift
        estimates = rows["estimate"].to_numpy()
        handles[series.heading] = axes.errorbar(
            estimates, places, xerr=margins(rows), **series.style
        )
        for place in places[np.isnan(estimates) & rows.index.isin(known.index)]:
            axes.text(null, place, " not identified", va="center", size=7, color=series.colour)
    axes.axvline(null, **NULL_LINE)
    axes.set_ylim(len(terms) - 0.5, -0.5)
    return handles


def name_terms(axes: "Axes", labels: Sequence[str], inches: float) -> None:
    """In a font in which they all fit into this height."""
    points = min(10.0, max(3.0, 55 * inches / len(labels)))
    most_lines = 3 if len(labels) < 8 else 2 if len(labels) < 20 else 1
    shown = [_shortened(label, most_lines) for label in labels]
    axes.set_yticks(range(len(labels)), shown, parse_math=False, size=points)


def _shortened(label: str, most_lines: int) -> str:
    lines = textwrap.wrap(label, 32) if len(label) > 32 else [label]
    if len(lines) <= most_lines:
        return "\n".join(lines)
    return label if len(label) <= 40 else f"{label[:20]}…{label[-19:]}"

"""Draws counterfactuals: countries below each other, and a panel for each outcome."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from trilogit._display.equilibria import Countries, Frames, Outcomes, choose
from trilogit._display.plots.figure import new_figure
from trilogit._display.plots.page import TALLEST, WIDTH, add_legend, add_note, finish
from trilogit._display.plots.panel import NULL_LINE, Handles, margins, shifts, style_of
from trilogit._display.plots.terms import name_terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw(
    frames: Frames,
    *,
    countries: Countries,
    outcomes: Outcomes,
    labels: Mapping[str, str] | None,
    notes: str | Sequence[str],
) -> "Figure":
    shown = choose(frames, countries, outcomes, labels, usual=["exports", "welfare"])
    count, across = len(shown.countries), len(shown.outcomes)
    height = min(1.6 + count * (0.12 + 0.1 * len(frames)), TALLEST)
    figure, (row,) = new_figure(1, across, figsize=(WIDTH, height), sharey=True)
    meaning = "Change in percent" + (f", with {shown.intervals}" if shown.intervals else "")
    handles: Handles = {}
    for axes, outcome in zip(row, shown.outcomes, strict=True):
        for k, (heading, shift) in enumerate(zip(frames, shifts(len(frames), 0.75), strict=True)):
            values, places = shown.values(heading, outcome), np.arange(count) + shift
            handles[heading] = axes.errorbar(
                values["estimate"].to_numpy(), places, xerr=margins(values), **style_of(k)
            )
        axes.axvline(0, **NULL_LINE)
        axes.grid(axis="y", color="0.93", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.locator_params(axis="x", nbins=max(10 // across, 2))
        axes.set_xlabel(textwrap.fill(meaning, 80 // across))
        finish(axes, [shown.labels[outcome]], across)
    row[0].set_ylim(count - 0.5, -0.5)
    name_terms(row[0], [shown.labels[country] for country in shown.countries], height - 1)
    if any(frames):
        add_legend(figure, handles)
    add_note(figure, " ".join(filter(None, [*shown.leading_notes(notes), shown.selection])))
    return figure

"""The coefficient plot."""

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from trilogit._display.entries import Entry, entries_of, term_labels
from trilogit._display.wording import SIMULATED
from trilogit._errors import TrilogitError
from trilogit._result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(results: Mapping[str, Result], *, labels: Mapping[str, str] | None = None) -> "Figure":
    """A matplotlib figure of the coefficients with their 95% intervals. Arguments as in `table`."""
    return draw(entries_of(results), labels)


def draw(
    entries: Mapping[str, Entry],
    labels: Mapping[str, str] | None = None,
    note: str = "",
) -> "Figure":
    try:
        from matplotlib import pyplot
    except ImportError:
        raise TrilogitError("Plots need matplotlib. Run: pip install matplotlib") from None
    terms = term_labels(entries, labels)
    height = 1.5 + len(terms) * (0.2 + 0.14 * len(entries))
    figure, axes = pyplot.subplots(figsize=(6.5, height), layout="constrained")
    shifts = (np.arange(len(entries)) - (len(entries) - 1) / 2) * 0.75 / len(entries)
    handles: list[Any] = []
    for entry, shift, marker in zip(entries.values(), shifts, cycle("osD^vP<>X"), strict=False):
        tidy, places = entry.tidy.reindex(list(terms)), np.arange(len(terms)) + shift
        margins = [tidy["estimate"] - tidy["conf_low"], tidy["conf_high"] - tidy["estimate"]]
        bars = axes.errorbar(
            tidy["estimate"].to_numpy(), places, xerr=np.array(margins), fmt=marker, markersize=4
        )
        handles.append(bars)
        for place in places[tidy["estimate"].isna() & tidy.index.isin(entry.tidy.index)]:
            colour = bars[0].get_color()
            axes.text(0, place, " not identified", va="center", size="x-small", color=colour)
    axes.axvline(0, color="0.6", linewidth=0.8, zorder=0)
    axes.set_yticks(range(len(terms)), list(terms.values()), parse_math=False)
    axes.set_ylim(len(terms) - 0.5, -0.5)
    axes.set_xlabel("Coefficient, with its 95% interval")
    axes.spines[["top", "right"]].set_visible(False)
    legend = figure.legend(
        handles,
        list(entries),
        loc="outside lower center",
        ncols=min(len(entries), 4),
        frameon=False,
    )
    for text in legend.get_texts():
        text.set_parse_math(False)
    simulated = SIMULATED if any(entry.simulated for entry in entries.values()) else ""
    axes.set_title(note or simulated, size="small", parse_math=False, wrap=True)
    return figure

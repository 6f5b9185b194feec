"""The series that share a pair of axes, and how each of them looks."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._display.entries import Entries
from trilogit._display.entry import Entry
from trilogit._display.measures import Measure

_MARKERS = "osD^vP<>X"
NULL_LINE: dict[str, Any] = {"color": "0.6", "linewidth": 0.8, "zorder": 0}
Handles = dict[str, Any]  # What was drawn, by heading, for the legend.


@dataclass(frozen=True)
class Series:
    heading: str
    entry: Entry
    number: int  # One heading has one colour and marker in all panels.

    @property
    def colour(self) -> str:
        return f"C{self.number}"

    @property
    def style(self) -> dict[str, Any]:
        return style_of(self.number)


def style_of(number: int) -> dict[str, Any]:
    return {"fmt": _MARKERS[number % len(_MARKERS)], "color": f"C{number}", "markersize": 4}


@dataclass
class Panel:
    """Estimates on one scale."""

    title: str
    measure: Measure
    series: list[Series] = field(default_factory=list)

    def axis_label(self, *, two_lines: bool) -> str:
        found = [self.measure.level(series.entry.tidy) for series in self.series]
        levels = {f"{100 * level:.3g}%" for level in found if level is not None}
        interval = f"{levels.pop()} interval" if len(levels) == 1 else "interval"
        gap = "\n" if two_lines else " "
        return f"{self.measure.singular},{gap}with its {interval}"


def panels_of(entries: Entries) -> list[Panel]:
    """One for each group of headings and each kind of estimate."""
    panels: dict[tuple[str, str], Panel] = {}
    numbers: dict[str, int] = {}
    for name, entry in entries.items():
        heading = entry.heading(name)
        panel = panels.setdefault((entry.group, entry.kind), Panel(entry.group, entry.measure))
        panel.series.append(Series(heading, entry, numbers.setdefault(heading, len(numbers))))
    return list(panels.values())


def shifts(count: int, spread: float) -> Floats:
    """They set the points of several series side by side, within this spread."""
    return (np.arange(count) - (count - 1) / 2) * spread / count


def margins(rows: pd.DataFrame) -> Floats:
    """From each estimate to the two ends of its interval."""
    return np.array([rows["estimate"] - rows["conf_low"], rows["conf_high"] - rows["estimate"]])

"""Event studies: the estimates of an i() or staggered() term, drawn along their levels."""

import math
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from trilogit._display.entry import AGGREGATED_BY, Entry
from trilogit._display.notes import POOLED, PRETREND
from trilogit._display.plots.panel import NULL_LINE, Handles, Panel, margins, shifts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Level = Any  # A number or a text.
_RING: dict[str, Any] = {"markersize": 9, "markerfacecolor": "none", "markeredgewidth": 0.8}
_FAR = 100  # A reference beyond the estimates by this many steps is a code, such as -1000.


@dataclass(frozen=True)
class Study:
    variable: str  # What the levels are of.
    levels: Sequence[Level]  # In order, with the references.
    references: Sequence[Level]
    estimates: Mapping[Level, pd.Series]  # A row like those of `tidy` for the other levels.
    terms: Sequence[str]  # The entry's rows that the study stands for.
    pooled: Mapping[Level, str] = field(default_factory=dict)  # The labels of a window's ends.
    pretrend: str | None = None

    def rows(self, levels: Sequence[Level], null: float) -> pd.DataFrame:
        """The estimates and intervals at these levels."""
        columns = ["estimate", "conf_low", "conf_high"]
        values = [
            [null] * 3 if level in self.references else self.estimates[level][columns].tolist()
            for level in levels
        ]
        return pd.DataFrame(values, columns=columns, dtype=float)


def studies_of(entry: Entry) -> dict[str, Study]:
    """By the name of the term."""
    studies = {
        term: _of_indicators(entry.tidy, described)
        for term, described in entry.levels.items()
        if entry.tidy.index.isin(described["columns"]).any()
    }
    staggered = entry.staggered or {"term": "staggered()", "reference": None}
    if entry.aggregate in AGGREGATED_BY:
        by = str(entry.aggregate)
        pooled = {_as_number(event): label for event, label in entry.pooled.items()}
        ends = {f"{by}::{label}": event for event, label in pooled.items()}
        means = entry.tidy.rename(
            index=lambda term: ends.get(term, _as_number(term.removeprefix(f"{by}::")))
        )
        reference = staggered["reference"] if by == "event" else None
        name = staggered["term"] if by == "event" else f"{staggered['term']} by {by}"
        study = _of_means(means, by, reference, terms=list(entry.tidy.index))
        studies[name] = replace(
            study, pooled=pooled, pretrend=entry.pretrend if by == "event" else None
        )
    elif entry.has_cells:
        means, name = entry.means(staggered["events"]), staggered["term"]
        study = _of_means(means, "event", staggered["reference"], terms=[name])
        pooled = {float(event): label for event, label in staggered.get("pooled", {}).items()}
        studies[name] = replace(study, pooled=pooled, pretrend=entry.pretrend)
    return studies


def _of_indicators(tidy: pd.DataFrame, described: Mapping[str, Any]) -> Study:
    # JSON has no infinity, so such a level is stored as text.
    levels = [float(level) if level in ("inf", "-inf") else level for level in described["levels"]]
    columns = dict(zip(levels, described["columns"], strict=True))
    present = {level: column for level, column in columns.items() if column in tidy.index}
    references = [level for level, column in columns.items() if column is None]
    return Study(
        variable=described["variable"],
        levels=[level for level in levels if level in present or level in references],
        references=references,
        estimates={level: tidy.loc[column] for level, column in present.items()},
        terms=list(present.values()),
    )


def _of_means(means: pd.DataFrame, by: str, reference: int | None, terms: list[str]) -> Study:
    estimates = dict(means.iterrows())
    references = [] if reference is None or reference in estimates else [reference]
    return Study(
        variable=AGGREGATED_BY[by].capitalize(),
        levels=[*references, *estimates],
        references=references,
        estimates=estimates,
        terms=terms,
    )


def _as_number(text: str) -> Level:
    try:
        return float(text)
    except ValueError:
        return text


def _is_number(level: Level) -> bool:
    return isinstance(level, Real) and not isinstance(level, bool)


def _step(places: Sequence[float]) -> float:
    return min(np.diff(sorted(places)), default=1.0)


def _places(studies: Sequence[Study]) -> dict[Level, float]:
    """Where each level lies on the axis, in order. Numbers keep their gaps."""
    longest_first = sorted(studies, key=lambda study: -len(study.levels))
    levels = list(dict.fromkeys(level for study in longest_first for level in study.levels))
    if not all(map(_is_number, levels)):
        return {level: float(rank) for rank, level in enumerate(levels)}

    estimated = {level for study in studies for level in study.estimates}
    finite = [level for level in levels if math.isfinite(level)] or [0.0]
    window = [level for level in finite if level in estimated] or finite
    step = _step(window) if len(window) > 1 else _step(finite)
    # Those who are never treated have a reference of their own, which is no period.
    reach = max(_FAR * step, max(window) - min(window))
    near = [level for level in finite if min(window) - reach <= level <= max(window) + reach]
    places = {level: float(level) for level in near if level in levels}
    # An infinite level that has an estimate stands apart, beyond the others.
    if -math.inf in estimated:
        places[-math.inf] = min(near) - 2 * step
    if math.inf in estimated:
        places[math.inf] = max(near) + 2 * step
    return dict(sorted(places.items()))


def draw_event_study(axes: "Axes", panel: Panel, term: str, most_ticks: int) -> Handles:
    """Nothing is drawn or returned if no series of the panel has the term."""
    found = [(series, studies_of(series.entry).get(term)) for series in panel.series]
    drawn = [(series, study) for series, study in found if study is not None]
    if not drawn:
        return {}
    places = _places([study for _, study in drawn])
    step, null = _step(list(places.values())), panel.measure.null
    handles = {}
    for (series, study), shift in zip(drawn, shifts(len(drawn), 0.5 * step), strict=True):
        levels = [level for level in places if level in study.levels]
        rows = study.rows(levels, null)
        along = np.array([places[level] for level in levels]) + shift
        estimates = rows["estimate"].to_numpy()
        handles[series.heading] = axes.errorbar(
            along, estimates, yerr=margins(rows), **series.style
        )
        for place in along[np.isnan(estimates)]:
            upright = {"ha": "center", "va": "bottom", "rotation": 90, "size": 7}
            axes.text(place, null, " not identified", upright, color=series.colour)
        ends = np.isin(levels, list(study.pooled)) if study.pooled else np.zeros(len(levels), bool)
        if ends.any():
            axes.plot(along[ends], estimates[ends], "o", color=series.colour, **_RING)
        for level in places.keys() & study.references:
            axes.axvline(places[level], color="0.8", linewidth=0.8, linestyle=":", zorder=0)
    axes.axhline(null, **NULL_LINE)
    _mark_levels(axes, places, most_ticks, _shared_ends([study for _, study in drawn]))
    axes.set_xlim(min(places.values()) - 0.6 * step, max(places.values()) + 0.6 * step)
    axes.set_xlabel(drawn[0][1].variable, parse_math=False)
    _write_below(axes, {series.heading: study for series, study in drawn}, 8 * most_ticks)
    return handles


def _shared_ends(studies: Sequence[Study]) -> dict[Level, str]:
    """A tick says that a level is pooled only if that holds in each series that has the level."""
    return {
        level: label
        for study in studies
        for level, label in study.pooled.items()
        if all(other.pooled.get(level) == label for other in studies if level in other.levels)
    }


def _write_below(axes: "Axes", studies: Mapping[str, Study], characters: int) -> None:
    tests = {name: study.pretrend for name, study in studies.items() if study.pretrend}
    each = [test if len(studies) == 1 else f"{test} ({name})" for name, test in tests.items()]
    lines = [f"{PRETREND}: {'; '.join(each)}."] if each else []
    if any(study.pooled for study in studies.values()):
        lines.append(POOLED.replace("The ends", "The ringed ends"))
    if lines:
        text = "\n".join(textwrap.fill(line, characters) for line in lines)
        style: dict[str, Any] = {"ha": "center", "va": "top", "size": 8, "parse_math": False}
        axes.annotate(text, (0.5, 0), (0, -4), axes.xaxis.label, "offset points", **style)


def _mark_levels(
    axes: "Axes", places: Mapping[Level, float], most_ticks: int, pooled: Mapping[Level, str]
) -> None:
    levels = list(places)
    numeric = all(map(_is_number, levels))
    if numeric or len(levels) > 40:  # Texts cannot be told from their neighbours, so keep them.
        every = math.ceil(len(levels) / most_ticks)
        first = levels.index(0) % every if 0 in levels else 0
        infinite = [level for level in levels if level in (-math.inf, math.inf)]
        chosen = {*levels[first::every], *infinite, *pooled}
        levels = [level for level in levels if level in chosen]
    words = [pooled.get(level, f"{level:.10g}" if numeric else str(level)) for level in levels]
    axes.set_xticks([places[level] for level in levels], words, parse_math=False)
    if sum(map(len, words)) > 5 * most_ticks:
        axes.tick_params(axis="x", labelrotation=90)

"""The plots of estimates."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import trilogit
from trade_study.common.errors import StudyError
from trade_study.outputs import side_by_side
from trade_study.outputs.figures import draw_off_screen
from trade_study.outputs.plain import distinct
from trade_study.outputs.stored import Stored, set_labels
from trade_study.outputs.tables import Frames

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_PANELS = 6


def _plot(
    frames: Frames, shown: Sequence[Stored], labels: dict[str, str] | None = None, note: str = ""
) -> "Figure":
    draw_off_screen()
    if labels is None:
        set_labels(frames, shown)
    notes = distinct([*(stored.caveat for stored in shown), note])
    return trilogit.plot(frames, labels=labels, notes=notes)


def _require_estimates(stored: Stored) -> None:
    if stored.skipped:
        raise StudyError(f"'{stored.folder.name}' has nothing to plot: {stored.skipped}")


def _first(items: Sequence[Any], what: str) -> tuple[Sequence[Any], str]:
    """Those that get a panel, and a note if that is not all."""
    note = f"The first {_MOST_PANELS} of {len(items)} {what}." * (len(items) > _MOST_PANELS)
    return items[:_MOST_PANELS], note


def coefficients_plot(stored: Stored) -> "Figure":
    _require_estimates(stored)
    return _across_sectors(stored) if stored.by_sector else _plot(stored.estimates(), [stored])


def _across_sectors(stored: Stored) -> "Figure":
    """A panel for each term."""
    rows = stored.shown().reset_index()
    terms, note = _first(stored.main_terms(), "terms")
    chosen = rows[rows["term"].isin(terms)].groupby(["term", "estimator"], sort=False)
    frames = {
        (stored.label(term), estimator): stored.described(own.set_index("sector"), estimator)
        for (term, estimator), own in chosen
    }
    return _plot(frames, [stored], labels={}, note=note)


def event_study_plot(stored: Stored) -> "Figure":
    _require_estimates(stored)
    frames = stored.event_studies()
    panels, note = _first(list(dict.fromkeys(heading[:-1] for heading in frames)), "sectors")
    term = stored.facts["estimators"]["uncorrected"]["staggered"]["term"]
    chosen = {heading: frame for heading, frame in frames.items() if heading[:-1] in panels}
    return _plot(chosen, [stored], labels={term: stored.label(term)}, note=note)


def robustness_plot(shown: Sequence[Stored]) -> "Figure":
    columns = side_by_side.on_the_baselines_scale(shown)
    frames = zip(side_by_side.titles(columns), (stored.final() for stored in columns), strict=True)
    return _plot(dict(frames), columns)


def margins_plot(margins: Sequence[Stored]) -> "Figure":
    return _plot(side_by_side.margins_frames(margins), margins)

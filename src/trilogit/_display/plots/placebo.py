"""The statistics of a placebo's draws, with the real one among them."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from trilogit._display.plots.figure import new_figure
from trilogit._errors import TrilogitError
from trilogit._formula.names import matching_names
from trilogit._helpers.options import texts
from trilogit._record.placebo import CRITICAL, KIND, Placebo
from trilogit._words import SIMULATED

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_BARS = 48


def is_placebo(given: object) -> bool:
    """The record, or the frame of its draws."""
    is_frame = isinstance(given, pd.DataFrame) and given.attrs.get("kind") == KIND
    return is_frame or isinstance(given, Placebo)


def plot_placebo(
    given: object, labels: Mapping[str, str] | None, notes: str | Sequence[str]
) -> "Figure":
    placebo = given if isinstance(given, Placebo) else Placebo.from_frame(given)
    stored = given.attrs.get("labels") if isinstance(given, pd.DataFrame) else None
    name = _label(placebo.term, stored or {}, labels or {})
    statistics = placebo.draws["statistic"].dropna().to_numpy()
    # The critical values are edges of the bars, so that no bar is on both sides of one.
    reach = max(np.abs(statistics).max(), 1.5 * CRITICAL)
    width = CRITICAL / np.clip(_MOST_BARS * CRITICAL // (2 * reach), 1, 5)
    count = int(np.ceil(reach / width))
    edges = width * np.arange(-count, count + 1)
    significant = np.abs(statistics) > CRITICAL

    figure, grid = new_figure(1, 1, figsize=(6.5, 3.8))
    axes = grid[0, 0]
    axes.hist(
        [statistics[~significant], statistics[significant]],
        edges,
        stacked=True,
        color=["0.78", "0.4"],
        label=["Placebos", f"Significant at 5% ({placebo.rejection_rate:.1%} of them)"],
    )
    for edge in (-CRITICAL, CRITICAL):
        axes.axvline(edge, color="0.4", linestyle=":", linewidth=1)
    real = f"Real estimate (p = {placebo.p_value:.3f})"
    axes.axvline(placebo.statistic, color="#D55E00", linewidth=2, label=real)
    axes.set_xlabel(textwrap.fill(f"z statistic (errors: {placebo.errors})", 80), parse_math=False)
    axes.set_ylabel("Draws")
    axes.yaxis.get_major_locator().set_params(integer=True)
    axes.spines[["top", "right"]].set_visible(False)
    above = " ".join([*[SIMULATED] * placebo.simulated, *texts("notes", notes)])
    title = [
        *textwrap.wrap(above, 80),
        *textwrap.wrap(f"{len(statistics):,} placebos of {name}", 80),
    ]
    axes.set_title("\n".join(title), size="medium", parse_math=False)
    figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="small")
    return figure


def _label(term: str, stored: Mapping[str, str], labels: Mapping[str, str]) -> str:
    """Each of `labels` must apply. Those that were stored with the draws need not."""
    if not isinstance(labels, Mapping) or not all(matching_names(str(t), [term]) for t in labels):
        raise TrilogitError(f"labels may name only this placebo's term, as in {{'{term}': 'RTA'}}.")
    every = [*stored.items(), *labels.items()]
    return [term, *(str(label) for text, label in every if matching_names(str(text), [term]))][-1]

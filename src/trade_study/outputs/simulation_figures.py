"""The paper's three figures."""

from collections.abc import Callable

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from scipy import stats

from trade_study.simulation.chunks import TABLE_DESIGN, figure_sizes

_STYLES = ("-", "--", ":")
_SIDE = 5  # N and T in the Hessians.


def _pair(note: str, height: float = 3.2) -> tuple[Figure, Axes, Axes]:
    figure = Figure(figsize=(7.5, height), layout="constrained")
    figure.supxlabel(note, size="small")
    left, right = figure.subplots(1, 2)
    return figure, left, right


def _densities(
    axes: Axes, draws: pd.DataFrame, design: str, rate: Callable[[int], float], name: str
) -> None:
    draws = draws[draws["design"] == design]
    for n, style in zip(figure_sizes(list(draws["n"].unique())), _STYLES, strict=False):
        values = rate(n) * (draws.loc[draws["n"] == n, "uncorrected"].dropna() - 1)
        if values.nunique() > 1:
            grid = np.linspace(values.min() - values.std(), values.max() + values.std(), 400)
            axes.plot(grid, stats.gaussian_kde(values)(grid), style, label=f"N = {n}")
    axes.axvline(0, color="0.6", linewidth=0.8)
    axes.set(xlabel=rf"${name}\,(\hat\beta - \beta)$", ylabel="Density", ylim=(0, None))
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(fontsize="small", edgecolor="white", framealpha=1)


def _note(draws: pd.DataFrame) -> str:
    return (
        f"Simulated data: {draws['replication'].max():,} replications of the uncorrected estimator."
    )


def _root_nt(n: int) -> float:
    return float(np.sqrt(n * (n // 5)))


def figure1(draws: pd.DataFrame) -> Figure:
    figure, left, right = _pair(_note(draws))
    _densities(left, draws, "two_way_logit", _root_nt, r"\sqrt{NT}")
    _densities(right, draws, "three_way_poisson", float, "N")
    left.set_title("Two-way logit, T = N / 5")
    right.set_title("Three-way Poisson, T = 5")
    return figure


def figure2(draws: pd.DataFrame) -> Figure:
    figure, left, right = _pair(_note(draws))
    _densities(left, draws, TABLE_DESIGN, lambda n: n * np.sqrt(n // 5), r"N\sqrt{T}")
    _densities(right, draws, TABLE_DESIGN, _root_nt, r"\sqrt{NT}")
    left.set_title("Three-way: the mean runs off")
    right.set_title("Three-way: the spread collapses")
    return figure


def hessian_pattern(sets: list[np.ndarray]) -> np.ndarray:
    """0 where two effects share no row, 1 where they do, and 2 on the diagonal."""
    dummies = np.hstack([np.eye(codes.max() + 1)[codes] for codes in sets])
    return (dummies.T @ dummies > 0) + np.eye(dummies.shape[1], dtype=int)


def figure3() -> Figure:
    figure, left, right = _pair(
        f"N = T = {_SIDE}. Dark: the diagonal. Light: other non-zeros.", 4.2
    )
    i, j, t = np.indices((_SIDE,) * 3).reshape(3, -1)
    panels = (
        (left, "Two-way", [i, t]),
        (right, "Three-way", [i * _SIDE + t, j * _SIDE + t, i * _SIDE + j]),
    )
    for axes, title, sets in panels:
        colours = ListedColormap(["white", "#f0a35e", "#1f3f77"])
        axes.pcolormesh(
            hessian_pattern(sets), cmap=colours, vmin=0, vmax=2, edgecolors="face", lw=0.3
        )
        size = sets[0].max() + 1
        centres, names = size * (np.arange(len(sets)) + 0.5), [r"$\alpha$", r"$\gamma$", r"$\rho$"]
        axes.set(title=title, aspect="equal", ylim=(size * len(sets), 0))
        axes.set_xticks(centres, names[: len(sets)])
        axes.set_yticks(centres, names[: len(sets)])
        axes.tick_params(length=0)
        for edge in size * np.arange(1, len(sets)):
            axes.axhline(edge, color="0.5", linewidth=0.5)
            axes.axvline(edge, color="0.5", linewidth=0.5)
    return figure

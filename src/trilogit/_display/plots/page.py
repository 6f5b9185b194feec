"""The size of a figure, and its titles, legend and note."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from trilogit._display.plots.panel import Handles

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

WIDTH, TALLEST = 6.5, 9.0  # Inches: the text block of a page.


def finish(axes: "Axes", titles: Sequence[str], across: int) -> None:
    title = textwrap.fill(": ".join(filter(None, titles)), 66 // across)
    axes.set_title(title, size="medium", parse_math=False)
    axes.spines[["top", "right"]].set_visible(False)


def add_legend(figure: "Figure", handles: Handles) -> None:
    names = [textwrap.fill(name, 60) for name in handles]
    columns = max(1, min(len(names), 4, 76 // (8 + max(map(len, names)))))
    legend = figure.legend(
        list(handles.values()), names, loc="outside lower center", ncols=columns, frameon=False
    )
    for text in legend.get_texts():
        text.set_parse_math(False)


def add_note(figure: "Figure", note: str) -> None:
    """Matplotlib wraps it. While it does, it takes dollar signs for mathematics unless escaped."""
    style: dict[str, Any] = {"size": "small", "wrap": True, "parse_math": True}
    if len(figure.axes) == 1:
        title = "\n".join(filter(None, [note, figure.axes[0].get_title()]))
        figure.axes[0].set_title(title.replace("$", r"\$"), **style)
    elif note:
        figure.suptitle(note.replace("$", r"\$"), **style)

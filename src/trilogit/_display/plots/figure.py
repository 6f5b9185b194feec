"""Figures whose PDF and PostScript files hold no Type 3 fonts, which journals refuse."""

from typing import TYPE_CHECKING, Any

from trilogit._errors import TrilogitError

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(rows: int, columns: int, **options: Any) -> tuple["Figure", Any]:
    """As `pyplot.subplots`, with a constrained layout and the axes always in two dimensions."""
    try:
        from matplotlib import pyplot

        from trilogit._display.plots.true_type import TrueTypeFigure
    except ImportError:
        raise TrilogitError("Plots need matplotlib. Run: pip install matplotlib") from None
    return pyplot.subplots(
        rows, columns, layout="constrained", squeeze=False, FigureClass=TrueTypeFigure, **options
    )

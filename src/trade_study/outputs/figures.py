"""Saves figures."""

from pathlib import Path

import matplotlib
from matplotlib.figure import Figure

from trade_study.outputs.stored import labels_for
from trilogit._display.entries import Entry
from trilogit._display.plot import draw


def save_figure(figure: Figure, pdf: str) -> None:
    """As PDF, without the date that would change its bytes, and beside it as PNG."""
    figure.savefig(pdf, metadata={"CreationDate": None})
    figure.savefig(Path(pdf).with_suffix(".png"), dpi=150)


def save_plot(entries: dict[str, Entry], caveat: str, pdf: str) -> None:
    matplotlib.use("agg")  # A job has no screen.
    save_figure(draw(entries, labels_for(entries), caveat), pdf)

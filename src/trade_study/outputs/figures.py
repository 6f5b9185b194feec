"""Saves figures."""

from pathlib import Path
from typing import TYPE_CHECKING

from trade_study.common.storage import whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_off_screen() -> None:
    import matplotlib

    matplotlib.use("agg")


def save_figure(figure: "Figure", pdf: str) -> None:
    """As PDF, without the date that would change its bytes, and beside it as PNG."""
    import matplotlib

    # Journals refuse Type 3 fonts, which are matplotlib's default.
    with whole(pdf) as part, matplotlib.rc_context({"pdf.fonttype": 42}):
        figure.savefig(part, format="pdf", metadata={"CreationDate": None})
    with whole(Path(pdf).with_suffix(".png")) as part:
        figure.savefig(part, format="png", dpi=150)

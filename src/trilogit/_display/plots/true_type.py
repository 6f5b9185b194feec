"""A matplotlib figure that embeds TrueType fonts, and leaves the user's settings as they are."""

from typing import Any

import matplotlib
from matplotlib.figure import Figure


class TrueTypeFigure(Figure):
    def savefig(self, fname: Any, **options: Any) -> None:
        # PdfPages writes its fonts when it is closed, and by the settings that hold then.
        is_page = hasattr(fname, "get_pagecount")
        with matplotlib.rc_context({} if is_page else {"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(fname, **options)

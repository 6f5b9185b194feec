"""A specification's placebos, read back for their plots and their paragraphs."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

import trilogit
from trade_study.common.storage import read_json
from trade_study.outputs import wording
from trade_study.outputs.figures import draw_off_screen
from trade_study.outputs.plain import distinct
from trade_study.outputs.stored import Stored

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _placebos(stored: Stored) -> Iterator[trilogit.Placebo]:
    """For each term, in the study's words."""
    rows = pd.read_csv(
        stored.folder / "placebo.csv", dtype={"term": str}, keep_default_na=False, na_values=[""]
    )
    for term, facts in read_json(stored.folder / "placebo.json")["terms"].items():
        draws = rows[rows["term"].str.removeprefix("'") == term].copy()
        words = {"term": stored.label(facts["term"]), "errors": wording.errors(facts["errors"])}
        draws.attrs = facts | words
        yield trilogit.Placebo.from_frame(draws)


def placebo_text(stored: Stored) -> str:
    """A paragraph for each term, and for each warning."""
    warnings = read_json(stored.folder / "placebo.json")["warnings"]
    paragraphs = [stored.caveat, *map(str, _placebos(stored)), *(f"Warning: {w}" for w in warnings)]
    return "\n\n".join(distinct(paragraphs)) + "\n"


def placebo_plots(stored: Stored) -> list["Figure"]:
    draw_off_screen()
    return [trilogit.plot(each, notes=distinct([stored.caveat])) for each in _placebos(stored)]

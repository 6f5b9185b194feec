"""A frame of finished cells as a grid, for tables that hold no estimates."""

import re
from collections.abc import Sequence
from itertools import groupby

import pandas as pd

from trilogit._display.grid import Grid, Number, Section
from trilogit._errors import TrilogitError

_NUMBER = re.compile(r"-?(0|[1-9]\d*|[1-9]\d{0,2}(,\d{3})+)(\.\d+)?(e[-+]\d+)?", re.ASCII)
_LINES = (48, 13)  # Few columns leave room for longer labels.


def grid_of_cells(cells: pd.DataFrame, notes: Sequence[str]) -> Grid:
    is_frame = isinstance(cells, pd.DataFrame)
    if not is_frame or cells.empty or max(cells.index.nlevels, cells.columns.nlevels) > 2:
        raise TrilogitError(
            "cells must be a pandas frame that is not empty, with one or two levels on each axis."
        )
    rows = zip(_headed(cells.index), cells.astype(object).to_numpy(), strict=True)
    sections = [
        Section([[label, *map(_cell, values)] for (_, label), values in run], title)
        for title, run in groupby(rows, key=lambda row: row[0][0])
    ]
    heads, names = zip(*_headed(cells.columns), strict=True)
    spans = [(head, len(list(run))) for head, run in groupby(heads)] if any(heads) else []
    return Grid(["", *names], sections, notes, spans, _LINES, flush_right=True)


def _headed(axis: pd.Index) -> list[tuple[str, str]]:
    """Each label after the heading above it, which may be empty."""
    pairs = axis if axis.nlevels == 2 else [("", label) for label in axis.get_level_values(0)]
    return [(str(head), str(label)) for head, label in pairs]


def _cell(value: object) -> str:
    text = "" if pd.isna(value) is True else str(value)
    return Number(text, float(text.replace(",", ""))) if _NUMBER.fullmatch(text) else text

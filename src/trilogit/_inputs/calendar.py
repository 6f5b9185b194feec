"""The periods of a time column, and which row precedes which."""

import numpy as np
import pandas as pd

from trilogit._arrays import Integers
from trilogit._errors import TrilogitError, listing
from trilogit._inputs.identifiers import Coded, encode


def periods(column: pd.Series) -> tuple[Coded, bool]:
    """Each row's place among the sorted distinct values, and whether those are evenly spaced."""
    coded, labels, missing = encode(column)
    present = np.zeros(coded.size, bool)
    present[coded.codes if missing is None else coded.codes[~missing]] = True
    values = _in_calendar_terms(labels[present], str(column.name))
    ranks = np.zeros(coded.size, np.uint32)
    ranks[present], distinct = pd.factorize(values, sort=True)
    gaps = np.diff(np.asarray(distinct, float)) if values.dtype.kind in "iuf" else np.zeros(0)
    return Coded(ranks[coded.codes], len(distinct)), np.allclose(gaps, gaps[:1], rtol=1e-6, atol=0)


def _in_calendar_terms(labels: pd.Index, name: str) -> pd.Index:
    """Text must not be sorted as text, which would put '10' before '2'."""
    if isinstance(labels, pd.CategoricalIndex):  # Ordered by the user.
        numeric = labels.categories.dtype.kind in "iuf"
        return labels.astype(float) if numeric else labels
    if pd.api.types.infer_dtype(labels) not in ("string", "mixed", "mixed-integer"):
        return labels
    text = labels.astype(str).str.strip()
    numbered = text.str.extract(r"^([A-Za-z_ ]*)(-?\d+(?:\.\d+)?)$")
    if numbered[1].notna().all() and numbered[0].nunique() == 1:
        return pd.Index(numbered[1].astype(float))
    dated = text.str.extract(r"^(\d{4})([-/ ]?[A-Za-z]?)(\d\d?)(?:[-/](\d\d?))?$")
    if dated[0].notna().all() and dated[1].nunique() == 1:
        return pd.Index(dated[0] + dated[2].str.zfill(2) + dated[3].fillna("").str.zfill(2))
    raise TrilogitError(
        f"The order of the periods {listing(labels, 4)} in '{name}' is not clear. Use numbers, "
        "dates or an ordered categorical."
    )


class Lags:
    """Finds the row of the same unit a given number of periods earlier."""

    def __init__(self, unit: Coded, period: Coded) -> None:
        self._period = period.codes
        self._keys = pd.Index(unit.codes.astype(np.int64) * period.size + period.codes)

    def repeated(self) -> Integers:
        """Rows whose unit and period occur in an earlier row."""
        return np.flatnonzero(self._keys.duplicated())

    def pairs(self, lag: int) -> tuple[Integers, Integers]:
        """The rows that have a predecessor at this lag, and those predecessors."""
        earlier = self._keys.get_indexer(self._keys - lag)
        rows = np.flatnonzero((earlier >= 0) & (self._period >= lag))
        return rows, earlier[rows]

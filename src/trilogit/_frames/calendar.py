"""The periods of a time column, and which row precedes which."""

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError, listing
from trilogit._frames.labels import Coded, encode, present_in

_A_YEAR = {"Q": 4, "H": 2, "S": 2, "M": 12}


def periods(column: pd.Series) -> tuple[Coded, bool]:
    """Each row's place among the sorted distinct values, and whether those are evenly spaced."""
    coded, labels, missing = encode(column)
    present = present_in(coded, missing)
    ticks = _ticks(labels[present])
    if ticks is None:
        raise TrilogitError(
            f"The order of the periods {listing(labels[present], 4)} in '{column.name}' is not "
            "clear. Use numbers, dates or an ordered categorical."
        )
    ranks = np.zeros(coded.size, np.uint32)
    distinct, ranks[present] = np.unique(ticks, return_inverse=True)
    return Coded(ranks[coded.codes], len(distinct)), _is_even(distinct)


def in_calendar_order(labels: pd.Index) -> pd.Index:
    """Sorted as periods if they can be read as such, and otherwise as they are."""
    ticks = _ticks(labels)
    return labels if ticks is None else labels[np.argsort(ticks, kind="stable")]


def _ticks(labels: pd.Index) -> Floats | Integers | None:
    """Distinct labels as numbers whose steps are equal from each period to the next."""
    if isinstance(labels, pd.CategoricalIndex):  # Ordered by the user.
        own = _ticks(pd.Index(np.asarray(labels)))
        numeric = labels.categories.dtype.kind in "iuf"
        agrees = own is not None and (numeric or (np.diff(own[labels.codes.argsort()]) > 0).all())
        return own if agrees else labels.codes
    labels = pd.Index(labels.tolist(), tupleize_cols=False)  # Whatever their storage was.
    kind = pd.api.types.infer_dtype(labels)
    if isinstance(labels, pd.PeriodIndex | pd.TimedeltaIndex):
        return np.asarray(labels.asi8)
    if kind in ("datetime64", "datetime", "date"):
        return _of_dates(labels)
    if labels.dtype.kind in "biuf" or kind in ("decimal", "empty"):
        return np.asarray(labels, None if labels.dtype.kind in "iu" else float)
    if kind in ("string", "mixed", "mixed-integer"):
        return _of_text(labels.astype(str).str.strip())
    return labels.argsort().argsort()


def _of_text(text: pd.Index) -> Floats | Integers | None:
    """Text must not be sorted as text, which would put '10' before '2'."""
    numbered = text.str.extract(r"^([A-Za-z_ ]*)(-?\d+(?:\.\d+)?)$")
    if numbered[1].notna().all() and numbered[0].nunique() == 1:
        return np.asarray(numbered[1].astype(float))
    parts = text.str.extract(r"^(\d{4})[-/ ]?([A-Za-z]?)(\d\d?)$")
    if parts[0].notna().all() and parts[1].str.upper().nunique() == 1:
        year, part = (np.asarray(parts[k].astype(int)) for k in (0, 2))
        letter = parts[1].iloc[0].upper()
        if letter == "W":  # Weeks since a Monday. ISO's first week is that of 4 January.
            fourth = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").astype(int) + 3
            weeks = (fourth + 3) // 7 + part
            if len(set(weeks)) == len(set(zip(year, part, strict=True))):
                return np.asarray(weeks)
        unnamed = 12 if part.max() > 4 or parts[2].str.len().min() == 2 else 0
        return np.asarray(year * max(_A_YEAR.get(letter, unnamed), np.ptp(part) + 1) + part)
    if text.str.match(r"\d{4}[-/]\d\d?[-/]\d\d?($|[T ])").all():
        return _of_dates(text)
    return None


def _of_dates(labels: pd.Index) -> Integers | None:
    """Years and months differ in length, and so do days where the clocks change."""
    try:
        stamps = [pd.Timestamp(label) for label in labels]
    except ValueError:
        return None
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    exact = np.array([stamp.to_datetime64() for stamp in stamps], "datetime64[us]").astype(int)
    days = local.to_numpy().astype("datetime64[D]").astype(int)
    months = np.asarray(local.year * 12 + local.month)
    instants = len(np.unique(exact))
    scales = [ticks for ticks in (months, days, exact) if len(np.unique(ticks)) == instants]
    return next((ticks for ticks in scales if _is_even(np.unique(ticks))), exact)


def _is_even(distinct: np.ndarray) -> bool:
    gaps = np.diff(distinct).astype(float)
    return np.allclose(gaps, gaps[:1], rtol=1e-6, atol=0)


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

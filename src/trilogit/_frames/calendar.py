"""The periods of a time column, and which row precedes which."""

import re

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError, listing
from trilogit._frames.labels import Coded, encode, present_in

_PARTS_OF_A_YEAR = {"Q": 4, "H": 2, "S": 2, "M": 12}
_NUMBERED = (
    r"^(?P<prefix>(?:[A-Za-z_ ]|(?<=[A-Za-z])-(?=[A-Za-z]))*)"
    r"(?P<sign>[-+]?) *(?P<number>\d+(?:\.\d+)?)$"
)
_YEAR_AND_PART = r"^(?P<year>\d{4})[-/ ]?(?P<letter>[A-Za-z]?)(?P<part>\d\d?)$"
_DATE = r"\d{4}[-/]\d\d?[-/]\d\d?($|[T ])"
# After these, a hyphen may well count back from an event, as in t-2.
_RELATIVE_TIME = re.compile(r"t|tau|time|lag|lead|pre|(event|rel|relative)[-_ ]?(time|year)?", re.I)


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


def elapsed(labels: pd.Index) -> Floats | None:
    """Numbers as they are, and other periods in their shortest step from the first one."""
    ticks = _ticks(labels)
    if ticks is None:
        return None
    values = pd.Index(labels.tolist(), tupleize_cols=False)
    if ticks.dtype.kind == "f" or values.dtype.kind in "iu":
        return np.asarray(ticks, float)
    if (months := _whole_months(values)) is not None:  # A gap must not let leap days count.
        ticks = months if np.array_equal(months.argsort(), ticks.argsort()) else ticks
    steps = np.diff(np.unique(ticks))
    return np.asarray((ticks - ticks.min()) / (steps.min() if len(steps) else 1))


def _whole_months(labels: pd.Index) -> Integers | None:
    """For dates that all lie at one place in their months."""
    if not labels.astype(str).str.match(_DATE).all():
        return None
    try:
        dates = pd.DatetimeIndex([pd.Timestamp(label).tz_localize(None) for label in labels])
    except ValueError:
        return None
    months = np.asarray(dates.year * 12 + dates.month)
    alike = dates.day.nunique() == 1 or dates.is_month_end.all()
    return months if alike and len(np.unique(months)) == len(months) else None


def in_calendar_order(labels: pd.Index, name: str) -> pd.Index:
    """Sorted as periods if they can be read as such, and otherwise as they are."""
    ticks = _ticks(labels)
    if ticks is not None:
        return labels[np.argsort(ticks, kind="stable")]
    numbered = _numbered(labels.astype(str))
    if numbered is not None and _is_relative_time(numbered):
        raise TrilogitError(
            f"The order of the levels {listing(labels, 4)} of '{name}' is not clear, as the hyphen "
            "may be a minus. Use numbers or an ordered categorical."
        )
    return labels


def _ticks(labels: pd.Index) -> Floats | Integers | None:
    """Distinct labels as numbers whose steps are equal from each period to the next."""
    if isinstance(labels, pd.CategoricalIndex):
        return _of_ordered_categories(labels)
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


def _of_ordered_categories(labels: pd.CategoricalIndex) -> Floats | Integers:
    """The user's order holds. Where the labels agree with it, they also show the gaps."""
    own = _ticks(pd.Index(np.asarray(labels)))
    if own is None:
        return labels.codes
    is_numeric = labels.categories.dtype.kind in "iuf"
    agrees = (np.diff(own[labels.codes.argsort()]) > 0).all()
    return own if is_numeric or agrees else labels.codes


def _of_text(text: pd.Index) -> Floats | Integers | None:
    """Text must not be sorted as text, which would put '10' before '2'."""
    if (numbered := _numbered(text)) is not None:
        return _of_numbered(numbered)
    parts = text.str.extract(_YEAR_AND_PART)
    if parts["year"].notna().all() and parts["letter"].str.upper().nunique() == 1:
        return _of_parts_of_years(parts)
    if text.str.match(_DATE).all():
        return _of_dates(text)
    return None


def _numbered(text: pd.Index) -> pd.DataFrame | None:
    """The `prefix`, `sign` and `number` of labels such as 'wave-1', if all share their prefix."""
    text = text.str.strip().str.replace("\N{MINUS SIGN}", "-")
    is_origin = text.isin(text.str.extract(r"^(.+?) *[-+] *\d+$")[0])  # The t of t-1, t, t+1.
    parts = text.where(~is_origin, text + "+0").str.extract(_NUMBERED)
    if parts["number"].isna().any() or parts["prefix"].str.strip().nunique() != 1:
        return None
    return parts


def _is_relative_time(numbered: pd.DataFrame) -> bool:
    return bool(_RELATIVE_TIME.fullmatch(numbered["prefix"].iloc[0].strip(" _")))


def _of_numbered(numbered: pd.DataFrame) -> Floats | None:
    """A hyphen is a minus in 't-1', 't0', and a mere joint in 'FY-2001'. None if it is unclear."""
    numbers = numbered["number"].to_numpy(float)
    has_hyphen = (numbered["sign"] == "-").to_numpy(bool)
    signed = np.where(has_hyphen, -numbers, numbers)
    prefix = numbered["prefix"].iloc[0]
    if not prefix or not has_hyphen.any():
        return signed
    if not has_hyphen.all():
        has_origin = (numbered["sign"] == "+").any() or (numbers[~has_hyphen] == 0).any()
        return signed if has_origin or _is_relative_time(numbered) else None
    are_years = (numbers >= 1000).all()
    may_count_back = _is_relative_time(numbered) or prefix.endswith((" ", "_"))
    return None if may_count_back and not are_years else numbers


def _of_parts_of_years(parts: pd.DataFrame) -> Integers:
    """Labels such as '2001Q3', '2001-11' and '2020-W53'."""
    year, part = parts["year"].to_numpy(np.int64), parts["part"].to_numpy(np.int64)
    letter = parts["letter"].iloc[0].upper()
    if letter == "W":
        weeks = _weeks_before(year) + part
        if len(set(weeks)) == len(set(zip(year, part, strict=True))):
            return weeks
    look_like_months = part.max() > 4 or parts["part"].str.len().min() == 2
    in_a_year = _PARTS_OF_A_YEAR.get(letter, 12 if look_like_months else 0)
    return np.asarray(year * max(in_a_year, np.ptp(part) + 1) + part)


def _weeks_before(year: Integers) -> Integers:
    """Since a Monday in 1969. ISO's first week of a year is that of 4 January."""
    new_year = (year - 1970).astype("datetime64[Y]").astype("datetime64[D]").view(np.int64)
    fourth_of_january = new_year + 3
    return np.asarray((fourth_of_january + 3) // 7)  # Day 0 was a Thursday.


def _of_dates(labels: pd.Index) -> Integers | None:
    """Years and months differ in length, and so do days where the clocks change."""
    try:
        stamps = [pd.Timestamp(label) for label in labels]
    except ValueError:
        return None
    local = pd.DatetimeIndex([stamp.tz_localize(None) for stamp in stamps])
    exact = np.array([stamp.to_datetime64() for stamp in stamps], "datetime64[us]").view(np.int64)
    days = local.to_numpy().astype("datetime64[D]").view(np.int64)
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

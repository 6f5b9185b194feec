"""The variable of a trend as numbers: a numeric column as it is, or a calendar in periods."""

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._errors import TrilogitError, listing
from trilogit._frames.calendar import elapsed
from trilogit._frames.frames import is_numeric, plain
from trilogit._frames.labels import encode, present_in


def trend_values(column: pd.Series) -> Floats:
    """NaN where it is missing or infinite."""
    if is_numeric(numbers := plain(column)):
        values = numbers.to_numpy(float)
        return np.where(np.isinf(values), np.nan, values) if np.isinf(values).any() else values
    coded, labels, missing = encode(column)
    present = present_in(coded, missing)
    by_label = np.full(coded.size, np.nan)
    if present.any():
        found = elapsed(labels[present])
        if found is None:
            raise TrilogitError(
                f"A trend needs numbers or a calendar, but '{column.name}' has values such as "
                f"{listing(labels[present], 4)}. Use numbers, dates or an ordered categorical."
            )
        by_label[present] = np.where(np.isinf(found), np.nan, found)
    return (
        by_label[coded.codes]
        if missing is None
        else np.where(missing, np.nan, by_label[coded.codes])
    )


def new_trend_values(fitted: pd.Series, new: pd.Series) -> Floats:
    """Those of new rows, on the scale that the fitted ones have."""
    if is_numeric(plain(fitted)):
        return trend_values(new)
    known = fitted.dropna().drop_duplicates()
    # New periods may change the calendar's first period and its step.
    joint = trend_values(pd.concat([known, new], ignore_index=True))
    order = np.argsort(before := trend_values(known))
    before, after, wanted = before[order], joint[order], joint[len(known) :]
    beyond = wanted - wanted.clip(after[0], after[-1])
    return np.asarray(np.interp(wanted, after, before) + beyond * np.ptp(before) / np.ptp(after))

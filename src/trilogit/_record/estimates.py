"""What tests and combinations may name: the coefficients, and the means of staggered()."""

from itertools import compress

import numpy as np
import pandas as pd

from trilogit._after_fit.functions import Estimates
from trilogit._after_fit.window import Ends, Window
from trilogit._arrays import Floats
from trilogit._errors import TrilogitError
from trilogit._record.means import means
from trilogit._record.record import Record


def estimates_of(record: Record, covariance: Floats, window: Ends | None = None) -> Estimates:
    """The average effect goes by the term's name, and an event time as in 'staggered(d)::2'."""
    coefficients = record.named_coefficients
    if record.cells is None:
        return Estimates(coefficients, covariance)
    found, term = means(record, None, "event", window=window), record.cells.term
    names = [term, *(f"{term}::{event}" for event in found.estimate.index[1:])]
    across = found.with_coefficients
    # Such a coefficient is only a difference from another cell's.
    coefficients[list(compress(record.cells.columns, record.cells.entangled))] = np.nan
    return Estimates(
        pd.concat([coefficients, found.estimate.set_axis(names)]),
        np.block([[covariance, across.T], [across, found.covariance]]),
    )


def groups_of(record: Record, window: Ends | None = None) -> dict[str, list[str]]:
    """The names that `wald` takes for several estimates at once."""
    groups = dict(record.term_columns)
    cells = record.cells
    if cells is None and window is not None:
        raise TrilogitError("window has no effect, as the formula has no staggered().")
    if cells is not None and cells.leads and "leads" not in groups:
        # The event study's leads. Those of each cohort are often more than the clusters can bear.
        events = Window.checked(window, cells.events).pooled(cells.events)
        groups["leads"] = [f"{cells.term}::{event}" for event in np.unique(events[events < 0])]
    return groups

"""What tests and combinations may name: the coefficients, and the means of staggered()."""

from itertools import compress

import numpy as np
import pandas as pd

from trilogit._after_fit.functions import Estimates
from trilogit._arrays import Floats
from trilogit._record.record import Record


def estimates_of(record: Record, covariance: Floats) -> Estimates:
    """The average effect goes by the term's name, and an event time as in 'staggered(d)::2'."""
    coefficients = record.named_coefficients
    if record.cells is None:
        return Estimates(coefficients, covariance)
    means, term = record.means(None, "event"), record.cells.term
    names = [term, *(f"{term}::{event}" for event in means.estimate.index[1:])]
    across = means.with_coefficients
    # Such a coefficient is only a difference from another cell's.
    coefficients[list(compress(record.cells.columns, record.cells.entangled))] = np.nan
    return Estimates(
        pd.concat([coefficients, means.estimate.set_axis(names)]),
        np.block([[covariance, across.T], [across, means.covariance]]),
    )


def groups_of(record: Record) -> dict[str, list[str]]:
    """The names that `wald` takes for several estimates at once."""
    groups = dict(record.term_columns)
    cells = record.cells
    if cells is not None and cells.leads and "leads" not in groups:
        # The event study's leads. Those of each cohort are often more than the clusters can bear.
        groups["leads"] = [f"{cells.term}::{e}" for e in sorted(set(cells.events)) if e < 0]
    return groups

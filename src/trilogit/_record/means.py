"""A result's means of the cells of staggered(), with their covariance, counts and test."""

from dataclasses import asdict
from typing import Any

import pandas as pd

from trilogit._after_fit.aggregates import AGGREGATES, Cells, Means, means_of
from trilogit._after_fit.restrictions import joint_test
from trilogit._after_fit.window import Ends, Window
from trilogit._errors import IdentificationWarning, TrilogitError, VarianceWarning, listing, warn
from trilogit._helpers.options import one_of
from trilogit._record.inference import inference
from trilogit._record.record import Record


def _cells(record: Record) -> Cells:
    if record.cells is None:
        raise TrilogitError(
            "This model has no cells to aggregate. Write staggered(d) for a treatment d among "
            "the regressors, and pass time='column' to fit()."
        )
    return record.cells


def means(record: Record, *by: str | None, window: Ends | None = None) -> Means:
    """For one or several ways to aggregate in turn."""
    cells, coefficients = _cells(record), record.named_coefficients
    checked = Window.checked(window, cells.events)
    shares = pd.concat([cells.shares(way, coefficients, checked) for way in by])
    return means_of(shares, coefficients, record.covariance, record.lacks_error, record.replicates)


def _asked_for(record: Record, by: str | None, window: Ends | None) -> Means:
    """With the checks and the warnings of a user's call."""
    if by is not None:
        one_of("by", by, AGGREGATES)
    if window is not None and by != "event":
        raise TrilogitError("window has no effect here. It belongs to the aggregate by 'event'.")
    cells, found = _cells(record), means(record, by, window=window)
    cells.warn_of_those_left_out(record.named_coefficients)
    if cells.caveat:
        advice = "Where the model has partial_effects(), that gives the whole effect."
        warn(f"{cells.caveat} {advice}", IdentificationWarning)
    if (unmeasured := found.estimate.notna() & found.std_error.isna()).any():
        warn(
            f"The standard error is NaN for {listing(unmeasured.index[unmeasured])}: too few "
            "clusters inform those cells.",
            VarianceWarning,
        )
    return found


def aggregate(record: Record, by: str | None, level: float, window: Ends | None) -> pd.DataFrame:
    found, cells = _asked_for(record, by, window), _cells(record)
    frame = inference(found.estimate, found.std_error, level).join(cells.counts(found.shares))
    if window is not None:
        pooled = Window.checked(window, cells.events).labels(cells.events)
        frame["label"] = [pooled.get(event, str(event)) for event in frame.index]
    return frame.rename_axis(by or "term")


def aggregate_covariance(record: Record, by: str | None, window: Ends | None) -> pd.DataFrame:
    found = _asked_for(record, by, window)
    index = found.estimate.index.rename(by or "term")
    return pd.DataFrame(found.covariance, index, index)


def describe_cells(record: Record, window: Ends | None = None) -> dict[str, Any] | None:
    """What a display shows in place of the cells of staggered(), in the types of JSON."""
    cells = record.cells
    if cells is None:
        return None
    events = means(record, "event", window=window)
    pooled = Window.checked(window, cells.events).labels(cells.events)
    return {
        "term": cells.term,
        "columns": list(cells.columns),
        "reference": -1 if cells.leads else None,
        "average": means(record, None).described()[0],
        "events": events.described(),
        "pooled": {str(event): label for event, label in pooled.items()},
        "pretrend": _pretrend(events),
    }


def _pretrend(events: Means) -> dict[str, float] | None:
    """The test of `wald("leads")`, if there is one."""
    leads = (events.estimate.index < 0) & events.std_error.notna().to_numpy()
    if not leads.any():
        return None
    try:
        test = joint_test(events.estimate.to_numpy()[leads], events.covariance[leads][:, leads])
    except TrilogitError:  # Their variance is singular or negative.
        return None
    return asdict(test)

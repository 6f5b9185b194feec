"""The pairs and flows of one period of a fit. Rows that the fit dropped belong to them."""

import re
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._after_fit.prediction import fitted_index
from trilogit._arrays import Floats, Integers
from trilogit._equilibrium.square import Square, square_of
from trilogit._errors import DataWarning, PredictionWarning, TrilogitError, listing, warn
from trilogit._formula.coding import shown_level
from trilogit._formula.formula import columns_of
from trilogit._frames.frames import is_numeric, plain, require_unique
from trilogit._frames.labels import Encoded, encode, present_in
from trilogit._model.model import Model
from trilogit._sample.panel import HOW_TO_STATE
from trilogit._sample.sample import Sample
from trilogit._words import PERCENT_EFFECTS

_SENDER = re.compile(
    r"export|origin|sender|source|seller|(^|[\W_\d])(i|o|exp|orig|from)\d*($|[\W_])"
)
_RECEIVER = re.compile(r"import|dest|receiver|target|buyer|(^|[\W_\d])(j|d|imp|to)\d*($|[\W_])")
_INSPECTED_ROWS = 2000
_SINGLE_PRECISION = 1e-5  # Stata stores a log so.


@dataclass(frozen=True)
class Period:
    label: int | float | str | None  # None for a fit that knows no time.
    square: Square
    rows: Integers  # In the fit's data.
    frame: pd.DataFrame  # Those rows, and then any pairs without trade that the fit's data lack.

    def flows(self, of_rows: Floats) -> Floats:
        return np.append(of_rows, np.zeros(len(self.frame) - len(self.rows)))[self.square.rows]


@dataclass(frozen=True)
class Flow:
    name: str
    values: pd.Series  # On all rows of the data.


def period_of(sample: Sample, period: object, flow: Flow, newdata: pd.DataFrame) -> Period:
    time, ends = sample.panel.time, _ends(sample)
    rows: Integers
    if time is None:
        label, rows = _of_cross_section(sample.data, ends, period), np.arange(len(sample.data))
    else:
        encoded = sample.identifiers.encoded([time])[time]
        label = _label(encoded, time, period)
        rows = rows_in(encoded, label)
    frame = sample.data.iloc[rows]
    if {*ends, flow.name, time or flow.name} <= set(newdata.columns):
        require_unique(newdata, [*ends, flow.name, time or flow.name])
        new = newdata if time is None else newdata.iloc[rows_in(encode(newdata[time]), label)]
        frame = _with_untraded(frame, new[plain(new[flow.name]).to_numpy() == 0], ends)
    return Period(label, square_of(frame, ends), rows, frame)


def _with_untraded(frame: pd.DataFrame, zeros: pd.DataFrame, ends: tuple[str, str]) -> pd.DataFrame:
    """Flows of zero are often left out before a fit in logs, and are still in `newdata`."""
    if len(frame) == frame[ends[0]].nunique() ** 2:
        return frame
    known, given = (pd.MultiIndex.from_frame(rows[list(ends)]) for rows in (frame, zeros))
    absent = zeros[~given.isin(known)]
    return (
        pd.concat([frame, absent[absent.columns.intersection(frame.columns)]])
        if len(absent)
        else frame
    )


def rows_in(times: Encoded, label: object) -> Integers:
    """Periods match as they are shown, so 2006 is also 2006.0 and '2006'."""
    coded, labels, missing = times
    wanted = np.array([str(shown_level(one)) == str(label) for one in labels], bool)
    if not wanted.any():
        return np.zeros(0, int)
    found = wanted.take(coded.codes, mode="clip")
    return np.flatnonzero(found if missing is None else found & ~missing)


def _label(times: Encoded, time: str, period: object) -> int | float | str:
    coded, labels, missing = times
    shown = [shown_level(label) for label in labels[present_in(coded, missing)]]
    if period is None and len(shown) == 1:
        return shown[0]
    for label in shown:
        if str(label) == str(shown_level(period)):
            return label
    raise TrilogitError(
        f"period must be one value of '{time}' in the fit's data, from '{shown[0]}' to "
        f"'{shown[-1]}', not {period!r}. They are {listing(shown, 30)}."
    )


def _of_cross_section(
    data: pd.DataFrame, ends: tuple[str, str], period: object
) -> int | float | str | None:
    """A period is accepted if some column holds it throughout."""
    if period is None:
        return None
    label = shown_level(period)
    for _, column in data.drop(columns=list(ends)).items():
        is_first = str(shown_level(column.iloc[0])) == str(label)
        if is_first and len(rows_in(encode(column), label)) == len(data):
            return label
    raise TrilogitError(
        f"The fit knows no time column in which to find the period {period!r}. Pass time='column' "
        "to fit(), or leave out period if the data are of one period."
    )


def _ends(sample: Sample) -> tuple[str, str]:
    """A fit is the same whichever end is the exporter, but an equilibrium is not."""
    panel = sample.panel
    # In a cross-section each pair occurs once, so the fit had no need to tell its ends.
    ends = panel.ends or [name for name in columns_of(*sample.effects) if name != panel.time]
    if len(ends) != 2:
        raise TrilogitError(
            f"The fit does not know which columns are the exporter and the importer. {HOW_TO_STATE}"
        )
    first, second = ends
    if panel.unit_stated:
        return first, second
    panel.warn_if_doubtful()

    def sends(name: str) -> int:
        return bool(_SENDER.search(name.lower())) - bool(_RECEIVER.search(name.lower()))

    if sends(first) == sends(second):
        warn(
            f"'{first}' is taken as the exporter and '{second}' as the importer. Pass "
            f"unit='{first}^{second}' to fit() to confirm it, or unit='{second}^{first}'.",
            DataWarning,
        )
    return (second, first) if sends(first) < sends(second) else (first, second)


def flow_of(sample: Sample) -> Flow:
    """The column of which the outcome is a multiple or, in a linear model, the log."""
    formula, link = sample.formula, sample.request.link
    outcome = formula.restore(formula.outcome)
    if all(sample.family.links[link].support.sides):
        raise TrilogitError(
            "A counterfactual needs a model of the flows, and this one is binary. Fit them with "
            "family='poisson'. For the probability of trade, use partial_effects()."
        )
    in_levels = PERCENT_EFFECTS in sample.family.measures(link)
    columns = [(formula.restore(v), sample.variables[v]) for v in formula.outcome_variables]
    if not in_levels and formula.outcome in formula.outcome_variables:  # A ready-made log.
        columns = [(str(name), column) for name, column in sample.data.items()]
    inspected = slice(None, None, max(len(sample.arrays.outcome) // _INSPECTED_ROWS, 1))
    rows = np.arange(len(sample.data))[sample.rows][inspected]
    observed = sample.arrays.outcome[inspected]
    for name, column in columns:
        values = plain(column.iloc[rows])
        if is_numeric(values) and _is_flow(observed, values.to_numpy(float), in_levels=in_levels):
            return Flow(name, column)
    raise TrilogitError(
        f"A counterfactual needs the effects on the log of a flow, but the outcome '{outcome}' is "
        f"not {'a multiple' if in_levels else 'the log'} of a column. Fit 'trade ~ ...' with "
        "family='poisson', or 'log(trade) ~ ...' with family='gaussian'."
    )


def _is_flow(outcome: Floats, values: Floats, *, in_levels: bool) -> bool:
    with np.errstate(all="ignore"):
        gaps = (np.log(outcome) if in_levels else outcome) - np.log(values)
        gaps = gaps[(outcome != 0) | (values != 0)] if in_levels else gaps
        return bool(not len(gaps) or np.ptp(gaps) < _SINGLE_PRECISION)


def observed_flows(flow: Flow, period: Period) -> Floats:
    values = plain(flow.values.iloc[period.rows])
    return period.flows(values.to_numpy(float))


def fitted_flows(model: Model, period: Period, observed: Floats) -> Floats:
    """A flow of zero that has no fitted value, as in a pair that never trades, stays zero."""
    with warnings.catch_warnings():  # Those of this period are checked here.
        warnings.simplefilter("ignore", PredictionWarning)
        flows = period.flows(np.exp(fitted_index(model)[period.rows]))
    flows[np.isnan(flows) & (observed == 0)] = 0
    if (unknown := np.isnan(flows)).any():
        raise TrilogitError(
            f"The fit gives no flow for {period.square.named(unknown)}, as a regressor is missing "
            "or the effects are not estimated there. Fill in the regressors, or pass "
            "baseline='observed'."
        )
    return flows

"""The means of the cells of staggered(): overall, and by event time, cohort or period."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import IdentificationWarning, listing, warn
from trilogit._model.model import Model

AGGREGATES = ("event", "cohort", "period")
# A mean has no standard error if cells that have none carry more than this share of its weight.
MOST_WITHOUT_ERRORS = 0.25


@dataclass(frozen=True)
class Cells:
    """The dummies of staggered(), in built-in types. Each list has an entry for each of them."""

    term: str
    leads: bool
    columns: list[str]
    cohorts: list[int | float | str]
    periods: list[int | float | str]
    cohort_places: list[int]  # In the calendar.
    events: list[int]
    weights: list[float]  # Their rows used, or those rows' weights.
    # Whether the coefficient would change if another of a collinear set were dropped. It is then
    # no effect, but a difference from that other cell's.
    entangled: list[bool]

    def identified(self, coefficients: pd.Series) -> Mask:
        return coefficients[self.columns].notna().to_numpy() & ~np.array(self.entangled)

    def warn_of_those_left_out(self, coefficients: pd.Series) -> None:
        lost = np.array(self.columns)[~self.identified(coefficients)]
        if len(lost):
            warn(
                f"{len(lost):,} of the {len(self.columns):,} cells of '{self.term}' are not "
                f"identified, and are left out of its means: {listing(lost, 4)}. Such a cell has "
                "no informative row, or no untreated unit to be compared with.",
                IdentificationWarning,
            )

    def shares(self, by: str | None, coefficients: pd.Series) -> pd.DataFrame:
        """For each mean, in order, the share that each coefficient has in it.

        All are zero for a mean none of whose cells is identified.
        """
        events, cohort_places = np.array(self.events), np.array(self.cohort_places)
        orders: dict[str | None, tuple[Integers, Sequence[object]]] = {
            None: (np.zeros_like(events), [self.term] * len(events)),
            "event": (events, self.events),
            "cohort": (cohort_places, self.cohorts),
            "period": (cohort_places + events, self.periods),
        }
        places, labels = orders[by]
        included = np.ones(len(events), bool) if by == "event" else events >= 0
        weights = self.weights * (included & self.identified(coefficients))
        rows = {}
        for place in np.unique(places[included]):
            own = weights * (places == place)
            rows[labels[int(np.argmax(places == place))]] = own / (own.sum() or 1.0)
        shares = pd.DataFrame(list(rows.values()), pd.Index(list(rows), name=by), self.columns)
        return shares.reindex(columns=coefficients.index, fill_value=0.0)


@dataclass(frozen=True)
class Means:
    estimate: pd.Series
    # Among the means, and of each with each coefficient. NaN where either has no error.
    covariance: Floats
    with_coefficients: Floats

    @property
    def std_error(self) -> pd.Series:
        return pd.Series(np.sqrt(self.covariance.diagonal()), self.estimate.index)

    def described(self) -> list[dict[str, Any]]:
        """In the types of JSON, which has no NaN."""
        values = zip(self.estimate.index.tolist(), self.estimate, self.std_error, strict=True)
        return [
            {"label": label, "estimate": _or_none(estimate), "std_error": _or_none(error)}
            for label, estimate, error in values
        ]


def _or_none(value: float) -> float | None:
    return None if np.isnan(value) else float(value)


def means_of(
    shares: pd.DataFrame, coefficients: pd.Series, covariance: Floats, without_errors: Mask
) -> Means:
    """`covariance` is as computed, also for the terms `without_errors`."""
    weights = shares.to_numpy()
    empty = ~weights.any(axis=1)
    estimate = np.where(empty, np.nan, weights @ coefficients.fillna(0.0).to_numpy())
    with_coefficients = weights @ np.nan_to_num(covariance)
    among = with_coefficients @ weights.T
    unmeasured = weights @ without_errors > MOST_WITHOUT_ERRORS
    missing = empty | unmeasured | ~(among.diagonal() > 0)
    among[missing] = among[:, missing] = with_coefficients[missing] = np.nan
    return Means(pd.Series(estimate, shares.index), among, with_coefficients)


def cells_of(model: Model) -> Cells | None:
    """None if the formula has no staggered()."""
    sample, fit = model.sample, model.estimate
    staggered, adoption = sample.formula.staggered, sample.adoption
    if staggered is None or adoption is None:
        return None
    term = sample.formula.restore(staggered.variable)
    codes = adoption.labels.cat.codes.to_numpy()[sample.rows][model.used]
    weights = np.bincount(codes, fit.problem.frequency, len(adoption.cells) + 1)[1:]
    position = {name: k for k, name in enumerate(sample.terms)}
    named = {f"{term}::{cell.label}": (cell, weights[k]) for k, cell in enumerate(adoption.cells)}
    columns = [name for name in named if name in position]
    cells = [named[name][0] for name in columns]
    return Cells(
        term=term,
        leads=staggered.leads,
        columns=columns,
        cohorts=[cell.cohort for cell in cells],
        periods=[cell.period for cell in cells],
        cohort_places=[cell.cohort_place for cell in cells],
        events=[cell.event for cell in cells],
        weights=[float(named[name][1]) for name in columns],
        entangled=[bool(fit.basis.entangled[position[name]]) for name in columns],
    )

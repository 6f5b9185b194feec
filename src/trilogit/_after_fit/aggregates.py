"""The means of the cells of staggered(): overall, and by event time, cohort or period."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from trilogit._after_fit.window import Window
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
    # Results of releases before 0.4.0 lack what follows.
    rows: list[int] | None = None
    # How many units have rows in just these cells. The cell k is the bit k of a key.
    units: dict[int, int] | None = None
    other_terms: list[str] = field(default_factory=list)  # The treatment acts through them too.

    @property
    def caveat(self) -> str | None:
        if not self.other_terms:
            return None
        return (
            f"The means of '{self.term}' are not the whole effect on the treated: they leave out "
            f"what the treatment does through {listing(self.other_terms, 4)}."
        )

    def identified(self, coefficients: pd.Series) -> Mask:
        return coefficients[self.columns].notna().to_numpy() & ~np.array(self.entangled)

    def warn_of_those_left_out(self, coefficients: pd.Series) -> None:
        lost = np.array(self.columns)[~self.identified(coefficients)]
        if len(lost):
            warn(
                f"{len(lost):,} of the {len(self.columns):,} cells of '{self.term}' are not "
                f"identified, and are left out of its means: {listing(lost, 4)}. Such a cell has "
                "no informative row, or no untreated unit to be compared with, or its cohort has "
                "no informative row in its reference period, or too few before adoption for a "
                "trend.",
                IdentificationWarning,
            )

    def shares(
        self, by: str | None, coefficients: pd.Series, window: Window | None = None
    ) -> pd.DataFrame:
        """For each mean, in order, the share that each coefficient has in it.

        All are zero for a mean none of whose cells is identified.
        """
        events, cohort_places = np.array(self.events), np.array(self.cohort_places)
        pooled = (window or Window()).pooled(self.events)
        orders: dict[str | None, tuple[Integers, Sequence[object]]] = {
            None: (np.zeros_like(events), [self.term] * len(events)),
            "event": (pooled, pooled.tolist()),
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

    def counts(self, shares: pd.DataFrame) -> pd.DataFrame:
        """The rows, units and cohorts in the cells of each mean. NaN if they were not stored."""
        counts = []
        for inside in shares[self.columns].to_numpy() > 0:
            cells = np.flatnonzero(inside).tolist()
            rows = units = np.nan
            if self.rows is not None and self.units is not None:
                key = sum(1 << cell for cell in cells)
                rows = sum(self.rows[cell] for cell in cells)
                units = sum(count for own, count in self.units.items() if own & key)
            counts.append((rows, units, len({self.cohort_places[cell] for cell in cells})))
        return pd.DataFrame(counts, shares.index, ["rows", "units", "cohorts"])


@dataclass(frozen=True)
class Means:
    estimate: pd.Series
    shares: pd.DataFrame  # Of each coefficient in each mean.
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
    shares: pd.DataFrame,
    coefficients: pd.Series,
    covariance: Floats,
    without_errors: Mask,
    replicates: Floats | None = None,
) -> Means:
    """`covariance` is as computed, also for the terms `without_errors`.

    `replicates` has the coefficients of each fit of the jackknife, if the errors are by that.
    """
    weights = shares.to_numpy()
    empty = ~weights.any(axis=1)
    estimate = np.where(empty, np.nan, weights @ coefficients.fillna(0.0).to_numpy())
    if replicates is None:
        with_coefficients = weights @ np.nan_to_num(covariance)
        among = with_coefficients @ weights.T
        unmeasured = weights @ without_errors > MOST_WITHOUT_ERRORS
    else:
        among, with_coefficients, unmeasured = _by_jackknife(weights, replicates)
    missing = empty | unmeasured | ~(among.diagonal() > 0)
    among[missing] = among[:, missing] = with_coefficients[missing] = np.nan
    return Means(pd.Series(estimate, shares.index), shares, among, with_coefficients)


def _by_jackknife(weights: Floats, replicates: Floats) -> tuple[Floats, Floats, Mask]:
    """Each fit's mean is over the cells that it identifies. If it has none, there is no error."""
    totals = ~np.isnan(replicates) @ weights.T
    means = np.nan_to_num(replicates) @ weights.T / np.where(totals > 0, totals, 1.0)
    deviations = means - means.mean(axis=0)
    of_coefficients = np.nan_to_num(replicates - replicates.mean(axis=0))
    scaled = (len(replicates) - 1) / len(replicates) * deviations.T
    return scaled @ deviations, scaled @ of_coefficients, (totals == 0).any(axis=0)


def cells_of(model: Model) -> Cells | None:
    """None if the formula has no staggered()."""
    sample, fit = model.sample, model.estimate
    staggered, adoption = sample.formula.staggered, sample.adoption
    if staggered is None or adoption is None:
        return None
    term = sample.formula.restore(staggered.variable)
    codes = adoption.labels.cat.codes.to_numpy()[sample.rows][model.used]
    position = {name: k for k, name in enumerate(sample.terms)}
    names = [f"{term}::{cell.label}" for cell in adoption.cells]
    present = [k for k, name in enumerate(names) if name in position]
    columns, cells = [names[k] for k in present], [adoption.cells[k] for k in present]
    places = np.full(len(names) + 1, -1)  # The first code is that of no cell.
    places[1:][present] = range(len(present))
    in_cell = places[codes] >= 0
    own = places[codes][in_cell]
    frequency = None if fit.problem.frequency is None else fit.problem.frequency[in_cell]
    return Cells(
        term=term,
        leads=staggered.leads,
        columns=columns,
        cohorts=[cell.cohort for cell in cells],
        periods=[cell.period for cell in cells],
        cohort_places=[cell.cohort_place for cell in cells],
        events=[cell.event for cell in cells],
        weights=np.bincount(own, frequency, len(cells)).astype(float).tolist(),
        entangled=[bool(fit.basis.entangled[position[name]]) for name in columns],
        rows=np.bincount(own, minlength=len(cells)).tolist(),
        units=_units_by_cells(adoption.keys.unit.codes[sample.rows][model.used][in_cell], own),
        other_terms=_other_terms(model, staggered.variable, adoption.treatment),
    )


def _units_by_cells(units: Integers, cells: Integers) -> dict[int, int]:
    """From each row's unit and cell."""
    codes, distinct = pd.factorize(units)
    # A unit's cells lie together, so its bits are counted from its first.
    first = np.full(len(distinct), cells.max(initial=0))
    np.minimum.at(first, codes, cells)
    steps = cells - first[codes]
    seen = np.zeros((len(distinct), steps.max(initial=0) + 1), bool)
    seen[codes, steps] = True
    patterns = np.packbits(seen, axis=1, bitorder="little")
    pairs = zip(patterns, first.tolist(), strict=True)
    keys = Counter(int.from_bytes(bits.tobytes(), "little") << shift for bits, shift in pairs)
    return dict(sorted(keys.items()))


def _other_terms(model: Model, variable: str, treatment: Floats) -> list[str]:
    """The regressors that read the treatment's column, or are zero wherever the treatment is."""
    sample, formula = model.sample, model.sample.formula
    columns = formula.columns_behind([variable])
    # A treatment such as t >= first shares its columns with terms that have no part in it.
    own = columns[0] if len(columns) == 1 else None
    readers = [name for name in formula.variables if own in formula.columns_behind([name])]
    untreated = treatment[sample.rows] == 0
    found = []
    for k, regressor in enumerate(sample.design.regressors):
        if regressor.uses(variable) or not model.estimate.basis.identified[k]:
            continue
        if any(map(regressor.uses, readers)) or not sample.arrays.regressors[k][untreated].any():
            found.append(regressor.name)
    return found

"""The index of fitted and new rows. It is infinite where the outcome is predicted perfectly."""

from collections.abc import Collection, Sequence
from functools import cached_property

import numpy as np
import pandas as pd

from trilogit._after_fit.fixed_effects import effects_of, undoing
from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import PredictionWarning, TrilogitError, warn
from trilogit._formula.evaluator import warn_of_order
from trilogit._formula.expressions import Variables
from trilogit._formula.factors import Column
from trilogit._formula.formula import columns_of, require_column
from trilogit._frames.frames import missing_in, numbers, require_unique
from trilogit._frames.labels import Coded, encode
from trilogit._frames.trends import new_trend_values
from trilogit._helpers.threads import blocks
from trilogit._model.model import Model
from trilogit._sample.identifiers import Identifiers, combine, stacked
from trilogit._solver.likelihood import Link, Outcome

_DETERMINED = 1e-5


def fitted_index(model: Model) -> Floats:
    sample = model.sample
    index = np.full(len(sample.data), np.nan)
    if sample.status.any() and all(
        rule.depends_on != "sample" for rule in sample.design.rules.values()
    ):
        index = _index(model, sample.identifiers, sample.variables, sample.status > 0)
    index[sample.rows] = _complete_index(model)
    return index


def new_index(model: Model, data: pd.DataFrame) -> Floats:
    """NaN where an input is missing and, with a warning, where the fit leaves the index open."""
    sample, formula = model.sample, model.sample.formula
    needed = [*formula.columns_behind(formula.variables), *columns_of(*sample.effects)]
    needed += [] if sample.request.offset is None else [sample.request.offset]
    needed += [] if formula.slope is None else [formula.slope.column]
    for name in needed:
        require_column(name, data.columns, "model's variable")
    require_unique(data, needed)
    for code, rule in sample.design.rules.items():
        if rule.depends_on == "order":
            warn_of_order(formula.restore(code))
        elif rule.depends_on == "sample":
            raise TrilogitError(
                f"'{formula.restore(code)}' rests on the other rows of the sample, so it has no "
                "value in new rows. Compute it as a column of the data, and fit again."
            )
    if not len(data):
        return np.zeros(0)
    new = Identifiers(data)
    return _index(
        model, new, sample.reader.new_variables(new, sample.adoption), np.ones(len(data), bool)
    )


def _index(model: Model, new: Identifiers, variables: Variables, wanted: Mask) -> Floats:
    sample, offset, data = model.sample, model.sample.request.offset, new.data
    design, index = sample.design, np.full(len(data), np.nan)
    names = list(dict.fromkeys(name for effect in sample.effects for name in effect))
    coded, unnamed = stacked(names, [sample.identifiers, new])
    if not names:  # An intercept is the effect of one group.
        coded = {"": Coded(np.zeros(len(sample.data) + len(data), np.uint32), 1)}
    times = None
    if (slope := sample.formula.slope) is not None:
        times = new_trend_values(sample.data[slope.column], data[slope.column])
    for missing in (
        None if times is None else np.isnan(times),
        missing_in(variables, sample.formula.variables),
        missing_in(data, [] if offset is None else [offset]),
        None if unnamed is None else unnamed[len(sample.data) :],
    ):
        wanted = wanted if missing is None else wanted & ~missing
    if not wanted.any():
        return index
    rows = slice(None) if wanted.all() else np.flatnonzero(wanted)
    values = {code: rule.apply(variables, rows) for code, rule in design.rules.items()}
    x = design.columns(values)
    own = _combined(model.estimate.coefficients, x, int(wanted.sum()))
    if offset is not None:
        own += numbers(data, offset, "offset")[rows]
    own[np.isinf(own)] = np.nan
    index[rows] = own + _Effects(model, coded, rows, times).of(x)
    if undetermined := np.count_nonzero(np.isnan(index[rows])):
        warn(
            f"{undetermined:,} of the predictions are NaN: they involve an unseen group or level, "
            "a regressor that is not finite, or effects or terms that the fit does not identify.",
            PredictionWarning,
        )
    return index


def _complete_index(model: Model) -> Floats:
    """The effects fit the rows that are dropped exactly."""
    outcome = model.sample.arrays.outcome
    with np.errstate(divide="ignore"):
        index = _exact_index(model.link, outcome)
    index[model.used] = model.estimate.solution.index
    return index


def _exact_index(link: Link, outcome: Outcome) -> Floats:
    """The index at which the mean is the outcome."""
    if outcome.dtype == np.uint8:  # A table of two values is quicker.
        return link.index_of_mean(np.array([0.0, 1.0])).take(outcome)
    return link.index_of_mean(outcome)


def _combined(coefficients: Floats, columns: Sequence[Column], rows: int | None = None) -> Floats:
    """`rows` is needed where there may be no column."""
    total = np.zeros(len(columns[0]) if rows is None else rows)
    with np.errstate(all="ignore"):  # A row that is not finite stays so, and is reported.
        for block in blocks(0, len(total)):
            for coefficient, column in zip(coefficients, columns, strict=True):
                total[block] += np.multiply(coefficient, column[block], dtype=float)
    return total


def _looked_up(size: int, keys: Integers, values: Floats, wanted: Integers) -> Floats:
    table = np.full(size, np.nan)
    table[keys] = values
    return table.take(wanted)


class _Effects:
    """The sum of the effects of new rows, where the fit determines it.

    A cell is a combination of all identifiers, and of a trend's t. Rows of one cell share their
    effects, so only a cell that the sample lacks needs the effects one by one.
    """

    def __init__(
        self, model: Model, coded: dict[str, Coded], rows: Integers | slice, times: Floats | None
    ) -> None:
        """`coded` covers the fitted data and then the new data, of which `rows` are wanted."""
        self._model, self._arrays = model, model.sample.arrays
        self._coded, self._rows = coded, rows
        self._cell, self._times = self._key(coded), None
        if (trend := self._arrays.groups.trend) is not None and times is not None:
            self._times, (size, old, new) = times[rows], self._cell
            period, _, _ = encode(pd.Series(np.append(trend.values, self._times)))
            key = combine([Coded(np.append(old, new), size), period])
            self._cell = key.size, key.codes[: len(old)], key.codes[len(old) :]
        self._free = _free_change(model)

    def _key(self, names: Collection[str]) -> tuple[int, Integers, Integers]:
        """The size of a combination, and its codes in the complete rows and in the new ones."""
        sample = self._model.sample
        key = combine([self._coded[name] for name in names or self._coded])
        old, new = np.split(key.codes, [len(sample.data)])
        return key.size, old[sample.rows], new[self._rows]

    def of(self, x: list[Column]) -> Floats:
        effects = self._of_fitted_cells(x)
        for rule in (self._of_separated_rows, self._of_new_cells):
            rows = np.flatnonzero(np.isnan(effects))
            if len(rows):
                effects[rows] = rule(rows, [column[rows] for column in x])
        return effects

    @cached_property
    def _fitted(self) -> Floats:
        """For each complete row: its index, less the regressors' part and the offset."""
        model, arrays = self._model, self._arrays
        index = _complete_index(model)
        effects = index - _combined(model.estimate.coefficients, arrays.regressors, len(index))
        return effects if arrays.offset is None else effects - arrays.offset

    @cached_property
    def _on_values(self) -> Mask:
        """Dropped rows whose exact fit may rest on a term that has no coefficient."""
        rows = np.isfinite(self._fitted)  # Among them a flow that is alone in its group.
        rows[self._model.used], rows[self._model.estimate.separated] = False, True
        return rows

    def _of_fitted_cells(self, x: list[Column]) -> Floats:
        size, old, new = self._cell
        if self._free is None:
            return _looked_up(size, old, self._fitted, new)
        rows = np.flatnonzero(~self._on_values)
        effects = _looked_up(size, old[rows], self._fitted[rows], new)
        before = _combined(self._free, self._arrays.regressors)[rows]
        with np.errstate(invalid="ignore"):
            moved = _combined(self._free, x) - _looked_up(size, old[rows], before, new)
        return np.where(np.isinf(effects) | (np.abs(moved) < _DETERMINED), effects, np.nan)

    def _of_separated_rows(self, rows: Integers, x: list[Column]) -> Floats:
        """Where such a term may take part, the regressors must be the same as well as the cell."""
        if self._free is None or not len(gone := np.flatnonzero(self._on_values)):
            return np.full(len(rows), np.nan)
        size, old, new = self._cell
        pairs = zip(self._arrays.regressors, x, strict=True)
        same = (encode(pd.Series(np.append(a[gone], b), dtype=float))[0] for a, b in pairs)
        key = combine([Coded(np.append(old[gone], new[rows]), size), *same])
        before, after = np.split(key.codes, [len(gone)])
        return _looked_up(key.size, before, self._fitted[gone], after)

    def _of_new_cells(self, rows: Integers, x: list[Column]) -> Floats:
        model, groups = self._model, self._arrays.groups
        positive = self._arrays.outcome != 0
        # One more place, at the end, stands for a group that is unseen.
        estimated, has_zero, has_positive = np.zeros((3, groups.starts[-1] + 1), bool)
        fitted, levels = groups.codes + groups.starts[:-1, None], []
        for own, effect in zip(fitted, model.sample.effects, strict=True):
            estimated[own[model.used]] = has_zero[own[~positive]] = True
            has_positive[own[positive]] = True
            size, old, new = self._key(effect)
            table = np.full(size, -1)
            table[old] = own
            levels.append(table[new[rows]])
        can_fall, can_rise = map(bool, model.link.support.sides)
        zero = (has_zero & ~has_positive & can_fall)[levels].any(axis=0)
        one = (has_positive & ~has_zero & can_rise)[levels].any(axis=0)
        effects = np.where(zero == one, np.nan, np.where(one, np.inf, -np.inf))
        informative = estimated[levels].all(axis=0)
        if informative.any():
            places = np.array(levels), None if self._times is None else self._times[rows]
            found = informative & self._determined(x, *places)
            effects[found] = effects_of(model).total(*places)[found]
        return effects

    def _determined(self, x: list[Column], levels: Integers, times: Floats | None) -> Mask:
        """Whether a row's index stays put along a random direction that moves no fitted row."""
        model = self._model
        if self._free is None:
            return np.abs(undoing(model, 0.0).total(levels, times)) < _DETERMINED
        before = _combined(self._free, self._arrays.regressors)[model.used]
        own = _combined(self._free, x) - before.mean()
        return (
            np.abs(own + undoing(model, before - before.mean()).total(levels, times)) < _DETERMINED
        )


def _free_change(model: Model) -> Floats | None:
    """A random change of the coefficients that the effects can undo, if there is any."""
    fit, columns = model.estimate, model.sample.arrays.regressors
    if fit.basis.identified.all():
        return None
    spread = np.array([np.std(column, dtype=float) or 1.0 for column in columns])
    drawn = np.random.default_rng(1).uniform(1, 2, len(spread))
    slopes = np.where(fit.basis.identified, 0, drawn / spread)
    moved = _combined(slopes, columns)[model.used]
    overlap = fit.exact_residuals() @ (fit.solution.weights * (moved - moved.mean()))
    return slopes - fit.basis.transform @ np.linalg.solve(fit.solution.hessian, overlap)

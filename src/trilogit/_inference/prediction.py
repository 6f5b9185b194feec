"""The index of fitted and new rows. It is infinite where the outcome is predicted perfectly."""

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import PredictionWarning, warn
from trilogit._inference.fixed_effects import effects_of, least_norm
from trilogit._inputs.formula import Pair, columns_of, require_column
from trilogit._inputs.identifiers import Coded, combine, encode, number_together, unordered
from trilogit._inputs.sample import missing_in, numbers, read_variables, require_unique
from trilogit._model import Model

_DETERMINED = 1e-5


def fitted_index(model: Model) -> Floats:
    sample = model.sample
    complete = _limit(sample.arrays.outcome)
    complete[model.used] = model.estimate.solution.index
    index = np.empty(len(sample.data))
    index[sample.rows] = complete
    if sample.status.any():
        index[sample.status > 0] = new_index(model, sample.data[sample.status > 0])
    return index


def new_index(model: Model, data: pd.DataFrame) -> Floats:
    """NaN where an input is missing and, with a warning, where the fit leaves the index open."""
    sample, formula = model.sample, model.sample.formula
    offset = sample.request.offset
    needed = [*map(formula.restore, formula.variables), *columns_of(*sample.effects)]
    needed += [] if offset is None else [offset]
    for name in needed:
        require_column(name, data.columns, "model's variable")
    require_unique(data, needed)
    missing = missing_in(data, needed)
    rows = np.arange(len(data)) if missing is None else np.flatnonzero(~missing)
    index = np.full(len(data), np.nan)
    if not len(rows):
        return index

    columns = sample.design.columns(read_variables(data, formula, formula.variables, rows))
    x = np.array(list(columns.values()), float)
    shift = np.zeros(len(rows)) if offset is None else numbers(data, offset, "offset")[rows]
    finite = np.isfinite(x).all(axis=0) & np.isfinite(shift)
    x[:, ~finite] = 0
    joint = _Joint(model, data.iloc[rows])
    levels, informative = joint.levels()
    determined = informative & _determined(model, x, levels)
    value = model.estimate.coefficients @ x + effects_of(model)[levels].sum(axis=0) + shift
    index[rows] = np.where(finite, np.where(determined, value, joint.limits(x)), np.nan)
    undetermined = np.count_nonzero(np.isnan(index[rows]))
    if undetermined:
        warn(
            f"{undetermined:,} of the predictions are NaN: they involve an unseen group or level, "
            "a regressor that is not finite, or effects or terms that the fit does not identify.",
            PredictionWarning,
        )
    return index


def _limit(outcome: Integers) -> Floats:
    return np.where(outcome > 0, np.inf, -np.inf)


def _determined(model: Model, x: Floats, levels: Integers) -> Mask:
    """Whether a row's index stays put along a random direction that moves no fitted row."""
    fit, sample = model.estimate, model.sample
    rng = np.random.default_rng(0)
    groups, regressors = sample.arrays.groups, model.regressors()
    spread = np.array([np.std(column, dtype=float) or 1.0 for column in sample.arrays.regressors])
    slopes = np.where(fit.basis.identified, 0, rng.uniform(1, 2, len(spread)) / spread)
    centre = regressors.mean(axis=1, keepdims=True)
    regressors -= centre
    if slopes.any():
        overlap = fit.exact_residuals() @ (fit.solution.weights * (slopes @ regressors))
        slopes -= fit.basis.transform @ np.linalg.solve(fit.solution.hessian, overlap)
    effects = rng.standard_normal(groups.starts[-1])
    fitted_levels = groups.codes[:, model.used] + groups.starts[:-1, None]
    effects -= least_norm(model, slopes @ regressors + effects[fitted_levels].sum(axis=0))
    return np.abs(slopes @ (x - centre) + effects[levels].sum(axis=0)) < _DETERMINED


class _Joint:
    """Codes that are common to the complete rows of the sample and, after them, the new rows."""

    def __init__(self, model: Model, data: pd.DataFrame) -> None:
        self._model = model
        sample = model.sample
        self._old = len(sample.arrays.outcome)
        self._codes: dict[str, Coded] = {}
        for name in set().union(*sample.effects):
            columns = [frame[c] for c in columns_of([name]) for frame in (sample.data, data)]
            parts, _, _ = number_together([encode(column) for column in columns])
            ends = [
                Coded(np.append(old.codes[sample.rows], new.codes), old.size)
                for old, new in zip(parts[::2], parts[1::2], strict=True)
            ]
            self._codes[name] = unordered(*ends) if isinstance(name, Pair) else ends[0]
        self._sets = [combine([self._codes[name] for name in names]) for names in sample.effects]

    def _look_up(
        self, key: Coded, rows: Integers, values: np.ndarray, default: float
    ) -> np.ndarray:
        """For each new row, the value of one of the sample's `rows` with the same key."""
        table = np.full(key.size, default, values.dtype)
        table[key.codes[rows]] = values
        return table[key.codes[self._old :]]

    def levels(self) -> tuple[Integers, Mask]:
        """The new rows' effects (sets, rows), and whether all of a row's effects are estimated."""
        groups, used = self._model.sample.arrays.groups, self._model.used
        levels = np.array(
            [
                self._look_up(key, used, groups.starts[s] + groups.codes[s, used].astype(int), -1)
                for s, key in enumerate(self._sets)
            ]
        )
        return levels, levels.min(axis=0) >= 0

    def limits(self, x: Floats) -> Floats:
        """Infinite for rows like those that were predicted perfectly, and NaN for the others."""
        model, old = self._model, self._old
        arrays, separated = model.sample.arrays, model.estimate.separated
        zero, one = np.zeros((2, x.shape[1]), bool)
        for key in self._sets:
            rows = np.bincount(key.codes[:old], minlength=key.size)[key.codes[old:]]
            ones = np.bincount(key.codes[:old], arrays.outcome, key.size)[key.codes[old:]]
            zero |= (rows > 0) & (ones == 0)
            one |= (rows > 0) & (ones == rows)
        limits = np.where(zero == one, np.nan, _limit(one))

        cell = combine(self._sets)
        constant = np.ones(old, bool)
        constant[model.used] = constant[separated] = False
        matches: list[tuple[Coded, Integers]] = [(cell, np.flatnonzero(constant))]
        if len(separated) and not model.estimate.basis.identified.all():
            # A regressor may take part in the separation, so the values must be the same too.
            pairs = zip(arrays.regressors, x, strict=True)
            cell = combine([cell, *(encode(pd.Series(np.append(a, b)))[0] for a, b in pairs)])
        for key, gone in [*matches, (cell, separated)]:
            found = self._look_up(key, gone, _limit(arrays.outcome[gone]), np.nan)
            limits = np.where(np.isnan(found), limits, found)
        return limits

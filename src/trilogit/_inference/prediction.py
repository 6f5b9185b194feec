"""The index of fitted and new rows. It is infinite where the outcome is predicted perfectly."""

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._errors import PredictionWarning, TrilogitError, warn
from trilogit._inference.fixed_effects import effects_of, least_norm
from trilogit._inputs.expressions import Variables
from trilogit._inputs.formula import columns_of, require_column
from trilogit._inputs.frames import missing_in, numbers, require_unique
from trilogit._inputs.identifiers import Coded, combine, encode, stacked
from trilogit._inputs.learning import warn_of_order
from trilogit._model import Model

_DETERMINED = 1e-5


def fitted_index(model: Model) -> Floats:
    sample = model.sample
    complete = _exact(model, slice(None))
    complete[model.used] = model.estimate.solution.index
    index = np.full(len(sample.data), np.nan)
    if sample.status.any() and all(rule.reach != "sample" for rule in sample.design.rules.values()):
        index = _index(model, sample.data, sample.variables, sample.status > 0)
    index[sample.rows] = complete
    return index


def new_index(model: Model, data: pd.DataFrame) -> Floats:
    """NaN where an input is missing and, with a warning, where the fit leaves the index open."""
    sample, formula = model.sample, model.sample.formula
    needed = [*formula.columns_behind(formula.variables), *columns_of(*sample.effects)]
    needed += [] if sample.request.offset is None else [sample.request.offset]
    for name in needed:
        require_column(name, data.columns, "model's variable")
    require_unique(data, needed)
    for code, rule in sample.design.rules.items():
        if rule.reach == "order":
            warn_of_order(formula.restore(code))
        elif rule.reach == "sample":
            raise TrilogitError(
                f"'{formula.restore(code)}' rests on the other rows of the sample, so it has no "
                "value in new rows. Compute it as a column of the data, and fit again."
            )
    if not len(data):
        return np.zeros(0)
    return _index(model, data, sample.panel.new_variables(data), np.ones(len(data), bool))


def _index(model: Model, data: pd.DataFrame, variables: Variables, wanted: Mask) -> Floats:
    sample, offset = model.sample, model.sample.request.offset
    design, index = sample.design, np.full(len(data), np.nan)
    names = columns_of(*sample.effects) + ([] if offset is None else [offset])
    for missing in (missing_in(variables, sample.formula.variables), missing_in(data, names)):
        wanted = wanted if missing is None else wanted & ~missing
    if not wanted.any():
        return index
    rows = slice(None) if wanted.all() else np.flatnonzero(wanted)
    values = {code: rule.apply(variables, rows) for code, rule in design.rules.items()}
    x = np.array(design.columns(values), float)
    finite = np.isfinite(x).all(axis=0)
    x[:, ~finite] = 0
    own = np.einsum("k,kn->n", model.estimate.coefficients, x)
    if offset is not None:
        own += numbers(data, offset, "offset")[rows]
    own[~(finite & np.isfinite(own))] = np.nan

    joint = _Joint(model, data[columns_of(*sample.effects)].iloc[rows])
    levels, informative = joint.levels()
    effects = _summed(effects_of(model), levels)
    open_rows = np.flatnonzero(~(informative & _determined(model, x, levels)))
    if len(open_rows):
        effects[open_rows] = joint.of_dropped(open_rows, levels[:, open_rows], x[:, open_rows])
    index[rows] = own + effects
    if undetermined := np.count_nonzero(np.isnan(index[rows])):
        warn(
            f"{undetermined:,} of the predictions are NaN: they involve an unseen group or level, "
            "a regressor that is not finite, or effects or terms that the fit does not identify.",
            PredictionWarning,
        )
    return index


def _exact(model: Model, rows: Integers | slice) -> Floats:
    """The index that fits a row exactly, as the effects do for the rows that are dropped."""
    outcome = model.sample.arrays.outcome[rows]
    if model.link.binary:
        return np.where(outcome > 0, np.inf, -np.inf)
    with np.errstate(divide="ignore"):
        return np.log(outcome, dtype=float)


def _summed(effects: Floats, levels: Integers) -> Floats:
    total = effects.take(levels[0])
    for row in levels[1:]:
        total += effects.take(row)
    return total


def _determined(model: Model, x: Floats, levels: Integers) -> Mask:
    """Whether a row's index stays put along a random direction that moves no fitted row."""
    fit, groups = model.estimate, model.sample.arrays.groups
    rng = np.random.default_rng(0)
    effects = rng.standard_normal(groups.starts[-1])
    moved = _summed(effects, groups.codes + groups.starts[:-1, None])[model.used]
    own: Floats | float = 0.0
    if not fit.basis.identified.all():
        regressors = model.regressors()
        spread = [np.std(column, dtype=float) or 1.0 for column in model.sample.arrays.regressors]
        slopes = np.where(fit.basis.identified, 0, rng.uniform(1, 2, len(spread)) / spread)
        centre = regressors.mean(axis=1, keepdims=True)
        regressors -= centre
        overlap = fit.exact_residuals() @ (fit.solution.weights * (slopes @ regressors))
        slopes -= fit.basis.transform @ np.linalg.solve(fit.solution.hessian, overlap)
        moved, own = moved + slopes @ regressors, slopes @ (x - centre)
    effects -= least_norm(model, moved)
    return np.abs(own + _summed(effects, levels)) < _DETERMINED


class _Joint:
    """Codes that are common to the complete rows of the sample and, after them, the new rows."""

    def __init__(self, model: Model, data: pd.DataFrame) -> None:
        self._model, sample = model, model.sample
        self._old = len(sample.arrays.outcome)
        frames = [sample.data[data.columns].iloc[sample.rows], data]
        names = dict.fromkeys(name for effect in sample.effects for name in effect)
        self._codes = {name: stacked(name, frames)[0] for name in names}

    def levels(self) -> tuple[Integers, Mask]:
        """The new rows' groups (sets, rows), -1 if unseen; and where all are estimated."""
        sample, old = self._model.sample, self._old
        groups, found = sample.arrays.groups, []
        used = np.zeros(old, bool)
        used[self._model.used] = True
        estimated = np.zeros(groups.starts[-1] + 1, bool)
        for codes, start, effect in zip(groups.codes, groups.starts, sample.effects, strict=False):
            key = combine([self._codes[name] for name in effect])
            own, table = codes + np.intp(start), np.full(key.size, -1)
            table[key.codes[:old]] = own
            estimated[own[used]] = True
            found.append(table.take(key.codes[old:]))
        return np.array(found), np.logical_and.reduce([estimated.take(row) for row in found])

    def of_dropped(self, rows: Integers, levels: Integers, x: Floats) -> Floats:
        """The effects of new rows that are like those that were fitted exactly; else NaN."""
        model, arrays = self._model, self._model.sample.arrays
        effects = self._of_constant_groups(levels)
        separated, identified = model.estimate.separated, model.estimate.basis.identified.all()
        dropped = np.ones(self._old, bool)
        dropped[model.used] = False
        gone = np.flatnonzero(dropped)
        both = np.append(gone, self._old + rows)
        cell = combine([coded.take(both) for coded in self._codes.values()])
        exact = _exact(model, gone) - (0 if arrays.offset is None else arrays.offset[gone])
        finite = np.isfinite(exact)
        if finite.any():  # A flow that is alone in its group.
            own = [column[gone[finite]] for column in arrays.regressors]
            exact[finite] -= model.estimate.coefficients @ np.array(own, float)
        # A term without a coefficient may take part in these fits, so its values must match too.
        strict = np.zeros(len(gone), bool) if identified else finite | np.isin(gone, separated)
        matches: list[tuple[Coded, Mask]] = [(cell, ~strict)]
        if strict.any():
            pairs = zip(arrays.regressors, x, strict=True)
            same = (encode(pd.Series(np.append(old[gone], new)))[0] for old, new in pairs)
            matches.append((combine([cell, *same]), strict))
        for key, among in matches:
            table = np.full(key.size, np.nan)
            table[key.codes[: len(gone)][among]] = exact[among]
            found = table.take(key.codes[len(gone) :])
            effects = np.where(np.isnan(found), effects, found)
        return effects

    def _of_constant_groups(self, levels: Integers) -> Floats:
        arrays = self._model.sample.arrays
        groups, positive = arrays.groups, arrays.outcome > 0
        has_zero, has_positive = np.zeros((2, groups.starts[-1] + 1), bool)
        for codes, start in zip(groups.codes, groups.starts, strict=False):
            has_zero[start:][codes[~positive]] = has_positive[start:][codes[positive]] = True
        zero = (has_zero & ~has_positive)[levels].any(axis=0)
        one = (has_positive & ~has_zero & self._model.link.binary)[levels].any(axis=0)
        return np.where(zero == one, np.nan, np.where(one, np.inf, -np.inf))

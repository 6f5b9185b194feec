"""What the user's new frame does to the regressors of one period."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers, Mask
from trilogit._equilibrium.baseline import Period, rows_in
from trilogit._errors import IdentificationWarning, TrilogitError, listing, warn
from trilogit._formula.coding import places_in
from trilogit._formula.expressions import Variables
from trilogit._formula.formula import require_column
from trilogit._frames.frames import is_numeric, missing_in, plain, require_unique
from trilogit._frames.labels import encode
from trilogit._sample.identifiers import Identifiers, determines
from trilogit._sample.sample import Sample


@dataclass(frozen=True)
class Change:
    terms: list[str]  # Those whose regressors move in some pair that trades.
    regressors: Floats  # (terms, exporters, importers): by how much.
    offset: Floats  # (exporters, importers)
    variables: list[str]  # Those that differ in some pair.


def columns_read(sample: Sample) -> list[str]:
    """Those behind the regressors and the offset."""
    formula, offset = sample.formula, sample.request.offset
    return [*formula.columns_behind(formula.variables), *([] if offset is None else [offset])]


def matched(sample: Sample, period: Period, newdata: pd.DataFrame) -> pd.DataFrame:
    """The new rows: first those of the period, in the order of the old ones.

    A pair that `newdata` lacks stays as it is. Other periods follow only if lags may read them.
    """
    time, square = sample.panel.time, period.square
    needed = [*square.ends, *([] if time is None else [time]), *columns_read(sample)]
    for name in needed:
        require_column(name, newdata.columns, "model's variable")
    require_unique(newdata, needed)
    rows = np.arange(len(newdata)) if time is None else rows_in(encode(newdata[time]), period.label)
    if not len(rows):
        raise TrilogitError(
            f"newdata has no row of the period '{period.label}'. Pass the fit's data, with some "
            "regressors changed."
        )
    own = newdata.iloc[rows]
    places = _places(period, own)
    absent = np.flatnonzero(np.bincount(places, minlength=len(period.frame)) == 0)
    if len(absent):
        kept = period.frame.iloc[absent]
        own = pd.concat([own, kept[kept.columns.intersection(own.columns)]])
    own = own.iloc[np.argsort(np.append(places, absent))]
    if sample.formula.lags and len(rows) < len(newdata):
        own = pd.concat([own, newdata.iloc[np.delete(np.arange(len(newdata)), rows)]])
    return own.reset_index(drop=True)


def _places(period: Period, rows: pd.DataFrame) -> Integers:
    """Each new row's place among the period's old ones."""
    square = period.square
    ends = [places_in(square.countries, rows[name]) for name in square.ends]
    for name, found in zip(square.ends, ends, strict=True):
        if (found < 0).any():
            raise TrilogitError(
                f"newdata has {listing(rows[name][found < 0].unique())} in '{name}', which the "
                "fit's data lack in that period. Leave those rows out."
            )
    places = square.rows[ends[0], ends[1]]
    counts = np.bincount(places, minlength=square.rows.size)[square.rows]
    if (counts > 1).any():
        raise TrilogitError(
            f"newdata has repeated rows for {square.named(counts > 1)}. Keep one for each pair "
            "and period."
        )
    return places


def change_of(sample: Sample, period: Period, new: pd.DataFrame, trades: Mask) -> Change:
    """`new` is from `matched`. A pair that does not trade cannot start to, whatever changes."""
    design, formula, square = sample.design, sample.formula, period.square
    count = len(period.frame)
    before, after = (_variables(sample, frame, count) for frame in (period.frame, new))
    differs = {name: differ(before[name], after[name]) for name in formula.variables}
    changed = [name for name in differs if differs[name].any()]
    positions = [k for k, one in enumerate(design.regressors) if any(map(one.uses, changed))]

    # Only the pairs that differ are computed, in the order of the square's cells.
    any_differs = np.any([np.zeros(count, bool), *differs.values()], axis=0)
    cells = np.flatnonzero(any_differs[square.rows] & trades)
    rows = square.rows.ravel()[cells]
    terms: list[str] = []
    moves = np.zeros((len(positions), count))
    if len(rows):
        old_columns, new_columns = (
            _regressors(sample, v, rows, positions) for v in (before, after)
        )
        for k, start, end in zip(positions, old_columns, new_columns, strict=True):
            regressor = design.regressors[k]
            touched = np.any([differs[name][rows] for name in changed if regressor.uses(name)], 0)
            with np.errstate(invalid="ignore"):
                move = np.where(touched, end - start, 0)
            if move.any():
                moves[len(terms), cells] = move
                terms.append(regressor.name)
    regressors = moves[: len(terms)].reshape(-1, *trades.shape)

    offset = np.zeros(trades.shape)
    if (name := sample.request.offset) is not None:
        start, end = (square.matrix(frame, name, "offset") for frame in (period.frame, new))
        moved = differ(period.frame[name], new[name].iloc[:count])[square.rows] & trades
        offset[moved] = end[moved] - start[moved]
    for term, move in zip([*terms, name], [*regressors, offset], strict=True):
        _require_finite(sample, period, str(term), move)
    return Change(terms, regressors, offset, changed)


def _variables(sample: Sample, frame: pd.DataFrame, count: int) -> Variables:
    found = sample.reader.new_variables(Identifiers(frame), sample.adoption)
    return {name: plain(column.iloc[:count]) for name, column in found.items()}


def differ(old: pd.Series, new: pd.Series) -> Mask:
    """By value, whatever the types. A missing value equals another."""
    old, new = plain(old), plain(new)
    if not (is_numeric(old) and is_numeric(new)):
        old, new = (column.astype(object).where(column.notna(), np.nan) for column in (old, new))
    first, second = old.to_numpy(), new.to_numpy()
    return (first != second) & ~(pd.isna(first) & pd.isna(second))


def _regressors(
    sample: Sample, variables: Variables, rows: Integers, positions: list[int]
) -> list[Floats]:
    """NaN where one of its variables is missing."""
    design = sample.design
    regressors = [design.regressors[k] for k in positions]
    values = {}
    for code in {part.code for regressor in regressors for part in regressor.parts}:
        if design.rules[code].depends_on != "row":
            raise TrilogitError(
                f"'{sample.formula.restore(code)}' rests on other rows, so it has no value in "
                "newdata. Compute it as a column of the data, and fit again."
            )
        values[code] = design.rules[code].apply(variables, rows)
    columns = [np.array(column, float) for column in design.columns(values, positions)]
    for name in variables:
        if (missing := missing_in(variables, [name])) is not None:
            for regressor, column in zip(regressors, columns, strict=True):
                column[missing[rows] & regressor.uses(name)] = np.nan
    return columns


def _require_finite(sample: Sample, period: Period, term: str, move: Floats) -> None:
    if np.isfinite(move).all():
        return
    pairs, formula = period.square.named(~np.isfinite(move)), sample.formula
    staggered = formula.staggered and formula.restore(formula.staggered.variable)
    if staggered and term.startswith(f"{staggered}::"):
        raise TrilogitError(
            f"'{staggered}' has no estimated effect for {pairs}: it has one only for the pairs "
            "that adopt in the data, from their adoption on. Leave those as they are, or fit the "
            "treatment as a plain regressor."
        )
    raise TrilogitError(
        f"The change of '{term}' is not known for {pairs}: its old or new value is missing, not "
        "finite, or a level that the fit has not seen. Fill it in, or leave those pairs alone."
    )


def warn_of_absorbed(sample: Sample, change: Change) -> None:
    """A variable may enter through an interaction while the effects hide its main effect."""
    for name in change.variables:
        label = sample.formula.restore(name)
        if label in change.terms or not sample.formula.effects:
            continue
        coded = encode(sample.variables[name])[0].take(sample.rows)
        if any(determines(sample.effect(s), coded) for s in range(len(sample.effects))):
            warn(
                f"The fixed effects absorb the level of '{label}', so the counterfactual leaves "
                f"out what its change does by itself. It counts only {listing(change.terms)}.",
                IdentificationWarning,
            )

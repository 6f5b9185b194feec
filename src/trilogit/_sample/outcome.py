"""The outcome as the solver takes it, or advice on how to make it so."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError, listing
from trilogit._formula.formula import Formula
from trilogit._frames.frames import is_numeric, plain


def checked_outcome(formula: Formula, column: pd.Series | None, family: str) -> Integers | Floats:
    """Zeros and ones as bytes for the binomial family, and flows as doubles for the Poisson."""
    check, each = _FAMILIES[family]
    if column is None:
        name = formula.restore(formula.outcome)
        raise TrilogitError(f"The outcome '{name}' must give one {each} for each row.")
    return check(column, formula)


def _binary(column: pd.Series, formula: Formula) -> Integers:
    name, values = formula.restore(formula.outcome), column.to_numpy()
    ones = values == 1
    if np.count_nonzero(ones) + np.count_nonzero(values == 0) < len(values):
        found = column.unique()
        raise TrilogitError(
            f"The outcome '{name}' must be binary, 0 or 1, but has the values "
            f"{listing(found[:5])}{' and others' if len(found) > 5 else ''}. "
            + _advice(column, formula.as_written(formula.outcome))
        )
    if ones.all() or not ones.any():
        raise TrilogitError(
            f"The outcome '{name}' never varies: it is {int(ones[0])} in every complete row. "
            "The model needs both 0 and 1; check that the rows without the event are in the data."
        )
    return ones.view(np.uint8)


def _advice(column: pd.Series, code: str) -> str:
    if is_numeric(column) and column.between(0, 1).all():
        return (
            "It looks like a share, which a cut at some value would distort. Model its mean with "
            'family="poisson"; or, if it is successes over trials, give each observation one row '
            "of 1 and one of 0, with their counts as weights."
        )
    # A categorical keeps its own order, so that the later category is the event, as in R.
    labels = column.astype("category").cat.remove_unused_categories().cat.categories.tolist()
    recode = f"I({code} == {labels[-1]!r})"
    if not is_numeric(column):
        return f"Name the label that counts as 1, for example {recode}."
    if len(labels) <= 2:
        return f'Recode it, for example as {recode}; or, for a count, pass family="poisson".'
    return (
        f"For an amount such as a trade value, write I({code} > 0) to model whether it is "
        'positive, or pass family="poisson" to model how large it is.'
    )


def _flow(column: pd.Series, formula: Formula) -> Floats:
    name = formula.restore(formula.outcome)
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = plain(column.astype(column.cat.categories.dtype))
    if not is_numeric(column):
        raise TrilogitError(
            f"The outcome '{name}' must be numeric for family='poisson', but has values such as "
            f"{listing(column.unique()[:3])}. Convert it."
        )
    values = column.to_numpy(float)
    low, high = values.min(), values.max()
    if not np.isfinite([low, high]).all():
        raise TrilogitError(
            f"The outcome '{name}' is infinite or undefined in {(~np.isfinite(values)).sum():,} "
            "rows. A Poisson model takes the flow itself, zeros included, and not its logarithm; "
            "set other such values to missing."
        )
    if low < 0:
        raise TrilogitError(
            f"The outcome '{name}' is negative in {(values < 0).sum():,} rows, down to {low:g}, "
            "and family='poisson' needs flows of 0 or more. If those values are codes for "
            "missing, set them to missing; if the outcome is a logarithm, use the flow itself."
        )
    if high == 0:
        raise TrilogitError(
            f"The outcome '{name}' never varies: it is 0 in every complete row. The model needs "
            "positive flows; check that their rows are in the data."
        )
    return values


_FAMILIES: dict[str, tuple[Callable[[pd.Series, Formula], Integers | Floats], str]] = {
    "binomial": (_binary, "0 or 1"),
    "poisson": (_flow, "number"),
}

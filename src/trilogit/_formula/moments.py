"""Means and standard deviations under frequency weights, without repeating any row.

Weights that count people may add up to billions. So the usual statistics have formulas here, and
only the others are computed on repeated rows.
"""

import ast
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._formula.expressions import Statistics, Variables, evaluate
from trilogit._formula.formula import Formula

_MOMENTS = ("mean", "std", "var", "sum", "min", "max", "center", "scale", "standardize")


@dataclass(frozen=True)
class _Moment:
    """One of `_MOMENTS`, called with no option."""

    name: str
    argument: str
    ddof: int  # What the variance's divisor falls short of the number of rows by.


def weighted_statistics(
    formula: Formula, texts: Iterable[str], variables: Variables, frequency: Floats
) -> Statistics | None:
    """The statistics with these texts, inner ones first. None unless each has a formula here."""
    statistics: Statistics = {}
    for text in texts:
        moment = _moment_in(text)
        if moment is None:
            return None
        values, _ = evaluate(formula, moment.argument, variables, statistics, fitting=False)
        if np.shape(values) != frequency.shape or pd.Series(values).dtype.kind not in "biuf":
            return None
        values = np.asarray(values, float)
        finite = np.isfinite(values)
        if not finite.any():
            return None
        statistics[text] = _weighted(moment, values[finite], frequency[finite])
    return statistics


def _moment_in(text: str) -> _Moment | None:
    match ast.parse(text, mode="eval").body:
        case ast.Call(ast.Attribute(ast.Name("np"), name), [argument], []):
            ddof = 0
        case ast.Call(ast.Attribute(argument, name), [], []):
            ddof = 1
        case ast.Call(ast.Name(name), [argument], []):
            ddof = 0 if name == "standardize" else 1
        case _:
            return None
    return _Moment(name, ast.unparse(argument), ddof) if name in _MOMENTS else None


def _weighted(moment: _Moment, values: Floats, frequency: Floats) -> Any:
    mean = np.average(values, weights=frequency)
    with np.errstate(all="ignore"):
        variance = frequency @ (values - mean) ** 2 / (frequency.sum() - moment.ddof)
    deviation = np.sqrt(variance)
    return {
        "mean": mean,
        "std": deviation,
        "var": variance,
        "sum": frequency @ values,
        "min": values.min(),
        "max": values.max(),
        # The states of formulaic's functions.
        "center": {"center": mean},
        "scale": {"center": mean, "scale": deviation},
        "standardize": {"center": mean, "scale": deviation},
    }[moment.name]

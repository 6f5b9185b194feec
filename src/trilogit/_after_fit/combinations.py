"""Estimates of linear and nonlinear combinations of coefficients, with delta-method errors."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from trilogit._after_fit.functions import NEGATIVE_VARIANCE, Estimates, Function
from trilogit._after_fit.notation import UnknownNameError, checked_texts, parse_expression
from trilogit._arrays import Floats
from trilogit._errors import IdentificationWarning, TrilogitError, VarianceWarning, warn

Combinations = str | Sequence[str] | Mapping[str, str]
_ROUNDING = 1e-14  # Of a variance, relative to the sum of its parts' sizes.


@dataclass(frozen=True)
class Available:
    """Those of some combinations whose terms a fit has."""

    estimate: pd.Series
    std_error: pd.Series
    absent: dict[str, str]  # For each other combination, a term that the fit lacks.


def lincom(combinations: Combinations, estimates: Estimates) -> tuple[pd.Series, pd.Series]:
    """The estimate and the standard error of each linear combination, by its name."""
    return _combine(combinations, estimates, linear=True)


def nlcom(combinations: Combinations, estimates: Estimates) -> tuple[pd.Series, pd.Series]:
    """The same for any combination."""
    return _combine(combinations, estimates, linear=False)


def available_combinations(
    combinations: Combinations, estimates: Estimates, names_elsewhere: Iterable[str] = ()
) -> Available:
    """Like `nlcom`, for one of several fits in a table, which need not have every term.

    A combination that has no value in this fit is NaN. `names_elsewhere` are the other fits'
    coefficients: if one of them is log(x), that text is not the log of this fit's coefficient x.
    """
    names = [*names_elsewhere, *estimates.names]
    functions: dict[str, Function | None] = {}
    absent = {}
    for name, text in _by_name(combinations).items():
        try:
            expression = parse_expression(text, names)
        except UnknownNameError as error:
            absent[name] = error.name
            continue
        if lacking := [term for term in expression.names if not estimates.has(term)]:
            absent[name] = lacking[0]
            continue
        try:
            functions[name] = estimates.evaluate(expression)
        except TrilogitError as error:
            warn(f"'{name}' is NaN. {error}", IdentificationWarning)
            functions[name] = None
    return Available(*_estimates_and_errors(functions, estimates), absent)


def _combine(
    combinations: Combinations, estimates: Estimates, *, linear: bool
) -> tuple[pd.Series, pd.Series]:
    functions = {
        name: estimates.evaluate(parse_expression(text, estimates.names), linear=linear)
        for name, text in _by_name(combinations).items()
    }
    estimate, error = _estimates_and_errors(functions, estimates)
    if isinstance(combinations, Mapping):
        return estimate, error
    rows = checked_texts(combinations)  # A text that is given twice has two rows.
    return estimate[rows], error[rows]


def _by_name(combinations: Combinations) -> dict[str, str]:
    if not isinstance(combinations, Mapping):
        return {text: text for text in checked_texts(combinations)}
    if not all(isinstance(name, str) for name in combinations):
        raise TrilogitError("A combination's name must be text, as in {'Total': 'x1 + x2'}.")
    return dict(zip(combinations, checked_texts(list(combinations.values())), strict=True))


def _estimates_and_errors(
    functions: Mapping[str, Function | None], estimates: Estimates
) -> tuple[pd.Series, pd.Series]:
    estimate = pd.Series(np.nan, index=list(functions))
    error = estimate.copy()
    for name, function in functions.items():
        if function is not None:
            estimate[name] = function.value
            error[name] = _standard_error(name, function.gradient, estimates.known_covariance)
    return estimate, error


def _standard_error(name: str, gradient: Floats, covariance: Floats) -> float:
    variance = gradient @ covariance @ gradient
    rounding = _ROUNDING * (np.abs(gradient) @ np.abs(covariance) @ np.abs(gradient))
    if variance > rounding:
        return float(np.sqrt(variance))
    if variance < -rounding:
        cause = f"is negative. {NEGATIVE_VARIANCE}"
    else:
        cause = "is zero, as when its parts cancel or there are too few clusters for it."
    warn(f"The standard error of '{name}' is NaN, because its variance {cause}", VarianceWarning)
    return np.nan

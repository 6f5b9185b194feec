"""From estimates and their errors to frames with tests and intervals."""

import numpy as np
import pandas as pd
from scipy import special

from trilogit._errors import TrilogitError


def inference(estimate: pd.Series, error: pd.Series, level: float = 0.95) -> pd.DataFrame:
    """Normal tests of zero, and intervals."""
    if not isinstance(level, float) or not 0 < level < 1:
        raise TrilogitError(f"level must lie between 0 and 1, such as 0.95, not {level!r}.")
    statistic = estimate / error
    margin = special.ndtri((1 + level) / 2) * error
    columns = {
        "estimate": estimate,
        "std_error": error,
        "statistic": statistic,
        "p_value": _p_value(statistic),
        "conf_low": estimate - margin,
        "conf_high": estimate + margin,
    }
    return pd.DataFrame(columns).rename_axis("term")


def as_odds_ratios(tidy: pd.DataFrame) -> pd.DataFrame:
    """The statistic tests a ratio of one by the delta method; the interval stays positive."""
    with np.errstate(over="ignore"):
        odds = tidy.assign(**np.exp(tidy[["estimate", "conf_low", "conf_high"]]))
        odds["std_error"] = odds["estimate"] * tidy["std_error"]
        odds["statistic"] = -np.expm1(-tidy["estimate"]) / tidy["std_error"]
    return odds.assign(p_value=_p_value(odds["statistic"]))


def _p_value(statistic: pd.Series) -> pd.Series:
    return 2 * special.ndtr(-statistic.abs())


def as_percent_effects(tidy: pd.DataFrame) -> pd.DataFrame:
    """100 (exp(b) - 1), with the error by the delta method. The test is that of b."""
    with np.errstate(over="ignore"):
        percent = tidy.assign(**100 * np.expm1(tidy[["estimate", "conf_low", "conf_high"]]))
        return percent.assign(std_error=100 * np.exp(tidy["estimate"]) * tidy["std_error"])

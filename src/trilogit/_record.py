"""All that a result reports, as plain values: the input of displays, and what a pickle stores."""

from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError
from trilogit._inference.bootstrap import Draws
from trilogit._inference.correction import Correction
from trilogit._inputs.request import Request, Variance

FORMAT = 2
_PARTS = {"request": Request, "variance": Variance, "correction": Correction, "draws": Draws}


@dataclass(frozen=True)
class Record:
    request: Request
    variance: Variance
    correction: Correction | None
    draws: Draws | None
    terms: tuple[str, ...]
    coefficients: Floats  # NaN where not identified, like the covariance.
    covariance: Floats
    clusters: dict[str, int]
    effects: dict[str, int]  # The levels estimated in each set.
    status: Integers
    rows_used: int
    total_weight: float
    simulated: bool
    # Format 1 lacks what follows, and takes the defaults.
    gravity: bool = False  # Whether a Poisson model has the effects of Weidner and Zylkin.
    proved: bool | None = None  # Whether a published proof covers the correction.
    mean_phi: float | None = None

    @property
    def serial(self) -> bool:
        return self.correction is not None and bool(self.correction.serial)

    @property
    def rows_per_effect(self) -> float:
        return self.total_weight / sum(self.effects.values())

    def to_stored(self) -> dict[str, Any]:
        """Built-in types and arrays only, so that the classes are free to change."""
        return {"format": FORMAT, **asdict(self)}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "Record":
        if stored.get("format") not in range(1, FORMAT + 1):
            raise TrilogitError(
                f"This result was stored in format {stored.get('format')}, and this trilogit "
                f"reads formats up to {FORMAT}. Upgrade trilogit."
            )
        values = {field.name: stored[field.name] for field in fields(cls) if field.name in stored}
        for name, kind in _PARTS.items():
            values[name] = None if stored[name] is None else kind(**stored[name])
        return cls(**values)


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

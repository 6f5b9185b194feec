"""The measures that estimates are shown in, and the way to each from the coefficients and back."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import special

from trilogit._errors import TrilogitError
from trilogit._record.inference import as_odds_ratios, as_percent_effects, inference
from trilogit._words import (
    COEFFICIENTS,
    LINEAR_LINKS,
    ODDS_RATIOS,
    PARTIAL_EFFECTS,
    PERCENT_EFFECTS,
    RATIO_OF_LINK,
)


@dataclass(frozen=True, kw_only=True)
class Measure:
    title: str  # Of a table's panel.
    singular: str  # On a plot's axis.
    null: float = 0.0  # Its value where there is no effect.
    sign: str = ""  # After each estimate.
    # For a measure that is computed from exp(b): how, and the multiple of exp(b) that it holds.
    from_coefficients: Callable[[pd.DataFrame], pd.DataFrame] = lambda tidy: tidy
    multiple: float | None = None
    belongs_to: str = ""

    def on_linear_scale(self, frame: pd.DataFrame) -> pd.DataFrame:
        """The estimate, its error and its upper limit, on the scale of a symmetric interval."""
        if self.multiple is None:
            return frame
        ratio = frame[["estimate", "conf_high"]] / self.multiple + (1 - self.null / self.multiple)
        with np.errstate(all="ignore"):
            error = frame["std_error"] / (self.multiple * ratio["estimate"])
            return np.log(ratio).assign(std_error=error)

    def coefficient_p_values(self, frame: pd.DataFrame) -> pd.Series:
        linear = self.on_linear_scale(frame)
        return inference(linear["estimate"], linear["std_error"])["p_value"]

    def at_level(self, frame: pd.DataFrame, level: float) -> pd.DataFrame:
        """With other intervals."""
        linear = self.on_linear_scale(frame)
        found = self.from_coefficients(inference(linear["estimate"], linear["std_error"], level))
        return frame.assign(conf_low=found["conf_low"], conf_high=found["conf_high"])

    def level(self, frame: pd.DataFrame) -> float | None:
        """That of the intervals, from their width, as a frame may have been made with any."""
        linear = self.on_linear_scale(frame)
        with np.errstate(all="ignore"):
            quantiles = (linear["conf_high"] - linear["estimate"]) / linear["std_error"]
            levels = (2 * special.ndtr(quantiles) - 1).dropna()
        levels = levels[(levels > 0) & (levels < 1)]
        return round(float(levels.median()), 10) if len(levels) else None


MEASURES = {
    COEFFICIENTS: Measure(title="Model parameters", singular="Coefficient"),
    ODDS_RATIOS: Measure(
        title="Odds ratios",
        singular="Odds ratio",
        null=1.0,
        from_coefficients=as_odds_ratios,
        multiple=1.0,
        belongs_to="the logit link",
    ),
    PERCENT_EFFECTS: Measure(
        title="Effects in percent",
        singular="Effect in percent",
        sign="%",
        from_coefficients=as_percent_effects,
        multiple=100.0,
        belongs_to="the Poisson family",
    ),
    PARTIAL_EFFECTS: Measure(title="Average partial effects", singular="Average partial effect"),
}
RATIOS = (ODDS_RATIOS, PERCENT_EFFECTS)


def ratio_of(link: str) -> str | None:
    """The measure that exp(b) is reported as under this link, if any."""
    return RATIO_OF_LINK.get(link)


def check_ratios(links: Iterable[str], wanted: Iterable[str]) -> None:
    """Each wanted measure must be that of some link.

    A linear model may stand beside it and is left blank.
    """
    links = list(links)
    offered = [ratio_of(link) for link in links]
    lacking = [link for link in links if link not in (*RATIO_OF_LINK, *LINEAR_LINKS)]
    for kind in wanted:
        if lacking or kind not in offered:
            instead = PARTIAL_EFFECTS if lacking else next(filter(None, offered), PARTIAL_EFFECTS)
            raise TrilogitError(
                f"{kind.capitalize()} belong to {MEASURES[kind].belongs_to}. Ask for {instead} "
                "instead."
            )

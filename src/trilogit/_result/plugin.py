"""The attributes by which the package maketables reads a result."""

import math
from typing import Any

import pandas as pd

from trilogit._corrections.correction import estimator_of
from trilogit._record.base import Displayable
from trilogit._record.wording import describe_correction, describe_errors, outcome_of
from trilogit._words import MODEL_OF_LINK, SIMULATED

# Our names of the columns and theirs; their names of the fit statistics and ours.
_COLUMNS = {
    "estimate": "b",
    "std_error": "se",
    "statistic": "t",
    "p_value": "p",
    "conf_low": "ci95l",
    "conf_high": "ci95u",
}
_STATISTICS = {
    "ll": "log_likelihood",
    "pseudo_r2": "pseudo_r2",
    "r2": "r2",
    "r2_within": "within_r2",
    "aic": "aic",
    "bic": "bic",
}


def _without_markup(text: str) -> str:
    """maketables copies text into LaTeX as it is, but translates the sign of multiplication."""
    return text.replace("^", " \N{MULTIPLICATION SIGN} ").replace("_", " ")


class MakeTables(Displayable):
    """A base class of `Result`."""

    __slots__ = ()

    @property
    def _has_partial_effects(self) -> bool:
        family, correction = self._record.family, self._record.correction
        if correction is not None and estimator_of(family, correction).no_partial_effects:
            return False
        return family.has_partial_effects and bool(self._record.terms)

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        from trilogit._display.entry import entry_of_frame  # A fit loads no display.

        return entry_of_frame(self.tidy(), name="").shown.rename(columns=_COLUMNS)

    @property
    def __maketables_depvar__(self) -> str:
        return outcome_of(self._record)

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(map(_without_markup, self._record.effects)) or None

    @property
    def __maketables_var_labels__(self) -> dict[str, str] | None:
        return self._variable_labels

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {"model": "Model", "link": "Link", "correction": "Bias correction", "data": "Data"}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        keys = ["N", "correction", "se_type"]
        return [*keys, "data"] if self._record.simulated else keys

    def __maketables_stat__(self, key: str) -> Any:
        record = self._record
        if key in _STATISTICS:
            value = float(self.fit_statistics().get(_STATISTICS[key], math.nan))
            return None if math.isnan(value) else value
        facts = {
            "N": record.rows_used,
            "n_clusters": min(record.clusters.values(), default=None),
            "se_type": _without_markup(describe_errors(record)),
            "model": MODEL_OF_LINK.get(record.request.link, record.request.link),
            "link": record.request.link,
            "correction": describe_correction(record),
            "data": SIMULATED.rstrip(".") if record.simulated else None,
        }
        return facts.get(key)

"""The attributes by which the package maketables reads a result."""

import math
from typing import Any

import pandas as pd

from trilogit._display.base import Displayable
from trilogit._display.entry import entry_of_frame, model_name
from trilogit._record.wording import SIMULATED, describe_correction, describe_errors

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


class MakeTables(Displayable):
    """A base class of `Result`."""

    __slots__ = ()

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return entry_of_frame(self.tidy(), name="").shown.rename(columns=_COLUMNS)

    @property
    def __maketables_depvar__(self) -> str:
        outcome, _, _ = self._record.request.formula.partition("~")
        return outcome.strip().strip("`")

    @property
    def __maketables_fixef_string__(self) -> str | None:
        return "+".join(self._record.effects) or None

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
            "se_type": describe_errors(record),
            "model": model_name(record.request.link),
            "link": record.request.link,
            "correction": describe_correction(record),
            "data": SIMULATED.rstrip(".") if record.simulated else None,
        }
        return facts.get(key)

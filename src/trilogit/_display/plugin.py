"""The attributes by which the package maketables reads a result."""

from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from trilogit._record.wording import SIMULATED, describe_correction, describe_errors

if TYPE_CHECKING:
    from trilogit._result.result import Result

_COLUMNS = {
    "estimate": "b",
    "std_error": "se",
    "statistic": "t",
    "p_value": "p",
    "conf_low": "ci95l",
    "conf_high": "ci95u",
}
_FIT = {"ll": "log_likelihood", "pseudo_r2": "pseudo_r2", "aic": "aic", "bic": "bic"}


class MakeTables:
    """A base class of `Result`."""

    __slots__ = ()

    @property
    def __result(self) -> "Result":
        return cast("Result", self)

    @property
    def __maketables_coef_table__(self) -> pd.DataFrame:
        return self.__result.tidy().rename(columns=_COLUMNS)

    @property
    def __maketables_depvar__(self) -> str:
        return self.__result._record.request.formula.partition("~")[0].strip().strip("`")

    @property
    def __maketables_fixef_string__(self) -> str:
        return "+".join(self.__result._record.effects)

    @property
    def __maketables_var_labels__(self) -> dict[str, str] | None:
        labels: dict[str, str] | None = self.__result._state.data.attrs.get("variable_labels")
        return labels

    @property
    def __maketables_stat_labels__(self) -> dict[str, str]:
        return {"link": "Link", "correction": "Bias correction", "data": "Data"}

    @property
    def __maketables_default_stat_keys__(self) -> list[str]:
        return ["N", "correction", "se_type", *["data"] * self.__result._record.simulated]

    def __maketables_stat__(self, key: str) -> Any:
        record = self.__result._record
        if key in _FIT:
            return float(self.__result.fit_statistics()[_FIT[key]])
        facts = {
            "N": record.rows_used,
            "n_clusters": min(record.clusters.values(), default=None),
            "se_type": describe_errors(record),
            "link": record.request.link,
            "correction": describe_correction(record),
            "data": SIMULATED.rstrip(".") if record.simulated else None,
        }
        return facts.get(key)

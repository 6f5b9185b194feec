"""The result of a fit."""

from dataclasses import FrozenInstanceError, replace
from typing import Any, Literal

import numpy as np
import pandas as pd

from trilogit._display.summary import Summary, summarise
from trilogit._display.wording import facts
from trilogit._errors import TrilogitError
from trilogit._inference import fixed_effects, prediction
from trilogit._inference.bootstrap import ESTIMATORS
from trilogit._inference.correction import Correction, correct, hold
from trilogit._inference.partial_effects import average_partial_effects
from trilogit._inference.variance import covariance
from trilogit._inputs.request import Variance, one_of
from trilogit._inputs.sample import REASONS
from trilogit._model import Model, solve
from trilogit._record import Record, as_odds_ratios, inference


class Result:
    """An immutable fit, uncorrected or debiased. `trilogit.fit` makes one."""

    __module__ = "trilogit"  # Pickles name the class by its public path.
    __slots__ = ("_data", "_record", "_solved")
    _data: pd.DataFrame
    _record: Record
    _solved: Model | None

    def __init__(self) -> None:
        raise TrilogitError("A Result is not made directly. Call trilogit.fit().")

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A result is immutable, so '{name}' cannot be changed.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def _fill(self, record: Record, data: pd.DataFrame, model: Model | None) -> "Result":
        for name, value in (("_record", record), ("_data", data), ("_solved", model)):
            object.__setattr__(self, name, value)
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {**self._record.to_stored(), "data": self._data}

    def __setstate__(self, stored: dict[str, Any]) -> None:
        self._fill(Record.from_stored(stored), stored["data"], None)

    @property
    def _model(self) -> Model:
        """A pickle holds no solver state, so that is rebuilt when it is first needed."""
        model = self._solved
        if model is None:
            model, _ = solve(self._record.request, self._data)
            if self._record.correction is not None:
                model = hold(model, self._record.coefficients)
            self._fill(self._record, self._data, model)
        return model

    @property
    def nobs(self) -> int:
        """The number of rows used."""
        return self._record.rows_used

    @property
    def dropped(self) -> pd.Series:
        """The reason for each row that is not used, indexed by the data's labels."""
        rows = np.flatnonzero(self._record.status)
        reasons = pd.Categorical.from_codes(self._record.status[rows], pd.Index(REASONS))
        return pd.Series(reasons.remove_unused_categories(), self._data.index[rows], name="reason")

    @property
    def _terms(self) -> pd.Index:
        return pd.Index(self._record.terms, name="term")

    def coef(self) -> pd.Series:
        """The coefficients; NaN where a term is not identified."""
        return pd.Series(self._record.coefficients.copy(), self._terms, name="estimate")

    def se(self) -> pd.Series:
        """The standard errors."""
        return pd.Series(np.sqrt(self._record.covariance.diagonal()), self._terms, name="std_error")

    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients."""
        return pd.DataFrame(self._record.covariance.copy(), self._terms, self._terms)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals, as `conf_low` and `conf_high`."""
        return self.tidy(level)[["conf_low", "conf_high"]]

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """`estimate, std_error, statistic, p_value, conf_low, conf_high` for each term."""
        return self._described(inference(self.coef(), self.se(), level), "coefficients")

    def _described(self, frame: pd.DataFrame, kind: str) -> pd.DataFrame:
        frame.attrs = {"kind": kind, **facts(self._record)}
        return frame

    def odds_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """Like `tidy`, for exp(coefficient), with a test of a ratio of one. Logit only."""
        if self._record.request.link != "logit":
            raise TrilogitError(
                f"Odds ratios belong to the logit link, and this fit is {self._record.request.link}"
                ". Use partial_effects() instead."
            )
        return self._described(as_odds_ratios(self.tidy(level)), "odds ratios")

    def debias(
        self,
        *,
        method: Literal["analytical", "jackknife", "bootstrap"] = "analytical",
        bandwidth: int = 0,
        draws: int | None = None,
        seed: int | None = None,
    ) -> "Result":
        """A new result, corrected for the incidental parameter bias.

        Args:
            method: The paper's analytical correction, the split-panel jackknife, or a parametric
                bootstrap on top of the analytical correction.
            bandwidth: For the analytical correction of predetermined regressors, such as a lagged
                outcome: the number of lags. It needs `time` in `fit`.
            draws: The bootstrap's number of draws; 200 if not given.
            seed: The bootstrap's seed; 0 if not given. With the jackknife, a seed splits the
                units at random rather than in the order of their labels.
        """
        if self._record.correction is not None:
            raise TrilogitError(
                "This result is already debiased. Call debias() on the uncorrected fit."
            )
        correction = Correction.checked(method, bandwidth, draws, seed)
        model, coefficients, drawn = correct(self._model, correction)
        record = replace(
            self._record, correction=correction, coefficients=coefficients, draws=drawn
        )
        return assemble(record, model)

    def with_variance(self, *, cluster: str | None = None, robust: bool = False) -> "Result":
        """The same estimates with other errors, without a refit. The options are those of `fit`."""
        return assemble(replace(self._record, variance=Variance(cluster, robust)), self._model)

    def bootstrap_diagnostics(self) -> pd.DataFrame:
        """How the uncorrected and analytical estimators did on the bootstrap's draws.

        By estimator and term: `bias`, its Monte Carlo error `bias_std_error`, the `coverage` of
        the model-based 95% interval, and the numbers of `draws` and of `failed` ones.
        """
        drawn, correction = self._record.draws, self._record.correction
        if drawn is None or correction is None:
            raise TrilogitError("This result has no draws. Use debias(method='bootstrap').")
        columns = {
            "bias": drawn.bias.flatten(),
            "bias_std_error": drawn.bias_error.flatten(),
            "coverage": drawn.coverage.flatten(),
            "draws": correction.draws,
            "failed": drawn.failed,
        }
        index = pd.MultiIndex.from_product([ESTIMATORS, self._terms], names=["estimator", "term"])
        return pd.DataFrame(columns, index)

    def partial_effects(self, level: float = 0.95) -> pd.DataFrame:
        """Average partial effects on the probability, in the columns of `tidy`.

        There is one for each variable, through all of its terms, and one for each level of a
        factor. They average over all complete rows, and are corrected if the result is.
        """
        record = self._record
        reported = ~np.isnan(record.coefficients)
        found = average_partial_effects(self._model, reported, record.correction, record.variance)
        return self._described(inference(*found, level), "partial effects")

    def fixef(self) -> dict[str, pd.Series]:
        """The effects of each set, by its name in the formula, normalised to the least norm."""
        return fixed_effects.labelled_effects(self._model)

    def predict(
        self, newdata: pd.DataFrame | None = None, type: Literal["response", "link"] = "response"
    ) -> pd.Series:
        """The probability, or the index, for each row of the data or of `newdata`.

        Rows of constant groups, and separated rows, get 0 or 1 (an infinite index). Rows that the
        fit does not determine get NaN.
        """
        one_of("type", type, ("response", "link"))
        if newdata is None:
            labels, index = self._data.index, prediction.fitted_index(self._model)
        elif isinstance(newdata, pd.DataFrame):
            labels, index = newdata.index, prediction.new_index(self._model, newdata)
        else:
            raise TrilogitError("newdata must be a pandas DataFrame. Convert it first.")
        values = index if type == "link" else self._model.link.probability(index)
        return pd.Series(values, labels.copy(), name=type)

    def summary(self) -> Summary:
        """The fit as text: the model, the rows used and dropped, and the coefficients."""
        diagnostics = None if self._record.draws is None else self.bootstrap_diagnostics()
        return summarise(self._record, self.tidy(), diagnostics)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def assemble(record: Record, model: Model) -> Result:
    """The result whose covariance is computed from the model, as the record asks."""
    matrix, clusters = covariance(model, record.variance)
    unknown = np.isnan(record.coefficients)
    matrix = np.where(unknown | unknown[:, None], np.nan, (matrix + matrix.T) / 2)
    record = replace(record, covariance=matrix, clusters=clusters)
    return object.__new__(Result)._fill(record, model.sample.data, model)

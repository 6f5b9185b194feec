"""The result of a fit."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import FrozenInstanceError
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd

from trilogit._after_fit import fixed_effects, prediction
from trilogit._after_fit.combinations import lincom, nlcom
from trilogit._after_fit.functions import Estimates
from trilogit._after_fit.long_run import LONG_RUN
from trilogit._after_fit.partial_effects import average_partial_effects
from trilogit._after_fit.restrictions import WaldTest, wald
from trilogit._after_fit.window import Ends
from trilogit._arrays import Floats
from trilogit._corrections.bootstrap import ESTIMATORS
from trilogit._corrections.correction import estimator_of
from trilogit._corrections.options import Correction
from trilogit._errors import (
    DependenceWarning,
    TrilogitError,
    VarianceWarning,
    is_ignored,
    warn,
)
from trilogit._frames.frames import as_frame
from trilogit._helpers.blas import with_one_blas_thread
from trilogit._helpers.options import one_of
from trilogit._model.intercept import has_intercept
from trilogit._model.model import Model
from trilogit._record.estimates import estimates_of, groups_of
from trilogit._record.inference import as_odds_ratios, as_percent_effects, inference
from trilogit._record.means import aggregate, aggregate_covariance, describe_cells
from trilogit._record.placebo import Placebo
from trilogit._record.record import Record
from trilogit._record.wording import facts
from trilogit._result import saved
from trilogit._result.few_clusters import effective_clusters
from trilogit._result.placebo import placebo
from trilogit._result.plugin import MakeTables
from trilogit._result.state import State
from trilogit._sample.request import Variance
from trilogit._sample.sample import outcomes
from trilogit._sample.status import REASONS
from trilogit._words import ODDS_RATIOS, PARTIAL_EFFECTS, PERCENT_EFFECTS

if TYPE_CHECKING:  # A fit loads no display.
    from trilogit._display.summary import Summary
    from trilogit._equilibrium.record import Counterfactual


class Result(MakeTables):
    """An immutable fit, uncorrected or debiased. `trilogit.fit` makes one.

    The first call that reads its standard errors gives a `DependenceWarning` if they take rows as
    independent and the data contradict that, and a `VarianceWarning` if a few clusters carry an
    estimate. A result can be pickled, and then holds its data.

    Example:
        >>> import trilogit
        >>> data = trilogit.simulate(30, 10, seed=1)
        >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
        >>> list(result.debias().tidy().index)
        ['x']
    """

    __module__ = "trilogit"  # Pickles name the class by its public path.
    __slots__ = ("_state",)
    _state: State

    def __init__(self) -> None:
        raise TrilogitError("A Result is not made directly. Call trilogit.fit().")

    def __setattr__(self, name: str, value: object) -> None:
        raise FrozenInstanceError(f"A result is immutable, so '{name}' cannot be changed.")

    def __delattr__(self, name: str) -> None:
        self.__setattr__(name, None)

    def __getstate__(self) -> dict[str, Any]:
        return self._state.to_stored()

    def __setstate__(self, stored: dict[str, Any]) -> None:
        object.__setattr__(self, "_state", State.from_stored(stored))

    @property
    def _record(self) -> Record:
        return self._state.record

    @property
    def _model(self) -> Model:
        return self._state.model

    @property
    def _variable_labels(self) -> dict[str, str] | None:
        labels: dict[str, str] | None = self._state.data.attrs.get("variable_labels")
        return labels

    def _warn_of_errors(self) -> None:
        state = self._state
        if state.warned:
            return
        if not is_ignored(DependenceWarning) and (message := state.remarks.warning):
            warn(message, DependenceWarning)
        if not is_ignored(VarianceWarning) and (message := state.remarks.concentration):
            warn(message, VarianceWarning)
        state.warned = True

    @property
    def _covariance(self) -> Floats:
        self._warn_of_errors()
        return self._record.reported_covariance

    @property
    def nobs(self) -> int:
        """The number of rows used.

        Returns:
            A count of rows, also with weights.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.nobs + len(result.dropped) == len(data)
            True
        """
        return self._record.rows_used

    @property
    def dropped(self) -> pd.Series:
        """Why each row that is not used was dropped.

        Returns:
            The first reason that applies to each such row, indexed by the labels of the data.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> set(result.dropped)
            {'constant group'}
        """
        rows = np.flatnonzero(self._record.status)
        reasons = pd.Categorical.from_codes(self._record.status[rows], pd.Index(REASONS))
        labels = self._state.data.index[rows]
        return pd.Series(reasons.remove_unused_categories(), labels, name="reason")

    @property
    def _terms(self) -> pd.Index:
        return pd.Index(self._record.terms, name="term")

    def coef(self) -> pd.Series:
        """The coefficients.

        Returns:
            One for each term; NaN where a term is not identified.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.coef().round(1).to_dict()
            {'x': 1.3}
        """
        return self._record.named_coefficients

    def se(self) -> pd.Series:
        """The standard errors.

        Returns:
            One for each term. It is NaN if the term is not identified, or only by one cluster.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.se().round(2).to_dict()
            {'x': 0.04}
        """
        return pd.Series(np.sqrt(self._covariance.diagonal()), self._terms, name="std_error")

    def vcov(self) -> pd.DataFrame:
        """The covariance matrix of the coefficients.

        Returns:
            A square frame with a row and a column for each term.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.vcov().shape
            (1, 1)
        """
        return pd.DataFrame(self._covariance.copy(), self._terms, self._terms)

    def confint(self, level: float = 0.95) -> pd.DataFrame:
        """Confidence intervals from the normal distribution.

        Args:
            level: The level of the confidence intervals.

        Returns:
            The columns `conf_low` and `conf_high`, with a row for each term.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> list(result.confint(0.9))
            ['conf_low', 'conf_high']
        """
        return self.tidy(level)[["conf_low", "conf_high"]]

    def tidy(self, level: float = 0.95) -> pd.DataFrame:
        """The coefficients with their errors, tests of zero and intervals.

        Args:
            level: The level of the confidence intervals.

        Returns:
            A row for each term, with `estimate`, `std_error`, `statistic`, `p_value`, `conf_low`
            and `conf_high`. Its `attrs` describe the fit, so that `table` and `plot` can show it.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.tidy().shape
            (1, 6)
        """
        return self._described(inference(self.coef(), self.se(), level), "coefficients")

    def _described(self, frame: pd.DataFrame, kind: str) -> pd.DataFrame:
        self._warn_of_errors()
        frame.attrs = {"kind": kind, **facts(self._record, self._state.remarks)}
        return frame

    def _require(self, measure: str, rule: str) -> None:
        family, link = self._record.family, self._record.request.link
        offered = family.measures(link)
        if measure not in offered:
            calls = " or ".join(f"{name.replace(' ', '_')}()" for name in offered)
            raise TrilogitError(
                f"{rule}, and this fit is {family.described or link}. Use {calls} instead."
            )

    def odds_ratios(self, level: float = 0.95) -> pd.DataFrame:
        """The odds ratios exp(b) of a logit model, with errors by the delta method.

        Args:
            level: The level of the confidence intervals.

        Returns:
            A frame like that of `tidy`. The test is of a ratio of one, as in the paper, and the
            interval is exp of the coefficient's. The two can disagree widely: trust the interval.

        Raises:
            TrilogitError: The link is not the logit.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> bool(result.odds_ratios().loc["x", "conf_low"] > 1)
            True
        """
        self._require(ODDS_RATIOS, "Odds ratios belong to the logit link")
        return self._described(as_odds_ratios(self.tidy(level)), "odds ratios")

    def percent_effects(self, level: float = 0.95) -> pd.DataFrame:
        """The change of the flow in percent, 100 (exp(b) - 1), in a Poisson model.

        Args:
            level: The level of the confidence intervals.

        Returns:
            A frame like that of `tidy`. The error is by the delta method. The test is that of b,
            and the interval is made from that of b.

        Raises:
            TrilogitError: The family is not the Poisson.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data, family="poisson")
            >>> bool(result.percent_effects().loc["x", "estimate"] > 0)
            True
        """
        self._require(PERCENT_EFFECTS, "Effects in percent belong to family='poisson'")
        return self._described(as_percent_effects(self.tidy(level)), "percent effects")

    @property
    def _estimates(self) -> Estimates:
        return estimates_of(self._record, self._covariance)

    @with_one_blas_thread
    def wald(self, restrictions: str | Sequence[str], *, window: Ends | None = None) -> WaldTest:
        """A joint chi-square test of linear restrictions, under this result's variance.

        Args:
            restrictions: One text, or a list of texts that are tested together. A text is an
                equation such as "x1 + x2 = 0.1" or "x1 = x2 = 0", with one restriction for each
                sign; an expression such as "x1 - x2", which is set to zero; or one term of the
                formula such as "i(t, d, ref=5)", all of whose columns are set to zero. After
                `staggered(d, leads=True)`, "leads" tests that there is no trend before adoption.
            window: As in `aggregate`. "leads" and the event times then stand for its means.

        Returns:
            The test's `statistic`, its degrees of freedom `df`, and its `p_value`.

        Raises:
            TrilogitError: A name is not a coefficient, a restriction is not linear, the
                restrictions contradict one another, or their variance is singular or negative.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x + x^2 | i^t + j^t + i^j", data)
            >>> result.wald(["x = 1", "I(x ** 2) = 0"]).df
            2
        """
        estimates = estimates_of(self._record, self._covariance, window)
        return wald(restrictions, estimates, groups_of(self._record, window))

    def lincom(
        self, combination: str | Sequence[str] | Mapping[str, str], level: float = 0.95
    ) -> pd.DataFrame:
        """Linear combinations of the coefficients, with their errors under this result's variance.

        Args:
            combination: A text such as "x1 + 2 * x2", a list of texts, or a mapping from names to
                texts. Write each coefficient as `coef()` names it, with or without backticks.
            level: The level of the confidence intervals.

        Returns:
            One row like those of `tidy` for each combination, indexed by its name or its text.
            If a variance is not positive, the standard error is NaN, with a `VarianceWarning`.

        Raises:
            TrilogitError: A name is not a coefficient or has no estimate, or a text is not linear.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ l(x, 0:1) | i^t + j^t + i^j", data, time="t")
            >>> list(result.lincom({"Total": "x + l(x, 1)"}).index)
            ['Total']
        """
        estimate, error = lincom(combination, self._estimates)
        return self._described(inference(estimate, error, level), "coefficients")

    def nlcom(
        self, combination: str | Sequence[str] | Mapping[str, str], level: float = 0.95
    ) -> pd.DataFrame:
        """Nonlinear combinations of the coefficients, with errors by the delta method.

        Args:
            combination: As in `lincom`. A text may hold + - * /, powers (^ or **), `exp`, `log`
                and `sqrt`. It is parsed, and never run as code. If a coefficient is called
                "log(x)", that text means the coefficient.
            level: The level of the confidence intervals, which are symmetric.

        Returns:
            One row like those of `tidy` for each combination, indexed by its name or its text.
            If a variance is not positive, the standard error is NaN, with a `VarianceWarning`.

        Raises:
            TrilogitError: A name is not a coefficient or has no estimate, or a text has no finite
                value at the estimates.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> list(result.nlcom({"Odds, in percent": "100 * (exp(x) - 1)"}).index)
            ['Odds, in percent']
        """
        estimate, error = nlcom(combination, self._estimates)
        return self._described(inference(estimate, error, level), "coefficients")

    def aggregate(
        self,
        by: Literal["event", "cohort", "period"] | None = None,
        level: float = 0.95,
        *,
        window: Ends | None = None,
    ) -> pd.DataFrame:
        """The mean of the cells of `staggered()`, weighted by their rows used or their weights.

        Args:
            by: None for the average effect. "event" for a mean for each number of periods since
                adoption, "cohort" for each first period of treatment, "period" for each period.
                Only "event" includes the leads.
            level: The level of the confidence intervals.
            window: For "event", a pair (a, b). All earlier periods are pooled into a, and all later
                ones into b. An end that is None stays open.

        Returns:
            One row like those of `tidy` for each mean, in order, with its numbers of `rows`,
            `units` and `cohorts`. With a window, `label` marks the ends that are pooled. A cell
            that is not identified is left out, with an `IdentificationWarning`.

        Raises:
            TrilogitError: The formula has no `staggered()`, or the window would pool leads with
                periods of treatment.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(40, 6, seed=1).eval("d = t >= 3 + (i + j) % 6")
            >>> result = trilogit.fit("y ~ x + staggered(d) | i^t + j^t + i^j", data, time="t")
            >>> list(result.aggregate("event").index)
            [0, 1, 2]
        """
        frame = self._described(aggregate(self._record, by, level, window), "coefficients")
        frame.attrs["aggregate"] = by or "average"
        frame.attrs["staggered"] = describe_cells(self._record, window)
        return frame

    def aggregate_vcov(
        self, by: Literal["event", "cohort", "period"] | None = None, *, window: Ends | None = None
    ) -> pd.DataFrame:
        """The covariance matrix of the means of `aggregate`, as a sensitivity analysis needs it.

        Args:
            by: As in `aggregate`.
            window: As in `aggregate`.

        Returns:
            A square frame with a row and a column for each mean; NaN for one that has no error.

        Raises:
            TrilogitError: As `aggregate` does.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(40, 6, seed=1).eval("d = t >= 3 + (i + j) % 6")
            >>> result = trilogit.fit("y ~ x + staggered(d) | i^t + j^t + i^j", data, time="t")
            >>> result.aggregate_vcov("event", window=(0, 1)).shape
            (2, 2)
        """
        self._warn_of_errors()
        return aggregate_covariance(self._record, by, window)

    @with_one_blas_thread
    def debias(
        self,
        *,
        method: Literal["analytical", "jackknife", "bootstrap", "conditional"] = "analytical",
        serial: int | bool = False,
        bandwidth: int = 0,
        draws: int | None = None,
        seed: int | None = None,
    ) -> "Result":
        """A new result, corrected for the incidental parameter bias.

        A Poisson model gets the corrections of Weidner and Zylkin, of the coefficients and of their
        errors, and takes none of the options. A linear model needs no correction.

        Args:
            method: "analytical" is the paper's correction. "jackknife" splits the panel in halves.
                "bootstrap" draws outcomes, on top of the analytical correction. "conditional" is
                the conditional logit, for panels of few periods with independent errors.
            serial: For the analytical correction of outcomes that persist within a pair: the
                longest lag at which errors are correlated, or True for a quarter of the periods.
                It needs `time` in `fit`, and clusters by pair unless clusters were given.
            bandwidth: For the analytical correction of predetermined regressors, such as a lagged
                outcome: the number of lags. It needs `time` in `fit`.
            draws: The bootstrap's number of draws; 200 if not given.
            seed: The bootstrap's seed; 0 if not given. With the jackknife, a seed splits the
                units at random rather than in the order of their labels.

        Returns:
            The corrected result. This one stays as it is.

        Raises:
            TrilogitError: No such correction is known for this model, an option would have no
                effect, or the result is corrected already.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.debias().coef().round(1).to_dict()  # The truth is 1.
            {'x': 1.0}
        """
        record, state = self._record, self._state
        if record.correction is not None:
            raise TrilogitError(
                "This result is already debiased. Call debias() on the uncorrected fit."
            )
        correction = Correction.checked(method, bandwidth, draws, seed, serial)
        return result_of(State.corrected(record, state.maximum, correction))

    @with_one_blas_thread
    def with_variance(self, *, cluster: str | None = None, robust: bool = False) -> "Result":
        """The same estimates with other standard errors.

        Args:
            cluster: Columns to cluster the errors by, as in `fit`.
            robust: Sandwich errors without clusters. With neither, the errors are the default ones.

        Returns:
            A new result on the same rows.

        Raises:
            TrilogitError: A cluster is missing in a row that is used, or the result's correction
                has no errors of this kind.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.with_variance(cluster="i + j").tidy().attrs["errors"]
            'clustered by i and j'
        """
        return result_of(self._state.with_variance(Variance(cluster, robust)))

    @with_one_blas_thread
    def effective_clusters(self) -> pd.Series:
        """How many clusters of equal weight would carry as much as each coefficient's do.

        It is (Σ h)² / Σ h², where h is a cluster's part in the information on the coefficient, at
        the uncorrected fit. Below about 20, clustered errors are too small.

        Returns:
            One number for each term; NaN where it is not identified. It counts the result's own
            clusters: the fewest of several ways, pairs for "dyadic(i, j)" and "jackknife(i, j)",
            and observations where the errors are not clustered.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data, cluster="i^j")
            >>> bool(500 < result.effective_clusters()["x"] < 900)
            True
        """
        return effective_clusters(self._state.maximum.model, self._record)

    @with_one_blas_thread
    def placebo(self, term: str, draws: int = 199, seed: int = 0) -> Placebo:
        """Tests the standard errors with regressors that look like `term`, and have no effect.

        Each draw permutes the countries, gives each row the term's value at its countries' images,
        and adds that column to the model. Its statistic has this result's correction and errors.
        If the draws will take long, a line on standard error says how long.

        Args:
            term: One coefficient, as `coef()` names it.
            draws: The number of placebos.
            seed: The seed of the permutations.

        Returns:
            The `rejection_rate`, the `p_value` of the real statistic among the placebos', their
            `mean_coefficient`, and the `draws`. Print it, or pass it to `plot`.

        Raises:
            TrilogitError: The term has no statistic, the sender and receiver are not known, a pair
                has several rows in a period, or over half of the draws fail.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.debias().placebo("x", draws=19).draws.shape
            (19, 3)
        """
        return placebo(self._state, term, draws, seed)

    def bootstrap_diagnostics(self) -> pd.DataFrame:
        """How the uncorrected and analytical estimators did on the bootstrap's draws.

        Returns:
            By estimator and term: `bias`, its Monte Carlo error `bias_std_error`, the `coverage` of
            the model-based 95% interval, and the numbers of `draws` and of `failed` ones.

        Raises:
            TrilogitError: The result was not corrected by the bootstrap.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> drawn = result.debias(method="bootstrap", draws=10)
            >>> list(drawn.bootstrap_diagnostics().index)
            [('uncorrected', 'x'), ('analytical', 'x')]
        """
        drawn, correction = self._record.draws, self._record.correction
        if drawn is None or correction is None:
            raise TrilogitError("This result has no draws. Use debias(method='bootstrap').")
        self._warn_of_errors()
        columns = {
            "bias": drawn.bias.flatten(),
            "bias_std_error": drawn.bias_error.flatten(),
            "coverage": drawn.coverage.flatten(),
            "draws": correction.draws,
            "failed": drawn.failed,
        }
        index = pd.MultiIndex.from_product([ESTIMATORS, self._terms], names=["estimator", "term"])
        return pd.DataFrame(columns, index)

    @with_one_blas_thread
    def partial_effects(self, level: float = 0.95, *, long_run: bool = False) -> pd.DataFrame:
        """Average partial effects on the probability, or on the outcome of a linear model.

        There is one for each variable, through all of its terms, and one for each level of a
        factor. They are corrected if the result is. A binary model averages over all complete rows,
        and a linear one over the rows used. That of `staggered()` averages over the treated rows,
        and includes other terms of the treatment, such as `d:z`.

        Args:
            level: The level of the confidence intervals.
            long_run: For a binary model with its lagged outcome: the effects of a lasting change
                on the share of periods in which the outcome is 1. The lag itself has none.

        Returns:
            A frame like that of `tidy`. An effect that does not exist is NaN, with a warning.

        Raises:
            TrilogitError: The model is a Poisson model or a conditional logit, or its errors are
                a jackknife's; or `long_run` is asked of a model without its lagged outcome.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.debias().partial_effects()["estimate"].round(1).to_dict()
            {'x': 0.2}
        """
        self._require(PARTIAL_EFFECTS, "Partial effects belong to binary and linear models")
        record, state = self._record, self._state
        record.require_sandwich("The errors of partial effects")
        if record.correction is not None:
            reason = estimator_of(record.family, record.correction).no_partial_effects
            if reason is not None:
                raise TrilogitError(reason)
        first = int(has_intercept(state.model))
        found = average_partial_effects(
            state.model,
            state.maximum.model,
            record.correction,
            record.variance,
            reported=~np.isnan(record.coefficients)[first:],
            with_errors=~record.lacks_error[first:],
            long_run=long_run,
        )
        frame = self._described(inference(*found, level), "partial effects")
        if long_run:
            frame.attrs |= {"long_run": True, "notes": [*frame.attrs["notes"], LONG_RUN]}
        return frame

    @with_one_blas_thread
    def counterfactual(
        self,
        newdata: pd.DataFrame,
        *,
        period: object = None,
        theta: float | str,
        baseline: Literal["observed", "fitted"] = "observed",
        supply_elasticity: float = 0,
        deficits: Literal["fixed", "proportional"] = "fixed",
        conditional: bool = False,
        tariff: str | None = None,
        new_tariff: str | None = None,
    ) -> "Counterfactual":
        """What a change of regressors does to each country, once prices and incomes adjust.

        This is `trilogit.equilibrium` with the partial effects of the fitted formula, and with
        intervals from this result's covariance. The outcome must be a flow or its log, and the
        period's rows a square matrix with domestic sales. Rows that the fit dropped count too.

        Args:
            newdata: The fit's data with some regressors changed. Its rows are matched by pair and
                period, and a pair that it lacks stays as it is. Lags read its earlier periods.
            period: The value of the time column, if the data have several.
            theta: The trade elasticity: a number, or a text as `nlcom` takes it, such as
                "-log(1 + tariff) - 1". The intervals then allow for its error.
            baseline: The flows to start from: the "observed" or the "fitted" ones.
            supply_elasticity: That of output in its real price. With 0, endowments are fixed.
            deficits: "fixed" holds each deficit. With "proportional" it moves with output.
            conditional: Hold output and spending, so that only the multilateral resistances move.
            tariff: The column of the tariff rates, such as 0.05. If a term uses it, that term says
                what a new rate does to a flow; if none does, `theta` says so.
            new_tariff: The column of the new rates in `newdata`, if that is not `tariff` itself.

        Returns:
            The changes of each country's trade, welfare and prices, and the new flows.

        Raises:
            TrilogitError: The model is not one of flows, these are not a square matrix with
                domestic sales, the change has no identified effect, or there is no equilibrium.

        Example:
            >>> import numpy as np, trilogit
            >>> data = trilogit.simulate(30, 10, seed=1).eval("trade = 1 + y + 30 * (i == j)")
            >>> result = trilogit.fit("trade ~ x | i^t + j^t + i^j", data, family="poisson")
            >>> closer = data.assign(x=np.where(data["i"] != data["j"], data["x"] + 1, data["x"]))
            >>> effects = result.counterfactual(closer, period=5, theta=4).tidy()
            >>> bool((effects.xs("welfare", level="outcome")["conf_low"] > 0).all())
            True
        """
        from trilogit._equilibrium.estimated import Fit, counterfactual

        state = self._state
        return counterfactual(
            Fit(
                state.sample,
                self._estimates,
                state.entangled,
                self.tidy().attrs,
                lambda: state.model,
            ),
            newdata,
            period=period,
            theta=theta,
            baseline=baseline,
            supply_elasticity=supply_elasticity,
            deficits=deficits,
            conditional=conditional,
            tariff=tariff,
            new_tariff=new_tariff,
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write all that this result reports to a JSON file, without its data.

        `trilogit.load` gives it back, from that file and the same data.

        Args:
            path: The file to write.

        Raises:
            TrilogitError: The file cannot be written.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> trilogit.fit("y ~ x | i^t + j^t + i^j", data).debias().save("result.json")
        """
        saved.write(self._state, path)

    @with_one_blas_thread
    def fixef(self) -> dict[str, pd.Series]:
        """The fixed effects, at the result's own coefficients.

        They are not unique. These are the ones of least Euclidean norm, as in the paper.

        Returns:
            For each set, by its name in the formula, the effects of its informative levels.

        Raises:
            TrilogitError: The model has no fixed effects.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> result.fixef()["i^t"].shape
            (300,)
        """
        return fixed_effects.labelled_effects(self._model)

    @with_one_blas_thread
    def predict(
        self, newdata: pd.DataFrame | None = None, type: Literal["response", "link"] = "response"
    ) -> pd.Series:
        """The probability or expected outcome of each row, or its index.

        Args:
            newdata: Other rows, with the model's regressors and identifiers. If not given, the data
                of the fit.
            type: "response" for the mean of the outcome, "link" for the index.

        Returns:
            A value for each row. Rows of constant groups, and separated rows, get 0 or 1 (an
            infinite index). Rows that the fit does not determine get NaN, with a warning.

        Raises:
            TrilogitError: A column is lacking, or a term cannot be computed on new rows.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> higher = result.predict(data.assign(x=data["x"] + 1))
            >>> bool(higher.mean() > result.predict().mean())
            True
        """
        one_of("type", type, ("response", "link"))
        model = self._model
        if newdata is None:
            labels, index = self._state.data.index, prediction.fitted_index(model)
        else:
            frame = as_frame(newdata)
            labels, index = frame.index, prediction.new_index(model, frame)
        values = index if type == "link" else model.link.mean(index)
        return pd.Series(values, labels.copy(), name=type)

    @with_one_blas_thread
    def residuals(self) -> pd.Series:
        """The outcome less `predict()`.

        Returns:
            A value for each row of the data; NaN where either is missing.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> bool(abs(result.residuals().mean()) < 1e-6)
            True
        """
        return (outcomes(self._model.sample) - self.predict()).rename("residual")

    @with_one_blas_thread
    def fit_statistics(self) -> pd.Series:
        """Measures of fit, of the uncorrected fit on the rows used, also after `debias`.

        Returns:
            `log_likelihood`, McFadden's `pseudo_r2`, `aic` and `bic`. A linear model also has `r2`
            and `within_r2`. The conditional logit adds its own maximum,
            `conditional_log_likelihood`.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> list(result.fit_statistics().index)
            ['log_likelihood', 'pseudo_r2', 'aic', 'bic']
        """
        statistics = self._state.maximum.statistics_of(self._record)
        return pd.Series(statistics, name="value").rename_axis("statistic")

    def summary(self) -> "Summary":
        """The fit as text.

        Returns:
            The model, the panel, the rows used and dropped, the coefficients, and any cautions.

        Example:
            >>> import trilogit
            >>> data = trilogit.simulate(30, 10, seed=1)
            >>> result = trilogit.fit("y ~ x | i^t + j^t + i^j", data)
            >>> print(result.summary().splitlines()[0])
            SIMULATED DATA.
        """
        from trilogit._display.summary import summarise

        diagnostics = None if self._record.draws is None else self.bootstrap_diagnostics()
        return summarise(self._record, self._state.remarks, self.tidy(), diagnostics)

    def __repr__(self) -> str:
        return str(self.summary())

    def _repr_html_(self) -> str:
        return self.summary()._repr_html_()


def load(path: str | os.PathLike[str], data: pd.DataFrame) -> Result:
    """The result that `Result.save` wrote, without a new fit.

    Its estimates, tests, tables and counterfactuals are ready at once. What needs the fixed
    effects, as predictions do, solves for those when it is first asked.

    Args:
        path: The file.
        data: The data of the fit. It may have further columns.

    Returns:
        The result, with its correction and its errors.

    Raises:
        TrilogitError: The file holds no result, or the data are not those of the fit.

    Example:
        >>> import trilogit
        >>> data = trilogit.simulate(30, 10, seed=1)
        >>> trilogit.fit("y ~ x | i^t + j^t + i^j", data).debias().save("result.json")
        >>> trilogit.load("result.json", data).coef().round(1).to_dict()
        {'x': 1.0}
    """
    return result_of(saved.read(path, data))


def result_of(state: State) -> Result:
    result = object.__new__(Result)
    object.__setattr__(result, "_state", state)
    return result

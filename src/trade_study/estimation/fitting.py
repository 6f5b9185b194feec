"""Fits one specification to its panel."""

import warnings
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

import trilogit
from trade_study import parquet
from trade_study.common.errors import StudyError
from trade_study.config.names import KEY, PAIR
from trade_study.config.specification import LAGGED_OUTCOME, Specification

Results = Mapping[str, trilogit.Result]  # By estimator: uncorrected, and debiased if it exists.


@dataclass(frozen=True)
class Prepared:
    """A specification with its rows.

    Rows without an outcome are no part of the sample. They only date the cohorts of `staggered()`.
    """

    specification: Specification
    frame: pd.DataFrame
    notes: Mapping[str, Any]  # The panel's.

    @property
    def outcome(self) -> str:
        """The name of its column, which is y unless a regressor has that name."""
        return str(self.notes.get("outcome_column", "y"))

    @property
    def has_sectors(self) -> bool:
        """A panel starts with its key. A later column of that name is just a regressor."""
        return "sector" in self.frame.columns[: self.frame.columns.get_loc(self.outcome)]

    @property
    def pools_sectors(self) -> bool:
        return self.has_sectors and not self.specification.model.by_sector

    @property
    def unit(self) -> str:
        named = self.has_sectors and self.specification.model.names_sector
        return f"{PAIR}^sector" if self.pools_sectors or named else PAIR

    @property
    def effects(self) -> str:
        return self.specification.model.written_effects(sectors=self.pools_sectors)

    @property
    def formula(self) -> str:
        model = self.specification.model
        formula = f"{self.outcome} ~ {model.regressors}"
        if model.lagged_outcome:
            formula += f" + {LAGGED_OUTCOME}"
        return formula if self.effects == "none" else f"{formula} | {self.effects}"

    @property
    def in_sample(self) -> pd.Series:
        return self.frame[self.outcome].notna()


def prepare(specification: Specification, file: str | Path) -> Prepared:
    prepared = Prepared(specification, parquet.read(file), parquet.read_notes(file))
    return _with_lagged_outcome(prepared) if specification.model.lagged_outcome else prepared


def _with_lagged_outcome(prepared: Prepared) -> Prepared:
    """A row goes if its pair is not in the sample's previous year: that flow is unknown, not 0."""
    specification, frame, outcome = prepared.specification, prepared.frame, prepared.outcome
    key = [*KEY, "sector"] if prepared.has_sectors else KEY
    earlier = frame[key].assign(year=frame["year"] + specification.sample.year_step)
    earlier[LAGGED_OUTCOME] = frame[outcome]
    frame = frame.merge(earlier, on=key, how="left" if specification.model.staggered else "inner")
    if specification.model.staggered:
        frame[outcome] = frame[outcome].where(frame[LAGGED_OUTCOME].notna())
    lost = int(prepared.in_sample.sum() - frame[outcome].notna().sum())
    excluded = {**prepared.notes["rows_excluded"], "no outcome a year before": lost}
    return Prepared(specification, frame, {**prepared.notes, "rows_excluded": excluded})


@contextmanager
def recording() -> Iterator[list[str]]:
    """The texts of the warnings that are given inside it, each once. They are there at its end."""
    texts: list[str] = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", trilogit.TrilogitWarning)
        # Its advice is for callers of the library. The study gives its own.
        warnings.simplefilter("ignore", trilogit.DependenceWarning)
        yield texts
    texts += dict.fromkeys(str(warning.message) for warning in caught)


def fit(prepared: Prepared) -> Results:
    """The last of the results is the one to report."""
    _require_rows(prepared)
    _require_zeros(prepared)
    model = prepared.specification.model
    options: dict[str, Any] = {"family": model.family.name, "link": model.link}
    if model.weights:
        options |= {"weights": model.weights, "weights_type": "sampling"}
    # The serial correction clusters by pair, and both columns of a table have the same errors.
    cluster = model.cluster or (prepared.unit if model.serial else None)
    result = trilogit.fit(
        prepared.formula,
        prepared.frame,
        cluster=cluster,
        unit=prepared.unit,
        time="year",
        **options,
    )
    if not model.is_corrected:
        return {"uncorrected": result}
    options = {"bandwidth": model.bandwidth, "draws": model.draws, "seed": model.seed}
    options = {key: value for key, value in options.items() if value is not None}
    try:
        debiased = result.debias(method=model.correction, serial=model.serial, **options)  # type: ignore[arg-type]
    except trilogit.TrilogitError as error:
        remedy = "For the uncorrected estimates alone, set correction: none."
        raise StudyError(f"{error} {remedy}") from error
    return {"uncorrected": result, "debiased": debiased}


def _require_rows(prepared: Prepared) -> None:
    if prepared.specification.model.lagged_outcome and not prepared.in_sample.any():
        step = prepared.specification.sample.year_step
        raise StudyError(
            f"lagged_outcome needs the flow of the same pair {step} year{'s' * (step > 1)} before, "
            "and no row has one. If the flows are further apart, set sample.year_step to match."
        )


def _require_zeros(prepared: Prepared) -> None:
    """Files such as BACI list only the positive flows, and leave the zeros to the user."""
    sample, outcome = prepared.specification.sample, prepared.specification.model.outcome
    if prepared.notes["zero_flows"] or sample.on_cepii_flows or outcome.is_log:
        return
    remedy = (
        f"If the file lists only positive flows, set flows.{sample.flows}.absent: zero, "
        "which adds the pairs that it lacks."
    )
    if outcome.is_binary and prepared.frame[prepared.outcome].all():
        raise StudyError(f"A binary model needs zeros, and every flow is positive. {remedy}")
    message = f"No flow of the sample is zero, so only pairs that trade are compared. {remedy}"
    warnings.warn(message, trilogit.DataWarning, stacklevel=1)

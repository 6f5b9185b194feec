"""What stands behind a result: its record, and the fit that later calls work from."""

from dataclasses import asdict, dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from trilogit._corrections.correction import hold
from trilogit._errors import TrilogitError
from trilogit._frames.storage import restore_frame, store_frame
from trilogit._model.intercept import reported_terms
from trilogit._model.model import Model, solve
from trilogit._record.outdated import (
    OUTDATED,
    WRONG_ESTIMATES,
    outdated_in_pickle,
    warn_of_outdated,
)
from trilogit._record.record import Record, Remarks
from trilogit._result.diagnosis import Maximum
from trilogit._variance import clusters
from trilogit._variance.errors import Errors, errors_of


@dataclass
class State:
    """A pickle holds no solver state, so the fit is made again when it is first needed."""

    record: Record
    data: pd.DataFrame
    _maximum: Maximum | None = None
    _model: Model | None = None
    _remarks: Remarks | None = None
    warned: bool = False

    @classmethod
    def assembled(
        cls, record: Record, maximum: Maximum, model: Model | None, errors: Errors | None = None
    ) -> "State":
        """With the errors that the record asks for, unless a correction has given its own.

        `model` is the fit at the record's coefficients, which such a correction need not have.
        """
        ways = clusters.clusters_of(
            maximum.model,
            record.variance,
            serial=record.serial,
            corrected=record.correction is not None,
        )
        clusters.warn_if_few(ways)
        if errors is None:
            assert model is not None
            errors = errors_of(model, ways, robust=record.variance.robust)
        unknown = np.isnan(record.coefficients)
        symmetric = (errors.covariance + errors.covariance.T) / 2
        record = replace(
            record,
            covariance=np.where(unknown | unknown[:, None], np.nan, symmetric),
            without_errors=tuple(compress(record.terms, errors.missing & ~unknown)),
            clusters={way.name: clusters.count(way) for way in ways},
            outdated=(),
        )
        return cls(record, maximum.model.sample.data, maximum, model)

    @property
    def maximum(self) -> Maximum:
        if self._maximum is None:
            self._maximum = Maximum(self._fitted_again())
        return self._maximum

    @property
    def model(self) -> Model:
        """The fit at the result's own coefficients."""
        if self._model is None:
            model, corrected = self.maximum.model, self.record.correction is not None
            self._model = hold(model, self.record.coefficients) if corrected else model
        return self._model

    @property
    def remarks(self) -> Remarks:
        if self._remarks is None:
            self._remarks = self.maximum.remarks(self.record)
        return self._remarks

    def to_stored(self) -> dict[str, Any]:
        extras = {"remarks": asdict(self.remarks), "data": store_frame(self.data)}
        return self.record.to_stored() | extras

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "State":
        record, data = Record.from_stored(stored), restore_frame(stored["data"])
        if stored["format"] < 3:
            record = replace(record, outdated=outdated_in_pickle(record, data, stored["format"]))
        warn_of_outdated(record.outdated)
        return cls(record, data, _remarks=Remarks(**stored.get("remarks", {})))

    def _fitted_again(self) -> Model:
        record = self.record
        remedy = "So the stored result cannot be worked with further. Make a new fit."
        for part in record.outdated:
            if part in WRONG_ESTIMATES:
                raise TrilogitError(f"{OUTDATED[part]} {remedy}")
        model, _ = solve(record.request, self.data)
        if reported_terms(model) != record.terms or len(model.used) != record.rows_used:
            raise TrilogitError(f"This trilogit finds other terms or rows in the data. {remedy}")
        return model

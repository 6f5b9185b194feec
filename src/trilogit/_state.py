"""What stands behind a result: its record, and the fit that later calls work from."""

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from trilogit._arrays import Floats
from trilogit._inference import clusters
from trilogit._inference.correction import hold
from trilogit._inference.diagnosis import Maximum, Remarks
from trilogit._inference.variance import covariance
from trilogit._model import Model, solve
from trilogit._record import Record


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
        cls, record: Record, maximum: Maximum, model: Model, matrix: Floats | None = None
    ) -> "State":
        """With the errors that the record asks for, whose covariance may be known already."""
        ways = clusters.clusters_of(model, record.variance, serial=record.serial)
        clusters.warn_if_few(ways)
        if matrix is None:
            matrix = covariance(model, ways, robust=record.variance.robust)
        unknown = np.isnan(record.coefficients)
        record = replace(
            record,
            covariance=np.where(unknown | unknown[:, None], np.nan, (matrix + matrix.T) / 2),
            clusters={way.name: clusters.count(way) for way in ways},
        )
        return cls(record, model.sample.data, maximum, model)

    @property
    def maximum(self) -> Maximum:
        if self._maximum is None:
            self._maximum = Maximum(solve(self.record.request, self.data)[0])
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
            record = self.record
            clustered = bool(record.clusters)
            self._remarks = self.maximum.remarks(record.variance, record.correction, clustered)
        return self._remarks

    @property
    def statistics(self) -> dict[str, float]:
        return self.maximum.statistics

    def columns_of(self, term: str) -> list[str]:
        return []

    def to_stored(self) -> dict[str, Any]:
        return {**self.record.to_stored(), "remarks": asdict(self.remarks), "data": self.data}

    @classmethod
    def from_stored(cls, stored: dict[str, Any]) -> "State":
        remarks = Remarks(**stored.get("remarks", {}))
        return cls(Record.from_stored(stored), stored["data"], _remarks=remarks)

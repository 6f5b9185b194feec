"""What stands behind a result: its record, and the fit that later calls work from."""

from contextlib import nullcontext
from dataclasses import asdict, dataclass, replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

import trilogit
from trilogit._arrays import Floats
from trilogit._corrections.correction import correct, estimator_of, hold
from trilogit._corrections.options import Correction
from trilogit._errors import TrilogitError, VarianceWarning, muted
from trilogit._formula.formula import jackknifed
from trilogit._frames.storage import restore_frame, store_frame
from trilogit._helpers.blas import with_one_blas_thread
from trilogit._model.intercept import INTERCEPT, reported_coefficients, reported_terms
from trilogit._model.model import Model, solve
from trilogit._record.record import Record, Remarks
from trilogit._record.releases import FAULTS, features_of, possible_faults, warn_of_faults
from trilogit._result.diagnosis import Maximum
from trilogit._sample.request import Variance
from trilogit._sample.sample import Sample, build
from trilogit._variance import clusters, jackknife
from trilogit._variance.errors import Errors, errors_of
from trilogit._variance.exact_fit import errors_of_an_exact_fit, fits_exactly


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
        left_out, replicates = ways[0].left_out if ways else (), None
        if fits_exactly(maximum.model):
            errors = errors_of_an_exact_fit(maximum.model, ways)
        elif left_out:
            replicates = record.replicates  # A correction leaves them as they are.
            if replicates is None:
                replicates = jackknife.leave_each_out(maximum.model, ways[0])
            errors = jackknife.errors_from(replicates)
        elif errors is None:
            assert model is not None
            errors = errors_of(model, ways, robust=record.variance.robust)
        unknown = np.isnan(record.coefficients)
        symmetric = (errors.covariance + errors.covariance.T) / 2
        record = replace(
            record,
            covariance=np.where(unknown | unknown[:, None], np.nan, symmetric),
            without_errors=tuple(compress(record.terms, errors.missing & ~unknown)),
            clusters={way.name: clusters.count(way) for way in ways},
            left_out=left_out,
            replicates=replicates,
            outdated=(),
            release=trilogit.__version__,
            entangled=_entangled(maximum.model),
        )
        return cls(record, maximum.model.sample.data, maximum, model)

    @classmethod
    def corrected(cls, record: Record, maximum: Maximum, correction: Correction) -> "State":
        """From the record of an uncorrected fit."""
        # The jackknife's errors take the place of any that the correction has of its own.
        variance = Variance(None, False) if record.left_out else record.variance
        with muted(VarianceWarning) if record.left_out else nullcontext():
            found = correct(maximum.model, correction, variance)
        record = replace(
            record,
            correction=found.correction,
            coefficients=found.coefficients,
            draws=found.draws,
            mean_phi=found.mean_phi,
            proved=found.proved,
            conditioned_on=found.conditioned_on,
        )
        return cls.assembled(record, maximum, found.model, found.errors)

    def with_variance(self, variance: Variance) -> "State":
        before, maximum = self.record, self.maximum
        if before.serial and variance.cluster is None:
            raise clusters.uncovered(None, clusters.invariant_groups(maximum.model).name)
        record = replace(before, variance=variance, replicates=None)
        if variance.cluster is not None and jackknifed(variance.cluster, self.data.columns):
            return State.assembled(record, maximum, self._model)
        correction = record.correction
        other_errors = correction and estimator_of(record.family, correction).other_errors
        if correction is None or not other_errors:
            return State.assembled(record, maximum, self.model)
        if before.left_out:  # The correction's own errors were not kept.
            errors = correct(maximum.model, correction, variance).errors
        else:
            errors = other_errors(
                maximum.model, variance, Errors(before.covariance, before.lacks_error)
            )
        return State.assembled(record, maximum, None, errors)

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
    def sample(self) -> Sample:
        """A stored result need not be fitted again for it, unless the fit changed a base level."""
        if self._maximum is None and not self.record.outdated:
            sample = build(self.record.request, self.data)
            if self.record.terms in (sample.terms, (INTERCEPT, *sample.terms)):
                return sample
        return self.maximum.model.sample

    @property
    def entangled(self) -> tuple[str, ...]:
        known = self.record.entangled
        return _entangled(self.maximum.model) if known is None else known

    @property
    def remarks(self) -> Remarks:
        if self._remarks is None:
            self._remarks = self.maximum.remarks(self.record)
        return self._remarks

    def to_stored(self) -> dict[str, Any]:
        extras = {"remarks": asdict(self.remarks), "data": store_frame(self.data)}
        return self.record.to_stored() | extras

    @classmethod
    def from_stored(cls, stored: dict[str, Any], data: pd.DataFrame | None = None) -> "State":
        """`data` is for a file that does not hold them."""
        record = Record.from_stored(stored)
        data = restore_frame(stored["data"]) if data is None else data
        found = record.outdated
        if stored["format"] < 3:
            from trilogit._legacy.outdated import outdated_in_pickle

            found = outdated_in_pickle(record, data, stored["format"])
        if not any(FAULTS[key].in_estimates for key in found):
            found += _corrected_since(record, data)
        record = replace(record, outdated=tuple(dict.fromkeys(found)))
        warn_of_faults(record.outdated)
        return cls(record, data, _remarks=Remarks(**stored.get("remarks", {})))

    def _fitted_again(self) -> Model:
        record = self.record
        remedy = "So the stored result cannot be worked with further. Make a new fit."
        for key in record.outdated:
            if FAULTS[key].in_estimates:
                raise TrilogitError(f"{FAULTS[key].message} {remedy}")
        model, _ = solve(record.request, self.data)
        if reported_terms(model) != record.terms or len(model.used) != record.rows_used:
            raise TrilogitError(f"This trilogit finds other terms or rows in the data. {remedy}")
        return model


def record_like(record: Record, model: Model) -> Record:
    """With another model's estimates, under the same correction and errors."""
    plain = replace(
        record,
        terms=reported_terms(model),
        coefficients=reported_coefficients(model),
        correction=None,
        replicates=None,
    )
    if record.correction is None:
        return State.assembled(plain, Maximum(model), model).record
    return State.corrected(plain, Maximum(model), record.correction).record


@with_one_blas_thread
def _corrected_since(record: Record, data: pd.DataFrame) -> tuple[str, ...]:
    """The faults of its release that a stored result may have, unless a new fit agrees with it."""
    if record.release == trilogit.__version__:
        return ()
    with np.errstate(divide="ignore", invalid="ignore"):
        statistics = record.coefficients / _errors(record)
    corrected = record.correction is not None
    features = features_of(
        asdict(record.request), corrected=corrected, statistics=statistics, has_data=True
    )
    if not (keys := possible_faults(record.release, features)):
        return ()
    in_estimates = tuple(key for key in keys if FAULTS[key].in_estimates)
    try:
        with muted():
            new = record_like(record, solve(record.request, data)[0])
    except TrilogitError:  # It is refused today.
        return in_estimates or keys
    if new.terms != record.terms or not _agree(new.coefficients, record.coefficients, 1e-6):
        return in_estimates or keys
    if _agree(_errors(new), _errors(record), 0.0):
        return ()
    return tuple(key for key in keys if key not in in_estimates)


def _errors(record: Record) -> Floats:
    return np.sqrt(record.reported_covariance.diagonal())


def _agree(first: Floats, second: Floats, near_zero: float) -> bool:
    return np.allclose(first, second, rtol=1e-5, atol=near_zero, equal_nan=True)


def _entangled(model: Model) -> tuple[str, ...]:
    return tuple(compress(model.sample.terms, model.estimate.basis.entangled))

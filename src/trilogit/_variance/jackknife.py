"""Errors from fits that each leave out one country, or one level of an identifier."""

import time
from contextlib import suppress
from dataclasses import replace

import numpy as np

from trilogit._arrays import Floats, Mask
from trilogit._errors import TrilogitError, VarianceWarning, listing, warn
from trilogit._helpers.progress import duration
from trilogit._model.intercept import has_intercept, reported_coefficients, reported_terms
from trilogit._model.model import Model
from trilogit._model.refits import WarmStart, refit_each
from trilogit._model.structure import positions_in_data
from trilogit._sample.clusters import Cluster
from trilogit._sample.identifiers import labels_at
from trilogit._variance.clusters import count
from trilogit._variance.errors import Errors

MOST_LEVELS = 1000


def leave_each_out(model: Model, way: Cluster) -> Floats:
    """The coefficients, (fits, terms), from the uncorrected fit; NaN where a fit loses one."""
    start, levels = WarmStart(model), count(way)
    estimated = ~np.isnan(reported_coefficients(model))
    replicates = np.full((levels, len(estimated)), np.nan)
    if not estimated.any():
        return replicates
    reduced = replace(model.sample, arrays=start.arrays)

    def without(level: int) -> Floats:
        keep = start.used.copy()
        keep[model.used[way.rows_of(level)]] = False
        part = Model(reduced, start.on_rows(keep))
        return np.where(_lost(part), np.nan, reported_coefficients(part))

    if levels > MOST_LEVELS:
        began = time.perf_counter()
        with suppress(TrilogitError):
            without(0)
        raise TrilogitError(
            f"'{way.name}' has {levels:,} levels, and needs a fit for each, which would take about "
            f"{duration(levels * (time.perf_counter() - began))}. The limit is {MOST_LEVELS:,} "
            "levels. Leave out larger groups, such as countries, or use plain clusters."
        )
    refits = refit_each(model, range(levels), without, task="jackknife", unit="fit")
    for level, coefficients in refits.found.items():
        replicates[level, estimated] = coefficients
    _warn_of_losses(model, way, np.isnan(replicates) & estimated, refits.failures)
    return replicates


def errors_from(replicates: Floats) -> Errors:
    """(C - 1) / C times the sum of squares. Ignoring the fits that lose a term would shrink it."""
    missing = np.isnan(replicates.sum(axis=0))
    deviations = np.where(missing, 0.0, replicates - replicates.mean(axis=0))
    return Errors((1 - 1 / len(replicates)) * deviations.T @ deviations, missing)


def _lost(part: Model) -> Mask:
    """The coefficients that a fit lacks, or that mean something else in it."""
    basis = part.estimate.basis
    lost = ~basis.identified | basis.entangled
    if not has_intercept(part):
        return lost
    # The intercept takes up what such a term does, unless the term is zero in all rows.
    columns = part.sample.arrays.only(lost).regressors
    return np.append(any(column[part.used].any() for column in columns), lost)


def _warn_of_losses(model: Model, way: Cluster, lost: Mask, failures: dict[int, str]) -> None:
    """`lost` has a row for each fit, and a column for each term."""
    if failures:
        warn(
            f"The jackknife's standard errors are NaN: the model cannot be fitted without "
            f"{listing(_labels(model, way, list(failures)))}. {next(iter(failures.values()))}",
            VarianceWarning,
        )
    elif lost.any():
        terms = np.array(reported_terms(model))[lost.any(axis=0)]
        levels = _labels(model, way, np.flatnonzero(lost.any(axis=1)).tolist())
        means = " A mean of staggered() takes the cells that each fit has."
        warn(
            f"The jackknife's standard error is NaN for {listing(terms, 4)}: the coefficient is "
            f"not identified without {'one of ' if len(levels) > 1 else ''}{listing(levels)}, so "
            "its noise cannot be measured. Pool it with other rows."
            + (means if model.sample.adoption is not None else ""),
            VarianceWarning,
        )


def _labels(model: Model, way: Cluster, levels: list[int]) -> list[object]:
    """Each is read from a row that has it."""
    roles = zip([(name,) for name in way.names], way.ends, strict=True) if way.ends else None
    found: dict[int, object] = {}
    for names, coded in roles or [(way.names, way.codes)]:
        present, rows = np.unique(coded.codes, return_index=True)
        wanted = np.isin(present, levels)
        labels = labels_at(model.sample.data, names, positions_in_data(model, rows[wanted]))
        found |= dict(zip(present[wanted].tolist(), labels.tolist(), strict=True))
    return [found[level] for level in levels]

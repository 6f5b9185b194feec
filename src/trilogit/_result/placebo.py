"""Placebos: a regressor's column is given to other countries, and joins the model."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from trilogit._arrays import Floats, Integers
from trilogit._errors import TrilogitError, listing
from trilogit._formula.design import FactorColumn, Regressor
from trilogit._formula.formula import columns_of
from trilogit._formula.names import find_term, matching_names
from trilogit._frames.labels import Coded
from trilogit._helpers.options import whole_number
from trilogit._model.model import Model
from trilogit._model.refits import WarmStart, refit_each
from trilogit._record.placebo import Placebo
from trilogit._record.record import Record
from trilogit._record.wording import describe_correction, describe_errors
from trilogit._result.state import State, record_like
from trilogit._sample.clusters import countries_of
from trilogit._sample.evidence import Evidence
from trilogit._sample.panel import HOW_TO_STATE
from trilogit._sample.sample import Sample

# It reads no variable, so that nothing takes it for a lag of the outcome.
_PLACEBO = Regressor(term=("0",), parts=(FactorColumn("0", "the placebo", None),))


def placebo(state: State, term: str, draws: int, seed: int) -> Placebo:
    draws, seed = whole_number("draws", draws, 2), whole_number("seed", seed, 0)
    record, model = state.record, state.maximum.model
    sample, name = model.sample, _coefficient(record, model.sample, term)
    column = np.asarray(sample.arrays.regressors[sample.terms.index(name)], float)
    rows, start, usual = Rows.of(sample), WarmStart(model), float(np.median(column))

    def on_draw(child: np.random.SeedSequence) -> tuple[float, float]:
        sources = rows.permuted(np.random.default_rng(child))
        wider = _with_placebo(sample, name, np.where(sources < 0, usual, column[sources]))
        drawn = Model(wider, start.fit(wider.arrays, start.used, start.index))
        if not drawn.estimate.basis.identified[-1]:
            raise TrilogitError("The placebo is not identified.")
        estimate, error = _estimate_and_error(record_like(record, drawn), -1)
        if not error > 0:
            raise TrilogitError("The placebo has no standard error, as too few clusters hold it.")
        return estimate, error

    children = np.random.SeedSequence(seed).spawn(draws)
    refits = refit_each(model, children, on_draw, task="placebo", unit="draw")
    refits.require_most("placebos", "this term or these errors allow no such test")
    found = [refits.found.get(draw, (np.nan, np.nan)) for draw in range(draws)]
    estimates, std_errors = zip(*found, strict=True)
    estimate, std_error = _estimate_and_error(record, record.terms.index(name))
    return Placebo(
        term=name,
        estimate=estimate,
        std_error=std_error,
        estimates=estimates,
        std_errors=std_errors,
        seed=seed,
        permuted="the countries" if rows.one_kind else "the senders and the receivers",
        correction=describe_correction(record),
        errors=describe_errors(record),
        simulated=record.simulated,
    )


def _coefficient(record: Record, sample: Sample, term: object) -> str:
    """The one that the user means."""
    if not isinstance(term, str):
        raise TrilogitError(f"term must be the name of one coefficient, not {term!r}.")
    names = matching_names(term, sample.terms) or find_term(term, record.term_columns)
    if not names:
        raise TrilogitError(f"'{term}' is not among the regressors: {listing(sample.terms, 20)}.")
    if len(names) > 1:
        raise TrilogitError(
            f"A placebo takes one coefficient, and '{term}' has {len(names):,}: "
            f"{listing(names, 4)}. Name one of them, or give the treatment a single column."
        )
    if not _estimate_and_error(record, record.terms.index(names[0]))[1] > 0:
        raise TrilogitError(
            f"'{names[0]}' has no estimate or no standard error, so it has no statistic to set "
            "against placebos. Choose another term, or other errors."
        )
    return names[0]


def _estimate_and_error(record: Record, place: int) -> tuple[float, float]:
    variance = record.reported_covariance[place, place]
    return float(record.coefficients[place]), float(np.sqrt(variance))


def _with_placebo(sample: Sample, name: str, column: Floats) -> Sample:
    arrays = sample.arrays
    rounding = np.broadcast_to(arrays.rounding, len(arrays.regressors))
    return replace(
        sample,
        design=replace(sample.design, regressors=(*sample.design.regressors, _PLACEBO)),
        arrays=replace(
            arrays,
            regressors=[*arrays.regressors, column],
            rounding=np.append(rounding, rounding[sample.terms.index(name)]),
        ),
    )


@dataclass(frozen=True)
class Rows:
    """Finds a complete row by its sender, its receiver, and its period and sector."""

    sender: Coded
    receiver: Coded
    rest: Coded
    one_kind: bool  # Whether both are countries, on one numbering.
    # Each is permuted within itself: those that only send, that only receive, and that do both.
    roles: Sequence[Integers]
    pairs: pd.Index
    pair: Integers  # Each row's place in `pairs`.
    keys: pd.Index

    @classmethod
    def of(cls, sample: Sample) -> "Rows":
        panel, evidence = sample.panel, Evidence(sample.identifiers, (), sample.rows)
        if panel.ends is None:
            raise TrilogitError(
                "A placebo permutes the countries, and the sender's and the receiver's columns are "
                f"not known. {HOW_TO_STATE}"
            )
        panel.warn_if_doubtful()
        one_kind = evidence.share_labels(*panel.ends) != "no"
        sender, receiver = countries_of(sample.identifiers, panel.ends, sample.rows)
        if not one_kind:
            size = 2 * sender.size
            sender, receiver = Coded(sender.codes, size), Coded(receiver.codes + size // 2, size)
        sends, receives = (np.bincount(e.codes, minlength=e.size) > 0 for e in (sender, receiver))
        roles = [np.flatnonzero(sends + 2 * receives == role) for role in (1, 2, 3)]
        rest = sample.codes(_further_keys(sample, panel.ends, evidence))
        pair, pairs = pd.factorize(sender.codes.astype(np.int64) * sender.size + receiver.codes)
        keys = pd.Index(pair.astype(np.int64) * rest.size + rest.codes)
        if not keys.is_unique:
            raise TrilogitError(
                "A placebo needs one row for each pair and period, but "
                f"{keys.duplicated().sum():,} rows repeat a key. Pass time='column' to fit(), and "
                "name any sector in the unit, as in unit='exporter^importer^sector'; or remove "
                "the duplicates."
            )
        found = cls(sender, receiver, rest, one_kind, roles, pd.Index(pairs), pair, keys)
        found.permuted(
            np.random.default_rng(0)
        )  # pandas builds its tables before threads share them.
        return found

    def permuted(self, rng: np.random.Generator) -> Integers:
        """For each row, the row of its countries' images, or -1 if there is none."""
        size = self.sender.size
        image = np.arange(size, dtype=np.int64)
        for members in self.roles:
            image[members] = rng.permutation(members)
        senders, receivers = np.divmod(self.pairs.to_numpy(), size)
        pairs = self.pairs.get_indexer(image[senders] * size + image[receivers]).astype(np.int64)
        # A pair that is lacking has the place -1, which gives a key that no row has.
        return np.asarray(
            self.keys.get_indexer(pairs[self.pair] * self.rest.size + self.rest.codes)
        )


def _further_keys(sample: Sample, ends: tuple[str, str], evidence: Evidence) -> list[str]:
    """The period and any sectors. A ready-made column such as exporter_year is neither."""
    panel = sample.panel
    found = [name for name in (*panel.unit, panel.time) if name is not None and name not in ends]
    for name in columns_of(*sample.effects):
        holds_an_end = any(evidence.determines([name], [end]) for end in ends)
        if not (holds_an_end or evidence.determines([*ends, *found], [name])):
            found.append(name)
    return found

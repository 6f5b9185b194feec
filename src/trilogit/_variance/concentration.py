"""Finds the estimates that a few clusters carry. Their clustered errors are far too small."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from trilogit._arrays import Floats, Integers
from trilogit._formula.formula import Pair, columns_of
from trilogit._frames.labels import Coded
from trilogit._helpers.threads import blocks
from trilogit._model.intercept import bread_of, has_intercept
from trilogit._model.model import Model
from trilogit._model.structure import positions_in_data, used_sets
from trilogit._sample.clusters import Cluster, countries_of
from trilogit._sample.evidence import Evidence
from trilogit._sample.identifiers import connected_parts, unordered
from trilogit._variance.clusters import FEW_CLUSTERS, codes_on_rows_used

# benchmarks/placebo_agreements.py measures what this and `FEW_CLUSTERS` catch.
LARGE_RATIO = 1.15
_MANY_COLUMNS = 4  # Of one term. Among so many, some would look bad by chance.
_COMBINATIONS_AT_ONCE = 16


@dataclass(frozen=True)
class Pairs:
    """The senders and receivers of the rows used."""

    columns: tuple[str, str]
    countries: int
    directed: Coded
    undirected: Coded  # For each code of `directed`.

    @classmethod
    def of(cls, model: Model, columns: Sequence[str]) -> "Pairs":
        sender, receiver = columns
        directed = codes_on_rows_used(model, (sender, receiver))
        example = np.zeros(directed.size, np.intp)
        example[directed.codes] = np.arange(len(directed.codes))
        rows = positions_in_data(model, example)
        ends = countries_of(model.sample.identifiers, (sender, receiver), rows)
        return cls((sender, receiver), ends[0].size, directed, unordered(*ends))


@dataclass(frozen=True)
class Spread:
    """How the information on each of some combinations of the coefficients is spread."""

    effective: Floats  # (groupings, combinations)
    ratio: Floats  # Of the error by unordered pair to that by pair; 1 without pairs.


def pair_columns(model: Model, ways: Sequence[Cluster]) -> tuple[str, ...] | None:
    """The sender's and the receiver's, from the panel, the clusters or the other columns."""
    sample, panel = model.sample, model.panel
    written = [name.columns for way in ways for name in way.names if isinstance(name, Pair)]
    written += [way.left_out for way in ways if len(way.left_out) == 2]
    if panel.ends or written:
        return panel.ends or written[0]
    evidence = Evidence(sample.identifiers, (), sample.rows)
    for names in evidence.hidden_pairs(sample.effects, panel, sample.formula.columns):
        if len(names) == 2 and (panel.gravity or evidence.share_labels(*names) != "no"):
            return names
    # A cross-section, as in i + j. Ready-made it + jt fall into a part for each period.
    names = tuple(columns_of(*sample.formula.effects))
    if len(names) == len(sample.effects) == 2 and evidence.share_labels(*names) == "firmly":
        return names if connected_parts(used_sets(model)).size == 1 else None
    return None


def spread_of(
    model: Model, combinations: Floats, groupings: Sequence[Coded | None], pairs: Pairs | None
) -> Spread:
    """At the uncorrected fit. Without a grouping, each observation is a cluster.

    The effective clusters are those of Carter, Schnepel and Steigerwald (2017): (Σ h)² / Σ h²,
    where h is a cluster's part in the combination's model-based variance.
    """
    fit = model.estimate
    effective = np.empty((len(groupings), len(combinations)))
    ratio = np.ones(len(combinations))
    codes = [None if own is None else own.codes.astype(np.intp) for own in groupings]
    if pairs is not None:
        by_pair, scores = (
            pairs.directed.codes.astype(np.intp),
            fit.problem.scores(fit.solution.index),
        )
    with np.errstate(divide="ignore", invalid="ignore"):  # For terms that are not identified.
        for k, influence in enumerate(_influences(model, combinations)):
            information = fit.solution.weights * influence**2
            effective[:, k] = [_effective(model, information, own) for own in codes]
            if pairs is not None:
                sums = np.bincount(by_pair, influence * scores, pairs.directed.size)
                both_ways = np.bincount(pairs.undirected.codes, sums)
                ratio[k] = np.linalg.norm(both_ways) / np.linalg.norm(sums)
    return Spread(effective, ratio)


def _influences(model: Model, combinations: Floats) -> Iterator[Floats]:
    """For each combination, what multiplies each row's score in its error."""
    residualised, bread = model.estimate.solution.residualised, combinations @ bread_of(model)
    for some in blocks(0, len(bread), _COMBINATIONS_AT_ONCE):
        columns = bread[some, : len(residualised)] @ residualised
        yield from columns + bread[some, -1:] if has_intercept(model) else columns


def _effective(model: Model, information: Floats, codes: Integers | None) -> float:
    if codes is not None:
        totals = np.bincount(codes, information)
        return float(totals.sum() ** 2 / (totals @ totals))
    of_one_copy = information if model.copies is None else information / model.copies
    return float(information.sum() ** 2 / (information @ of_one_copy))


def carried_by_few(
    terms: Mapping[str, Sequence[int]],
    effective: Floats,
    ratio: Floats,
    least: float = FEW_CLUSTERS,
) -> dict[str, tuple[float, float]]:
    """The terms that meet either condition, with their effective clusters and their ratio.

    `terms` has the places of each one's estimates. One that has many counts by their median.
    """
    found = {}
    for term, places in terms.items():
        many = len(places) >= _MANY_COLUMNS
        count = float((np.median if many else np.min)(effective[list(places)]))
        growth = float((np.median if many else np.max)(ratio[list(places)]))
        if count < least or growth > LARGE_RATIO:
            found[term] = count, growth
    return found
